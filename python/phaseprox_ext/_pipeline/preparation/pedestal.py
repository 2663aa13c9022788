"""Measures a constant level under the data, from a dark surround."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...preprocess import tiles
from ...terms import Likelihood

_PEDESTAL_DIP = 0.05  # of the peak. Fringes that swing so far under the rim's level are light.


def pedestal_of(planes: Sequence[Likelihood]) -> tuple[float, ...] | None:
    """Return the level of each plane's rim, unless fringes swing under it, as only light does."""
    rims = []
    for plane in planes:
        image = replace(plane, light=None).filled()
        n = max(1, min(image.shape) // 16)
        rim = np.concatenate([image[:n], image[-n:], image[:, :n], image[:, -n:]], axis=None)
        low, middle, high = np.quantile(rim, [0.16, 0.5, 0.84])
        dip = middle - np.quantile(tiles(image, 2).mean(axis=-1), 0.001)
        peak = image.max() - middle
        # Between neighbours, since fringes may cross the rim too.
        noise = min(high - low, 2 * np.median(np.abs(np.diff(image[:n], axis=1))) + 1e-30)
        if dip > _PEDESTAL_DIP * peak and dip > 1.5 * noise:
            return None
        rims.append(rim.clip(low - (high - low), high + (high - low)).mean())
    return tuple(float(f"{max(level, 0):.5g}") for level in rims)
