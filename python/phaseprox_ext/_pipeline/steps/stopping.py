"""When the iterations end."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..._base import Array

_FALLING = 0.03  # A misfit that falls by this part in a span is not yet level.


@dataclass(frozen=True)
class Stop:
    most: int  # iterations
    below: tuple[float, str] = (-math.inf, "")  # a misfit that is good enough, and what to call it
    span: int = 0  # of iterations, over which the next two are judged
    least_gain: float = 0.0  # stop if the misfit falls by less than this part
    least_change: float = 0.0  # stop if the field changes by less than this part of its contrast
    if_level: float = 1.0  # times that change, once the misfit has ceased to fall
    first_round: float = 1.0  # times that change, for the round that takes up a coarser grid

    def has_settled(self, change: float, done: int) -> bool:
        """Judge a change. The bar doubles on the way to the cap, since creeping gains little."""
        return bool(self.least_change and change <= self.least_change * (1 + done / self.most))

    def quickened(self, pace: int) -> Self:
        """Return the same rule for iterations that each go so many times as far."""
        return replace(self, most=self.most // pace, span=self.span // pace)

    def __str__(self) -> str:
        ends = [f"a misfit under {self.below[0]:.3g}"] if self.below[1] else []
        ends += [f"a gain under {self.least_gain:.0%}"] if self.least_gain else []
        ends += [f"a change under {self.least_change:.1%}"] if self.least_change else []
        if self.if_level > 1:
            ends += [f"under {self.if_level * self.least_change:.0%} at a level misfit"]
        most = counted(self.most)
        return f"at most {most}, until {' or '.join(ends)}" if ends else most


def counted(iterations: int) -> str:
    return f"{iterations} iteration{'s' * (iterations != 1)}"


class StopCheck:
    """Applies a `Stop` to one run."""

    def __init__(self, stop: Stop, window: tuple[slice, slice]) -> None:
        self._stop = stop
        self._window = window
        self._last_sample: Array | None = None

    def may_end(self, done: int) -> bool:
        """Tell whether the cap or the field's change may end the run after so many iterations."""
        return done >= self._stop.most or self._looks_at_field(done)

    def _looks_at_field(self, done: int) -> bool:
        return bool(self._stop.least_change and done % self._stop.span == 0)

    def reason(self, costs: Sequence[float], field: Callable[[], Array]) -> str:
        """Say why the run should stop now, or return an empty string."""
        stop, done = self._stop, len(costs)
        good_enough, its_name = stop.below
        if costs[-1] < good_enough:
            return its_name
        if stop.least_gain and done > 2 * stop.span:
            lately, before = min(costs[-stop.span :]), min(costs[: -stop.span])
            if lately > (1 - stop.least_gain) * before:
                return "converged"
        if self._looks_at_field(done):
            change = self._change(field())
            if stop.has_settled(change, done) or change <= self._allowed_creep(costs):
                return "converged"
        return "iterations" if done >= stop.most else ""

    def _allowed_creep(self, costs: Sequence[float]) -> float:
        """Return the change under which the run stops. It grows as the misfit levels off.

        A change that no longer lowers the misfit gains little, and often grows a false broad phase.
        """
        stop, half = self._stop, self._stop.span // 2
        if stop.if_level == 1 or len(costs) < 3 * stop.span:
            return 0.0
        now, before = np.median(costs[-half:]), np.median(costs[-stop.span - half : -stop.span])
        gain = abs(before - now) / max(now, 1e-30)
        return float(stop.least_change * _FALLING / max(gain, _FALLING / stop.if_level))

    def _change(self, field: Array) -> float:
        """Return the change since the last look, over the field's contrast."""
        last, now = self._last_sample, field[self._window][::2, ::2].copy()
        self._last_sample = now
        if last is None:
            return math.inf
        piston = np.exp(1j * np.angle((last.conj() * now).sum()))  # no data fix this phase
        change = np.sqrt(np.mean(np.abs(now - last * piston) ** 2))
        return float(change / max(now.std(), 1e-30))
