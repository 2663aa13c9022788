"""Transforms of real images in single precision, by the same line plans as propagation."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .. import _core
from .._checks import Array, Shape


@dataclass(frozen=True)
class RealTransforms:
    threads: int
    reproducible: bool

    def spectrum(self, image: Array, scale: float) -> Array:
        """As `numpy.fft.rfft2`, times `scale`."""
        rows, cols = image.shape
        spectrum = np.empty((rows, cols // 2 + 1), np.complex64)
        image, plans = (
            np.ascontiguousarray(image, np.float32),
            (self._plans(rows), self._plans(cols)),
        )
        _core.real_transform(image, spectrum, *plans, scale, False, self.threads)
        return spectrum

    def image(self, spectrum: Array, shape: Shape, scale: float) -> Array:
        """The unnormalised way back, times `scale`."""
        image, spent = np.empty(shape, np.float32), np.array(spectrum, np.complex64, order="C")
        plans = self._plans(shape[0]), self._plans(shape[1])
        _core.real_transform(image, spent, *plans, scale, True, self.threads)
        return image

    def canvas(self, shape: Shape) -> Array:
        """An uninitialised image for `filter`. Its rows spread over the cache."""
        rows, cols = shape
        strip = _core.STRIP_BYTES // 4
        return np.empty((rows, (-(-cols // strip) | 1) * strip), np.float32)[:, :cols]

    def filter(
        self, canvas: Array, eigenvalues: Sequence[Array], p: Sequence[float], q: Sequence[float]
    ) -> Array:
        """In place, reflected at the edges. With s the sum of the two axes' `eigenvalues` for a
        cosine, its gain is (p0 + p1 s) / (q0 + q1 s + q2 s^2), or 0 at a pole."""
        down, across = (
            (self._plans(n), np.exp(-0.5j * np.pi / n * np.arange(n)).astype("F"), each.astype("f"))
            for n, each in zip(canvas.shape, eigenvalues, strict=True)
        )
        _core.cosine_filter(canvas, down, across, p, q, self.threads)
        return canvas

    def _plans(self, length: int) -> _core.LinePlans:
        from .fft_plans import line_plans  # the operators alone must not load pyFFTW

        return line_plans(length, np.dtype(np.complex64), self.reproducible)
