"""A detector's measured point spread function, and the transfer function that follows from it."""

import functools
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from .._base import Array, InputError, real_array

_EXPECTED = "expected (rows, columns), both odd, with the peak on the middle pixel"
_DIRECTIONS, _FREQUENCIES = 8, 257  # of the transfer function's radial mean


@dataclass(frozen=True, eq=False, repr=False)
class PointSpread:
    image: Array  # in the detector's pixels. Its sum does not count.
    binning: int = 1  # of the planes that it acts on

    def __post_init__(self) -> None:
        image = np.array(real_array("psf", self.image), np.float32)
        if image.ndim != 2 or not all(n % 2 for n in image.shape):
            raise InputError(f"psf has shape {image.shape}; {_EXPECTED}")
        if not np.isfinite(image).all() or not image.sum() > 0:
            raise InputError(f"psf is not finite, or has no positive sum; {_EXPECTED}")
        peak = np.unravel_index(image.argmax(), image.shape)
        if image[image.shape[0] // 2, image.shape[1] // 2] < image.max() / 2:
            raise InputError(f"psf peaks in row {peak[0]} and column {peak[1]}; {_EXPECTED}")
        image.flags.writeable = False
        object.__setattr__(self, "image", image)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, PointSpread):
            return NotImplemented
        return self.binning == other.binning and np.array_equal(self.image, other.image)

    def __hash__(self) -> int:
        return hash((self.image.shape, float(self.image.max()), self.binning))

    def __repr__(self) -> str:
        return "<an image of {} x {} pixels>".format(*self.image.shape)

    def binned(self, factor: int) -> Self:
        return replace(self, binning=self.binning * factor)

    @property
    def radius(self) -> float:
        """How far it reaches, in the planes' pixels."""
        return float(max(self.image.shape) / 2 / self.binning)

    def transfer(self, down: Array, across: Array) -> Array:
        """Return its spectrum at all pairs of these frequencies, in cycles per plane's pixel."""
        return np.asarray(self._waves(down, 0) @ self._shares() @ self._waves(across, 1).T)

    def radial_transfer(self, frequency: Array) -> Array:
        """Return the spectrum's mean over all directions."""
        known, values = _radial_table(self)
        return np.interp(frequency, known, values)

    def _shares(self) -> Array:
        return np.asarray(self.image / self.image.sum(), np.complex64)

    def _waves(self, frequencies: Array, axis: int) -> Array:
        # A plane that was resampled to finer pixels has frequencies that the detector lacks.
        per_pixel = np.clip(frequencies / self.binning, -0.5, 0.5)
        places = np.arange(self.image.shape[axis]) - self.image.shape[axis] // 2
        return np.exp(-2j * np.pi * np.outer(per_pixel, places)).astype(np.complex64)


@functools.lru_cache(maxsize=8)
def _radial_table(psf: PointSpread) -> tuple[Array, Array]:
    known = np.linspace(0, 1, _FREQUENCIES) ** 2 * psf.binning / np.sqrt(2)  # dense for a halo
    angles = np.arange(_DIRECTIONS) * np.pi / _DIRECTIONS
    rays = [np.diagonal(psf.transfer(known * np.sin(a), known * np.cos(a))).real for a in angles]
    return known, np.mean(rays, axis=0)
