"""A frame's planes, ready for a solver."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from .._base import Array, Shape, polar
from ..optics import (
    Grid,
    Intensities,
    Propagation,
    Setup,
    Transfer,
    inverse_fresnel_numbers,
    transfers,
)
from ..postprocess import unwrapped
from ..terms import Likelihood, Material, ScaledTerm
from .incident import Incident, LitGrid


class Plane(NamedTuple):
    """What was measured in one plane, and how the object's wave gets there."""

    # The intensity that the detector would read without the object: the flat, times the flux, times
    # any unevenness that has been fitted. `Planes.incident` holds the wave behind that, if known.
    illumination: float | Array
    path: Sequence[Transfer]  # from the object to the detector, for each wavelength
    window: tuple[slice, slice]  # the part of the grid that the detector covers
    likelihood: Likelihood  # of the readings in that window; it knows the illumination too
    own_term: ScaledTerm | None  # a user's, which replaces the likelihood in the iterations


@dataclass(frozen=True)
class Illumination:
    """What all planes share of the light."""

    unit: float = 1.0  # the result's amplitude where the solver's is 1
    has_flat: bool = False  # whether the result's amplitude is a transmission
    bright_field: bool = True  # whether the object only disturbs a wave that fills the detector


@dataclass(frozen=True)
class Planes:
    """One likelihood for each plane of `setup`, scaled so that the field is near 1."""

    setup: Setup
    propagation: Propagation
    likelihoods: Sequence[Likelihood]
    illumination: Illumination = Illumination()
    # Users' terms, by the plane whose likelihood they replace in the iterations.
    user_terms: Mapping[int, ScaledTerm] = field(default_factory=dict)
    binning: int = 1  # of these pixels against those that a plan's numbers refer to
    # In a cone beam the window is the widest plane's. The narrowest lacks this on each side.
    margin: Shape = (0, 0)
    flux: float = 1.0  # of the first plane, over the flat's. It has been divided out.
    incident: Incident | None = None  # Without it, a plane wave lights the object.
    # Each plane's phase over the first one's, if the object's phase depends on the wavelength.
    phase_scales: Sequence[float] = ()

    @property
    def brightness(self) -> float:
        """The first plane's mean intensity as it was measured, in the result's unit."""
        return self.unit**2 * self.flux

    # Changed copies.

    def with_likelihoods(self, likelihoods: Iterable[Likelihood]) -> Self:
        return replace(self, likelihoods=list(likelihoods))

    def mapped(self, function: Callable[[Likelihood], Likelihood]) -> Self:
        return self.with_likelihoods(map(function, self.likelihoods))

    def divided_by(self, fluxes: Iterable[float]) -> Self:
        """Divide each plane's signal by its own flux."""
        pairs = zip(self.likelihoods, fluxes, strict=True)
        return self.with_likelihoods(plane.with_illumination(float(flux)) for plane, flux in pairs)

    def with_unit(self, unit: float) -> Self:
        """Give the solver's field another scale in the result. The signals stay as they are."""
        return replace(self, illumination=replace(self.illumination, unit=unit))

    def renormalised(self, amplitude: float) -> Self:
        """Make `amplitude` the solver's new 1, without changing the result that fits the data."""
        return self.divided_by([amplitude**2] * len(self)).with_unit(self.unit * amplitude)

    def without_user_terms(self) -> Self:
        return replace(self, user_terms={})

    def lit_by(self, incident: Incident | None) -> Self:
        return replace(self, incident=incident)

    def with_setup(self, setup: Setup) -> Self:
        """Change the distances, the offsets or the blur, but not the grid."""
        return replace(self, setup=setup)

    def on(self, setup: Setup, grid: Grid) -> Self:
        return replace(self, setup=setup, propagation=self.propagation.on(setup, grid))

    def common_part(self) -> Self:
        """Cut the planes down to the narrowest one's field, which all of them have measured."""
        if not any(self.margin):
            return self
        return self.part(self.margin, self.narrowest_grid)

    def part(self, corner: Shape, grid: Grid) -> Self:
        """Cut out the pixels from a corner on that fill the window of another grid."""
        (top, left), (rows, cols) = corner, (n // self.setup.upsample for n in grid.view)
        inside = np.s_[top : top + rows, left : left + cols]
        parts = self.mapped(lambda plane: plane.select(lambda image: image[inside]))
        size = grid.pixel_size * self.setup.upsample
        incident = self.incident and self.incident.for_part(top * size, left * size)
        return replace(parts, margin=(0, 0), incident=incident).on(self.setup, grid)

    # The geometry.

    def __len__(self) -> int:
        return len(self.likelihoods)

    def __iter__(self) -> Iterator[Plane]:
        for k, likelihood in enumerate(self.likelihoods):
            path, own_term = transfers(self.setup, k), self.user_terms.get(k)
            yield Plane(likelihood.illumination, path, self.grid.window, likelihood, own_term)

    @property
    def shape(self) -> tuple[int, int]:
        """The rows and columns of each plane."""
        rows, cols = self.likelihoods[0].data.shape
        return rows, cols

    @property
    def grid(self) -> Grid:
        return self.propagation.grid

    @property
    def narrowest_grid(self) -> Grid:
        """The same grid, with the narrowest plane's field as its window."""
        pairs = zip(self.grid.view, self.margin, strict=True)
        rows, cols = (n - 2 * more * self.setup.upsample for n, more in pairs)
        return replace(self.grid, view=(rows, cols))

    @property
    def threads(self) -> int:
        return self.propagation.threads

    @property
    def one_distance(self) -> bool:
        """Whether all planes lie at one distance, and so cannot tell phase from absorption."""
        return len(set(self.setup.distances)) == 1

    @property
    def inverse_fresnel_numbers(self) -> Array:
        """Each plane's wavelength times distance, in squared pixels of the grid."""
        return inverse_fresnel_numbers(self.setup, self.grid.pixel_size)

    def predicted(
        self, field: Array, phase: Array | None = None, *, coherent: bool = False
    ) -> list[Array]:
        """Return the signal that an object would give in each plane.

        `field` is its transmission on the whole grid, and `phase` is that one's, unwrapped.
        """
        if self.phase_scales and phase is None:
            phase = unwrapped(field)
        if (waves := self.incident_waves(phase)) is None:
            paths = [plane.path for plane in self]
            intensities = Intensities(self.propagation, self.setup, field)
            return intensities.coherent(paths) if coherent else intensities.behind_each(paths)
        images = LitGrid(waves, self.setup, self.propagation).intensities(field, coherent=coherent)
        for image, flat in zip(images, self.divided_flats(coherent=coherent), strict=False):
            image /= flat
        return images

    def incident_waves(self, phase: Array | None) -> Sequence[Array] | None:
        """Return what multiplies the object in each plane, or None if that is 1 in all.

        Where an object of this `phase` shifts another wavelength by more, the excess is a factor.
        """
        waves = self.incident.on(self.setup, self.propagation).waves if self.incident else None
        if not self.phase_scales:
            return waves
        real = self.propagation.real
        phase = np.zeros(self.grid.shape, real) if phase is None else phase.astype(real, copy=False)
        return [
            polar((scale - 1) * phase, times=waves[k] if waves else None, threads=self.threads)
            for k, scale in enumerate(self.phase_scales)
        ]

    def divided_flats(self, *, coherent: bool) -> Sequence[Array]:
        """Return the incident waves' own images, if the signals have been divided by those."""
        if self.incident is None or not self.incident.divided_out:
            return ()
        lit = self.incident.on(self.setup, self.propagation)
        return lit.coherent_flats if coherent else lit.flats

    def undivided(self) -> Sequence[Likelihood]:
        """Return the likelihoods of the intensities that the lit object gives."""
        if not (flats := self.divided_flats(coherent=True)):
            return self.likelihoods
        pairs = zip(self.likelihoods, flats, strict=True)
        return [plane.with_illumination(1 / flat) for plane, flat in pairs]

    # The light and the noise.

    @property
    def unit(self) -> float:
        return self.illumination.unit

    @property
    def bright_field(self) -> bool:
        return self.illumination.bright_field

    @property
    def is_speckled(self) -> bool:
        """Whether the incident wave scrambles the holograms, so that no linear model holds."""
        return self.incident is not None and not self.incident.divided_out

    def clear_amplitude(self, material: Material) -> float:
        """Return a material's amplitude at phase 0. If it absorbs, that is the flat's own light."""
        return 1 / self.unit if material.absorption and self.illumination.has_flat else 1.0

    @property
    def images(self) -> list[Array]:
        return [plane.filled() for plane in self.likelihoods]

    @property
    def means(self) -> Array:
        return np.array([plane.mean_signal for plane in self.likelihoods])

    @property
    def count(self) -> int:
        """The number of fitted pixels."""
        return sum(plane.count for plane in self.likelihoods)

    @cached_property
    def intensity(self) -> float:
        """The typical intensity of a pixel of the field, where there is light."""
        if self.bright_field:
            return 1.0
        signal = self.likelihoods[0].filled().astype(float)
        return max(1.0, float((signal**2).sum() / np.abs(signal).sum()) / self.setup.upsample**2)

    @cached_property
    def curvature(self) -> float:
        """The mean over planes of the second derivative of f by the modulus."""
        intensity = self.intensity * self.setup.upsample**2
        return float(np.mean([plane.curvature(intensity) for plane in self.likelihoods]))

    @cached_property
    def expected_misfit(self) -> float:
        return float(np.mean([plane.expected_misfit for plane in self.likelihoods]))

    @property
    def share(self) -> float:
        """The mean over planes of f over the misfit."""
        return float(np.mean([plane.share for plane in self.likelihoods]))

    @property
    def relative_noise(self) -> float:
        """The noise's standard deviation over the typical intensity."""
        return math.sqrt(8 * self.share / (self.curvature * self.intensity))
