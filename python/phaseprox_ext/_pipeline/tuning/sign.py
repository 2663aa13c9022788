"""Finds on which side of the air the phase lies, and bounds the trials there.

A bound fixes the lowest frequencies, which the holograms barely show. Clear data tell the side.
Faint data mislead, because a smooth object then shows only its rim, which swings to the other side.
There the usual side decides: matter advances X-rays, and delays light and fast electrons.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ...terms import PhaseBounds, common_range
from .material import x_rays
from .plainness import lopsidedness
from .trial import Trial

_BOUNDS = {1: PhaseBounds(low=0.0), -1: PhaseBounds(high=0.0)}  # by the sign of the phase
_CLEAR_SIGN = 0.6  # A phase that is so lopsided needs no trial of the other side.
_CLEARLY_WRONG = 1.4  # times the misfit. A bound that costs so much more is on the wrong side.
_LEAST_EVIDENCE = 0.05  # With less, the two sides fit alike, and a lean may be that of a rim.
_FAR_OUT = 2.0  # times the range of a trial's phase
_USUAL_SIDE = 0.35  # the evidence that the kind of radiation adds for it
# One material gets its bound unless it raises the misfit by this factor, or unless the free phase
# passes the air's by this part of its range.
_FREE_OF_COST, _BEYOND_AIR = 1.02, 0.25


class Side(NamedTuple):
    sign: int
    evidence: float  # for it, from -1 to 1
    least_lean: float = -1.0  # 0 where a lean to the other side means nothing


class Branch(NamedTuple):
    """A trial that has gone on within bounds."""

    bounded: Trial
    evidence: float  # for the side, from -1 to 1
    lean: float  # how far the free phase leans to that side, from -1 to 1


def on_the_likely_side(
    leader: Trial, trials: Sequence[Trial], has_a_chance: Callable[[Trial, float, float], bool]
) -> list[Branch]:
    """Bound the trials on the side that the leader among them favours.

    `has_a_chance` gets each free trial with its branch's evidence and lean, and can spare its run.
    """
    likely, branches = _side_of(leader), []
    for trial in trials:
        (side, bounded), lean = likely, lopsidedness(trial.phase())
        if trial is not leader:
            # A linear start turns a dark patch of the hologram into a deep pit of phase, which may
            # mislead the leader. The flat start has no such pits, so it may dissent.
            dissents = trial.candidate.start.method == "flat" and side.sign * lean < 0
            side, bounded = _side_of(trial) if dissents else (side, None)
        lean = max(side.sign * lean, side.least_lean)
        if bounded or has_a_chance(trial, side.evidence, lean):
            bounded = bounded or trial.within([_BOUNDS[side.sign]])
            branches.append(Branch(bounded, side.evidence, lean))
    return branches


def _side_of(trial: Trial) -> tuple[Side, Trial | None]:
    """Return the side that a trial favours, and its run on that side if both had to be tried."""
    lean = lopsidedness(trial.phase())
    if abs(lean) > _CLEAR_SIGN:
        return Side(1 if lean > 0 else -1, evidence=1.0), None
    tried = {sign: trial.within([bound]) for sign, bound in _BOUNDS.items()}
    ratio = max(tried[-1].misfit.held_out, 1e-30) / max(tried[1].misfit.held_out, 1e-30)
    side = likely_side(ratio, lean, usual=-1 if x_rays(trial.planes) else 1)
    return side, tried[side.sign]


def likely_side(ratio: float, lean: float, usual: int) -> Side:
    """Weigh the lean, and the `ratio` of the negative side's misfit to the positive side's."""
    evidence = math.tanh(math.log(ratio, _CLEARLY_WRONG))  # for a positive phase
    if abs(evidence) < _LEAST_EVIDENCE:
        return Side(usual, _USUAL_SIDE, least_lean=0.0)
    evidence += usual * _USUAL_SIDE
    sign = 1 if evidence + lean > 0 else -1
    return Side(sign, min(sign * evidence, 1))


def within_given_bounds(trials: Sequence[Trial]) -> list[Branch]:
    """Apply the user's own bounds, which the trials have left out so far."""
    low, high = common_range(prior.phase_range for prior in trials[0].candidate.priors)
    sign = math.isfinite(low) - math.isfinite(high)
    return [Branch(t.within([]), 1.0, sign * lopsidedness(t.phase())) for t in trials]


def bounds_are_idle(trial: Trial) -> bool:
    """Tell whether the user's bounds lie so far out on both sides that they choose no side."""
    low, high = common_range(prior.phase_range for prior in trial.candidate.priors)
    return bool(min(-low, high) > _FAR_OUT * np.ptp(trial.phase()))


def without_negative_matter(trial: Trial) -> Trial | None:
    """Bound one material's phase at the flat's level, unless the data show light beyond that.

    Several distances are taken where the absorption is too faint to fix the broad phase. A beam
    that has gained since its flat, or a void in a medium, must not be clipped.
    """
    planes, absorption = trial.planes, trial.candidate.material.absorption
    if not (absorption and planes.illumination.has_flat) or planes.one_distance:
        return None
    thickness = -math.copysign(1, absorption) * trial.phase()
    least, most = np.quantile(thickness[::2, ::2], [0.01, 0.99])
    if -least > _BEYOND_AIR * (most - least):
        return None
    bounded = trial.within([_BOUNDS[-1 if absorption > 0 else 1]])
    return bounded if bounded.misfit.held_out < _FREE_OF_COST * trial.misfit.held_out else None
