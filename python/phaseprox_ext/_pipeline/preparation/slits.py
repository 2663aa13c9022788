"""Finds the blades of slits in a flat. Behind them, a frame over its flat is only noise."""

import numpy as np

from ..._base import Array, quick_quantile

# Parts of the brightest line's mean intensity.
_BLADE, _PENUMBRA, _LIT = 0.05, 0.25, 0.5
_WIDEST_PENUMBRA = 16  # The light rises within this part of a side, unlike a narrow beam's.


def inside_slits(flat: Array) -> Array | None:
    """Return a mask that is false on dark lines at the rim, or None if there are none."""
    step = max(1, min(flat.shape) // 32)
    rows = _lit_lines(np.nan_to_num(flat[:, ::step]).mean(axis=1))
    cols = _lit_lines(np.nan_to_num(flat[::step]).mean(axis=0))
    return None if rows.all() and cols.all() else np.outer(rows, cols)


def _lit_lines(profile: Array) -> Array:
    lit, peak = np.ones(len(profile), bool), quick_quantile(profile, 0.9)
    if not peak > 0:
        return lit
    for levels, mask in ((profile / peak, lit), (profile[::-1] / peak, lit[::-1])):
        blade, penumbra, full = (np.argmax(levels > part) for part in (_BLADE, _PENUMBRA, _LIT))
        if blade > 0 and full - blade <= max(4, len(profile) // _WIDEST_PENUMBRA):
            mask[:penumbra] = False
    return lit
