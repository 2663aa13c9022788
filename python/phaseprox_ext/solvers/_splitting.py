"""Douglas-Rachford splitting, for two terms and for many.

These are the textbook recursions. `reconstruct` runs the same ones on the fused engine, which is
faster and is tested against these.
"""

import functools
import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base import Array, InputError, all_finite, as_array, positive, whole
from ..terms import AnyTerm, checked_prox, has_value, is_term
from ._progress import Callback, Progress, asks_to_stop, checked_callback

log = logging.getLogger("phaseprox_ext.solve")


def douglas_rachford(
    f: AnyTerm,
    g: AnyTerm,
    start: ArrayLike,
    *,
    alpha: float,
    iterations: int,
    relaxation: float = 1.0,
    callback: Callback | None = None,
) -> Array:
    """Minimise the sum of two terms by Douglas-Rachford splitting.

    Parameters
    ----------
    f, g : Term or callable
        Each is an object with ``prox(x, alpha)``, or a plain function ``(x, alpha)``.
    start : array_like
        The first y, real or complex, of any shape that the terms take. It is not changed.
    alpha : float
        The step of both proxes.
    iterations : int
        How many to run.
    relaxation : float
        The lambda of the recursion, between 0 and 2.
    callback : callable, optional
        Called with a `Progress` after each iteration. Returning True stops the run.

    Returns
    -------
    numpy.ndarray
        The last x. If f is a constraint, x satisfies it.

    Raises
    ------
    FloatingPointError
        If a term returns values that are not finite. The message names the term.

    Notes
    -----
    Each iteration is ``x = prox_f(y)`` and then ``y = y + lambda (prox_g(2 x - y) - x)``.

    References
    ----------
    P.-L. Lions and B. Mercier, SIAM J. Numer. Anal. 16, 964 (1979).
    F. Soulez et al., Appl. Opt. 55, 7412 (2016), algorithm 2.

    Examples
    --------
    >>> setup = pp.Setup(532e-9, 2e-6, [0.3e-3, 0.8e-3], padding=0)
    >>> holograms = pp.simulate(pp.usaf_chart((64, 64)), setup)
    >>> f, g = (
    ...     pp.Gaussian(0.05).bind(hologram).through(H)
    ...     for hologram, H in zip(holograms, setup.propagators((64, 64)))
    ... )
    >>> x = pp.douglas_rachford(f, g, np.ones((64, 64)), alpha=1e-3, iterations=50)
    >>> (f(x) + g(x)) / holograms.size < 1  # it fits within the assumed noise
    True
    """
    terms = _checked_terms({"f": f, "g": g})
    y = _checked_start(start)
    alpha, iterations, relaxation = _checked_settings(alpha, iterations, relaxation, callback)

    prox_f, prox_g = (functools.partial(_prox, term, alpha=alpha) for term in terms)
    iterates = douglas_rachford_iterates(prox_f, prox_g, y, relaxation)
    for iteration in range(1, iterations + 1):
        x = next(iterates)
        if _stops(callback, iteration, iterations, terms, x):
            break
    return x


def douglas_rachford_iterates(
    prox_f: Callable[[Array], Array], prox_g: Callable[[Array], Array], y: Array, relaxation: float
) -> Iterator[Array]:
    """Yield the x of each iteration, with no checks and no copies. ADMM is this recursion too."""
    while True:
        x = prox_f(y)
        y = y + relaxation * (prox_g(2 * x - y) - x)
        yield x


def ppxa(
    terms: Iterable[AnyTerm],
    start: ArrayLike,
    *,
    alpha: float,
    iterations: int,
    relaxation: float = 1.0,
    callback: Callback | None = None,
) -> Array:
    """Minimise the sum of any number of terms by the parallel proximal algorithm.

    Parameters
    ----------
    terms : sequence of Term or callable
        Each is an object with ``prox(x, alpha)``, or a plain function ``(x, alpha)``.
    start : array_like
        The first y of every term, real or complex. It is not changed.
    alpha : float
        The step of every prox.
    iterations : int
        How many to run.
    relaxation : float
        The lambda of the recursion, between 0 and 2.
    callback : callable, optional
        Called with a `Progress` after each iteration. Returning True stops the run.

    Returns
    -------
    numpy.ndarray
        The last consensus x. It satisfies a constraint only in the limit.

    Raises
    ------
    FloatingPointError
        If a term returns values that are not finite. The message names the term.

    Notes
    -----
    This is Douglas-Rachford splitting between the terms, each on its own copy y_k of the field, and
    the constraint that the copies agree. Each iteration is ``p_k = prox_k(y_k)``, then
    ``x = mean(2 p_k - y_k)``, and then ``y_k = y_k + lambda (x - p_k)``.

    References
    ----------
    P. L. Combettes and J.-C. Pesquet, Inverse Problems 24, 065014 (2008).

    Examples
    --------
    >>> def near(point):  # the prox of |x - point|^2 / 2
    ...     return lambda x, alpha: (x + alpha * point) / (1 + alpha)
    >>> pp.ppxa([near(1.0), near(2.0), near(6.0)], [0.0], alpha=1.0, iterations=40).round(6)
    array([3.])
    """
    if not isinstance(terms, Iterable):
        raise TypeError(f"terms is {terms!r}; expected a list of terms")
    terms = _checked_terms({f"terms[{k}]": term for k, term in enumerate(terms)})
    y = [_checked_start(start)] * len(terms)
    alpha, iterations, relaxation = _checked_settings(alpha, iterations, relaxation, callback)

    for iteration in range(1, iterations + 1):
        p = [_prox(f_k, y_k, alpha) for f_k, y_k in zip(terms, y, strict=True)]
        x = sum(2 * p_k - y_k for p_k, y_k in zip(p, y, strict=True)) / len(terms)
        y = [y_k + relaxation * (x - p_k) for p_k, y_k in zip(p, y, strict=True)]
        if _stops(callback, iteration, iterations, terms, np.asarray(x)):
            break
    return np.asarray(x)


def _prox(term: AnyTerm, y: Array, alpha: float) -> Array:
    """Copy on the way in and out, since a term may work in place or reuse one array for results."""
    return np.array(checked_prox(term, np.array(y), alpha))


def _stops(
    callback: Callback | None, iteration: int, most: int, terms: Sequence[Any], x: Array
) -> bool:
    log.debug("Iteration %d of %d.", iteration, most)
    if callback is None:
        return False
    # The iterate meets a constraint only in the limit, so its value would hide all the others.
    finite_terms = (term for term in terms if not getattr(term, "is_constraint", False))
    cost = sum(float(term(x)) for term in finite_terms if has_value(term))
    return asks_to_stop(callback, Progress(iteration, most, cost, x.copy))


def _checked_terms(named: dict[str, AnyTerm]) -> list[AnyTerm]:
    if not named:
        raise InputError("terms is empty; expected at least one term")
    for name, term in named.items():
        if not is_term(term):
            raise TypeError(
                f"{name} is {term!r}; expected an object with a prox, or a function (x, alpha)"
            )
    return list(named.values())


def _checked_start(start: ArrayLike) -> Array:
    array = as_array("start", start)
    if array.dtype.kind not in "biufc":
        raise TypeError(f"start has dtype {array.dtype}; expected numbers")
    if not all_finite(array):
        raise InputError("start holds values that are not finite")
    return array.astype(np.result_type(array, np.float32), copy=False)


def _checked_settings(
    alpha: float, iterations: int, relaxation: float, callback: Callback | None
) -> tuple[float, int, float]:
    checked_callback(callback)
    if positive("relaxation", relaxation) >= 2:
        raise InputError(f"relaxation is {relaxation}; expected under 2")
    return positive("alpha", alpha), whole("iterations", iterations, 1), float(relaxation)
