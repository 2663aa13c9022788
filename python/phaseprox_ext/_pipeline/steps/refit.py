"""A second linear start, from holograms without their nonlinear part: `LinearStart.refit`."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...optics import Intensities
from ..problem import Problem
from .iterating import Iterate, Project, Splitting
from .step import State, Step, run_steps
from .stopping import Stop

_ITERATIONS = 15  # stored settings mean this many


@dataclass(frozen=True)
class Refit(Step):
    splitting: Splitting
    second_start: Sequence[Step]

    def apply(self, problem: Problem, state: State) -> None:
        start, steps = state.take_wave(), [Iterate(self.splitting, Stop(_ITERATIONS)), Project()]
        wave = run_steps(problem.on(start.planes), steps, start=start)
        planes, phase = wave.planes, wave.phase
        if phase is None:
            phase = start.phase + np.angle(wave.field * start.field.conj())
        weak = np.abs(wave.field) - 1 + 1j * phase
        # Replace the wave's own holograms by the linear model's, which are |1 + w|^2 - |w|^2.
        linear = planes.likelihoods
        for sign, field in ((-1, wave.field), (1, 1 + weak), (-1, weak)):
            images = Intensities(planes.propagation, planes.setup, field)
            linear = [plane.with_added_signal(sign * images[k]) for k, plane in enumerate(linear)]
        second = run_steps(problem.on(planes.with_likelihoods(linear)), self.second_start)
        state.wave = second.as_start_for(planes)

    def __str__(self) -> str:
        return f"Start again, without the nonlinear part that {_ITERATIONS} iterations show"
