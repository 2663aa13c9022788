"""How wide the unmeasured border must be."""

import math

import numpy as np

from .._checks import Array, InputError, Shape
from .._optics import Grid, Setup, field_pixel_size, lines, near_field, paths_of, stray
from .._optics.fft_plans import cheapest_length, fast_length
from . import constants as c
from .auto import is_auto

LONGEST_SIDE = 65536


def grid_for(setup: Setup, detector: Shape, shape: Shape | None = None) -> Grid:
    """The grid around a detector; with the `shape` that it had in an earlier run, if given."""
    view = detector[0] * setup.upsample, detector[1] * setup.upsample
    shape = shape or (_padded(setup, view[0]), _padded(setup, view[1]))
    if max(shape) > LONGEST_SIDE:
        raise InputError(
            f"the padded grid has {shape[0]} x {shape[1]} pixels; expected at most {LONGEST_SIDE} "
            "a side. Lower padding or upsample, or choose a region of interest"
        )
    oblique = is_auto(setup.padding) and near_field(setup) and reach(setup) > min(view)
    return Grid(shape, view, field_pixel_size(setup), oblique)


def solver_grid(setup: Setup, detector: Shape, *, timed: bool) -> Grid:
    """The same, but around a large frame as cheap as may be. `timed` asks this machine."""
    grid, spread = grid_for(setup, detector), 2 * np.abs(setup.offsets or 0).max() * setup.upsample
    if not is_auto(setup.padding) or not near_field(setup):
        return grid

    def cheap(window: int, length: int) -> int:
        if window >= max(c.LARGE_WINDOW, 2 * reach(setup)):
            length = window + max(math.ceil(c.LARGE_BAND * reach(setup) + spread), c.LEAST_BORDER)
        return (cheapest_length if timed else fast_length)(length)

    rows, cols = map(cheap, grid.view, grid.shape)
    return grid_for(setup, detector, (rows, cols))


def reach(setup: Setup) -> float:
    """How far the finest detail strays sideways on its way to any plane, in pixels."""
    return float(_strays(setup, np.array(0.5 / field_pixel_size(setup))).max())


def spreads(setup: Setup, plane: int) -> bool:
    """Whether diffraction spreads the finest detail over several of a plane's pixels."""
    travel = abs(setup.distances[plane]) * lines(setup, plane)[0][0]
    return near_field(setup) and travel > c.SPREADING * float(np.min(setup.pixel_size)) ** 2


def hardly_diffracts(setup: Setup) -> bool:
    """Though some plane lies at a distance."""
    travel = max(distance * wavelength for distance, wavelength in paths_of(setup))
    return near_field(setup) and 0 < travel < c.CONTACT * field_pixel_size(setup) ** 2


def steepest_ray(setup: Setup, grid: Grid) -> float:
    """The angle in degrees of a point source's widest rays, if scaling them to a plane wave errs.

    Off the axis the fringes stretch, and light that the object scatters far is not paraxial."""
    if setup._source is None:
        return 0.0
    distance, wavelength = max(paths_of(setup))
    tangent, frequency = (
        math.hypot(*grid.view) * grid.pixel_size / (2 * setup._source),
        0.25 / grid.pixel_size,
    )
    chi, sine = math.pi * wavelength * distance * frequency**2, min(wavelength * frequency, 1)
    error = chi * (1.5 * tangent**2 + (setup.propagator == "fresnel") * sine**2 / 4)
    wide = max(tangent, sine) > c.WIDE_CONE and error > c.WIDE_CONE_ERROR
    return math.degrees(max(math.atan(tangent), math.asin(sine))) if wide else 0.0


def wrapping(setup: Setup, grid: Grid) -> float:
    """Over how many pixels light spreads, if it wraps around where the band limit does not help."""
    if not near_field(setup):
        return 0.0
    strays = _strays(setup, np.linspace(0, 0.5 / grid.pixel_size, 256))
    if is_auto(setup.padding):
        strays = strays[:, strays.min(0) <= min(grid.view)]
    room = min(max(n / 2, n - window) for n, window in zip(grid.shape, grid.view, strict=True))
    wraps = strays.max() * (c.SAFE_BAND if is_auto(setup.padding) else 1) > room
    return float(strays.max()) if wraps else 0.0


def _padded(setup: Setup, length: int) -> int:
    if not isinstance(setup.padding, str):
        return length + 2 * setup.padding * setup.upsample
    if not near_field(setup):
        return length
    # Light that strays by more than the window before the nearest plane is never recorded.
    paths = [distance * wavelength for distance, wavelength in paths_of(setup)]
    needed = min(reach(setup), length * max(paths) / min(paths) if min(paths) else math.inf)
    affordable = max(c.CHEAP_BORDER * length, c.SAFE_BAND * needed)
    border = min(needed, affordable, c.WIDEST_BORDER * length)
    border += 2 * np.abs(setup.offsets or 0).max() * setup.upsample
    return fast_length(length + max(math.ceil(border), c.LEAST_BORDER))


def _strays(setup: Setup, frequency: Array) -> Array:
    """For each distance and wavelength."""
    steepest, f = c.STEEPEST_LIGHT / field_pixel_size(setup), frequency
    return np.array([np.minimum(stray(setup, p, f, f), steepest * p[0]) for p in paths_of(setup)])
