"""One plane's calibration, made from its flats and its darks."""

import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..._base import Array, InputError, Note, Shape, Shots, blend, notice
from ..options import Options
from . import flat_checks
from .darks import Darks, by_exposure
from .dead_pixels import lit_pixels
from .eigenflats import alike, denoised, deviations, mode_weights
from .encoding import decoded
from .flats import FlatAtTime, Flats
from .gaps import marked
from .saturation import saturated_flat_notes
from .slits import inside_slits


@dataclass(frozen=True)
class Sensor:
    flats: Flats | None = None  # without the dark; 1 where a pixel is unusable
    dark: Darks | None = None
    usable: Array | None = None
    has_dark_frame: bool = False  # otherwise any dark is only a camera's offset


def _seconds(shots: Shots) -> Array:
    return np.full(shots.count, np.nan) if shots.seconds is None else shots.seconds


def _with_darks(shots: Shots, sensor: Sensor) -> Iterator[tuple[Array, Array]]:
    """Yield the numbers of the frames that share an exposure time, and their dark."""
    if sensor.dark is not None:
        for group in by_exposure(shots.seconds, shots.count):
            yield group, sensor.dark.at(_seconds(shots)[group].mean())


def all_of(*masks: Array | None) -> Array | None:
    """Combine masks. None stands for one that is true everywhere."""
    partial = [mask for mask in masks if mask is not None and not mask.all()]
    return functools.reduce(np.logical_and, partial) if partial else None


class SensorBuilder:
    """Reads each stack twice, for a sample of its pixels and for its sums, a frame at a time."""

    def __init__(self, shape: Shape, options: Options) -> None:
        self.notes: list[Note] = []
        self._shape = shape
        self._options = options
        self._real = np.finfo(options.dtype).dtype

    def sensor(self, flats: Shots | None, darks: Shots | None, offset: float) -> Sensor:
        """Make a sensor. A camera's `offset` stands for the darks if there are none."""
        sensor = Sensor() if darks is None else self._from_darks(darks)
        uses_offset = offset != 0 and not sensor.has_dark_frame
        if uses_offset:
            sensor = replace(sensor, dark=Darks([np.full(self._shape, offset, self._real)]))
        if flats is None:
            return sensor
        if uses_offset and not np.nanmedian(self._image(flats, 0)) > offset:
            # Such a flat is no raw frame, but a map of gains.
            return replace(self._with_flats(flats, replace(sensor, dark=None)), dark=sensor.dark)
        return self._with_flats(flats, sensor)

    def _from_darks(self, shots: Shots) -> Sensor:
        """Average the darks of each exposure time, each judged among its own."""
        groups, good = by_exposure(shots.seconds, shots.count), np.ones(1, bool)
        if shots.count > 1:
            samples = self._samples(shots, Sensor())
            good = self._good_frames("dark", flat_checks.good_darks, samples, groups)
        groups = [group[good[group]] for group in groups if good[group].any()]
        weights = [np.isin(np.arange(shots.count), group) / len(group) for group in groups]
        images = self._sums(shots, np.array(weights))
        usable = all_of(*map(np.isfinite, images), self._unmarked(shots.image(int(good.argmax()))))
        images = images if usable is None else [np.where(usable, each, 0) for each in images]
        if not any(image.any() for image in images):
            return Sensor(usable=usable)
        seconds = [float(_seconds(shots)[group].mean()) for group in groups]
        darks = Darks(images, seconds, usual=int(np.argmax(list(map(len, groups)))))
        return Sensor(None, darks, usable, has_dark_frame=True)

    def _with_flats(self, shots: Shots, sensor: Sensor) -> Sensor:
        good, fluxes, rest = self._survey(shots, sensor)
        count = len(fluxes)
        times = np.zeros(count) if shots.times is None else shots.times[good]
        monitor = np.full(count, np.nan) if shots.monitor is None else shots.monitor[good]
        seconds = _seconds(shots)[good]
        groups = [np.flatnonzero(times == time) for time in np.unique(times)]
        groups_share_one_flat = len(groups) == 1 or alike(rest, groups)

        averaged = [np.arange(count)] if groups_share_one_flat else groups
        mean_weights = [np.isin(np.arange(count), group) / len(group) for group in averaged]
        eigenflat_weights = mode_weights(rest, self._options.flat_modes)
        # A moving beam also changes its flux. The eigenflats keep that, unless more is known of it.
        if len(groups) > 1 or not np.isnan(monitor).all() or np.ptp(seconds) > 0:
            eigenflat_weights = eigenflat_weights / fluxes
        weights = np.zeros((len(mean_weights) + len(eigenflat_weights), shots.count))
        weights[:, good] = [*mean_weights, *eigenflat_weights]
        images = self._sums(shots, weights)
        for group, dark in _with_darks(shots, sensor):
            for image, total in zip(images, weights[:, group].sum(axis=1), strict=True):
                blend(image, 1, dark, -total, out=image, threads=1)
        mean_flats, eigenflats = images[: len(averaged)], images[len(averaged) :]

        usable = self._usable(mean_flats, sensor, shots.image(int(good.argmax())))
        if usable is not None:
            for image in mean_flats:
                image[~usable] = 1
            for image in eigenflats:
                image[~usable] = 0
        if eigenflats:  # the last is an image of their noise
            eigenflats = denoised(eigenflats[:-1], eigenflats[-1], mean_flats[0])

        means = []
        for index, group in enumerate(groups):
            if groups_share_one_flat:
                image, flux = mean_flats[0], fluxes[group].mean()
            else:
                image, flux = mean_flats[index], 1.0
            stated = monitor[group].mean(), seconds[group].mean()
            means.append(FlatAtTime(times[group[0]], image, flux, *stated))
        if sensor.dark:
            reading = float(np.nanmean(mean_flats[0]) + sensor.dark.images[0].mean())
            self.notes += sensor.dark.notes(float(np.median(seconds)), reading, "flats")
        self._note_flats(len(means), len(eigenflats))
        return replace(sensor, flats=Flats(means, eigenflats, usable), usable=usable)

    def _survey(self, shots: Shots, sensor: Sensor) -> tuple[Array, Array, Array]:
        """Return which flats are good, their relative fluxes, and their deviations."""
        if shots.count == 1:
            return np.ones(1, bool), np.ones(1), np.zeros((1, 1))
        samples, groups = self._samples(shots, sensor), by_exposure(shots.seconds, shots.count)
        good = self._good_frames("flat", flat_checks.good_flats, samples, groups)
        samples = samples[good]
        fluxes, lit = samples.mean(axis=1), lit_pixels(samples.mean(axis=0))
        if not (lit.any() and fluxes.min() > 0):
            return good, np.ones(len(samples)), np.zeros((len(samples), 1))
        return good, fluxes / fluxes.mean(), deviations(samples[:, lit])

    def _usable(self, mean_flats: list[Array], sensor: Sensor, raw: Array) -> Array | None:
        working = all_of(*map(lit_pixels, mean_flats))
        if working is not None and not working.any():
            raise InputError("flat is nowhere brighter than dark; expected a lit, empty frame")
        self.notes += saturated_flat_notes(raw, self._options.saturation)
        opening = inside_slits(mean_flats[0]) if self._options.gaps else None
        if opening is not None:
            text = "Left out the dark rows or columns at the flat's rim (off: `gaps=False`)."
            self.notes.append(notice("slits", text))
        return all_of(working, opening, sensor.usable, self._unmarked(raw))

    def _note_flats(self, times: int, eigenflats: int) -> None:
        if times > 1:
            text = f"The flats were taken at {times} times, and are interpolated between them."
            self.notes.append(notice("interpolated-flats", text))
        if eigenflats:
            text = (
                f"The beam moves, so each frame's flat is fitted from {eigenflats} principal "
                "components of the flats (off: `flat_modes=0`)."
            )
            self.notes.append(notice("eigenflats", text))

    def _good_frames(
        self, name: str, judge: Callable[[Array], Array], samples: Array, groups: list[Array]
    ) -> Array:
        """Judge each frame among those of its group, which share an exposure time."""
        good: Array = np.isfinite(samples).mean(axis=1) > 0.5
        if not self._options.bad_frames or not good.any():
            return np.ones(len(samples), bool)
        for group in filter(np.size, [group[good[group]] for group in groups]):
            good[group] = judge(np.nan_to_num(samples[group]))
        if not good.all():
            numbers = ", ".join(map(str, np.flatnonzero(~good)[:10]))
            text = (
                f"Left out {np.sum(~good)} of {len(good)} {name} frames as blank, saturated or "
                f"unlike the others: number {numbers}, from 0 (off: `bad_frames=False`)."
            )
            self.notes.append(notice("bad-calibration-frames", text))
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
        """Return a row of the same scattered, usable pixels from each frame, without the dark."""
        at = flat_checks.sampled_pixels(self._shape[0] * self._shape[1])
        usable = all_of(sensor.usable, self._unmarked(shots.image(shots.count // 2)))
        if usable is not None and usable.ravel()[at].any():
            at = at[usable.ravel()[at]]
        samples = np.array([self._image(shots, k).ravel()[at] for k in range(shots.count)], float)
        for group, dark in _with_darks(shots, sensor):
            samples[group] -= dark.ravel()[at]
        known = np.isfinite(samples)
        common = known[known.mean(axis=1) > 0.5].all(axis=0)
        return samples[:, common] if common.any() else samples

    def _sums(self, shots: Shots, weights: Array) -> list[Array]:
        """Return one weighted sum of the frames for each row of `weights`."""
        if shots.count == 1:
            return [self._image(shots, 0).copy()]
        sums = np.zeros((len(weights), *self._shape), self._real)
        for number in np.flatnonzero(weights.any(axis=0)):
            image = self._image(shots, int(number))
            for total, weight in zip(sums, weights[:, number], strict=True):
                if weight:
                    blend(total, 1, image, weight, out=total, threads=1)
        return list(sums)
