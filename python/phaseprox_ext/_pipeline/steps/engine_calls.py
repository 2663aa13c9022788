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
    QuadraticTerm,
    curvature_table,
    prior_terms,
    score_field,
)
from ..._planes import Planes
from ...postprocess import unwrapped
from ...terms import Material
from ..problem import Problem
from .stand_ins import stand_ins_for
from .wave import Wave


def fused_problem(
    problem: Problem, alpha: float, phase: Array | None, *, resumable: bool = False
) -> FusedProblem:
    """`alpha` is for the data as passed, and `phase` is the start's, unwrapped."""
    planes, for_solver = problem.planes, alpha / problem.planes.unit**2
    gathered, real = problem.gathered_priors(), planes.propagation.real
    curvature = curvature_table(gathered, for_solver, planes.binning, real)
    priors, incident_waves = fused_priors(problem, for_solver, phase), planes.incident_waves(phase)
    # The term stays at the weight 0, since a trial goes on from there with another weight.
    is_smooth = any(prior.regularises == "smoothness" for prior in problem.priors)
    if incident_waves is not None and (curvature is not None or (resumable and is_smooth)):
        priors, curvature = [*priors, QuadraticTerm(planes.propagation, curvature)], None
    terms = _fused_planes(planes, for_solver)
    is_mask = planes.incident is not None and not planes.incident.at_detector
    return FusedProblem(planes.propagation, terms, priors, curvature, incident_waves, is_mask)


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
    phase = unwrapped(field) if planes.phase_scales and wave.phase is None else wave.phase
    terms = _fused_planes(planes, 1 / planes.curvature)
    fused = FusedProblem(planes.propagation, terms, [], None, planes.incident_waves(phase))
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
    for plane, likelihood in zip(planes, planes.undivided(), strict=True):
        if plane.own_term is None:
            terms.append(FusedLikelihood(propagation, plane.path, likelihood, alpha))
        else:
            term = plane.own_term
            terms.append(PythonPlane(propagation, plane.path, term, likelihood, alpha))
    return terms
