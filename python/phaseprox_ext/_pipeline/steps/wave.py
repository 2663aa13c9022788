"""What running a recipe returns."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from ..._base import Array, polar
from ..._engine import Misfit, Reflection
from ..._planes import Planes
from ...optics import Grid, Transfer

_SAMPLE_SIDE = 128  # pixels, which are enough for statistics


@dataclass(frozen=True)
class Thickness:
    """An object of one material, as its phase in the window. Its field is made only on request."""

    phase: Array
    absorption: float
    clear_amplitude: float
    grid: Grid
    threads: int

    def field(self, phase: Array) -> Array:
        level = self.clear_amplitude
        return polar(phase, absorption=self.absorption, level=level, threads=self.threads)

    def whole_field(self) -> Array:
        return self.field(self.grid.extend_smoothly(self.phase))


class History(NamedTuple):
    misfits: Sequence[Misfit] = ()  # of each iteration on this grid, per pixel
    stopped: str = ""  # why; empty while the run only pauses
    coarse_stages: Sequence[tuple[int, int]] = ()  # the binning and the iterations of earlier grids


@dataclass(frozen=True)
class Wave:
    """A field on the whole grid, in the solver's unit."""

    planes: Planes  # that it explains, divided by whatever illumination was fitted with it
    field: Array
    phase: Array | None = None  # unwrapped
    lies_in: Transfer = Transfer()  # only a start can lie in a detector's plane
    history: History = History()
    state: Sequence[Reflection] = ()  # from which PPXA can resume
    thickness: Thickness | None = None  # Paganin's result, in the place of the field

    @property
    def misfits(self) -> Sequence[Misfit]:
        return self.history.misfits

    @property
    def stopped(self) -> str:
        return self.history.stopped

    def stopped_by(self, reason: str) -> Self:
        return replace(self, history=self.history._replace(stopped=reason))

    def as_start_for(self, planes: Planes) -> Self:
        """Hand the wave to other planes on the same grid, and forget its history."""
        return replace(self, planes=planes, history=History())


def sample_of(wave: Wave) -> tuple[Array, Array]:
    """Return the amplitude and the phase on an even sample of the window's pixels."""
    window = wave.planes.grid.window
    step = max(1, min(wave.planes.grid.view) // _SAMPLE_SIDE)
    if wave.thickness:
        phase = wave.thickness.phase[::step, ::step].copy()
        return np.abs(wave.thickness.field(phase)), phase
    field = wave.field[window][::step, ::step]
    if wave.phase is None:
        return np.abs(field), np.angle(field)
    return np.abs(field), wave.phase[window][::step, ::step].copy()


def phase_variance(amplitude: Array, phase: Array) -> float:
    """Weight each pixel with its light, so that the variance compares with the amplitude's."""
    light = amplitude.astype(float) ** 2 + 1e-30
    return float(np.mean(light * (phase - np.average(phase, weights=light)) ** 2))
