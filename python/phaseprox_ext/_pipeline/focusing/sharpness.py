"""How sharp a back-propagated wave is around each pixel.

Propagation conserves the energy of the wave's gradient, and only spreads it out. So the
gradient is sparsest in focus, whether the object absorbs the light or delays it.
"""

import math

import numpy as np

from ..._base import Array
from ...optics import Setup, field_pixel_size, lines

# These lengths are in widths of the finest detail.
_SMOOTHING = 0.3  # the standard deviation of a blur against noise that is finer than any detail
_BOX = 16  # So wide a window holds a particle's rim, which outweighs the spot behind its middle.
_BOX_PASSES = 3  # These come close to a Gaussian window, at a cost that is the same for any width.
_ROUNDING = 1e-5  # A weaker gradient of a wave near 1 is no structure.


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
