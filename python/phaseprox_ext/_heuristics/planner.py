"""From the planes and the user's options to a plan."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from .._checks import InputError
from .._optics import near_field
from .._options import Options
from .._solve import DIRECT, LinearStart, Plan, Planes, Stop, air_level, solve
from .._terms import PhaseBounds, Support
from . import constants as c
from .auto import automatic, is_auto, plain
from .delta_beta import delta_beta_of
from .drafts import Draft, drafts, open_weights
from .material import material_of, x_rays
from .schedule import newton_step, schedule_for
from .shading import Shading
from .steps import morozov_step, relaxation_with_priors, step_with_priors, step_without_weights
from .stop_rules import coarse_stop_rule, require_costs, stop_rule
from .weights import Weights, best_draft, search


def make_plan(planes: Planes, options: Options, tick: Callable[[Any], object] | None) -> Plan:
    """`tick` is the callback of the trial runs."""
    require_costs(planes, options)
    if is_auto(options.delta_beta):
        options = replace(options, delta_beta=_ratio(planes, options, tick))
    if options.algorithm in DIRECT:
        plan = _direct(planes, options)
        # Uneven light is confirmed by a trial run, so here only an absorption can change the plan.
        absorbs = options.algorithm == "ctf" and _untold_matter(planes, options)
        if not (absorbs and _may_be_shaded(planes, options, plan)):
            return plan
        wave = solve(planes, plan)
    else:
        candidates = _candidates(planes, options, tick)
        if not open_weights(candidates[0].priors):
            return _completed(planes, options, Weights(candidates[0], candidates[0].priors))
        trial = best_draft(candidates)
        coarse = trial.planes.binning > 1  # whose errors would pass for uneven light
        weights, last = search(trial)
        plan, trial = _completed(planes, options, weights), last if coarse else trial
        del last
        if not _may_be_shaded(planes, options, plan):
            return plan
        wave = replace(trial.unwrapped(), planes=trial.start.planes)
    return _shaded(planes, options, plan, Shading(wave))


def _untold_matter(planes: Planes, options: Options) -> bool:
    """Whether the object is ours to choose, in X-rays, where any absorption follows the phase."""
    return is_auto(options.object) and x_rays(planes)


def _may_be_shaded(planes: Planes, options: Options, plan: Plan) -> bool:
    """Whether we fitted the spectrum of a phase object, and there are planes to check it with."""
    ours = is_auto(options.start) and isinstance(plan.start, LinearStart) and plan.start.order > 0
    return ours and plan.material.kind == "phase" and not planes.one_distance


def _shaded(planes: Planes, options: Options, plan: Plan, shading: Shading) -> Plan:
    """The plan anew, for one material or for uneven light, if either shows."""
    assert isinstance(plan.start, LinearStart)
    absorption, doubt = shading.absorption() if _untold_matter(planes, options) else (0.0, 0.0)
    ratio = float(f"{1 / absorption:.3g}") if absorption else None
    if ratio and _flat_holds(planes, ratio):
        bounds = [p for p in plan.priors if isinstance(p, PhaseBounds) and p not in options.priors]
        options = replace(options, delta_beta=ratio, priors=[*options.priors, *bounds])
        return replace(make_plan(planes, options, plan.callback), absorption_doubt=doubt)
    if shading.uneven and not plan.start.uneven and plan.noise_shown:
        start = replace(plan.start, uneven=shading.uneven)
        lit = make_plan(planes, replace(options, object="phase", start=start), plan.callback)
        if lit.noise_shown and lit.noise_shown < c.UNEVEN_PRICE * plan.noise_shown:
            return lit
    return replace(plan, absorption_doubt=absorption + doubt)


def _flat_holds(planes: Planes, delta_beta: float) -> bool:
    """One material turns any change of the beam since its flat into a phase of the air."""
    if not planes.has_flat:
        return True
    phase = solve(planes, _direct(planes, Options(algorithm="ctf", delta_beta=delta_beta))).phase
    assert phase is not None
    inside = phase[planes.grid.window]
    return bool(abs(air_level(inside)) <= c.STALE_FLAT * inside.std())


def _candidates(
    planes: Planes, options: Options, tick: Callable[[Any], object] | None
) -> list[Draft]:
    candidates = drafts(planes, options, tick)
    presumed = automatic(options) and planes.holographic and _untold_matter(planes, options)
    if presumed and not candidates[0].plan.material.is_phase:
        # To the linear model, a strong phase looks like absorption.
        handicap = c.PHASE_HANDICAP[len(planes.likelihoods) > 1]
        rivals = drafts(planes, replace(options, object="phase"), tick)
        candidates += [replace(rival, handicap=rival.handicap * handicap) for rival in rivals]
    return candidates


def _completed(planes: Planes, options: Options, found: Weights) -> Plan:
    """With the algorithm, its step, the schedule and the stopping rule."""
    draft, excess = found.draft, found.excess
    material = draft.plan.material
    weighted = draft.weighted or (planes.holographic and not plain(options))

    algorithm: Any = options.algorithm
    if is_auto(algorithm):
        raar_fits = not isinstance(options.relaxation, float) or options.relaxation <= 1
        pairwise = "dr" if len(planes.likelihoods) <= 2 else "ppxa"
        otherwise = "raar" if raar_fits and not near_field(planes.setup) else pairwise
        algorithm = "ppxa" if weighted else otherwise
    relaxation = options.relaxation
    if not isinstance(relaxation, float):
        relaxation = c.RAAR_BETA if algorithm == "raar" else 1.0
        if algorithm == "ppxa" and draft.weighted:
            relaxation = relaxation_with_priors(draft.start.planes, material, excess)
    plan = replace(draft.plan, priors=found.priors, algorithm=algorithm, relaxation=relaxation)

    alpha = options.alpha
    if alpha == "morozov":
        alpha = morozov_step(draft.start.planes, replace(plan, start=draft.start))
    elif isinstance(alpha, str):
        lit = draft.start.planes
        alpha = step_with_priors(lit, material, excess) if weighted else step_without_weights(lit)
    assert alpha is not None
    plan = replace(plan, alpha=alpha, schedule=schedule_for(draft, options))
    if plan.schedule:  # one that the user named has its Newton steps, whatever the trial found
        plan = replace(plan, newton=newton_step(planes, plan))
    stop, coarse_stop = stop_rule(planes, options, plan), coarse_stop_rule(options, plan)
    return replace(plan, stop=stop, coarse_stop=coarse_stop, noise_shown=found.shown)


def _ratio(planes: Planes, options: Options, tick: Callable[[Any], object] | None) -> float:
    """Delta / beta, from a run that leaves the absorption free."""
    if planes.one_distance or not planes.holographic:
        raise InputError(
            'delta_beta is "auto"; that needs several distances and light that fills the detector'
        )
    plan = make_plan(planes, Options(object="complex"), tick)
    wave = solve(planes, replace(plan, stop=replace(plan.stop, most=c.RATIO_ITERATIONS)))
    assert plan.spectrum is not None
    return delta_beta_of(wave, plan.spectrum)


def _direct(planes: Planes, options: Options) -> Plan:
    name: Any = options.algorithm
    if not near_field(planes.setup) or planes.own:
        raise InputError(f"algorithm is {name!r}; that needs near-field planes and a noise model")
    stored = isinstance(options.start, LinearStart) and name == "ctf"
    unused = {
        "alpha": name != "ctf" and options.alpha not in ("auto", None),
        "iterations": options.iterations not in ("auto", 0),
        "relaxation": options.relaxation not in ("auto", None),
        "schedule": options.schedule not in ("auto", ()),
        "start": not stored
        and not (isinstance(options.start, str) and options.start in ("auto", name)),
        "priors": any(
            not is_auto(prior) and not (name == "ctf" and isinstance(prior, PhaseBounds | Support))
            for prior in options.priors
        ),
    }
    for option in (option for option, given in unused.items() if given):
        but = " but bounds on the phase and a support" * (name == "ctf" and option == "priors")
        raise InputError(f"algorithm is {name!r}, a direct method; it takes no {option}{but}")
    if name == "ctf" and not planes.holographic:
        raise InputError("algorithm is 'ctf'; that needs light that fills the detector. Try 'tie'")
    if isinstance(options.alpha, float) and not stored:  # Tikhonov's constant: a white spectrum
        material = material_of(planes, options)
        power = planes.relative_noise**2 / (options.alpha * len(planes.likelihoods))
        parts = material.kind != "amplitude", not material.is_phase
        white = LinearStart(power * parts[0], power * parts[1], corner=1, order=0, method="ctf")
        options = replace(options, start=white)
    draft = drafts(planes, options, None)[0]
    newton = draft.plan.newton if draft.spectrum.order else None
    plan = replace(draft.plan, zero_at_air=draft.plan.zero_at_air and not draft.priors)
    return replace(plan, priors=draft.priors, algorithm=name, newton=newton, stop=Stop(0))
