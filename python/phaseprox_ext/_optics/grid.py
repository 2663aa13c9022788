"""The one grid on which everything propagates: the detector's window and an unmeasured border."""

import functools
import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from .._checks import Array, Shape
from .setup import Setup, field_pixel_size, lines, near_field


@dataclass(frozen=True)
class Grid:
    shape: Shape
    view: Shape  # the window, in pixels of the field
    pixel_size: float
    # Whether waves too oblique to meet any plane are removed, so that they cannot wrap around.
    drops_oblique: bool = False

    @property
    def corner(self) -> Shape:
        return (self.shape[0] - self.view[0]) // 2, (self.shape[1] - self.view[1]) // 2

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

    Evanescent waves are removed, and those that the objective passes for no direction of light.
    If the grid says so, so are waves so oblique that they miss the nearest plane and would wrap
    around the grid onto the farthest.
    """
    if not near_field(setup):
        return None
    frequencies = grid.quarter_frequencies()
    longest = max(wavelength for _, wavelength in paths_of(setup))
    evanescent = setup.propagator == "angular-spectrum" and longest > grid.pixel_size * math.sqrt(2)
    if not (evanescent or grid.drops_oblique or setup.numerical_aperture):
        return None
    radial = np.sqrt(frequencies[0] ** 2 + frequencies[1] ** 2)
    nearest, farthest = (  # one path for each wavelength
        {path[1]: path for path in sorted(paths_of(setup), reverse=reverse)}.values()
        for reverse in (True, False)
    )
    allowed = (longest * radial < 1) | (not evanescent)
    if setup.numerical_aperture:
        shortest = min(wavelength for _, wavelength in paths_of(setup)) * setup.refractive_index
        allowed &= radial * shortest <= setup.numerical_aperture + (setup.condenser_aperture or 0)
    for along, length, window in zip(frequencies, grid.shape[::-1], grid.view[::-1], strict=True):
        if grid.drops_oblique:
            least, most = (
                functools.reduce(pick, (stray(setup, path, along, radial) for path in paths))
                for pick, paths in ((np.minimum, nearest), (np.maximum, farthest))
            )
            allowed &= (least <= window) | (most <= length - window)
    return None if allowed.all() else allowed


def paths_of(setup: Setup) -> list[tuple[float, float]]:
    """Each distance, without its sign, with each wavelength that travels it."""
    return [
        (abs(distance), wavelength)
        for plane, distance in enumerate(setup.distances)
        for wavelength, _ in lines(setup, plane)
    ]


def stray(setup: Setup, path: tuple[float, float], along: Array, radial: Array) -> Array:
    """The sideways travel of a plane wave along one axis, in pixels; infinite if evanescent."""
    distance, wavelength = path
    paraxial = distance * wavelength * along / field_pixel_size(setup) + 0 * radial
    if setup.propagator == "fresnel" or distance == 0:
        return np.asarray(paraxial)
    cosine2 = 1 - (wavelength * radial) ** 2
    return np.where(cosine2 > 0, paraxial / np.sqrt(np.maximum(cosine2, 1e-30)), np.inf)
