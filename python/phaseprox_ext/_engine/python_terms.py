"""Terms whose prox is Python: a user's own, and priors that have no kernel."""

from collections.abc import Callable, Sequence

import numpy as np

from .. import _core
from .._base import Array, InputError
from ..optics import Propagation, Transfer
from ..terms import Likelihood, ScaledTerm, has_value
from .fused_terms import ImageTerm, Misfit

_VANISHING = 1e-6


class PythonTerm(ImageTerm):
    def __init__(
        self, propagation: Propagation, transfer: Transfer, term: ScaledTerm, alpha: float
    ) -> None:
        super().__init__(propagation, [transfer])
        self._term = term
        self._alpha = alpha

    def _prox(self, y: Array, out: Array) -> None:
        out[...] = self._term.prox(y, self._alpha)

    def finish(self, field: Array, phase: Array | None) -> Array | None:
        """Take a vanishing step, with which a constraint projects and a penalty does nothing."""
        field[...] = self._term.prox(field, _VANISHING * self._alpha)
        return None if phase is None else _core.phase_of(field, phase, self.propagation.threads)


class PythonPlane(PythonTerm):
    """A user's term in place of a plane's likelihood. It sees the detector's window only.

    If the term has no value of its own, the likelihood `stand_in` scores the plane.
    """

    def __init__(
        self,
        propagation: Propagation,
        transfers: Sequence[Transfer],
        term: ScaledTerm,
        stand_in: Likelihood,
        alpha: float,
    ) -> None:
        if len(transfers) > 1:
            raise InputError("noise holds a term of your own; that needs one wavelength a plane")
        super().__init__(propagation, transfers[0], term, alpha)
        self._stand_in = stand_in

    def _prox(self, y: Array, out: Array) -> None:
        window = self.propagation.grid.window
        out[...] = y
        super()._prox(y[window], out[window])

    def misfit(self, iterate: Callable[[], Array]) -> Misfit:
        whole = self.propagation.carry(iterate(), Transfer(), self.buffers[0].transfer)
        wave = whole[self.propagation.grid.window]
        if has_value(self._term.term):
            return Misfit(self._term.value(wave))
        rows, cols = self._stand_in.data.shape
        intensity = (np.abs(wave) ** 2).reshape(rows, len(wave) // rows, cols, -1).sum(axis=(1, 3))
        return Misfit(float(self._stand_in.misfit(intensity).sum()))
