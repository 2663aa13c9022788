"""The same image on another grid."""

import numpy as np
from numpy.typing import DTypeLike

from .. import _core
from .._base import Array, Shape
from ._grid import Grid


def block_mean(image: Array, factor: int, threads: int) -> Array:
    sums = np.empty([n // factor for n in image.shape], image.dtype)
    _core.block_sums(_core.Readings(image), factor, None, sums, None, None, threads)
    return sums / factor**2


def cubic_taps(places: Array, length: int, dtype: DTypeLike) -> tuple[Array, Array]:
    """Return four of so many lines for each place, and Keys' cubic weights for them.

    Beyond the ends, the first and the last line go on.
    """
    below = np.floor(places).astype(np.intp)
    t = places - below
    u = 1 - t
    near = [1 + x * x * (1.5 * x - 2.5) for x in (t, u)]
    far = -t * u / 2
    lines = np.clip(below[:, None] + np.arange(-1, 3), 0, length - 1)
    return lines, np.stack([far * u, *near, far * t], axis=1).astype(dtype)


def interpolated(image: Array, source: Grid, target: Grid, threads: int) -> Array:
    """Take an image from one whole grid to another, whose window starts at the same place."""
    if source == target:
        return image

    def taps(axis: int) -> tuple[Array, Array]:
        centres = np.arange(target.shape[axis]) - target.corner[axis] + 0.5
        places = centres * (target.pixel_size / source.pixel_size) - 0.5 + source.corner[axis]
        return cubic_taps(places, source.shape[axis], image.dtype)

    out = np.empty(target.shape, image.dtype)
    _core.resample(np.ascontiguousarray(image), taps(0), taps(1), out, threads)
    return out


def enlarged(image: Array, factor: int, shape: Shape, threads: int) -> Array:
    """Interpolate a binned image onto the pixels that it came from."""
    small = image.shape[0], image.shape[1]
    return interpolated(image, Grid(small, small, factor), Grid(shape, shape, 1), threads)


def halved(image: Array, threads: int) -> Array:
    """Bin 2 x 2 with the weights 1, 3, 3, 1, which let far less alias than a plain mean does."""

    def taps(length: int) -> tuple[Array, Array]:
        lines = (2 * np.arange(length // 2)[:, None] + np.arange(-1, 3)).clip(0, length - 1)
        return lines, np.tile(np.array([1, 3, 3, 1], image.dtype) / 8, (len(lines), 1))

    out = np.empty([n // 2 for n in image.shape], image.dtype)
    _core.resample(np.ascontiguousarray(image), taps(len(image)), taps(len(image.T)), out, threads)
    return out
