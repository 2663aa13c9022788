"""Finds hot and dead pixels, and the small clusters that stray rays leave (zingers)."""

from collections.abc import Mapping
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from ..._base import Array, quick_quantile
from ...terms import Likelihood
from ..steps import Wave
from .bright_field import LIT_EDGE
from .noise_estimate import LEAST_NOISE, whole_numbers
from .thinning import SAMPLE_PIXELS

# A lone outlier stands out from its neighbours by all three of these.
_OUTLIER_SCATTERS = 8  # times their usual scatter
_OUTLIER_RANGES = 1.5  # times their range, since diffraction spreads every real feature
_OUTLIER_COUNTS = 12.0  # counts, which chance does not give in dim light

_CLUSTER_REACH = 5  # A cluster is judged by the pixels up to so far on each side.
_LARGEST_CLUSTER = 20  # pixels
# A cluster's gap is its lead over the other pixels, divided by their range. A focus of the light
# has shoulders, which fill that gap.
_CLUSTER_GAP = 2.0  # is enough to mask the cluster
_SUSPECT_GAP = 0.3  # is enough to look for it in the residual
# In the residual, a suspect must have this gap, this many noises, and this part of its peak.
_RESIDUAL_GAP, _RESIDUAL_NOISES, _RESIDUAL_SHARE = 1.0, 4, 0.3


class Outliers(NamedTuple):
    certain: Array | None = None
    suspects: tuple[Array, Array] | None = None  # rows and columns, for the residual to judge


def outliers(plane: Likelihood, *, spreads: bool) -> Outliers:
    """Find the outliers of a plane.

    Diffraction gives each feature of an object shoulders and rings, and an outlier has none.
    `spreads` tells whether diffraction acts in this plane.
    """
    height, width = plane.data.shape
    if min(height, width) < 8:
        return Outliers()
    fill, step = _level_and_step(plane)
    rows, cols = plane.extremes(fill, step)
    if not rows.size:
        return Outliers()
    down, across = _around(rows, cols, 2, (height, width))
    patches = plane.select(lambda image: image[down, across]).filled(fill)
    near, value = patches[:, [6, 7, 8, 11, 13, 16, 17, 18]], patches[:, 12]
    # A focus of the light has rings around it. One more outlier may lie among those pixels.
    around = np.sort(np.delete(patches, 12, axis=1), axis=1)
    low, high = near.min(axis=1), near.max(axis=1)
    spread = np.maximum(high - low, around[:, -2] - around[:, 1])
    lone = np.maximum(value - high, low - value) > np.maximum(step, _OUTLIER_RANGES * spread)
    places = [(rows[lone], cols[lone])]

    if lone.all():
        return Outliers(_mask(places, (height, width)))
    rows, cols, sign = (
        rows[~lone],
        cols[~lone],
        np.where(2 * value > high + low, 1, -1)[~lone, None],
    )
    down, across, own = _squares(rows, cols, (height, width))
    patches = sign * plane.select(lambda image: image[down, across]).filled(fill)
    members, gap = _cluster(patches, step)
    medians = np.sort(patches, axis=1)[:, patches.shape[1] // 2]  # faster than `numpy.median`
    lit = np.abs(medians) > LIT_EDGE * fill
    unearthly = spreads | (patches.max(axis=1, initial=0) > 2 * fill)
    standing = members[own] & lit & unearthly
    members &= (standing & (gap > _CLUSTER_GAP))[:, None]
    places.append((down[members], across[members]))
    unsure = standing & (sign[:, 0] > 0) & (gap <= _CLUSTER_GAP) & (gap > _SUSPECT_GAP)
    return Outliers(
        _mask(places, (height, width)), (rows[unsure], cols[unsure]) if unsure.any() else None
    )


def unexplained(wave: Wave, suspects: Mapping[int, tuple[Array, Array]]) -> list[Array | None]:
    """Return for each plane a mask of the suspects that the other planes do not bear out."""
    planes = wave.planes
    masks: list[Array | None] = []
    for k, model in enumerate(planes.predicted(wave.field)):
        plane, (rows, cols) = planes.likelihoods[k], suspects.get(k, np.zeros((2, 0), int))
        if not rows.size:
            masks.append(None)
            continue
        down, across, own = _squares(rows, cols, model.shape)
        signal = plane.select(itemgetter((down, across))).filled(np.nan)
        rest = np.nan_to_num(signal - model[down, across])
        members, gap = _cluster(rest, _RESIDUAL_NOISES * planes.relative_noise * plane.mean_signal)
        excess = signal[own] - np.median(np.nan_to_num(signal), axis=1)
        left = rest[own] > _RESIDUAL_SHARE * excess
        members &= (members[own] & left & (gap > _RESIDUAL_GAP))[:, None]
        masks.append(_mask([(down[members], across[members])], model.shape))
    return masks


def _level_and_step(plane: Likelihood) -> tuple[float, float]:
    """Return the mean signal, and the least step from its neighbours that makes an outlier."""
    height, width = plane.data.shape
    lines = np.arange(1, height - 1, max(3, height * width // SAMPLE_PIXELS))
    bands = plane.select(lambda image: image[np.r_[lines - 1, lines, lines + 1]])
    fill, unit = bands.mean_signal, 1 if bands.light is None else float(bands.light.mean())
    above, here, below = np.split(bands.filled(), 3)
    excess = np.abs(
        here[:, 1:-1] - (above[:, 1:-1] + below[:, 1:-1] + here[:, 2:] + here[:, :-2]) / 4
    )
    scatter = float(np.minimum(excess, quick_quantile(excess, 0.98)).mean())
    least = max(_OUTLIER_COUNTS * whole_numbers(bands) / unit, 10 * LEAST_NOISE * abs(fill))
    return fill, max(_OUTLIER_SCATTERS * scatter, least)


def _around(rows: Array, cols: Array, reach: int, shape: tuple[int, ...]) -> list[Array]:
    """Return the rows and the columns of a square around each place, reflected at the edges."""
    steps = np.indices((2 * reach + 1,) * 2).reshape(2, -1) - reach
    pairs = zip(shape, (rows, cols), steps, strict=True)
    return [n - 1 - np.abs(n - 1 - np.abs(at[:, None] + step)) for n, at, step in pairs]


def _squares(rows: Array, cols: Array, shape: tuple[int, ...]) -> tuple[Array, Array, Array]:
    """Return the rows and columns of a cluster's square, moved inside, and each place in it."""
    side = min(2 * _CLUSTER_REACH + 1, *shape)
    pairs = zip(shape, (rows, cols), np.indices((side, side)).reshape(2, -1), strict=True)
    down, across = (np.clip(at - side // 2, 0, n - side)[:, None] + step for n, at, step in pairs)
    return down, across, (down == rows[:, None]) & (across == cols[:, None])


def _cluster(patches: Array, step: float) -> tuple[Array, Array]:
    """Find in each patch the few highest values that stand clearest of all the others.

    Also return their gap to the others, over the others' range.
    """
    ordered, most = -np.sort(-patches, axis=1), _LARGEST_CLUSTER
    gaps = ordered[:, :most] - ordered[:, 1 : most + 1]
    ranges = ordered[:, 1 : most + 1] - ordered[:, -3:-2]
    ratios = np.where(gaps > step, gaps / np.maximum(ranges, step / 8), 0)
    # The lowest clear gap, since the members may differ more among themselves.
    clear = ratios >= np.minimum(ratios.max(axis=1, keepdims=True, initial=0), _CLUSTER_GAP * 1.01)
    last = most - 1 - clear[:, ::-1].argmax(axis=1)[:, None]
    least, gap = (np.take_along_axis(each, last, 1) for each in (ordered, ratios))
    return patches >= least, gap[:, 0]


def _mask(places: list[tuple[Array, Array]], shape: tuple[int, ...]) -> Array | None:
    if not any(rows.size for rows, _ in places):
        return None
    found = np.zeros(shape, bool)
    for place in places:
        found[place] = True
    return found
