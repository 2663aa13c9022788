"""Turns a candidate with its weights into a plan."""

from dataclasses import replace
from typing import Any

from ..._planes import Planes
from ...optics import near_field
from ...terms import is_local
from ..options import Options, automatic, is_auto, plain
from ..plan import Findings, Plan
from ..steps import Recipe, Schedule, Splitting
from .candidates import newton_step
from .schedule import schedule_for, short_rounds
from .steps import morozov_step, relaxation_with_priors, step_with_priors, step_without_weights
from .stop_rules import coarse_stop_rule, stop_rule
from .weights import Weights

_RAAR_BETA = 0.9  # It leaves shallow minima, yet settles when the terms disagree.
# Each round begins without its dual variables, so that long steps ring. The broad phase, for which
# they are needed otherwise, is left to the Newton steps.
_STEP_IN_ROUNDS = 0.5


def completed(planes: Planes, options: Options, found: Weights) -> Plan:
    """Add the algorithm, its step, the schedule and the stopping rule."""
    candidate, method = found.candidate, options.method
    recipe, material = candidate.recipe, candidate.recipe.material
    weighted = candidate.weighted or (planes.bright_field and not plain(options))

    algorithm: Any = method.algorithm
    if is_auto(algorithm):
        algorithm = "ppxa" if weighted else _algorithm_without_weights(planes, method.relaxation)
    relaxation = method.relaxation
    if not isinstance(relaxation, float):
        relaxation = _RAAR_BETA if algorithm == "raar" else 1.0
        if algorithm == "ppxa" and candidate.weighted:
            relaxation = relaxation_with_priors(candidate.start.planes, material, found.excess)

    alpha = method.alpha
    if alpha == "morozov":
        tried = replace(recipe, splitting=Splitting(algorithm, relaxation=relaxation))
        alpha = morozov_step(candidate.start.planes, tried.starting_from(candidate.start))
    elif isinstance(alpha, str) and weighted:
        alpha = step_with_priors(candidate.start.planes, material, found.excess)
    elif isinstance(alpha, str):
        alpha = step_without_weights(candidate.start.planes)
    assert alpha is not None

    stages, newton = schedule_for(candidate, options), recipe.schedule.newton
    if short := short_rounds(candidate, options, max(found.first_misfit, found.excess)):
        stages, recipe = short[0], recipe.starting_from(short[1])
    if stages and is_auto(method.alpha) and not material.absorption:
        alpha *= _STEP_IN_ROUNDS
    if stages:  # a schedule that the user named has its Newton steps, whatever the trial found
        newton = newton_step(planes, material, recipe.start.guess)
    recipe = replace(recipe, schedule=Schedule(stages, newton=newton))
    recipe = replace(
        recipe,
        splitting=Splitting(algorithm, alpha, relaxation, stop_rule(planes, options, recipe)),
        schedule=Schedule(stages, coarse_stop_rule(options, recipe), newton),
        flatten=_flattens(planes, options, recipe),
    )
    spectrum = candidate.spectrum if candidate.fitted else None
    return Plan(planes.setup, recipe, Findings(spectrum, found.shown))


def _flattens(planes: Planes, options: Options, recipe: Recipe) -> bool:
    """Flatten where no prior ties down the broad phase. One material is flattened if asked."""
    method, material = options.method, recipe.material
    if material.absorption and method.flatten is not True:
        return False
    is_free = material.kind != "amplitude" and all(map(is_local, recipe.priors))
    if not (method.flatten and is_free and planes.bright_field) or planes.user_terms:
        return False
    return method.flatten is True or (automatic(options) and is_auto(method.iterations))


def _algorithm_without_weights(planes: Planes, relaxation: object) -> str:
    raar_fits = not isinstance(relaxation, float) or relaxation <= 1
    if raar_fits and not near_field(planes.setup):
        return "raar"
    return "dr" if len(planes) <= 2 else "ppxa"
