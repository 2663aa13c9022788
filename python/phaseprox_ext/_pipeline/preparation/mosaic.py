"""Measures the gains of a colour sensor's 2 x 2 cell."""

import numpy as np

from ..._base import Array
from ...terms import Likelihood
from .dead_pixels import LEAST_FLAT
from .noise_estimate import whole_numbers

_LEAST_MOSAIC = 32  # pixels a side
_MOSAIC_PATCHES = 32  # So many places along each side are looked at.
_MOSAIC_DEPTH = 0.005  # A fainter pattern does no harm.
_MOSAIC_SIGNIFICANCE = 7  # standard deviations
_INTERPOLATED = 3  # Real pixels differ from their neighbours' mean by so many times the rounding.


def mosaic_gains(plane: Likelihood) -> tuple[float, ...] | None:
    """Return the four gains of a cell in reading order, if they differ all over the frame.

    A pixel that demosaicing has made from its neighbours gets the gain 0.
    """
    height, width = plane.data.shape
    if min(height, width) < _LEAST_MOSAIC:
        return None
    rows, cols = (
        np.unique(np.linspace(0, (n - size) // 2, min(n // size, most)).astype(int))[:, None] * 2
        + np.arange(size)
        for n, size, most in ((height, 4, _MOSAIC_PATCHES), (width, 8, _MOSAIC_PATCHES))
    )
    some = plane.select(lambda image: image[rows.ravel()].take(cols.ravel(), axis=1))
    if made := _interpolated(some.data.reshape(*rows.shape, *cols.shape), whole_numbers(some)):
        return tuple(float(site not in made) for site in np.ndindex(2, 2))
    patches = some.filled().reshape(len(rows), 2, 2, len(cols), 4, 2)
    cells = np.sum([patches[:, down, :, :, across] for down, across in np.ndindex(2, 4)], axis=0)
    shares = cells / np.maximum(cells.mean(axis=(1, 3), keepdims=True), 1e-30) - 1
    # An object's edges run along rows or columns, so those are the independent samples.
    for axis in (0, 2):
        lines = np.median(np.moveaxis(shares, axis, 0), axis=0)
        lines = np.moveaxis(lines, 1 if axis == 0 else 0, 0).reshape(-1, 4)
        middle = np.median(lines, axis=0)
        error = 2 * np.median(np.abs(lines - middle), axis=0) / np.sqrt(len(lines))
        if np.ptp(middle) < 2 * max(_MOSAIC_DEPTH, _MOSAIC_SIGNIFICANCE * error.mean()):
            return None
    image = plane.filled(np.nan)[: height // 2 * 2, : width // 2 * 2]
    parts = np.reshape([image[row::2, col::2] for row, col in np.ndindex(2, 2)], (4, -1))
    parts = parts[:, np.isfinite(parts).all(axis=0)]
    if not parts.size:
        return None
    gains = np.minimum(parts, np.quantile(parts, 0.999, axis=1, keepdims=True)).mean(1, dtype=float)
    return tuple(float(f"{max(gain, LEAST_FLAT):.4g}") for gain in gains / gains.max())


def _interpolated(patches: Array, rounded: bool) -> list[tuple[int, int]]:
    """List the places in a cell that are just the mean of their neighbours, if others are not."""
    rounding = 1.0 if rounded else 1e-6 * float(np.abs(patches).mean())
    made, has_real_pixels = [], False
    for row, col in np.ndindex(2, 2):
        top, left = 2 - row, 2 - col
        near = patches[:, top - 1 : top + 2, :, left - 1 : left + 2].astype(float)
        between_rows = (near[:, 0] + near[:, 2]) / 2
        down, across = between_rows[..., 1], (near[:, 1, :, 0] + near[:, 1, :, 2]) / 2
        diagonal = (between_rows[..., 0] + between_rows[..., 2]) / 2
        errors = np.abs(near[:, 1, :, 1] - [down, across, (down + across) / 2, diagonal])
        least = np.sort(errors.reshape(4, -1))[:, int(0.9 * down.size)].min()  # of nine in ten
        made += [(row, col)] if least <= rounding else []
        has_real_pixels |= least > _INTERPOLATED * rounding
    return made if len(made) in (2, 3) and has_real_pixels else []
