"""How sharp a back-propagated wave is around each pixel.

Propagation conserves the energy of the wave's gradient, and only spreads it out. So the
gradient is sparsest in focus, whether the object absorbs the light or delays it.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..._base import Array
from ..._planes import Planes
from ...direct import backpropagated
from ...optics import Setup, field_pixel_size, lines
from .scan import Peak

# These lengths are in widths of the finest detail.
_SMOOTHING = 0.3  # the standard deviation of a blur against noise that is finer than any detail
_BOX = 16  # So wide a window holds a particle's rim, which outweighs the spot behind its middle.
_BOX_PASSES = 3  # These come close to a Gaussian window, at a cost that is the same for any width.
_ROUNDING = 1e-5  # A weaker gradient of a wave near 1 is no structure.

# These lengths are parts of the planes' mean distance.
_NEAR = np.linspace(-0.105, 0.105, 15)
_FLANK = 0.25  # The sharpness drifts with the distance, so a peak is measured against its flanks.


def finest_detail(setup: Setup, shape: tuple[int, int]) -> float:
    """Return the resolution at the nearest distance, in pixels of the field.

    The detector's pixel limits it, and so does the aperture of the objective or of the detector.
    """
    pixel, half_width = field_pixel_size(setup), max(shape) * np.min(setup.pixel_size) / 2
    sine = half_width / math.hypot(half_width, min(map(abs, setup.distances)))
    if setup.numerical_aperture:
        sine = min(sine, setup.numerical_aperture / setup.refractive_index)
    return float(max(setup.upsample, lines(setup, 0)[0][0] / (2 * sine * pixel)))


def local_sharpness(wave: Array, detail: float) -> Array:
    """Return the local standard deviation of the gradient's modulus, over its local mean.

    This is the square of Tamura's coefficient. `detail` is from `finest_detail`.
    """
    from scipy import ndimage  # slow to load

    def local_mean(image: Array) -> Array:
        for _ in range(_BOX_PASSES):
            image = ndimage.uniform_filter(image, 2 * round(_BOX * detail / 2) + 1)
        return image

    smooth = np.pad(ndimage.gaussian_filter(wave, _SMOOTHING * detail), 1, "edge")
    down, across = smooth[2:, 1:-1] - smooth[:-2, 1:-1], smooth[1:-1, 2:] - smooth[1:-1, :-2]
    energy = np.abs(down) ** 2 + np.abs(across) ** 2 + _ROUNDING**2
    return np.asarray(np.sqrt(np.maximum(local_mean(energy) / local_mean(energy**0.5) ** 2 - 1, 0)))


def sharpest_near(planes: Planes, at: Callable[[float], Array], middle: float) -> Peak:
    """Find the peak of the back-propagation's sharpness near a place, whose distances `at` gives.

    The lead is the part by which the peak stands over its higher flank.
    """

    def sharpness(place: float) -> float:
        moved = planes.with_setup(replace(planes.setup, distances=at(place).tolist()))
        local = local_sharpness(backpropagated(moved)[planes.grid.window], 1)
        return math.log(np.mean(local**2) + _ROUNDING) / 2

    height, place = max((sharpness(place), place) for place in middle + _NEAR)
    return Peak(float(place), height - max(sharpness(place - _FLANK), sharpness(place + _FLANK)))
