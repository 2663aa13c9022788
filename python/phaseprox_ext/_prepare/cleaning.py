"""From raw values to planes without a noise model: the light on them, and the pixels to trust."""

import functools
import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._checks import Array, InputError, Shape
from .._heuristics import beam, corrections, defects
from .._heuristics.padding import spreads
from .._optics import Propagation, Setup
from .._options import Options
from .._solve import enlarged, envelope_terms
from .._terms import GaussianLikelihood, Likelihood
from .detector import Detector, Sensor
from .encoding import decoded

_REASONS = {
    "gaps": "marked as gaps or as bad; a broad phase is less sure near them (off: --gaps keep)",
    "finite": "not finite",
    "saturated": "saturated",
    "hot": "hot or dead",
    "residual": "far brighter than the other planes allow (off: --hot-pixels keep)",
}


def masked_note(count: int, reason: str) -> str:
    pixels = "pixel that is" if count == 1 else "pixels that are"
    return f"Masked {count} {pixels} {_REASONS[reason]}."


class Cleaning:
    """`read` fills `planes`. `done` has what it chose, under the names of the options."""

    def __init__(
        self, frames: Array, setup: Setup, propagation: Propagation, options: Options
    ) -> None:
        self._frames, self._setup, self._options = frames, setup, options
        self._real, self._threads = propagation.real, propagation.threads
        self.masked: Counter[str] = Counter()
        self.planes: list[Likelihood] = []
        self.suspects: dict[int, tuple[Array, Array]] = {}
        self.notes: list[str] = []
        self.done: dict[str, Any] = {"hot_pixels": bool(options.hot_pixels)}

    def read(self, detector: Detector, times: Sequence[float]) -> None:
        self.done["flat_modes"] = max(
            s.flats.components if s.flats else 0 for s in detector.sensors
        )
        zeros = self.done["hot_pixels"]  # they are readings where the data are taken as they come
        marks = [
            defects.marked(raw, zeros=zeros) if self._options.gaps else None for raw in self._frames
        ]
        counts = self._frames
        if any(each is not None for each in marks):
            counts = np.array(
                [raw if m is None else raw * ~m for raw, m in zip(counts, marks, strict=True)]
            )
        self.done["saturation"] = corrections.saturation_level(self._options.saturation, counts)
        parts = zip(self._frames, marks, detector.sensors, times, strict=True)
        self.planes = [self._plane(*part) for part in parts]
        for k, plane in enumerate(self.planes):
            if plane.usable is not None and not plane.usable.any():
                raise InputError(
                    f"plane {k + 1} has no usable pixel; all are NaN, masked or saturated"
                )
        self._take_pedestal(detector.sensors[0])
        self._take_mosaic()
        for k, plane in enumerate(self.planes if self.done["hot_pixels"] else ()):
            found = defects.outliers(plane, spreads=spreads(self._setup, k))
            self.planes[k] = self._without(plane, "hot", found.certain)
            self.suspects |= {} if found.suspects is None else {k: found.suspects}
        self._take_envelope(detector.sensors[0])
        self.notes += [masked_note(self.masked[why], why) for why in _REASONS if self.masked[why]]

    def _plane(self, raw: Array, marks: Array | None, sensor: Sensor, time: float) -> Likelihood:
        data = decoded(raw, self._options.gamma, self._real)
        light = sensor.flats.light(data, sensor.dark, time, self._threads) if sensor.flats else None
        dark = 0.0 if sensor.dark is None else sensor.dark
        plane: Likelihood = GaussianLikelihood(data, 1.0, dark, light, threads=self._threads)
        plane = self._without(plane.masked(sensor.usable), "gaps", marks)
        lowest = 0.0 if raw.dtype.kind in "bu" else float(data.min())
        finite = raw.dtype.kind != "f" or math.isfinite(lowest + float(data.max()))
        if not finite:
            plane = self._without(plane, "finite", ~np.isfinite(data))
        if self.done["saturation"] is not None:
            plane = self._without(plane, "saturated", raw >= self.done["saturation"])
        if plane.usable is not None and (lowest < 0 or not finite or marks is not None):
            plane = replace(plane, data=np.where(plane.usable, data, 0))
        return plane

    def _without(self, plane: Likelihood, reason: str, bad: Array | None) -> Likelihood:
        if bad is None or not bad.any():
            return plane
        known = plane.usable is not None and reason != "gaps"
        self.masked[reason] += int(np.count_nonzero(bad & plane.usable if known else bad))
        return plane.masked(~bad)

    def _take_pedestal(self, sensor: Sensor) -> None:
        levels: Any = self._options.background
        if isinstance(levels, str):
            levels = beam.pedestal_of(self.planes)
            self.notes.append(
                "Light fills these images, so no background can be told from them. Give --dark."
                if levels is None
                else f"Took a background of about {np.mean(levels):.4g} from each image's rim."
            )
        self.done["background"] = levels
        for k, plane in enumerate(self.planes if levels else ()):
            light, under = plane.light, np.full_like(plane.data, levels[k % len(levels)])
            if light is not None and sensor.dark is None:  # the flat stands on it too
                light = np.maximum(light - under, 1e-3 * light)
            self.planes[k] = replace(plane, background=plane.background + under, light=light)

    def _take_mosaic(self) -> None:
        cells: Any = self._options.mosaic
        if isinstance(cells, str):
            found = [defects.mosaic_gains(plane) for plane in self.planes]
            cells = [each or (1.0,) * 4 for each in found] if any(found) else None
            for gains in [*filter(None, found)][:1]:
                listed = ", ".join(f"{gain:.3g}" for gain in gains)
                self.notes.append(
                    f"Took out a colour sensor's 2 x 2 pattern, with the gains {listed}"
                    f"{'; 0 is a pixel made by demosaicing' * (0 in gains)} (off: --mosaic none)."
                )
        self.done["mosaic"] = cells
        for k, plane in enumerate(self.planes if cells else ()):
            tiled, real = _tiled(tuple(cells[k % len(cells)]), plane.data.shape, self._real)
            self.planes[k] = plane.over(tiled).masked(real)

    def _take_envelope(self, sensor: Sensor) -> None:
        terms: Any = self._options.envelope
        if isinstance(terms, str):
            terms = None if sensor.flats else self._found_envelope()
        self.done["envelope"] = terms
        if terms is not None:
            light = _envelope(tuple(terms), self.planes[0].data.shape, self._real)
            self.planes = [plane.over(light) for plane in self.planes]
            if isinstance(self._options.envelope, str):
                self.notes.append(
                    f"Took a smooth beam that falls to {light.min():.0%} of its peak as the flat"
                    f"{_swallowed(self._options)} (off: --envelope none)."
                )

    def _found_envelope(self) -> tuple[float, ...] | None:
        one = len(set(self._setup.distances)) == 1
        if terms := beam.envelope_of(self.planes, self._options, one_distance=one):
            return terms
        if self._options.delta_beta is not None:
            if not beam.level_side(self.planes[0]):
                self.notes.append(
                    "No side of the frame shows even air, and without a flat uneven light passes "
                    "for thickness. Give --flat."
                )
        elif self._options.object != "complex" and beam.dim_corners(self.planes[0]):
            self.notes.append(
                "The light falls off towards every corner, but no smooth beam fits it, so the beam "
                "passes for part of the object. Give --flat."
            )
        return None


def _swallowed(options: Options) -> str:
    if options.delta_beta is not None:
        return ". A broad body's shadow goes with it, and so does its height: give --flat"
    return ", which may have swallowed a broad phase" * (options.object != "amplitude")


@functools.lru_cache(maxsize=2)
def _tiled(gains: tuple[float, ...], shape: Shape, dtype: Any) -> tuple[Array, Array | None]:
    """The gain of each pixel, and which ones have any, unless all do."""
    cell = np.reshape(gains, (2, 2)).astype(dtype)
    tiled = np.tile(cell, [n // 2 + 1 for n in shape])[: shape[0], : shape[1]]
    return np.where(tiled > 0, tiled, 1), None if all(gains) else tiled > 0


@functools.lru_cache(maxsize=1)
def _envelope(coefficients: tuple[float, ...], shape: Shape, dtype: Any) -> Array:
    factor = max(1, min(shape) // 256)
    centres = [(np.arange(-(-n // factor)) + 0.5) * factor - 0.5 for n in shape]
    places = [2 * at / max(n - 1, 1) - 1 for at, n in zip(centres, shape, strict=True)]
    terms = envelope_terms(*np.meshgrid(*places, indexing="ij"))[: len(coefficients)]
    light = np.exp(np.tensordot(coefficients, terms, 1).clip(-20, 20)).astype(dtype)
    return enlarged(light, factor, shape, 1) if factor > 1 else light
