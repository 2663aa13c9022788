"""Chooses the start behind a user's own propagators, of which no linear model is known."""

from dataclasses import replace

from ..._planes import Planes
from ..plan import Plan
from ..steps import Stop, run_recipe

_ITERATIONS = 30
_CLEARLY_BETTER = 2.0  # times the misfit. Otherwise the start stays the paper's.


def with_better_start(planes: Planes, plan: Plan) -> Plan:
    """Start from a flat field if that soon fits much better than the measured amplitude does.

    Behind a coded mask, the first plane's amplitude with the phase 0 has nothing of the object.
    """
    if plan.recipe.start.method != "measured" or isinstance(planes.setup.propagator, str):
        return plan
    flat = plan.recipe.starting_from("flat")
    of_measured, of_flat = (
        run_recipe(planes, recipe.stopping_at(Stop(_ITERATIONS))).misfits[-1].fitted
        for recipe in (plan.recipe, flat)
    )
    return replace(plan, recipe=flat) if _CLEARLY_BETTER * of_flat < of_measured else plan
