"""Replaces a run that has ended explaining the data clearly worse than its start or a rival."""

from dataclasses import replace

from .._base import doubt
from .._planes import Planes
from .plan import Plan
from .steps import Wave, misfit_of, run_recipe

_CLEARLY_WORSE = 2.0  # times the misfit. Priors and bounds cost less than that.


def guarded(planes: Planes, plan: Plan, wave: Wave) -> tuple[Plan, Wave]:
    """Return the plan and its wave, or else a fallback's, with a note that says so."""
    if wave.stopped == "callback":
        return plan, wave
    for name, recipe, promise in plan.fallbacks:
        began, ended = wave.misfits[0].fitted, wave.misfits[-1].fitted
        # No fit is better than the noise, so a misfit under that promises nothing more.
        if ended <= _CLEARLY_WORSE * max(promise or began, planes.expected_misfit):
            continue
        other = run_recipe(planes, recipe)
        ratio = misfit_of(wave, plan.recipe) / max(misfit_of(other, recipe), planes.expected_misfit)
        if ratio > _CLEARLY_WORSE:
            text = (
                f"The chosen run ended with {ratio:.2g} times the misfit of {name}, so this is the "
                "result of that. The model may not suit these data."
            )
            notes = (*plan.notes, doubt("fallback", text))
            findings = replace(plan.findings, noise_shown=None)  # that was the chosen recipe's
            return Plan(plan.setup, recipe, findings, notes), other
    return plan, wave
