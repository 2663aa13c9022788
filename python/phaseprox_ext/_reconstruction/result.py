"""What a reconstruction returns."""

import dataclasses
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .. import _core
from .._checks import Array, finite
from .._optics.grid import Grid
from .._optics.propagate import wave_at
from .._optics.setup import Setup, Spectrum, field_pixel_size


@dataclass(frozen=True, eq=False)
class Result:
    """A reconstructed wave, and how it came about.

    Attributes:
        setup: The geometry, with any shifts and distances that were measured.
        settings: The options that were used, with every "auto" replaced by its choice. With the
            same data, flat, dark and mask, `reconstruct(data, setup, **settings)` repeats the run.
        cost: Each iteration's mean misfit per measured pixel: chi-squared or the Poisson deviance.
        stopped: Why: "iterations", "converged", "noise", "morozov" or "callback".
        notes: What the user should know of the data, such as masked pixels or a poor fit.
    """

    setup: Setup
    settings: dict[str, Any]
    cost: Array
    stopped: str
    notes: tuple[str, ...]
    _whole: Array = dataclasses.field(repr=False)  # the object plane, with the border
    _view: tuple[int, int] = dataclasses.field(repr=False)
    _phase: Array | None = dataclasses.field(default=None, repr=False)  # if a prior followed it

    @cached_property
    def field(self) -> Array:
        """The complex wave in the object plane, over the detector's field of view."""
        return np.ascontiguousarray(self._whole[self._grid.window])

    @property
    def amplitude(self) -> Array:
        return np.asarray(np.abs(self.field))

    @property
    def phase(self) -> Array:
        """In radians, from -pi to pi."""
        return _core.phase_of(self.field)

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

    def at(self, z: float, wavelength: float | None = None) -> Array:
        """The same wave at the distance z from the object, over the same field of view.

        `wavelength` is needed if the setup has several. Offsets of the planes are not applied.
        """
        if wavelength is None and isinstance(self.setup.wavelength, Spectrum | tuple):
            raise ValueError("wavelength is None; expected one, since the setup has several")
        same_bits = bool(self.settings.get("reproducible"))
        wave = wave_at(self._whole, self.setup, self._grid, finite("z", z), wavelength, same_bits)
        return np.ascontiguousarray(wave[self._grid.window])

    @property
    def _grid(self) -> Grid:
        return Grid.centred(self._whole.shape, self._view, self.pixel_size)


def unwrapped(field: Array) -> Array:
    phase = np.angle(field * np.exp(-1j * np.angle(field.sum())))
    if all(np.abs(np.diff(phase, axis=axis)).max(initial=0) < np.pi for axis in (0, 1)):
        continuous = phase
    else:
        from skimage.restoration import unwrap_phase  # slow to load, and seldom needed

        continuous = unwrap_phase(phase, rng=0)
        continuous -= 2 * np.pi * np.round(np.median(continuous) / (2 * np.pi))
    return np.asarray(continuous + np.angle(field.sum()), field.real.dtype)
