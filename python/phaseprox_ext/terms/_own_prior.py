"""A user's term in the role of a prior. It cannot say what it does, so we try it."""

import cmath
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from .._base import Array, Shape
from ._gathered import GatheredPriors
from ._prior import Prior
from ._term import AnyTerm, checked_prox, has_value, name_of

_PHASES = (0.0, 2.0, -2.0)  # of the uniform waves on which a prox is tried
_NO_TURN = 1e-3  # radians. A whole run of such turns would not shift the phase notably.


class Probe(NamedTuple):
    """The grid, the light and the step that a term is going to meet."""

    shape: Shape
    dtype: DTypeLike
    amplitude: float
    alpha: float


@dataclass(frozen=True, repr=False)
class OwnPrior(Prior):
    term: Any
    probe: Probe | None = None  # without one, the term is taken to fix the phase

    def prox(self, x: ArrayLike, tau: float) -> Array:
        return checked_prox(self.term, np.asarray(x), tau)

    def __call__(self, x: ArrayLike) -> float:
        return float(self.term(x)) if has_value(self.term) else 0.0

    @cached_property
    def fixes_phase(self) -> bool:
        """Whether its prox turns any uniform wave. A denoiser does not, and a support does."""
        if self.probe is None:
            return True
        shape, dtype, amplitude, alpha = self.probe
        for phase in _PHASES:
            wave = np.full(shape, cmath.rect(amplitude, phase), dtype)
            answer = self.prox(wave, alpha)
            turns = np.angle(answer[answer != 0] * cmath.exp(-1j * phase))
            if np.sum(turns**2) > _NO_TURN**2 * answer.size:
                return True
        return False

    @property
    def as_given(self) -> AnyTerm:
        term: AnyTerm = self.term
        return term

    def add_to(self, gathered: GatheredPriors) -> None:
        gathered.add_term(self.term, relative=False)

    def __repr__(self) -> str:
        return name_of(self.term)


def as_prior(term: AnyTerm, probe: Probe | None = None) -> Prior:
    return term if isinstance(term, Prior) else OwnPrior(term, probe)
