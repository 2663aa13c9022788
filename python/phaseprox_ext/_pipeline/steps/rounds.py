"""Repeats some steps on one grid, until the object has settled."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

from ..._base import Array
from ..._planes import binned
from ..problem import Problem
from .step import State, Step, apply_steps
from .stopping import Stop
from .wave import in_object_plane, moved, phase_variance, sample_of


@dataclass(frozen=True)
class Rounds(Step):
    binning: int
    steps: Sequence[Step]  # one of which iterates, and so counts towards the `stop`
    stop: Stop

    def apply(self, problem: Problem, state: State) -> None:
        planes = binned(state.planes, self.binning)
        state.wave = in_object_plane(moved(state.take_wave(), planes))
        for allowance in itertools.chain([self.stop.first_round], itertools.repeat(1.0)):
            before = sample_of(state.wave)
            apply_steps(self.steps, problem, state)
            change = _change(before, sample_of(state.wave))
            settled = self.stop.has_settled(change / allowance, len(state.wave.misfits))
            if settled or state.wave.stopped:
                break
        if settled and not state.interrupted:
            state.wave = state.wave.stopped_by("converged")
        if self.binning > 1:
            fluxes = planes.means / state.wave.planes.means  # that the Newton steps have fitted
            state.planes, state.first_prior = state.planes.divided_by(fluxes), None
            state.coarse_stages.append((self.binning, len(state.wave.misfits)))

    def __str__(self) -> str:
        grid = f"binned by {self.binning}" if self.binning > 1 else "on the full grid"
        return "\n    ".join([f"Rounds {grid}, for {self.stop}:", *map(str, self.steps)])


def _change(before: tuple[Array, Array], after: tuple[Array, Array]) -> float:
    """Return the change of the amplitude and the unwrapped phase, over their contrast."""
    amplitude, phase = after
    change = (amplitude - before[0]).var() + phase_variance(amplitude, phase - before[1])
    contrast = amplitude.var() + phase_variance(amplitude, phase)
    return math.sqrt(change / max(contrast, 1e-12))
