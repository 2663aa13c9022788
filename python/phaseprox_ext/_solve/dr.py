"""Douglas-Rachford between two terms, as in algorithm 2 of Soulez et al. (2016), and RAAR:

x = prox_A(y);  r = 2x - y;  y <- y + lambda (H* prox_B(H r) - x)
"""

from .. import _core
from .._terms import Update, Watch
from .splitting import Iterates, Light, Problem, Relaxation, Variable, prox


def relaxed(lam: float) -> Relaxation:
    return lambda y, x, v: y + lam * (v - x)


def averaged(beta: float) -> Relaxation:
    """RAAR mixes the step of lambda = 1 with x."""
    return lambda y, x, v: beta * (y + v - x) + (1 - beta) * x


def douglas_rachford(problem: Problem, start: Light, relaxation: Relaxation) -> Iterates:
    """Between two planes. The iterate is x."""
    f_A, f_B = problem.planes
    y = _begin(problem, start, relaxation)
    H, H_adjoint = (problem.propagator([a.wave], [b.wave]) for a, b in ((f_A, f_B), (f_B, f_A)))
    H(f_A.wave)
    # Plane B follows H y too. So it knows H x = (H r + H y) / 2, and scores x at no further FFT.
    following = _core.Recursion(f_B.follow(), Watch.incoming, y.gain, y.keep, y.step)
    while True:
        r = y.reflect(Watch.outgoing)  # x = prox_A(y);  r = 2x - y
        H(r)
        p = f_B.sweep(following)  # p = prox_B(H r)
        yield f_A.solution
        y.relax(H_adjoint(p))  # y <- y + lambda (H* p - x)


def douglas_rachford_with_prior(problem: Problem, start: Light, relaxation: Relaxation) -> Iterates:
    """Between a plane and a prior. The iterate is p, for which the prior holds exactly."""
    f_A, f_B = *problem.planes, *problem.priors
    y = _begin(problem, start, relaxation)
    H, H_adjoint = (problem.propagator([a.wave], [b.wave]) for a, b in ((f_A, f_B), (f_B, f_A)))
    f_B.allocate(Update.direct)
    r = y.reflect()
    while True:
        p = prox(f_B, H(r), Watch.nothing)
        y.relax(H_adjoint(p))  # y <- y + lambda (H* p - x)
        r = y.reflect(Watch.incoming)  # x = prox_A(y);  r = 2x - y
        yield f_B.solution


def _begin(problem: Problem, start: Light, relaxation: Relaxation) -> Variable:
    f_A = problem.planes[0]
    problem.propagation.between(start, f_A.wave)()
    # In the unmeasured border x = y, so there y+ = v unless the step is relaxed.
    return Variable(f_A, relaxation, border=relaxation(0, 0, 1) != 1)
