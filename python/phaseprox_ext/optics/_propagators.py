"""Propagation of whole fields, for use on its own and in other people's solvers."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from .._base import Array, InputError, Shape, complex_images, thread_budget
from ._geometry import Geometry, Propagator, field_pixel_size, lines
from ._grid import Grid
from ._propagation import shared_propagation
from ._transfer import Transfer, transfers


@dataclass(frozen=True)
class PlanePropagator:
    """The `Propagator` between the object plane and one plane of a setup, on a periodic grid."""

    setup: Geometry
    plane: int
    shape: Shape
    threads: int

    def forward(self, x: ArrayLike) -> Array:
        """Take fields from the object plane to the detector plane."""
        return self._carry(x, Transfer(), transfers(self.setup, self.plane)[0])

    def adjoint(self, x: ArrayLike) -> Array:
        """Take fields from the detector plane back to the object plane."""
        return self._carry(x, transfers(self.setup, self.plane)[0], Transfer())

    def _carry(self, x: ArrayLike, source: Transfer, target: Transfer) -> Array:
        fields = complex_images("x", x)
        if fields.shape[-2:] != self.shape:
            raise InputError(f"x has shape {fields.shape}; expected {self.shape} last")
        grid = _periodic_grid(self.setup, self.shape)
        propagation = shared_propagation(self.setup, grid, fields.dtype, self.threads)
        if fields.ndim == 2:
            return propagation.carry(fields, source, target)
        carried = np.empty(fields.shape, fields.dtype)
        for index in np.ndindex(fields.shape[:-2]):
            carried[index] = propagation.carry(fields[index], source, target)
        return carried


def propagators_of(setup: Geometry, shape: Shape, threads: int | None) -> list[Propagator]:
    if not isinstance(setup.propagator, str):
        return list(setup.propagator)
    setup, threads = coherent_part(setup), thread_budget(threads)
    shared_propagation(setup, _periodic_grid(setup, shape), np.dtype(np.complex64), threads).plan()
    return [PlanePropagator(setup, plane, shape, threads) for plane in range(len(setup.distances))]


def coherent_part(setup: Geometry) -> Geometry:
    """Return the setup without its blur and its condenser, which act on intensities only."""
    if any(len(lines(setup, plane)) > 1 for plane in range(len(setup.distances))):
        raise InputError(
            "setup has a Spectrum, whose wavelengths have no common field; expected one wavelength "
            "for each plane"
        )
    if np.ptp(setup.pixel_size):
        raise InputError("setup has several pixel sizes; propagate each plane on its own grid")
    return replace(setup, blur=None, psf=None, condenser_aperture=None)


def _periodic_grid(setup: Geometry, shape: Shape) -> Grid:
    return Grid(shape, shape, field_pixel_size(setup))
