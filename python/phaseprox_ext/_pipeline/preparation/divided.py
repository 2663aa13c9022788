"""Recognises frames that are already divided by their flat, or that are logarithms of such."""

import numpy as np

from ..._base import Array, Note, doubt
from ...preprocess import tiles
from ...terms import Likelihood
from ..options import Options, is_auto
from .thinning import thinned

_MOST_TRANSMISSION = 2  # A frame with a higher mean holds counts.
_MOST_LOGARITHM = 20  # Minus the logarithm of a transmission stays under this.
_ZERO = 0.03  # of the highest value. So near to 0 lies the air in a logarithm.
_TILE = 4  # pixels a side, which are averaged


def is_divided(raw: Array, plane: Likelihood, options: Options) -> bool:
    """Tell whether frames without a flat are transmissions, which only one material needs."""
    if not is_auto(options.divided):
        return bool(options.divided)
    if options.delta_beta is None or options.flux not in ("air", "keep"):
        return False
    return raw.dtype.kind == "f" and thinned(plane).mean_signal < _MOST_TRANSMISSION


def logarithm_notes(raw: Array, plane: Likelihood, options: Options) -> list[Note]:
    """Doubt frames without a flat whose darkest part scatters about 0, as air does in -log(T)."""
    if options.delta_beta is None or raw.dtype.kind != "f" or min(raw.shape[1:]) < 4 * _TILE:
        return []
    squares = tiles(thinned(plane).filled(), _TILE).reshape(-1, _TILE**2)
    means = squares.mean(axis=1)
    low, high = np.quantile(means, [0.02, 0.98])
    if not (0 < high < _MOST_LOGARITHM and low < _ZERO * high and np.mean(squares <= 0) > 0.005):
        return []
    # Behind an opaque part, a transmission is 0 too. But that has less noise than its air at 1.
    scatter, at_1 = squares.std(axis=1), np.abs(means - 1) < _ZERO
    if at_1.mean() > 0.02 and np.median(scatter[means <= low]) < np.median(scatter[at_1]) / 2:
        return []
    text = (
        "These frames look like logarithms, -log of the transmission: their darkest parts scatter "
        "about 0. The phase is then wrong. Give the intensities, or exp(-frames)."
    )
    return [doubt("logarithms", text)]
