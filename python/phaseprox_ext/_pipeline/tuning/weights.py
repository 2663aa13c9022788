"""Chooses the priors' weights by how well they predict unseen pixels."""

import math
from dataclasses import dataclass

from .candidates import Candidate
from .trial import FEW_ITERATIONS, FIRST_WEIGHTS, MORE_ITERATIONS, Trial

_LEAST_SIDE = 256  # pixels. A smaller binned grid holds too little detail to tell weights apart.
_NOISE_ROUNDS = 3  # of correcting the noise level by the misfit
NOISE_SETTLED = 1.4  # A correction of the variance by a smaller factor changes no weight much.
_NOISE_FEEDBACK = 1.2  # Heavier priors raise the misfit too, and that must not feed on itself.
_DARK_FIELD_EXCESS = 4.0  # With no linear start, most of a larger misfit is yet to be fitted.
# Heavier weights than those at this place shrink a phase's low frequencies, and the held-out pixels
# do not show that.
_HEAVIEST_FOR_A_PHASE = 2


@dataclass(frozen=True)
class Weights:
    candidate: Candidate  # with numbers for its weights
    excess: float = 1.0  # the variance that the weights assume, over the noise model's
    shown: float | None = None  # the same, as the data show it with these weights
    first_misfit: float = math.inf  # over the noise's, after one iteration from the start


def search(trial: Trial) -> Weights:
    # Within a bound, the weights act mostly on the empty parts, where held-out pixels do not show
    # their worth. There the first weights are safer than those that predict best.
    within_a_bound = trial.planes.bright_field and trial.is_bounded
    tries_weights = bool(trial.candidate.open_weights) and not within_a_bound
    least_side = _LEAST_SIDE if tries_weights else 0
    # What a coarse grid cannot explain may be detail, and must not pass for noise.
    while trial.misfit.fitted > NOISE_SETTLED or min(trial.planes.shape) < least_side:
        if not trial.refine():
            break
    if trial.planes.binning == 1:
        trial.run_on()  # or else an unfinished misfit would pass for noise, and favour any change
    _find_noise(trial)
    place, shown = _best_place(trial) if tries_weights else (FIRST_WEIGHTS, trial.shown)
    weighted = trial.candidate.with_priors(trial.priors(place))
    return Weights(weighted, trial.excess, shown, trial.first_misfit)


def _find_noise(trial: Trial) -> None:
    """Let the weights follow the misfit that the data really show."""
    for _ in range(_NOISE_ROUNDS):
        shown = trial.shown if trial.planes.bright_field else min(trial.shown, _DARK_FIELD_EXCESS)
        shown = shown if trial.planes.binning == 1 else min(shown, 1.0)
        if 1 / NOISE_SETTLED < shown / trial.excess < NOISE_SETTLED:
            trial.excess = shown
            break
        trial.wake()
        earlier, misfit, trial.excess = trial.excess, trial.misfit.held_out, shown
        if trial.advance(FIRST_WEIGHTS, FEW_ITERATIONS) > _NOISE_FEEDBACK * misfit:
            trial.excess = earlier
            trial.advance(FIRST_WEIGHTS, FEW_ITERATIONS)
            break


def _best_place(trial: Trial) -> tuple[int, float]:
    """Walk along the path while that gains. Return the place, and the variance shown there."""
    trial.wake()
    best, least, shown = FIRST_WEIGHTS, trial.misfit.held_out, trial.shown
    heaviest = _HEAVIEST_FOR_A_PHASE if trial.candidate.material.is_phase else 0
    for direction in (-1, 1):
        while heaviest <= best + direction < len(trial.path):
            if (misfit := trial.advance(best + direction, MORE_ITERATIONS)) >= least:
                break
            best, least, shown = best + direction, misfit, trial.shown
        if best != FIRST_WEIGHTS:
            break
    return best, shown
