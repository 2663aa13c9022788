"""The search for a dip in the cost of short runs, over the places of a scan."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from ..._base import Array
from ...terms import Material, PhaseBounds
from .scan import Peak

# Iterations to find a dip, and to place it. Unfinished runs favour long distances.
_SHORT_RUN, _LONG_RUN = 30, 80
_ABSORPTIONS = (0.05, 0.12, 0.25, 0.5, 1.0)  # nepers a radian, tried in turn while the cost falls
_RING_PEAKS, _LEAST_RUNS = 3, 10  # The runs start at so many peaks, and at so many other places.
_DIP_SLOPE = 4.0  # of the logarithm of the cost, on a dip's flanks
# These lengths are parts of the planes' mean distance.
_DIP_WIDTH = 0.2  # to either side, as for cells
_DIP_STEP = 0.06  # A bead's dip needs steps this fine.

Cost: TypeAlias = Callable[[float], float]  # of a place
Costs: TypeAlias = Callable[[Material, PhaseBounds | None, int], Cost]  # after so many iterations
SIDES = PhaseBounds(low=0.0), PhaseBounds(high=0.0)


def nearest_dip(cost: Costs, told: Material | None, start: float) -> Peak:
    """Find the nearest dip, for the best sign of the phase and the best material."""
    material, short, long = told or Material("phase"), _SHORT_RUN, _LONG_RUN
    sides = (*SIDES, None) if material.is_phase else (None,)
    side, *others = sorted(sides, key=lambda side: cost(material, side, short)(start))
    place, least = _minimum(cost(material, side, short), start)
    for absorption in () if told else _ABSORPTIONS:  # which would pass for a shift of the focus
        sign = -1 if (side or others[0]) == SIDES[0] else 1
        darker = Material("homogeneous", sign * absorption)
        moved, lower = _minimum(cost(darker, side, short), place)
        if lower >= least:
            break
        material, place, least = darker, moved, lower
    if not told and cost(Material("amplitude"), None, short)(start) < least:
        material, side, place = Material("amplitude"), None, start
    return _dip(cost(material, side, long), place)


def deepest_dip(cost: Costs, told: Material | None, known: Peak, hints: Array, runs: int) -> Peak:
    """Search the whole range with so many runs. Keep the `known` dip, unless another is deeper."""
    start = _explored(cost(told or Material("phase"), None, _SHORT_RUN), hints, runs)
    if abs(start - known.place) <= _DIP_STEP:
        return known
    return max(known, nearest_dip(cost, told, start), key=lambda dip: dip.lead)


def ring_peaks(places: Array, curve: Array) -> list[float]:
    """List the places of the curve's highest peaks, which lie at least a dip's width apart."""
    peaks, left = [], curve.copy()
    for _ in range(_RING_PEAKS):
        peaks.append(float(places[left.argmax()]))
        left[np.abs(places - peaks[-1]) < _DIP_WIDTH] = -np.inf
    return peaks


def hints_from(places: Array, curve: Array) -> Array:
    """List the rings' highest peaks, places around the first, and places all over the range."""
    peaks = ring_peaks(places, curve)
    around = peaks[0] + _DIP_WIDTH / 2 * np.arange(-3, 4)
    spread = np.linspace(0, places[-1], _LEAST_RUNS)
    return np.unique(np.clip([*peaks, *around, *spread], 0, places[-1]))


def _explored(cost: Cost, hints: Array, runs: int) -> float:
    """Find the deepest dip, by halving the gap that may hide the lowest cost (Piyavskii's rule)."""
    places = hints
    while len(places) < runs:
        costs, gaps = np.array([cost(place) for place in places]), np.diff(places)
        lowest = (costs[1:] + costs[:-1] - _DIP_SLOPE * gaps) / 2
        if gaps.max() < _DIP_STEP:
            break
        k = int(np.where(gaps < _DIP_STEP, np.inf, lowest).argmin())
        places = np.insert(places, k + 1, places[k] + gaps[k] / 2)
    costs = np.array([cost(place) for place in places])
    sides = (np.interp(places + way * 2 * _DIP_WIDTH, places, costs) for way in (-1, 1))
    # A run that swings leaves a spike, beside which any cost looks like a dip.
    rivals = {*places[np.argsort(costs - np.minimum(*sides))[:2]], places[costs.argmin()]}
    return float(max(sorted(rivals), key=lambda place: _rim(cost, place) - cost(place)))


def _minimum(cost: Cost, start: float) -> tuple[float, float]:
    """Return the nearest minimum's place and cost, found by even steps and a parabola."""
    step, k = _DIP_STEP / 2, 0

    def on_grid(k: int) -> float:
        return cost(start + step * k)

    for _ in range(round(_DIP_WIDTH / step)):
        k = min((k, k - 1, k + 1), key=on_grid)
    before, least, after = (on_grid(k + way) for way in (-1, 0, 1))
    bend = before + after - 2 * least
    shift = (before - after) / (2 * bend) if least < min(before, after) else 0.0
    return start + step * (k + shift), least - bend * shift**2 / 2


def _rim(cost: Cost, place: float) -> float:
    return min(cost(place - _DIP_WIDTH), cost(place + _DIP_WIDTH))


def _dip(cost: Cost, start: float) -> Peak:
    place, least = _minimum(cost, start)
    return Peak(place, _rim(cost, place) - least)
