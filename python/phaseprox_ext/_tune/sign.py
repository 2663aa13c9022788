"""Finds on which side of the air the phase lies, and bounds the trials there.

A bound fixes the lowest frequencies, which the holograms barely show. Clear data tell the side. In
faint data they mislead, because a smooth object then shows only its rim, which swings to the other
side. There the usual side decides: matter advances X-rays, and delays light and electrons.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from .._terms import PhaseBounds
from .material import x_rays
from .plainness import lopsidedness
from .trial import Trial

_BOUNDS = {1: PhaseBounds(low=0.0), -1: PhaseBounds(high=0.0)}  # by the sign of the phase
_CLEAR_SIGN = 0.6  # A phase that is so lopsided needs no trial of the other side.
_CLEARLY_WRONG = 1.4  # times the misfit. A bound that costs so much more is on the wrong side.
_USUAL_SIDE = 0.35  # as evidence. It outweighs the lean of a rim, and not that of a whole object.


class Branch(NamedTuple):
    """A trial that has gone on within bounds."""

    bounded: Trial
    evidence: float  # for the side, from -1 to 1
    lean: float  # how far the free phase leans to that side, from -1 to 1


def on_the_likely_side(
    leader: Trial, trials: Sequence[Trial], has_a_chance: Callable[[Branch], bool]
) -> list[Branch]:
    """Bound the trials on the side that the leader among them favours.

    `has_a_chance` gets each branch before its run, and can spare that run.
    """
    lean, tried = lopsidedness(leader.phase()), dict[int, Trial]()
    evidence = math.copysign(1, lean)  # for a positive phase
    if abs(lean) <= _CLEAR_SIGN:
        tried = {sign: leader.within([bound]) for sign, bound in _BOUNDS.items()}
        ratio = max(tried[-1].misfit.held_out, 1e-30) / max(tried[1].misfit.held_out, 1e-30)
        evidence = math.tanh(math.log(ratio, _CLEARLY_WRONG))
        usual = -_USUAL_SIDE if x_rays(leader.planes) else _USUAL_SIDE
        evidence = min(max(evidence + usual, -1), 1)
    sign = 1 if evidence + lean > 0 else -1

    branches = []
    for trial in trials:
        branch = Branch(trial, sign * evidence, sign * lopsidedness(trial.phase()))
        if tried and trial is leader:
            branches.append(branch._replace(bounded=tried[sign]))
        elif has_a_chance(branch):
            branches.append(branch._replace(bounded=trial.within([_BOUNDS[sign]])))
    return branches


def within_given_bounds(trials: Sequence[Trial]) -> list[Branch]:
    """Apply the user's own bounds, which the trials have left out so far."""
    bounds = [p for p in trials[0].candidate.recipe.priors if isinstance(p, PhaseBounds)]
    sign = any(math.isfinite(p.low) for p in bounds) - any(math.isfinite(p.high) for p in bounds)
    return [Branch(t.within([]), 1.0, sign * lopsidedness(t.phase())) for t in trials]
