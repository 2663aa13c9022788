"""How much of the object these data determine, by the linear model's errors."""

import math
from dataclasses import dataclass, replace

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
_TRUSTED = 13  # Results fall short of the prediction by up to 3 dB, and under 10 dB they mislead.
_AMPLITUDE_ALLOWANCE = 9  # what the priors on an amplitude gain
# What a bound gains in a sparse field, if the phase object is presumed and if it is known.
_PRESUMED_ALLOWANCE, _KNOWN_ALLOWANCE = 2, 7


@dataclass(frozen=True)
class Trust:
    largest_feature: float | None = None  # in metres; None if there is no phase or no linear model
    error: float = 0.0  # the expected one over the object's contrast, if it is worth a word
    of: str = "phase"
    cause: str = ""  # "one plane", "absorption", "light", "broad", "fine", "rivals" or "edge"


def trust_in(wave: Wave, plan: Plan) -> Trust:
    planes, material = wave.planes, plan.material
    if not near_field(planes.setup):
        return Trust()
    side = max(planes.grid.view)
    frequency = np.geomspace(0.5 / side, 0.56, 1500)  # a disc with the area of the whole band
    areas = 2 * np.pi * frequency * np.gradient(frequency)
    responses = responses_at(planes, material, frequency**2)
    free = LinearStart(1, 0 if material.is_phase else 1e9, 1, 0)
    spectrum = plan.findings.spectrum or free
    excess = max(wave.misfits[-1].fitted / planes.expected_misfit, 1) if wave.misfits else 1
    if wave.misfits:
        # Of what the linear model took for noise and drift, the run has left only the `excess`.
        spectrum = replace(spectrum, floor=min(spectrum.floor, 1.0), drift=0.0)
        if material.kind == "complex" and excess < NOISE_SETTLED:
            spectrum = replace(spectrum, uneven=0.0)  # a free amplitude has taken it up
    power = responses.powers(spectrum)
    amplitude, phase = sample_of(wave)
    amplitude /= max(amplitude.mean(), 1e-30)
    # Inside a field stop no spectrum is fitted, and a broad false phase would hide a drift.
    in_a_field_stop = not planes.bright_field and _lit_part(amplitude) > _WIDE_BEAM
    may_drift = in_a_field_stop and not planes.one_distance
    if may_drift:
        drift = (_USUAL_DRIFT * side / (1 + (frequency * side) ** 2)) ** 2 / np.pi
        power = power._replace(noise=power.noise + responses.weight * drift / excess)
    information = np.maximum(responses.information(power) / excess, 1e-30)
    steady = responses.powers(replace(spectrum, drift=0.0, uneven=0.0))
    steady_information = responses.information(steady) / excess

    contrast, broad = phase_variance(amplitude, phase), np.cumprod(responses.chi < np.pi / 2) > 0
    cautious = information
    if plan.choices["flatten"] and material.kind == "phase":
        # Background removal takes out any phase that the usual uneven light could have made.
        usual = responses.powers(with_unevenness(spectrum, planes, usual_unevenness(planes)))
        cautious = np.maximum(responses.information(usual) / excess, 1e-30)
    # Going down in frequency, the noise adds up until it hides the phase.
    broad_errors = np.cumsum((areas / cautious * broad)[::-1])[::-1]
    hidden = broad_errors > DETERMINED**2 * contrast
    widest = planes.grid.pixel_size * 0.5 / np.append(frequency, np.inf)[hidden.sum()]
    rivalry = plan.findings.disagreement
    widest = min(widest, rivalry.widest_agreed) if rivalry else widest
    largest = None if material.kind == "amplitude" else float(f"{widest:.2g}")
    has_phase = material.is_phase or (
        material.kind == "complex" and contrast >= _NO_PHASE * amplitude.var()
    )
    # This holds unless the linear model can name a cause.
    unexplained = Trust(largest)
    if rivalry and has_phase and rivalry.size > _GROSS_DISAGREEMENT:
        unexplained = Trust(largest, min(rivalry.size, 1), cause="rivals")
    elif has_phase and (share := _unfixed_share(wave, plan, phase)) > DETERMINED**2:
        unexplained = Trust(largest, math.sqrt(share), cause="edge")
    if wave.thickness:
        # That filter divides by this response, which has none of the zeros of the true one.
        response = 2 * (abs(material.absorption) + responses.chi)
        noises = areas / (len(planes) * responses.weight * response**2)
        return _in_paganins_filter(noises, contrast / np.mean(amplitude**2), largest)
    if may_drift and broad_errors[0] > DETERMINED**2 * max(contrast, _MISSABLE_PHASE**2):
        error = math.sqrt(broad_errors[0] / max(contrast, broad_errors[0]))
        return Trust(largest, error, cause="light")
    if plan.findings.spectrum is None or not planes.bright_field:
        return unexplained

    assumed = planes.one_distance and plan.findings.presumed_object and material.kind == "phase"
    doubt = _HIDDEN_ABSORPTION if assumed else plan.findings.absorption_doubt
    mistaken = np.minimum(doubt / (responses.chi + abs(material.absorption) + 1e-9), 3)

    def judged(of: str, signal: Array, information: Array, allowance: float) -> Trust:
        errors = areas * signal / (1 + information * signal)
        absorbed = (areas * signal - errors) * mistaken**2
        errors += absorbed
        # A rod stands far out of a spectrum that is the same in all directions.
        total = max(np.sum(areas * signal), contrast * bool(material.absorption), 1e-30)
        decibels = -10 * math.log10(max(errors.sum(), 1e-40) / total)
        if decibels + allowance >= _TRUSTED:
            return unexplained
        cause = "broad" if of == "phase" and errors[broad].sum() > errors.sum() / 2 else "fine"
        in_steady_light = areas * signal / (1 + steady_information * signal)
        if cause == "broad" and in_steady_light.sum() < errors.sum() / 2:
            cause = "light"
        if absorbed.sum() > errors.sum() / 2:
            cause = "absorption"
        if assumed or (planes.one_distance and material.kind == "complex"):
            cause = "one plane"
        return Trust(largest, min(10 ** (-decibels / 20), 1), of, cause)

    if has_phase:
        # Unless the phase object is known, a hidden absorption may undo a bound's gain.
        known = not plan.findings.presumed_object or x_rays(planes)
        gain = _KNOWN_ALLOWANCE if known else _PRESUMED_ALLOWANCE
        sparse = _is_sparse(plan, phase)
        trust = judged("phase", power.phase, information, gain if sparse else 0)
        agreed = rivalry and rivalry.size < DETERMINED and abs(skewness(phase)) > _VERY_SPARSE
        return Trust(largest) if sparse and agreed and trust.cause == "light" else trust
    seen = responses.cc / (power.noise * excess)
    trust = judged("amplitude", power.amplitude, seen, _AMPLITUDE_ALLOWANCE)
    if trust.error or material.kind == "amplitude":
        return trust
    # No phase shows. That says something only if one that goes with this amplitude would have.
    return judged(
        "phase", _LIKELY_PHASE**2 * power.amplitude, information, _AMPLITUDE_ALLOWANCE / 2
    )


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


def _in_paganins_filter(noises: Array, variance: float, largest: float | None) -> Trust:
    """Compare the noise that the filter passes with the rest of its result's variance."""
    noise = float(noises.sum())
    error = math.sqrt(noise / max(variance - noise, noise, 1e-30))
    return (
        Trust(largest, error, cause="broad") if error > 10 ** (-_TRUSTED / 20) else Trust(largest)
    )


def _is_sparse(plan: Plan, phase: Array) -> bool:
    """Whether bounded air fills in what the data leave open."""
    filled = np.mean(np.abs(phase - np.median(phase)) > 0.1 * np.ptp(phase))
    return bool(filled < _SPARSE_FILL and any(prior.phase_range for prior in plan.priors))
