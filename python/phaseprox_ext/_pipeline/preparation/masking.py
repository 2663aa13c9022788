"""From raw values to planes without a noise model, and which of their pixels to trust."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..._base import Array, Exposure, InputError, Note, notice
from ...optics import Propagation, Setup, lines, near_field
from ...terms import GaussianLikelihood, Likelihood
from ..options import Options, zeros_mark_gaps
from .encoding import decoded
from .gaps import marked
from .outliers import outliers
from .saturation import overexposed, saturation_level
from .sensor import Sensor

_REASONS = {
    "gaps": "marked as gaps or as bad; a broad phase is less sure near them (off: `gaps=False`)",
    "finite": "not finite",
    "saturated": "saturated",
    "hot": "hot or dead",
    "residual": "far brighter than the other planes allow (off: `hot_pixels=False`)",
}
# Wavelength times distance, in squared pixels, from which diffraction spreads every real feature.
_SPREADING = 4


def masked_note(count: int, reason: str) -> Note:
    pixels = "pixel that is" if count == 1 else "pixels that are"
    return notice("masked-pixels", f"Masked {count} {pixels} {_REASONS[reason]}.")


class Masking:
    """Masks the pixels of one frame, and counts them by reason."""

    def __init__(
        self, frames: Array, setup: Setup, propagation: Propagation, options: Options
    ) -> None:
        self._frames = frames
        self._setup = setup
        self._propagation = propagation
        self._gamma = options.gamma
        self._marks: list[Array | None] = [None] * len(frames)
        if options.gaps:
            zeros = zeros_mark_gaps(options, setup)
            self._marks = [marked(raw, zeros=zeros) for raw in frames]
        self.saturation = saturation_level(options.saturation, self._unmarked())
        self._on_darks: list[Note] = []
        # For each plane that has any, the usable pixels that too much light has saturated.
        self.overexposed: dict[int, Array] = {}
        self.counts: Counter[str] = Counter()
        # For each plane, the rows and columns of peaks that the residual is to judge.
        self.suspects: dict[int, tuple[Array, Array]] = {}

    @property
    def notes(self) -> list[Note]:
        masked = [masked_note(self.counts[why], why) for why in _REASONS if self.counts[why]]
        return [*masked, *self._on_darks[:1]]

    def planes(self, sensors: Sequence[Sensor], exposures: Sequence[Exposure]) -> list[Likelihood]:
        """Attach the flats and darks, and mask what is marked, not finite or saturated."""
        planes = list(map(self._plane, range(len(self._frames)), sensors, exposures))
        for number, plane in enumerate(planes, 1):
            if plane.usable is not None and not plane.usable.any():
                raise InputError(
                    f"plane {number} has no usable pixel; all are NaN, masked or saturated"
                )
        return planes

    def without_hot_pixels(self, planes: Sequence[Likelihood]) -> list[Likelihood]:
        cleaned = []
        for k, plane in enumerate(planes):
            found = outliers(plane, spreads=self._diffraction_spreads(k))
            cleaned.append(self._without(plane, "hot", found.certain))
            if found.suspects is not None:
                self.suspects[k] = found.suspects
        return cleaned

    def _unmarked(self) -> Array:
        """Return the frames with 0 in place of the marks, which could pass for saturation."""
        if all(marks is None for marks in self._marks):
            return self._frames
        pairs = zip(self._frames, self._marks, strict=True)
        return np.array([raw if marks is None else raw * ~marks for raw, marks in pairs])

    def _plane(self, k: int, sensor: Sensor, exposure: Exposure) -> Likelihood:
        raw, marks, threads = self._frames[k], self._marks[k], self._propagation.threads
        data = decoded(raw, self._gamma, self._propagation.real)
        dark = sensor.dark.at(exposure.seconds) if sensor.dark else None
        flats = sensor.flats
        light = flats.illumination(data, dark, exposure.time, threads) if flats else None
        level = 0.0 if dark is None else dark
        plane: Likelihood = GaussianLikelihood(data, 1.0, level, light, threads=threads)
        if sensor.dark and exposure.seconds > 0:
            reading = float(np.nanmedian(data[::8, ::8]))
            self._on_darks += sensor.dark.notes(exposure.seconds, reading, "holograms")
        plane = self._without(plane.masked(sensor.usable), "gaps", marks)
        lowest = 0.0 if raw.dtype.kind in "bu" else float(data.min())
        finite = raw.dtype.kind != "f" or math.isfinite(lowest + float(data.max()))
        if not finite:
            plane = self._without(plane, "finite", ~np.isfinite(data))
        # The values under the mask must not trouble a noise model, which checks them all.
        if plane.usable is not None and (lowest < 0 or not finite or marks is not None):
            plane = replace(plane, data=np.where(plane.usable, data, 0))
        if self.saturation is None or not (saturated := raw >= self.saturation).any():
            return plane
        if (lit := overexposed(saturated & plane.measured, raw, self.saturation)) is not None:
            self.overexposed[k] = lit
        return self._without(plane, "saturated", saturated)

    def _without(self, plane: Likelihood, reason: str, bad: Array | None) -> Likelihood:
        if bad is None or not bad.any():
            return plane
        # The flats have the same gaps, and the user should hear of those all the same.
        new = bad if plane.usable is None or reason == "gaps" else bad & plane.usable
        self.counts[reason] += int(np.count_nonzero(new))
        return plane.masked(~bad)

    def _diffraction_spreads(self, plane: int) -> bool:
        setup = self._setup
        fresnel_area = abs(setup.distances[plane]) * lines(setup, plane)[0][0]
        return (
            near_field(setup) and fresnel_area > _SPREADING * float(np.min(setup.pixel_size)) ** 2
        )
