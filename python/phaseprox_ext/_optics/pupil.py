"""The objective's pupil, from the wave of a point."""

import numpy as np

from .._checks import Array

_RINGS = 5  # in periods of the rim's frequency: an ideal spot's light lies within so many


def pupil_of(field: Array, rim: float) -> Array:
    """The spectrum inside `rim`, in cycles a pixel, on a square whose edge touches it. Its mean
    modulus is 1, and its phase has no piston and no tilt, which only tell where the point lay."""
    side = max(*field.shape, min(int(32 / rim), 2048))
    reach = min(int(rim * side), (side - 1) // 2)
    steps = np.arange(-reach, reach + 1)
    inside = np.hypot(*np.ix_(steps, steps)) <= rim * side
    pupil = np.fft.fft2(field * _spot(field, rim), (side, side))[np.ix_(steps, steps)] * inside
    down, across = np.vdot(pupil[:-1], pupil[1:]), np.vdot(pupil[:, :-1], pupil[:, 1:])
    pupil *= np.exp(-1j * np.add.outer(np.angle(down) * steps, np.angle(across) * steps))
    scale = np.exp(1j * np.angle(pupil.sum())) * max(np.abs(pupil[inside]).mean(), 1e-30)
    return np.where(inside, pupil / scale, 0).astype(field.dtype)


def _spot(field: Array, rim: float) -> Array:
    """A soft window around the light. Further out is noise, which would speckle the pupil."""
    weight, places = np.abs(field).astype(float) ** 4 + 1e-300, np.indices(field.shape)
    centre = [np.average(each, weights=weight) for each in places]
    radius2 = (places[0] - centre[0]) ** 2 + (places[1] - centre[1]) ** 2
    reach2 = max((_RINGS / rim) ** 2, 9 * np.average(radius2, weights=weight))
    return np.asarray(np.exp(-((radius2 / reach2) ** 3)))
