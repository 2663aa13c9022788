"""A likelihood as a term for other people's solvers."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array, InputError, as_array, non_negative, whole
from .._operators import apply, complex_array
from .likelihood import Likelihood


class DataTerm:
    """A noise model bound to data, made by the model's `bind`.

    Both methods take the field in its own shape or as a flat vector.
    """

    def __init__(
        self, likelihood: Likelihood, block: Sequence[int] | None, threads: int | None
    ) -> None:
        pixels = likelihood.data.shape
        if block is not None and (np.ndim(block) != 1 or len(block) != len(pixels)):
            raise InputError(f"block is {block}; expected one entry per axis of data, {pixels}")
        sizes = [1] * len(pixels) if block is None else block
        self._block = tuple(whole("an entry of block", size, 1) for size in sizes)
        self._likelihood = likelihood
        self._threads = threads
        self.shape = tuple(n * size for n, size in zip(pixels, self._block, strict=True))

    def prox(self, x: ArrayLike, tau: float) -> Array:
        """The u that minimises tau f(u) + |u - x|^2 / 2, in the shape of x."""
        own = self._likelihood
        step = own.step(non_negative("tau", tau))
        field = self._field(x)
        maps = (own.weight, own.background, own.usable)
        result = apply(own.root, field, own.data, step, *maps, self._block, None, self._threads)
        return result.reshape(np.shape(x))

    def __call__(self, x: ArrayLike) -> float:
        """The sum of f over the measured pixels.

        For Poisson noise, f is shifted by a constant so that a perfect fit costs 0. For the
        projection, it is the squared distance to the measured modulus.
        """
        own = self._likelihood
        split = [n for pair in zip(own.data.shape, self._block, strict=True) for n in pair]
        intensity = np.abs(self._field(x).astype(complex)).reshape(split) ** 2
        misfit = own.misfit(intensity.sum(axis=tuple(range(1, len(split), 2)))).sum()
        return float(misfit) * own.share

    def _field(self, x: ArrayLike) -> Array:
        array = as_array("x", x)
        if array.shape not in (self.shape, (math.prod(self.shape),)):
            raise InputError(f"x has shape {array.shape}; expected {self.shape}, or that flattened")
        if array.dtype.kind == "f":  # solvers often start from real zeros
            array = array.astype(np.result_type(array, np.complex64))
        return complex_array("x", array).reshape(self.shape)
