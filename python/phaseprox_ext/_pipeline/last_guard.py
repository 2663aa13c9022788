"""Replaces a run that has ended explaining the data clearly worse than its start or a rival."""

from dataclasses import replace

from .._base import doubt
from .._planes import Planes
from .findings import METHOD_OPTIONS
from .options import OPTIONS, Options
from .plan import Plan, run_plan, with_final_misfit
from .steps import Wave, misfit_of
from .tuning import make_plan

_CLEARLY_WORSE = 2.0  # times the misfit. Priors and bounds cost less than that.


def guarded(planes: Planes, plan: Plan, options: Options, wave: Wave) -> tuple[Plan, Wave]:
    """Return the plan and its wave, or else a fallback's, with a note that says so."""
    if wave.stopped == "callback":
        return plan, wave
    for name, choices, promise in plan.findings.fallbacks:
        began, ended = wave.misfits[0].fitted, wave.misfits[-1].fitted
        # No fit is better than the noise, so a misfit under that promises nothing more.
        if ended <= _CLEARLY_WORSE * max(promise or began, planes.expected_misfit):
            continue
        left_open = {name: OPTIONS[name].default for name in (*METHOD_OPTIONS, "findings")}
        other_plan = make_plan(planes, options.updated(**left_open | choices))
        other = with_final_misfit(run_plan(planes, other_plan), other_plan)
        # A direct method has no iterations, and so no misfit yet.
        reached = (
            other.misfits[-1].fitted if other.misfits else misfit_of(other, other_plan.material)
        )
        if (ratio := ended / max(reached, planes.expected_misfit)) > _CLEARLY_WORSE:
            text = (
                f"The chosen run ended with {ratio:.2g} times the misfit of {name}, so this is the "
                "result of that. The model may not suit these data."
            )
            findings = replace(plan.findings, noise_shown=None, fallbacks=())  # of the chosen run
            notes = (*plan.notes, doubt("fallback", text))
            return replace(other_plan, findings=findings, notes=notes), other
    return plan, wave
