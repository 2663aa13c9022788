"""A noise model bound to its data, in the one form that the kernels take."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self, TypeAlias

import numpy as np

from .. import _core
from .._base import Array

Values: TypeAlias = float | Array  # one number, or a map with one for each pixel
_MAPS = ("data", "weight", "background", "light", "usable")
_FEW_WHOLE_BINS = 0.25  # of the measured area


class _Totals(NamedTuple):
    """Sums over the fitted pixels, at gain 1."""

    pixels: float
    weight: float
    signal: float
    background: float
    column: float  # of the column's number
    signal_by_column: float
    row: float
    signal_by_row: float


@dataclass(frozen=True)
class Likelihood(ABC):
    """The misfit of an intensity at each pixel of one plane.

    The detector is expected to read ``gain * light * intensity + background``. The misfit is
    ``factor * weight`` times a subclass's `deviation` of the data from that. So the data stay as
    they were read, and all frames share the maps. The *signal* is the flat-corrected data.

    A pixel is *measured* if it is usable and has a weight. It is *fitted* if that weight is
    positive, and *held out* if it is negative: then it is scored, but does not pull on the field.
    """

    data: Array
    weight: Values = 1.0
    background: Values = 0.0
    light: Array | None = None
    usable: Array | None = None
    gain: float = 1.0
    factor: float = 1.0  # apart from the weight, whose map cannot hold the square of every unit
    threads: int = 1

    root: ClassVar[str]  # the name of its kernel
    degree: ClassVar[int]  # the deviation grows with this power of the unit of intensity
    share: ClassVar[float] = 1.0  # the f of the prox over the misfit
    counts: ClassVar[bool] = False  # whether the background adds noise, and no datum is negative
    statistical: ClassVar[bool] = True  # whether the misfit's size tells how good a fit is

    @abstractmethod
    def deviation(self, reading: Array) -> Array:
        """Compare each pixel's data with a reading without background, as the kernel does."""

    @abstractmethod
    def slope(self, reading: Array) -> Array:
        """Return the derivative of `deviation` by the reading."""

    @abstractmethod
    def unit_curvature(self, intensity: float) -> float:
        """Return the second derivative of f by the modulus, for weight 1, near a perfect fit."""

    @cached_property
    def expected_misfit(self) -> float:
        """Return the mean misfit that the true intensity would have."""
        return 1.0

    def step(self, alpha: Any) -> Any:
        """Return what the kernel takes as its step."""
        return alpha

    def misfit(self, intensity: Array) -> Array:
        with np.errstate(invalid="ignore", over="ignore"):  # at unusable pixels
            reading = intensity.astype(float) * self.illumination
            misfit = self.deviation(reading) * np.abs(self.weight) * self.factor
        misfit = misfit.astype(intensity.dtype)
        return np.asarray(misfit if self.usable is None else np.where(self.usable, misfit, 0))

    def curvature(self, intensity: float) -> float:
        """Return the mean over pixels of the second derivative of f by the modulus."""
        scale = self._uniform_weight * self.gain**self.degree
        return self._per_pixel(self._totals.weight) * scale * self.unit_curvature(intensity)

    def readings(self, *, weighted: bool = True) -> _core.Readings:
        """Describe the plane to the kernels.

        Unless `weighted`, the weights only tell which pixels count, and so cannot underflow.
        """
        weight = self.weight if isinstance(self.weight, np.ndarray) else None
        background = self.background if isinstance(self.background, np.ndarray) else None
        return _core.Readings(
            self.data,
            weight,
            background,
            self.light,
            self.usable,
            uniform_weight=self._uniform_weight if weighted else self.gain**-self.degree,
            uniform_background=float(self.background) if background is None else 0.0,
            gain=self.gain,
            squared=self.degree == 2,
            counts=self.counts,
        )

    # Changed copies.

    def with_illumination(self, illumination: Values) -> Self:
        """Return the likelihood of the intensity divided by a positive `illumination`."""
        if isinstance(illumination, np.ndarray):
            light = illumination if self.light is None else self.light * illumination
            return replace(self, light=self._like_data(light))
        scaled = replace(self, gain=self.gain * float(illumination))
        for name in {"_totals", "expected_misfit"} & vars(self).keys():  # the same for any gain
            vars(scaled)[name] = vars(self)[name]
        return scaled

    def weighted_by(self, factor: Values) -> Self:
        if not isinstance(factor, np.ndarray):
            return replace(self, factor=self.factor * factor)
        weight = factor * self.weight if isinstance(self.weight, np.ndarray) else factor
        return replace(self, weight=self._like_data(weight), factor=self._uniform_weight)

    def with_added_signal(self, intensity: Values) -> Self:
        return replace(self, data=self._like_data(self.data + intensity * self.illumination))

    def with_gaps_filled(self, signal: Array) -> Self:
        """Take `signal` as measured at the pixels that were not."""
        data = np.where(self.measured, self.data, signal * self.illumination + self.background)
        weight = self.weight
        if isinstance(weight, np.ndarray):
            weight = np.where(self.measured, weight, np.abs(weight).max())
        return replace(self, data=self._like_data(data), weight=weight, usable=None)

    def with_signal(self, intensity: Array) -> Self:
        """Put another signal on the same pixels. Only the signs of the weights keep a meaning."""
        data, factor = self._like_data(intensity), self.factor / self._uniform_weight
        return replace(self, data=data, factor=factor, background=0.0, light=None, gain=1.0)

    def select(self, pick: Callable[[Array], Array]) -> Self:
        """Apply a function that picks pixels to the data and to every other map."""
        picked: dict[str, Any] = {
            name: np.ascontiguousarray(pick(getattr(self, name)))
            for name in _MAPS
            if isinstance(getattr(self, name), np.ndarray)
        }
        return replace(self, **picked)

    def masked(self, measured: Array | None) -> Self:
        if measured is None:
            return self
        usable = measured if self.usable is None else measured & self.usable
        return replace(self, usable=np.require(usable, bool, "C"))

    def binned(self, side: int) -> Self:
        """Take squares of pixels as one.

        The mean of a part of a square is not the square's mean, so any gap masks it. Only where
        scattered gaps would leave few squares does each stand for its measured part.
        """
        shape, area = tuple(n // side for n in self.data.shape), side**2
        has_gaps = self.count < self.data.size
        uneven = has_gaps or self.light is not None or isinstance(self.weight, np.ndarray)
        uneven_background = self.counts and (
            np.ndim(self.background) or (uneven and self.background)
        )
        data = np.empty(shape, self.data.dtype)
        count = np.empty_like(data) if has_gaps else None
        weight = np.empty_like(data) if uneven else None
        background = np.empty_like(data) if uneven_background else None
        _core.block_sums(self.readings(), side, count, data, weight, background, self.threads)

        usable = None
        parts = area if count is None else np.maximum(count, 1)
        if count is not None:
            usable = count == area
            if usable.mean() < _FEW_WHOLE_BINS * self.count / self.data.size:
                usable = count > 0
        even_weight = self._uniform_weight * self.gain**self.degree * area
        even_background = self.background / self.gain if self.counts and background is None else 0.0
        return replace(
            self,
            data=data / parts,
            weight=even_weight if weight is None else weight,
            background=even_background if background is None else background / parts,
            light=None,
            usable=usable,
            gain=1.0,
            factor=1.0,
        )

    # What the data show. All means are over the fitted pixels.

    @property
    def measured(self) -> Array:
        usable = True if self.usable is None else self.usable
        return np.broadcast_to(usable & np.not_equal(self.weight, 0), self.data.shape)

    @property
    def count(self) -> int:
        """The number of fitted pixels."""
        return int(self._totals.pixels)

    @cached_property
    def held_out(self) -> int:
        """The number of held-out pixels."""
        if not isinstance(self.weight, np.ndarray) or self.count == self.data.size:
            return 0
        return int(np.count_nonzero(self.measured)) - self.count

    @property
    def mean_signal(self) -> float:
        return self._per_pixel(self._totals.signal) / self.gain

    @property
    def mean_background(self) -> float:
        return self._per_pixel(self._totals.background) / self.gain

    def mean(self, values: Array) -> float:
        return self.with_signal(values).mean_signal

    def tilts(self) -> Array:
        """Fit by what part of its mean the signal rises from the middle to the bottom and right."""
        rows, cols = self.data.shape
        totals = self._totals
        level = self._per_pixel(totals.signal)
        down = totals.signal_by_row - level * totals.row
        across = totals.signal_by_column - level * totals.column
        scales = level * rows * cols * np.array([rows + 1, cols + 1])
        return np.asarray(6 * np.array([down, across]) / scales)

    @property
    def signal(self) -> Array:
        """The signal, which is 0 where nothing is measured."""
        unsigned = replace(self, weight=np.abs(self.weight)) if self.held_out else self
        return unsigned.filled(0.0)

    def filled(self, fill: float | None = None, less: float = 0, out: Array | None = None) -> Array:
        """Return the signal minus `less`. Pixels that are not fitted show `fill`, or the mean."""
        out = np.empty_like(self.data) if out is None else out
        if out.dtype != self.data.dtype:
            out[...] = self.filled(fill, less)
        else:
            fill = self.mean_signal if fill is None else fill
            _core.signal(self.readings(weighted=False), fill, less, out, self.threads)
        return out

    def extremes(self, fill: float, step: float) -> tuple[Array, Array]:
        """Find the rows and columns of the pixels that stand out of their neighbours.

        Each is near the top or the bottom of the nine around it, and lies more than `step` from the
        mean of its two neighbours along each axis.
        """
        places = _core.extremes(self.readings(weighted=False), fill, step, self.threads)
        return np.divmod(places, self.data.shape[1])

    @property
    def _uniform_weight(self) -> float:
        return self.factor * (1.0 if isinstance(self.weight, np.ndarray) else self.weight)

    @property
    def illumination(self) -> Values:
        """What the detector reads of the intensity 1, without the background."""
        return self.gain if self.light is None else self.gain * self.light

    @cached_property
    def _totals(self) -> _Totals:
        sums = np.empty((len(self.data), 6))  # for each row, the first six of the totals
        _core.totals(replace(self, gain=1.0).readings(weighted=False), sums, self.threads)
        pixels_and_signal = sums[:, [0, 2]]
        by_row = np.arange(len(sums))[:, None] * pixels_and_signal
        return _Totals(*sums.sum(axis=0), *by_row.sum(axis=0))

    def _per_pixel(self, total: float) -> float:
        return float(total / max(self._totals.pixels, 1))

    def _like_data(self, values: Any) -> Any:
        if np.ndim(values) == 0:
            return float(values)
        return np.ascontiguousarray(np.broadcast_to(values, self.data.shape), self.data.dtype)
