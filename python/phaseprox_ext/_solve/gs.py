"""Gerchberg-Saxton: x <- prox_A(H* prox_B(H x)), and so on around any number of terms."""

from itertools import pairwise

from .._terms import Update, Watch
from .splitting import Iterates, Light, Problem, prox


def gerchberg_saxton(problem: Problem, start: Light) -> Iterates:
    """The iterate is the first prior's prox, or else the first plane's."""
    terms = (*problem.priors, *problem.planes)
    f_A = terms[0]
    for f in terms:
        f.allocate(Update.direct)
    way_out = [(f, problem.propagator([last.wave], [f.wave])) for last, f in pairwise(terms)]
    H_adjoint = problem.propagator([terms[-1].wave], [f_A.wave], mean=True)

    def there(y: Light) -> Light:
        for f, H in way_out:
            y = prox(f, H(y), Watch.incoming)
        return y

    problem.propagation.between(start, f_A.wave)()
    y = there(f_A.wave)
    while True:
        x = prox(f_A, H_adjoint(y), Watch.outgoing)
        y = there(x)  # at once, since this scores x in the other planes
        yield f_A.solution
