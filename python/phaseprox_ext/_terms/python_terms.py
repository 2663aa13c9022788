"""Terms whose prox is Python: a user's own, and priors that need no kernel."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import numpy as np

from .._checks import Array, InputError, as_array
from .._optics import Propagation, Transfer
from .likelihood import Likelihood
from .split import ImageTerm, Misfit, SplitTerm


@runtime_checkable
class Term(Protocol):
    """Any function f of a 2-D complex field. If it is callable, the call returns f(x)."""

    def prox(self, x: Array, tau: float) -> Array:
        """The u that minimises tau f(u) + |u - x|^2 / 2."""


@dataclass(frozen=True)
class Scaled:
    """A term of fields that are `unit` times the solver's."""

    term: Term
    unit: float

    def prox(self, y: Array, alpha: float) -> Array:
        value = as_array("a term's prox", self.term.prox(y * self.unit, alpha * self.unit**2))
        if value.shape not in (y.shape, (y.size,)):
            raise InputError(f"a term's prox returned shape {value.shape}; expected {y.shape}")
        return value.reshape(y.shape) / self.unit


class PythonTerm(ImageTerm):
    def __init__(
        self, propagation: Propagation, transfer: Transfer, term: Scaled, alpha: float
    ) -> None:
        super().__init__(propagation, [transfer])
        self._term, self._alpha = term, alpha

    def _prox(self, y: Array, out: Array) -> None:
        out[...] = self._term.prox(y, self._alpha)


class _PythonPlane(PythonTerm):
    """It sees the detector's window only."""

    cost: Callable[[Array], float]

    def _prox(self, y: Array, out: Array) -> None:
        window = self.propagation.grid.window
        out[...] = y
        super()._prox(y[window], out[window])

    def misfit(self, iterate: Callable[[], Array]) -> Misfit:
        wave = self.propagation.carry(iterate(), Transfer(), self.wave[0].transfer)
        return Misfit(self.cost(wave[self.propagation.grid.window]))


@dataclass(frozen=True)
class OwnLikelihood:
    """A user's term in place of a plane's likelihood, which still scores it if it has no cost."""

    scaled: Scaled
    stand_in: Likelihood

    def split(
        self, propagation: Propagation, transfers: Sequence[Transfer], alpha: float
    ) -> SplitTerm:
        if len(transfers) > 1:
            raise InputError("noise holds a term of your own; that needs one wavelength a plane")
        term = _PythonPlane(propagation, transfers[0], self.scaled, alpha)
        term.cost = self._cost
        return term

    def _cost(self, wave: Array) -> float:
        if callable(self.scaled.term):
            return float(self.scaled.term(wave * self.scaled.unit))
        rows, cols = self.stand_in.data.shape
        intensity = (np.abs(wave) ** 2).reshape(rows, len(wave) // rows, cols, -1).sum(axis=(1, 3))
        return float(self.stand_in.misfit(intensity).sum())
