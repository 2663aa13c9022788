"""Measures how the noise of a spot on a pedestal grows with its light.

The estimate of one noise level comes from the dark surround. It would give the bright core so much
weight that the least error of the model there tears vortices into a pupil.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..._base import Array
from ...preprocess import busiest_crop
from ...terms import Camera, Gaussian, Likelihood
from ..options import Options, is_auto
from .bright_field import fills_detector
from .noise_estimate import noise_model

_SIDE = 256  # pixels around the light
_ORDER = 4  # A difference of this order along each axis passes only the spectrum's corners.
_LIT = 4.0  # standard deviations of the surround, from which a pixel tells of shot noise
_LEAST_LIT = 100  # such pixels
_MORE_NOISE = 1.3  # times the surround's standard deviation. With less, the noise counts as even.
# A camera's model cuts off readings far under the pedestal, and that must lie so many standard
# deviations down.
_CUT_OFF = 2.0


def with_shot_noise(planes: Sequence[Likelihood], options: Options) -> Options:
    """Make the noise a camera's, if it is left to us, is not plain counts, and grows with light."""
    if not is_auto(options.noise) or fills_detector(replace(planes[0], light=None)):
        return options
    models = [noise_model("auto", plane) for plane in planes]
    sigmas = [model.sigma for model in models if isinstance(model, Gaussian)]
    if len(sigmas) < len(planes):
        return options
    sigma = float(np.median(np.array(sigmas, float)))
    signal, scatter = np.concatenate([_lit_scatter(plane, sigma) for plane in planes], axis=1)
    if len(signal) < _LEAST_LIT or np.median(scatter) < _MORE_NOISE * sigma:
        return options
    # The variance is sigma^2 + signal / gain, and half of the squared scatters lie above it.
    counts_per_electron = min(float(np.median((scatter**2 - sigma**2) / signal)), sigma / _CUT_OFF)
    gain = float(f"{1 / counts_per_electron:.3g}")
    return options.updated(noise=Camera(gain, float(f"{gain * sigma:.3g}")))


def _lit_scatter(plane: Likelihood, sigma: float) -> Array:
    """Return the lit pixels' signals, and values whose median is their standard deviation."""
    from scipy import ndimage  # slow to load

    plane = replace(plane, light=None)
    _, image = busiest_crop([plane.filled(), plane.filled(np.nan)], _SIDE)
    if min(image.shape) <= 2 * _ORDER:
        return np.empty((2, 0))
    detail = np.diff(np.diff(image, _ORDER, axis=0), _ORDER, axis=1) / math.comb(2 * _ORDER, _ORDER)
    inside = slice(_ORDER // 2, -_ORDER // 2)
    signal = ndimage.uniform_filter(np.nan_to_num(image), 3)[inside, inside]
    lit = (signal > _LIT * sigma) & np.isfinite(detail)
    return np.array([signal[lit], np.abs(detail[lit]) / 0.6745], float)
