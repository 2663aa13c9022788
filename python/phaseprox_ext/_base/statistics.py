"""Statistics that are needed for every frame, and that NumPy computes too slowly."""

import numpy as np

from .checks import Array


def quick_mean(image: Array) -> float:
    """Return an image's mean, several times as fast as `numpy.mean` does."""
    return float(np.einsum("ij->", image)) / image.size


def quick_quantile(values: Array, part: float) -> float:
    """Return the value nearest to a quantile. Interpolating, as NumPy does, is far slower."""
    place = round(part * (values.size - 1))
    return float(np.partition(values, place, axis=None)[place])
