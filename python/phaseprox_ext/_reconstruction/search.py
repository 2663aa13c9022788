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
from .excerpt import Excerpt
from .job import Job, Start
from .options import Options
from .refit import is_worth_refitting
from .run import Run
from .spectrum import LinearStart
from .steps import relaxation_with_priors, step_with_priors

_HELD_OUT = 0.1

# Pairs of (total variation, smoothness), in their natural units, from objects of flat regions to
# objects of smooth texture. The search starts at index _FIRST_RUNG and walks while it gains.
_BOTH = ((3.4, 0.0), (1.8, 0.0), (1.0, 0.0), (0.6, 0.05), (0.25, 0.5), (0.1, 1.0))
_VARIATION_ONLY = tuple((weight, 0.0) for weight in (3.4, 1.8, 1.0, 0.6, 0.3, 0.15))
_SMOOTHNESS_ONLY = tuple((0.0, weight) for weight in (10.0, 3.0, 1.0, 0.3, 0.1, 0.03))
_FIRST_RUNG = 3


@dataclass(frozen=True)
class Candidate:
    options: Options
    start: Start
    spectrum: LinearStart


@dataclass(frozen=True)
class Trial:
    options: Options  # with weights
    start: Start
    setup: Setup  # with any refinement
    excess: float  # the variance that the data show, over the noise model's
    shown: float  # the same, with the chosen weights
    refit: bool  # whether a second linear start promises a better image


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
    distances = np.abs(job.setup.distances)
    spread = reach(job.setup) / job.setup.upsample if near_field(job.setup) else 0
    side = 4 if spread * distances.min() > 16 * distances.max() else 1
    random = np.random.default_rng(0)
    result = []
    for likelihood in job.planes.likelihoods:
        rows, cols = likelihood.data.shape
        signs = np.where(random.random((rows // side + 1, cols // side + 1)) < _HELD_OUT, -1, 1)
        signs = signs.astype(np.float32).repeat(side, 0).repeat(side, 1)[:rows, :cols]
        split = likelihood.times(signs)
        result.append(split if split.count else likelihood)
    return result


class _Walk:
    """A run without the held-out pixels, whose weights and geometry change as it goes."""

    def __init__(self, part: Excerpt, candidate: Candidate, likelihoods: list[Likelihood]) -> None:
        job = part.job
        self.candidate = candidate
        self.setup = job.setup
        self.excess = 1.0
        self._job = job
        priors = candidate.options.priors
        self.open = {type(prior) for prior in priors if is_auto(getattr(prior, "weight", None))}
        one_kind = _VARIATION_ONLY if TotalVariation in self.open else _SMOOTHNESS_ONLY
        self.ladder = _BOTH if {TotalVariation, Smoothness} <= self.open else one_kind
        self.run = Run(job, self._tuned(_FIRST_RUNG), part.cut(candidate.start), likelihoods)
        self.misfit = Misfit()
        self.gain = 0.0  # the held-out misfit's relative fall over the last four iterations
        self.advance(_FIRST_RUNG, 12)

    def advance(self, rung: int, iterations: int) -> float:
        """Returns the held-out misfit."""
        self.run.retune(self._tuned(rung), self.setup)
        history = []
        for _ in range(iterations):
            history.append(self.run.step())
            self._job.tick()
        self.misfit = Misfit(*np.mean(history[-2:], axis=0) / self._job.expected_misfit)
        self.gain = 1 - history[-1].held_out / max(history[-5].held_out, 1e-30)
        return self.misfit.held_out

    @property
    def shown(self) -> float:
        """The variance that the data show, over the noise model's. Fitting takes a share of the
        noise out of the seen pixels and adds it to the unseen ones."""
        return max(math.sqrt(self.misfit.fitted * self.misfit.held_out), 1e-3)

    def weighted(self, rung: int) -> Options:
        options, spectrum = self.candidate.options, self.candidate.spectrum
        return _weighted(self._job, options, spectrum, self.ladder[rung], self.excess)

    def _tuned(self, rung: int) -> Options:
        alpha = step_with_priors(self._job, self.excess)
        relaxation = relaxation_with_priors(self._job, self.excess)
        return replace(self.weighted(rung), algorithm="ppxa", relaxation=relaxation, alpha=alpha)


def search(job: Job, candidates: Sequence[Candidate]) -> Trial:
    """Pick the start, then find the geometry and the real noise, then walk the weights."""
    part = Excerpt.of(job, candidates[0].options)
    job = part.job
    likelihoods = _hold_out(job)
    walk = _Walk(part, candidates[0], likelihoods)
    for candidate in candidates[1:]:
        rival = _Walk(part, candidate, likelihoods)
        walk = rival if rival.misfit.held_out < 0.95 * walk.misfit.held_out else walk
        del rival

    options, first_misfit = walk.candidate.options, walk.misfit.held_out
    wanted = {"shifts": options.register, "distances": options.refine_distances}
    if any(wanted.values()) and len(likelihoods) > 1:
        for _ in range(5):
            walk.setup = polished(job.bench, walk.setup, likelihoods, walk.run.field(), **wanted)
            walk.advance(_FIRST_RUNG - 1, 6)
        walk.advance(_FIRST_RUNG, 6)

    for _ in range(3):
        shown = walk.shown
        if not job.holographic:  # with no linear start, most of a large misfit is yet to be fitted
            shown = min(shown, 4.0)
        settled = 0.7 < shown / walk.excess < 1.4
        earlier, walk.excess = (walk.excess, walk.misfit.held_out), shown
        if settled:
            break
        # Heavier priors raise the misfit too, and that must not feed on itself.
        if walk.advance(_FIRST_RUNG, 6) > 1.2 * earlier[1]:
            walk.excess = earlier[0]
            walk.advance(_FIRST_RUNG, 6)
            break

    # While the run still improves by itself, any step would look like a gain.
    for _ in range(6):
        if not walk.open or walk.gain < 0.02:
            break
        walk.advance(_FIRST_RUNG, 6)

    best, least, shown = _FIRST_RUNG, walk.misfit.held_out, walk.shown
    # Total variation also shrinks the phase's low frequencies, which no held-out pixel shows, and
    # a phase object's most of all. So more of it has to earn its place, and there less wins a tie.
    heaviest = _FIRST_RUNG - 1 if job.material.is_phase else 0
    heavier = 1.0 if job.material.kind == "amplitude" else 0.99
    lighter = 1.002 if job.material.is_phase else 1.0
    for direction, needed in ((-1, heavier), (1, lighter)) if walk.open else ():
        while heaviest <= best + direction < len(walk.ladder):
            if (score := walk.advance(best + direction, 8)) >= needed * least:
                break
            best, least, shown = best + direction, score, walk.shown
        if best != _FIRST_RUNG:
            break
    setup = anchored(walk.setup, job.setup)
    refit = is_worth_refitting(job, walk.run, first_misfit)
    return Trial(walk.weighted(best), walk.candidate.start, setup, walk.excess, shown, refit)


def _weighted(
    job: Job, options: Options, spectrum: LinearStart, rung: Sequence[float], excess: float
) -> Options:
    """The natural unit of total variation removes about the noise that the planes leave in the
    field; that of smoothness is the Wiener filter's for the object's fitted spectrum."""
    together = job.stiffness * len(job.setup.distances)
    weights = {
        TotalVariation: rung[0] * math.sqrt(together * job.share * excess),
        Smoothness: rung[1]
        * 2
        * job.share
        * max(excess, 1)
        / (spectrum.phase + spectrum.amplitude),
    }
    priors = [
        replace(prior, weight=float(f"{weights[type(prior)]:.3g}"))
        if isinstance(prior, TotalVariation | Smoothness) and is_auto(prior.weight)
        else prior
        for prior in options.priors
    ]
    return replace(options, priors=priors)
