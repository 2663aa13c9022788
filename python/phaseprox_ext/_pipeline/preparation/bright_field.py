"""Tells a bright field from a beam in a dark surround."""

import numpy as np

from ...preprocess import tiles
from ...terms import Likelihood
from .thinning import thinned

# Parts of the mean intensity that a bright field reaches.
_LIT_MEDIAN = 0.4  # in a typical tile, and in a broad rim
LIT_EDGE = 0.12  # in the outermost pixels, which may show the object's own dark frame


def fills_detector(plane: Likelihood) -> bool:
    """Tell whether light fills the frame, unlike a beam in a dark surround."""
    image = thinned(plane).filled(plane.mean_signal)
    means = tiles(image, min(image.shape) // 16).mean(axis=-1)

    def rim(n: int) -> float:
        return max(float(e.mean()) for e in (image[:n], image[-n:], image[:, :n], image[:, -n:]))

    lit_rim = max(rim(2) / LIT_EDGE, rim(max(2, min(image.shape) // 24)) / _LIT_MEDIAN)
    return bool(min(np.median(means) / _LIT_MEDIAN, lit_rim) > means.mean())
