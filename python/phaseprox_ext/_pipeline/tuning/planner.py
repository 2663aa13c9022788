"""From the planes and the user's options to a plan.

Every row of the table of candidates runs briefly, and the judge ranks them. The winner then gets
its weights and its step.
"""

import contextlib
from dataclasses import replace

from ..._base import Array, InputError
from ..._planes import Planes, binned
from ...direct import LinearStart
from ...postprocess import air_level
from ...terms import PhaseBounds, is_local
from ..options import Options, automatic, is_auto, leaves_method_open
from ..plan import Disagreement, Fallback, Plan
from ..steps import DIRECT, Wave, run_recipe
from .candidates import Candidate, Model, candidates_for, open_weights
from .completion import completed
from .delta_beta import delta_beta_of, faint_absorption
from .direct_plans import direct_plan, plan_if_too_steep
from .judge import Verdict, judge
from .material import materials_to_try, x_rays
from .model_choice import trial_misfit
from .own_optics import with_better_start
from .plainness import cloudiness, disagreement
from .stop_rules import require_costs
from .trial import FIRST_WEIGHTS, Trial, trials_of
from .typical_part import typical_part
from .weights import Weights, search

_RATIO_ITERATIONS = 60  # of the free object from which delta / beta is read
_STALE_FLAT = 0.5  # of the phase's contrast. Air that is further from 0 means a changed beam.
_CLOUDIER = 0.4  # One material may add so much to the `cloudiness`, which is a factor of 1.5.


def make_plan(planes: Planes, options: Options) -> Plan:
    require_costs(planes, options)
    if is_auto(options.sample.delta_beta):
        options = options.updated(delta_beta=_estimated_ratio(planes))
    if direct := plan_if_too_steep(planes, options):
        return direct
    plan, phase_object = _best_plan(planes, options)
    if is_auto(options.method.start):
        plan = with_better_start(planes, plan)
    return plan if phase_object is None else _with_absorption(planes, options, plan, phase_object)


def _best_plan(planes: Planes, options: Options) -> tuple[Plan, Wave | None]:
    """Also return the wave of a presumed phase object, if that is to be checked for absorption."""
    if options.method.is_direct:
        plan = direct_plan(planes, options)
        checked = options.method.algorithm == "ctf" and _may_absorb(planes, options, plan)
        return plan, run_recipe(planes, plan.recipe) if checked else None

    models = [Model(planes, material, options) for material in materials_to_try(planes, options)]
    candidates = [candidate for model in models for candidate in candidates_for(model)]
    if not open_weights(candidates[0].recipe.priors):
        return completed(planes, options, Weights(candidates[0])), None
    verdict = judge(trials_of(candidates), chooses_bound=automatic(options))
    winner, rivalry = verdict.ranking[0], _disagreement(verdict)
    if direct := plan_if_too_steep(planes, options, winner.misfit.held_out):
        return direct, None
    plan = completed(planes, options, search(winner))
    plan = replace(
        plan,
        findings=replace(plan.findings, scores=verdict.scores, disagreement=rivalry),
        fallbacks=_fallbacks(planes, options, plan, verdict),
    )
    if not _may_absorb(planes, options, plan):
        return plan, None
    return plan, _in_steady_light(
        winner if winner.free.planes.binning > 1 else winner.free, candidates
    )


def _disagreement(verdict: Verdict) -> Disagreement | None:
    winner = verdict.ranking[0]
    kind = winner.candidate.recipe.material.kind
    if not (winner.planes.bright_field and kind in ("phase", "complex")):
        return None
    phases = [rival.phase() for rival in verdict.close_rivals]
    return disagreement(winner.phase(), phases, winner.planes.grid.pixel_size)


def _fallbacks(
    planes: Planes, options: Options, plan: Plan, verdict: Verdict
) -> tuple[Fallback, ...]:
    """List the runner-up, and the start as a direct method, unless the user has set the method."""
    if not leaves_method_open(options) or planes.user_terms:
        return ()
    fallbacks = []
    for trial in verdict.ranking[1:2]:
        candidate = trial.candidate.with_priors(trial.priors(FIRST_WEIGHTS))
        recipe = completed(planes, options, Weights(candidate)).recipe
        promise: float | None = trial.misfit.held_out * planes.expected_misfit
        if trial.planes.binning > 1:  # it has less noise and less detail, so it promises nothing
            promise = None
        fallbacks.append(Fallback(f"the runner-up ({candidate.name})", recipe, promise))
    start = plan.recipe.start
    if start.method in DIRECT and all(map(is_auto, options.sample.priors)):
        guess = start.guess if start.method == "ctf" else "auto"
        direct = options.updated(
            algorithm=start.method, start=guess, object=plan.recipe.material.kind
        )
        fallbacks.append(Fallback("its own start", direct_plan(planes, direct).recipe))
    return tuple(fallbacks)


# The ratio delta / beta, where the user has not given it.


def _may_absorb(planes: Planes, options: Options, plan: Plan) -> bool:
    """Tell whether we presumed a phase object in X-rays, with several distances to check it."""
    ours = is_auto(options.sample.object) and is_auto(options.method.start)
    start = plan.recipe.start.guess
    fitted = isinstance(start, LinearStart) and start.order > 0
    is_phase = plan.recipe.material.kind == "phase"
    return ours and fitted and is_phase and x_rays(planes) and not planes.one_distance


def _in_steady_light(trial: Trial, candidates: list[Candidate]) -> Wave:
    """Give a trial's wave the first row's planes, from which no unevenness has been divided."""
    steady = next(each for each in candidates if each.recipe.material.is_phase).start
    if all(map(is_local, trial.candidate.recipe.priors)):
        steady = typical_part(steady)
    return replace(trial.unwrapped(), planes=binned(steady.planes, trial.planes.binning))


def _with_absorption(planes: Planes, options: Options, plan: Plan, phase_object: Wave) -> Plan:
    """Plan for one material instead, if what passed for a phase object absorbs faintly."""
    absorption, error, _ = faint_absorption(phase_object)
    ratio = float(f"{1 / absorption:.3g}") if absorption else None
    if ratio and _flat_holds(planes, ratio) and _is_as_plain(phase_object, ratio):
        given = options.sample.priors
        bounds = [p for p in plan.recipe.priors if isinstance(p, PhaseBounds) and p not in given]
        # A faint absorption tells the broad phase no better than the air does.
        kept = {"priors": [*given, *bounds], "flatten": plan.recipe.flatten}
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
    """Check that the phase gets no clouds. One material turns uneven light into them."""
    planes = phase_object.planes
    assert phase_object.phase is not None
    before = cloudiness(phase_object.phase[planes.grid.window])
    return cloudiness(_one_materials_ctf(planes, delta_beta)) < before + _CLOUDIER


def _one_materials_ctf(planes: Planes, delta_beta: float) -> Array:
    options = Options.from_keywords(algorithm="ctf", delta_beta=delta_beta)
    phase = run_recipe(planes, direct_plan(planes, options).recipe).phase
    assert phase is not None
    return phase[planes.grid.window]


def _estimated_ratio(planes: Planes) -> float:
    """Estimate delta / beta from runs that leave the absorption free."""
    if planes.one_distance or not planes.bright_field:
        raise InputError(
            'delta_beta is "auto"; that needs several distances and light that fills the detector'
        )

    def ratio_from(start: str) -> float:
        plan, _ = _best_plan(planes, Options.from_keywords(object="complex", start=start))
        stop = replace(plan.recipe.splitting.stop, most=_RATIO_ITERATIONS)
        return delta_beta_of(run_recipe(planes, plan.recipe.stopping_at(stop)))

    # A ratio is as wrong as its run's phase shift, and near contact the CTF start misses that.
    ratios = [ratio_from("ctf")]
    with contextlib.suppress(InputError):
        ratios.append(ratio_from("tie"))
    return min(ratios, key=lambda r: trial_misfit(planes, Options.from_keywords(delta_beta=r)))
