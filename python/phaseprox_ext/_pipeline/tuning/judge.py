"""Chooses among candidates by short runs: first without a bound on the phase, and then with one."""

import logging
import math
from collections.abc import Sequence
from typing import NamedTuple

from ..findings import Score
from .candidates import Candidate
from .material import mostly_absorbs
from .rating import bounded_rating, fits_clearly_better, lag, prospect, rating
from .sign import (
    Branch,
    bounds_are_idle,
    on_the_likely_side,
    within_given_bounds,
    without_negative_matter,
)
from .trial import Trial, trials_of

log = logging.getLogger("phaseprox_ext.tune")

# These are factors over the least misfit.
_HOPELESS = 3.0  # After the first iterations, such a candidate is dropped.
_HOPELESS_IF_BOUNDED = 10.0  # The flat start is slow, but a bound brings it further than the rest.
_ABSORBS = 1.2  # If no phase object fits better, the object absorbs, and it gets no bound.
_SAME_FIT = 1.05  # Where `artefact_level` says nothing, the first row within this factor wins.

_CLOSE_RIVAL = 2.0  # A candidate whose rating is so near to the winner's is about as credible.


class Verdict(NamedTuple):
    ranking: list[Trial]  # of those that ran to the end, with the winner first
    close_rivals: list[Trial]
    scores: tuple[Score, ...]  # of all, in their first order


def judge(candidates: Sequence[Candidate], *, chooses_bound: bool) -> Verdict:
    """Drop the hopeless trials, let the others settle, branch off bounded ones, and rank all."""
    trials, hopeful = _settled(candidates)
    planes, problem = trials[0].planes, trials[0].candidate.problem
    has_bounds = planes.bright_field and any(prior.phase_range for prior in problem.priors)
    has_bounds = has_bounds and not (chooses_bound and bounds_are_idle(min(hopeful, key=_misfit)))
    if not planes.bright_field or problem.material.absorption:
        # In a dark surround there is no air to compare with, and absorption leaves no artefacts.
        first = _within(_SAME_FIT, hopeful)[0]
        others = sorted((trial for trial in hopeful if trial is not first), key=_misfit)
        winner = first.within([]) if has_bounds else first
        if chooses_bound and not has_bounds:
            winner = without_negative_matter(first) or first
        listed = [winner if trial is first else trial for trial in trials]
        return Verdict([winner, *others], [], _scores(listed, [winner, *others], {}))

    has_phase = _has_phase(min(hopeful, key=_misfit))
    contenders = [t for t in trials if t in hopeful or t.candidate.start.method == "flat"]
    branches = []
    if has_bounds:
        # One plane cannot rule an absorption out, and no free complex object is left to show it.
        bounded = (
            contenders if planes.one_distance else _phase_objects(contenders, hopeful) or contenders
        )
        branches = within_given_bounds(bounded)
    elif chooses_bound and has_phase:
        branches = _with_a_sign(contenders, hopeful)

    free = [] if has_bounds else hopeful
    if planes.one_distance and free:
        # A complex object fits one plane at once, while a strong phase object takes its time.
        for branch in branches:
            if _misfit(branch.bounded) > _HOPELESS_IF_BOUNDED * min(map(_misfit, free)):
                branch.bounded.run_on()
                branch.bounded.rest()
    finalists = _within(_HOPELESS_IF_BOUNDED, [*free, *(each.bounded for each in branches)])
    least = min(map(_misfit, finalists))
    ratings = {each: rating(each, least, has_phase=has_phase) for each in free if each in finalists}
    ratings |= {b.bounded: bounded_rating(b, least) for b in branches if b.bounded in finalists}
    ratings = {each: value + lag(each, finalists) for each, value in ratings.items()}
    winner, *others = ranking = sorted(finalists, key=ratings.__getitem__)
    # A bound that its own free trial beats is no evidence of another answer.
    credible = (each for each in others if ratings[each] <= ratings.get(each.free, math.inf))
    rivals = [
        each
        for each in credible
        if ratings[each] < ratings[winner] + _CLOSE_RIVAL or fits_clearly_better(each, winner)
    ]
    listed = [*([] if has_bounds else trials), *(each.bounded for each in branches)]
    return Verdict(ranking, rivals, _scores(listed, ranking, ratings))


def best_fitting(candidates: Sequence[Candidate]) -> Trial:
    """Return the trial with the least misfit, which serves best to measure the geometry."""
    return min(_settled(candidates)[1], key=_misfit)


def _settled(candidates: Sequence[Candidate]) -> tuple[list[Trial], list[Trial]]:
    """Return all trials, and the hopeful ones, which have settled. Only one is awake at a time."""
    trials, least = [], math.inf
    for trial in trials_of(candidates):
        trials.append(trial)
        least = min(least, trial.early_misfit)
        # A Newton step loses the dual variables anyway, so it can wait for the other trials.
        if trial.candidate.newton is None and trial.early_misfit <= _HOPELESS * least:
            trial.settle()
        trial.rest()
    hopeful = [trial for trial in trials if trial.early_misfit <= _HOPELESS * least]
    for trial in hopeful:
        if not trial.is_settled:
            trial.settle()
            trial.rest()
    return trials, hopeful


def _with_a_sign(contenders: Sequence[Trial], hopeful: Sequence[Trial]) -> list[Branch]:
    """Bound the phase objects on one side of the air, unless several distances show absorption."""
    if not (phase_objects := _phase_objects(contenders, hopeful)):
        return []
    least = min(map(_misfit, contenders))
    settled = [trial for trial in phase_objects if trial in hopeful] or phase_objects
    ratings = {trial: rating(trial, least, has_phase=True) for trial in contenders}
    leader = min(settled, key=ratings.__getitem__)
    to_beat = min(ratings[trial] for trial in hopeful)

    def has_a_chance(free: Trial, evidence: float, lean: float) -> bool:
        return prospect(free, evidence, lean) < to_beat

    return on_the_likely_side(leader, phase_objects, has_a_chance)


def _phase_objects(contenders: Sequence[Trial], hopeful: Sequence[Trial]) -> list[Trial]:
    """List the trials of a phase object, unless several distances show absorption."""
    phase_objects = [t for t in contenders if t.candidate.material.kind == "phase"]
    fits_without_absorption = any(trial in phase_objects for trial in _within(_ABSORBS, hopeful))
    return phase_objects if fits_without_absorption or hopeful[0].planes.one_distance else []


def _has_phase(trial: Trial) -> bool:
    """Tell whether there is a phase to judge. That of an absorbing object is mostly noise."""
    kind = trial.candidate.material.kind
    return kind == "phase" or (kind == "complex" and not mostly_absorbs(trial.unwrapped()))


def _scores(
    trials: Sequence[Trial], ranking: Sequence[Trial], ratings: dict[Trial, float]
) -> tuple[Score, ...]:
    scores = []
    for trial in trials:
        outcome = "chosen" if trial is ranking[0] else "ran" if trial in ranking else "dropped"
        name, kind, misfit = trial.name, trial.candidate.material.kind, _misfit(trial)
        scores.append(Score(name, kind, misfit, ratings.get(trial), outcome))
        log.info("%s, %s object: %s, with the held-out misfit %.4g.", name, kind, outcome, misfit)
    return tuple(scores)


def _within(factor: float, trials: Sequence[Trial]) -> list[Trial]:
    least = min(map(_misfit, trials))
    return [trial for trial in trials if _misfit(trial) <= factor * least]


def _misfit(trial: Trial) -> float:
    return float(trial.misfit.held_out)
