"""The smooth drift of a quantity during a series, such as a shift or the flux."""

import numpy as np
from numpy.polynomial.legendre import legvander

from .._base import Array

_DRIFT_SAMPLES, _DRIFT_DEGREE = 33, 12  # frames, and a degree that is enough for a few swings
_LEAST_OUTLIER = 50  # times the precision. A value that lies nearer to the median is never one.


def frames_to_measure(count: int) -> list[int]:
    return sorted({round(k) for k in np.linspace(0, count - 1, _DRIFT_SAMPLES)})


def fitted_drift(
    places: Array, measured: Array, count: int, *, precision: float
) -> tuple[Array, float]:
    """Fit a smooth drift for all frames to the values `measured` at `places`.

    Also return by how much those scatter about it. Each coordinate gets the lowest polynomial that
    predicts a left-out frame about best. A higher degree must gain the `precision`.
    """
    x = 2 * places / max(count - 1, 1) - 1
    everywhere = np.linspace(-1, 1, count).clip(x.min(), x.max())
    fitted, scatter = [], 0.0
    for values in measured.reshape(len(x), -1).T:
        degrees = range(min(_DRIFT_DEGREE, (len(x) - 1) // 2) + 1)
        fits = [_fit(legvander(x, degree), values, precision) for degree in degrees]
        least = min(error for _, error in fits)
        terms, error = next(f for f in fits if f[1] <= 1.2 * least + precision)
        fitted.append(legvander(everywhere, len(terms) - 1) @ terms)
        scatter = max(scatter, error)
    return np.transpose(fitted).reshape(count, *measured.shape[1:]), scatter


def _fit(basis: Array, values: Array, precision: float) -> tuple[Array, float]:
    """Return the coefficients, in spite of a few false matches, and the typical left-out error."""
    apart = np.abs(values - np.median(values))
    weights = 1 / (1 + (apart / (5 * np.median(apart) + _LEAST_OUTLIER * precision)) ** 2)
    for _ in range(8):
        inverse = np.linalg.pinv(basis * weights[:, None]) * weights
        left = np.abs(values - basis @ inverse @ values) / np.maximum(
            1 - np.diag(basis @ inverse), 1e-3
        )
        weights = 1 / (1 + (left / (5 * np.median(left) + precision)) ** 2)
    return inverse @ values, float(np.quantile(left, 0.8))
