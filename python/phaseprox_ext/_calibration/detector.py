"""What is known of the detector: its flat and dark frames, and its bad pixels."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array, broadcast, real_array


@dataclass(frozen=True)
class Detector:
    """Each array has one image per plane, or is None."""

    illumination: Array | None  # the flat without the dark; 1 where a pixel is unusable
    dark: Array | None
    usable: Array | None

    @classmethod
    def from_frames(
        cls,
        shape: tuple[int, int, int],
        dtype: np.dtype[np.floating],
        flat: ArrayLike | None,
        dark: ArrayLike | None,
        mask: ArrayLike | None,
    ) -> Self:
        darks = None if dark is None else averaged("dark", dark, shape).astype(dtype)
        light = None if flat is None else averaged("flat", flat, shape).astype(dtype)
        checks = []
        if mask is not None:
            checks.append(broadcast("mask", real_array("mask", mask).astype(bool), shape))
        if darks is not None:
            checks.append(np.isfinite(darks))
            darks = np.where(checks[-1], darks, 0)
        if light is not None:
            light = light if darks is None else light - darks
            lit = np.isfinite(light) & (light > 0)
            if not lit.any(axis=(1, 2)).all():
                raise ValueError("flat is nowhere brighter than dark; expected a lit, empty frame")
            checks.append(lit & (light > 1e-3 * np.median(light[lit][::7])))
            light = np.where(checks[-1], light, 1)
        usable = np.logical_and.reduce(np.broadcast_arrays(*checks)) if checks else None
        usable = None if usable is None or usable.all() else usable
        return cls(*(a if a is None else np.broadcast_to(a, shape) for a in (light, darks, usable)))


def averaged(name: str, frames: ArrayLike, shape: tuple[int, int, int]) -> Array:
    """The mean of one image, of (frames, rows, columns), or of (planes, frames, rows, columns).

    The result has one image, or one per plane. A number stands for a uniform image.
    """
    array = real_array(name, frames)
    if array.ndim == 0:
        array = np.full(shape[1:], array)
    planes = array.shape[0] if array.ndim == 4 else 1
    if array.ndim > 4 or array.shape[-2:] != shape[1:] or planes not in (1, shape[0]):
        raise ValueError(
            f"{name} has shape {array.shape}; expected {shape[1:]}, several such frames, or "
            f"several for each of the {shape[0]} planes"
        )
    if array.size == 0:
        raise ValueError(f"{name} has no frames; expected at least one")
    return np.asarray(array.reshape(planes, -1, *shape[1:]).mean(axis=1, dtype=float))


def saturated(image: Array) -> Array | None:
    """Pixels of an integer image that pile up at the top of a converter's range, if any do."""
    if image.dtype.kind not in "iu":
        return None
    top = int(image.max())
    significant = top // (top & -top) if top > 0 else 0  # converters may fill the high bits
    if significant < 255 or significant & (significant + 1):
        return None
    at_top = image == top
    just_under = np.count_nonzero(image == top - (top & -top))
    return at_top if np.count_nonzero(at_top) > 2 * just_under + 1 else None


def outliers(image: Array, least_step: float = 0.0) -> Array | None:
    """Hot and dead pixels: single ones that lie far outside the range of their eight neighbours.

    Diffraction spreads every feature of the object over more than one pixel.
    """
    if min(image.shape) < 8:
        return None
    wide = np.pad(image, 1, mode="reflect")
    excess = np.abs(4 * image - wide[:-2, 1:-1] - wide[2:, 1:-1] - wide[1:-1, :-2] - wide[1:-1, 2:])
    sample = excess[::3, ::3]
    typical = np.minimum(sample, np.quantile(sample, 0.98)).mean() / 4
    step = max(8 * float(typical), least_step, 1e-3 * abs(float(image[::3, ::3].mean())))
    rows, cols = np.nonzero(excess > 4 * step)
    around = np.stack([wide[rows + k // 3, cols + k % 3] for k in range(9) if k != 4])
    low, high, value = around.min(0), around.max(0), image[rows, cols]
    alone = np.maximum(value - high, low - value) > np.maximum(step, 1.5 * (high - low))
    if not alone.any():
        return None
    found = np.zeros(image.shape, bool)
    found[rows[alone], cols[alone]] = True
    return found
