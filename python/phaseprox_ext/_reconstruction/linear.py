"""The linear estimate of a weak object: a Wiener filter on the contrast transfer functions.

The iterations move a low frequency of the phase by about its contrast at each step, which is next
to nothing. This estimate puts those frequencies in place at once.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy import fft

from .._checks import Array
from .._optics.bench import Bench
from .._optics.setup import Setup
from .._optics.transfer import transfers
from .._terms.likelihood import Likelihood
from .._terms.object_terms import Material
from .minimise import minimise
from .spectrum import Evidence, LinearStart, Responses

_SAMPLES = 4000
_STEEPEST = 4.0
_CONVINCING = 0.002  # a gain in the mean log-likelihood
_STRONG = 0.15  # rms contrast
_UNEVENNESS = 0.02  # rms, at most: more would hide a strong object's low frequencies


class LinearModel:
    """The data's spectra cover half the plane, [ky, kx], and what is even a quarter of it."""

    def __init__(
        self, bench: Bench, setup: Setup, likelihoods: Sequence[Likelihood], material: Material
    ) -> None:
        self._bench, self._material, self._planes = bench, material, len(likelihoods)
        grid, factor = bench.grid, setup.upsample
        down, across = fft.fftfreq(grid.shape[0])[:, None], fft.rfftfreq(grid.shape[1])
        self._unfold = np.abs(np.round(down[:, 0] * grid.shape[0])).astype(int)
        self._most_uneven = _UNEVENNESS**2 * math.prod(grid.view)
        # Powers are per pixel of the window. Unless they are unitary, NumPy's forward transforms
        # run in double precision.
        self._scale = math.sqrt(math.prod(grid.shape) / math.prod(grid.view))
        frequency2 = (down[: grid.shape[0] // 2 + 1] ** 2 + across**2).astype(np.float32)
        ss, sc, cc = np.zeros((3, *frequency2.shape), np.float32)
        self._sd, self._cd = np.zeros((2, len(down), len(across)), np.complex64)
        self._dd = np.zeros(self._sd.shape, np.float32)
        weights = [each.stiffness(factor**2) / (8 * each.share) for each in likelihoods]
        for plane, (likelihood, weight) in enumerate(zip(likelihoods, weights, strict=True)):
            paths = transfers(setup, plane)
            s, c = np.zeros((2, *frequency2.shape), np.float32)
            for path in paths:
                chi = (-2 * np.pi * path.distance * bench.dispersion(path.wavelength)).T
                chi = chi.astype(np.float32, order="C")
                gain = 2 * path.gain**2 * math.sqrt(weight)
                s += gain * np.sin(chi)
                c += gain * np.cos(chi)
            s += material.absorption * c
            d = fft.rfft2(self._contrast(likelihood, factor), norm="ortho")
            d *= self._scale * math.sqrt(weight)
            for shift, frequency in zip(paths[0].shift, (down, across), strict=True):
                if shift:
                    d *= np.exp(2j * np.pi * shift * frequency).astype(np.complex64)
            ss += s * s
            sc += s * c
            cc += c * c
            self._sd += s[self._unfold] * d
            self._cd += c[self._unfold] * d
            self._dd += np.abs(d) ** 2
        self._weight = float(np.mean(weights))
        self._responses = Responses(
            self._planes, self._weight, max(grid.view), frequency2, ss, sc, cc
        )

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
        credible = self._planes > 1 or self._dd.mean() / self._weight > _STRONG**2
        if drifting or (credible and cautious.uneven > 0.9 * self._most_uneven):
            return [cautious, self._fit(drift=False, uneven=False)]
        return [cautious]

    def cautious_fit(self) -> LinearStart:
        unknowns = 2 if self._material.kind == "complex" else 1
        # Two planes of a complex object have nothing to spare that would show the illumination.
        return self._fit(drift=self._planes > unknowns, uneven=not self._planes == unknowns == 2)

    @cached_property
    def _evidence(self) -> Evidence:
        # About as many samples from each octave, with a part of their due weight given back.
        frequency2 = self._responses.frequency2[self._unfold]
        chance = np.where(frequency2 > 0, 1 / np.maximum(frequency2, 1e-12), 0)
        chance = np.minimum(1, chance * (_SAMPLES / np.minimum(chance, 1e4).sum()))
        rows, cols = np.nonzero(np.random.default_rng(0).random(chance.shape, np.float32) < chance)
        shares = chance[rows, cols] ** -0.5
        tables = {
            name: table[self._unfold[rows], cols].astype(float)
            for name, table in vars(self._responses).items()
            if np.ndim(table)
        }
        sd, cd, dd = (
            a[rows, cols].astype(np.result_type(a, float)) for a in (self._sd, self._cd, self._dd)
        )
        return Evidence(
            replace(self._responses, **tables), sd, cd, dd, shares / max(shares.sum(), 1)
        )

    def _fit(self, *, drift: bool, uneven: bool) -> LinearStart:
        has_phase = self._material.kind != "amplitude"
        has_amplitude = not self._material.is_phase

        def spectrum(logs: Array, digits: int = 17) -> LinearStart:
            present = [has_phase, has_amplitude, 1, 1, 1, drift, uneven, 1]
            values = np.exp(logs) * present[: len(logs)]
            rounded: list[Any] = [float(f"{value:.{digits}g}") for value in values]
            return LinearStart(*rounded)

        def surprise(logs: Array) -> tuple[float, Array]:
            value, slope = self._evidence.surprise(spectrum(logs))
            return value, slope[: len(logs)]

        view = self._bench.grid.view
        lowest = min(1.5 / max(view), 0.5)
        powers, errors = [(1e-8, 1e8)] * 2, [(0.01, 1.2), (1e-8, 1e6), (1e-8, self._most_uneven)]
        bounds = np.log([*powers, (lowest, 1), (0.5, _STEEPEST), *errors, (1e-8, 1e10)])
        # The unevenness starts high, since a faint one has no slope to grow along.
        guess = np.log([10, 3, 0.02, 1.8, 0.6, 0.1, 0.3 * self._most_uneven])
        best = minimise(surprise, guess, *bounds[:-1].T)
        # A spectrum that levels off early may be a texture's, and hide a body. That shows only
        # with several planes and no free amplitude; else the model's errors would pass for one.
        if self._material.is_phase and self._planes > 1 and spectrum(best).corner > 5 * lowest:
            bodied = minimise(surprise, np.append(best, np.log(0.01 * math.prod(view))), *bounds.T)
            best = bodied if surprise(bodied)[0] < surprise(best)[0] - _CONVINCING else best
        return spectrum(best, 3)  # so that the last bits of the data do not change the choice

    def estimate(self, spectrum: LinearStart) -> tuple[Array, Array]:
        """The amplitude and the unwrapped phase on the whole grid."""
        responses = self._responses
        power = responses.powers(spectrum)
        p, a = power.phase / power.noise, power.amplitude / power.noise
        determinant = 1 + p * responses.ss + a * responses.cc + p * a * responses.crossed
        both = p * a / determinant if self._planes > 1 else 0.0

        def filtered(own: Array, gain: Array, other: Array) -> Array:
            part = gain[self._unfold] * own
            if self._planes > 1 and spectrum.phase and spectrum.amplitude:
                part -= (both * responses.sc)[self._unfold] * other
            image: Array = fft.irfft2(part, self._bench.grid.shape, norm="ortho")
            image /= self._scale
            return image

        phase = change = np.zeros(self._bench.grid.shape, np.float32)
        if spectrum.phase:
            phase = filtered(self._sd, p / determinant + both * responses.cc, self._cd)
        if spectrum.amplitude:
            change = filtered(self._cd, a / determinant + both * responses.ss, self._sd)
        if absorption := self._material.absorption:
            # Paganin's step: the filtered image is an intensity, and the phase its logarithm.
            phase = np.log1p(np.maximum(2 * absorption * phase, -0.99)) / (2 * absorption)
            offset = math.log(self._material.level) / absorption
            return np.exp(absorption * phase), phase - offset
        return np.maximum(1 + change, 0), phase

    def unevenness(self, spectrum: LinearStart) -> float:
        """The frequency under which the holograms show the illumination, not a phase object."""
        responses = self._responses
        power = responses.powers(spectrum)
        rest = spectrum.floor + responses.ss[0] / self._planes * power.phase[0]
        dominant = np.cumprod((power.uneven[0] > rest)[1:]).sum()
        return float(np.sqrt(responses.frequency2[0, dominant]))

    def _contrast(self, likelihood: Likelihood, factor: int) -> Array:
        image: Array = likelihood.filled().astype(np.float32)
        if factor > 1:
            image = image.repeat(factor, 0).repeat(factor, 1) / factor**2
        grid = self._bench.grid
        if self._material.absorption:  # a step at the window's edge would be taken for matter
            return grid.extend(image - 1, "symmetric")
        return grid.embed(image - image.mean(), 0)
