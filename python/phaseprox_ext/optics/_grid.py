"""The one grid on which everything propagates: the detector's window and an unmeasured border."""

import functools
import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from .._base import Array, Shape
from ._geometry import Geometry, field_pixel_size, lines, near_field


@dataclass(frozen=True)
class Grid:
    shape: Shape
    view: Shape  # of the window, in pixels of the field
    pixel_size: float
    # Whether waves too oblique to meet any plane are removed, so that they cannot wrap around.
    drops_oblique: bool = False

    @property
    def corner(self) -> Shape:
        """The row and the column at which the window begins."""
        return (self.shape[0] - self.view[0]) // 2, (self.shape[1] - self.view[1]) // 2

    @property
    def window(self) -> tuple[slice, slice]:
        (top, left), (rows, cols) = self.corner, self.view
        return slice(top, top + rows), slice(left, left + cols)

    def embed(self, image: Array, border: complex) -> Array:
        """Put an image of the window on the whole grid, with one value in the border."""
        if self.view == self.shape:
            return image
        whole = np.full(self.shape, border, image.dtype)
        whole[self.window] = image
        return whole

    def extend(self, image: Array, mode: Literal["edge", "symmetric"]) -> Array:
        """Continue an image of the window over the border, as `numpy.pad` does."""
        after = np.subtract(self.shape, self.view) - self.corner
        return np.pad(image, np.transpose([self.corner, after]), mode)

    def extend_smoothly(self, image: Array) -> Array:
        """Continue an image of the window so that it is periodic without a jump.

        Opposite sides share the border, across which the image passes from one edge to the other.
        """
        whole = np.empty(self.shape, image.dtype)
        whole[self.window] = image
        # First the rows above and below the window, and then the columns beside all rows.
        for axis, strip in ((0, whole[:, self.window[1]]), (1, whole.T)):
            begin, end = self.window[axis].start, self.window[axis].stop
            gap = len(strip) - self.view[axis]
            ramp = np.sin(np.pi / 2 * (np.arange(gap, dtype=image.real.dtype) + 0.5) / max(gap, 1))
            border = strip[end - 1] + np.outer(ramp**2, strip[begin] - strip[end - 1])
            strip[end:], strip[:begin] = np.split(border, [gap - begin])
        return whole

    def quarter_frequencies(self) -> tuple[Array, Array]:
        """Return |fx| and |fy| in cycles per metre, which broadcast to a *quarter table*.

        A function of the frequency that is even along both axes is stored only for fx, fy >= 0.
        The passes index such a table by [kx, ky].
        """
        rows, cols = self.shape
        across = np.fft.rfftfreq(cols, self.pixel_size)
        down = np.fft.rfftfreq(rows, self.pixel_size)
        return across[:, None], down[None, :]


class Path(NamedTuple):
    """One wavelength, in the medium, on its way to one plane. The distance has no sign."""

    distance: float
    wavelength: float


def paths_of(setup: Geometry) -> list[Path]:
    return [
        Path(abs(distance), wavelength)
        for plane, distance in enumerate(setup.distances)
        for wavelength, _ in lines(setup, plane)
    ]


def walk_off(setup: Geometry, path: Path, along: Array, radial: Array) -> Array:
    """Return how many pixels a plane wave moves sideways along one axis; infinite if evanescent.

    Its spatial frequency is `along` on that axis, and `radial` in all.
    """
    paraxial = path.distance * path.wavelength * along / field_pixel_size(setup) + 0 * radial
    if setup.propagator == "fresnel" or path.distance == 0:
        return np.asarray(paraxial)
    cosine2 = 1 - (path.wavelength * radial) ** 2
    return np.where(cosine2 > 0, paraxial / np.sqrt(np.maximum(cosine2, 1e-30)), np.inf)


def band_limit(setup: Geometry, grid: Grid) -> Array | None:
    """Return a quarter table of the frequencies that the field may hold, or None if all of them.

    Evanescent waves are removed, and those that the objective passes for no direction of light.
    """
    if not near_field(setup):
        return None
    wavelengths = [path.wavelength for path in paths_of(setup)]
    finer_than_light = max(wavelengths) > grid.pixel_size * math.sqrt(2)
    has_evanescent = setup.propagator == "angular-spectrum" and finer_than_light
    if not (has_evanescent or grid.drops_oblique or setup.numerical_aperture):
        return None

    across, down = grid.quarter_frequencies()
    radial = np.sqrt(across**2 + down**2)
    allowed = np.ones(radial.shape, bool)
    if has_evanescent:
        allowed &= max(wavelengths) * radial < 1
    if setup.numerical_aperture:
        aperture = setup.numerical_aperture + (setup.condenser_aperture or 0)
        allowed &= radial * (min(wavelengths) * setup.refractive_index) <= aperture
    if grid.drops_oblique:
        allowed &= _not_too_oblique(setup, across, radial, grid.shape[1], grid.view[1])
        allowed &= _not_too_oblique(setup, down, radial, grid.shape[0], grid.view[0])
    return None if allowed.all() else allowed


def _not_too_oblique(
    setup: Geometry, along: Array, radial: Array, length: int, window: int
) -> Array:
    """Tell which waves meet the nearest plane, or else do not wrap around onto the farthest."""
    by_distance = sorted(paths_of(setup))
    farthest = {path.wavelength: path for path in by_distance}.values()
    nearest = {path.wavelength: path for path in reversed(by_distance)}.values()
    least = functools.reduce(np.minimum, (walk_off(setup, p, along, radial) for p in nearest))
    most = functools.reduce(np.maximum, (walk_off(setup, p, along, radial) for p in farthest))
    return np.asarray((least <= window) | (most <= length - window))
