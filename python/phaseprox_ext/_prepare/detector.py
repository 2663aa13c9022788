"""What is known of the detector: its flat and dark frames, and its bad pixels."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array, InputError, broadcast, real_array
from .._heuristics.corrections import lit_pixels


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
        darks = None if dark is None else averaged("dark", dark, shape).astype(dtype, "C")
        light = None if flat is None else averaged("flat", flat, shape).astype(dtype, "C")
        checks = []
        if mask is not None:
            checks.append(broadcast("mask", real_array("mask", mask).astype(bool), shape))
        if darks is not None:
            checks.append(np.isfinite(darks))
            darks = np.where(checks[-1], darks, 0)
            darks = darks if darks.any() else None
        if light is not None:
            light = light if darks is None else light - darks
            checks.append(lit_pixels(light))
            if not checks[-1].any(axis=(1, 2)).all():
                raise InputError("flat is nowhere brighter than dark; expected a lit, empty frame")
            light = np.where(checks[-1], light, 1)
        usable = np.logical_and.reduce(np.broadcast_arrays(*checks)) if checks else None
        usable = None if usable is None or usable.all() else usable
        return cls(*(a if a is None else np.broadcast_to(a, shape) for a in (light, darks, usable)))

    def of_plane(self, plane: int) -> Self:
        return type(self)(*(a if a is None else a[plane] for a in vars(self).values()))


def averaged(name: str, frames: ArrayLike, shape: tuple[int, int, int]) -> Array:
    """The mean of one image, of (frames, rows, columns), or of (planes, frames, rows, columns).

    The result has one image, or one per plane. A number stands for a uniform image.
    """
    array = real_array(name, frames)
    if array.ndim == 0:
        array = np.full(shape[1:], array)
    planes = array.shape[0] if array.ndim == 4 else 1
    if array.ndim > 4 or array.shape[-2:] != shape[1:] or planes not in (1, shape[0]):
        raise InputError(
            f"{name} has shape {array.shape}; expected {shape[1:]}, several such frames, or "
            f"several for each of the {shape[0]} planes"
        )
    if array.size == 0:
        raise InputError(f"{name} has no frames; expected at least one")
    stacks = array.reshape(planes, -1, *shape[1:])
    return stacks[:, 0] if stacks.shape[1] == 1 else np.asarray(stacks.mean(axis=1, dtype=float))
