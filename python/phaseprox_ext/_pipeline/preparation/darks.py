"""The camera's reading without light, which grows with the exposure time."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..._base import Array, Note, doubt, notice

_SAME_EXPOSURE = 0.01  # Exposure times that differ by less are the jitter of a clock.
_NOTABLE = 0.05  # of the signal. If the dark current may change it by more, that is a doubt.


def same_exposure(one: float, other: float) -> bool:
    return math.isclose(one, other, rel_tol=_SAME_EXPOSURE)


def by_exposure(seconds: Array | None, count: int) -> list[Array]:
    """Group frames by their exposure times, from the shortest, if all of them state one."""
    if seconds is None or not (seconds > 0).all():
        return [np.arange(count)]
    order = np.argsort(seconds, kind="stable")
    steps = np.diff(np.log(seconds[order])) > _SAME_EXPOSURE
    return [np.sort(group) for group in np.split(order, np.flatnonzero(steps) + 1)]


@dataclass(frozen=True)
class Darks:
    """The mean dark of each exposure time, from the shortest."""

    images: Sequence[Array]
    seconds: Sequence[float] = (math.nan,)
    usual: int = 0  # the one for a frame whose exposure time is unknown

    def at(self, seconds: float) -> Array:
        """Return the dark of this exposure time, or a straight line through the nearest two."""
        if len(self.images) == 1 or not seconds > 0:
            return self.images[self.usual]
        for image, own in zip(self.images, self.seconds, strict=True):
            if same_exposure(own, seconds):
                return image
        after = int(np.clip(np.searchsorted(self.seconds, seconds), 1, len(self.images) - 1))
        (shorter, longer), (low, high) = (
            x[after - 1 : after + 1] for x in (self.seconds, self.images)
        )
        return np.asarray(low + float((seconds - shorter) / (longer - shorter)) * (high - low))

    def notes(self, seconds: float, mean_reading: float, whose: str) -> list[Note]:
        """Say if the only darks have another exposure time than some frames."""
        own = self.seconds[0]
        if len(self.images) > 1 or not (own > 0 and seconds > 0) or same_exposure(own, seconds):
            return []
        level = float(self.images[0].mean())
        text = (
            f"The darks were exposed for {own:g} s and the {whose} for {seconds:g} s. That is "
            "right only if the camera has next to no dark current."
        )
        matters = level * abs(seconds / own - 1) > _NOTABLE * (mean_reading - level)
        return [doubt("dark-exposure", text) if matters else notice("dark-exposure", text)]
