"""Planes at different magnifications, brought to one pixel size."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from .._checks import Array
from .._terms import Likelihood


def magnified(likelihood: Likelihood, zoom: float) -> Likelihood:
    """The middle of a plane, `zoom` times larger, on as many pixels.

    Each old pixel's weight is shared among the new ones that it becomes.
    """
    centre = (np.array(likelihood.data.shape) - 1) / 2

    def resampled(image: Array, order: int) -> Array:
        scale, offset = np.eye(2) / zoom, centre * (1 - 1 / zoom)
        return np.asarray(
            ndimage.affine_transform(image, scale, offset, order=order, mode="mirror")
        )

    weight, background = likelihood.weight, likelihood.background
    data = resampled(likelihood.filled() + background, 3).astype(likelihood.data.dtype)
    if likelihood.counts:
        data = np.maximum(data, 0)
    if isinstance(weight, np.ndarray):
        touches_gap = resampled((weight == 0).astype(weight.dtype), 1) > 0
        weight = np.where(touches_gap, 0, resampled(weight, 1))
    if isinstance(background, np.ndarray):
        background = resampled(background, 1)
    return replace(likelihood, data=data, weight=weight / zoom**2, background=background)
