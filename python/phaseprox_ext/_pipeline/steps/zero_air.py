"""Puts the air at the phase 0. No intensity fixes that constant."""

import cmath
import math
from dataclasses import dataclass

from ..._base import blend
from ...postprocess import air_level
from ..problem import Problem
from .step import State, Step
from .wave import with_unwrapped_phase


@dataclass(frozen=True)
class ZeroAir(Step):
    """The air is the commonest phase along the rim, or else the mean in the user's `box`."""

    box: tuple[slice, slice] | None = None  # in the field's pixels

    @property
    def runs_after_interruption(self) -> bool:
        return self.box is not None

    def apply(self, problem: Problem, state: State) -> None:
        wave, absorption = with_unwrapped_phase(state.take_wave()), problem.material.absorption
        inside = wave.phase_in_window
        air = air_level(inside) if self.box is None else float(inside[self.box].mean())
        phase = inside if wave.phase is None else wave.phase
        blend(phase, plus=-air, out=phase, threads=wave.planes.threads)
        if not wave.thickness:
            wave.field[...] *= cmath.exp(-(absorption + 1j) * air)
        state.wave = wave
        if absorption:  # with no flat, only the air tells how bright the beam is
            state.change_light(lambda planes: planes.renormalised(math.exp(absorption * air)))

    def __str__(self) -> str:
        return f"Put the air {'along the rim' if self.box is None else 'in the box'} at the phase 0"
