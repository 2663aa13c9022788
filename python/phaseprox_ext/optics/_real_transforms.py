"""Transforms of real images in single precision, by the same line plans as propagation."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .. import _core
from .._base import Array, Shape


@dataclass(frozen=True)
class RealTransforms:
    threads: int
    reproducible: bool

    def spectrum(self, image: Array, scale: float) -> Array:
        """Return `numpy.fft.rfft2` of an image, times `scale`."""
        rows, cols = image.shape
        image = np.ascontiguousarray(image, np.float32)
        spectrum = np.empty((rows, cols // 2 + 1), np.complex64)
        plans = self._plans(rows), self._plans(cols)
        _core.real_transform(image, spectrum, *plans, scale, False, self.threads)
        return spectrum

    def image(self, spectrum: Array, shape: Shape, scale: float) -> Array:
        """Return the unnormalised inverse of `spectrum`, times `scale`."""
        image = np.empty(shape, np.float32)
        scratch = np.array(spectrum, np.complex64, order="C")  # the kernel overwrites it
        plans = self._plans(shape[0]), self._plans(shape[1])
        _core.real_transform(image, scratch, *plans, scale, True, self.threads)
        return image

    def filtered_sum(self, images: Sequence[Array], gains: Sequence[Array], out: Array) -> Array:
        """Multiply each image's `rfft2` by its gain, and write the sum's unnormalised inverse.

        The gains are real, and are indexed by [kx, ky]. Returns the images' means, which the
        transforms have found on the way.
        """
        rows, cols = out.shape
        spectra = np.empty((len(images) + 1, rows, cols // 2 + 1), np.complex64)
        terms = list(zip(images, spectra[1:], gains, strict=True))
        plans = self._plans(rows), self._plans(cols)
        _core.fourier_sum(terms, out, spectra[0], *plans, self.threads)
        return np.asarray(spectra[1:, :, 0].real.sum(axis=1, dtype=float) / out.size)

    def canvas(self, shape: Shape) -> Array:
        """Allocate an image for `filter`, with rows that spread over the cache."""
        rows, cols = shape
        strip = _core.STRIP_BYTES // 4
        strips = -(-cols // strip) | 1
        return np.empty((rows, strips * strip), np.float32)[:, :cols]

    def filter(
        self,
        canvas: Array,
        eigenvalues: Sequence[Array],
        p: Sequence[float],
        q: Sequence[float],
        source: Array | None = None,
    ) -> Array:
        """Filter an image in place through its cosine transform, which reflects it at the edges.

        With s the sum of the two axes' `eigenvalues` for a cosine, its gain is
        (p0 + p1 s) / (q0 + q1 s + q2 s^2), or 0 at a pole. A `source` is read in the place of the
        canvas, which saves a copy.
        """
        down, across = map(self._cosine_axis, canvas.shape, eigenvalues)
        _core.cosine_filter(canvas, down, across, p, q, source, self.threads)
        return canvas

    def inverse_laplacian(self, image: Array) -> Array:
        """Solve Poisson's equation with no flow across the edges. The solution has no mean."""
        canvas = self.canvas(image.shape)
        canvas[...] = image
        return self.filter(canvas, laplacian_eigenvalues(image.shape), p=(-1, 0), q=(0, 1, 0))

    def _cosine_axis(self, length: int, eigenvalues: Array) -> tuple[_core.LinePlans, Array, Array]:
        return self._plans(length), _twiddles(length), eigenvalues.astype(np.float32, copy=False)

    def _plans(self, length: int) -> _core.LinePlans:
        from .._fft import line_plans  # the operators alone must not load pyFFTW

        return line_plans(length, np.dtype(np.complex64), self.reproducible)


@functools.lru_cache(maxsize=16)
def _twiddles(length: int) -> Array:
    return np.asarray(np.exp(-0.5j * np.pi / length * np.arange(length)), np.complex64)


def laplacian_eigenvalues(shape: Sequence[int]) -> list[Array]:
    """Return those of minus the second difference along each axis, for `RealTransforms.filter`."""
    return [4 * np.sin(np.pi / 2 * np.arange(n) / n) ** 2 for n in shape]


def divergence(down: Array, across: Array) -> Array:
    """Return the divergence of a flow between neighbouring pixels, which crosses no edge."""
    total = np.zeros((len(across), down.shape[1]), down.dtype)
    total[:-1] += down
    total[1:] -= down
    total[:, :-1] += across
    total[:, 1:] -= across
    return total
