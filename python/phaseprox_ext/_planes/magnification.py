"""Planes at different magnifications, brought to one pixel size in one wide window."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .. import _core
from .._base import Array, Shape
from ..optics import Setup
from ..terms import Likelihood

NO_MARGIN = (0, 0)


def widest_margin(setup: Setup, shape: Sequence[int]) -> Shape:
    """Return how many of the finest pixels the widest plane has on each side of the narrowest."""
    zoom = float(np.max(setup.pixel_size) / np.min(setup.pixel_size))
    rows, cols = (int(n * (zoom - 1) / 2) for n in shape)
    return rows, cols


def at_finest_pixel(
    likelihood: Likelihood, setup: Setup, plane: int, margin: Shape = NO_MARGIN
) -> Likelihood:
    """Resample a plane about its middle, onto as many pixels as it has and a `margin` around them.

    What it does not reach of that window counts as unmeasured.
    """
    sizes = np.broadcast_to(setup.pixel_size, len(setup.distances))
    if sizes[plane] > sizes.min():
        return zoomed(likelihood, float(sizes[plane] / sizes.min()), margin)
    if margin == NO_MARGIN:
        return likelihood
    widths = [(n, n) for n in margin]
    padded = likelihood.select(lambda image: np.pad(image, widths, "edge"))
    return padded.masked(np.pad(np.ones(likelihood.data.shape, bool), widths))


def zoomed(likelihood: Likelihood, zoom: float, margin: Shape = NO_MARGIN) -> Likelihood:
    """Magnify a plane. Each old pixel's weight is shared among the new ones that it becomes."""
    if zoom == 1 and margin == NO_MARGIN:
        return likelihood
    from scipy import ndimage  # slow to load, and seldom needed

    shape, dtype = likelihood.data.shape, likelihood.data.dtype
    # Where the new rows and columns lie among the old ones.
    places = [
        (np.arange(n + 2 * more) - more - (n - 1) / 2) / zoom + (n - 1) / 2
        for n, more in zip(shape, margin, strict=True)
    ]

    def resampled(image: Array, *, cubic: bool = False) -> Array:
        image = np.ascontiguousarray(image, dtype)
        if cubic:
            image = ndimage.spline_filter(image, 3, dtype, mode="mirror")
        taps = [
            _spline_taps(at, n, dtype, cubic=cubic) for at, n in zip(places, shape, strict=True)
        ]
        out = np.empty([len(at) for at in places], dtype)
        _core.resample(image, taps[0], taps[1], out, likelihood.threads)
        return out

    light = likelihood.illumination
    weight = likelihood.weight * likelihood.factor * light**likelihood.degree
    noisy_background = likelihood.counts and np.any(likelihood.background)
    background = likelihood.background / light if noisy_background else 0.0
    data = resampled(likelihood.filled() + background, cubic=True)
    down, across = (np.abs(at - (n - 1) / 2) <= n / 2 for at, n in zip(places, shape, strict=True))
    usable = np.outer(down, across)
    if likelihood.count < likelihood.data.size:
        usable &= resampled(~likelihood.measured) == 0
    return replace(
        likelihood,
        data=np.maximum(data, 0) if likelihood.counts else data,
        weight=(resampled(weight) if isinstance(weight, np.ndarray) else weight) / zoom**2,
        background=resampled(background) if isinstance(background, np.ndarray) else background,
        light=None,
        usable=None if usable.all() else usable,
        gain=1.0,
        factor=1.0,
    )


def _spline_taps(places: Array, length: int, dtype: Any, *, cubic: bool) -> tuple[Array, Array]:
    """Return four old lines for each place, and the weights of a cubic or a linear B-spline."""
    places = places.clip(-0.5, length - 0.5)
    below = np.floor(places).astype(np.intp)
    t = places - below
    u = 1 - t
    weights: list[Array]
    if cubic:
        weights = [u**3 / 6, 2 / 3 - t * t * (1 - t / 2), 2 / 3 - u * u * (1 - u / 2), t**3 / 6]
    else:
        weights = [0 * t, u, t, 0 * t]
    lines = np.abs(below[:, None] + np.arange(-1, 3))  # mirrored at the first line,
    lines = np.minimum(lines, 2 * (length - 1) - lines).clip(0)  # and at the last
    return lines, np.stack(weights, axis=1).astype(dtype)
