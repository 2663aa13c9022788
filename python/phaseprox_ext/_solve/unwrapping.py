"""The phase with its full height, and where its zero lies."""

import numpy as np

from .. import _core
from .._checks import Array
from .._optics import Propagation, RealTransforms

_TURN = np.float32(2 * np.pi)


def followed(field: Array, guide: Array, propagation: Propagation) -> Array:
    """The field's phase on the branch nearest to `guide`. Where a lit patch of the window has
    slipped by whole turns, a least-squares fit of the steps between neighbours puts it back."""
    window, threads = propagation.grid.window, propagation.threads
    phase = _core.phase_of(field, np.ascontiguousarray(guide, propagation.real), threads)
    if _core.steepest(phase[window], threads).max() < np.pi:
        return phase
    inside, amplitude = phase[window], np.abs(field[window])
    lit = amplitude > 0.5 * amplitude.mean()
    down = np.round(np.diff(inside, axis=0) / _TURN) * (lit[1:] & lit[:-1])
    across = np.round(np.diff(inside, axis=1) / _TURN) * (lit[:, 1:] & lit[:, :-1])
    if down.any() or across.any():
        turns = inverse_laplacian(divergence(down, across), propagation.transforms)
        inside -= _TURN * np.round(turns - np.median(turns[::4, ::4]))
    return phase


def air_level(phase: Array) -> float:
    """The commonest phase along the rim, where the frame shows air if it does anywhere: the middle
    of the narrowest range that holds a third of those pixels."""
    n = max(1, min(phase.shape) // 16)
    step = max(1, n // 16)
    sides = phase[:n], phase[-n:], phase[:, :n], phase[:, -n:]
    values = np.sort(np.concatenate([side[::step, ::step] for side in sides], axis=None)[::3])
    third = values.size // 3
    return float(values[(values[third:] - values[: values.size - third]).argmin() + third // 2])


def divergence(down: Array, across: Array) -> Array:
    """Of a flow between neighbouring pixels, which crosses no edge."""
    total = np.zeros((len(across), down.shape[1]), down.dtype)
    total[:-1] += down
    total[1:] -= down
    total[:, :-1] += across
    total[:, 1:] -= across
    return total


def inverse_laplacian(image: Array, transforms: RealTransforms) -> Array:
    """The image without a mean whose gradient has this divergence."""
    canvas = transforms.canvas(image.shape)
    canvas[...] = image
    eigenvalues = [4 * np.sin(np.pi / 2 * np.arange(n) / n) ** 2 for n in image.shape]
    return transforms.filter(canvas, eigenvalues, (-1, 0), (0, 1, 0))
