"""From a camera's gamma-coded values back to intensities."""

import functools
from typing import Any

import numpy as np

from ..._base import Array


def decoded(raw: Array, gamma: float | str | None, dtype: Any) -> Array:
    """Undo a gamma curve, so that white keeps its value.

    White is 255 in 8 bits and 65,535 in 16. In any other dtype it is the least of 1 and those two
    that holds the image.
    """
    if gamma is None or gamma == 1:
        with np.errstate(over="ignore"):
            return np.require(raw, dtype, ["C", "A"])
    if raw.dtype.kind == "u" and raw.dtype.itemsize <= 2:
        return _table(gamma, int(np.iinfo(raw.dtype).max), dtype).take(raw)
    top = np.max(raw, initial=0, where=np.isfinite(raw))
    white = next((white for white in (1, 255) if top <= white), 65535)
    return _linear(raw, gamma, white).astype(dtype, "C")


@functools.cache
def _table(gamma: float | str, white: int, dtype: Any) -> Array:
    return _linear(np.arange(white + 1), gamma, white).astype(dtype)


def _linear(coded: Array, gamma: float | str, white: int) -> Array:
    x = np.maximum(coded / white, 0)
    if isinstance(gamma, str):  # sRGB, as in IEC 61966-2-1
        return white * np.where(x <= 0.04045, x / 12.92, ((x + 0.055) / 1.055) ** 2.4)
    return np.asarray(white * x**gamma)
