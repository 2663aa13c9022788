"""The pieces that the fused recursions are made of."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol, Self

import numpy as np

from .. import _core
from .._base import Array
from ..optics import Buffer, Propagation, Transfer
from .fused_terms import FusedTerm

Update, Watch = _core.Update, _core.Watch


class Relaxation(NamedTuple):
    """The update y <- keep y + step x + gain v, with x = prox(y) and v the other terms' answer."""

    keep: float
    step: float
    gain: float

    @classmethod
    def douglas_rachford(cls, relaxation: float) -> Self:
        """Write y + lambda (v - x) in this form."""
        return cls(1.0, -relaxation, relaxation)

    @classmethod
    def raar(cls, beta: float) -> Self:
        """Write beta (y + v - x) + (1 - beta) x, the step of Luke's RAAR, in this form."""
        return cls(beta, -beta + (1 - beta), beta)


class Reflection:
    """A term's variable y, and the row pass that reflects it.

    The update of y is split over two passes, so that neither y nor x needs a pass of its own.
    """

    def __init__(self, term: FusedTerm, relaxation: Relaxation, *, border: bool = False) -> None:
        self.term = term
        self._relaxation = relaxation
        self._pending_gain: float | None = None  # until the first wave has become y
        term.allocate(Update.reflect, border=border)

    def update_and_reflect(self, score: _core.Watch = Watch.nothing) -> None:
        """Run the term's row pass on the answer v that its wave holds.

        It finishes y = state + gain v, takes x = prox(y), leaves 2 x - y in the wave, and stores
        keep y + step x as the state. `score` says whether the misfit is that of v or of x.
        """
        keep, step, gain = self._relaxation
        if self._pending_gain is None:
            recursion = _core.Recursion(Update.reflect, score, keep=keep, step=step, first=True)
        else:
            recursion = _core.Recursion(Update.reflect, score, self._pending_gain, keep, step)
        self.term.row_pass(recursion)
        self._pending_gain = gain

    def resume(self, earlier: Self) -> None:
        self.term.resume(earlier.term)
        self._pending_gain = earlier._pending_gain


class PriorWithQuadratic:
    """The prox of a prior plus the quadratic in the spectrum, by Dykstra's algorithm.

    That alternates the two proxes, and keeps the quadratic's dual variable as a spectrum. One turn
    for each iteration is enough, since the next one goes on from it.
    """

    def __init__(self, problem: "FusedProblem") -> None:
        (self.term,), (plane,), propagation = problem.priors, problem.planes, problem.propagation
        self.term.allocate(Update.direct)
        self._dual: Array | None = None
        if problem.curvature is None:
            self._to_object = problem.propagation_pass(plane.buffers, self.term.buffers)
            self._to_plane = problem.propagation_pass(self.term.buffers, plane.buffers)
            return
        self._dual = propagation.new_waves(far=True, zero=True)[0]
        dual = Buffer(self._dual, Transfer(far=True))
        minus_dual = Buffer(self._dual, Transfer(far=True, gain=-1))
        # The prior's prox x is taken of the plane's wave minus the dual. The plane then gets
        # s = (x + dual) / (1 + curvature), and the dual becomes the curvature times s.
        self._to_object = problem.propagation_pass([*plane.buffers, minus_dual], self.term.buffers)
        sources, targets = [*self.term.buffers, dual], [*plane.buffers, dual]
        self._to_plane = propagation.column_pass(
            sources, targets, problem.damping(1), last_gains=problem.curvature
        )

    def answer(self) -> None:
        """Take the plane's wave to the object, apply this prox, and take the result back."""
        self._to_object()
        self.term.row_pass(_core.Recursion(Update.direct))
        self._to_plane()

    def resume(self, earlier: Self) -> None:
        self.term.resume(earlier.term)
        if self._dual is not None and earlier._dual is not None:
            self._dual[...] = earlier._dual


class Resumable(Protocol):
    """A term with the variables that a recursion keeps for it."""

    term: FusedTerm

    def resume(self, earlier: Any) -> None:
        """Go on from where the same term of an earlier run stopped."""


@dataclass(frozen=True)
class FusedProblem:
    """Minimise the sum of the planes' and the priors' terms, and of a quadratic in the spectrum."""

    propagation: Propagation
    planes: Sequence[FusedTerm]
    priors: Sequence[FusedTerm]
    curvature: Array | None  # the quarter table c of the term c |spectrum|^2 / 2
    # What multiplies the object in each plane, unless that is 1. Then there is no `curvature`.
    incident_waves: Sequence[Array] | None = None
    exceeds_band: bool = False  # whether those waves may hold frequencies outside the band limit
    state: list[Resumable] = field(default_factory=list)  # of each term, for a later run

    @property
    def terms(self) -> tuple[FusedTerm, ...]:
        return (*self.priors, *self.planes)

    def propagation_pass(
        self, sources: Sequence[Buffer], targets: Sequence[Buffer]
    ) -> Callable[[], None]:
        """Return the column pass that overwrites the targets with the band-limited sources."""
        return self.propagation.column_pass(sources, targets, self.propagation.band)

    def consensus_pass(
        self, terms: Sequence[FusedTerm], targets: Sequence[Buffer]
    ) -> Callable[[], None]:
        """Return the column pass that overwrites the targets with the mean of the terms' waves.

        The mean is taken in the spectrum, where the prox of the quadratic is a mere factor.
        """
        gains = self.damping(len(terms))
        return self.propagation.column_pass(buffers_of(terms), targets, gains, 1 / len(terms))

    def damping(self, count: int) -> Array | None:
        """Return the factors of the band limit and the quadratic, on a mean of so many waves."""
        band = self.propagation.band
        if self.curvature is None:
            return band
        damping = count / (count + self.curvature)
        return damping if band is None else np.asarray(damping * band)


def buffers_of(terms: Sequence[FusedTerm]) -> list[Buffer]:
    return [buffer for term in terms for buffer in term.buffers]
