"""The distances that a search tries, and the peaks of a curve over them."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from ..._base import Array

STEP = 0.02  # of the nearest plane's distance
_KNEE = 20  # Under so many depths of focus, the steps are even.

Layout: TypeAlias = Callable[[Array], Array]  # from the first plane's distances to rows of all


class Peak(NamedTuple):
    """The place that one test of the focus prefers."""

    place: float
    lead: float  # by how much, in that test's own unit


class Scan:
    """Distances of the first plane, close enough to follow the rings of the nearest.

    A *place* is a logarithmic distance: a step of 0.01 moves the planes by 1 % of their mean.
    """

    def __init__(self, low: float, high: float, layout: Layout, depth_of_focus: float) -> None:
        first = [low]
        while first[-1] < high:
            nearest = np.hypot(np.abs(layout(np.array(first[-1:]))).min(), _KNEE * depth_of_focus)
            first.append(min(high, first[-1] + STEP * min(nearest, high - low)))
        self.first = np.array(first)
        self.distances = layout(self.first)  # a row of all planes for each
        self._scale = np.hypot(np.abs(self.distances).mean(1), depth_of_focus)
        steps = np.abs(np.diff(self.distances, axis=0)).mean(1) / self._scale[1:]
        self.places = np.append(0, np.cumsum(steps))

    def at(self, place: float) -> Array:
        """Return the planes' distances. A place may lie past an end, as a dip's flank does."""
        inside = np.clip(place, 0, self.places[-1])
        beyond = (place - inside) * np.interp(inside, self.places, self._scale)
        return np.array([np.interp(inside, self.places, z) + beyond for z in self.distances.T])
