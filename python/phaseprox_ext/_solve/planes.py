"""A prepared frame."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from .._checks import Array
from .._optics import Grid, Intensities, Propagation, Setup, transfers
from .._terms import Likelihood, NoiseModel, OwnLikelihood, Term


@dataclass(frozen=True)
class Corrections:
    """How the raw frames were read, under the names of the options."""

    noise: list[NoiseModel | Term]
    flux: list[float]
    saturation: float | None
    hot_pixels: bool
    flat_modes: int = 0
    background: Sequence[float] | None = None
    mosaic: Sequence[Sequence[float]] | None = None
    envelope: Sequence[float] | None = None


@dataclass(frozen=True)
class Planes:
    """One likelihood for each plane of `setup`, scaled so that the field is near 1."""

    setup: Setup
    propagation: Propagation
    likelihoods: Sequence[Likelihood]
    own: dict[int, OwnLikelihood]  # users' terms, by the plane whose likelihood they replace
    unit: float  # the result's amplitude where the solver's is 1
    has_flat: bool
    holographic: bool  # whether the object only disturbs a wave that fills the detector
    corrections: Corrections
    notes: tuple[str, ...]
    binning: int = 1  # of these pixels against those that the plan's numbers refer to
    beam: float | None = None  # the flux over the flat's, if a monitor or the air told it
    masked: int = 0  # pixels that this frame's own values ruled out
    # For each plane, the rows and columns of peaks that may be no light.
    suspects: Mapping[int, tuple[Array, Array]] = field(default_factory=dict)

    def mapped(self, function: Callable[[Likelihood], Likelihood]) -> Self:
        return replace(self, likelihoods=[function(plane) for plane in self.likelihoods])

    def over(self, fluxes: Iterable[float]) -> Self:
        pairs = zip(self.likelihoods, fluxes, strict=True)
        return replace(self, likelihoods=[plane.over(float(flux)) for plane, flux in pairs])

    @property
    def means(self) -> Array:
        return np.array([plane.mean_signal for plane in self.likelihoods])

    def predicted(self, field: Array, *, coherent: bool = False) -> list[Array]:
        paths = [transfers(self.setup, k) for k in range(len(self.likelihoods))]
        intensities = Intensities(self.propagation, self.setup, field)
        return intensities.coherent(paths) if coherent else intensities.behind_each(paths)

    def on(self, setup: Setup, grid: Grid) -> Self:
        return replace(self, setup=setup, propagation=self.propagation.on(setup, grid))

    @property
    def grid(self) -> Grid:
        return self.propagation.grid

    @property
    def threads(self) -> int:
        return self.propagation.threads

    @property
    def one_distance(self) -> bool:
        """However many planes lie there, they cannot tell phase from absorption."""
        return len(set(self.setup.distances)) == 1

    @property
    def images(self) -> list[Array]:
        return [plane.filled() for plane in self.likelihoods]

    @property
    def count(self) -> int:
        return sum(plane.count for plane in self.likelihoods)

    @cached_property
    def intensity(self) -> float:
        """The typical intensity of a pixel of the field, where there is light."""
        if self.holographic:
            return 1.0
        signal = self.likelihoods[0].filled().astype(float)
        return max(1.0, float((signal**2).sum() / np.abs(signal).sum()) / self.setup.upsample**2)

    @cached_property
    def stiffness(self) -> float:
        """The mean over planes of f's second derivative by the modulus."""
        intensity = self.intensity * self.setup.upsample**2
        return _mean(plane.stiffness(intensity) for plane in self.likelihoods)

    @cached_property
    def expected_misfit(self) -> float:
        return _mean(plane.expected_misfit() for plane in self.likelihoods)

    @property
    def share(self) -> float:
        return _mean(plane.share for plane in self.likelihoods)

    @property
    def relative_noise(self) -> float:
        """The noise's standard deviation over the typical intensity."""
        return math.sqrt(8 * self.share / (self.stiffness * self.intensity))


def _mean(values: Iterable[Any]) -> float:
    return float(np.mean(list(values)))
