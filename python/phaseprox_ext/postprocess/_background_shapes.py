"""The smooth phases that holograms hardly show, on a small image."""

import functools
from typing import NamedTuple

import numpy as np

from .._base import Array

_SOURCES = 40  # points around the frame, whose potentials make up the harmonic phase
_WAVE_ORDER = 4.6  # A sine wave has at most so many half periods across the frame.
_PIECE = 100  # slopes that `products` hands to BLAS at a time


class Shapes(NamedTuple):
    """The invisible phases come first, and the sine waves last. All have slopes of the norm 1."""

    phases: Array  # (shapes, rows, columns), with one more pixel all round than the image
    slopes: Array  # (2, pixels, shapes), inside the image
    wave_frequency2: Array  # in squared cycles per pixel
    wave_power: Array  # the sum of each sine wave's squared phase


@functools.lru_cache(maxsize=3)
def shapes_on(rows: int, cols: int) -> Shapes:
    invisible = _orthonormal(_invisible_phases(rows, cols))
    waves, frequency2 = _sine_waves(rows, cols)
    waves /= np.sqrt((_slopes_inside(waves) ** 2).sum(axis=(0, 1)))[:, None, None]
    phases = np.concatenate([invisible, waves])
    power = (waves[:, 1:-1, 1:-1] ** 2).sum(axis=(1, 2))
    return Shapes(phases, _slopes_inside(phases).astype(np.float32), frequency2, power)


def slopes_of(image: Array) -> Array:
    """Return the differences downwards and to the right, as (2, pixels)."""
    return np.array([np.diff(image, axis=0)[:, :-1].ravel(), np.diff(image)[:-1].ravel()])


def products(slopes: Array) -> Array:
    """Sum the products of the slopes, for each pair of shapes.

    BLAS gets the rows in short pieces, for which it starts no threads that would spin beside ours.
    """
    rows = slopes.reshape(-1, slopes.shape[-1])
    whole = len(rows) // _PIECE * _PIECE
    pieces, rest = rows[:whole].reshape(-1, _PIECE, rows.shape[1]), rows[whole:]
    return np.asarray((pieces.transpose(0, 2, 1) @ pieces).sum(axis=0) + rest.T @ rest, float)


def _invisible_phases(rows: int, cols: int) -> Array:
    """Return harmonic phases, and the lenses whose effect passes for the beam's flux or tilt."""
    y, x = np.ix_(*(np.arange(-1, n + 1) - (n - 1) / 2 for n in (rows, cols)))
    potentials = [np.log(np.abs(x + 1j * y - source)) for source in _sources(rows, cols)]
    y, x = np.broadcast_arrays(y / max(rows, cols), x / max(rows, cols))
    lens = x**2 + y**2
    return np.array([*potentials, x, y, lens, lens * x, lens * y])


def _sources(rows: int, cols: int) -> Array:
    """Return points around the image as x + iy, about as far from it as from each other."""
    gap = 2 * (rows + cols) / _SOURCES
    signs = np.array([[-1, 1, 1, -1, -1], [-1, -1, 1, 1, -1]])
    corners = signs[0] * (cols / 2 + gap) + 1j * signs[1] * (rows / 2 + gap)
    walked = np.append(0, np.cumsum(np.abs(np.diff(corners))))
    places = (np.arange(_SOURCES) + 0.5) / _SOURCES * walked[-1]
    return np.asarray(np.interp(places, walked, corners))


def _sine_waves(rows: int, cols: int) -> tuple[Array, Array]:
    """Return the broadest waves that vanish at the edges, and their squared frequencies.

    With the harmonic phases they make up any smooth phase, and each has a contrast of its own.
    """
    y, x = np.ix_(*((np.arange(-1, n + 1) + 0.5) / n for n in (rows, cols)))
    orders = np.argwhere(np.ones((int(_WAVE_ORDER),) * 2)) + 1
    orders = orders[np.hypot(*orders.T) <= _WAVE_ORDER]
    waves = np.array(
        [np.sin(np.pi * down * y) * np.sin(np.pi * across * x) for down, across in orders]
    )
    return waves, np.sum((orders / (2 * rows, 2 * cols)) ** 2, axis=1)


def _orthonormal(phases: Array) -> Array:
    """Mix phases so that their slopes are orthonormal. Then single precision will do for a fit."""
    slopes = _slopes_inside(phases)
    powers, mixtures = np.linalg.eigh(products(slopes))
    distinct = powers > 1e-10 * powers.max()
    mixtures = mixtures[:, distinct] / np.sqrt(powers[distinct])
    centred = phases - phases.mean(axis=(1, 2), keepdims=True)
    return np.asarray(np.einsum("kij,km->mij", centred, mixtures))


def _slopes_inside(phases: Array) -> Array:
    return np.stack([slopes_of(each[1:-1, 1:-1]) for each in phases], axis=-1)
