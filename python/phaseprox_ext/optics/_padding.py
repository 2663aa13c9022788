"""How wide the unmeasured border must be. One as wide as the light's reach stops wrap-around."""

import math

import numpy as np

from .._base import Array, InputError, Shape, fast_length
from ._geometry import Geometry, field_pixel_size, near_field
from ._grid import Grid, paths_of, walk_off

LONGEST_SIDE = 65536
LEAST_BORDER = 16  # pixels, so that opposite edges do not meet in the priors

# Borders count both sides together, in widths of the window.
_CHEAP_BORDER = 0.9  # a wider one more than doubles the grid,
_SAFE_BAND = 0.7  # so then only this part of the band is kept from wrapping around
_WIDEST_BORDER = 2.0
# Wrap-around concerns only the rim of a large window, so it gets this part of the light's reach.
_LARGE_WINDOW, _LARGE_WINDOW_BAND = 1000, 2 / 3
_STEEPEST_LIGHT = 1.0  # the tangent of its angle: steeper light is too faint to pad for


def grid_for(setup: Geometry, detector: Shape, shape: Shape | None = None) -> Grid:
    """Return the grid around a detector, with the `shape` of an earlier run if that is given."""
    view = detector[0] * setup.upsample, detector[1] * setup.upsample
    shape = shape or (_padded_length(setup, view[0]), _padded_length(setup, view[1]))
    if max(shape) > LONGEST_SIDE:
        raise InputError(
            f"the padded grid has {shape[0]} x {shape[1]} pixels; expected at most {LONGEST_SIDE} "
            "a side. Lower padding or upsample, or choose a region of interest"
        )
    drops_oblique = _pads_by_reach(setup) and reach(setup) > min(view)
    return Grid(shape, view, field_pixel_size(setup), drops_oblique)


def solver_grid(setup: Geometry, detector: Shape, *, timed: bool) -> Grid:
    """Return a grid that is as cheap as may be. If `timed`, this machine's FFT times decide."""
    grid = grid_for(setup, detector)
    if not _pads_by_reach(setup):
        return grid

    def cheap_length(window: int, length: int) -> int:
        if window >= max(_LARGE_WINDOW, 2 * reach(setup)):
            border = math.ceil(_LARGE_WINDOW_BAND * reach(setup) + _room_for_offsets(setup))
            length = window + max(border, LEAST_BORDER)
        if not timed:
            return fast_length(length)
        from .._fft import cheapest_length  # the operators alone must not load pyFFTW

        return cheapest_length(length)

    rows, cols = map(cheap_length, grid.view, grid.shape)
    return grid_for(setup, detector, (rows, cols))


def reach(setup: Geometry) -> float:
    """Return how many pixels the finest detail moves sideways on its way to any plane."""
    return float(_walk_offs(setup, np.array(0.5 / field_pixel_size(setup))).max())


def wrap_around(setup: Geometry, grid: Grid) -> float:
    """Return over how many pixels light spreads if it wraps around the grid, and else 0."""
    if not near_field(setup):
        return 0.0
    walk_offs = _walk_offs(setup, np.linspace(0, 0.5 / grid.pixel_size, 256))
    share = 1.0
    if _pads_by_reach(setup):  # the band limit has removed what misses every plane
        walk_offs = walk_offs[:, walk_offs.min(0) <= min(grid.view)]
        share = _SAFE_BAND
    room = min(max(n / 2, n - window) for n, window in zip(grid.shape, grid.view, strict=True))
    return float(walk_offs.max()) if share * walk_offs.max() > room else 0.0


def _pads_by_reach(setup: Geometry) -> bool:
    return isinstance(setup.padding, str) and near_field(setup)


def _padded_length(setup: Geometry, window: int) -> int:
    if not isinstance(setup.padding, str):
        return window + 2 * setup.padding * setup.upsample
    if not near_field(setup):
        return window
    # Light that moves by more than the window before the nearest plane is never recorded.
    spreads = [path.distance * path.wavelength for path in paths_of(setup)]
    recorded = window * max(spreads) / min(spreads) if min(spreads) else math.inf
    needed = min(reach(setup), recorded)
    affordable = max(_CHEAP_BORDER * window, _SAFE_BAND * needed)
    border = min(needed, affordable, _WIDEST_BORDER * window) + _room_for_offsets(setup)
    return fast_length(window + max(math.ceil(border), LEAST_BORDER))


def _room_for_offsets(setup: Geometry) -> float:
    return float(2 * np.abs(setup.offsets or 0).max() * setup.upsample)


def _walk_offs(setup: Geometry, frequency: Array) -> Array:
    """Return one row for each distance and wavelength."""
    steepest = _STEEPEST_LIGHT / field_pixel_size(setup)
    return np.array(
        [
            np.minimum(walk_off(setup, path, frequency, frequency), steepest * path.distance)
            for path in paths_of(setup)
        ]
    )
