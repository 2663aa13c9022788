"""The spectrum of the object under which the linear model makes the holograms most likely."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from .._base import Array, one_blas_thread
from .._planes import Planes
from ..terms import Material
from ._power_spectrum import LinearStart, Responses
from ._wiener import WienerFilter

_SPECTRUM_SAMPLES = 4000  # frequencies. More do not move the fit.
_SPECTRUM_GUESS = (10, 3, 0.02, 1.8, 0.6, 0.1)  # phase, amplitude, corner, order, floor, drift
_ORDER_RANGE = (0.5, 4.0)  # from nearly white to smoother than any sampled object
_FLOOR_RANGE = (0.01, 1.2)  # The estimate of the noise may be far too high, but not too low.
_MOST_DRIFT = 1e6  # in effect no limit
_MOST_UNEVENNESS = 0.02  # rms of the light. More would hide a strong object's low frequencies.
_UNSTEADY_EVIDENCE = 0.002  # This gain in the mean log-likelihood admits uneven or drifting light.


def fitted_spectra(wiener: WienerFilter) -> list[LinearStart]:
    """Fit the spectrum in steady light, and put one that blames the light first if it is likelier.

    Whatever is blamed on the light is lost to a broad object, and a strong object looks the same.
    So the caller gets both.
    """
    planes, unknowns = wiener.responses.planes, 2 if wiener.material.kind == "complex" else 1
    evidence = sampled(wiener)
    steady = fit(wiener.planes, wiener.material, evidence)
    # Two planes of a complex object have nothing to spare that would show the illumination, and
    # an absorbing material accounts for any.
    if wiener.material.absorption or planes == unknowns == 2:
        return [steady]
    unsteady = fit(wiener.planes, wiener.material, evidence, drift=planes > unknowns, uneven=True)
    gain = evidence.cost(steady)[0] - evidence.cost(unsteady)[0]
    return [unsteady, steady] if gain > _UNSTEADY_EVIDENCE else [steady]


def fit(
    planes: Planes,
    material: Material,
    evidence: "Evidence",
    *,
    drift: bool = False,
    uneven: bool = False,
) -> LinearStart:
    """Return the likeliest spectrum, with or without light that drifts and that is uneven."""
    from scipy import optimize  # slow to load

    side = evidence.responses.side
    present = [material.kind != "amplitude", not material.is_phase, 1, 1, 1, drift, uneven]

    def spectrum(logs: Array, digits: int = 17) -> LinearStart:
        values: list[Any] = [float(f"{v:.{digits}g}") for v in np.exp(logs) * present]
        return LinearStart(*values)

    most = _MOST_UNEVENNESS**2 * math.prod(planes.grid.view) * planes.binning**2
    shape = [(1e-8, 1e12), (1e-8, 1e12), (min(1.5 / side, 0.5), 1), _ORDER_RANGE]
    bounds = np.log([*shape, _FLOOR_RANGE, (1e-8, _MOST_DRIFT), (1e-8, most)])
    # The unevenness starts high, since a faint one has no slope to grow along.
    guess = np.log([*_SPECTRUM_GUESS, 0.3 * most])
    guess = guess.clip(*bounds.T)
    # The first step is as long as the slope, and a long one would land where the cost is level.
    scale = max(float(np.linalg.norm(evidence.cost(spectrum(guess))[1])), 1e-12)

    def scaled_cost(logs: Array) -> tuple[float, Array]:
        value, slope = evidence.cost(spectrum(logs))
        return value / scale, slope / scale

    precision = {"maxiter": 100, "maxcor": 20, "ftol": 1e-10, "gtol": 1e-8}
    with one_blas_thread():
        best = optimize.minimize(
            scaled_cost, guess, jac=True, method="L-BFGS-B", bounds=bounds, options=precision
        ).x
    return spectrum(best, 3)  # so that the last bits of the data do not change the choice


def sampled(wiener: WienerFilter) -> "Evidence":
    """Sample about as many frequencies from each octave, and give back a part of their weight."""
    frequency2 = wiener.responses.frequency2[wiener.unfold]
    chance = np.where(frequency2 > 0, 1 / np.maximum(frequency2, 1e-12), 0)
    chance = np.minimum(1, chance * (_SPECTRUM_SAMPLES / (np.minimum(chance, 1e4).sum() or 1)))
    rows, cols = np.nonzero(np.random.default_rng(0).random(chance.shape, np.float32) < chance)
    shares = chance[rows, cols] ** -0.5
    at, whole = (wiener.unfold[rows], cols), vars(wiener.responses)
    tables = {name: table[at].astype(float) for name, table in whole.items() if np.ndim(table)}
    sd, cd, dd = (a[rows, cols] * np.float64(1) for a in (wiener.sd, wiener.cd, wiener.dd))
    return Evidence(replace(wiener.responses, **tables), sd, cd, dd, shares / max(shares.sum(), 1))


class Evidence:
    """The likelihood of a spectrum, from a sample of frequencies with the given `shares`.

    `sd`, `cd` and `dd` are weighted sums like the responses', with the data's spectrum d.
    """

    def __init__(
        self, responses: Responses, sd: Array, cd: Array, dd: Array, shares: Array
    ) -> None:
        self.responses, self._shares = responses, shares
        self._sd, self._cd, self._dd = sd, cd, dd
        self._crossed = responses.crossed
        self._sd2, self._cd2 = np.abs(sd) ** 2, np.abs(cd) ** 2
        mixed = responses.cc * self._sd2 + responses.ss * self._cd2
        self._both = (mixed - 2 * responses.sc * (sd * cd.conj()).real) * (self._crossed > 0)

    def __len__(self) -> int:
        return len(self._dd)

    def mixed(self, absorption: float, gain: Array | float = 1.0) -> "Evidence":
        """Return the evidence for a phase that absorbs too, and an amplitude seen with a gain.

        All the sampled frequencies count alike, so that the cost is a true likelihood.
        """
        old, shares = self.responses, np.full(len(self), 1 / max(len(self), 1))
        sc = old.sc + absorption * old.cc
        ss = old.ss + absorption * (old.sc + sc)
        responses = replace(old, ss=ss, sc=gain * sc, cc=gain**2 * old.cc)
        sd = self._sd + absorption * self._cd
        return Evidence(responses, sd, gain * self._cd, self._dd, shares)

    def cost(self, spectrum: LinearStart) -> tuple[float, Array]:
        """Return minus the log-likelihood, and its slope by the logarithm of each parameter."""
        responses = self.responses
        power = responses.powers(spectrum)
        noise = power.noise
        p, a = power.phase / noise, power.amplitude / noise
        crossed, both = p * a * self._crossed, p * a * self._both
        determinant = 1 + p * responses.ss + a * responses.cc + crossed
        explained = (p * self._sd2 + a * self._cd2 + both) / determinant
        rest = (self._dd - explained) / noise
        each = responses.planes * np.log(noise) + np.log(determinant) + rest

        by_phase, by_amplitude = (
            ((ratio * seen + crossed) * (noise + explained) - ratio * data - both)
            / (determinant * noise)
            for ratio, seen, data in ((p, responses.ss, self._sd2), (a, responses.cc, self._cd2))
        )
        by_noise = (responses.planes - rest - by_phase - by_amplitude) / noise
        by_shape = by_phase + by_amplitude + by_noise * power.drift
        beyond = responses.frequency2 / spectrum.corner**2
        by_corner = by_shape * (2 * spectrum.order) * beyond / (1 + beyond)
        by_order = by_shape * -spectrum.order * np.log1p(beyond)
        by_errors = (by_noise * part for part in (spectrum.floor, *power[-2:]))
        slopes = (by_phase, by_amplitude, by_corner, by_order, *by_errors)
        totals = np.einsum("ki,i->k", np.array([each, *slopes]), self._shares)
        return float(totals[0]), totals[1:]
