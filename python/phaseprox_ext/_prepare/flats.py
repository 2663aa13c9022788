"""The light without the object, for each frame of a scan."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._checks import Array
from .._pixels import blend

_LAGS, _PAIRS = (2, 6, 18, 54), 5000  # in pixels; and how many pairs lie so far apart, each way
_STEP = 0.3  # pixels: how far the weakest mode is expected to move


@dataclass(frozen=True)
class Knot:
    """The flats that were taken at one time: `level` times `image`, which knots may share."""

    time: float
    image: Array
    level: float = 1.0
    monitor: float = np.nan


class Flats:
    """Between knots the light is interpolated. Each frame adds its own share of the `modes`, and
    of the slopes of the weakest: a beam that moves further than in the flats shows those next."""

    def __init__(self, knots: Sequence[Knot], modes: Sequence[Array], usable: Array | None) -> None:
        self._knots, self.components = knots, len(modes)
        self._modes = modes = [*modes, *_slopes(modes[-1], knots[0].image, usable)] if modes else []
        self._times = [knot.time for knot in knots]
        if modes:
            self._pairs = _pairs(knots[0].image.shape, usable)
            image = knots[0].image.ravel()[self._pairs]
            self._steps = np.diff([mode.ravel()[self._pairs] / image for mode in modes], axis=1)[
                :, 0
            ]

    def flux(self, time: float, monitor: float) -> float:
        """Of a frame over its flat, by the monitor; NaN without one."""
        return monitor / float(np.interp(time, self._times, [knot.monitor for knot in self._knots]))

    def light(self, data: Array, dark: Array | None, time: float, threads: int) -> Array:
        place = float(np.interp(time, self._times, range(len(self._knots))))
        (before, after), share = (
            (self._knots[int(f(place))] for f in (np.floor, np.ceil)),
            place % 1,
        )
        light = before.image
        if len(self._knots) > 1:
            parts = (1 - share) * before.level, after.image, share * after.level
            light = blend(light, *parts, threads=threads)
        if not self._modes:
            return light
        at = self._pairs
        signal = (data.ravel()[at] - (0 if dark is None else dark.ravel()[at])) / light.ravel()[at]
        base, light = light, light.copy()
        for mode, amount in zip(self._modes, self._amounts(signal), strict=True):
            blend(light, 1, mode, float(amount), out=light, threads=threads)
        return np.asarray(np.maximum(light, 0.2 * base, out=light))

    def _amounts(self, signal: Array) -> Array:
        """From the steps between pairs of pixels, in which the object's shadow mostly cancels.
        Its edges and fringes are outliers, and each lag counts by how little is left at it."""
        with np.errstate(divide="ignore", invalid="ignore"):
            seen = 2 * (signal[1] - signal[0]) / (signal[1] + signal[0])
        valid = np.isfinite(seen) & (signal > 0).all(axis=0)
        seen, steps = np.where(valid, seen, 0), self._steps.astype(float)
        amounts = np.zeros(len(steps))
        for _ in range(5):
            left = np.abs(seen - np.tensordot(amounts, steps, 1))
            scale = 1.5 * np.median(left[:, ::4], axis=1, keepdims=True) + 1e-6
            weighted = (steps * (valid / (scale**2 + left**2 / 4) ** 2 * scale**2)).reshape(
                len(steps), -1
            )
            normal = weighted @ steps.reshape(len(steps), -1).T + np.eye(len(steps))
            amounts = np.linalg.solve(normal, weighted @ seen.ravel())
        return amounts


def _slopes(mode: Array, light: Array, usable: Array | None) -> list[Array]:
    ratio = mode / light if usable is None else np.where(usable, mode / light, np.nan)
    axes = [axis for axis in (0, 1) if mode.shape[axis] > 1]
    return [np.nan_to_num(np.gradient(ratio, axis=axis)) * light * _STEP for axis in axes]


def _pairs(shape: tuple[int, ...], usable: Array | None) -> Array:
    """Flat indices, (2, lags, pairs). A pair with an unusable pixel is one pixel twice."""
    random, pairs = np.random.default_rng(0), []
    for step in (np.roll([min(lag, min(shape) - 1), 0], axis) for lag in _LAGS for axis in (0, 1)):
        first: Array = random.integers(0, shape - step, (_PAIRS, 2)) @ [shape[1], 1]
        first.sort()
        second = first + step @ [shape[1], 1]
        both = True if usable is None else usable.ravel()[first] & usable.ravel()[second]
        pairs.append([first, np.where(both, second, first)])
    return np.swapaxes(pairs, 0, 1)
