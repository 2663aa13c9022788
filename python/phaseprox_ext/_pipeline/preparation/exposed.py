"""A frame together with what its scan says of it."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._base import Array, Exposure
from ...optics import Setup
from .flux import ScanAir


@dataclass(frozen=True)
class Exposed:
    """A frame's intensities, with what its scan says of each plane. It passes for the array."""

    intensities: Array
    exposures: tuple[Exposure, ...] = ()
    air: ScanAir | None = None
    moved: Array | None = None  # the sample's displacement, which adds to the setup's offsets

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.intensities, dtype, copy=copy)


def displaced(setup: Setup, moved: Array | None) -> Setup:
    """Add a sample's displacements, (planes, 2), to the offsets."""
    if moved is None:
        return setup
    return replace(setup, offsets=np.add(setup.offsets or 0, moved).tolist())
