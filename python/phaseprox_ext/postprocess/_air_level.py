"""Where the zero of a phase lies."""

import numpy as np

from .._base import Array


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
