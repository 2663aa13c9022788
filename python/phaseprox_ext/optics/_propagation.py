"""Propagation on one grid, through the C++ passes.

A 2-D FFT is a pass over the rows and a pass over the columns. Between passes, a wave stays
transformed along its rows. A *column pass* finishes the transform, applies transfer functions, and
transforms the columns back. A *row pass* takes the rows to real space and back, and can apply a
prox in between.
"""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from .. import _core
from .._base import Array, InputError, Shape, all_finite, as_array, blend
from ._geometry import Geometry, near_field
from ._grid import Grid, band_limit
from ._real_transforms import RealTransforms
from ._transfer import Transfer, dispersion

_PLAIN_PASS = _core.Recursion(_core.Update.direct)
_KEPT_GRIDS = 4  # beside its own, for each propagation
_ENERGY_TOLERANCE = 0.02  # of a user's propagator


@dataclass(frozen=True)
class Buffer:
    """A wave between two passes, and the transfer from the object plane to its plane."""

    wave: Array
    transfer: Transfer


class Propagation:
    """The FFT plans and tables of one grid. It holds no waves, so threads may share it.

    A *field* is an ordinary complex image of the whole grid. A *wave* is the same in the form that
    the passes keep: transformed along its rows, or transposed if it lies in the far field.
    """

    def __init__(
        self,
        setup: Geometry,
        grid: Grid,
        dtype: DTypeLike,
        threads: int,
        reproducible: bool = False,
    ) -> None:
        self.grid = grid
        self.dtype: np.dtype[Any] = np.dtype(dtype)
        self.real: np.dtype[Any] = np.empty(0, self.dtype).real.dtype
        self.reproducible = reproducible
        self._setup = setup
        self._threads = threads
        self._dispersions: dict[float, Array] = {}
        self._others: dict[tuple[Geometry, Grid], Propagation] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        """Leave the plans and tables out of a pickle. They are made again when needed."""
        return type(self), (self._setup, self.grid, self.dtype, self._threads, self.reproducible)

    def plan(self) -> None:
        """Make the plans now, and not at the first pass."""
        _ = self.row_plans, self._column_plans, self.band

    @functools.cached_property
    def row_plans(self) -> _core.LinePlans:
        return self._line_plans(self.grid.shape[1])

    @functools.cached_property
    def _column_plans(self) -> _core.LinePlans:
        return self._line_plans(self.grid.shape[0])

    def _line_plans(self, length: int) -> _core.LinePlans:
        from .._fft import line_plans  # the operators alone must not load pyFFTW

        return line_plans(length, self.dtype, self.reproducible)

    @functools.cached_property
    def band(self) -> Array | None:
        """The band limit as a quarter table of zeros and ones, or None if there is none."""
        band = band_limit(self._setup, self.grid)
        return None if band is None else band.astype(self.real)

    @property
    def whole_band(self) -> Array | None:
        """The gains with which `carry` removes no frequency."""
        return None if self.band is None else np.ones_like(self.band)

    @property
    def threads(self) -> int:
        return _core.usable_threads(self._threads)  # fewer after a fork

    @property
    def transforms(self) -> RealTransforms:
        return RealTransforms(self.threads, self.reproducible)

    def on(self, setup: Geometry, grid: Grid) -> "Propagation":
        """Return a propagation for another grid. The few that every frame needs are kept."""
        other = Propagation(setup, grid, self.dtype, self._threads, self.reproducible)
        if not near_field(setup):  # a user's propagators may not be hashable
            return other
        if len(self._others) < _KEPT_GRIDS:
            return self._others.setdefault((setup, grid), other)
        return self._others.get((setup, grid), other)

    def new_waves(
        self, count: int = 1, *, far: bool = False, shape: Shape | None = None, zero: bool = False
    ) -> Array:
        """Allocate aligned waves. Rows lie an odd number of strips apart, to suit the cache."""
        rows, cols = shape or self.grid.shape
        if far:
            rows, cols = cols, rows
        strip = _core.STRIP_BYTES // self.dtype.itemsize
        pitch = (math.ceil(cols / strip) | 1) * strip
        size = count * rows * pitch * self.dtype.itemsize
        allocate = np.zeros if zero else np.empty
        raw = allocate(size + _core.STRIP_BYTES, np.uint8)
        skip = -raw.ctypes.data % _core.STRIP_BYTES
        return raw[skip : skip + size].view(self.dtype).reshape(count, rows, pitch)[..., :cols]

    def buffers(self, waves: Array, transfers: Sequence[Transfer]) -> list[Buffer]:
        return [Buffer(*pair) for pair in zip(waves, transfers, strict=True)]

    def new_buffer(self, transfer: Transfer) -> Buffer:
        return Buffer(self.new_waves(far=transfer.far)[0], transfer)

    def write(self, buffer: Buffer, field: Array) -> Buffer:
        """Set a buffer's wave from the field in its plane."""
        if buffer.transfer.custom is not None:
            field = apply_unitary(buffer.transfer.custom.adjoint, field)
        if buffer.transfer.far:
            buffer.wave[...] = field.T
            return buffer
        if field.dtype == self.dtype and field.flags.c_contiguous and field.flags.aligned:
            blend(field, out=buffer.wave, threads=self.threads)  # a threaded copy
        else:
            buffer.wave[...] = field
        _, transform_rows = _core.whole_term(buffer.wave, buffer.wave, self.row_plans)
        transform_rows(_PLAIN_PASS, self.threads)
        return buffer

    def read(self, buffer: Buffer, window: tuple[slice, slice] = np.s_[:, :]) -> Array:
        """Return the field in a buffer's plane, or a part of it."""
        if buffer.transfer.far:
            return buffer.wave.T[window].copy()
        if buffer.transfer.custom is not None:
            field = self._rows_to_real_space(buffer.wave)
            return apply_unitary(buffer.transfer.custom.forward, field)[window]
        rows, cols = window
        return self._rows_to_real_space(buffer.wave[rows])[:, cols]

    def column_pass(
        self,
        sources: Sequence[Buffer],
        targets: Sequence[Buffer],
        gains: Array | None = None,
        weight: float = 1.0,
        last_gains: Array | None = None,
    ) -> Callable[[], None]:
        """Return a function that sums the sources in the object plane, and fills the targets.

        The sum is multiplied by `weight`, and its spectrum by the quarter table `gains`. The last
        of several targets gets `last_gains` on top of those.
        """
        if len(sources) == len(targets) == 1:
            direct = targets[0].transfer.after_undoing(sources[0].transfer)
            if direct is not None:  # one transfer function then does the work of two
                sources = [Buffer(sources[0].wave, Transfer())]
                targets = [Buffer(targets[0].wave, direct)]
        starts = [self._link(buffer, weight, source=True) for buffer in sources]
        ends = [self._link(buffer, 1.0, source=False) for buffer in targets]
        run = _core.coupling(self.grid.shape, self._column_plans, starts, ends, gains, last_gains)
        return lambda: run(self.threads)

    def carry(
        self, field: Array, source: Transfer, target: Transfer, gains: Array | None = None
    ) -> Array:
        """Take a field from the plane of `source` to the plane of `target`.

        On the way its spectrum is multiplied by the quarter table `gains`, or else band-limited.
        """
        start = self.write(self.new_buffer(source), field)
        end = Buffer(start.wave, target) if source.far == target.far else self.new_buffer(target)
        self.column_pass([start], [end], self.band if gains is None else gains)()
        return self.read(end)

    def dispersion(self, wavelength: float) -> Array:
        """Return the quarter table of `transfer.dispersion`, which all distances share."""
        if wavelength not in self._dispersions:
            across, down = self.grid.quarter_frequencies()
            table = dispersion(self._setup.propagator, wavelength, across**2 + down**2)
            self._dispersions[wavelength] = table
        return self._dispersions[wavelength]

    def _rows_to_real_space(self, wave: Array) -> Array:
        field = np.empty(wave.shape, self.dtype)
        to_real_space, _ = _core.whole_term(wave, field, self.row_plans)
        to_real_space(_PLAIN_PASS, self.threads)
        return field

    def _link(self, buffer: Buffer, weight: float, *, source: bool) -> _core.Link:
        """Describe a buffer's transfer function to the column pass.

        Shifts and Fresnel propagation are a row times a column. The angular spectrum is not
        separable, so it comes from a table.
        """
        transfer, (rows, cols) = buffer.transfer, self.grid.shape
        gain = weight * transfer.gain
        if transfer.far:  # centred and unitary
            transfer = Transfer(shift=(-(rows // 2), -(cols // 2)))
            gain *= (rows * cols) ** (-0.5 if source else 0.5)
        separable, table = transfer, None
        if transfer.distance and self._setup.propagator != "fresnel":
            separable = Transfer(shift=transfer.shift)
            table = self.dispersion(transfer.wavelength)
        across, down = self._factor(separable, axis=1), self._factor(separable, axis=0)
        far = buffer.transfer.far
        return _core.Link(buffer.wave, far, gain, across, down, table, transfer.distance)

    def _factor(self, transfer: Transfer, axis: int) -> Array | None:
        """Return one axis's part of a shift and of Fresnel propagation."""
        if not transfer.distance and not transfer.shift[axis]:
            return None
        per_pixel = np.fft.fftfreq(self.grid.shape[axis])
        frequency2 = (per_pixel / self.grid.pixel_size) ** 2
        turns = transfer.distance * dispersion("fresnel", transfer.wavelength, frequency2)
        turns -= transfer.shift[axis] * per_pixel
        return np.asarray(np.exp(2j * np.pi * turns), self.dtype)


_recent_propagation = functools.lru_cache(maxsize=8)(Propagation)


def shared_propagation(
    setup: Geometry, grid: Grid, dtype: np.dtype[Any], threads: int
) -> Propagation:
    """Return a propagation whose plans and tables are kept from call to call."""
    if not isinstance(setup.propagator, str):  # a user's propagators may not be hashable
        return Propagation(setup, grid, dtype, threads)
    return _recent_propagation(setup, grid, dtype, threads)


def apply_unitary(function: Callable[[Array], Any], field: Array) -> Array:
    """Apply a method of a user's propagator to a copy of the field, and check what it returns."""
    name = f"the propagator {getattr(function, '__qualname__', function)}"
    result = as_array(f"the result of {name}", function(field.copy()))
    if result.shape != field.shape:
        raise InputError(f"{name} returned shape {result.shape}; expected {field.shape}")
    if not all_finite(result) and all_finite(field):
        raise FloatingPointError(f"{name} returned values that are not finite")
    before, after = (float(np.sum(np.abs(each) ** 2)) for each in (field, result))
    if abs(after - before) > _ENERGY_TOLERANCE * before:
        raise InputError(
            f"{name} multiplied the energy by {after / before:.3g}; expected a unitary one, such "
            'as an FFT with norm="ortho"'
        )
    return result.astype(np.result_type(field, np.complex64), copy=False)
