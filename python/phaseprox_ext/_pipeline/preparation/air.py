"""Finds the air in a frame of one material, and measures how bright it is.

Air is the brightest part of a contact image, and it is level. The thinnest part of a sample that is
wider than the frame is bright too, but it slopes. So air is a plateau: many pixels lie near its
level, and few lie just beside that.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..._base import Array, InputError
from ..._planes import Planes, binned
from ...direct import bridged, paganin_phase
from ...terms import Material

_SIDE = 100  # The frame is binned to about so many pixels a side.
_LEAST_SIDE = 16  # pixels. A smaller frame shows no plateau.
_LEAST_AREA = 0.01  # of the frame
_OUTSHONE = 0.25  # of the contrast. A plateau that lies further under the brightest part is no air.
_HALF_WIDTHS = (0.01, 0.02, 0.04, 0.08)  # of the contrast, tried in turn, since a beam is uneven
_NOISES = 3  # A plateau's half width is at least so many standard deviations of the noise.
# The bands beside a plateau, each as wide as itself, hold less than this part of its pixels. At the
# end of a slope that part is 1, and at the top of a dome 0.41.
_BESIDE = 0.3
_LEAST_DEPTH = 2  # binned pixels. Beside a steep slope, any single line would pass for a plateau.
_ERROR_IN_FRINGES = 0.5  # of the contrast, by which the air's level may be off among fringes
_FRINGELESS = 1.5  # Air without fringes scatters by less than so many times the noise.


@dataclass(frozen=True)
class Air:
    """All levels are natural logarithms of the intensity over the flat's."""

    level: float
    error: float  # the standard deviation of `level`, from the noise
    contrast: float  # the standard deviation of the whole contact image
    pixels: Array | None = None  # where it shows in the binned frame; None for a user's box
    unevenness: float = 0.0  # its standard deviation, beyond the noise
    has_object: bool = True  # whether anything darker shows beside it


def air_in(planes: Planes, delta_beta: float) -> Air | None:
    """Find the brightest plateau of the contact image, if there is one."""
    downstream = min(z * delta_beta for z in planes.setup.distances) >= 0
    if min(planes.shape) < _LEAST_SIDE or not downstream:
        return None
    factor = min(int(math.sqrt(math.prod(planes.shape)) / _SIDE), min(planes.shape) // _LEAST_SIDE)
    coarse = binned(planes.without_user_terms(), max(factor, 1))
    material, step = Material("homogeneous", 1 / delta_beta), planes.setup.upsample
    logs = 2 * material.absorption * paganin_phase(bridged(coarse), material)[::step, ::step]
    widest = int(np.argmax(planes.setup.pixel_size)) if any(planes.margin) else 0
    measured = coarse.likelihoods[widest].measured
    ordered = np.sort(logs[measured])
    if not ordered.size:
        return None

    # A gap that cuts a fringe leaves a bright patch, of about its own area.
    gaps = min(1 - measured.mean(), 0.2)
    darkest, brightest = np.quantile(ordered, [0.005, 0.995 - gaps])
    white_noise = coarse.relative_noise / math.sqrt(len(planes))
    noise = white_noise * _noise_gain(coarse, material)
    has_object = bool(brightest - darkest > 4 * _NOISES * noise)
    least = brightest - _OUTSHONE * (brightest - darkest) if has_object else darkest
    for part in _HALF_WIDTHS:
        half_width = max(part * (brightest - darkest), _NOISES * noise)
        if (level := _brightest_plateau(ordered, least, half_width)) is None:
            continue
        pixels = measured & (np.abs(logs - level) <= half_width)
        depth = _depth(pixels | ~measured) * pixels
        if depth.max() < _LEAST_DEPTH:
            continue
        error = min(white_noise / math.sqrt(pixels.sum()), noise)
        unevenness = math.sqrt(max(logs[pixels].var() - noise**2, 0))
        air = Air(level, error, float(ordered.std()), pixels, unevenness, has_object)
        return _from_the_hologram(air, coarse, widest, depth >= np.median(depth[pixels]))
    return None


def _depth(mask: Array) -> Array:
    """Return each pixel's distance from the nearest one outside the mask."""
    from scipy import ndimage  # slow to load

    if mask.all():
        return np.full(mask.shape, max(mask.shape))
    return np.asarray(ndimage.distance_transform_cdt(mask))


def _from_the_hologram(air: Air, planes: Planes, plane: int, far_from_matter: Array) -> Air:
    """Measure the air in the hologram itself, unless fringes reach there.

    Where rays cross, Paganin's filter errs, and it spreads that error far into the air.
    """
    values = planes.likelihoods[plane].filled()[far_from_matter].astype(float)
    mean, scatter = float(values.mean()), float(values.std())
    relative = mean / planes.setup.upsample**2  # to the frame's mean, to which the noise refers
    if not mean > 0:
        return air
    level, error = math.log(relative * planes.unit**2), scatter / mean / math.sqrt(values.size)
    has_fringes = scatter / mean > _FRINGELESS * planes.relative_noise / math.sqrt(relative)
    if not any(planes.margin):
        is_better = not has_fringes and abs(level - air.level) > 2 * error
        return replace(air, level=level, error=error) if is_better else air
    if has_fringes:  # in a cone beam they reach so far that both measures err
        unknown = max(abs(level - air.level), _ERROR_IN_FRINGES * air.contrast)
        return replace(air, error=max(air.error, unknown / _NOISES))
    zoom = np.max(planes.setup.pixel_size) / np.min(planes.setup.pixel_size)
    return replace(air, level=level, error=float(error * zoom))  # its pixels share their noise


def air_in_box(planes: Planes, box: tuple[int | None, ...]) -> Air:
    """Measure the first plane in a box that the user has named."""
    plane = planes.likelihoods[0]
    rows, cols = box_slices(box, planes.shape)
    inside = plane.select(lambda image: image[rows, cols])
    if not inside.mean_signal > 0:
        raise InputError(f"air is {box}; expected a box with measured pixels that hold light")
    level = math.log(inside.mean_signal * (planes.unit / planes.setup.upsample) ** 2)
    return Air(level, planes.relative_noise / math.sqrt(inside.count), contrast=0.0)


def box_slices(box: tuple[int | None, ...], shape: tuple[int, int]) -> tuple[slice, slice]:
    """Return the rows and the columns of a box, which must lie inside the frame."""
    top, bottom, left, right = box
    if max((top or 0) + 1, bottom or 0) > shape[0] or max((left or 0) + 1, right or 0) > shape[1]:
        raise InputError(
            f"`air` has the edges {box}; expected a box inside the frame, which has {shape[0]} "
            f"rows and {shape[1]} columns"
        )
    return slice(top, bottom), slice(left, right)


def _brightest_plateau(ordered: Array, least: float, half_width: float) -> float | None:
    """Return the mean of the highest plateau among sorted values, if it lies over `least`."""

    def count(levels: Array, reach: float) -> Array:
        return np.searchsorted(ordered, levels + reach) - np.searchsorted(ordered, levels - reach)

    levels = np.arange(ordered[-1], least - half_width, -half_width / 4)
    on = count(levels, half_width)
    beside = count(levels, 3 * half_width) - on
    plateaus = levels[(on >= _LEAST_AREA * ordered.size) & (beside < _BESIDE * on)]
    if not plateaus.size:
        return None
    level = float(plateaus[0])
    for _ in range(3):  # The first window lies on the plateau's bright flank, so it is centred.
        level = float(ordered[np.abs(ordered - level) <= half_width].mean(dtype=float))
    return level


def _noise_gain(planes: Planes, material: Material) -> float:
    """Return the factor by which Paganin's filter lowers white noise."""
    slope = np.pi * float(np.mean(planes.inverse_fresnel_numbers)) / material.absorption
    down, across = np.ix_(*(np.arange(n) / (2 * n * planes.setup.upsample) for n in planes.shape))
    return math.sqrt(np.mean((1 + slope * (down**2 + across**2)) ** -2))
