"""When the iterations end."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from .._checks import Array


@dataclass(frozen=True)
class Stop:
    most: int
    below: tuple[float, str] = (-math.inf, "")  # a misfit that is good enough, and what to call it
    span: int = 0  # of iterations, over which the following must hold
    least_gain: float = 0.0  # stop if the misfit falls by less than this part
    least_change: float = 0.0  # stop if the field changes by less than this part of its contrast
    first_round: float = 1.0  # times that change, for the round that takes up a coarser grid

    def allows(self, change: float, done: int) -> bool:
        """The bar doubles on the way to the cap: what still creeps by then is hardly worth it."""
        return bool(self.least_change and change <= self.least_change * (1 + done / self.most))


class StopCheck:
    """Applies a `Stop` to one run."""

    def __init__(self, stop: Stop, window: tuple[slice, slice]) -> None:
        self._stop, self._window = stop, window
        self._last: Array | None = None

    def reason(self, costs: Sequence[float], field: Callable[[], Array]) -> str | None:
        stop, span = self._stop, self._stop.span
        if costs[-1] < stop.below[0]:
            return stop.below[1]
        stalls = stop.least_gain and len(costs) > 2 * span
        if stalls and min(costs[-span:]) > (1 - stop.least_gain) * min(costs[:-span]):
            return "converged"
        if (
            stop.least_change
            and len(costs) % span == 0
            and stop.allows(self._change(field()), len(costs))
        ):
            return "converged"
        return "iterations" if len(costs) >= stop.most else None

    def _change(self, field: Array) -> float:
        last, now = self._last, field[self._window][::2, ::2].copy()
        self._last = now
        if last is None:
            return math.inf
        turn = np.exp(1j * np.angle((last.conj() * now).sum()))  # no data fix this phase
        change = np.sqrt(np.mean(np.abs(now - last * turn) ** 2))
        return float(change / max(now.std(), 1e-30))
