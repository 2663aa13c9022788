"""What the raw frames tell of the detector: its bad pixels, its noise, and how it is lit."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._checks import Array
from .._optics import Setup, near_field
from .._options import Options
from .._terms import Gaussian, Likelihood, NoiseModel, Poisson, Scaled
from . import constants as c
from .auto import is_auto, plain
from .images import tiles


def with_cleaning(options: Options, setup: Setup) -> Options:
    """The paper's method and the far field take their data as they come."""
    corrects = near_field(setup) and not plain(options)
    flux = ("match" if corrects else "keep") if is_auto(options.flux) else options.flux
    hot_pixels = corrects if is_auto(options.hot_pixels) else options.hot_pixels
    return replace(options, flux=flux, hot_pixels=hot_pixels)


def lit_pixels(light: Array) -> Array:
    """Where a flat shows that a pixel works."""
    lit = np.isfinite(light) & (light > 0)
    return lit & (light > c.LEAST_FLAT * np.median(light[lit][::7])) if lit.any() else lit


def saturation_level(given: Any, frames: Array) -> float | None:
    """The top of a converter's range, if pixels of an integer image pile up there."""
    if not is_auto(given) or frames.dtype.kind not in "iu":
        return None if is_auto(given) else given
    top = int(frames.max())
    unit = max(top & -top, 1)  # converters may fill the high bits
    if top // unit < c.LEAST_FULL_SCALE or top // unit & (top // unit + 1):
        return None
    at_top, under = (np.count_nonzero(frames == n, axis=(1, 2)) for n in (top, top - unit))
    return float(top) if np.any(at_top > c.PILE_UP * under + 1) else None


def outliers(image: Array, *, counts: bool) -> Array | None:
    """Hot and dead pixels: single ones that lie far outside the range of their eight neighbours."""
    if min(image.shape) < 8:
        return None
    wide = np.pad(image, 1, mode="reflect")
    excess = np.abs(4 * image - wide[:-2, 1:-1] - wide[2:, 1:-1] - wide[1:-1, :-2] - wide[1:-1, 2:])
    sample = excess[::3, ::3]
    scatter = float(np.minimum(sample, np.quantile(sample, 0.98)).mean()) / 4
    least = max(c.OUTLIER_COUNTS * counts, 10 * c.LEAST_NOISE * abs(float(image[::3, ::3].mean())))
    step = max(c.OUTLIER_SCATTERS * scatter, least)
    rows, cols = np.nonzero(excess > 4 * step)
    wider = np.pad(image, 2, mode="reflect")
    near = np.stack([wide[rows + k // 3, cols + k % 3] for k in range(9) if k != 4])
    # A focus of the light has rings around it. One more outlier may lie among those pixels.
    around = np.sort([wider[rows + k // 5, cols + k % 5] for k in range(25) if k != 12], axis=0)
    low, high, value = near.min(0), near.max(0), image[rows, cols]
    margin = np.maximum(step, c.OUTLIER_RANGES * np.maximum(high - low, around[-2] - around[1]))
    found = np.zeros(image.shape, bool)
    found[rows, cols] = np.maximum(value - high, low - value) > margin
    return found


def noise_model(given: Any, data: Array, signal: Array, *known: Array | None) -> NoiseModel:
    """`signal` is the data without the dark; `known` are the illumination and the usable pixels.

    A user's term gets a stand-in, which serves the start, the step and the weights.
    """
    if isinstance(given, NoiseModel) and not is_auto(getattr(given, "sigma", None)):
        return given
    sigma, sample = noise_level(signal, *known), data[::3, ::3]
    low, high = (ratio * float(sample.mean()) for ratio in c.COUNTS_VARIANCE)
    counts = data.min() >= 0 and (sample == np.round(sample)).all() and low < sigma**2 < high
    return Poisson() if counts and not isinstance(given, NoiseModel) else Gaussian(sigma)


def noise_level(signal: Array, illumination: Array | None, usable: Array | None) -> float:
    """The standard deviation of white noise on `signal`.

    Fine fringes of the object make it too high, and smoothing of the data too low. The search for
    the priors' weights corrects for both.
    """
    level, order = float(np.abs(signal[::2, ::2]).mean()) or 1.0, c.NOISE_ORDER
    if min(signal.shape) <= 2 * order:
        return c.BLIND_NOISE * level
    step = max(1, (len(signal) - order) // c.NOISE_ROWS)
    rows = np.arange(0, len(signal) - order, step) + np.arange(order + 1)[:, None]
    bands = signal[rows] if illumination is None else signal[rows] / illumination[rows]
    if usable is not None:
        bands = np.where(usable[rows], bands, np.nan)
    detail = np.diff(np.diff(bands, order, axis=0)[0], order, axis=1)
    if illumination is not None:
        detail = detail * illumination[rows[order // 2], order // 2 : -order // 2]
    detail = np.abs(detail[np.isfinite(detail) & (detail != 0)])  # zeros are clipped regions
    if detail.size < 16:
        return c.BLIND_NOISE * level
    sigma = float(np.median(detail)) / 0.6745 / math.comb(2 * order, order)
    return max(sigma, c.LEAST_NOISE * level)


def as_stiff_as(term: Scaled, stand_in: Likelihood, shape: Sequence[int], dtype: Any) -> Likelihood:
    """The stand-in, scaled to a term's f. A short step alpha of a prox damps a small change of the
    modulus by 1 + alpha f''. A projection ignores the step, and leaves the stand-in as it is."""
    stiffness = stand_in.stiffness(math.prod(shape) / stand_in.data.size)
    alpha = 0.03 / stiffness
    for _ in range(5):
        low, high = (np.abs(term.prox(np.full(shape, r, dtype), alpha)).mean() for r in (0.9, 1.1))
        pull = float(np.clip(0.2 / max(high - low, 1e-9) - 1, 1e-5, 1e3))
        if 0.01 < pull < 0.1:
            return stand_in.times(pull / alpha / stiffness)
        alpha *= 0.03 / pull
    return stand_in


def fills_detector(image: Array) -> bool:
    """Whether this is a bright field, unlike a beam in a dark surround."""
    means = tiles(image, min(image.shape) // 16).mean(axis=-1)

    def rim(n: int) -> float:
        return max(float(e.mean()) for e in (image[:n], image[-n:], image[:, :n], image[:, -n:]))

    lit_rim = max(rim(2) / c.LIT_EDGE, rim(max(2, min(image.shape) // 24)) / c.LIT_MEDIAN)
    return bool(min(np.median(means) / c.LIT_MEDIAN, lit_rim) > means.mean())
