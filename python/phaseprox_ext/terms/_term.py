"""What the solvers accept as a term, and how they call one that they know nothing about."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol, TypeAlias, runtime_checkable

from .._base import Array, InputError, all_finite, as_array


@runtime_checkable
class Term(Protocol):
    """A function f of a field, given by its proximity operator.

    Any object with a `prox` method is a term. If the object is callable too, the call must return
    f(x). Wherever a term is expected, a plain function ``(x, alpha)`` stands for its prox.

    References
    ----------
    N. Parikh and S. Boyd, Proximal algorithms, Foundations and Trends in Optimization 1,
    127 (2014).

    Examples
    --------
    >>> class NearOne:  # f(x) = |x - 1|^2 / 2
    ...     def prox(self, x, tau):
    ...         return (x + tau) / (1 + tau)
    >>> isinstance(NearOne(), pp.Term)
    True
    """

    def prox(self, x: Array, tau: float) -> Array:
        """Return the u that minimises tau f(u) + |u - x|^2 / 2."""


AnyTerm: TypeAlias = Term | Callable[[Array, float], Array]


def is_term(value: object) -> bool:
    return not isinstance(value, type) and (isinstance(value, Term) or callable(value))


def has_value(term: object) -> bool:
    """Tell whether calling the term gives f(x). Calling a plain function gives its prox instead."""
    return isinstance(term, Term) and callable(term)


def name_of(term: object) -> str:
    return str(getattr(term, "__name__", type(term).__name__))


def checked_prox(term: AnyTerm, x: Array, alpha: float) -> Array:
    """Apply a term's prox, which may overwrite `x`, and check what it returns."""
    name = f"the prox of {name_of(term)}"
    was_finite = all_finite(x)
    answer = term.prox(x, alpha) if isinstance(term, Term) else term(x, alpha)
    value = as_array(f"the result of {name}", answer)
    if value.dtype.kind not in "biufc":
        raise TypeError(f"{name} returned {type(answer).__name__}; expected an array of numbers")
    if value.shape not in (x.shape, (x.size,)):
        raise InputError(f"{name} returned shape {value.shape}; expected {x.shape}")
    if was_finite and not all_finite(value):
        raise FloatingPointError(f"{name} returned values that are not finite")
    return value.reshape(x.shape)


@dataclass(frozen=True)
class ScaledTerm:
    """A user's term, which sees fields that are `unit` times the solver's."""

    term: Any
    unit: float

    def prox(self, y: Array, alpha: float) -> Array:
        return checked_prox(self.term, y * self.unit, alpha * self.unit**2) / self.unit

    def value(self, y: Array) -> float:
        value = float(self.term(y * self.unit))
        if math.isnan(value) and all_finite(y):
            raise FloatingPointError(f"the value of {name_of(self.term)} is not a number")
        return value
