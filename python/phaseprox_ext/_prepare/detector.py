"""What is known of the detector: its flat and dark frames, and its bad pixels."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array, InputError, Shape, broadcast, real_array
from .._heuristics import flat_checks
from .._heuristics.corrections import lit_pixels
from .._heuristics.defects import marked
from .._options import Options
from .._pixels import blend
from .encoding import decoded
from .flats import Flats, Knot
from .shots import Shots


@dataclass(frozen=True)
class Sensor:
    """Of one plane."""

    flats: Flats | None = None  # without the dark; 1 where a pixel is unusable
    dark: Array | None = None
    usable: Array | None = None


@dataclass(frozen=True)
class Detector:
    sensors: Sequence[Sensor]
    notes: tuple[str, ...]

    @classmethod
    def from_frames(
        cls,
        shape: tuple[int, int, int],
        options: Options,
        flat: Any,
        dark: Any,
        mask: ArrayLike | None,
    ) -> Self:
        """`flat` and `dark` are arrays, or lists of `Shots` for all planes or for each."""
        notes: dict[str, None] = {}
        flats, darks = (_shots(n, given, shape) for n, given in (("flat", flat), ("dark", dark)))
        builder = _Builder(shape[1:], options, lambda note: notes.setdefault(note))
        built: dict[tuple[int, int], Sensor] = {}
        for pair in zip(flats, darks, strict=True):
            if (key := (id(pair[0]), id(pair[1]))) not in built:
                built[key] = builder.sensor(*pair)
        sensors = [built[id(each), id(other)] for each, other in zip(flats, darks, strict=True)]
        if mask is not None:
            masks = broadcast("mask", real_array("mask", mask).astype(bool), shape)
            sensors = [
                replace(s, usable=_all(s.usable, m)) for s, m in zip(sensors, masks, strict=True)
            ]
        return cls(sensors, tuple(notes))


def _shots(name: str, given: Any, shape: tuple[int, int, int]) -> list[Shots | None]:
    """For each plane: of one image, of (frames, rows, columns), or of (planes, frames, rows,
    columns). A number stands for a uniform image."""
    if given is None:
        return [None] * shape[0]
    if not (isinstance(given, list) and any(isinstance(each, Shots) for each in given)):
        array = real_array(name, given)
        array = np.full(shape[1:], array) if array.ndim == 0 else array
        if array.ndim > 4 or array.shape[-2:] != shape[1:]:
            raise _misshapen(name, array.shape, shape)
        if array.size == 0:
            raise InputError(f"{name} has no frames; expected at least one")
        stacks = array.reshape(len(array) if array.ndim == 4 else 1, -1, *shape[1:])
        given = [Shots(len(stack), stack.__getitem__) for stack in stacks]
    for each in filter(None, given):
        found = each.image(0).shape
        if found != shape[1:] or len(given) not in (1, shape[0]):
            raise _misshapen(
                name, found if len(given) == 1 else (len(given), each.count, *found), shape
            )
    return list(given * (shape[0] // len(given)))


def _misshapen(name: str, found: tuple[int, ...], shape: tuple[int, int, int]) -> InputError:
    return InputError(
        f"{name} has shape {found}; expected {shape[1:]}, several such frames, or "
        f"several for each of the {shape[0]} planes"
    )


def _all(*masks: Array | None) -> Array | None:
    """None if every pixel is true."""
    partial = [mask for mask in masks if mask is not None and not mask.all()]
    return functools.reduce(np.logical_and, partial) if partial else None


class _Builder:
    """Several frames are read twice: for a sample of their pixels, and for their sums."""

    def __init__(self, shape: Shape, options: Options, note: Callable[[str], object]) -> None:
        self._shape, self._options, self._note = shape, options, note
        self._real = np.finfo(options.dtype).dtype

    def sensor(self, flats: Shots | None, darks: Shots | None) -> Sensor:
        sensor = Sensor() if darks is None else self._dark(darks)
        return sensor if flats is None else self._with_flats(flats, sensor)

    def _dark(self, shots: Shots) -> Sensor:
        good = np.ones(1, bool)
        if shots.count > 1:
            good = self._good("dark", flat_checks.good_darks, self._samples(shots, Sensor()))
        (dark,) = self._sums(shots, good[None] / good.sum())
        usable = _all(np.isfinite(dark), self._unmarked(shots.image(int(good.argmax()))))
        dark = dark if usable is None else np.where(usable, dark, 0)
        return Sensor(None, dark if dark.any() else None, usable)

    def _with_flats(self, shots: Shots, sensor: Sensor) -> Sensor:
        good, levels, rest = np.ones(1, bool), np.ones(1), np.zeros((1, 1))
        if shots.count > 1:
            samples = self._samples(shots, sensor)
            good = self._good("flat", flat_checks.good_flats, samples)
            levels, lit = samples[good].mean(axis=1), lit_pixels(samples[good].mean(axis=0))
            usable_flats = lit.any() and levels.min() > 0
            rest = (
                flat_checks.deviations(samples[good][:, lit])
                if usable_flats
                else 0 * levels[:, None]
            )
            levels = levels / levels.mean() if usable_flats else np.ones(len(levels))
        times, monitor = (
            np.full(len(levels), other) if known is None else known[good]
            for known, other in ((shots.times, 0.0), (shots.monitor, np.nan))
        )
        groups = [np.flatnonzero(times == time) for time in np.unique(times)]
        shared = len(groups) == 1 or flat_checks.alike(rest, groups)
        means = [np.isin(np.arange(len(levels)), g) / len(g) for g in groups]
        means = [np.full(len(levels), 1 / len(levels))] if shared else means
        weights = np.zeros((len(means), shots.count))
        weights[:, good] = means
        for mode in flat_checks.mode_weights(rest, self._options.flat_modes):
            weights = np.vstack([weights, np.zeros(shots.count)])
            # A moving beam also changes its mean, which a mode keeps unless more is known of that.
            weights[-1, good] = (
                mode if len(groups) == 1 and np.isnan(monitor).all() else mode / levels
            )
        images = self._sums(shots, weights)
        for image, total in zip(images, weights.sum(axis=1), strict=True):
            image -= 0 if sensor.dark is None else sensor.dark * self._real.type(total)

        lights, modes = images[: len(means)], images[len(means) :]
        works = _all(*map(lit_pixels, lights))
        if works is not None and not works.any():
            raise InputError("flat is nowhere brighter than dark; expected a lit, empty frame")
        usable = _all(works, sensor.usable, self._unmarked(shots.image(int(good.argmax()))))
        for k, image in enumerate(images if usable is not None else ()):
            np.copyto(image, float(k < len(lights)), where=~np.asarray(usable))
        modes = flat_checks.denoised(modes[:-1], modes[-1], lights[0]) if modes else []
        knots = [
            Knot(
                times[g[0]], lights[k * (not shared)], levels[g].mean() ** shared, monitor[g].mean()
            )
            for k, g in enumerate(groups)
        ]
        if len(knots) > 1:
            self._note(
                f"The flats were taken at {len(knots)} times, and are interpolated between them."
            )
        if modes:
            self._note(
                f"The beam moves, so each frame's flat is fitted from {len(modes)} principal "
                "components of the flats (off: --flat-modes 0)."
            )
        return Sensor(Flats(knots, modes, usable), sensor.dark, usable)

    def _good(self, name: str, judge: Callable[[Array], Array], samples: Array) -> Array:
        good: Array = np.isfinite(samples).mean(axis=1) > 0.5
        if not self._options.bad_frames or not good.any():
            return np.ones(len(samples), bool)
        good[good] = judge(np.nan_to_num(samples[good]))
        if not good.all():
            numbers = ", ".join(map(str, np.flatnonzero(~good)[:10]))
            self._note(
                f"Left out {np.sum(~good)} of {len(good)} {name} frames as blank, saturated or "
                f"unlike the others: number {numbers}, from 0 (off: --bad-frames keep)."
            )
        return good

    def _unmarked(self, raw: Array) -> Array | None:
        marks = marked(raw, zeros=False) if self._options.gaps else None
        return None if marks is None else ~marks

    def _image(self, shots: Shots, number: int) -> Array:
        raw = shots.image(number)
        if raw.shape != self._shape:
            raise InputError(f"frames to average have the shapes {self._shape} and {raw.shape}")
        return decoded(raw, self._options.gamma, self._real)

    def _samples(self, shots: Shots, sensor: Sensor) -> Array:
        at = flat_checks.sampled_pixels(self._shape[0] * self._shape[1])
        usable = _all(sensor.usable, self._unmarked(shots.image(shots.count // 2)))
        at = at if usable is None or not usable.ravel()[at].any() else at[usable.ravel()[at]]
        samples = np.array([self._image(shots, k).ravel()[at] for k in range(shots.count)], float)
        samples -= 0 if sensor.dark is None else sensor.dark.ravel()[at]
        known = np.isfinite(samples)
        common = known[known.mean(axis=1) > 0.5].all(axis=0)
        return samples[:, common] if common.any() else samples

    def _sums(self, shots: Shots, weights: Array) -> list[Array]:
        """One weighted sum of the frames for each row of `weights`."""
        if shots.count == 1:
            return [self._image(shots, 0).copy()]
        sums = np.zeros((len(weights), *self._shape), self._real)
        for number in np.flatnonzero(weights.any(axis=0)):
            image = self._image(shots, int(number))
            for total, weight in zip(sums, weights[:, number], strict=True):
                if weight:
                    blend(total, 1, image, weight, out=total, threads=1)
        return list(sums)
