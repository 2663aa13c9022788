"""How much of the object these data determine, by the linear model's errors.

That model knows nothing of sharp edges or of empty air, so it expects errors that many results do
not have. An expected error is a doubt unless the result's own appearance refutes it.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._base import Array
from ...direct import LinearStart, responses_at
from ...optics import near_field
from ...terms import need_whole_frame
from ..plan import Plan
from ..steps import (
    LEAST_BACKGROUND_SIDE,
    Wave,
    is_mostly_level,
    phase_variance,
    sample_of,
    usual_unevenness,
    with_unevenness,
)
from ..tuning import DETERMINED, NOISE_SETTLED, invisible_share, skewness, x_rays
from .appearance import absorbs_in_focus, is_one_sided, own_spectrum

_HIDDEN_ABSORPTION = 0.005  # beta / delta of light matter in hard X-rays, which one plane misses
_USUAL_DRIFT = 0.002  # the part by which the light of two real exposures differs across the frame
_WIDE_BEAM = 0.35  # A field stop lights more than this part of the frame, and a focal spot less.
_MISSABLE_PHASE = 0.3  # radians. A flatter result is judged as if it had this contrast.
_NO_PHASE = 0.03  # of the amplitude's variance. With less phase, the amplitude is judged.
_LIKELY_PHASE = 10  # radians for each neper, at least, in matter that is not opaque
_SPARSE_FILL = 0.2  # A field is sparse if objects cover less of it.

# With this skewness, the air and a bound fix the broad phase, if the candidates agree on that.
_VERY_SPARSE = 2.5
_GROSS_DISAGREEMENT = 0.8  # of the contrast. Less is usual, since a trial run is short.

# These are decibels of the contrast over the error, by the linear model.
_TRUSTED = 12.5  # Results fall short of the prediction by 2 to 3 dB, and under 10 dB they mislead.
_AMPLITUDE_ALLOWANCE = 8.5  # what the priors on an amplitude gain
# What a bound gains in a sparse field, if the phase object is presumed and if it is known.
_PRESUMED_ALLOWANCE, _KNOWN_ALLOWANCE = 1.5, 6.5
# The same for an object with the result's own spectrum. The priors supply the rest.
_IN_STEADY_LIGHT, _WITHIN_A_BOUND = 5, 6  # A one-sided result needs one of these against the noise,
_IN_FITTED_LIGHT, _AGAINST_A_RIVAL = 2, 9  # and one of these against noise and uneven light.
_DETAILED = 3  # A phase inside a field stop needs this against a drift.


class Limit(NamedTuple):
    """An error that the data leave room for."""

    error: float  # over the object's contrast
    cause: str  # "one plane", "absorption", "light", "broad", "fine", "rivals" or "edge"
    of: str = "phase"
    refuted_by: str = ""  # "absorbing", "one-sided" or "detailed", if the result looks right


@dataclass(frozen=True)
class Trust:
    largest_feature: float | None = None  # in metres; None unless the linear model can tell it
    limit: Limit | None = None  # if it is worth a word


def trust_in(wave: Wave, plan: Plan) -> Trust:
    if not near_field(wave.planes.setup) or wave.planes.is_speckled:
        return Trust()
    errors = _ExpectedErrors(wave, plan)
    limit = errors.limit()
    if limit and limit.of == "phase":
        limit = limit._replace(refuted_by=errors.refutation(limit))
    size = float(f"{errors.widest * wave.planes.grid.pixel_size:.2g}")
    return Trust(size if errors.tells_widest(limit) else None, limit)


def looks_right(wave: Wave, plan: Plan) -> bool:
    """Tell whether a result in a bright field shows no sign of a false or a lost broad phase."""
    if plan.material.kind == "amplitude":
        return True
    return bool(_ExpectedErrors(wave, plan).refutation(Limit(1, "broad")))


class _ExpectedErrors:
    """The linear model's errors, in rings of spatial frequency."""

    def __init__(self, wave: Wave, plan: Plan) -> None:
        self._wave, self._plan = wave, plan
        planes, material, side = wave.planes, plan.material, max(wave.planes.grid.view)
        frequency = np.geomspace(0.5 / side, 0.56, 1500)  # a disc with the area of the whole band
        self._areas = 2 * np.pi * frequency * np.gradient(frequency)
        self._responses = responses = responses_at(planes, material, frequency**2)
        self._broad = np.cumprod(responses.chi < np.pi / 2) > 0

        amplitude, self._phase = sample_of(wave)
        self._amplitude = amplitude / max(amplitude.mean(), 1e-30)
        self._contrast = phase_variance(self._amplitude, self._phase)
        self._has_phase = material.is_phase or (
            material.kind == "complex" and self._contrast >= _NO_PHASE * self._amplitude.var()
        )

        misfit = wave.misfits[-1].fitted / planes.expected_misfit if wave.misfits else 1
        self._excess = excess = max(misfit, 1)
        spectrum = self._spectrum()
        power = responses.powers(spectrum)
        # Inside a field stop no spectrum is fitted, and a broad false phase would hide a drift.
        in_a_field_stop = not planes.bright_field and _lit_part(self._amplitude) > _WIDE_BEAM
        self._may_drift = in_a_field_stop and not planes.one_distance
        if self._may_drift:
            drift = (_USUAL_DRIFT * side / (1 + (frequency * side) ** 2)) ** 2 / np.pi
            power = power._replace(noise=power.noise + responses.weight * drift / excess)
        self._power = power
        self._information = cautious = np.maximum(responses.information(power) / excess, 1e-30)
        steady = responses.powers(replace(spectrum, drift=0.0, uneven=0.0))
        self._steady_information = responses.information(steady) / excess
        if plan.choices["flatten"] and material.kind == "phase":
            # Background removal takes out any phase that the usual uneven light could have made.
            usual = responses.powers(with_unevenness(spectrum, planes, usual_unevenness(planes)))
            cautious = np.maximum(responses.information(usual) / excess, 1e-30)

        # Going down in frequency, the noise adds up until it hides the phase.
        broad_errors = np.cumsum((self._areas / cautious * self._broad)[::-1])[::-1]
        hidden = broad_errors > DETERMINED**2 * self._contrast
        self._broad_error = float(broad_errors[0])
        self.widest = float(0.5 / np.append(frequency, np.inf)[hidden.sum()])  # in pixels

    def _spectrum(self) -> LinearStart:
        material = self._plan.material
        free = LinearStart(1, 0 if material.is_phase else 1e9, 1, 0)
        spectrum = self._plan.findings.spectrum or free
        if not self._wave.misfits:
            return spectrum
        # Of what the linear model took for noise and drift, the run has left only its excess.
        spectrum = replace(spectrum, floor=min(spectrum.floor, 1.0), drift=0.0)
        if material.kind == "complex" and self._excess < NOISE_SETTLED:
            return replace(spectrum, uneven=0.0)  # a free amplitude has taken it up
        return spectrum

    @property
    def _is_fitted(self) -> bool:
        return self._plan.findings.spectrum is not None and self._wave.planes.bright_field

    def limit(self) -> Limit | None:
        """Return the error that matters most, unless all are small."""
        if self._wave.thickness:
            return self._in_paganins_filter()
        enough = DETERMINED**2 * max(self._contrast, _MISSABLE_PHASE**2)
        if self._may_drift and self._broad_error > enough:
            return Limit(min(math.sqrt(self._broad_error / max(self._contrast, 1e-30)), 1), "light")
        if not self._has_phase:
            return self._without_phase() if self._is_fitted else None
        return (self._of_phase() if self._is_fitted else None) or self._beyond_the_model()

    def refutation(self, limit: Limit) -> str:
        """Name what shows that a limit has not spoilt the result, if anything does."""
        wave, plan = self._wave, self._plan
        if wave.thickness or limit.cause in ("edge", "absorption"):  # these leave no visible sign
            return ""
        if self._may_drift:  # an error of the light would be in the result
            return "detailed" if self._backing(self._information) > _DETAILED else ""
        if not self._is_fitted:
            return ""
        if plan.material.kind == "complex" and absorbs_in_focus(wave):
            return "" if self._of_amplitude() else "absorbing"
        if plan.material.absorption or not is_one_sided(self._phase):
            return ""
        # A bound makes any phase one-sided, so the data must back this one too.
        least = _AGAINST_A_RIVAL if limit.cause == "rivals" else _IN_FITTED_LIGHT
        is_bounded = any(prior.phase_range for prior in plan.priors)
        steady = _WITHIN_A_BOUND if is_bounded else _IN_STEADY_LIGHT
        is_backed = self._backing(self._steady_information) > steady
        return "one-sided" if is_backed and self._backing(self._information) > least else ""

    def _backing(self, information: Array) -> float:
        """Return the decibels to which the data would determine an object just like the result."""
        frequency2, power = self._own_spectrum
        known = np.interp(frequency2, self._responses.frequency2, information)
        error = np.sum(power / (1 + known * power))
        return 10 * math.log10((power.sum() + 1e-30) / (error + 1e-30))

    @cached_property
    def _own_spectrum(self) -> tuple[Array, Array]:
        return own_spectrum(self._wave)

    def tells_widest(self, limit: Limit | None) -> bool:
        """Tell whether the low frequencies' noise is what limits the phase, as `widest` assumes."""
        planes, rivalry = self._wave.planes, self._plan.findings.disagreement
        if not planes.bright_field:  # a focal spot is beyond the linear model
            return self._may_drift and self._plan.material.kind != "amplitude"
        is_ambiguous = planes.one_distance and self._plan.material.kind == "complex"
        if not self._has_phase or is_ambiguous or (rivalry and rivalry.size > DETERMINED):
            return False
        if limit and limit.refuted_by in ("absorbing", "one-sided"):
            return False
        if limit and limit.cause not in ("broad", "light"):
            return False
        if not self._is_fitted:
            return True
        fine = self._left_open(self._power.phase, self._information)[~self._broad].sum()
        return bool(fine < DETERMINED**2 * self._contrast)

    def _of_phase(self) -> Limit | None:
        plan, rivalry = self._plan, self._plan.findings.disagreement
        # Unless the phase object is known, a hidden absorption may undo a bound's gain.
        known = not plan.findings.presumed_object or x_rays(self._wave.planes)
        gain = _KNOWN_ALLOWANCE if known else _PRESUMED_ALLOWANCE
        sparse = _is_sparse(plan, self._phase)
        limit = self._judged("phase", self._power.phase, self._information, gain if sparse else 0)
        agreed = rivalry and rivalry.size < DETERMINED and abs(skewness(self._phase)) > _VERY_SPARSE
        return None if limit and limit.cause == "light" and sparse and agreed else limit

    def _of_amplitude(self) -> Limit | None:
        seen = self._responses.cc / (self._power.noise * self._excess)
        has_twin = self._wave.planes.one_distance and self._plan.material.kind == "complex"
        allowance = _AMPLITUDE_ALLOWANCE / 2 if has_twin else _AMPLITUDE_ALLOWANCE
        return self._judged("amplitude", self._power.amplitude, seen, allowance)

    def _without_phase(self) -> Limit | None:
        if (limit := self._of_amplitude()) or self._plan.material.kind == "amplitude":
            return limit
        # No phase shows. That says something only if one that goes with this amplitude would have.
        likely = _LIKELY_PHASE**2 * self._power.amplitude
        return self._judged("phase", likely, self._information, _AMPLITUDE_ALLOWANCE / 2)

    def _left_open(self, signal: Array, information: Array) -> Array:
        """Return each ring's part of the error's variance, after the best linear filter."""
        return np.asarray(self._areas * signal / (1 + information * signal))

    def _judged(self, of: str, signal: Array, information: Array, allowance: float) -> Limit | None:
        planes, material, findings = self._wave.planes, self._plan.material, self._plan.findings
        assumed = planes.one_distance and findings.presumed_object and material.kind == "phase"
        doubt = _HIDDEN_ABSORPTION if assumed else findings.absorption_doubt
        mistaken = np.minimum(doubt / (self._responses.chi + abs(material.absorption) + 1e-9), 3)
        errors = self._left_open(signal, information)
        absorbed = (self._areas * signal - errors) * mistaken**2
        errors += absorbed
        # A rod stands far out of a spectrum that is the same in all directions.
        total = max(np.sum(self._areas * signal), self._contrast * bool(material.absorption), 1e-30)
        decibels = -10 * math.log10(max(errors.sum(), 1e-40) / total)
        if decibels + allowance >= _TRUSTED:
            return None
        half = errors.sum() / 2
        cause = "broad" if of == "phase" and errors[self._broad].sum() > half else "fine"
        if cause == "broad" and self._left_open(signal, self._steady_information).sum() < half:
            cause = "light"
        if absorbed.sum() > half:
            cause = "absorption"
        if assumed or (planes.one_distance and material.kind == "complex"):
            cause = "one plane"
        return Limit(min(10 ** (-decibels / 20), 1), cause, of)

    def _beyond_the_model(self) -> Limit | None:
        rivalry = self._plan.findings.disagreement
        if rivalry and rivalry.size > _GROSS_DISAGREEMENT:
            return Limit(min(rivalry.size, 1), "rivals")
        share = _unfixed_share(self._wave, self._plan, self._phase)
        return Limit(math.sqrt(share), "edge") if share > DETERMINED**2 else None

    def _in_paganins_filter(self) -> Limit | None:
        """Compare the noise that the filter passes with the rest of its result's variance."""
        # That filter divides by this response, which has none of the zeros of the true one.
        response = 2 * (abs(self._plan.material.absorption) + self._responses.chi)
        weight = len(self._wave.planes) * self._responses.weight
        noise = float(np.sum(self._areas / (weight * response**2)))
        variance = self._contrast / np.mean(self._amplitude**2)
        error = math.sqrt(noise / max(variance - noise, noise, 1e-30))
        return Limit(error, "broad") if error > 10 ** (-_TRUSTED / 20) else None


def _unfixed_share(wave: Wave, plan: Plan, phase: Array) -> float:
    """Return the invisible share of the phase, unless air, absorption or a prior has fixed it."""
    planes = wave.planes
    # In a small frame, any one object resembles the invisible shapes.
    is_large = min(planes.shape) >= LEAST_BACKGROUND_SIDE
    is_open = planes.bright_field and planes.setup.padding != 0 and is_large
    if not is_open or plan.material.absorption or wave.phase is None:
        return 0.0
    if need_whole_frame(plan.priors) or is_mostly_level(wave):
        return 0.0
    return invisible_share(phase)


def _lit_part(amplitude: Array) -> float:
    """Return the beam's effective area over the frame's. For an even beam, that is the lit part."""
    return float(np.mean(amplitude**2) ** 2 / max(np.mean(amplitude**4), 1e-30))


def _is_sparse(plan: Plan, phase: Array) -> bool:
    """Whether bounded air fills in what the data leave open."""
    filled = np.mean(np.abs(phase - np.median(phase)) > 0.1 * np.ptp(phase))
    return bool(filled < _SPARSE_FILL and any(prior.phase_range for prior in plan.priors))
