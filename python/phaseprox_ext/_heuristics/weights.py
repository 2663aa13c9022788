"""Chooses the start and the priors' weights by how well they predict unseen pixels."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._solve import LinearStart, Plan, Wave, WienerFilter, linear_part
from .._terms import Prior
from . import constants as c
from .drafts import Draft
from .spectrum_fit import cautious_spectrum
from .trial import Trial


@dataclass(frozen=True)
class Weights:
    draft: Draft
    priors: list[Prior]
    excess: float = 1.0  # the variance that the weights assume, over the noise model's
    shown: float | None = None  # the same, as the data show it with these weights
    refit: bool = False  # whether the holograms' nonlinear part has misled the start


def best_start(candidates: Sequence[Draft]) -> Trial:
    trial = Trial(candidates[0])
    for rival in map(Trial, candidates[1:]):
        trial = rival if rival.misfit.held_out < c.RIVAL_MISFIT * trial.misfit.held_out else trial
    return trial


def search(candidates: Sequence[Draft]) -> Weights:
    trial = best_start(candidates)
    nonlinear = trial.misfit.held_out >= c.REFIT_MISFIT
    _find_noise(trial)
    rung, shown = _best_rung(trial)
    darkest = np.quantile(np.abs(trial.wave.field[trial.planes.grid.window][::2, ::2]), 0.01)
    refit = nonlinear and bool(darkest > c.REFIT_AMPLITUDE)
    return Weights(trial.draft, trial.priors(rung), trial.excess, shown, refit)


def refitted(start: Wave, plan: Plan) -> Plan:
    """With a second spectrum, fitted without the holograms' nonlinear part."""
    free = plan.material.kind == "complex" and len(start.planes.likelihoods) > 1
    if not (free and isinstance(plan.start, LinearStart)):
        return plan
    wiener = WienerFilter(linear_part(start, plan), plan.material)
    return replace(plan, start=replace(plan.start, refit=cautious_spectrum(wiener)))


def _find_noise(trial: Trial) -> None:
    """Lets the weights follow the misfit that the data really show."""
    iterations = c.TRIAL_ITERATIONS[1]
    for _ in range(c.NOISE_ROUNDS):
        shown = trial.shown if trial.planes.holographic else min(trial.shown, c.DARK_FIELD_EXCESS)
        earlier, misfit, trial.excess = trial.excess, trial.misfit.held_out, shown
        if c.NOISE_SETTLED[0] < shown / earlier < c.NOISE_SETTLED[1]:
            break
        if trial.advance(c.FIRST_RUNG, iterations) > c.NOISE_FEEDBACK * misfit:
            trial.excess = earlier
            trial.advance(c.FIRST_RUNG, iterations)
            break


def _best_rung(trial: Trial) -> tuple[int, float]:
    """Walks along the ladder while that gains. Also returns the variance that is shown there."""
    best, least, shown = c.FIRST_RUNG, trial.misfit.held_out, trial.shown
    heaviest = c.HEAVIEST_PHASE_RUNG if trial.draft.plan.material.is_phase else 0
    for direction in (-1, 1):
        while heaviest <= best + direction < len(trial.ladder):
            if (misfit := trial.advance(best + direction, c.TRIAL_ITERATIONS[2])) >= least:
                break
            best, least, shown = best + direction, misfit, trial.shown
        if best != c.FIRST_RUNG:
            break
    return best, shown
