"""The objective's pupil, from the wave of a point."""

import numpy as np

from .._checks import Array


def pupil_of(field: Array, rim: float) -> Array:
    """The spectrum inside `rim`, in cycles a pixel, on a square whose edge touches it. Its mean
    modulus is 1, and its phase has no piston and no tilt, which only tell where the point lay."""
    side = max(*field.shape, min(int(32 / rim), 2048))
    reach = min(int(rim * side), (side - 1) // 2)
    steps = np.arange(-reach, reach + 1)
    inside = np.hypot(*np.ix_(steps, steps)) <= rim * side
    pupil = np.fft.fft2(field, (side, side))[np.ix_(steps, steps)] * inside
    down, across = np.vdot(pupil[:-1], pupil[1:]), np.vdot(pupil[:, :-1], pupil[:, 1:])
    pupil *= np.exp(-1j * np.add.outer(np.angle(down) * steps, np.angle(across) * steps))
    scale = np.exp(1j * np.angle(pupil.sum())) * max(np.abs(pupil[inside]).mean(), 1e-30)
    return np.where(inside, pupil / scale, 0).astype(field.dtype)
