"""The same planes, or the same image, on another grid."""

import math
from dataclasses import replace

import numpy as np

from .. import _core
from .._checks import Array, InputError, Shape
from .._optics import Grid, near_field
from .planes import Planes


def binned(planes: Planes, factor: int) -> Planes:
    """With `factor` x `factor` pixels taken as one. A remainder joins the unmeasured border."""
    from .._optics.fft_plans import fast_length

    if factor == 1:
        return planes
    setup, grid = planes.setup, planes.grid
    rows, cols = (n // factor for n in planes.likelihoods[0].data.shape)
    if planes.own or not near_field(setup) or min(rows, cols) == 0:
        raise InputError(
            f"schedule bins by {factor}; that needs near-field planes of so many pixels a side, "
            "and no terms of your own"
        )

    view = rows * setup.upsample, cols * setup.upsample
    height, width = (fast_length(math.ceil(n / factor)) for n in grid.shape)
    shape = view if grid.shape == grid.view else (height, width)
    offsets = None if setup.offsets is None else (np.array(setup.offsets) / factor).tolist()
    coarse = replace(setup, pixel_size=np.multiply(setup.pixel_size, factor), offsets=offsets)
    grid = replace(grid, shape=shape, view=view, pixel_size=grid.pixel_size * factor)
    return replace(
        planes.mapped(lambda plane: plane.merged(factor)).on(coarse, grid),
        binning=planes.binning * factor,
    )


def block_mean(image: Array, factor: int, threads: int) -> Array:
    sums = np.empty([n // factor for n in image.shape], image.dtype)
    _core.block_sums(_core.Readings(image), factor, None, sums, None, None, threads)
    return sums / factor**2


def interpolated(image: Array, source: Grid, target: Grid, threads: int) -> Array:
    """An image of one whole grid on another, by cubic convolution. Their windows start together."""
    if source == target:
        return image

    def taps(axis: int) -> tuple[Array, Array]:
        centres = np.arange(target.shape[axis]) - target.corner[axis] + 0.5
        places = centres * (target.pixel_size / source.pixel_size) - 0.5 + source.corner[axis]
        below = np.floor(places).astype(np.intp)
        t, u = places - below, 1 - (places - below)
        near, far = [1 + x * x * (1.5 * x - 2.5) for x in (t, u)], -t * u / 2
        lines = np.clip(below[:, None] + np.arange(-1, 3), 0, source.shape[axis] - 1)
        return lines, np.stack([far * u, *near, far * t], axis=1).astype(image.dtype)

    out = np.empty(target.shape, image.dtype)
    _core.resample(np.ascontiguousarray(image), taps(0), taps(1), out, threads)
    return out


def enlarged(image: Array, factor: int, shape: Shape, threads: int) -> Array:
    """A binned image on the pixels that it came from."""
    small = image.shape[0], image.shape[1]
    return interpolated(image, Grid(small, small, factor), Grid(shape, shape, 1), threads)


def continued(image: Array, grid: Grid) -> Array:
    """An image of the window on the whole grid. Across the border, which the two sides share, it
    passes smoothly from one edge's values to the other's."""
    for axis in (0, 1):
        gap = grid.shape[axis] - grid.view[axis]
        t = np.expand_dims(np.sin(np.pi / 2 * (np.arange(gap) + 0.5) / max(gap, 1)) ** 2, 1 - axis)
        first, last = image.take([0], axis), image.take([-1], axis)
        border = (last + (first - last) * t).astype(image.dtype)
        after, before = np.split(border, [gap - grid.corner[axis]], axis)
        image = np.concatenate([before, image, after], axis)
    return image
