"""What a reconstruction returns."""

import dataclasses
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .. import _core
from .._checks import Array, InputError, finite
from .._heuristics.padding import grid_for
from .._optics import (
    Grid,
    Propagation,
    Setup,
    Spectrum,
    Transfer,
    field_pixel_size,
    lines,
    transfer_to,
)
from .._optics.coherence import cutoff
from .._optics.pupil import pupil_of
from .._options import Options
from .._pixels import blend
from .._solve import DIRECT, Plan, Thickness, Wave
from .._threads import thread_budget


class Run(NamedTuple):
    """What the command and a batch ask of a fresh result. It is not stored with it."""

    dark_surround: bool = False
    beam: float | None = None  # as `Planes.beam`
    level: float = 1.0  # the first plane's mean, over the flat
    seconds: float = 0.0  # that the frame would take with its settings known
    masked: int = 0  # as `Planes.masked`


@dataclass(frozen=True, eq=False)
class Result:
    """A reconstructed wave, and how it came about.

    Attributes:
        setup: The geometry, with any shifts and distances that were measured.
        settings: The options that were used, with every "auto" replaced by its choice. With the
            same data, flat, dark and mask, `reconstruct(data, setup, **settings)` repeats the run.
        cost: Each iteration's mean misfit per measured pixel: chi-squared or the Poisson deviance.
        stopped: Why: "iterations", "converged", "noise", "morozov", "callback" or "direct".
        notes: What the user should know of the data, such as masked pixels or a poor fit.
        largest_feature: The width in metres of the largest feature whose phase the data determine,
            at most about the frame's. None for an amplitude object and in the far field.
    """

    setup: Setup
    settings: dict[str, Any]
    cost: Array
    stopped: str
    notes: tuple[str, ...]
    # The object plane, with the border. None if only the phase was stored.
    _wave: Array | Thickness | None = dataclasses.field(repr=False)
    _view: tuple[int, int] = dataclasses.field(repr=False)
    _phase: Array | None = dataclasses.field(default=None, repr=False)  # if the run followed it
    largest_feature: float | None = None
    _run: Run = dataclasses.field(default=Run(), repr=False)

    @cached_property
    def field(self) -> Array:
        """The complex wave in the object plane, over the detector's field of view."""
        if isinstance(self._wave, Thickness):
            return self._wave.field(self._wave.phase)
        return np.ascontiguousarray(self._whole[self._grid.window])

    @property
    def amplitude(self) -> Array:
        return np.asarray(np.abs(self.field))

    @property
    def phase(self) -> Array:
        """In radians, from -pi to pi."""
        return _core.phase_of(
            np.exp(1j * self.unwrapped_phase) if self._wave is None else self.field
        )

    @cached_property
    def unwrapped_phase(self) -> Array:
        """The phase without jumps of 2 pi."""
        return unwrapped(self.field) if self._phase is None else self._phase

    @property
    def pixel_size(self) -> float:
        """Of the field, in metres."""
        return field_pixel_size(self.setup)

    @property
    def iterations(self) -> int:
        return len(self.cost)

    @cached_property
    def pupil(self) -> Array | None:
        """With a numerical aperture, the field's spectrum inside it: of a bead, the objective's
        complex pupil. Its mean modulus is 1, and it has no piston and no tilt."""
        if (aperture := self.setup.numerical_aperture) is None:
            return None
        rim = cutoff(self.setup, aperture, lines(self.setup, 0)[0][0])
        return pupil_of(self.field, rim * self.pixel_size)

    def at(self, z: float, wavelength: float | None = None) -> Array:
        """The same wave at the distance z from the object, over the same field of view.

        `wavelength` is needed if the setup has several. Offsets of the planes are not applied.
        """
        if wavelength is None and isinstance(self.setup.wavelength, Spectrum | tuple):
            raise InputError("wavelength is None; expected one, since the setup has several")
        wave, grid = self._whole, self._grid
        if (way := transfer_to(self.setup, finite("z", z), wavelength)) != Transfer():
            same_bits = bool(self.settings.get("reproducible"))
            propagation = Propagation(self.setup, grid, wave.dtype, thread_budget(), same_bits)
            wave = propagation.carry(wave, Transfer(), way)
        return wave[grid.window].copy()

    @cached_property
    def _whole(self) -> Array:
        if self._wave is None:
            raise InputError('this batch has no field; with keep="phase", only unwrapped_phase')
        return self._wave.whole() if isinstance(self._wave, Thickness) else self._wave

    @property
    def _grid(self) -> Grid:
        rows, cols = (n // self.setup.upsample for n in self._view)
        return grid_for(self.setup, (rows, cols), self._whole.shape)


def result_of(
    wave: Wave,
    plan: Plan,
    options: Options,
    notes: tuple[str, ...],
    largest: float | None,
    seconds: float,
) -> Result:
    """It takes the wave's field for its own."""
    planes = wave.planes
    field: Array | Thickness
    phase: Array | None
    if wave.thickness:
        material = dataclasses.replace(plan.material, level=plan.material.level * planes.unit)
        field, phase = dataclasses.replace(wave.thickness, material=material), wave.thickness.phase
    else:
        field = blend(wave.field, planes.unit, out=wave.field, threads=planes.threads)
        phase = None if wave.phase is None else wave.phase[planes.grid.window].copy()
    chosen = {name: getattr(plan, name) for name in ("algorithm", "alpha", "relaxation", "start")}
    settings = {**vars(options), **vars(planes.corrections), **chosen}
    settings.update(priors=[prior._setting for prior in plan.priors], object=plan.material.kind)
    ratio = float(f"{1 / plan.material.absorption:.12g}") if plan.material.absorption else None
    settings.update(schedule=[*wave.stages, *plan.schedule[-1:]], delta_beta=ratio)
    if plan.algorithm in DIRECT:
        settings.update(alpha=None, relaxation=None)
    settings.update(iterations=len(wave.misfits), register=False, refine_distances=False)
    cost, settled = np.array([each.fitted for each in wave.misfits]), vars(Options(**settings))
    level = planes.unit**2 * planes.corrections.flux[0]
    run = Run(not planes.holographic, planes.beam, level, seconds, planes.masked)
    facts = planes.setup, settled, cost, wave.stopped, notes
    return Result(*facts, field, planes.grid.view, phase, largest, run)


def unwrapped(field: Array) -> Array:
    phase = np.angle(field * np.exp(-1j * np.angle(field.sum())))
    if all(np.abs(np.diff(phase, axis=axis)).max(initial=0) < np.pi for axis in (0, 1)):
        continuous = phase
    else:
        from skimage.restoration import unwrap_phase  # slow to load, and seldom needed

        continuous = unwrap_phase(phase, rng=0)
        continuous -= 2 * np.pi * np.round(np.median(continuous) / (2 * np.pi))
    return np.asarray(continuous + np.angle(field.sum()), field.real.dtype)
