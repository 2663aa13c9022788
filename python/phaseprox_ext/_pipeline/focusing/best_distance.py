"""The distance at which the model explains the holograms best, and whether that is clear.

The rings in the spectra are cheap to scan, and exact for a weak object of any shape. A strong one
acts as a lens and shifts them, so a dip in the cost of a short run has the last word.
"""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ..._base import Array, InputError
from ..._planes import Planes
from ...optics import Setup
from ...preprocess import busiest_crop
from ...terms import Material, PhaseBounds
from ..options import Options
from .object_fit import ObjectFit
from .ring_fit import RingFit

_FOCUS_WINDOW = 1024  # pixels a side that are read
_FOCUS_PLANES = 3  # the first, the middle and the last. More cost time and add little.
LEAST_FOCUS_SIDE = 16  # pixels. Fewer give too few rings to fit.
_RING_KNEE = 20  # Under so many depths of focus, the steps of the scan are even.
_RING_PEAKS, _LEAST_RUNS = 3, 10  # The runs start at so many peaks, and at so many other places.
# Iterations to find a dip, and to place it. Unfinished runs favour long distances.
_SHORT_RUN, _LONG_RUN = 30, 80
_ABSORPTIONS = (0.05, 0.12, 0.25, 0.5, 1.0)  # nepers a radian, tried in turn while the cost falls

# These lengths are parts of the planes' mean distance.
_RING_STEP = 0.02
_DIP_WIDTH = 0.2  # to either side, as for cells
_DIP_STEP = 0.06  # A bead's dip needs steps this fine.
_RIVAL_GAP = 0.04  # A peak that is further off is another answer.
_END_GAP = 0.01  # So near to an end of the range, the optimum may lie beyond it.

_CLEAR_LEAD, _FAINT_LEAD = 25, 8  # in the rings' log-likelihood. A bead's shifted peak leads by 15.
_DIP_SLOPE = 4.0  # of the logarithm of the cost, on a dip's flanks
_CLEAR_DIP, _FAINT_DIP = 0.45, 0.15  # in that logarithm. A shallower dip may be chance.
_CLEAR_FREE_DIP = 0.15  # A free object fits anywhere, so only its total variation dips.
# A dip's depth, its gap from the rings' peak, and that peak's lead. Fainter ones must lie closer.
_AGREEMENTS = ((0.45, 0.1, 0), (0.3, 0.04, 0), (0.15, 0.02, 8))

Layout: TypeAlias = Callable[[Array], Array]  # from the first plane's distances to rows of all
Cost: TypeAlias = Callable[[float], float]  # of a place
Costs: TypeAlias = Callable[[Material, PhaseBounds | None, int], Cost]  # after so many iterations
SIDES = PhaseBounds(low=0.0), PhaseBounds(high=0.0)


@dataclass(frozen=True)
class Focus:
    """A focus curve, as `focus` returns it.

    Attributes
    ----------
    distance : float
        From the object to the first plane, in metres. In a cone beam, from the source to the
        object's first position.
    distances : numpy.ndarray
        The distances that were tried.
    sharpness : numpy.ndarray
        The score at each of them; higher is better. It is the log-likelihood of the rings in the
        holograms' spectra, whose peak a strong object shifts off `distance`.
    clear : bool
        Whether `distance` stands well out from all others.

    Examples
    --------
    >>> specks = 1 - 0.5 * (np.random.default_rng(0).random((96, 96)) < 0.02)
    >>> setup = pp.Setup(532e-9, 2e-6, [0.4e-3])
    >>> curve = pp.focus(pp.simulate(specks, setup), setup)
    >>> round(curve.distance * 1e3, 1), curve.distances.shape == curve.sharpness.shape
    (0.4, True)
    """

    distance: float
    distances: Array
    sharpness: Array
    clear: bool


class Dip(NamedTuple):
    place: float
    depth: float


def best_focus(
    planes: Planes,
    setup: Setup,
    options: Options,
    layout: Layout,
    search: tuple[float, float] | None,
    limits: tuple[float, float] = (-math.inf, math.inf),
) -> Focus:
    """Search for the focus. Without a `search`, try all distances between the `limits`."""
    chosen = np.unique(np.linspace(0, len(setup.distances) - 1, _FOCUS_PLANES).round().astype(int))
    images = busiest_crop([planes.likelihoods[k].filled() for k in chosen], _FOCUS_WINDOW)
    if min(images[0].shape) < LEAST_FOCUS_SIDE:
        raise InputError(
            f"intensities has planes of the shape {planes.images[0].shape}; "
            f"expected at least {LEAST_FOCUS_SIDE} pixels a side to focus"
        )
    setup = _part(setup, chosen.tolist())
    rings = RingFit(images, setup)
    far, spacing = rings.farthest, layout(np.zeros(1))
    usual = (-far - spacing.max() if len(chosen) > 1 else rings.depth, far - spacing.min())
    low, high = np.clip(search or usual, *limits)
    if low >= high:
        raise InputError("search leaves the object no place between the source and the detector")
    mirrored = len(chosen) == 1 and low < 0 < high  # one plane looks the same from either side
    begin, end = (0.0, max(-low, high)) if mirrored else (low, high)
    tried = _steps(begin, end, layout, rings.depth)
    distances = layout(tried)[:, chosen]
    curve = rings(distances)
    # A place is a logarithmic distance: a step of 0.01 moves the planes by 1 % of their mean.
    scale = np.hypot(np.abs(distances).mean(1), rings.depth)
    places = np.append(0, np.cumsum(np.abs(np.diff(distances, axis=0)).mean(1) / scale[1:]))

    def at(place: float) -> Array:
        """Return the planes' distances. A place may lie past an end, as a dip's flank does."""
        inside = np.clip(place, 0, places[-1])
        beyond = (place - inside) * np.interp(inside, places, scale)
        return np.array([np.interp(inside, places, each) + beyond for each in distances.T])

    fine = places[curve.argmax()] + _RING_STEP * np.linspace(-1.5, 1.5, 25)
    scores = rings(np.array([at(place) for place in fine]))
    peak = fine[scores.argmax()]
    lead = scores.max() - curve[np.abs(places - peak) > _RIVAL_GAP].max(initial=0)
    # The runs take the outer planes; but unlike magnifications match only at the true place.
    used = sorted({0, len(chosen) - 1}) if np.ptp(setup.pixel_size) == 0 else [0]
    fit = ObjectFit(planes, [images[k] for k in used], _part(setup, used), rings)

    @functools.cache
    def cost(material: Material, side: PhaseBounds | None, iterations: int) -> Cost:
        bounds = [side] if side else []
        return functools.cache(lambda place: fit(at(place)[used], material, bounds, iterations))

    hints = _hints(places, curve) if lead < _CLEAR_LEAD else None
    place, clear = _verdict(Dip(peak, lead), hints, cost, _material(options), fit.runs)
    clear = clear and _END_GAP < place < places[-1] - _END_GAP
    distance = float(np.interp(place, places, tried))
    if mirrored:
        distance = distance if distance <= high else -distance
        tried, curve = np.append(-tried[:0:-1], tried), np.append(curve[:0:-1], curve)
    shown = (low <= tried) & (tried <= high)
    return Focus(distance, tried[shown], curve[shown], bool(clear))


def _steps(low: float, high: float, layout: Layout, depth: float) -> Array:
    """List distances of the first plane, close enough to follow the rings of the nearest."""
    first = [low]
    while first[-1] < high:
        nearest = np.hypot(np.abs(layout(np.array(first[-1:]))).min(), _RING_KNEE * depth)
        first.append(min(high, first[-1] + _RING_STEP * min(nearest, high - low)))
    return np.array(first)


def _verdict(
    rings: Dip, hints: Array | None, cost: Costs, told: Material | None, runs: int
) -> tuple[float, bool]:
    """Return the place, and whether it is clear. `hints` is None if the rings leave no doubt."""
    short = _SHORT_RUN
    dip = _fitted(cost, told, rings.place)
    gap = abs(dip.place - rings.place)
    if any(dip.depth > d and gap < g and rings.depth > lead for d, g, lead in _AGREEMENTS):
        return dip.place, True
    if hints is None:
        return rings.place, True
    start = _explored(cost(told or Material("phase"), None, short), hints, runs)
    if abs(start - dip.place) > _DIP_STEP:
        dip = max(dip, _fitted(cost, told, start), key=lambda each: each.depth)
    if dip.depth > _CLEAR_DIP:
        return dip.place, True
    free = cost(Material(), None, short // 2)
    other = _dip(free, min([dip.place, *hints], key=free))
    if other.depth > _CLEAR_FREE_DIP:
        return other.place, True
    return (
        dip.place if dip.depth > _FAINT_DIP and rings.depth < _FAINT_LEAD else rings.place,
        False,
    )


def _fitted(cost: Costs, told: Material | None, start: float) -> Dip:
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


def _hints(places: Array, curve: Array) -> Array:
    """List the rings' highest peaks, places around the first, and places all over the range."""
    peaks, left = [], curve.copy()
    for _ in range(_RING_PEAKS):
        peaks.append(places[left.argmax()])
        left[np.abs(places - peaks[-1]) < _DIP_WIDTH] = -np.inf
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


def _dip(cost: Cost, start: float) -> Dip:
    place, least = _minimum(cost, start)
    return Dip(place, _rim(cost, place) - least)


def _material(options: Options) -> Material | None:
    """Return what the user says of the object, if that narrows it down."""
    if isinstance(options.delta_beta, float):
        return Material("homogeneous", 1 / options.delta_beta)
    return Material(options.object) if options.object in ("amplitude", "phase") else None


def _part(setup: Setup, chosen: Sequence[int]) -> Setup:
    """Return the setup of some of the planes."""
    public = {name: each for name, each in vars(setup).items() if not name.startswith("_")}
    lists = {name: each for name, each in public.items() if isinstance(each, tuple)}
    parts: dict[str, Any] = {name: [each[k] for k in chosen] for name, each in lists.items()}
    return replace(setup, **parts)
