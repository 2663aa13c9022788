"""Finds the pixels that a tiled detector has marked as gaps, or as bad."""

import numpy as np

from ..._base import Array
from .bright_field import LIT_EDGE

_GAP_COUNTS = 30  # Beside a line with so many counts, a line of zeros is no chance.


def marked(raw: Array, *, zeros: bool) -> Array | None:
    """Return a mask of the pixels where a tiled detector wrote a mark in place of a count.

    A mark that could be a reading must fill a whole row or column. With `zeros`, so may zeros, if
    they lie between lit lines.
    """
    if raw.dtype.kind == "b" or min(raw.shape) < 8:
        return None
    top = np.iinfo(raw.dtype).max if raw.dtype.kind in "iu" else 2.0**32
    marks = [-1, -2, *[top, top - 1] * (raw.itemsize > 1), *[0] * zeros]
    found = []
    for axis, image in enumerate((raw, raw.T)):
        probes = image[:, [len(image.T) // 3, -len(image.T) // 3]].astype(float)
        lines = np.flatnonzero(np.isin(probes, marks).all(axis=1))
        if not lines.size:
            continue
        lines = lines[np.isin(image[lines].astype(float), marks).all(axis=1)]
        if lines.size and not image[lines].any():
            lines = _between_lit(image, lines)
        if 0 < lines.size < len(image) / 2:
            found.append(np.expand_dims(np.isin(np.arange(len(image)), lines), 1 - axis))
    # Single bad pixels have the same marks, where no count comes near them.
    some = raw[:: 1 + len(raw) // 16]
    if raw.dtype.kind == "i" and raw.min() in (-1, -2) and not _holds_noise(some, found):
        found.append(raw < 0)
    if raw.dtype.itemsize >= 4 and raw.dtype.kind in "iu" and raw.max() >= min(top, 2**32) - 2:
        found.append(np.isin(raw, [n for n in (top - 1, top, 2**32 - 2, 2**32 - 1) if n <= top]))
    return (
        np.broadcast_to(np.add.reduce(np.broadcast_arrays(*found), dtype=bool), raw.shape)
        if found
        else None
    )


def _between_lit(image: Array, lines: Array) -> Array:
    runs = np.split(lines, np.flatnonzero(np.diff(lines) > 1) + 1)
    least = max(LIT_EDGE * image[:: 1 + len(image) // 16].mean(), _GAP_COUNTS / image.shape[1])
    inner = [run for run in runs if run[0] > 0 and run[-1] < len(image) - 1]
    lit = [run for run in inner if image[[run[0] - 1, run[-1] + 1]].mean(axis=1).min() > least]
    return np.concatenate([lines[:0], *lit])


def _holds_noise(counts: Array, gaps: list[Array]) -> bool:
    """Tell whether -1 and -2 may be the tail of the noise about a subtracted dark level."""
    return not gaps and bool(0.05 < np.sum(counts < 0) / (np.sum(counts == 0) + 1e-9) < 5)
