"""Estimates the noise of a plane, and chooses its model."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..._base import quick_quantile
from ...terms import Gaussian, Likelihood, NoiseModel, Poisson, ScaledTerm
from ..options import is_auto
from .thinning import SAMPLE_PIXELS, thinned

LEAST_NOISE = 1e-4  # of the mean intensity. Single precision supports no less.
_BLIND_NOISE = 1e-2  # of the mean intensity, assumed where there are too few pixels to tell
_NOISE_ORDER = 4  # A difference of this order along each axis passes only the spectrum's corners.
_NOISE_ROWS = 256  # These give the noise to 1 %.
_COUNTS_VARIANCE = (0.6, 1.5)  # Whole numbers with this variance over their mean are photon counts.


def noise_model(given: Any, plane: Likelihood) -> NoiseModel:
    """Return the given model, or else estimate one.

    A user's term gets a stand-in, which serves for the start, the step and the weights.
    """
    if isinstance(given, NoiseModel) and not is_auto(getattr(given, "sigma", None)):
        return given
    sigma, sample = noise_level(plane), thinned(plane)
    low, high = (ratio * sample.mean(sample.data) for ratio in _COUNTS_VARIANCE)
    counts = plane.data.min() >= 0 and whole_numbers(sample) and low < sigma**2 < high
    return Poisson() if counts and not isinstance(given, NoiseModel) else Gaussian(sigma)


def noise_level(plane: Likelihood) -> float:
    """Estimate the standard deviation of white noise on the data.

    Fine fringes of the object make it too high, and smoothing of the data makes it too low. The
    search for the priors' weights corrects for both.
    """
    level, order = typical_size(plane) or 1.0, _NOISE_ORDER
    height, width = plane.data.shape
    if min(height, width) <= 2 * order:
        return _BLIND_NOISE * level
    step = max(1, (height - order) // _NOISE_ROWS, height * width // (2 * SAMPLE_PIXELS))
    rows = np.arange(0, height - order, step) + np.arange(order + 1)[:, None]
    bands = (
        plane.select(lambda image: image[rows.ravel()]).filled(np.nan).reshape(order + 1, -1, width)
    )
    detail = np.diff(np.diff(bands, order, axis=0)[0], order, axis=1)
    if plane.light is not None:
        detail = detail * plane.light[rows[order // 2], order // 2 : -order // 2]
    detail = np.abs(detail[np.isfinite(detail) & (detail != 0)])  # zeros are clipped regions
    if detail.size < 16 and plane.usable is not None:  # a lattice may be left
        sites = [np.s_[row::2, col::2] for row, col in np.ndindex(2, 2)]
        site = max(sites, key=lambda each: plane.measured[each].mean())
        if plane.measured[site].mean() > 0.9 > plane.measured.mean():
            return noise_level(plane.select(lambda image: image[site]))
    if detail.size < 16:
        return _BLIND_NOISE * level
    sigma = quick_quantile(detail, 0.5) / 0.6745 / math.comb(2 * order, order)
    return max(sigma, LEAST_NOISE * level)


def whole_numbers(plane: Likelihood) -> bool:
    values = plane.data[plane.measured]
    return bool((values == np.round(values)).all())


def typical_size(plane: Likelihood) -> float:
    """Return the mean size of the data without their dark."""
    return float(np.abs(replace(thinned(plane), light=None).signal).mean())


def as_stiff_as(
    term: ScaledTerm, stand_in: Likelihood, shape: Sequence[int], dtype: Any
) -> Likelihood:
    """Scale the stand-in to the curvature of a user's term.

    A short step alpha of a prox damps a small change of the modulus by 1 + alpha f''. A projection
    ignores the step, and so leaves the stand-in as it is.
    """
    stiffness = stand_in.curvature(math.prod(shape) / stand_in.data.size)
    alpha = 0.03 / stiffness
    for _ in range(5):
        low, high = (np.abs(term.prox(np.full(shape, r, dtype), alpha)).mean() for r in (0.9, 1.1))
        pull = float(np.clip(0.2 / max(high - low, 1e-9) - 1, 1e-5, 1e3))
        if 0.01 < pull < 0.1:
            return stand_in.weighted_by(pull / alpha / stiffness)
        alpha *= 0.03 / pull
    return stand_in
