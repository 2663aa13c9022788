"""When to stop. A rule sees the run and its costs so far, and returns a reason or None."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from .. import _core
from .._checks import Array
from .._optics.setup import near_field
from .._terms.priors import Term
from .job import Job
from .options import Options
from .run import Run

Rule = Callable[[Run, Sequence[float]], str | None]

_MOST_WITH_PRIORS = 100
_MOST = 1000
_CHECK_EVERY = 10


def stopping_rule(job: Job, options: Options) -> tuple[int, Rule]:
    """The most iterations, and the rule."""
    if isinstance(options.iterations, int):
        return options.iterations, lambda run, costs: None
    if options.iterations == "morozov":
        return _MOST, _below(job.expected_misfit, "morozov")
    # The cost of a user's own term has no known level to stop at.
    by_cost = options.plain and not any(isinstance(noise, Term) for noise in job.planes.noise)
    if not near_field(job.setup) or not (job.holographic or by_cost):
        return _MOST, _Settled(job, tolerance=1e-3)
    if not by_cost:
        return _MOST_WITH_PRIORS, _Settled(job, tolerance=0.01)
    fitted = _below(_best_misfit(job), "noise")
    return _MOST, lambda run, costs: fitted(run, costs) or _stalled(costs)


def _best_misfit(job: Job) -> float:
    """The misfit near which the error is least, without priors.

    A full fit absorbs the share of the noise that the unknowns are of the data, and Morozov's rule,
    which absorbs none, stops too soon. The margin above the full fit is empirical: it follows the
    best iterates of simulations with 2 to 8 planes and a relative noise from 0.03 to 1.
    """
    if job.planes.likelihoods[0].noise == _core.Noise.projection:
        return 1.0
    share = min(1.0, 2 * math.prod(job.bench.grid.view) / job.planes.count)
    margin = 0.55 * share**2 * math.sqrt(min(job.relative_noise, 1))
    return (1 - share + margin) * job.expected_misfit


def _below(target: float, reason: str) -> Rule:
    return lambda run, costs: reason if costs[-1] < target else None


def _stalled(costs: Sequence[float]) -> str | None:
    if len(costs) > 2 * _CHECK_EVERY and min(costs[-_CHECK_EVERY:]) > 0.98 * min(
        costs[:-_CHECK_EVERY]
    ):
        return "converged"
    return None


class _Settled:
    """Stops when ten iterations change the field by less than `tolerance` of its contrast."""

    def __init__(self, job: Job, tolerance: float) -> None:
        self._window = job.bench.grid.window
        self._tolerance = tolerance
        self._last: Array | None = None

    def __call__(self, run: Run, costs: Sequence[float]) -> str | None:
        if len(costs) % _CHECK_EVERY:
            return None
        last, self._last = self._last, run.field()[self._window][::2, ::2].copy()
        if last is None:
            return None
        turn = np.exp(1j * np.angle((last.conj() * self._last).sum()))  # no data fix this phase
        change = np.sqrt(np.mean(np.abs(self._last - last * turn) ** 2))
        return "converged" if change <= self._tolerance * self._last.std() else None
