"""Retrieves the phase of a cone beam at the detector, where the flat gives its modulus.

The beam's slopes displace the object's fringes, and each position of the sample meets other slopes.
A few steps of L-BFGS on the beam alternate with a few iterations on each frame's object.
"""

from collections.abc import Sequence

import numpy as np

from ..._base import Array
from ..._planes import Incident, Planes, binned
from ...optics import block_mean
from ..options import Options
from ..plan import Plan, run_plan
from ..steps import Iterate, Project, Splitting, Stop, Wave, moved, run_steps
from .beam_misfit import BeamMisfit
from .planner import make_plan

FRINGE_FREQUENCY = 1 / 8  # cycles per pixel, as is typical of a sample's fringes
_ROUNDS, _STEPS, _ITERATIONS = 10, 5, 10  # The last two are of the beam and of the object, a round.
_SETTLED = 0.003  # A round that lowers the objective by a smaller part is the last.
_SPAN = 5  # So many frequencies a side share one power.
_LEEWAY = 4.0  # The phase may have so many times the power of the modulus's logarithm.
_LEAST_SEEN = 0.01  # A frequency is fitted if it has this part of the power that the data can see.
_ALIASED = 0.1  # This part of the power of the beam's slopes may lie in a binning's upper octave.


def retrieved_beam(frames: Sequence[Planes], incident: Incident, options: Options) -> Incident:
    """Give a beam its phase. The `options` say what is known of the object."""
    from scipy import optimize  # slow to load, and seldom needed

    modulus = np.abs(incident.waves)
    power = _expected_power(modulus)
    plan = make_plan(frames[0].lit_by(incident), options)
    binning = _coarsest_binning(power, [n for n, _ in plan.choices["schedule"]])
    # If the retrieval is binned, the objects that it begins with need next to no finer iterations.
    short = {**plan.choices, "iterations": 2 * _ITERATIONS if binning == 1 else 1}
    plan = make_plan(frames[0].lit_by(incident), options.updated(**short))
    waves = [run_plan(planes.lit_by(incident), plan) for planes in frames]
    waves = [moved(wave, binned(wave.planes, binning)) for wave in waves]
    coarse = np.array([block_mean(each, binning, frames[0].threads) for each in modulus])
    basis = _Basis(power, coarse.shape[1:], waves)

    values: list[float] = []  # of the objective, in the present round

    def objective(amounts: Array, misfits: Sequence[BeamMisfit]) -> tuple[float, Array]:
        beams = coarse * np.exp(1j * basis.phase(amounts, coarse.shape[1:]))
        each, gradients = zip(*(misfit(beams) for misfit in misfits), strict=True)
        pull = basis.stiffness * amounts
        values.append(sum(each) + np.sum(pull * amounts) / 2)
        return values[-1], basis.gradient(np.sum(gradients, axis=0)) + pull

    amounts = np.zeros_like(basis.stiffness)
    for number in range(_ROUNDS if amounts.size else 0):
        if number:
            waves = [_refitted(wave, incident, plan) for wave in waves]
        misfits = [BeamMisfit(wave, plan.material, incident) for wave in waves]
        values.clear()
        amounts = optimize.minimize(
            objective, amounts, (misfits,), "L-BFGS-B", jac=True, options={"maxfun": _STEPS}
        ).x
        incident = incident.with_waves(modulus * np.exp(1j * basis.whole_phase(amounts)))
        if values[0] < (1 + _SETTLED) * min(values):
            break
    return incident


def _refitted(wave: Wave, incident: Incident, plan: Plan) -> Wave:
    """Let an object follow the beam. Newton steps would hand it errors of the beam for good."""
    planes = wave.planes.lit_by(incident)
    splitting = Splitting(*(plan.choices[name] for name in ("algorithm", "alpha", "relaxation")))
    steps = [Iterate(splitting, Stop(_ITERATIONS), unwraps=True), Project()]
    return run_steps(plan.problem_for(planes), steps, start=wave.as_start_for(planes))


def _expected_power(modulus: Array) -> Array:
    """Return the power of the phase, by cosine frequency.

    Far behind the mirrors, their errors have spread alike into the beam's modulus and its phase.
    """
    from scipy import fft, ndimage

    spectra = fft.dctn(np.log(modulus.clip(0.05)), axes=(1, 2), norm="ortho")
    spectra[:, 0, 0] = 0
    return np.asarray(_LEEWAY * ndimage.uniform_filter(np.mean(spectra**2, axis=0), _SPAN)).clip(0)


def _squared_frequencies(shape: Sequence[int]) -> Array:
    return np.add.outer(*((np.arange(n, dtype=np.float32) / (2 * n)) ** 2 for n in shape))


def _coarsest_binning(power: Array, allowed: Sequence[int]) -> int:
    """Choose among the binnings that hold the object the coarsest one that holds the beam too."""
    slopes = power * _squared_frequencies(power.shape)
    rows, cols = power.shape
    least = (1 - _ALIASED) * slopes.sum()
    suited = [n for n in allowed if slopes[: rows // (2 * n), : cols // (2 * n)].sum() >= least]
    return max(suited, default=1)


class _Basis:
    """The cosines that make up the phase, scaled to make the objective about as steep in each."""

    def __init__(self, power: Array, shape: Sequence[int], waves: Sequence[Wave]) -> None:
        planes, self._whole = waves[0].planes, power.shape
        self._binning = planes.binning
        power = power[: shape[0], : shape[1]] / planes.binning**2
        # A slope moves fringes sideways, which the data see as far as those stand out of the noise.
        contrast = sum(image.var() for wave in waves for image in wave.planes.images)
        lag = FRINGE_FREQUENCY * planes.binning * np.abs(planes.inverse_fresnel_numbers).mean()
        change = np.minimum((2 * np.pi * lag) ** 2 * _squared_frequencies(shape), 2)
        seen = change * contrast / (planes.relative_noise * planes.setup.upsample**2) ** 2 / 2
        self._fitted = np.nonzero(power * seen > _LEAST_SEEN)
        power, seen = power[self._fitted].astype(float), seen[self._fitted]
        self._scales = 1 / np.sqrt(1 / power + seen)
        self.stiffness = self._scales**2 / power  # of the prior

    def phase(self, amounts: Array, shape: Sequence[int]) -> Array:
        from scipy import fft

        spectrum = np.zeros(shape, np.float32)
        spectrum[self._fitted] = amounts * self._scales
        return np.asarray(fft.idctn(spectrum, norm="ortho"))

    def whole_phase(self, amounts: Array) -> Array:
        """Return the phase on the detector's own pixels."""
        binning = self._binning
        phase = self.phase(amounts * binning, [n - n % binning for n in self._whole])
        return np.pad(phase, [(0, n % binning) for n in self._whole], "edge")

    def gradient(self, by_pixel: Array) -> Array:
        from scipy import fft

        return np.asarray(fft.dctn(by_pixel, norm="ortho")[self._fitted] * self._scales)
