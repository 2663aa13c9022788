"""Propagation on one grid, through the C++ passes."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from .. import _core
from .._checks import Array, InputError, Shape, as_array
from .._pixels import blend
from .grid import Grid, band_limit
from .real_transforms import RealTransforms
from .setup import Setup, near_field
from .transfer import Transfer, dispersion

DIRECT = _core.Recursion(_core.Update.direct)
_KEPT_GRIDS = 4


@dataclass(frozen=True)
class Buffer:
    """A wave, and how its plane is reached from the object plane."""

    wave: Array
    transfer: Transfer


class Propagation:
    """The plans and tables of one grid. It holds no waves, so threads may share it.

    A *field* is an ordinary complex image of the whole grid. A *wave* is the same in the form that
    the passes keep: transformed along its rows, or transposed if it lies in the far field.
    """

    def __init__(
        self, setup: Setup, grid: Grid, dtype: DTypeLike, threads: int, reproducible: bool = False
    ) -> None:
        self.grid = grid
        self.dtype = np.dtype(dtype)
        self.real: np.dtype[Any] = np.empty(0, self.dtype).real.dtype
        self._threads, self.reproducible = threads, reproducible
        self._setup, self._propagator = setup, setup.propagator
        self._dispersions: dict[float, Array] = {}
        self._others: dict[tuple[Setup, Grid], Propagation] = {}

    def plan(self) -> None:
        """Now, and not at the first pass."""
        _ = self.row_plans, self._column_plans, self.band

    @cached_property
    def row_plans(self) -> _core.LinePlans:
        return self._line_plans(self.grid.shape[1])

    @cached_property
    def _column_plans(self) -> _core.LinePlans:
        return self._line_plans(self.grid.shape[0])

    def _line_plans(self, length: int) -> _core.LinePlans:
        from .fft_plans import line_plans  # the operators alone must not load pyFFTW

        return line_plans(length, self.dtype, self.reproducible)

    @cached_property
    def band(self) -> Array | None:
        band = band_limit(self._setup, self.grid)
        return None if band is None else band.astype(self.real)

    @property
    def threads(self) -> int:
        return _core.usable_threads(self._threads)  # fewer after a fork

    @property
    def transforms(self) -> RealTransforms:
        return RealTransforms(self.threads, self.reproducible)

    def on(self, setup: Setup, grid: Grid) -> "Propagation":
        """The same, for another grid. Every frame asks for the same few, so those are kept."""
        other = Propagation(setup, grid, self.dtype, self._threads, self.reproducible)
        if not near_field(setup):
            return other
        keeps = len(self._others) < _KEPT_GRIDS
        return (self._others.setdefault if keeps else self._others.get)((setup, grid), other)

    def new_waves(
        self, count: int = 1, *, far: bool = False, shape: Shape | None = None, zero: bool = False
    ) -> Array:
        """Rows are an odd number of strips apart, to spread over the cache."""
        rows, cols = shape or self.grid.shape
        rows, cols = (cols, rows) if far else (rows, cols)
        strip = _core.STRIP_BYTES // self.dtype.itemsize
        pitch = (math.ceil(cols / strip) | 1) * strip
        size = count * rows * pitch * self.dtype.itemsize
        raw = (np.zeros if zero else np.empty)(size + _core.STRIP_BYTES, np.uint8)
        skip = -raw.ctypes.data % _core.STRIP_BYTES
        return raw[skip : skip + size].view(self.dtype).reshape(count, rows, pitch)[..., :cols]

    def buffers(self, waves: Array, transfers: Sequence[Transfer]) -> list[Buffer]:
        return [Buffer(*pair) for pair in zip(waves, transfers, strict=True)]

    def new_buffer(self, transfer: Transfer) -> Buffer:
        return Buffer(self.new_waves(far=transfer.far)[0], transfer)

    def write(self, buffer: Buffer, field: Array) -> Buffer:
        """Set a buffer's wave from the field in its plane."""
        if buffer.transfer.custom is not None:
            field = self._mapped(buffer.transfer.custom.adjoint, field)
        if buffer.transfer.far or field.dtype != self.dtype or not field.flags.c_contiguous:
            buffer.wave[...] = field.T if buffer.transfer.far else field
        else:
            blend(field, out=buffer.wave, threads=self.threads)
        if not buffer.transfer.far:
            _, close = _core.whole_term(buffer.wave, buffer.wave, self.row_plans)
            close(DIRECT, self.threads)
        return buffer

    def read(self, buffer: Buffer, window: tuple[slice, slice] = np.s_[:, :]) -> Array:
        """The field in a buffer's plane, or a part of it."""
        if buffer.transfer.far:
            return buffer.wave.T[window].copy()
        custom, (rows, cols) = buffer.transfer.custom, window
        wave = buffer.wave[rows] if custom is None else buffer.wave
        field = np.empty(wave.shape, self.dtype)
        open_, _ = _core.whole_term(wave, field, self.row_plans)
        open_(DIRECT, self.threads)
        return field[:, cols] if custom is None else self._mapped(custom.forward, field)[window]

    def between(
        self,
        sources: Sequence[Buffer],
        targets: Sequence[Buffer],
        gains: Array | None = None,
        weights: Sequence[float] | None = None,
    ) -> Callable[[], None]:
        """The pass that takes the sources to the object plane, and their sum to each target.

        `weights` multiply the sources, and the quarter table `gains` the spectrum of the sum.
        """
        source, target = sources[0], targets[0]
        direct = target.transfer.after_undoing(source.transfer)
        if len(sources) == len(targets) == 1 and direct:
            sources, targets = [Buffer(source.wave, Transfer())], [Buffer(target.wave, direct)]
        pairs = zip(sources, weights or [1.0] * len(sources), strict=True)
        starts = [self._link(buffer, weight, source=True) for buffer, weight in pairs]
        ends = [self._link(buffer, 1.0, source=False) for buffer in targets]
        run = _core.coupling(self.grid.shape, self._column_plans, starts, ends, gains)
        return lambda: run(self.threads)

    def carry(self, field: Array, source: Transfer, target: Transfer) -> Array:
        """A field taken from the plane of `source` to the plane of `target`."""
        start = self.write(self.new_buffer(source), field)
        alike = source.far == target.far
        end = replace(start, transfer=target) if alike else self.new_buffer(target)
        self.between([start], [end], self.band)()
        return self.read(end)

    def dispersion(self, wavelength: float) -> Array:
        """The quarter table of `transfer.dispersion`, which all planes of one wavelength share."""
        if wavelength not in self._dispersions:
            across, down = self.grid.quarter_frequencies()
            table = dispersion(self._propagator, wavelength, across**2 + down**2)
            self._dispersions[wavelength] = table
        return self._dispersions[wavelength]

    def _link(self, buffer: Buffer, weight: float, *, source: bool) -> _core.Link:
        transfer, (rows, cols) = buffer.transfer, self.grid.shape
        gain = weight * transfer.gain
        if transfer.far:  # centred and unitary
            transfer = Transfer(shift=(-(rows // 2), -(cols // 2)))
            gain *= (rows * cols) ** (-0.5 if source else 0.5)
        tabled = bool(transfer.distance) and self._propagator != "fresnel"
        separable = replace(transfer, distance=0.0) if tabled else transfer
        across, down = (self._factor(separable, axis) for axis in (1, 0))
        table, far = self.dispersion(transfer.wavelength) if tabled else None, buffer.transfer.far
        return _core.Link(buffer.wave, far, gain, across, down, table, transfer.distance)

    def _factor(self, transfer: Transfer, axis: int) -> Array | None:
        """One axis's part of a shift and of Fresnel propagation."""
        if not transfer.distance and not transfer.shift[axis]:
            return None
        per_pixel = np.fft.fftfreq(self.grid.shape[axis])
        frequency2 = (per_pixel / self.grid.pixel_size) ** 2
        turns = transfer.distance * dispersion("fresnel", transfer.wavelength, frequency2)
        return np.asarray(
            np.exp(2j * np.pi * (turns - transfer.shift[axis] * per_pixel)), self.dtype
        )

    def _mapped(self, function: Callable[[Array], Any], field: Array) -> Array:
        result = as_array("a propagator's result", function(field.copy()))
        if result.shape != field.shape:
            raise InputError(f"a propagator returned shape {result.shape}; expected {field.shape}")
        before, after = (float(np.sum(np.abs(each) ** 2)) for each in (field, result))
        if abs(after - before) > 0.02 * before:
            raise InputError(
                f"a propagator multiplied the energy by {after / before:.3g}; expected a unitary "
                'one, such as an FFT with norm="ortho"'
            )
        return result.astype(self.dtype, copy=False)
