"""Turns a candidate with its weights into a plan."""

from dataclasses import asdict, replace
from typing import Any

from ..._planes import Planes
from ...optics import near_field
from ..findings import Findings
from ..options import Options, is_auto, plain
from ..plan import Plan
from ..problem import Problem
from ..steps import Splitting, Start
from .candidates import Candidate, newton_step
from .schedule import schedule_for
from .step_lists import Method, iterative_steps, steps_for_box_of_air
from .step_size import (
    algorithm_with_priors,
    morozov_step,
    pace,
    relaxation_with_priors,
    step_with_priors,
    step_without_weights,
)
from .stop_rules import coarse_stop_rule, stop_rule
from .weights import Weights

_RAAR_BETA = 0.9  # It leaves shallow minima, yet settles when the terms disagree.
# Each round begins without its dual variables, so that long steps ring. The broad phase, for which
# they are needed otherwise, is left to the Newton steps.
_STEP_IN_ROUNDS = 0.5


def completed(planes: Planes, options: Options, found: Weights, cap: int | None = None) -> Plan:
    """Add the algorithm, its step, the schedule and the stopping rule, and write out the steps."""
    candidate, problem = found.candidate, found.candidate.problem
    splitting = _splitting(planes, options, found)
    first_misfit = max(found.first_misfit, found.excess)
    schedule, start = schedule_for(candidate, options, splitting.algorithm, first_misfit)
    # A round must last until its dual variables have settled, which no algorithm hastens.
    quicker = 1
    if candidate.weighted and not schedule:
        if is_auto(options.algorithm):
            splitting = replace(splitting, algorithm=algorithm_with_priors(problem))
        quicker = pace(problem, splitting.algorithm)
    if schedule and is_auto(options.alpha) and not problem.material.absorption:
        splitting = replace(splitting, alpha=splitting.alpha * _STEP_IN_ROUNDS)
    # A schedule that the user named has its Newton steps, whatever the trial found.
    newton = newton_step(planes, problem.material, start) if schedule else candidate.newton
    opening = replace(candidate.opening, start=start.with_newton_step(newton))
    stop = stop_rule(planes, problem.material, options, opening, schedule)
    stop = stop.quickened(quicker) if is_auto(options.iterations) else stop
    stop = stop if cap is None else replace(stop, most=cap)
    coarse_stop = coarse_stop_rule(options, opening, schedule)
    method = Method(opening, splitting, stop, schedule, coarse_stop, newton, pace=quicker)
    method = replace(method, removes_background=_removes_background(candidate, options, method))

    choices = choices_of(problem, start) | asdict(splitting)
    choices |= {"schedule": schedule, "flatten": method.removes_background}
    steps = iterative_steps(problem, method) + steps_for_box_of_air(problem, options.air)
    findings = Findings(candidate.spectrum if candidate.fitted else None, found.shown)
    return Plan(planes.setup, problem.material, problem.priors, steps, stop.most, choices, findings)


def choices_of(problem: Problem, start: Start) -> dict[str, Any]:
    """Return the values of the options that name the problem and its start."""
    absorption = problem.material.absorption
    return {
        "object": problem.material.kind,
        "delta_beta": float(f"{1 / absorption:.12g}") if absorption else None,
        "priors": [prior.as_given for prior in problem.priors],
        "start": start.setting,
    }


def may_remove_background(problem: Problem) -> bool:
    """Tell whether there is a phase, and air whose phase can show the background."""
    planes = problem.planes
    return problem.material.kind != "amplitude" and planes.bright_field and not planes.user_terms


def _removes_background(candidate: Candidate, options: Options, method: Method) -> bool:
    """Do as asked. By default, do it unless the absorption or a prior fixes the broad phase."""
    if not (options.flatten and may_remove_background(candidate.problem)):
        return False
    if options.flatten is True:
        return True
    material, priors = candidate.material, candidate.priors
    # A free object from a start without a broad phase has none that could be false.
    has_phase = method.unwraps or material.is_phase or any(p.acts_on_phase for p in priors)
    if material.absorption or not (candidate.weighted and has_phase):
        return False
    return not any(prior.fixes_phase for prior in priors)


def _splitting(planes: Planes, options: Options, found: Weights) -> Splitting:
    candidate, material = found.candidate, found.candidate.material
    weighted = candidate.weighted or (planes.bright_field and not plain(options))
    algorithm, relaxation, alpha = options.algorithm, options.relaxation, options.alpha
    if is_auto(algorithm):
        algorithm = "ppxa" if weighted else _algorithm_without_weights(planes, relaxation)
    if is_auto(relaxation):
        relaxation = _RAAR_BETA if algorithm == "raar" else 1.0
        if candidate.weighted and algorithm in ("ppxa", algorithm_with_priors(candidate.problem)):
            relaxation = relaxation_with_priors(candidate.first_wave.planes, material, found.excess)
    if alpha == "morozov":
        tried = Splitting(algorithm, relaxation=relaxation)
        alpha = morozov_step(candidate.problem, candidate.first_wave, tried)
    elif is_auto(alpha) and weighted:
        alpha = step_with_priors(candidate.first_wave.planes, material, found.excess)
    elif is_auto(alpha):
        alpha = step_without_weights(candidate.first_wave.planes)
    return Splitting(algorithm, alpha, relaxation)


def _algorithm_without_weights(planes: Planes, relaxation: object) -> str:
    raar_fits = not isinstance(relaxation, float) or relaxation <= 1
    if raar_fits and not near_field(planes.setup):
        return "raar"
    return "dr" if len(planes) <= 2 else "ppxa"
