"""The recursions as sequences of fused passes. Every pass works in place on the terms' waves.

Each recursion yields once for each iteration: a function that reads the iterate in the object
plane. By then every plane has scored that iterate, or in a round of PPXA the one before.
"""

from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from typing import TypeAlias

from .. import _core
from .._base import Array
from ..optics import Buffer, Transfer
from .consensus import consensus_of
from .fused_problem import (
    FusedProblem,
    PriorWithQuadratic,
    Reflection,
    Relaxation,
    Resumable,
    buffers_of,
)
from .fused_terms import FusedTerm

Update, Watch = _core.Update, _core.Watch
Iterates: TypeAlias = Iterator[Callable[[], Array]]


def fused_iterates(
    problem: FusedProblem,
    algorithm: str,
    relaxation: float,
    field: Array,
    lies_in: Transfer,
    earlier: Sequence[Resumable] = (),
    round_length: int | None = None,
) -> Iterates:
    """Start an algorithm from a field in the plane `lies_in`, or resume an `earlier` run.

    Douglas-Rachford and RAAR run in the product space, as PPXA does, unless there are just two
    terms. With a `round_length`, the caller takes at most so many iterates.
    """
    update = (
        Relaxation.raar(relaxation)
        if algorithm == "raar"
        else Relaxation.douglas_rachford(relaxation)
    )
    start = None if earlier else _loaded(problem, field, lies_in)
    if round_length and start and problem.priors and algorithm == "ppxa":
        return fused_ppxa_round(problem, start, update, round_length)
    if problem.incident_waves is not None:  # no unitary map leads from one plane to the next
        return fused_ppxa(problem, start, update, earlier)
    if start and algorithm == "gs":
        return fused_gerchberg_saxton(problem, start)
    if algorithm != "ppxa" and len(buffers_of(problem.terms)) == len(problem.terms) == 2:
        if problem.priors:
            return fused_douglas_rachford_with_prior(problem, start, update, earlier)
        if start and problem.curvature is None:
            return fused_douglas_rachford(problem, start, update)
    return fused_ppxa(problem, start, update, earlier)


def fused_douglas_rachford(problem: FusedProblem, start: Buffer, update: Relaxation) -> Iterates:
    """Run `douglas_rachford` between the planes A and B. The iterate is x = prox_A(y)."""
    a, b = problem.planes
    problem.propagation.column_pass([start], a.buffers)()
    # In the unmeasured border x = y, so there y becomes v unless the step is relaxed.
    y = Reflection(a, update, border=update.gain != 1)
    a_to_b = problem.propagation_pass(a.buffers, b.buffers)
    b_to_a = problem.propagation_pass(b.buffers, a.buffers)
    a_to_b()
    # Plane B tracks H y too. So it knows H x = (H r + H y) / 2, and scores x at no further FFT.
    shadow = b.shadow_other_term()
    prox_b = _core.Recursion(shadow, Watch.incoming, update.gain, update.keep, update.step)
    while True:
        y.update_and_reflect(score=Watch.outgoing)  # A holds r = 2 x - y
        a_to_b()
        b.row_pass(prox_b)  # B holds prox_B(H r)
        yield a.last_prox
        b_to_a()  # A holds v = H* prox_B(H r), for the next update of y


def fused_douglas_rachford_with_prior(
    problem: FusedProblem,
    start: Buffer | None,
    update: Relaxation,
    earlier: Sequence[Resumable] = (),
) -> Iterates:
    """Run `douglas_rachford` between a plane and a prior.

    The iterate is the prior's prox, for which the prior holds exactly. As in PPXA, the unmeasured
    border is not relaxed, except by RAAR, whose fixed points would change.
    """
    (plane,), prior = problem.planes, PriorWithQuadratic(problem)
    y = Reflection(plane, update, border=update.keep != 1)
    problem.state.extend([prior, y])
    if start is None:
        _resume(problem, earlier)
    else:
        problem.propagation.column_pass([start], plane.buffers)()
        y.update_and_reflect()
    del start, earlier  # their memory

    while True:
        prior.answer()
        y.update_and_reflect(score=Watch.incoming)
        yield prior.term.last_prox


def fused_ppxa(
    problem: FusedProblem,
    start: Buffer | None,
    update: Relaxation,
    earlier: Sequence[Resumable] = (),
) -> Iterates:
    """Run `ppxa`. The iterate is the first prior's prox, or with no prior the consensus x.

    Each y stays in its own plane. The unmeasured border is not relaxed, so it needs no state and
    its rows need no transforms. The fixed points are the same.
    """
    terms, consensus = problem.terms, consensus_of(problem)
    reflections = [Reflection(term, update) for term in terms]
    problem.state.extend(reflections)
    if start is None:
        _resume(problem, earlier)
    else:
        consensus.spread(start)
        for y in reflections:
            y.update_and_reflect()
    del start, earlier  # their memory

    while True:
        consensus.average()  # every term holds H x, with x the mean of H* (2 p - y)
        for y in reflections:
            y.update_and_reflect(score=Watch.incoming)  # every term holds its 2 p - y
        yield terms[0].last_prox if problem.priors else consensus.field


def fused_ppxa_round(
    problem: FusedProblem, start: Buffer, update: Relaxation, length: int
) -> Iterates:
    """Give the first iterates of `fused_ppxa` with priors, for less work.

    The iterate is a prior's prox, so the last consensus need not travel to the planes. In a short
    round that is a good part of the work. Each iteration therefore scores the wave it begins with.
    """
    consensus = consensus_of(problem)
    priors = [Reflection(term, update) for term in problem.priors]
    planes = [Reflection(term, update) for term in problem.planes]
    consensus.spread(start)
    del start  # its memory
    for y in priors:
        y.update_and_reflect()

    for iteration in range(1, length + 1):
        for y in planes:
            y.update_and_reflect(score=Watch.incoming)
        if iteration < length:
            consensus.average()
        else:
            consensus.average_for_priors()
        for y in priors:
            y.update_and_reflect()
        yield problem.priors[0].last_prox


def fused_gerchberg_saxton(problem: FusedProblem, start: Buffer) -> Iterates:
    """Apply the proxes in turn: x <- prox_A(H* prox_B(H x)), and so on around all the terms.

    The iterate is the first prior's prox, or else the first plane's.
    """
    terms = problem.terms
    first = terms[0]
    for term in terms:
        term.allocate(Update.direct)
    onward = [(problem.propagation_pass(a.buffers, b.buffers), b) for a, b in pairwise(terms)]
    back_to_first = problem.consensus_pass([terms[-1]], first.buffers)

    def visit_the_others() -> None:
        for propagate, term in onward:
            propagate()
            _prox_in_place(term, score=Watch.incoming)

    problem.propagation.column_pass([start], first.buffers)()
    visit_the_others()
    while True:
        back_to_first()
        _prox_in_place(first, score=Watch.outgoing)
        visit_the_others()  # at once, since this scores x in the other planes
        yield first.last_prox


def score_field(problem: FusedProblem, field: Array) -> None:
    """Have every plane take the misfit of a field in the object plane."""
    consensus_of(problem).spread(_loaded(problem, field, Transfer()))
    for plane in problem.planes:
        plane.allocate(Update.direct)
        plane.row_pass(_core.Recursion(Update.look, Watch.incoming))


def _prox_in_place(term: FusedTerm, score: _core.Watch) -> None:
    """Replace a term's wave by its prox. `score` says whether to score the wave before or after."""
    term.row_pass(_core.Recursion(Update.direct, score))


def _resume(problem: FusedProblem, earlier: Sequence[Resumable]) -> None:
    for now, former in zip(problem.state, earlier, strict=True):
        now.resume(former)


def _loaded(problem: FusedProblem, field: Array, lies_in: Transfer) -> Buffer:
    """Put the start into a buffer. It is read only once, so it can wait in a term's own."""
    propagation = problem.propagation
    free = [buffer for buffer in buffers_of(problem.terms) if buffer.transfer.far == lies_in.far]
    start = Buffer(free[0].wave, lies_in) if free else propagation.new_buffer(lies_in)
    return propagation.write(start, field)
