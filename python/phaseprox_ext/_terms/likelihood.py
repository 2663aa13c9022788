"""A noise model bound to its data, in the one form that the kernels take."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from .. import _core
from .._checks import Array
from .._optics import Propagation, Transfer
from .split import PixelTerm, SplitTerm

Values = float | Array
_MAPS = ("data", "weight", "background", "light", "usable")
_FEW = 0.25  # of the measured area


@dataclass(frozen=True)
class Likelihood(ABC):
    """The misfit of an intensity at each pixel: `weight` times a subclass's `deviation` of the
    `data` from gain light intensity + background.

    The data stay as they were read, and frames share the maps. The *signal* is the intensity that
    the data show. A pixel with a negative weight is held out: scored, not fitted.
    """

    data: Array
    weight: Values = 1.0
    background: Values = 0.0
    light: Array | None = None
    usable: Array | None = None
    gain: float = 1.0
    factor: float = 1.0  # on the weight, whose map cannot hold the square of every unit
    threads: int = 1

    root: ClassVar[str]  # the name of its kernel
    degree: ClassVar[int]  # the deviation grows with this power of the unit of intensity
    share: ClassVar[float] = 1.0  # the f of the prox over the misfit
    counts: ClassVar[bool] = False  # whether the background adds noise, and no datum is negative
    statistical: ClassVar[bool] = True  # whether the misfit's size tells how good a fit is

    @abstractmethod
    def deviation(self, reading: Array) -> Array:
        """Of each pixel's data from a reading without background. The kernel has the same."""

    @abstractmethod
    def curvature(self, intensity: float) -> float:
        """The second derivative of f by the modulus, for weight 1, near a fit of this intensity."""

    def expected_misfit(self) -> float:
        """The mean misfit that the true intensity would have."""
        return 1.0

    def step(self, alpha: float) -> float:
        """What the kernel takes as its step."""
        return alpha

    def misfit(self, intensity: Array) -> Array:
        with np.errstate(invalid="ignore", over="ignore"):  # at unusable pixels
            reading = intensity.astype(float) * self._response
            misfit = self.deviation(reading) * np.abs(self.weight) * self.factor
        misfit = misfit.astype(intensity.dtype)
        return np.asarray(misfit if self.usable is None else np.where(self.usable, misfit, 0))

    def stiffness(self, intensity: float) -> float:
        return self._mean(1) * (self._uniform * self.gain**self.degree) * self.curvature(intensity)

    def split(
        self, propagation: Propagation, transfers: Sequence[Transfer], alpha: float
    ) -> SplitTerm:
        plane = self.mapped(np.transpose) if transfers[0].far else self
        model = _core.Model(self.root, self.step(alpha))
        return PixelTerm(propagation, transfers, model, plane._readings(), len(plane.data))

    def over(self, illumination: Values) -> Self:
        """The same likelihood, of the intensity divided by a positive `illumination`."""
        if isinstance(illumination, np.ndarray):
            light = illumination if self.light is None else self.light * illumination
            return replace(self, light=self._like_data(light))
        scaled = replace(self, gain=self.gain * float(illumination))
        vars(scaled).update({name: v for name, v in vars(self).items() if name == "_totals"})
        return scaled

    def times(self, factor: Values) -> Self:
        if not isinstance(factor, np.ndarray):
            return replace(self, factor=self.factor * factor)
        weight = factor * self.weight if isinstance(self.weight, np.ndarray) else factor
        return replace(self, weight=self._like_data(weight), factor=self._uniform)

    def plus(self, intensity: Values) -> Self:
        """With so much more signal."""
        return replace(self, data=self._like_data(self.data + intensity * self._response))

    def completed(self, signal: Array) -> Self:
        """With that signal at the unusable pixels, as if it were measured."""
        data = np.where(self.measured, self.data, signal * self._response + self.background)
        weight = self.weight
        if isinstance(weight, np.ndarray):
            weight = np.where(self.measured, weight, np.abs(weight).max())
        return replace(self, data=self._like_data(data), weight=weight, usable=None)

    def showing(self, intensity: Array) -> Self:
        """With another signal at the same pixels. Its weights mean no more than their signs."""
        bare: dict[str, Any] = {"background": 0.0, "light": None, "gain": 1.0}
        return replace(
            self, data=self._like_data(intensity), factor=self.factor / self._uniform, **bare
        )

    def mapped(self, function: Callable[[Array], Array]) -> Self:
        """With a function that picks pixels applied to the data and to the other maps."""
        maps = {name: v for name in _MAPS if isinstance(v := getattr(self, name), np.ndarray)}
        picked: dict[str, Any] = {n: np.ascontiguousarray(function(v)) for n, v in maps.items()}
        return replace(self, **picked)

    def masked(self, measured: Array | None) -> Self:
        if measured is None:
            return self
        usable = measured if self.usable is None else measured & self.usable
        return replace(self, usable=np.require(usable, bool, "C"))

    def merged(self, side: int) -> Self:
        """With squares of pixels taken as one. The mean of a part of a pixel is not the pixel's, so
        any gap masks it. Only where scattered gaps would leave few, each has its measured part."""
        shape, area = tuple(n // side for n in self.data.shape), side**2
        gaps = self.count < self.data.size
        uneven = gaps or self.light is not None or isinstance(self.weight, np.ndarray)
        shifts = self.counts and (np.ndim(self.background) or (uneven and self.background))
        count, weight, background = (
            np.empty(shape, self.data.dtype) if needed else None
            for needed in (gaps, uneven, shifts)
        )
        data = np.empty(shape, self.data.dtype)
        _core.block_sums(self._readings(), side, count, data, weight, background, self.threads)
        usable, parts = None, area if count is None else np.maximum(count, 1)
        if count is not None:
            usable = count == area
            usable = usable if usable.mean() >= _FEW * self.count / self.data.size else count > 0
        pedestal = self.background / self.gain if self.counts and background is None else 0.0
        return replace(
            self,
            data=data / parts,
            weight=self._uniform * self.gain**self.degree * area if weight is None else weight,
            background=pedestal if background is None else background / parts,
            light=None,
            usable=usable,
            gain=1.0,
            factor=1.0,
        )

    @property
    def measured(self) -> Array:
        """Whether fitted or held out."""
        usable = True if self.usable is None else self.usable
        return np.broadcast_to(usable & np.not_equal(self.weight, 0), self.data.shape)

    @property
    def count(self) -> int:
        """Of the fitted pixels."""
        return int(self._totals[0])

    @cached_property
    def held_out(self) -> int:
        some = isinstance(self.weight, np.ndarray) and self.count < self.data.size
        return int(np.count_nonzero(self.measured)) - self.count if some else 0

    @property
    def mean_signal(self) -> float:
        """Over the fitted pixels, as all means are."""
        return self._mean(2) / self.gain

    @property
    def mean_background(self) -> float:
        return self._mean(3) / self.gain

    def mean(self, values: Array) -> float:
        return self.showing(values).mean_signal

    def tilts(self) -> Array:
        """Of the filled signal over its mean, from the middle to the lower and the right edge."""
        (rows, cols), level = self.data.shape, self._mean(2)
        moments = self._totals[[7, 5]] - level * self._totals[[6, 4]]
        return np.asarray(6 * moments / (level * rows * cols * np.array([rows + 1, cols + 1])))

    @property
    def signal(self) -> Array:
        """0 where nothing is measured."""
        unsigned = replace(self, weight=np.abs(self.weight)) if self.held_out else self
        return unsigned.filled(0.0)

    def filled(self, fill: float | None = None, less: float = 0, out: Array | None = None) -> Array:
        """The signal, with `fill` or else its mean at the pixels that are not fitted."""
        out = np.empty_like(self.data) if out is None else out
        if out.dtype != self.data.dtype:
            out[...] = self.filled(fill, less)
        else:
            fill = self.mean_signal if fill is None else fill
            _core.signal(self._readings(weighed=False), fill, less, out, self.threads)
        return out

    def extremes(self, fill: float, step: float) -> tuple[Array, Array]:
        """The rows and columns at which the filled signal is near the top or bottom of nine, and
        more than `step` from the mean of its two neighbours along each axis."""
        places = _core.extremes(self._readings(weighed=False), fill, step, self.threads)
        return np.divmod(places, self.data.shape[1])

    @property
    def _uniform(self) -> float:
        return self.factor * (1.0 if isinstance(self.weight, np.ndarray) else self.weight)

    @property
    def _response(self) -> Values:
        return self.gain if self.light is None else self.gain * self.light

    def _readings(self, *, weighed: bool = True) -> _core.Readings:
        """Unless `weighed`, the weights only tell which pixels count, and cannot underflow."""
        weight, background = (
            v if isinstance(v, np.ndarray) else None for v in (self.weight, self.background)
        )
        uniform = self._uniform if weighed else self.gain**-self.degree
        pedestal = float(self.background) if background is None else 0.0
        maps = self.data, weight, background, self.light, self.usable
        return _core.Readings(*maps, uniform, pedestal, self.gain, self.degree == 2, self.counts)

    @cached_property
    def _totals(self) -> Array:
        """At gain 1: the kernel's sums over the fitted pixels, then the two by the row's number."""
        sums = np.empty((len(self.data), 6))
        _core.totals(replace(self, gain=1.0)._readings(weighed=False), sums, self.threads)
        by_row = np.arange(len(sums))[:, None] * sums[:, [0, 2]]
        return np.concatenate([sums.sum(axis=0), by_row.sum(axis=0)])

    def _mean(self, which: int) -> float:
        return float(self._totals[which] / max(self._totals[0], 1))

    def _like_data(self, values: Any) -> Any:
        if np.ndim(values) == 0:
            return float(values)
        return np.ascontiguousarray(np.broadcast_to(values, self.data.shape), self.data.dtype)
