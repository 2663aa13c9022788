"""Planes at different magnifications, brought to one pixel size."""

from dataclasses import replace

import numpy as np

from .._base import Array
from ..optics import Setup
from ..terms import Likelihood


def at_finest_pixel(likelihood: Likelihood, setup: Setup, plane: int) -> Likelihood:
    sizes = np.broadcast_to(setup.pixel_size, len(setup.distances))
    if sizes[plane] == sizes.min():
        return likelihood
    return magnified(likelihood, float(sizes[plane] / sizes.min()))


def magnified(likelihood: Likelihood, zoom: float) -> Likelihood:
    """Show the middle of a plane `zoom` times larger, on as many pixels.

    Each old pixel's weight is shared among the new ones that it becomes.
    """
    from scipy import ndimage  # slow to load, and seldom needed

    centre = (np.array(likelihood.data.shape) - 1) / 2

    def resampled(image: Array, order: int) -> Array:
        scale, offset = np.eye(2) / zoom, centre * (1 - 1 / zoom)
        return np.asarray(
            ndimage.affine_transform(image, scale, offset, order=order, mode="mirror")
        )

    light = likelihood.gain * (1.0 if likelihood.light is None else likelihood.light)
    weight = likelihood.weight * likelihood.factor * light**likelihood.degree
    noisy_background = likelihood.counts and np.any(likelihood.background)
    background = likelihood.background / light if noisy_background else 0.0
    data = resampled(likelihood.filled() + background, 3).astype(likelihood.data.dtype)
    usable = None
    if likelihood.count < data.size:
        usable = resampled((~likelihood.measured).astype(data.dtype), 1) == 0
    if isinstance(weight, np.ndarray):
        weight = resampled(weight, 1)
    if isinstance(background, np.ndarray):
        background = resampled(background, 1)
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
