"""From the planes and the user's options to a plan."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from .._optics import near_field
from .._options import Options
from .._solve import Plan, Planes
from . import constants as c
from .auto import is_auto, plain
from .drafts import drafts, open_weights
from .steps import morozov_step, relaxation_with_priors, step_with_priors, step_without_weights
from .stop_rules import stop_rule
from .weights import Weights, refitted, search


def make_plan(planes: Planes, options: Options, tick: Callable[[Any], object] | None) -> Plan:
    """`tick` is the callback of the trial runs."""
    stop = stop_rule(planes, options)
    candidates = drafts(planes, options, tick)
    first = candidates[0]
    found = search(candidates) if open_weights(first.priors) else Weights(first, first.priors)
    draft, excess = found.draft, found.excess
    lit, material = draft.start.planes, draft.plan.material
    weighted = draft.weighted or (planes.holographic and not plain(options))

    algorithm: Any = options.algorithm
    if is_auto(algorithm):
        raar_fits = isinstance(options.relaxation, str) or options.relaxation <= 1
        pairwise = "dr" if len(planes.likelihoods) <= 2 else "ppxa"
        otherwise = "raar" if raar_fits and not near_field(planes.setup) else pairwise
        algorithm = "ppxa" if weighted else otherwise
    relaxation = options.relaxation
    if isinstance(relaxation, str):
        relaxation = c.RAAR_BETA if algorithm == "raar" else 1.0
        if algorithm == "ppxa" and draft.weighted:
            relaxation = relaxation_with_priors(lit, material, excess)
    plan = replace(draft.plan, priors=found.priors, algorithm=algorithm, relaxation=relaxation)

    alpha = options.alpha
    if alpha == "morozov":
        alpha = morozov_step(lit, replace(plan, start=draft.start))
    elif isinstance(alpha, str):
        alpha = step_with_priors(lit, material, excess) if weighted else step_without_weights(lit)
    plan = replace(plan, alpha=alpha, stop=stop, noise_shown=found.shown)
    return refitted(draft.start, plan) if found.refit and is_auto(options.start) else plan
