"""The linear estimate of a weak object: a Wiener filter on the contrast transfer functions.

The iterations move a low frequency of the phase by about its contrast at each step, which is next
to nothing. This estimate puts those frequencies in place at once.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy import fft

from .._checks import Array, non_negative, positive
from .._optics.bench import Bench
from .._optics.setup import Setup
from .._optics.transfer import transfers
from .._terms.likelihood import Likelihood
from .._terms.object_terms import Material
from .minimise import minimise

_PARAMETERS = ("phase", "amplitude", "corner", "order", "floor", "drift", "uneven")
_SAMPLES = 4000
_STEEPEST = 4.0
_STRONG = 0.15  # rms contrast
_UNEVENNESS = 0.02  # rms, at most: more would hide a strong object's low frequencies


@dataclass(frozen=True)
class LinearStart:
    """A start from the linear model, for an object with a given spectrum.

    With shape(f) = (1 + (f / corner)^2)^-order and f in cycles per pixel of the field, the phase
    has the power `phase` shape(f) and the amplitude `amplitude` shape(f). Each plane departs from
    the model by `floor` times its noise, by the power `drift` shape(f), and by an uneven
    illumination with the power `uneven` at the lowest frequencies.

    With a `refit`, a few iterations follow. They tell the nonlinear part of the holograms, and the
    rest gives the real start, for an object with that second spectrum.
    """

    phase: float
    amplitude: float
    corner: float
    order: float
    floor: float = 1.0
    drift: float = 0.0
    uneven: float = 0.0
    refit: "LinearStart | None" = None

    def __post_init__(self) -> None:
        if not isinstance(self.refit, LinearStart | None):
            raise TypeError(f"refit is {self.refit!r}; expected a LinearStart or None")
        for name in _PARAMETERS:
            check = positive if name in ("corner", "floor") else non_negative
            object.__setattr__(self, name, check(name, getattr(self, name)))


def _shape(spectrum: LinearStart, frequency2: Array) -> Array:
    return np.asarray((1 + frequency2 / spectrum.corner**2) ** -spectrum.order)


class Sums(NamedTuple):
    """Weighted sums over the planes of the products of the phase's response s, the amplitude's
    response c and the data d, at each frequency."""

    frequency2: Array
    ss: Array
    sc: Array
    cc: Array
    sd: Array
    cd: Array
    dd: Array


class LinearModel:
    def __init__(
        self, bench: Bench, setup: Setup, likelihoods: Sequence[Likelihood], material: Material
    ) -> None:
        self._bench, self._material, self._planes = bench, material, len(likelihoods)
        grid, factor = bench.grid, setup.upsample
        down, across = fft.fftfreq(grid.shape[0])[:, None], fft.rfftfreq(grid.shape[1])
        folded = np.abs(np.round(down[:, 0] * grid.shape[0])).astype(int)
        self._root_size = float(np.sqrt(grid.view[0] * grid.view[1]))
        self._most_uneven = (_UNEVENNESS * self._root_size) ** 2
        frequency2 = (down**2 + across**2).astype(np.float32)
        sums = [np.zeros(frequency2.shape, kind) for kind in "fffFFf"]
        self._weight = 0.0
        for plane, likelihood in enumerate(likelihoods):
            paths = transfers(setup, plane)
            response = np.zeros((2, grid.shape[1] // 2 + 1, grid.shape[0] // 2 + 1), np.float32)
            for path in paths:
                chi = (-2 * np.pi * path.distance * bench.dispersion(path.wavelength)).astype("f")
                response += np.float32(2 * path.gain**2) * np.stack([np.sin(chi), np.cos(chi)])
            response[0] += material.absorption * response[1]
            s, c = (np.ascontiguousarray(quarter.T)[folded] for quarter in response)
            d = fft.rfft2(self._contrast(likelihood, factor))
            d /= self._root_size
            for shift, frequency in zip(paths[0].shift, (down, across), strict=True):
                if shift:
                    d *= np.exp(2j * np.pi * shift * frequency).astype(np.complex64)
            weight = likelihood.stiffness(factor**2) / (8 * likelihood.share)
            self._weight += weight / self._planes
            products = (s * s, s * c, c * c, s * d, c * d, d.real**2 + d.imag**2)
            for total, product in zip(sums, products, strict=True):
                total += weight * product
        self._sums = Sums(frequency2, *sums)

    def fits(self) -> list[LinearStart]:
        """The spectrum under which the data are most likely, and perhaps a rival.

        What the linear model misses is either a changing illumination, which must not be
        amplified, or a strong object, whose low frequencies are still right. The model cannot tell
        which, so where it matters there is a second fit that blames nothing on the illumination.
        """
        cautious = self.cautious_fit()
        drifting = self._weight * cautious.drift > 10 * cautious.floor
        # Any unevenness of one plane can be fitted as phase, so nothing would refute the rival.
        # There the object must show its strength in its fringes.
        credible = self._planes > 1 or self._sums.dd.mean() / self._weight > _STRONG**2
        if drifting or (credible and cautious.uneven > 0.9 * self._most_uneven):
            return [cautious, self._fit(drift=False, uneven=False)]
        return [cautious]

    def cautious_fit(self) -> LinearStart:
        unknowns = 2 if self._material.kind == "complex" else 1
        # Two planes of a complex object have nothing to spare that would show the illumination.
        return self._fit(drift=self._planes > unknowns, uneven=not self._planes == unknowns == 2)

    def _fit(self, *, drift: bool, uneven: bool) -> LinearStart:
        frequency2 = self._sums.frequency2.ravel()
        # About as many samples from each octave, with a part of their due weight given back.
        chance = np.where(frequency2 > 0, 1 / np.maximum(frequency2, 1e-12), 0)
        chance = np.minimum(1, chance * (_SAMPLES / np.minimum(chance, 1e4).sum()))
        taken = np.flatnonzero(np.random.default_rng(0).random(chance.size, np.float32) < chance)
        sample = Sums(*(a.ravel()[taken].astype(np.result_type(a, float)) for a in self._sums))
        weights = chance[taken] ** -0.5 / max(np.sum(chance[taken] ** -0.5), 1)
        has_phase = self._material.kind != "amplitude"
        has_amplitude = not self._material.is_phase

        def spectrum(logs: Array, digits: int = 17) -> LinearStart:
            values = np.exp(logs) * [has_phase, has_amplitude, 1, 1, 1, drift, uneven]
            rounded: list[Any] = [float(f"{value:.{digits}g}") for value in values]
            return LinearStart(*rounded)

        def surprise(logs: Array) -> float:
            noise, determinant, phase, amplitude = self._posterior(spectrum(logs), sample)
            explained = (phase * sample.sd.conj() + amplitude * sample.cd.conj()).real
            each = self._planes * np.log(noise) + np.log(determinant)
            return float(np.sum(weights * (each + (sample.dd - explained) / noise)))

        lowest = min(1.5 / max(self._bench.grid.view), 0.5)
        bounds = np.log(
            [(1e-8, 1e8)] * 2
            + [(lowest, 1), (0.5, _STEEPEST), (0.01, 1.2), (1e-8, 1e6), (1e-8, self._most_uneven)]
        )
        # The unevenness starts high, since a faint one has no slope to grow along.
        guess = np.log([10, 3, 0.02, 1.8, 0.6, 0.1, 0.3 * self._most_uneven])
        best = minimise(surprise, guess, *bounds.T)
        return spectrum(best, 3)  # so that the last bits of the data do not change the choice

    def estimate(self, spectrum: LinearStart) -> tuple[Array, Array]:
        """The amplitude and the unwrapped phase on the whole grid."""
        _, _, *parts = self._posterior(spectrum, self._sums)
        phase, change = (
            fft.irfft2(part, self._bench.grid.shape) * self._root_size for part in parts
        )
        if absorption := self._material.absorption:
            # Paganin's step: the filtered image is an intensity, and the phase its logarithm.
            phase = np.log1p(np.maximum(2 * absorption * phase, -0.99)) / (2 * absorption)
            offset = math.log(self._material.level) / absorption
            return np.exp(absorption * phase), phase - offset
        return np.maximum(1 + change, 0), phase

    def unevenness(self, spectrum: LinearStart) -> float:
        """The frequency under which the holograms show the illumination, not a phase object."""
        frequency2, response = self._sums.frequency2[0, 1:], self._sums.ss[0, 1:] / self._planes
        rest = spectrum.floor + response * spectrum.phase * _shape(spectrum, frequency2)
        dominant = np.cumprod(self._weight * self._uneven(spectrum, frequency2) > rest).sum()
        return float(np.sqrt(frequency2[dominant - 1])) if dominant else 0.0

    def _uneven(self, spectrum: LinearStart, frequency2: Array) -> Array:
        broad = 1 / (1 + frequency2 * max(self._bench.grid.view) ** 2)
        return np.asarray(spectrum.uneven * broad * broad * broad)

    def _contrast(self, likelihood: Likelihood, factor: int) -> Array:
        image: Array = likelihood.filled().astype(np.float32)
        if factor > 1:
            image = image.repeat(factor, 0).repeat(factor, 1) / factor**2
        grid = self._bench.grid
        if self._material.absorption:  # a step at the window's edge would be taken for matter
            return grid.extend(image - 1, "symmetric")
        return grid.embed(image - image.mean(), 0)

    def _posterior(self, spectrum: LinearStart, sums: Sums) -> tuple[Array, Array, Array, Array]:
        """The noise's power, the determinant of the evidence, and the two estimated spectra."""
        shape = _shape(spectrum, sums.frequency2)
        stray = spectrum.drift * shape + self._uneven(spectrum, sums.frequency2)
        noise = spectrum.floor + self._weight * stray
        ratio = shape / noise
        p, a = spectrum.phase * ratio, spectrum.amplitude * ratio
        crossed = np.maximum(sums.ss * sums.cc - sums.sc**2, 0)
        if self._planes == 1:
            crossed[...] = 0  # exactly, which rounding would miss
        determinant = 1 + p * sums.ss + a * sums.cc + p * a * crossed
        phase, amplitude = p / determinant * sums.sd, a / determinant * sums.cd
        if self._planes > 1 and spectrum.phase and spectrum.amplitude:
            both = p * a / determinant
            phase += both * (sums.cc * sums.sd - sums.sc * sums.cd)
            amplitude += both * (sums.ss * sums.cd - sums.sc * sums.sd)
        return noise, determinant, phase, amplitude
