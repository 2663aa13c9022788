"""Statistics of a phase that tell objects on a level field from low-frequency artefacts."""

import math
from collections.abc import Sequence

import numpy as np

from ..._base import Array
from ...preprocess import tiles
from ..findings import Disagreement

_TILES, _BROAD_TILES = 16, 4  # along the shorter side of a phase
_EXTREME = 0.002  # the part of the pixels that a few small objects fill at least
DETERMINED = 1 / 3  # A size counts as determined if its error is under this part of the contrast.


def artefact_level(phase: Array) -> float:
    """Rate how much of a phase is likely to be false, as a logarithm. Lower is plainer.

    The errors of a hologram grow steeply towards the lowest frequencies. So this compares the
    contrast between large parts of the frame with the steps between small ones.
    """
    if min(phase.shape) < 2 * _BROAD_TILES:
        return 0.0
    small = tiles(phase, max(1, min(phase.shape) // _TILES)).mean(axis=-1)
    large = tiles(small, min(small.shape) // _BROAD_TILES).mean(axis=-1)
    steps = np.hypot(np.diff(small, axis=0)[:, 1:], np.diff(small)[1:])
    return math.log((large.std() + 1e-6) / (steps.mean() + 1e-6))


def lopsidedness(phase: Array) -> float:
    """Return 1 for a phase that only rises from its median, and -1 for one that only falls."""
    low, middle, high = np.quantile(phase[::2, ::2], [_EXTREME, 0.5, 1 - _EXTREME])
    return float((high + low - 2 * middle) / max(high - low, 1e-12))


def invisible_share(phase: Array) -> float:
    """Return the part of a phase's variance that is harmonic, like a tilt or a saddle.

    Holograms do not show that part, whose sources lie beyond the frame's edge.
    """
    small = tiles(phase, max(1, min(phase.shape) // (2 * _TILES))).mean(axis=-1)
    y, x = np.ix_(*((np.arange(n) - (n - 1) / 2) / max(small.shape) for n in small.shape))
    z = (x + 1j * y).ravel()
    harmonics = [part(z**degree) for degree in (1, 2, 3) for part in (np.real, np.imag)]
    shapes = np.column_stack([np.ones(len(z)), *harmonics])
    fitted = shapes @ np.linalg.lstsq(shapes, small.ravel())[0]
    return float(fitted.var() / max(phase.var(), 1e-30))


def skewness(values: Array) -> float:
    scaled = (values - values.mean()) / max(float(values.std()), 1e-12)
    return float(np.mean(scaled * scaled * scaled))  # NumPy's third power is far slower


def disagreement(phase: Array, rivals: Sequence[Array], pixel_size: float) -> Disagreement:
    """Compare a phase with the rival that differs most from it."""
    from scipy import fft  # slow to load

    contrast = max(float(phase.std()), 1e-12)
    difference = max((rival - phase for rival in rivals), key=np.std, default=0 * phase) / contrast
    if difference.std() <= DETERMINED:
        return Disagreement(float(difference.std()))
    # Going down in frequency, the differences add up until they hide the phase.
    frequency = np.hypot(*np.ix_(*(np.arange(n) / (2 * n) for n in phase.shape))).ravel()
    falling = np.argsort(-frequency)[:-1]
    power = fft.dctn(difference.astype(float), norm="ortho").ravel()[falling] ** 2 / phase.size
    hidden_from = falling[np.argmax(np.cumsum(power) > DETERMINED**2)]
    return Disagreement(float(difference.std()), float(pixel_size / (2 * frequency[hidden_from])))
