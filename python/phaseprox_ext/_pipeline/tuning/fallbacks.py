"""What to run instead, if the chosen plan ends far worse than its trial promised."""

from typing import Any

from ..._planes import Planes
from ..findings import Fallback
from ..options import Options, is_auto, leaves_method_open
from ..plan import Plan
from .completion import choices_of
from .judge import Verdict
from .start_table import SHORTEST_FULL_RUN
from .trial import FIRST_WEIGHTS, Trial

_OF_THE_RUN = ("algorithm", "alpha", "iterations", "relaxation", "schedule", "flatten")


def fallbacks_for(
    planes: Planes, options: Options, plan: Plan, verdict: Verdict
) -> tuple[Fallback, ...]:
    """List the runner-up, and the start as a direct method. Each keeps what the user has set."""
    too_short = isinstance(options.iterations, int) and options.iterations < SHORTEST_FULL_RUN
    if too_short or options.iterations == "morozov" or planes.user_terms:
        return ()
    values = options.keywords()
    as_asked = {name: values[name] for name in _OF_THE_RUN if not is_auto(values[name])}
    fallbacks = [_runner_up(planes, as_asked, trial) for trial in verdict.ranking[1:2]]
    start = plan.start
    if start.is_direct and leaves_method_open(options) and not options.own_priors:
        choices = as_asked | {name: plan.choices[name] for name in ("object", "delta_beta")}
        choices |= {"algorithm": start.method}
        choices |= {"start": start.setting} if start.method == "ctf" else {}
        fallbacks.append(Fallback("its own start", choices))
    return tuple(fallbacks)


def _runner_up(planes: Planes, as_asked: dict[str, Any], trial: Trial) -> Fallback:
    candidate = trial.candidate.with_priors(trial.priors(FIRST_WEIGHTS))
    choices = as_asked | choices_of(candidate.problem, candidate.start)
    if candidate.newton is None:
        choices.setdefault("schedule", ())
    # A binned trial has less noise and less detail, so it promises nothing.
    is_binned = trial.planes.binning > 1
    promise = None if is_binned else float(trial.misfit.held_out * planes.expected_misfit)
    return Fallback(f"the runner-up ({candidate.name})", choices, promise)
