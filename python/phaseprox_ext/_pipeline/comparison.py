"""The measured images that a preview shows beside a result."""

from dataclasses import dataclass

import numpy as np

from .._base import Array
from ..direct import backpropagated, bridged, fine_image
from ..optics import near_field
from .diagnosis import residuals_of
from .steps import Wave


@dataclass(frozen=True)
class Comparison:
    """The images are in the result's unit."""

    plane: int  # that the result explains worst
    hologram: Array  # of that plane
    residual: Array  # of that plane, over the noise
    backpropagation: Array | None  # of all planes, in the near field
    has_flat: bool  # whether an amplitude of 1 is the empty beam's


def comparison_of(wave: Wave) -> Comparison:
    planes, residuals = wave.planes, residuals_of(wave)
    worst = int(np.mean(residuals**2, axis=(1, 2)).argmax())
    classical = None
    if near_field(planes.setup):
        classical = backpropagated(bridged(planes))[planes.grid.window] * planes.unit
    hologram = fine_image(planes, worst) * planes.unit**2
    return Comparison(worst, hologram, residuals[worst], classical, planes.illumination.has_flat)
