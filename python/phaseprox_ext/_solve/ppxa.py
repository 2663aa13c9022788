"""PPXA: Douglas-Rachford between any number of terms f_k and their consensus x.

    p_k = prox_k(y_k);  x = mean of H_k* (2 p_k - y_k);  y_k <- y_k + lambda (H_k x - p_k)

Each y_k stays in its own plane and the mean is taken in the spectrum, which takes two transforms a
term. The unmeasured border is not relaxed, so it needs no state and its rows no transforms; the
fixed points are the same.
"""

from collections.abc import Sequence

from .._checks import Array
from .._optics import Transfer
from .._terms import Watch
from .splitting import Iterates, Light, Problem, Relaxation, Variable


def ppxa(
    problem: Problem, start: Light, relaxation: Relaxation, earlier: Sequence[Variable] = ()
) -> Iterates:
    """The iterate is the first prior's p, for which that prior holds exactly, or else x.

    With the `earlier` variables of another run, it goes on from there.
    """
    terms, propagation = (*problem.priors, *problem.planes), problem.propagation
    x = [] if problem.priors else [propagation.new_buffer(Transfer(far=True))]
    r: list[Light] = [f.wave for f in terms]
    mean = problem.propagator(r, [*r, x], mean=True)
    y = problem.variables
    y += [Variable(f, relaxation) for f in terms]
    if earlier:
        for y_k, former in zip(y, earlier, strict=True):
            y_k.take_over(former)
    else:
        problem.propagator([start], r)(start)
        r = [y_k.reflect() for y_k in y]
    del start, earlier

    def consensus() -> Array:
        in_object_plane = problem.propagator([x], [[propagation.new_buffer(Transfer())]])
        return propagation.read(in_object_plane(x)[0])

    while True:
        Hx = mean(*r)  # x = mean of H_k* r_k, in every plane
        for y_k in y:
            y_k.relax(Hx)  # y_k <- y_k + lambda (H_k x - p_k)
        r = [y_k.reflect(Watch.incoming) for y_k in y]  # p_k = prox_k(y_k);  r_k = 2 p_k - y_k
        yield terms[0].solution if problem.priors else consensus
