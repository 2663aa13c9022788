"""A likelihood as a term for any proximal solver."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base import Array, InputError, as_array, as_complex, non_negative, positive, whole
from ..optics import PlanePropagator, Propagator, apply_unitary
from ._likelihood import Likelihood
from ._operator_calls import KERNELS, apply, per_amplitude, tell_torch_of_writing


class DataTerm:
    """A noise model bound to data. The model's `bind` makes one.

    Its methods take the field in its own shape, as a flat vector, or as a batch of fields with more
    axes in front, which all meet the same data. They have the names that PyProximal expects.

    Attributes
    ----------
    shape : tuple of int
        Of the field.

    Examples
    --------
    >>> term = pp.Gaussian(sigma=0.1).bind(np.full((4, 4), 4.0))
    >>> x = np.ones((4, 4), complex)
    >>> term(term.prox(x, 0.01)) < term(x)
    True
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
        self._maps: dict[str, tuple[Any, Any, Any]] = {}  # by the field's precision
        self.shape = tuple(n * size for n, size in zip(pixels, self._block, strict=True))

    def prox(self, x: ArrayLike, tau: ArrayLike, *, out: Any = None) -> Array:
        """Apply the proximity operator.

        Parameters
        ----------
        x : array_like
            The field at the detector, or a batch of them.
        tau : array_like
            The step, 0 or more. An array broadcasts against the data and the batch.
        out : array, optional
            Where to write: `x` itself, or an array of its shape and dtype.

        Returns
        -------
        numpy.ndarray
            The u that minimises ``tau f(u) + |u - x|^2 / 2``, in the shape of x.
        """
        likelihood, field = self._likelihood, _field(x, self.shape)
        if not (isinstance(tau, float) and tau >= 0) and np.ndim(tau) == 0:
            tau = non_negative("tau", tau)
        is_flat = field is not x and np.ndim(x) != field.ndim
        data, weight, background = self._maps.get(field.dtype.char) or self._maps_for(field)
        result = apply(
            likelihood.root,
            field,
            data,
            likelihood.step(tau),
            weight,
            background,
            likelihood.usable,
            self._block if field.ndim == len(self._block) else self._block_of(field),
            _unflattened(out, self.shape) if is_flat else out,
            self._threads,
        )
        if not is_flat:
            return result
        tell_torch_of_writing(out)
        return result.reshape(-1)

    def proxdual(self, x: ArrayLike, tau: float) -> Array:
        """Apply the dual step of a primal-dual solver, by Moreau's identity.

        Parameters
        ----------
        x : array_like
            The dual variable, in the shape of a field.
        tau : float
            The dual step, which is positive.

        Returns
        -------
        numpy.ndarray
            ``x - tau prox(x / tau, 1 / tau)``. For a convex f this would be the prox of its
            conjugate. Our f is not convex, so such a solver has no guarantee of convergence.
        """
        dual, tau = as_complex("x", x), positive("tau", tau)
        return dual - tau * self.prox(dual / tau, 1 / tau)

    def grad(self, x: ArrayLike) -> Array:
        """Return the gradient of f.

        Parameters
        ----------
        x : array_like
            The field at the detector, or a batch of them.

        Returns
        -------
        numpy.ndarray
            The derivative by the real part plus i times that by the imaginary part, in the shape of
            x. It is 0 at unmeasured pixels, and wherever x is 0.
        """
        likelihood, field = self._likelihood, _field(x, self.shape)
        slope = likelihood.slope(self._intensity(field)) * likelihood.weight * likelihood.share
        factors = np.where(likelihood.measured, 2 * slope, 0)
        gradient = field * per_amplitude(factors, self._block_of(field))
        return np.asarray(gradient, field.dtype).reshape(np.shape(x))

    def __call__(self, x: ArrayLike) -> float:
        """Return the sum of f over the measured pixels, and over a batch.

        For Poisson noise, f is shifted by a constant so that a perfect fit costs 0. For the
        projection, it is the squared distance to the measured modulus.
        """
        likelihood, field = self._likelihood, _field(x, self.shape)
        data, weight, background = self._maps.get(field.dtype.char) or self._maps_for(field)
        rest = data, weight, background, likelihood.usable, self._block_of(field), self._threads
        total = KERNELS[likelihood.root].misfit(field, *rest)
        if total is None or not math.isfinite(total):  # NumPy has the range of double, and infinity
            total = float(likelihood.misfit(self._intensity(field)).sum())
        return total * likelihood.share

    def _maps_for(self, field: Array) -> tuple[Any, Any, Any]:
        """Convert the data, the weight and the background to the field's precision, only once."""
        likelihood, real = self._likelihood, field.real.dtype
        data, weight, background = (
            np.asarray(each, real) if isinstance(each, np.ndarray) else each
            for each in (likelihood.data, likelihood.weight, likelihood.background)
        )
        return self._maps.setdefault(field.dtype.char, (data, weight, background))

    def _block_of(self, field: Array) -> tuple[int, ...]:
        return (1,) * (field.ndim - len(self._block)) + self._block

    def _intensity(self, field: Array) -> Array:
        """Add up the intensities that fall on each pixel, in double precision."""
        sizes = zip(field.shape, self._block_of(field), strict=True)
        split_shape = [each for length, size in sizes for each in (length // size, size)]
        fine = np.abs(field.astype(complex)).reshape(split_shape) ** 2
        return np.asarray(fine.sum(axis=tuple(range(1, len(split_shape), 2))))

    def through(self, propagator: Propagator) -> "PropagatedTerm":
        """Make the term f(Hx) of the field x in the object plane.

        Parameters
        ----------
        propagator : Propagator
            The unitary map H, such as one of `Setup.propagators`.

        Returns
        -------
        Term
            Its prox is ``H* prox_f(H x)``, and calling it gives f(Hx). It raises `InputError` if a
            propagator of your own turns out not to be unitary.

        References
        ----------
        F. Soulez et al., Appl. Opt. 55, 7412 (2016).

        Examples
        --------
        >>> (H,) = pp.Setup(532e-9, 2e-6, [1e-3]).propagators((32, 32))
        >>> field = np.exp(1j * pp.usaf_chart((32, 32)))
        >>> term = pp.Gaussian(0.1).bind(abs(H.forward(field)) ** 2).through(H)
        >>> np.allclose(term.prox(field, 1.0), field, atol=1e-4)  # the true field stays put
        True
        """
        if isinstance(propagator, type) or not isinstance(propagator, Propagator):
            raise TypeError(
                f"propagator is {propagator!r}; expected an object with forward and adjoint"
            )
        return PropagatedTerm(self, propagator)


class PropagatedTerm:
    """The term f(Hx), for a data term f and a unitary H."""

    def __init__(self, term: DataTerm, propagator: Propagator) -> None:
        self._term = term
        self._propagator = propagator
        self.shape = term.shape

    def prox(self, x: ArrayLike, tau: ArrayLike) -> Array:
        """Return H* prox_f(H x), in the shape of x."""
        return self._at_object(self._term.prox(self._at_detector(x), tau)).reshape(np.shape(x))

    def proxdual(self, x: ArrayLike, tau: float) -> Array:
        """Return x - tau prox(x / tau, 1 / tau)."""
        dual, tau = as_complex("x", x), positive("tau", tau)
        return dual - tau * self.prox(dual / tau, 1 / tau)

    def grad(self, x: ArrayLike) -> Array:
        """Return H* grad_f(H x), in the shape of x."""
        return self._at_object(self._term.grad(self._at_detector(x))).reshape(np.shape(x))

    def __call__(self, x: ArrayLike) -> float:
        return self._term(self._at_detector(x))

    def _at_detector(self, x: ArrayLike) -> Array:
        return self._apply(self._propagator.forward, _field(x, self.shape))

    def _at_object(self, field: Array) -> Array:
        return self._apply(self._propagator.adjoint, field)

    def _apply(self, method: Callable[[Array], Array], field: Array) -> Array:
        # Ours may remove light that no detector can see, which is no reason to refuse them.
        if isinstance(self._propagator, PlanePropagator):
            return method(field)
        if field.ndim > len(self.shape):  # a user's propagator takes one field at a time
            return np.stack([self._apply(method, each) for each in field])
        return apply_unitary(method, field)


def likelihood_in(term: object, shape: tuple[int, ...], upsample: int) -> Likelihood | None:
    """Return a term's likelihood if the kernels can take it as a plane of this shape."""
    if not isinstance(term, DataTerm) or term._block != (upsample, upsample):
        return None
    return term._likelihood if term._likelihood.data.shape == shape else None


def _field(x: ArrayLike, shape: tuple[int, ...]) -> Array:
    """Return a field or a batch of fields as a complex array whose last axes have this shape."""
    if type(x) is np.ndarray and x.shape == shape and x.dtype.char in "FD":
        return x
    array = as_complex("x", x)  # solvers often start from real zeros
    if array.ndim >= len(shape) and array.shape[array.ndim - len(shape) :] == shape:
        return array
    if array.shape != (math.prod(shape),):
        raise InputError(
            f"x has shape {array.shape}; expected {shape}, or that flattened, or a batch of those"
        )
    return array.reshape(shape)


def _unflattened(out: Any, shape: tuple[int, ...]) -> Array | None:
    if out is None:
        return None
    vector = as_array("out", out)
    if vector.shape != (math.prod(shape),) or isinstance(out, list | tuple):
        raise InputError(f"out has shape {vector.shape}; expected a flat array like x")
    return vector.reshape(shape)  # which is always a view
