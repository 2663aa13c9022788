"""The phase without jumps of 2 pi."""

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._base import Array, InputError, all_finite, complex_images
from ..optics import Propagation, divergence

_TURN = np.float32(2 * np.pi)


def unwrap(field: ArrayLike) -> Array:
    """Return the phase of a complex field without its jumps of 2 pi.

    Parameters
    ----------
    field : array_like, shape (..., rows, columns)
        Leading axes are frames, and each is unwrapped by itself.

    Returns
    -------
    numpy.ndarray, shape (..., rows, columns)
        The phase in radians, in the precision of the field. It differs from ``np.angle(field)``
        by whole turns, and its median lies near the phase of the field's mean.

    Raises
    ------
    InputError
        If a value is not finite.

    Notes
    -----
    Neighbouring pixels are joined in the order of their reliability, as scikit-image does it. The
    result is right where the true phase changes by less than pi from pixel to pixel.

    References
    ----------
    M. Arevalillo Herraez, D. R. Burton, M. J. Lalor and M. A. Gdeisat, Appl. Opt. 41, 7437 (2002).

    Examples
    --------
    >>> y, x = np.ogrid[-32:32, -32:32]
    >>> dome = 9 * np.exp(-(x**2 + y**2) / 200)
    >>> round(float(pp.postprocess.unwrap(np.exp(1j * dome)).max()), 3)
    9.0
    """
    fields = complex_images("field", field)
    if not all_finite(fields):
        raise InputError("field holds values that are not finite")
    phases = np.empty(fields.shape, fields.real.dtype)
    for index in np.ndindex(fields.shape[:-2]):
        phases[index] = unwrapped(fields[index])
    return phases


def unwrapped(field: Array) -> Array:
    """Unwrap a field's phase, with no earlier estimate to go by."""
    mean_phase = np.angle(field.sum())
    phase = np.angle(field * np.exp(-1j * mean_phase))
    if any(np.abs(np.diff(phase, axis=axis)).max(initial=0) >= np.pi for axis in (0, 1)):
        from skimage.restoration import unwrap_phase  # slow to load, and seldom needed

        phase = unwrap_phase(phase.squeeze(), rng=0).reshape(phase.shape)  # it warns of one row
        phase -= 2 * np.pi * np.round(np.median(phase) / (2 * np.pi))
    return np.asarray(phase + mean_phase, field.real.dtype)


def unwrapped_near(field: Array, guide: Array, propagation: Propagation) -> Array:
    """Unwrap a field's phase against an earlier estimate, by taking the nearest branch.

    Where a bright patch of the window has slipped by whole turns, a least-squares fit of the steps
    between neighbours puts it back.
    """
    window, threads = propagation.grid.window, propagation.threads
    phase = _core.phase_of(field, np.ascontiguousarray(guide, propagation.real), threads)
    inside = phase[window]
    if _core.steepest(inside, threads).max() < np.pi:
        return phase
    amplitude = np.abs(field[window])
    bright = amplitude > 0.5 * amplitude.mean()
    jumps_down = np.round(np.diff(inside, axis=0) / _TURN) * (bright[1:] & bright[:-1])
    jumps_across = np.round(np.diff(inside, axis=1) / _TURN) * (bright[:, 1:] & bright[:, :-1])
    if jumps_down.any() or jumps_across.any():
        turns = propagation.transforms.inverse_laplacian(divergence(jumps_down, jumps_across))
        inside -= _TURN * np.round(turns - np.median(turns[::4, ::4]))
    return phase


def steep_slope(phase: Array, line_step: int) -> float:
    """Return the step between neighbours that a thousandth exceed, along the steeper axis.

    Only every `line_step`-th line is looked at.
    """
    steps = (np.abs(np.diff(lines[::line_step])) for lines in (phase, phase.T))
    return max((float(np.quantile(each, 0.999)) for each in steps if each.size), default=0.0)
