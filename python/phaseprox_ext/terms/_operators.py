"""The proximity operators. Each returns the u that minimises alpha f(u) + |u - x|^2 / 2."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base import Array, InputError, as_array, broadcast, real_array
from ._operator_calls import apply, checked_out, per_amplitude, pixel_shape, tell_torch_of_writing


def prox_gaussian(
    x: ArrayLike,
    data: ArrayLike,
    alpha: ArrayLike,
    weight: ArrayLike = 1.0,
    *,
    mask: ArrayLike | None = None,
    block: Sequence[int] | None = None,
    out: Any = None,
    threads: int | None = None,
) -> Array:
    """Apply the proximity operator of the likelihood of intensities under Gaussian noise.

    Parameters
    ----------
    x : array_like
        The field, complex64 or complex128, of any shape and strides.
    data : array_like
        The measured intensities, which may be negative. Like `weight` and `mask`, it broadcasts to
        the shape of `x` divided by `block`.
    alpha : array_like
        The step size, 0 or more. An array broadcasts as `data` does.
    weight : array_like
        The inverse variance, 1 / sigma^2. Where it is 0 the result is `x`.
    mask : array_like of bool, optional
        True where a pixel is measured. Elsewhere the result is `x`, whatever `data` holds.
    block : sequence of int, optional
        For each axis of `x`, how many amplitudes add their intensities on one pixel. ``(2, 2)``
        bins an image, and ``(3, 1, 1)`` sums three modes.
    out : array, optional
        Where to write: `x` itself, or an array of its shape and dtype that overlaps no input.
    threads : int, optional
        The most threads to use.

    Returns
    -------
    numpy.ndarray
        The new field, with the shape, the dtype and the phase of `x`.

    Raises
    ------
    InputError, TypeError
        If an argument has the wrong shape, value or dtype.

    Notes
    -----
    The result minimises ``alpha f(u) + |u - x|^2 / 2`` for ``f(u) = weight (|u|^2 - data)^2``. Its
    modulus is the largest root of ``4 alpha weight rho^3 + (1 - 4 alpha weight data) rho - |x|``.

    References
    ----------
    F. Soulez et al., "Proximity operators for phase retrieval", Applied Optics 55, 7412 (2016).

    Examples
    --------
    >>> pp.prox_gaussian(np.array([14j]), data=1.0, alpha=0.5).round(6)
    array([0.+2.j])
    """
    return apply("gaussian", x, data, alpha, weight, 0.0, mask, block, out, threads)


def prox_poisson(
    x: ArrayLike,
    data: ArrayLike,
    alpha: ArrayLike,
    background: ArrayLike = 0.0,
    *,
    mask: ArrayLike | None = None,
    block: Sequence[int] | None = None,
    out: Any = None,
    threads: int | None = None,
) -> Array:
    """Apply the proximity operator of the likelihood of photon counts.

    Parameters
    ----------
    x : array_like
        The field, complex64 or complex128, of any shape and strides.
    data : array_like
        The counts, 0 or more. Like `background` and `mask`, it broadcasts to the shape of `x`
        divided by `block`.
    alpha : array_like
        The step size, 0 or more. An array broadcasts as `data` does.
    background : array_like
        The mean count without light.
    mask : array_like of bool, optional
        True where a pixel is measured. Elsewhere the result is `x`, whatever `data` holds.
    block : sequence of int, optional
        For each axis of `x`, how many amplitudes add their intensities on one pixel. ``(2, 2)``
        bins an image, and ``(3, 1, 1)`` sums three modes.
    out : array, optional
        Where to write: `x` itself, or an array of its shape and dtype that overlaps no input.
    threads : int, optional
        The most threads to use.

    Returns
    -------
    numpy.ndarray
        The new field, with the shape, the dtype and the phase of `x`.

    Raises
    ------
    InputError, TypeError
        If an argument has the wrong shape, value or dtype.

    Notes
    -----
    The result minimises ``alpha f(u) + |u - x|^2 / 2`` for
    ``f(u) = |u|^2 - data log(|u|^2 + background)``. Without a background, its modulus is
    ``(|x| + sqrt(|x|^2 + 8 alpha data (1 + 2 alpha))) / (2 + 4 alpha)``.

    References
    ----------
    F. Soulez et al., "Proximity operators for phase retrieval", Applied Optics 55, 7412 (2016).

    Examples
    --------
    >>> pp.prox_poisson(np.array([1j]), data=6, alpha=0.5).round(6)
    array([0.+2.j])
    """
    return apply("poisson", x, data, alpha, 1.0, background, mask, block, out, threads)


def project(
    x: ArrayLike,
    data: ArrayLike,
    beta: ArrayLike = 1.0,
    *,
    mask: ArrayLike | None = None,
    block: Sequence[int] | None = None,
    out: Any = None,
    threads: int | None = None,
) -> Array:
    """Apply the classical modulus projection, which takes the data as exact.

    Parameters
    ----------
    x : array_like
        The field, complex64 or complex128, of any shape and strides.
    data : array_like
        The measured intensities. Like `mask`, it broadcasts to the shape of `x` divided by `block`.
    beta : array_like
        The relaxation, from 0 to 1. At 1 the modulus is replaced by the measured one. An array
        broadcasts as `data` does.
    mask : array_like of bool, optional
        True where a pixel is measured. Elsewhere the result is `x`, whatever `data` holds.
    block : sequence of int, optional
        For each axis of `x`, how many amplitudes add their intensities on one pixel. ``(2, 2)``
        bins an image, and ``(3, 1, 1)`` sums three modes.
    out : array, optional
        Where to write: `x` itself, or an array of its shape and dtype that overlaps no input.
    threads : int, optional
        The most threads to use.

    Returns
    -------
    numpy.ndarray
        The new field, with the shape, the dtype and the phase of `x`.

    Raises
    ------
    InputError, TypeError
        If an argument has the wrong shape, value or dtype.

    Notes
    -----
    The new modulus is ``(1 - beta) |x| + beta sqrt(max(data, 0))``.

    References
    ----------
    R. W. Gerchberg and W. O. Saxton, Optik 35, 237 (1972).

    Examples
    --------
    >>> pp.project(np.array([3 + 4j]), data=100.0).round(6)
    array([6.+8.j])
    """
    if isinstance(beta, float) or as_array("beta", beta).ndim == 0:
        return apply("projection", x, data, beta, 1.0, 0.0, mask, block, out, threads)
    projected = apply("projection", x, data, 1.0, 1.0, 0.0, mask, block, None, threads)
    return _projected_by_map(x, projected, beta, block, out)


def _projected_by_map(
    x: ArrayLike, projected: Array, beta: ArrayLike, block: Sequence[int] | None, out: Any
) -> Array:
    """Relax the projection pixel by pixel. Both ends of the way have the phase of x."""
    field = as_array("x", x)
    shares = real_array("beta", beta).astype(projected.real.dtype)
    if not np.all((shares >= 0) & (shares <= 1)):
        raise InputError("beta holds a value outside 0 to 1; expected numbers from 0 to 1")
    shares = per_amplitude(broadcast("beta", shares, pixel_shape(field.shape, block)), block)
    result = projected if out is None else checked_out(out, field, {})
    result[...] = np.where(projected == field, field, (1 - shares) * field + shares * projected)
    tell_torch_of_writing(out)
    return result
