"""Looks at some frames of a series, to tell which of them can teach the tuning anything."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from .._base import Array
from .._pipeline import DARK, skewness
from .._planes import Planes
from ..optics import block_mean

SURVEYED_FRAMES = 21  # so that an event which fills a tenth of a series shows in two of them
_BINNINGS = (1, 2, 4, 8)  # at which the contrast is measured
_LINES = 128  # of each binned image, along each axis, are enough
_NOISE_ERROR = 0.04  # of the noise's variance. A fainter contrast may be an error of its estimate.
_RICH_ENOUGH = 0.5  # of the richest frames' contrast
_TOO_RICH = 4.0  # times that contrast. Such a frame is more likely damaged than informative.
_FAINT = 0.25  # of the noise's variance. So little contrast says little of the kind of object.
_AS_TYPICAL = 1.3, 0.1  # A factor and a margin. Within them, one frame is as typical as another.
_CLEAR_CONTRAST = 3.0  # times the noise's variance. A dim frame with more shows a thick object.


@dataclass(frozen=True)
class Portrait:
    """A few numbers that describe a frame. Variances are over the squared mean intensity."""

    brightness: float
    noise: float
    # The variance between neighbours at each binning, less the noise's.
    contrasts: tuple[float, ...]
    skewness: float  # It changes its sign with the phase, and with an absorption.
    likeness: float  # the correlation of the first plane with the others. A shift lowers it.

    @classmethod
    def of(cls, planes: Planes) -> Self:
        noise = planes.relative_noise**2
        images = [plane.filled() / np.float32(plane.mean_signal) for plane in planes.likelihoods]
        contrasts = []
        for side in _BINNINGS:
            powers = [_step_power(image, side, planes.threads) for image in images]
            contrasts.append(max(float(np.mean(powers)) - noise / side**2, 0))
        lean = skewness(images[0][:: max(1, len(images[0]) // _LINES)])
        return cls(planes.brightness, noise, tuple(contrasts), lean, _likeness(images))

    @property
    def richness(self) -> float:
        """How much it shows. Smooth light adds next to nothing, and an empty frame has a little."""
        return sum(self.contrasts) + _NOISE_ERROR * self.noise

    @property
    def is_faint(self) -> bool:
        return sum(self.contrasts) < _FAINT * self.noise

    def distance(self, other: "Portrait") -> float:
        """Tell how unlike two frames are. Twice the contrast, or twice the noise, counts 0.7."""
        least = _NOISE_ERROR * max(self.noise, other.noise)
        ratios = np.add(self.contrasts, least) / np.add(other.contrasts, least)
        of_levels = np.abs(np.log(ratios)).mean() + abs(math.log(self.noise / other.noise))
        of_shapes = abs(self.skewness - other.skewness) + abs(self.likeness - other.likeness)
        return float(of_levels + of_shapes)


def _likeness(images: Sequence[Array]) -> float:
    first, *others = (each[:: max(1, len(each) // _LINES)] - 1 for each in images)
    products = [np.mean(first * each) / max(first.std() * each.std(), 1e-30) for each in others]
    return float(np.mean(products)) if others else 1.0


def _step_power(image: Array, side: int, threads: int) -> float:
    """Return half the mean squared step between binned pixels: for white noise, its variance."""
    if min(image.shape) < side:
        return 0.0
    small = image if side == 1 else block_mean(image, side, threads)
    steps = [np.diff(lines[:: max(1, len(lines) // _LINES)]).ravel() for lines in (small, small.T)]
    return float(np.sum(np.concatenate(steps) ** 2)) / max(2 * sum(map(len, steps)), 1)


def lit_frames(portraits: dict[int, Portrait]) -> dict[int, Portrait]:
    """Leave out the frames that have next to no light, and show nothing in it."""
    usual = _high([each.brightness for each in portraits.values()])
    if len(shown := [each for each in portraits.values() if not each.is_faint]) == 1:
        usual = max(usual, shown[0].brightness)  # the shutter may have opened for one frame only
    return {
        k: each
        for k, each in portraits.items()
        if each.brightness >= DARK * usual or each.richness > _CLEAR_CONTRAST * each.noise
    }


def best_to_tune_on(portraits: dict[int, Portrait]) -> list[int]:
    """Sort the frames: first the typical ones among the rich. Equals keep their order."""
    lit = lit_frames(portraits)
    high = _high([each.richness for each in lit.values()])
    rich = [k for k, each in lit.items() if _RICH_ENOUGH <= each.richness / high <= _TOO_RICH]
    oddness = {k: np.mean([lit[k].distance(lit[other]) for other in rich]) for k in rich}
    factor, margin = _AS_TYPICAL
    typical = [k for k in rich if oddness[k] <= factor * min(oddness.values()) + margin]
    return list(dict.fromkeys([*typical, *rich, *lit, *portraits]))


def least_like(chosen: int, portraits: dict[int, Portrait]) -> list[int]:
    """Return the richest of the other frames, and the one that differs most from the chosen."""
    others = {k: each for k, each in lit_frames(portraits).items() if k != chosen}
    if not others:
        return []
    richest = max(others, key=lambda k: others[k].richness)
    # Any plan suits an empty frame.
    shown = [k for k, each in others.items() if sum(each.contrasts) > _NOISE_ERROR * each.noise]
    unlike = max(shown or others, key=lambda k: others[k].distance(portraits[chosen]))
    return list(dict.fromkeys([richest, unlike]))


def _high(values: Sequence[float]) -> float:
    """Return the second highest value, so that no single frame decides. Of two, the higher."""
    return sorted(values)[-2 if len(values) > 2 else -1]
