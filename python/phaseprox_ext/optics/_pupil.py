"""The objective's pupil, from the wave of a point."""

import numpy as np

from .._base import Array

_RINGS = 5  # in periods of the rim's frequency: an ideal spot's light lies within so many


def pupil_of(field: Array, rim: float) -> Array:
    """Return the field's spectrum inside `rim`, in cycles a pixel, on a square that just holds it.

    Its mean modulus is 1. Its phase has no piston and no tilt, which only tell where the point lay.
    """
    side = max(*field.shape, min(int(32 / rim), 2048))
    radius = min(int(rim * side), (side - 1) // 2)
    steps = np.arange(-radius, radius + 1)
    inside = np.hypot(*np.ix_(steps, steps)) <= rim * side
    spectrum = np.fft.fft2(field * _window_around_spot(field, rim), (side, side))
    pupil = spectrum[np.ix_(steps, steps)] * inside

    tilt_down = np.angle(np.vdot(pupil[:-1], pupil[1:]))
    tilt_across = np.angle(np.vdot(pupil[:, :-1], pupil[:, 1:]))
    pupil *= np.exp(-1j * np.add.outer(tilt_down * steps, tilt_across * steps))
    scale = np.exp(1j * np.angle(pupil.sum())) * max(np.abs(pupil[inside]).mean(), 1e-30)
    return np.where(inside, pupil / scale, 0).astype(field.dtype)


def _window_around_spot(field: Array, rim: float) -> Array:
    """Return a soft window around the light. Noise further out would speckle the pupil."""
    weight = np.abs(field).astype(float) ** 4 + 1e-300
    rows, cols = np.indices(field.shape)
    radius2 = (rows - np.average(rows, weights=weight)) ** 2
    radius2 += (cols - np.average(cols, weights=weight)) ** 2
    width2 = max((_RINGS / rim) ** 2, 9 * np.average(radius2, weights=weight))
    return np.asarray(np.exp(-((radius2 / width2) ** 3)))
