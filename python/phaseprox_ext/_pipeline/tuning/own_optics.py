"""Chooses the start behind a user's own propagators, of which no linear model is known."""

from ..._planes import Planes
from ..plan import Plan
from ..steps import FlatStart, Iterate, Splitting, Stop, run_steps

_ITERATIONS = 30
_CLEARLY_BETTER = 2.0  # times the misfit. Otherwise the start stays the paper's.


def starts_better_from_flat(planes: Planes, plan: Plan) -> bool:
    """Tell whether a flat field soon fits much better than the measured amplitude does.

    Behind a coded mask, the first plane's amplitude with the phase 0 has nothing of the object.
    """
    if plan.start.method != "measured" or isinstance(planes.setup.propagator, str):
        return False
    splitting = Splitting(*(plan.choices[name] for name in ("algorithm", "alpha", "relaxation")))
    iterate, problem = Iterate(splitting, Stop(_ITERATIONS)), plan.problem_for(planes)
    of_measured, of_flat = (
        run_steps(problem, [start, iterate]).misfits[-1].fitted
        for start in (plan.start, FlatStart())
    )
    return _CLEARLY_BETTER * of_flat < of_measured
