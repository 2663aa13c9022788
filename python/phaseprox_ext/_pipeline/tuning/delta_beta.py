"""Estimates the ratio of a material's phase shift to its absorption, from several distances.

At the lowest frequencies even a faint absorption outweighs the phase. The linear model tells how
much of it there is, by maximum likelihood. To that model a strong phase looks like absorption too,
so it is given the holograms less the part that a run has shown to be nonlinear.
"""

from typing import NamedTuple

import numpy as np

from ..._base import Array, InputError
from ...direct import Evidence, WienerFilter, fit, sampled
from ...postprocess import air_level
from ...terms import Material
from ..steps import Wave

# The values of beta / delta that are tried: in hard X-rays, and in any material.
_FAINT = np.geomspace(3e-4, 4e-2, 8)
_ANY = np.geomspace(3e-4, 0.3, 11)
_CLEAR = 4  # A gain of so much in the log-likelihood is about three standard deviations.
# Uneven light fits some of an absorption by chance. To beat it takes this factor, or this lead.
_FACTOR_OVER_LIGHT, _LEAD_OVER_LIGHT = 1.5, 12
_BY_CHANCE = 1 / 3  # the most of what uneven light gains that an absorption gains in its place
_HARMLESS = 0.07  # of the phase's contrast. A smaller change may be the trial's own error.
_ROUNDS = 2  # The second allows for a strong absorption being nonlinear too.


class Absorption(NamedTuple):
    """Both are in nepers for each radian."""

    likeliest: float = 0.0
    error: float = 0.0  # its standard deviation
    gain: float = 0.0  # in the log-likelihood, over a pure phase object


def delta_beta_of(wave: Wave) -> float:
    """Return the ratio of an object that the user says is of one material."""
    found = Absorption()
    for _ in range(_ROUNDS):
        likelihood = _AbsorptionLikelihood(wave, found.likeliest)
        found = max((likelihood.peak(sign * _ANY) for sign in (1, -1)), key=lambda each: each.gain)
    if found.gain < _CLEAR:
        raise InputError(
            'delta_beta is "auto", but these planes show no absorption that follows the phase. '
            "Give a number, or choose a phase object"
        )
    return float(f"{1 / found.likeliest:.3g}")


def faint_absorption(wave: Wave) -> Absorption:
    """Look for absorption in what was taken for a phase object. It is 0 unless it matters.

    It must explain the holograms better than uneven light does, which does not follow the phase.
    A flat vouches for the light, so there it need only explain more than chance would.
    """
    has_flat = wave.planes.illumination.has_flat
    likelihood = _AbsorptionLikelihood(wave, from_rim=has_flat)
    found = likelihood.peak(_FAINT)
    steady_light, smooth_light, any_light = likelihood.gains_of_light()
    matters = found.gain > _CLEAR and likelihood.matters(found.likeliest)
    if matters and has_flat and found.gain > _BY_CHANCE * steady_light:
        return found
    if smooth_light > max(_CLEAR, found.gain):
        return Absorption()
    # A strong absorption is mostly broad too. Then it must beat light of any shape.
    beats_light = found.gain > min(_FACTOR_OVER_LIGHT * smooth_light, any_light + _LEAD_OVER_LIGHT)
    if beats_light and matters:
        return found
    return Absorption(error=float(np.hypot(found.likeliest, found.error)))


class _AbsorptionLikelihood:
    """The linear model's likelihood of a wave's planes. Gains are over a pure phase object."""

    def __init__(self, wave: Wave, absorption: float = 0.0, *, from_rim: bool = False) -> None:
        assert wave.phase is not None
        self._planes, grid = wave.planes, wave.planes.grid
        residual = _residual_filter(wave, np.exp((1j + absorption) * wave.phase), from_rim=from_rim)
        inside = wave.phase[grid.window]
        phase = residual.to_spectrum(grid.embed(inside - air_level(inside), 0))
        self._evidence = sampled(residual.without(-phase, absorption))
        self._count = len(self._evidence) / residual.redundancy
        self._power, self._chi = np.abs(phase) ** 2, residual.responses.chi[residual.unfold]
        self._power[0, 0] = 0
        self._of_pure_phase = self._log_likelihood(self._evidence.mixed(0))

    def peak(self, tried: Array) -> Absorption:
        """Return the mean and the spread of the likelihood, between the values that are tried."""
        from scipy.interpolate import CubicSpline  # slow to load

        gains = [self._gain(self._evidence.mixed(each)) for each in tried]
        fine = np.geomspace(tried[0], tried[-1], 400)
        curve = CubicSpline(np.abs(tried), gains)(np.abs(fine))
        odds = np.exp(curve - curve.max())
        mean = float(np.average(fine, weights=odds))
        return Absorption(
            mean, float(np.average((fine - mean) ** 2, weights=odds)) ** 0.5, max(gains)
        )

    def gains_of_light(self) -> tuple[float, float, float]:
        """Return what light gains that is smooth and steady, only smooth, and of any shape."""
        evidence, responses = self._evidence, self._evidence.responses
        broad = (1 + responses.frequency2 * responses.side**2) ** -1.5
        shared = self._gain(evidence.mixed(0, broad), "complex")
        smooth = max(shared, self._gain(evidence.mixed(0), unsteady=True))
        return shared, smooth, max(smooth, self._gain(evidence.mixed(0), "complex"))

    def matters(self, absorption: float) -> bool:
        """Tell whether leaving this absorption out would change the phase notably."""
        harm = np.sum(self._power * (absorption / (self._chi + absorption)) ** 2)
        return bool(harm > _HARMLESS**2 * self._power.sum())

    def _gain(self, model: Evidence, kind: str = "phase", *, unsteady: bool = False) -> float:
        return self._log_likelihood(model, kind, unsteady=unsteady) - self._of_pure_phase

    def _log_likelihood(
        self, model: Evidence, kind: str = "phase", *, unsteady: bool = False
    ) -> float:
        spectrum = fit(self._planes, Material(kind), model, drift=unsteady, uneven=unsteady)
        return -model.cost(spectrum)[0] * self._count


def _residual_filter(wave: Wave, field: Array, *, from_rim: bool) -> WienerFilter:
    """Make the filter of the wave's planes less the holograms of another field.

    Contrast counts from their mean, which in an absorber leaves a step around the frame. In even
    light it can count from their rim instead.
    """
    planes, level = wave.planes, wave.planes.setup.upsample**2
    models = planes.predicted(field.astype(wave.field.dtype))
    residuals = [
        plane.with_added_signal(level - model * (mean / plane.mean(model)))
        for plane, mean, model in zip(planes.likelihoods, planes.means, models, strict=True)
    ]
    if not from_rim:
        return WienerFilter(planes.with_likelihoods(residuals), Material())
    residuals = [plane.with_added_signal(level - _rim(plane.filled())) for plane in residuals]
    borders = [np.zeros(planes.grid.shape, np.float32) for _ in residuals]
    return WienerFilter(planes.with_likelihoods(residuals), Material(), borders=borders)


def _rim(image: Array) -> float:
    width = max(1, min(image.shape) // 16)
    sides = image[:width], image[-width:], image[:, :width], image[:, -width:]
    return float(np.concatenate(sides, axis=None).mean())
