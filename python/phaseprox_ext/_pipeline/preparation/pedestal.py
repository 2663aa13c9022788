"""Measures a constant level under the data, from a dark surround."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..._base import Array
from ...preprocess import tiles
from ...terms import Likelihood

_PEDESTAL_DIP = 0.05  # of the peak. Fringes that swing so far under the rim's level are light.
_LEVEL_RIM = (
    0.7  # A pedestal's lowest part reaches so much of its mean, unlike the skirt of a beam.
)
_SPOT_SIDE = 4  # pixels. The median of such a square shows a spot, and hides a stray hit.
_BELOW_RIM = 0.04  # of the level. Light on a coherent background has fringes that dip further.
_HIDES_FRINGES = 0.1  # of the level. In more noise, only a doubled mean rules a bright field out.
_BY_CHANCE = 3  # times the noise, by which some square's median stands out
_ADDED = 0.5  # of the light above the rim's level. A lens has only gathered it from its surround.


def stands_on_pedestal(planes: Sequence[Likelihood], least_rise: float) -> bool:
    """Tell whether the planes plainly show a spot or a beam that is added to a constant level.

    An object in a bright field takes light away, or moves it, so some part is darker than the rim.
    In some plane, the light must rise above the level by `least_rise` times that level.
    """
    rises, added, above_rim = [], 0.0, 0.0
    for plane in planes:
        image = replace(plane, light=None).filled()
        if min(image.shape) < 4 * _SPOT_SIDE:
            return False
        means = tiles(image, max(2, min(image.shape) // 16)).mean(axis=-1)
        coarse = _rim(means, 1)
        level = float(np.median(coarse))
        if not 0 < _LEVEL_RIM * level < coarse.min():
            return False
        noise = float(np.median(np.abs(np.diff(image[:_SPOT_SIDE]))))
        if noise > _HIDES_FRINGES * level and means.mean() < 2 * level:
            return False
        fine = tiles(image, 2).mean(axis=-1)
        lowest, low = np.quantile(_rim(fine, max(1, min(fine.shape) // 16)), [0.02, 0.3])
        if np.quantile(fine, 0.001) < lowest - (low - lowest) - _BELOW_RIM * level:
            return False
        peak = np.median(tiles(image, _SPOT_SIDE), axis=-1).max() - _BY_CHANCE * noise
        rises.append(peak / coarse.max() - 1)
        added += means.mean() - level
        above_rim += np.maximum(means - coarse.max(), 0).mean()
    return bool(max(rises) > least_rise and added > _ADDED * above_rim)


def _rim(image: Array, width: int) -> Array:
    sides = image[:width], image[-width:], image[:, :width], image[:, -width:]
    return np.concatenate(sides, axis=None)


def pedestal_of(planes: Sequence[Likelihood]) -> tuple[float, ...] | None:
    """Return the level of each plane's rim, unless fringes swing under it, as only light does."""
    rims = []
    for plane in planes:
        image = replace(plane, light=None).filled()
        n = max(1, min(image.shape) // 16)
        rim = _rim(image, n)
        low, middle, high = np.quantile(rim, [0.16, 0.5, 0.84])
        dip = middle - np.quantile(tiles(image, 2).mean(axis=-1), 0.001)
        peak = image.max() - middle
        # Between neighbours, since fringes may cross the rim too.
        noise = min(high - low, 2 * np.median(np.abs(np.diff(image[:n], axis=1))) + 1e-30)
        if dip > _PEDESTAL_DIP * peak and dip > 1.5 * noise:
            return None
        rims.append(rim.clip(low - (high - low), high + (high - low)).mean())
    return tuple(float(f"{max(level, 0):.5g}") for level in rims)
