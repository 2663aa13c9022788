"""A typical part of a large frame, on which to try settings."""

import math
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..._base import Array, Shape, fast_length
from ...optics import LEAST_BORDER, Grid, Setup, grid_for, reach
from ...preprocess import tiles
from ..preparation import fills_detector
from ..steps import Wave

_TRIAL_SIDE = 640  # pixels. The held-out pixels of such a square give the misfit to under 1 %.


def typical_grid(setup: Setup, whole: Grid) -> Grid | None:
    """Return the grid of a part that is large enough for trials, unless that saves little."""
    # Most fringes of the objects inside must fall inside, and with its border the part should just
    # fill a fast transform.
    spread = math.ceil(reach(setup)) + LEAST_BORDER
    side = (fast_length(max(_TRIAL_SIDE, 3 * spread) + spread) - spread) // setup.upsample
    rows, cols = (min(side, n // setup.upsample) for n in whole.view)
    grid = grid_for(replace(setup, padding="auto"), (rows, cols))
    return grid if 2 * math.prod(grid.shape) <= math.prod(whole.shape) else None


def typical_part(wave: Wave) -> Wave:
    """Cut a typical part from a wave and its planes, unless that saves little."""
    planes = wave.planes
    setup, whole = planes.setup, planes.grid
    if not planes.bright_field or (grid := typical_grid(setup, whole)) is None:
        return wave
    rows, cols = (n // setup.upsample for n in grid.view)
    common = planes.common_part()
    if rows > common.shape[0] or cols > common.shape[1]:
        return wave
    top, left = np.add(_typical_corner(common.likelihoods[0].filled(), (rows, cols)), planes.margin)
    part = planes.part((top, left), grid)
    if not all(plane.count for plane in part.likelihoods) or not fills_detector(
        part.likelihoods[0]
    ):
        return wave
    begins = np.multiply((top, left), setup.upsample) + whole.corner - grid.corner
    axes = zip(begins, grid.shape, whole.shape, strict=True)
    lines = np.ix_(*((begin + np.arange(count)) % length for begin, count, length in axes))
    phase = None if wave.phase is None else wave.phase[lines]
    return Wave(part, wave.field[lines], phase, wave.lies_in)


def _typical_corner(image: Array, shape: Shape) -> Shape:
    """Return the corner of the window whose contrast is typical of the image's busy parts."""
    tile = min(32, *shape)
    energy = tiles(image, tile).var(axis=-1)
    for axis, length in enumerate(shape):
        energy = sliding_window_view(energy, length // tile, axis).mean(axis=-1)
    above = energy - energy.min()
    target = np.sum(energy * above) / above.sum() if above.any() else energy.min()
    corner = np.unravel_index(np.abs(energy - target).argmin(), energy.shape)
    top, left = np.minimum(np.multiply(corner, tile), np.subtract(image.shape, shape))
    return int(top), int(left)
