"""The estimate of the object, as the steps hand it on."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from ... import _core
from ..._base import Array, polar
from ..._engine import Misfit, Resumable
from ..._planes import Planes
from ...optics import Grid, Transfer, interpolated
from ...postprocess import unwrapped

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
    found_level: bool = False  # whether background removal has met a mostly level frame
    linear_misfit: float | None = None  # of the linear model, if the CTF has made the result


@dataclass(frozen=True)
class Wave:
    """A field on the whole grid, in the solver's unit."""

    planes: Planes  # that it explains, divided by whatever illumination was fitted with it
    field: Array
    phase: Array | None = None  # unwrapped
    lies_in: Transfer = Transfer()  # only a start can lie in a detector's plane
    history: History = History()
    state: Sequence[Resumable] = ()  # from which the iterations can resume
    thickness: Thickness | None = None  # Paganin's result, in the place of the field

    @property
    def misfits(self) -> Sequence[Misfit]:
        return self.history.misfits

    @property
    def stopped(self) -> str:
        return self.history.stopped

    @property
    def phase_on_grid(self) -> Array:
        """The unwrapped phase, which the wave must have."""
        assert self.phase is not None
        return self.phase

    @property
    def phase_in_window(self) -> Array:
        """A view of the unwrapped phase over the detector."""
        if self.thickness:
            return self.thickness.phase
        return self.phase_on_grid[self.planes.grid.window]

    def stopped_by(self, reason: str) -> Self:
        return replace(self, history=self.history._replace(stopped=reason))

    def as_start_for(self, planes: Planes) -> Self:
        """Hand the wave to other planes on the same grid, and forget its history."""
        return replace(self, planes=planes, history=History())


def with_unwrapped_phase(wave: Wave) -> Wave:
    """Unwrap the phase of a wave in the object plane, unless the run has kept track of it."""
    if wave.phase is not None or wave.thickness:
        return wave
    grid, propagation = wave.planes.grid, wave.planes.propagation
    guide = grid.extend(unwrapped(wave.field[grid.window]), "edge").astype(propagation.real)
    return replace(wave, phase=_core.phase_of(wave.field, guide, propagation.threads))


def moved(wave: Wave, planes: Planes) -> Wave:
    """Take a wave to the grid of other planes.

    Amplitude and phase are interpolated apart. In a complex field, steep phases would shrink.
    """
    source, target, threads = wave.planes.grid, planes.grid, planes.threads
    if source == target:
        return wave.as_start_for(planes)
    wave = in_object_plane(wave)
    amplitude = interpolated(np.abs(wave.field), source, target, threads)
    phase = interpolated(wave.phase_on_grid, source, target, threads)
    return Wave(planes, polar(phase, amplitude, threads=threads), phase)


def in_object_plane(wave: Wave) -> Wave:
    """Bring a start to the object plane, and give it its wrapped phase if it has none."""
    if wave.phase is not None:
        return wave
    field = wave.planes.propagation.carry(wave.field, wave.lies_in, Transfer())
    return Wave(wave.planes, field, _core.phase_of(field), history=wave.history)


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
