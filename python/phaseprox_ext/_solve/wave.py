"""What `solve` returns."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._checks import Array
from .._optics import Grid, Transfer
from .._pixels import polar
from .._terms import Material, Misfit
from .planes import Planes
from .resampling import continued
from .splitting import Variable


@dataclass(frozen=True)
class Thickness:
    """Of one material in the window, as its phase. Its field is made only on request."""

    phase: Array
    material: Material
    grid: Grid
    threads: int

    def field(self, phase: Array) -> Array:
        absorption, level = self.material.absorption, self.material.level
        return polar(phase, absorption=absorption, level=level, threads=self.threads)

    def whole(self) -> Array:
        return self.field(continued(self.phase, self.grid))


@dataclass(frozen=True)
class Wave:
    """A field on the whole grid, in the solver's unit."""

    planes: Planes  # that it explains: over whatever illumination was fitted with it
    field: Array
    phase: Array | None = None  # unwrapped
    lies_in: Transfer = Transfer()  # only a start can lie in a detector's plane
    misfits: Sequence[Misfit] = ()  # of each iteration, per pixel
    stopped: str = ""
    variables: Sequence[Variable] = ()  # from which PPXA can go on
    thickness: Thickness | None = None  # Paganin's result, in the place of the field
    stages: Sequence[tuple[int, int]] = ()  # the binning and the iterations of the coarse grids


def sample_of(wave: Wave) -> tuple[Array, Array]:
    """The amplitude and the phase at enough of the window's pixels for statistics."""
    step = max(1, min(wave.planes.grid.view) // 128)
    if wave.thickness:
        phase = wave.thickness.phase[::step, ::step].copy()
        return np.abs(wave.thickness.field(phase)), phase
    field = wave.field[wave.planes.grid.window][::step, ::step]
    phase = (
        np.angle(field)
        if wave.phase is None
        else wave.phase[wave.planes.grid.window][::step, ::step]
    )
    return np.abs(field), phase.copy()


def phase_variance(amplitude: Array, phase: Array) -> float:
    """Each pixel counts with its light, so that the variance compares with the amplitude's."""
    light = amplitude.astype(float) ** 2 + 1e-30
    return float(np.mean(light * (phase - np.average(phase, weights=light)) ** 2))
