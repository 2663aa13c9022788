"""The wave that lights the object during each exposure, where that is no plane wave."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from .. import _core
from .._base import Array, Shape, thread_budget
from ..optics import (
    Grid,
    Intensities,
    Propagation,
    Setup,
    Transfer,
    block_mean,
    coherent,
    cubic_taps,
    solver_grid,
    transfers,
)

_KEPT_GRIDS = 4  # A frame needs a few, and the next frame needs the same.
_DIMMEST = 1e-3  # of the mean intensity. A flat is never taken to be darker.


class LitGrid:
    """The incident waves on one grid, and the flats that they give."""

    def __init__(self, waves: Sequence[Array], setup: Setup, propagation: Propagation) -> None:
        self.waves = waves  # on the object, one for each plane
        self._setup, self._propagation = setup, propagation

    def intensities(self, field: Array | None, *, coherent: bool) -> list[Array]:
        """Return each plane's image of an object, or without one."""
        images = []
        for k, wave in enumerate(self.waves):
            lit = wave if field is None else wave * field
            seen, path = Intensities(self._propagation, self._setup, lit), transfers(self._setup, k)
            images += seen.coherent([path]) if coherent else seen.behind_each([path])
        return images

    @cached_property
    def coherent_flats(self) -> list[Array]:
        """The flats without any blur. A plane wave would give 1."""
        return self._flats(coherent=True)

    @cached_property
    def flats(self) -> list[Array]:
        return self.coherent_flats if coherent(self._setup) else self._flats(coherent=False)

    def _flats(self, *, coherent: bool) -> list[Array]:
        images, even = self.intensities(None, coherent=coherent), self._setup.upsample**2
        return [np.maximum(image / even, _DIMMEST) for image in images]


@dataclass(frozen=True, eq=False)
class Incident:
    """The incident waves, at their places over the planes' window. Their intensity is near 1.

    They stay with the detector, so a plane's offset moves the object through its wave.
    """

    waves: Array  # (1 or planes, rows, columns)
    pixel_sizes: tuple[float, ...]  # of each plane's wave, referred to the object
    # Where the top left corner of each plane's wave lies, in metres from that of the window.
    corners: tuple[tuple[float, float], ...]
    at_detector: bool  # whether they are given there, and not on the object
    divided_out: bool = True  # whether the planes' signals have been divided by their flats
    _grids: deque[tuple[Any, LitGrid]] = field(default_factory=lambda: deque(maxlen=_KEPT_GRIDS))

    @classmethod
    def centred(
        cls, waves: Array, pixel_sizes: Sequence[float], grid: Grid, *, at_detector: bool
    ) -> Self:
        """Put the middle of each wave on the middle of the grid's window."""
        window = np.multiply(grid.view, grid.pixel_size)
        corners = [(window - np.multiply(waves.shape[1:], size)) / 2 for size in pixel_sizes]
        return cls(waves, tuple(pixel_sizes), tuple((y, x) for y, x in corners), at_detector)

    @classmethod
    def at_the_detector(cls, waves: Array, setup: Setup, grid: Grid) -> Self:
        sizes = np.broadcast_to(setup.pixel_size, len(setup.distances)).tolist()
        return cls.centred(waves.reshape(-1, *waves.shape[-2:]), sizes, grid, at_detector=True)

    def __reduce__(self) -> tuple[Any, ...]:
        """Leave the waves on the grids out of a pickle."""
        given = self.waves, self.pixel_sizes, self.corners, self.at_detector, self.divided_out
        return type(self), given

    def with_waves(self, waves: Array) -> Self:
        return replace(self, waves=waves, _grids=deque(maxlen=_KEPT_GRIDS))

    def for_part(self, top: float, left: float) -> Self:
        """Return the same waves for a window that begins so many metres further in."""
        return replace(self, corners=tuple((y - top, x - left) for y, x in self.corners))

    def on(self, setup: Setup, propagation: Propagation) -> LitGrid:
        key = self.corners, setup, propagation.grid, propagation.dtype
        for known, lit in list(self._grids):
            if known == key:
                return lit
        waves = [self._on_object(k, setup, propagation) for k in range(len(self.corners))]
        lit = LitGrid(waves, setup, propagation)
        self._grids.append((key, lit))
        return lit

    def taps(self, plane: int, grid: Grid, binning: int = 1) -> list[tuple[Array, Array]]:
        """Return how each row and each column of the grid is interpolated from the binned wave.

        A wave at the detector is to be interpolated as its difference from 1. That fades in the
        outer half of the border, so that the periodic grid has no step to diffract at.
        """
        taps = []
        for axis in (0, 1):
            count, border = grid.shape[axis], grid.corner[axis]
            centres = (np.arange(count) - border + 0.5) * grid.pixel_size
            places = (centres - self.corners[plane][axis]) / (self.pixel_sizes[plane] * binning)
            lines, weights = cubic_taps(places - 0.5, self.waves.shape[1 + axis] // binning, float)
            if self.at_detector and border:
                from_edge = np.minimum(np.arange(count), np.arange(count)[::-1]) + 0.5
                weights *= np.sin(np.pi / 2 * np.minimum(2 * from_edge / border, 1))[:, None] ** 2
            taps.append((lines, weights))
        return taps

    def transfer(self, plane: int, setup: Setup) -> Transfer:
        """Return the transfer from the object to where a plane's wave is given."""
        path = transfers(setup, plane)[0]
        return replace(path, gain=1.0) if self.at_detector else Transfer(shift=path.shift)

    def _on_object(self, plane: int, setup: Setup, propagation: Propagation) -> Array:
        grid, real, threads = propagation.grid, propagation.real, propagation.threads
        wave = self.waves[plane % len(self.waves)] - 1
        binning = max(1, int(grid.pixel_size / self.pixel_sizes[plane] + 1e-6))
        down, across = ((at, w.astype(real)) for at, w in self.taps(plane, grid, binning))
        parts = np.empty((2, *grid.shape), real)
        for part, out in zip((wave.real, wave.imag), parts, strict=True):
            image = np.ascontiguousarray(part, real)
            image = block_mean(image, binning, threads) if binning > 1 else image
            _core.resample(image, down, across, out, threads)
        whole = np.asarray(1 + parts[0] + 1j * parts[1], propagation.dtype)
        if (transfer := self.transfer(plane, setup)) == Transfer():
            return whole
        return propagation.carry(whole, transfer, Transfer(), propagation.whole_band)


def beam_on_object(beam: Array, setup: Setup, view: Shape) -> Array:
    """Carry a wave at the detector back to each position, and cut out a window of the object."""
    rows, cols = (n // setup.upsample for n in view)
    grid = solver_grid(setup, (rows, cols), timed=False)
    propagation = Propagation(setup, grid, beam.dtype, thread_budget(), reproducible=True)
    waves = Incident.at_the_detector(beam, setup, grid).on(setup, propagation).waves
    return np.array([wave[grid.window] for wave in waves])
