"""Tells which flats and darks are good. Each frame comes as one row of sampled pixels."""

import numpy as np

from ..._base import Array
from .thinning import SAMPLE_PIXELS

# A good dark's level is within so many noises of the others', or within this part of it.
_DARK_NOISES, _DARK_DRIFT = 3, 0.05
_FLAT_LEVELS = 3  # A flux that is off by this factor means a shutter, and not a decaying beam.
# A bad flat is so many times further from its nearest fellow than usual, and at least this far.
_FLAT_STRANGER, _FLAT_DIFFERENCE = 6, 0.05


def sampled_pixels(size: int) -> Array:
    """Draw scattered pixels, so that stripes of any width show."""
    if size <= SAMPLE_PIXELS:
        return np.arange(size)
    return np.unique(np.random.default_rng(0).integers(0, size, SAMPLE_PIXELS))


def good_darks(frames: Array) -> Array:
    """Tell which darks are neither blank, nor saturated, nor lit."""
    live = _live(frames)
    levels = np.median(frames, axis=1)
    usual = np.sort(levels[live])[(live.sum() - 1) // 2]
    noise = frames[levels == usual].std(axis=1).max()
    return np.asarray(
        np.abs(levels - usual) <= max(_DARK_NOISES * noise, _DARK_DRIFT * abs(usual), 1)
    )


def good_flats(frames: Array) -> Array:
    """Tell which flats, without their dark, are not blank, saturated or unlike every other one."""
    levels, good = frames.mean(axis=1), _live(frames)
    usual = np.sort(levels[good])[good.sum() // 2]
    good &= (levels > usual / _FLAT_LEVELS) & (levels < usual * _FLAT_LEVELS)
    if good.sum() < 3:
        return good if good.any() else ~good
    shapes = frames[good, ::16] / levels[good, None]
    apart = np.array([np.quantile(np.abs(shapes - shape), 0.9, axis=1) for shape in shapes])
    nearest = np.sort(apart, axis=1)[:, 1]
    good[good] = nearest <= max(_FLAT_STRANGER * np.median(nearest), _FLAT_DIFFERENCE)
    return good


def _live(frames: Array) -> Array:
    """Tell which frames are not one value nearly all over. If none is, all count."""
    varied = np.ptp(np.quantile(frames, [0.1, 0.9], axis=1), axis=0) > 0
    return np.asarray(varied if varied.any() else ~varied)
