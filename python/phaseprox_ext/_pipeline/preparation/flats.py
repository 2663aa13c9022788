"""The illumination without the object, for each frame of a scan."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._base import Array, Exposure, blend
from .darks import same_exposure

_LAGS = (2, 6, 18, 54)  # pixels between the two of a pair
_PAIRS = 5000  # for each lag and each axis
_EXPECTED_MOTION = 0.3  # of the weakest eigenflat, in pixels
_DIMMEST = 0.2  # of the mean flat; a fit that asks for less has gone wrong


class StatedFlux(NamedTuple):
    flux: float
    witness: str  # "monitor", or "exposure time", which knows nothing of the beam


@dataclass(frozen=True)
class FlatAtTime:
    """The flats that were taken at one time, as `flux` times an `image` that others may share."""

    time: float
    image: Array
    flux: float = 1.0
    monitor: float = math.nan
    seconds: float = math.nan  # the exposure time


class Flats:
    """The mean flat, interpolated in time, plus each frame's own share of the eigenflats.

    The two slopes of the weakest eigenflat are fitted too. A beam that moves further than it did in
    the flats shows those next.
    """

    def __init__(
        self, means: Sequence[FlatAtTime], eigenflats: Sequence[Array], usable: Array | None
    ) -> None:
        self.components = len(eigenflats)
        self._means = means
        self._times = [mean.time for mean in means]
        self._basis: list[Array] = []
        if eigenflats:
            light = means[0].image
            self._basis = [*eigenflats, *_slopes(eigenflats[-1], light, usable)]
            self._pairs = _pairs(light.shape, usable)
            relative = [
                image.ravel()[self._pairs] / light.ravel()[self._pairs] for image in self._basis
            ]
            self._steps = np.diff(relative, axis=1)[:, 0]

    @property
    def mean(self) -> Array:
        """The flat, averaged over all the times at which it was taken."""
        return np.asarray(sum(each.image for each in self._means) / len(self._means))

    def stated_flux(self, exposure: Exposure) -> StatedFlux | None:
        """Return a frame's flux over its flat's, if a monitor or the exposure times tell it."""

        def at_its_time(values: list[float]) -> float:
            return float(np.interp(exposure.time, self._times, values)) or math.nan

        monitored = exposure.monitor / at_its_time([mean.monitor for mean in self._means])
        if 0 < monitored < math.inf:
            return StatedFlux(monitored, "monitor")
        longer = exposure.seconds / at_its_time([mean.seconds for mean in self._means])
        if 0 < longer < math.inf and not same_exposure(longer, 1):
            return StatedFlux(longer, "exposure time")
        return None

    def illumination(self, data: Array, dark: Array | None, time: float, threads: int) -> Array:
        """Return the flat of the frame `data`, without the dark."""
        mean = self._mean_at(time, threads)
        if not self._basis:
            return mean
        at = self._pairs
        signal = (data.ravel()[at] - (0 if dark is None else dark.ravel()[at])) / mean.ravel()[at]
        light = mean.copy()
        for image, amount in zip(self._basis, self._amounts(signal), strict=True):
            blend(light, 1, image, float(amount), out=light, threads=threads)
        return np.asarray(np.maximum(light, _DIMMEST * mean, out=light))

    def _mean_at(self, time: float, threads: int) -> Array:
        if len(self._means) == 1:
            return self._means[0].image
        place = float(np.interp(time, self._times, range(len(self._means))))
        before, after = self._means[math.floor(place)], self._means[math.ceil(place)]
        share = place % 1
        return blend(
            before.image,
            (1 - share) * before.flux,
            after.image,
            share * after.flux,
            threads=threads,
        )

    def _amounts(self, signal: Array) -> Array:
        """Fit the basis to the steps between pairs of pixels, in which the object mostly cancels.

        The fit is robust, since the object's edges and fringes are outliers. Each lag counts by how
        little is left at it.
        """
        with np.errstate(divide="ignore", invalid="ignore"):
            seen = 2 * (signal[1] - signal[0]) / (signal[1] + signal[0])
        valid = np.isfinite(seen) & (signal > 0).all(axis=0)
        seen, steps = np.where(valid, seen, 0), self._steps.astype(float)
        count = len(steps)
        amounts = np.zeros(count)
        for _ in range(5):
            left = np.abs(seen - np.tensordot(amounts, steps, 1))
            scale = 1.5 * np.median(left[:, ::4], axis=1, keepdims=True) + 1e-6
            weights = valid / (scale**2 + left**2 / 4) ** 2 * scale**2
            weighted = (steps * weights).reshape(count, -1)
            normal = weighted @ steps.reshape(count, -1).T + np.eye(count)
            amounts = np.linalg.solve(normal, weighted @ seen.ravel())
        return amounts


def _slopes(eigenflat: Array, light: Array, usable: Array | None) -> list[Array]:
    ratio = eigenflat / light if usable is None else np.where(usable, eigenflat / light, np.nan)
    axes = [axis for axis in (0, 1) if eigenflat.shape[axis] > 1]
    return [
        np.nan_to_num(np.gradient(ratio, axis=axis)) * light * _EXPECTED_MOTION for axis in axes
    ]


def _pairs(shape: tuple[int, ...], usable: Array | None) -> Array:
    """Draw flat indices, (2, lags and axes, pairs). An unusable pair becomes one pixel twice."""
    random, pairs = np.random.default_rng(0), []
    strides = [shape[1], 1]
    for lag in _LAGS:
        for axis in (0, 1):
            step = np.roll([min(lag, min(shape) - 1), 0], axis)
            first: Array = np.sort(random.integers(0, shape - step, (_PAIRS, 2)) @ strides)
            second = first + step @ strides
            both = True if usable is None else usable.ravel()[first] & usable.ravel()[second]
            pairs.append([first, np.where(both, second, first)])
    return np.swapaxes(pairs, 0, 1)
