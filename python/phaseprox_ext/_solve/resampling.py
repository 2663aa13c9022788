"""The same planes, or the same image, on another grid."""

import math
from dataclasses import replace

import numpy as np

from .._checks import Array, InputError
from .._optics import Grid, near_field
from .._terms import Likelihood
from .planes import Planes

_FEW = 0.25  # of the measured area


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
        planes.mapped(lambda plane: merged(plane, factor)).on(coarse, grid),
        binning=planes.binning * factor,
    )


def merged(plane: Likelihood, factor: int) -> Likelihood:
    """The mean of a part of a pixel is not the pixel's, so any gap masks it. Only where scattered
    gaps would leave few pixels, each has the mean and the weight of its measured part."""
    whole = plane.mapped(lambda image: block_mean(image, factor)).times(factor**2)
    if not isinstance(plane.weight, np.ndarray):
        return whole
    measured = plane.weight > 0
    missing = block_mean((~measured).astype(np.float32), factor)
    if np.mean(missing == 0) >= _FEW * measured.mean():
        return whole.masked(missing == 0 if missing.any() else None)
    share = np.maximum(1 - missing, 0.5 / factor**2)
    parts = plane.mapped(lambda image: block_mean(np.where(measured, image, 0), factor) / share)
    return parts.times(factor**2 * share).masked(missing < 1)


def block_mean(image: Array, factor: int) -> Array:
    rows, cols = (n // factor for n in image.shape)
    lines = image[: rows * factor, : cols * factor].reshape(rows, factor, -1).sum(axis=1)
    return np.asarray(sum(lines[:, k::factor] for k in range(factor)) / factor**2)


def interpolated(image: Array, source: Grid, target: Grid) -> Array:
    """An image of one whole grid on another, by cubic convolution. Their windows start together."""
    if source == target:
        return image
    ratio = target.pixel_size / source.pixel_size
    for axis in (1, 0):
        centres = np.arange(target.shape[axis]) - target.corner[axis] + 0.5
        places = centres * ratio - 0.5 + source.corner[axis]
        below = np.floor(places).astype(int)
        t = np.expand_dims(places - below, 1 - axis).astype(image.dtype)
        u = 1 - t
        weights = (
            -t * u * u / 2,
            1 + t * t * (1.5 * t - 2.5),
            1 + u * u * (1.5 * u - 2.5),
            -t * t * u / 2,
        )
        parts = (image.take(below + k, axis, mode="clip") * w for k, w in enumerate(weights, -1))
        image = sum(parts, next(parts))
    return image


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
