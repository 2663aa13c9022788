"""The contrast transfer functions: how each plane responds to a weak phase and a weak amplitude."""

import math
from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np

from .. import _core
from .._base import Array, InputError
from .._planes import Planes
from ..optics import Grid, Setup, coherent, dispersion, near_field, paths_of, transfers, visibility
from ..terms import Material
from ._power_spectrum import Responses

OnPlane: TypeAlias = Callable[[int, float, Array, Array], object]


class TransferFunctions:
    """A setup's responses, at squared frequencies in cycles per pixel of a grid."""

    def __init__(self, setup: Setup, grid: Grid, frequency2: Array, threads: int) -> None:
        if not near_field(setup):
            raise InputError("the linear model needs angular-spectrum or fresnel propagation")
        self._setup, self._threads = setup, threads
        self._per_metre2 = frequency2 / grid.pixel_size**2
        self._dispersions: dict[float, Array] = {}
        self.largest_chi = np.zeros(frequency2.shape, np.float32)  # of any plane
        for distance, wavelength in sorted(paths_of(setup), reverse=True):
            if wavelength not in self._dispersions:  # this is its farthest plane
                turns = dispersion(setup.propagator, wavelength, self._per_metre2)
                self._dispersions[wavelength] = np.atleast_2d(turns)
                chi = turns.astype(np.float32) * (-2 * np.pi * distance)
                np.maximum(self.largest_chi, chi, out=self.largest_chi)

    def of_plane(
        self, plane: int, absorption: float, gain: float = 1.0, phase_scales: Sequence[float] = ()
    ) -> tuple[Array, Array]:
        """Return s = 2 (m sin chi + absorption cos chi) and c = 2 cos chi, times the gain.

        m is the plane's entry of the `phase_scales`, or 1.
        """
        if phase_scales:
            s, c = self.of_plane(plane, absorption / phase_scales[plane], gain)
            return s * phase_scales[plane], c
        setup = self._setup
        s, c = np.zeros((2, *self._per_metre2.shape), np.float32)
        for path in transfers(setup, plane):
            _core.add_response(
                self._dispersions[path.wavelength],
                path.distance,
                2 * path.gain**2 * gain,
                absorption,
                np.atleast_2d(s),
                np.atleast_2d(c),
                self._threads,
            )
        if setup.numerical_aperture or not coherent(setup):
            kept = visibility(setup, plane, self._per_metre2)
            s, c = s * kept, c * kept
        return s, c


def unfolding(length: int) -> Array:
    """Return where each frequency of an FFT lies in a table of only the non-negative ones."""
    return np.minimum(np.arange(length), np.arange(length, 0, -1))


def plane_weights(planes: Planes) -> list[float]:
    """Return one over the variance of each plane's contrast, for a pixel before any binning."""
    area, binning = planes.setup.upsample**2, planes.binning
    return [plane.curvature(area) / plane.share / (8 * binning**2) for plane in planes.likelihoods]


def responses_at(
    planes: Planes, material: Material, frequency2: Array, on_plane: OnPlane | None = None
) -> Responses:
    """Sum the planes' responses s and c, each times the root of the plane's weight.

    `frequency2` is in squared cycles per pixel of the planes' grid. `on_plane` is called with each
    plane's number, weight, s and c.
    """
    setup, grid, binning = planes.setup, planes.grid, planes.binning
    functions = TransferFunctions(setup, grid, frequency2, planes.threads)
    ss, sc, cc = np.zeros((3, *frequency2.shape), np.float32)
    weights = plane_weights(planes)
    for plane, weight in enumerate(weights):
        s, c = functions.of_plane(
            plane, material.absorption, math.sqrt(weight), planes.phase_scales
        )
        ss += s * s
        sc += s * c
        cc += c * c
        if on_plane is not None:
            on_plane(plane, weight, s, c)
    return Responses(
        planes=len(weights),
        weight=float(np.mean(weights)),
        side=max(grid.view) * binning,
        frequency2=(frequency2 / binning**2).astype(np.float32),
        ss=ss,
        sc=sc,
        cc=cc,
        chi=functions.largest_chi,
    )


def chi_at_nyquist(planes: Planes) -> float:
    """Return the largest phase of any plane's transfer function, at half a cycle per pixel."""
    return float(responses_at(planes, Material(), np.array([0.25])).chi[0])
