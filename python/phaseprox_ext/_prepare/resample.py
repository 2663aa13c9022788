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

    light = likelihood.gain * (1.0 if likelihood.light is None else likelihood.light)
    weight = likelihood.weight * likelihood.factor * light**likelihood.degree
    background = (
        likelihood.background / light
        if likelihood.counts and np.any(likelihood.background)
        else 0.0
    )
    data = resampled(likelihood.filled() + background, 3).astype(likelihood.data.dtype)
    usable = None
    if likelihood.count < data.size:
        usable = resampled((~likelihood.measured).astype(data.dtype), 1) == 0
    weight, background = (
        resampled(v, 1) if isinstance(v, np.ndarray) else v for v in (weight, background)
    )
    return replace(
        likelihood,
        data=np.maximum(data, 0) if likelihood.counts else data,
        weight=weight / zoom**2,
        background=background,
        light=None,
        usable=usable,
        gain=1.0,
        factor=1.0,
    )
