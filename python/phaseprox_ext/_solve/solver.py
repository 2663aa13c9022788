"""From planes and a plan to a wave."""

import functools
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._checks import Array
from .._optics import Intensities, transfers
from .._terms import Misfit, Penalties
from .dr import averaged, douglas_rachford, douglas_rachford_with_prior, relaxed
from .gs import gerchberg_saxton
from .plan import Plan, Progress, Wave
from .planes import Planes
from .ppxa import ppxa
from .spectrum import LinearStart
from .splitting import Iterates, Problem
from .starts import begin
from .stopping import Stop, StopCheck

REFIT_ITERATIONS = 15  # stored settings with a `LinearStart.refit` mean this many


def solve(planes: Planes, plan: Plan) -> Wave:
    """Trial runs and parts of a frame come here too, with their own planes."""
    start = begin(planes, plan)
    if isinstance(plan.start, LinearStart) and plan.start.refit is not None:
        second = begin(linear_part(start, plan), replace(plan, start=plan.start.refit))
        start = replace(second, planes=start.planes)
        del second
    planes, problem = start.planes, _problem(start, plan)
    iterates = _recursion(problem, start, plan)
    del start

    misfits: list[Misfit] = []
    costs: list[float] = []
    check = StopCheck(plan.stop, planes.grid.window)
    held_out = sum(int(np.count_nonzero(plane.weight < 0)) for plane in planes.likelihoods)
    counts = planes.count, max(held_out, 1)
    for iterate in iterates:
        field = functools.cache(iterate)
        sums = zip(*(f.misfit(field) for f in problem.planes), strict=True)
        misfits.append(Misfit(*(sum(each) / n for each, n in zip(sums, counts, strict=True))))
        costs.append(misfits[-1].fitted)
        if math.isnan(costs[-1]):
            raise FloatingPointError(
                "the iterations diverged; try a smaller alpha, and check any term of your own"
            )
        called_off = _called_off(plan, planes, costs, field)
        stopped = "callback" if called_off else check.reason(costs, field)
        if stopped:
            break
    wave = Wave(planes, field(), misfits=misfits, stopped=str(stopped))
    if plan.resumable:
        return replace(wave, variables=problem.variables)
    return replace(wave, phase=problem.priors[0].finish(wave.field)) if problem.priors else wave


def linear_part(start: Wave, plan: Plan) -> Planes:
    """The planes without the part of the holograms that the linear model misses.

    Fine structure beats against itself, and a linear start takes those slow beats for broad hills
    of phase, which the iterations then take hundreds of steps to level. But a few iterations get
    the fine structure right, so the beats can be computed and taken out of the data.
    """
    first = replace(plan, start=start, stop=Stop(REFIT_ITERATIONS), callback=None)
    wave = solve(start.planes, first)
    planes, phase = wave.planes, wave.phase
    if phase is None:
        phase = start.phase + np.angle(wave.field * start.field.conj())
    weak = np.abs(wave.field) - 1 + 1j * phase
    linear = planes.likelihoods
    # |1 + w|^2 - |w|^2 is what the linear model makes of w.
    for sign, field in ((-1, wave.field), (1, 1 + weak), (-1, weak)):
        images = Intensities(planes.propagation, planes.setup, field)
        linear = [replace(p, data=p.data + sign * images[k]) for k, p in enumerate(linear)]
    return replace(planes, likelihoods=linear)


def _problem(start: Wave, plan: Plan) -> Problem:
    planes = start.planes
    propagation, alpha = planes.propagation, plan.alpha / planes.unit**2
    penalties = Penalties(propagation, planes.setup.upsample, planes.unit, alpha)
    for prior in plan.priors:
        prior._add_to(penalties)
    data = [
        planes.own.get(k, likelihood).split(propagation, transfers(planes.setup, k), alpha)
        for k, likelihood in enumerate(planes.likelihoods)
    ]
    priors = penalties.terms(plan.material, start.phase)
    return Problem(propagation, data, priors, penalties.curvature)


def _recursion(problem: Problem, start: Wave, plan: Plan) -> Iterates:
    """Douglas-Rachford and RAAR run in the product space, unless there are just two plain terms."""
    relaxation = (averaged if plan.algorithm == "raar" else relaxed)(plan.relaxation)
    if start.variables:
        return ppxa(problem, [], relaxation, start.variables)
    terms, propagation = (*problem.priors, *problem.planes), problem.propagation
    # The start is read only once, so it can wait in a term's own buffer.
    free = [b for f in terms for b in f.wave if b.transfer.far == start.lies_in.far]
    buffer = free[0] if free else propagation.new_buffer(start.lies_in)
    light = [propagation.write(replace(buffer, transfer=start.lies_in), start.field)]
    if plan.algorithm == "gs":
        return gerchberg_saxton(problem, light)
    pair = sum(len(f.wave) for f in terms) == len(terms) == 2 and problem.curvature is None
    if plan.algorithm == "ppxa" or not pair:
        return ppxa(problem, light, relaxation)
    recursion = douglas_rachford_with_prior if problem.priors else douglas_rachford
    return recursion(problem, light, relaxation)


def _called_off(plan: Plan, planes: Planes, costs: list[float], field: Callable[[], Array]) -> bool:
    def shown() -> Array:
        if not readable:
            raise RuntimeError("Progress.field is gone; read it inside the callback")
        return readable[0]()[planes.grid.window] * planes.unit

    if plan.callback is None:
        return False
    readable = [field]
    answer = plan.callback(Progress(len(costs), plan.stop.most, costs[-1], shown))
    readable.clear()
    return isinstance(answer, bool | np.bool_) and bool(answer)
