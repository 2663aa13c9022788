"""A typical part of a frame, with a narrow border, on which to try settings."""

import math
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..._base import Array, Shape, fast_length
from ...optics import LEAST_BORDER, Grid, Setup, border_for, grid_for, reach
from ...preprocess import tiles
from ..preparation import fills_detector
from ..steps import Wave

_TRIAL_SIDE = 640  # pixels. The held-out pixels of such a square give the misfit to under 1 %.
# Only the finest fringes wrap around a border of this part of the light's reach. They are faint and
# concern only the rim, so they would mar a result, but they seldom change which trial is best.
_BORDER = 0.5
_WORTH_A_CUT = 0.85  # of the whole grid's pixels


def typical_grid(setup: Setup, whole: Grid) -> Grid | None:
    """Return the grid of a part that is large enough for trials, unless that saves little."""
    # Most fringes of the objects inside must fall inside.
    side = max(_TRIAL_SIDE, 3 * (math.ceil(reach(setup)) + LEAST_BORDER))
    border = border_for(setup, _BORDER)
    height, width = (fast_length(min(n, side) + border) for n in whole.view)
    if height * width > _WORTH_A_CUT * math.prod(whole.shape):
        return None
    sides = zip(whole.view, (height, width), strict=True)
    rows, cols = (max(min(n, length - border) // setup.upsample, 1) for n, length in sides)
    return grid_for(replace(setup, padding="auto"), (rows, cols), (height, width))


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
