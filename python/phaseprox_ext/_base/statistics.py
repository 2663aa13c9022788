"""Statistics that are needed for every frame, and that NumPy computes too slowly."""

import numpy as np

from .checks import Array


def quick_quantile(values: Array, part: float) -> float:
    """Return the value nearest to a quantile. Interpolating, as NumPy does, is far slower."""
    place = round(part * (values.size - 1))
    return float(np.partition(values, place, axis=None)[place])
