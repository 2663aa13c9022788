"""Finds the pixels that are blind in the flat."""

import numpy as np

from ..._base import Array, quick_quantile
from .thinning import SAMPLE_PIXELS

LEAST_FLAT = 1e-3  # of the flat's median. A darker pixel is dead.


def lit_pixels(light: Array) -> Array:
    """Return a mask that is true where a flat shows that the pixel works."""
    sample = light.ravel()[:: (light.size // SAMPLE_PIXELS) | 1]  # odd, to meet every column
    sample = sample if (sample > 0).any() else light
    sample = sample[np.isfinite(sample) & (sample > 0)]
    least = LEAST_FLAT * quick_quantile(sample, 0.5) if sample.size else 0
    return np.asarray((light > least) & (light < np.inf))
