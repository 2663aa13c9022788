"""The one grid on which everything propagates: the detector's window and an unmeasured border."""

import functools
import math
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np

from .._checks import Array, Shape, is_auto
from .plans import fast_length
from .setup import Setup, field_pixel_size, lines, near_field

LONGEST_SIDE = 65536

# A border as wide as the reach keeps light from leaving the window on one side and entering it on
# the other; it is unknown, so the two sides can share it. Where that would more than double the
# grid, the finest part of the band may wrap around, since little of it meets the window again.
_CHEAP_BORDER = 0.9  # windows, both sides together
_SAFE_BAND = 0.7
_WIDEST_BORDER = 2.0
_STEEPEST = 1.0  # tangent: steeper light is too faint to pad for, however fine the pixels are


@dataclass(frozen=True)
class Grid:
    shape: Shape
    view: Shape  # the window, in pixels of the field
    corner: Shape
    pixel_size: float

    @classmethod
    def around(cls, setup: Setup, detector: Shape) -> Self:
        rows, cols = (length * setup.upsample for length in detector)
        height, width = (_padded(setup, length) for length in (rows, cols))
        if max(height, width) > LONGEST_SIDE:
            raise ValueError(
                f"the padded grid has {height} x {width} pixels; expected at most {LONGEST_SIDE} "
                "a side. Lower padding or upsample, or choose a region of interest"
            )
        return cls.centred((height, width), (rows, cols), field_pixel_size(setup))

    @classmethod
    def centred(cls, shape: tuple[int, ...], view: Shape, pixel_size: float) -> Self:
        corner = ((shape[0] - view[0]) // 2, (shape[1] - view[1]) // 2)
        return cls((shape[0], shape[1]), view, corner, pixel_size)

    @property
    def window(self) -> tuple[slice, slice]:
        (top, left), (rows, cols) = self.corner, self.view
        return slice(top, top + rows), slice(left, left + cols)

    def embed(self, image: Array, border: complex) -> Array:
        """An image of the window on the whole grid."""
        if self.view == self.shape:
            return image
        whole = np.full(self.shape, border, image.dtype)
        whole[self.window] = image
        return whole

    def extend(self, image: Array, mode: Literal["edge", "symmetric"]) -> Array:
        """An image of the window, continued over the border."""
        after = np.subtract(self.shape, self.view) - self.corner
        return np.pad(image, np.transpose([self.corner, after]), mode)

    def quarter_frequencies(self) -> tuple[Array, Array]:
        """|fx| and |fy| in cycles per metre, broadcasting to the [kx, ky] tables of the passes."""
        rows, cols = self.shape
        across = np.fft.rfftfreq(cols, self.pixel_size)
        return across[:, None], np.fft.rfftfreq(rows, self.pixel_size)[None, :]


def band_limit(setup: Setup, grid: Grid) -> Array | None:
    """Which frequencies the field may hold, as a quarter table, or None if all of them.

    Evanescent waves are removed. So are, under automatic padding, waves so oblique that they miss
    the nearest plane and would wrap around the grid onto the farthest.
    """
    if not near_field(setup):
        return None
    frequencies = grid.quarter_frequencies()
    longest = max(wavelength for _, wavelength in _paths(setup))
    evanescent = setup.propagator == "angular-spectrum" and longest > grid.pixel_size * math.sqrt(2)
    capped = is_auto(setup.padding) and reach(setup) > min(grid.view)
    if not evanescent and not capped:
        return None
    radial = np.sqrt(frequencies[0] ** 2 + frequencies[1] ** 2)
    nearest, farthest = (  # one path for each wavelength
        {path[1]: path for path in sorted(_paths(setup), reverse=reverse)}.values()
        for reverse in (True, False)
    )
    allowed = (longest * radial < 1) | (not evanescent)
    for along, length, window in zip(frequencies, grid.shape[::-1], grid.view[::-1], strict=True):
        if capped:
            least, most = (
                functools.reduce(pick, (_stray(setup, path, along, radial) for path in paths))
                for pick, paths in ((np.minimum, nearest), (np.maximum, farthest))
            )
            allowed &= (least <= window) | (most <= length - window)
    return None if allowed.all() else allowed


def aliasing(setup: Setup, grid: Grid) -> str | None:
    """A warning if the transfer function is undersampled where the band limit does not help."""
    if not near_field(setup):
        return None
    along = np.linspace(0, 0.5 / grid.pixel_size, 256)
    strays = np.array([_padded_stray(setup, path, along) for path in _paths(setup)])
    if is_auto(setup.padding):
        strays = strays[:, strays.min(0) <= min(grid.view)]
    room = min(max(n / 2, n - window) for n, window in zip(grid.shape, grid.view, strict=True))
    if strays.max() * (_SAFE_BAND if is_auto(setup.padding) else 1) <= room:
        return None
    return (
        f"The transfer function is undersampled: light spreads over {strays.max():.0f} pixels and "
        f"wraps around the {grid.shape[0]} x {grid.shape[1]} grid. Raise the padding, unless the "
        "object is periodic or has no fine detail."
    )


def _padded(setup: Setup, length: int) -> int:
    if not isinstance(setup.padding, str):
        return length + 2 * setup.padding * setup.upsample
    if not near_field(setup):
        return length
    # Light that strays by more than the window before the nearest plane is never recorded.
    paths = [distance * wavelength for distance, wavelength in _paths(setup)]
    needed = min(reach(setup), length * max(paths) / min(paths) if min(paths) else math.inf)
    border = min(needed, max(_CHEAP_BORDER * length, _SAFE_BAND * needed), _WIDEST_BORDER * length)
    border += 2 * np.abs(setup.offsets or 0).max() * setup.upsample
    return fast_length(length + max(math.ceil(border), 16))


def _paths(setup: Setup) -> list[tuple[float, float]]:
    return [
        (abs(distance), wavelength)
        for plane, distance in enumerate(setup.distances)
        for wavelength, _ in lines(setup, plane)
    ]


def reach(setup: Setup) -> float:
    """How far the finest detail strays sideways on its way to any plane, in pixels."""
    nyquist = np.array(0.5 / field_pixel_size(setup))
    return max(float(_padded_stray(setup, path, nyquist)) for path in _paths(setup))


def _padded_stray(setup: Setup, path: tuple[float, float], frequency: Array) -> Array:
    steepest = _STEEPEST * path[0] / field_pixel_size(setup)
    return np.asarray(np.minimum(_stray(setup, path, frequency, frequency), steepest))


def _stray(setup: Setup, path: tuple[float, float], along: Array, radial: Array) -> Array:
    """The sideways travel of a plane wave along one axis, in pixels; infinite if evanescent."""
    distance, wavelength = path
    paraxial = distance * wavelength * along / field_pixel_size(setup) + 0 * radial
    if setup.propagator == "fresnel" or distance == 0:
        return np.asarray(paraxial)
    cosine2 = 1 - (wavelength * radial) ** 2
    return np.where(cosine2 > 0, paraxial / np.sqrt(np.maximum(cosine2, 1e-30)), np.inf)
