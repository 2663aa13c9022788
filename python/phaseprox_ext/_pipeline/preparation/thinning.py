"""Small samples of a large plane, from which its statistics are estimated quickly."""

import functools

import numpy as np

from ..._base import Array
from ...terms import Likelihood

SAMPLE_SIDE = 128  # So many rows and columns tell how a frame is lit.
SAMPLE_PIXELS = 30000  # So many pixels tell its scatter.


def thinned(plane: Likelihood) -> Likelihood:
    """Sample a large plane evenly, and keep the two outermost lines on each side."""
    if max(plane.data.shape) <= SAMPLE_SIDE:
        return plane
    rows, cols = map(_sampled_lines, plane.data.shape)
    return plane.select(lambda image: image[rows].take(cols, axis=1))


@functools.lru_cache(maxsize=8)
def _sampled_lines(length: int) -> Array:
    lines = np.r_[1, length - 2, np.linspace(0, length - 1, SAMPLE_SIDE)]
    return np.unique(lines.clip(0, length - 1).astype(int))
