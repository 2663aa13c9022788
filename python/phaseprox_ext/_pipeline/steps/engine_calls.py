"""Hands a problem to the fused engine, and has that engine score a wave."""

import math
from collections.abc import Callable

from ..._base import Array
from ..._engine import (
    FusedLikelihood,
    FusedProblem,
    FusedTerm,
    Misfit,
    PythonPlane,
    curvature_table,
    prior_terms,
    score_field,
)
from ..._planes import Planes
from ...terms import Material
from ..problem import Problem
from .stand_ins import stand_ins_for
from .wave import Wave


def fused_problem(problem: Problem, alpha: float, phase: Array | None) -> FusedProblem:
    """`alpha` is for the data as passed, and `phase` is the start's, unwrapped."""
    planes, for_solver = problem.planes, alpha / problem.planes.unit**2
    curvature = curvature_table(problem.gathered_priors(), for_solver, planes.binning)
    terms = _fused_planes(planes, for_solver), fused_priors(problem, for_solver, phase)
    return FusedProblem(planes.propagation, *terms, curvature)


def fused_priors(problem: Problem, alpha: float, phase: Array | None) -> list[FusedTerm]:
    """`alpha` is for the solver's field."""
    planes, material = problem.planes, problem.material
    return prior_terms(
        problem.gathered_priors(),
        planes.propagation,
        material,
        level=planes.clear_amplitude(material),
        phase=phase,
        alpha=alpha,
        binning=planes.binning,
    )


def misfit_of(wave: Wave, material: Material) -> float:
    """Return the mean misfit of a finished wave."""
    planes, field = wave.planes, wave.thickness.whole_field() if wave.thickness else wave.field
    if stand_ins := stand_ins_for(planes, material):
        stand_ins.renew(field)
        planes = stand_ins.planes
    fused = FusedProblem(planes.propagation, _fused_planes(planes, 1 / planes.curvature), [], None)
    score_field(fused, field)
    return total_misfit(fused, lambda: field).fitted / planes.count


def total_misfit(fused: FusedProblem, field: Callable[[], Array]) -> Misfit:
    misfits = [plane.misfit(field) for plane in fused.planes]
    total = Misfit(sum(each.fitted for each in misfits), sum(each.held_out for each in misfits))
    if math.isnan(total.fitted):
        raise FloatingPointError(
            "the iterations diverged; try a smaller alpha, and check any term of your own"
        )
    return total


def _fused_planes(planes: Planes, alpha: float) -> list[FusedTerm]:
    alpha /= planes.binning**2  # a binned pixel weighs as much as its parts together
    propagation, terms = planes.propagation, list[FusedTerm]()
    for plane in planes:
        if plane.own_term is None:
            terms.append(FusedLikelihood(propagation, plane.path, plane.likelihood, alpha))
        else:
            term = plane.own_term
            terms.append(PythonPlane(propagation, plane.path, term, plane.likelihood, alpha))
    return terms
