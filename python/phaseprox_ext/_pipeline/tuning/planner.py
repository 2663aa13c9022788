"""From the planes and the user's options to a plan.

Every row of the table of candidates runs briefly, and the judge ranks them. The winner then gets
its weights and its step.
"""

import contextlib
from dataclasses import replace

from ..._base import Array, InputError
from ..._planes import Planes, binned
from ...optics import near_field
from ...postprocess import air_level
from ...terms import need_whole_frame
from ..findings import Disagreement, stored_findings
from ..options import Options, automatic, is_auto
from ..plan import Plan, run_plan
from ..steps import Wave, with_unwrapped_phase
from .candidates import Candidate, candidates_for
from .completion import completed
from .delta_beta import delta_beta_of, faint_absorption
from .direct_plans import direct_plan, plan_if_too_steep
from .fallbacks import fallbacks_for
from .judge import Verdict, judge
from .linear_model import Model
from .material import materials_to_try, x_rays
from .model_choice import trial_misfit
from .own_optics import starts_better_from_flat
from .plainness import artefact_level, disagreement
from .stop_rules import require_costs
from .trial import Trial
from .typical_part import typical_part
from .weights import Weights, search

_RATIO_ITERATIONS = 60  # of the free object from which delta / beta is read
_STALE_FLAT = 0.5  # of the phase's contrast. Air that is further from 0 means a changed beam.
_MORE_ARTEFACTS = 0.4  # that one material may add to the `artefact_level`: a factor of 1.5


def make_plan(planes: Planes, options: Options) -> Plan:
    require_costs(planes, options)
    if is_auto(options.delta_beta):
        options = options.updated(delta_beta=_estimated_ratio(planes))
    plan = plan_if_too_steep(planes, options) or _iterative_or_direct_plan(planes, options)
    own = replace(plan.findings, presumed_object=is_auto(options.object))
    stored = stored_findings(options.keywords())
    return replace(plan, findings=stored or own)


def _iterative_or_direct_plan(planes: Planes, options: Options) -> Plan:
    plan, phase_object = _best_plan(planes, options)
    if is_auto(options.start) and starts_better_from_flat(planes, plan):
        plan, _ = _best_plan(planes, options.updated(**plan.choices | {"start": "flat"}))
    return plan if phase_object is None else _with_absorption(planes, options, plan, phase_object)


def _best_plan(
    planes: Planes, options: Options, cap: int | None = None
) -> tuple[Plan, Wave | None]:
    """Also return the wave of a presumed phase object, if that is to be checked for absorption.

    A `cap` takes the place of the most iterations that the stopping rule allows.
    """
    if options.is_direct:
        plan = direct_plan(planes, options)
        checked = options.algorithm == "ctf" and _may_absorb(planes, options, plan)
        return plan, run_plan(planes, plan) if checked else None

    models = [Model(planes, material, options) for material in materials_to_try(planes, options)]
    candidates = [candidate for model in models for candidate in candidates_for(model)]
    first = candidates[0]
    is_ours = near_field(planes.setup) and (is_auto(options.start) or is_auto(options.object))
    if not (first.open_weights or (first.weighted and (is_ours or len(candidates) > 1))):
        return completed(planes, options, Weights(first), cap), None
    verdict = judge(candidates, chooses_bound=automatic(options))
    winner, rivalry = verdict.ranking[0], _disagreement(verdict)
    if direct := plan_if_too_steep(planes, options, winner.misfit.held_out):
        return direct, None
    plan = completed(planes, options, search(winner), cap)
    fallbacks = fallbacks_for(planes, options, plan, verdict)
    findings = replace(
        plan.findings, scores=verdict.scores, disagreement=rivalry, fallbacks=fallbacks
    )
    plan = replace(plan, findings=findings)
    if not _may_absorb(planes, options, plan):
        return plan, None
    return plan, _in_steady_light(
        winner if winner.free.planes.binning > 1 else winner.free, candidates
    )


def _disagreement(verdict: Verdict) -> Disagreement | None:
    winner = verdict.ranking[0]
    kind = winner.candidate.material.kind
    if not (winner.planes.bright_field and kind in ("phase", "complex")):
        return None
    phases = [rival.phase() for rival in verdict.close_rivals]
    return disagreement(winner.phase(), phases, winner.planes.grid.pixel_size)


# The ratio delta / beta, where the user has not given it.


def _may_absorb(planes: Planes, options: Options, plan: Plan) -> bool:
    """Tell whether we presumed a phase object in X-rays, with several distances to check it."""
    ours = is_auto(options.object) and is_auto(options.start)
    fitted = plan.start.spectrum is not None and plan.start.spectrum.order > 0
    is_phase = plan.material.kind == "phase"
    return ours and fitted and is_phase and x_rays(planes) and not planes.one_distance


def _in_steady_light(trial: Trial, candidates: list[Candidate]) -> Wave:
    """Give a trial's wave the first row's planes, from which no unevenness has been divided."""
    steady = next(each for each in candidates if each.material.is_phase).first_wave
    if not need_whole_frame(trial.candidate.priors):
        steady = typical_part(steady)
    return replace(trial.unwrapped(), planes=binned(steady.planes, trial.planes.binning))


def _with_absorption(planes: Planes, options: Options, plan: Plan, phase_object: Wave) -> Plan:
    """Plan for one material instead, if what passed for a phase object absorbs faintly."""
    absorption, error, _ = faint_absorption(phase_object)
    ratio = float(f"{1 / absorption:.3g}") if absorption else None
    if ratio and _flat_holds(planes, ratio) and _is_as_plain(phase_object, ratio):
        has_bounds = any(prior.phase_range for prior in options.own_priors)
        ours = [] if has_bounds else [prior for prior in plan.priors if prior.phase_range]
        # A faint absorption tells the broad phase no better than the air does.
        kept = {"priors": [*options.priors, *ours], "flatten": plan.choices["flatten"]}
        plan, _ = _best_plan(planes, options.updated(delta_beta=ratio, **kept))
    else:
        error += absorption
    return replace(plan, findings=replace(plan.findings, absorption_doubt=error))


def _flat_holds(planes: Planes, delta_beta: float) -> bool:
    """Check that the air stays at 0. One material turns any change of the beam into its phase."""
    if not planes.illumination.has_flat:
        return True
    phase = _one_materials_ctf(planes, delta_beta)
    return bool(abs(air_level(phase)) <= _STALE_FLAT * phase.std())


def _is_as_plain(phase_object: Wave, delta_beta: float) -> bool:
    """Check for low-frequency artefacts, into which one material turns uneven light."""
    before = artefact_level(phase_object.phase_in_window)
    return (
        artefact_level(_one_materials_ctf(phase_object.planes, delta_beta))
        < before + _MORE_ARTEFACTS
    )


def _one_materials_ctf(planes: Planes, delta_beta: float) -> Array:
    options = Options(algorithm="ctf", delta_beta=delta_beta)
    return run_plan(planes, direct_plan(planes, options)).phase_in_window


def _estimated_ratio(planes: Planes) -> float:
    """Estimate delta / beta from runs that leave the absorption free."""
    if planes.one_distance or not planes.bright_field:
        raise InputError(
            'delta_beta is "auto"; that needs several distances and light that fills the detector'
        )

    def ratio_from(start: str) -> float:
        plan, _ = _best_plan(planes, Options(object="complex", start=start), _RATIO_ITERATIONS)
        return delta_beta_of(with_unwrapped_phase(run_plan(planes, plan)))

    # A ratio is as wrong as its run's phase shift, and near contact the CTF start misses that.
    ratios = [ratio_from("ctf")]
    with contextlib.suppress(InputError):
        ratios.append(ratio_from("tie"))
    return min(ratios, key=lambda r: trial_misfit(planes, Options(delta_beta=r)))
