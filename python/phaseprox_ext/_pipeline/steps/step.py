"""What a step is, what it works on, and the one loop that runs steps."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import ClassVar

from ..._engine import FusedTerm
from ..._planes import Planes
from ...solvers import Callback
from ..problem import Problem
from .wave import Wave


class State:
    """What the steps of a run hand to each other."""

    def __init__(self, planes: Planes, callback: Callback | None = None, most: int = 0) -> None:
        self.planes = planes  # on the finest grid, divided by the light that has been fitted so far
        self.callback = callback  # which sees only the iterations on the finest grid
        self.most = most  # of those iterations
        self.first_prior: FusedTerm | None = None  # of the last iterations, which `Project` applies
        self.coarse_stages: list[tuple[int, int]] = []  # each binning, and its iterations
        self.found_level = False  # whether background removal has met a mostly level frame
        self._wave: Wave | None = None

    @property
    def wave(self) -> Wave:
        assert self._wave is not None, "a plan must have a start"
        return self._wave

    @wave.setter
    def wave(self, wave: Wave) -> None:
        self._wave = wave

    def take_wave(self) -> Wave:
        """Hand the wave over, so that its memory is freed as soon as the caller drops it."""
        wave, self._wave = self.wave, None
        return wave

    @property
    def interrupted(self) -> bool:
        return self._wave is not None and self._wave.stopped == "callback"

    def change_light(self, change: Callable[[Planes], Planes]) -> None:
        """Divide another light out of the planes, and out of the wave's if those are binned."""
        before, self.planes = self.planes, change(self.planes)
        if (wave := self._wave) is not None:
            planes = self.planes if wave.planes is before else change(wave.planes)
            self._wave = replace(wave, planes=planes)


@dataclass(frozen=True)
class Step(ABC):
    """One named operation of a plan."""

    fits_light: ClassVar[bool] = False  # whether it changes only the planes, and needs no wave

    @property
    def runs_after_interruption(self) -> bool:
        """Whether it keeps a promise that holds even if a callback has stopped the run."""
        return False

    @abstractmethod
    def apply(self, problem: Problem, state: State) -> None:
        """Change the state. The planes that count are the state's, and not the problem's."""

    @abstractmethod
    def __str__(self) -> str:
        """Say what it does, for the printed plan."""


def apply_steps(steps: Iterable[Step], problem: Problem, state: State) -> None:
    for step in steps:
        if step.runs_after_interruption or not state.interrupted:
            step.apply(problem, state)


def run_steps(
    problem: Problem,
    steps: Iterable[Step],
    *,
    start: Wave | None = None,
    callback: Callback | None = None,
    most: int = 0,
) -> Wave:
    """Run steps on a problem, and return the wave. Without a `start`, the steps must make one."""
    state = State(problem.planes, callback, most)
    if start is not None:
        state.wave = start
    apply_steps(steps, problem, state)
    wave = state.wave
    history = wave.history._replace(
        coarse_stages=state.coarse_stages, found_level=state.found_level
    )
    return replace(wave, history=history)


def with_fitted_light(problem: Problem, steps: Iterable[Step]) -> Planes:
    """Return the planes as these steps would leave them before their iterations."""
    state = State(problem.planes)
    apply_steps([step for step in steps if step.fits_light], problem, state)
    return state.planes
