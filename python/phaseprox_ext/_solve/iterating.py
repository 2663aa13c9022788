"""One run of a splitting, on one grid."""

import functools
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._checks import Array
from .._optics import Transfer, transfers
from .._pixels import blend
from .._terms import Misfit, Penalties
from .dr import averaged, douglas_rachford, douglas_rachford_with_prior, relaxed
from .gs import gerchberg_saxton
from .plan import Plan, Progress
from .planes import Planes
from .ppxa import ppxa
from .splitting import Iterates, Problem
from .stand_ins import StandIns
from .stopping import StopCheck
from .unwrapping import air_level, followed
from .wave import Wave


def iterate(first: Callable[[], Wave], plan: Plan, pause_after: float = math.inf) -> Wave:
    """From the wave that `first` makes, which is not kept. After a pause, `stopped` is empty."""
    start = first()
    planes, stand_ins = start.planes, StandIns.of(start.planes, plan.material)
    if stand_ins and start.lies_in == Transfer():
        stand_ins.renew(start.field)
    problem = _problem(replace(start, planes=stand_ins.planes) if stand_ins else start, plan)
    iterates, misfits = _recursion(problem, start, plan), list(start.misfits)
    carries = plan.zero_at_air or plan.schedule or plan.newton
    guide, pause = start.phase if carries else None, len(misfits) + pause_after
    del start

    costs, check = [each.fitted for each in misfits], StopCheck(plan.stop, planes.grid.window)
    first_cost, held_out = len(costs), sum(plane.held_out for plane in planes.likelihoods)
    counts = planes.count, max(held_out, 1)
    for read in iterates:
        field = functools.cache(read)
        sums = zip(*(f.misfit(field) for f in problem.planes), strict=True)
        misfits.append(Misfit(*(sum(each) / n for each, n in zip(sums, counts, strict=True))))
        costs.append(misfits[-1].fitted)
        if math.isnan(costs[-1]):
            raise FloatingPointError(
                "the iterations diverged; try a smaller alpha, and check any term of your own"
            )
        called_off = _called_off(plan, planes, costs, field)
        stopped = "callback" if called_off else check.reason(costs, field)
        if stopped or len(costs) >= pause:
            break
        if stand_ins and (len(costs) - first_cost) % stand_ins.span == 0:
            stand_ins.renew(field())

    wave = Wave(planes, field(), misfits=misfits, stopped=stopped or "")
    if plan.resumable:
        return replace(wave, variables=problem.variables)
    prior = problem.priors[0] if problem.priors else None
    del iterates, read, field, problem  # the planes' buffers
    phase = prior.phase() if prior else None
    guide = guide if phase is None else phase
    # Absorption tells the height of steps over pi, which unwrapping would take for slips.
    if carries and guide is not None and not plan.material.absorption:
        phase = followed(wave.field, guide, planes.propagation)
    if phase is not None and plan.newton and plan.schedule and not called_off:
        wave = plan.newton(replace(wave, phase=phase), plan.material)
        phase = wave.phase
    if phase is not None and plan.zero_at_air and not (called_off or plan.material.absorption):
        air = air_level(phase[planes.grid.window])
        blend(phase, plus=-air, out=phase, threads=planes.threads)
        wave.field[...] *= np.exp(-1j * air).astype(wave.field.dtype)
    return replace(wave, phase=prior.finish(wave.field, phase) if prior else phase)


def penalties_of(planes: Planes, plan: Plan) -> Penalties:
    scales = planes.setup.upsample, planes.binning, planes.unit
    penalties = Penalties(planes.propagation, *scales, plan.alpha / planes.unit**2)
    for prior in plan.priors:
        prior._add_to(penalties)
    return penalties


def _problem(start: Wave, plan: Plan) -> Problem:
    planes, penalties = start.planes, penalties_of(start.planes, plan)
    alpha = penalties.alpha / planes.binning**2  # a binned pixel weighs as much as its parts
    data = [
        planes.own.get(k, likelihood).split(planes.propagation, transfers(planes.setup, k), alpha)
        for k, likelihood in enumerate(planes.likelihoods)
    ]
    priors = penalties.terms(plan.material, start.phase)
    return Problem(planes.propagation, data, priors, penalties.curvature)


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
