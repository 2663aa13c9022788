"""Finds the pixels that are blind in the flat, or saturated in a frame."""

from typing import Any

import numpy as np

from ..._base import Array, quick_quantile
from ..options import is_auto
from .thinning import SAMPLE_PIXELS

LEAST_FLAT = 1e-3  # of the flat's median. A darker pixel is dead.
_LEAST_FULL_SCALE = 255  # No converter has fewer than 8 bits.
_PILE_UP = 2  # So many times more pixels at full scale than just under it mean clipping.


def lit_pixels(light: Array) -> Array:
    """Return a mask that is true where a flat shows that the pixel works."""
    sample = light.ravel()[:: (light.size // SAMPLE_PIXELS) | 1]  # odd, to meet every column
    sample = sample if (sample > 0).any() else light
    sample = sample[np.isfinite(sample) & (sample > 0)]
    least = LEAST_FLAT * quick_quantile(sample, 0.5) if sample.size else 0
    return np.asarray((light > least) & (light < np.inf))


def saturation_level(given: Any, frames: Array) -> float | None:
    """Return the top of the converter's range, if pixels of an integer image pile up there."""
    if not is_auto(given) or frames.dtype.kind not in "iu":
        return None if is_auto(given) else given
    top = int(frames.max())
    unit = max(top & -top, 1)  # converters may fill the high bits
    if top // unit < _LEAST_FULL_SCALE or top // unit & (top // unit + 1):
        return None
    at_top, under = (np.count_nonzero(frames == n, axis=(1, 2)) for n in (top, top - unit))
    return float(top) if np.any(at_top > _PILE_UP * under + 1) else None
