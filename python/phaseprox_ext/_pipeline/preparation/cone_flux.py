"""Compares the flux of planes that see different fields. Their means would compare the objects."""

import math

import numpy as np

from ...optics import Setup
from ...preprocess import tiles
from ...terms import Likelihood

_TILES = 8  # along the shorter side of the part that both planes see
_SIGNIFICANCE = 3.0  # standard deviations
_LEAST_FOCUSING = 0.003  # of the light
_SAFETY = 1.5  # on the focusing, since the sample's absorption may hide a part of it


def focusing(setup: Setup, plane: int, level: float) -> float:
    """Return how much more light a sample may gather in a plane than in the first, or spread.

    A broad sample is a lens. What it does to the first plane's `level` grows with the distance.
    """
    first, growth = setup.distances[0], setup.distances[plane] - setup.distances[0]
    return _LEAST_FOCUSING + _SAFETY * abs((level - 1) * growth / first if first else 0)


def flux_ratio(plane: Likelihood, first: Likelihood, leeway: float | None) -> float:
    """Return how much brighter a plane is than the first. Both are in the same window.

    One material turns a wrong flux into a broad phase. So the flat stands, unless the ratio differs
    from 1 by clearly more than the `leeway`. That is None if there is no flat.
    """
    both = plane.measured & first.measured
    if not both.any():
        return 1.0
    shared = np.ix_(both.any(axis=1), both.any(axis=0))
    side = min(both[shared].shape) // _TILES
    mine, theirs = (
        tiles((each.signal * both)[shared], side).sum(axis=-1) for each in (plane, first)
    )
    ratios = mine[theirs > 0] / theirs[theirs > 0]
    if not ratios.size or not (ratio := float(np.median(ratios))) > 0:
        return 1.0
    # For Gaussian scatter, the median's error is 1.86 times the median deviation over root n.
    error = 1.86 * np.median(np.abs(ratios - ratio)) / math.sqrt(ratios.size)
    return ratio if leeway is None or abs(ratio - 1) > _SIGNIFICANCE * error + leeway else 1.0
