"""The noise, read from the data."""

import math

import numpy as np

from .. import _core
from .._checks import Array
from .._terms.likelihood import Likelihood

_ORDER = 4  # of the difference along each axis, which passes only the corners of the spectrum
_SAMPLE_ROWS = 256


def estimate_sigma(signal: Array, illumination: Array | None, usable: Array | None) -> float:
    """The standard deviation of white noise on `signal`, at least 1e-4 of its mean magnitude.

    Fine fringes of the object make it too high, and smoothing of the data too low. The search for
    the priors' weights corrects for both.
    """
    level = float(np.abs(signal[::2, ::2]).mean())
    if min(signal.shape) <= 2 * _ORDER:
        return 1e-2 * level
    step = max(1, (len(signal) - _ORDER) // _SAMPLE_ROWS)
    rows = np.arange(0, len(signal) - _ORDER, step) + np.arange(_ORDER + 1)[:, None]
    bands = signal[rows] if illumination is None else signal[rows] / illumination[rows]
    if usable is not None:
        bands = np.where(usable[rows], bands, np.nan)
    detail = np.diff(np.diff(bands, _ORDER, axis=0)[0], _ORDER, axis=1)
    if illumination is not None:
        detail = detail * illumination[rows[_ORDER // 2], _ORDER // 2 : -_ORDER // 2]
    detail = np.abs(detail[np.isfinite(detail) & (detail != 0)])  # zeros are clipped regions
    if detail.size < 16:
        return 1e-2 * level
    sigma = float(np.median(detail)) / 0.6745 / math.comb(2 * _ORDER, _ORDER)
    return max(sigma, 1e-4 * level)


def looks_like_counts(raw: Array, sigma: float) -> bool:
    """Whether these are whole numbers whose variance is about their mean."""
    sample = raw[::3, ::3]
    if sample.min() < 0 or (sample != np.round(sample)).any():
        return False
    return bool(0.6 < sigma**2 / max(float(sample.mean()), 1e-30) < 1.5)


def expected_misfit(likelihood: Likelihood) -> float:
    """The mean misfit that the true intensity would have.

    It is 1, except for the Poisson deviance at low counts. There it depends on the unknown means,
    so each count k contributes g(k), with g fitted so that its expectation is the deviance's.
    """
    if likelihood.noise != _core.Noise.poisson:
        return 1.0
    counts = np.arange(120)
    means = np.geomspace(0.03, 50, 200)[:, None]
    log_factorials = np.cumsum(np.log(np.maximum(counts, 1)))
    chances = np.exp(counts * np.log(means) - means - log_factorials)
    deviances = 2 * (means - counts + counts * np.log(np.maximum(counts, 1) / means))
    excess = (chances * deviances).sum(axis=1) - 1
    ridge = 1e-5 * np.eye(counts.size)
    g = 1 + np.linalg.solve(chances.T @ chances + ridge, chances.T @ excess)
    return likelihood.mean(np.interp(likelihood.data * likelihood.weight, counts, g, right=1))
