"""Chooses the priors' weights by how well they predict pixels that the fit has not seen."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._calibration.polish import anchored, polished
from .._checks import is_auto
from .._optics.grid import reach
from .._optics.setup import Setup, near_field
from .._solvers.nodes import Misfit
from .._terms.likelihood import Likelihood
from .._terms.priors import Smoothness, TotalVariation
from .job import Job, Start
from .linear import LinearStart
from .options import Options
from .run import Run
from .steps import RELAXATION_WITH_PRIORS, step_with_priors

_HELD_OUT = 0.1

# Pairs of (total variation, smoothness), in their natural units, from objects of flat regions to
# objects of smooth texture. The search starts at index _FIRST_RUNG and walks while it gains.
_BOTH = ((3.4, 0.0), (1.8, 0.0), (1.0, 0.0), (0.6, 0.05), (0.25, 0.5), (0.1, 1.0))
_VARIATION_ONLY = tuple((weight, 0.0) for weight in (3.4, 1.8, 1.0, 0.6, 0.3, 0.15))
_SMOOTHNESS_ONLY = tuple((0.0, weight) for weight in (10.0, 3.0, 1.0, 0.3, 0.1, 0.03))
_FIRST_RUNG = 3


@dataclass(frozen=True)
class Trial:
    options: Options  # with weights
    setup: Setup  # with any refinement
    excess: float  # the variance that the data show, over the noise model's
    held_out: float  # the misfit of unseen pixels, over the noise's


def has_open_weights(options: Options) -> bool:
    return any(
        isinstance(prior, TotalVariation | Smoothness) and is_auto(prior.weight)
        for prior in options.priors
    )


def _hold_out(job: Job) -> list[Likelihood]:
    """The likelihoods with a fixed random part of their pixels held out.

    The parts are small squares, so that noise which neighbours share, as in resampled data, cannot
    pass for a prediction. Near contact a square would hide its piece of the object from all view.
    """
    side = 4 if near_field(job.setup) and reach(job.setup) > 16 * job.setup.upsample else 1
    random = np.random.default_rng(0)
    result = []
    for likelihood in job.planes.likelihoods:
        rows, cols = likelihood.data.shape
        signs = np.where(random.random((rows // side + 1, cols // side + 1)) < _HELD_OUT, -1, 1)
        signs = signs.astype(np.float32).repeat(side, 0).repeat(side, 1)[:rows, :cols]
        split = likelihood.times(signs)
        result.append(split if split.count else likelihood)
    return result


def search(job: Job, options: Options, start: Start, spectrum: LinearStart) -> Trial:
    """One warm-started run: find the real noise, then the geometry, then walk the weights."""
    kinds = {type(prior) for prior in options.priors if is_auto(getattr(prior, "weight", None))}
    ladder = _SMOOTHNESS_ONLY if TotalVariation not in kinds else _VARIATION_ONLY
    ladder = _BOTH if {TotalVariation, Smoothness} <= kinds else ladder
    excess, setup = 1.0, job.setup

    def tuned(rung: int) -> Options:
        weighted = _weighted(job, options, spectrum, ladder[rung], excess)
        alpha = step_with_priors(job, excess)
        return replace(weighted, algorithm="ppxa", relaxation=RELAXATION_WITH_PRIORS, alpha=alpha)

    def advance(rung: int, iterations: int) -> Misfit:
        run.retune(tuned(rung), setup)
        history = []
        for _ in range(iterations):
            history.append(run.step())
            job.tick()
        return Misfit(*np.mean(history[-2:], axis=0) / job.expected_misfit)

    run = Run(job, tuned(_FIRST_RUNG), start, _hold_out(job))
    misfit = advance(_FIRST_RUNG, 12)
    if (options.register or options.refine_distances) and len(setup.distances) > 1:
        for _ in range(5):
            wanted = {"shifts": options.register, "distances": options.refine_distances}
            setup = polished(job.bench, setup, job.planes.likelihoods, run.field(), **wanted)
            misfit = advance(_FIRST_RUNG - 1, 6)
        misfit = advance(_FIRST_RUNG, 6)
    for _ in range(3):
        # Fitting takes a share of the noise out of the seen pixels and adds it to the unseen ones.
        shown = max(math.sqrt(misfit.fitted * misfit.held_out), 1e-3)
        settled = 0.7 < shown / excess < 1.4
        excess = shown
        if settled:
            break
        misfit = advance(_FIRST_RUNG, 6)

    scores = {_FIRST_RUNG: misfit.held_out}
    for direction in (-1, 1) if kinds else ():
        rung = _FIRST_RUNG + direction
        while 0 <= rung < len(ladder) and min(scores, key=scores.__getitem__) == rung - direction:
            scores[rung] = advance(rung, 8).held_out
            rung += direction
    best = min(scores, key=scores.__getitem__)
    chosen = _weighted(job, options, spectrum, ladder[best], excess)
    return Trial(chosen, anchored(setup, job.setup), excess, scores[best])


def _weighted(
    job: Job, options: Options, spectrum: LinearStart, rung: Sequence[float], excess: float
) -> Options:
    """The natural unit of total variation removes about the noise that the planes leave in the
    field; that of smoothness is the Wiener filter's for the object's fitted spectrum."""
    together = job.stiffness * len(job.setup.distances)
    weights = {
        TotalVariation: rung[0] * math.sqrt(together * job.share * excess),
        Smoothness: rung[1] * 2 * job.share * max(excess, 1) / (spectrum.phase + spectrum.amplitude),
    }
    priors = [
        replace(prior, weight=float(f"{weights[type(prior)]:.3g}"))
        if isinstance(prior, TotalVariation | Smoothness) and is_auto(prior.weight)
        else prior
        for prior in options.priors
    ]
    return replace(options, priors=priors)
