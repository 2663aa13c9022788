"""The phase without jumps of 2 pi, and where its zero lies."""

import numpy as np

from .. import _core
from .._base import Array
from ..optics import Propagation, divergence

_TURN = np.float32(2 * np.pi)


def unwrapped(field: Array) -> Array:
    """Unwrap a field's phase, with no earlier estimate to go by."""
    mean_phase = np.angle(field.sum())
    phase = np.angle(field * np.exp(-1j * mean_phase))
    if any(np.abs(np.diff(phase, axis=axis)).max(initial=0) >= np.pi for axis in (0, 1)):
        from skimage.restoration import unwrap_phase  # slow to load, and seldom needed

        phase = unwrap_phase(phase, rng=0)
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


def air_level(phase: Array) -> float:
    """Return the commonest phase along the rim, where a frame shows air if it does anywhere."""
    width = max(1, min(phase.shape) // 16)
    step = max(1, width // 16)
    sides = phase[:width], phase[-width:], phase[:, :width], phase[:, -width:]
    return commonest(np.concatenate([side[::step, ::step] for side in sides], axis=None)[::3])


def commonest(values: Array) -> float:
    """Estimate the mode, as the middle of the narrowest range that holds a third of the values."""
    ordered = np.sort(values, axis=None)
    third = ordered.size // 3
    widths = ordered[third:] - ordered[: ordered.size - third]
    return float(ordered[widths.argmin() + third // 2])
