"""One run of the engine, on one grid."""

import functools
import logging
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..._base import Array, blend, release_small_blocks
from ..._engine import (
    FusedLikelihood,
    FusedTerm,
    GatheredPriors,
    Misfit,
    Problem,
    PythonPlane,
    fused_iterates,
    gather_priors,
    score_field,
)
from ..._planes import Planes
from ...optics import Transfer, transfers
from ...postprocess import air_level, unwrapped_near
from ...solvers import Callback, Progress, asks_to_stop
from .background import is_mostly_level, leveled
from .recipe import Recipe
from .stand_ins import stand_ins_for
from .stopping import StopCheck
from .wave import History, Wave

log = logging.getLogger("phaseprox_ext.solve")


def iterate(
    take_start: Callable[[], Wave],
    recipe: Recipe,
    callback: Callback | None = None,
    *,
    pause_after: float = math.inf,
    resumable: bool = False,
) -> Wave:
    """Iterate until the recipe's rule stops the run, or pause after so many iterations.

    The start comes from a function, so that nobody holds its memory during the run. A `resumable`
    wave keeps the engine's state, and is left unfinished.
    """
    start = take_start()
    planes, splitting = start.planes, recipe.splitting
    release_small_blocks(math.prod(planes.grid.shape))
    stand_ins = stand_ins_for(planes, recipe.material)
    if stand_ins and start.lies_in == Transfer():
        stand_ins.renew(start.field)
    problem = _problem(stand_ins.planes if stand_ins else planes, recipe, start.phase)
    iterates = fused_iterates(
        problem, splitting.algorithm, splitting.relaxation, start.field, start.lies_in, start.state
    )
    guide = start.phase if _keeps_phase(recipe) else None
    misfits = list(start.misfits)
    del start

    costs = [misfit.fitted for misfit in misfits]
    check = StopCheck(splitting.stop, planes.grid.window)
    fitted, held_out = planes.count, max(sum(plane.held_out for plane in planes.likelihoods), 1)
    for done, read_iterate in enumerate(iterates, 1):
        field = functools.cache(read_iterate)
        total = _total_misfit(problem, field)
        misfits.append(Misfit(total.fitted / fitted, total.held_out / held_out))
        costs.append(misfits[-1].fitted)
        log.debug("Iteration %d has the misfit %.4g.", len(costs), costs[-1])
        if callback and _callback_stops(callback, planes, splitting.stop.most, costs, field):
            stopped = "callback"
        else:
            stopped = check.reason(costs, field)
        if stopped or done >= pause_after:
            break
        if stand_ins and done % stand_ins.span == 0:
            stand_ins.renew(field())

    history = History(misfits, stopped)
    if resumable:
        return Wave(planes, field(), history=history, state=problem.reflections)
    first_prior = problem.priors[0] if problem.priors else None
    del iterates, problem  # the planes' buffers, unless the iterate is read from one of them
    wave = Wave(planes, field(), history=history)
    del read_iterate, field
    return _finished(wave, recipe, first_prior, guide)


def priors_on(planes: Planes, recipe: Recipe) -> GatheredPriors:
    return gather_priors(
        recipe.priors,
        planes.grid,
        alpha=recipe.splitting.alpha / planes.unit**2,
        unit=planes.unit,
        upsample=planes.setup.upsample,
        binning=planes.binning,
    )


def cost_history(wave: Wave, recipe: Recipe) -> Array:
    """Return each iteration's mean misfit, with that of the finished wave as the last.

    With priors, the iterations score their consensus, which the wave only approaches. A Newton step
    may have followed too.
    """
    costs = np.array([misfit.fitted for misfit in wave.misfits])
    constrained = recipe.priors or recipe.material.kind != "complex" or recipe.schedule.stages
    if costs.size and constrained:
        costs[-1] = misfit_of(wave, recipe)
    return costs


def misfit_of(wave: Wave, recipe: Recipe) -> float:
    """Return the mean misfit of a finished wave."""
    planes, field = wave.planes, wave.thickness.whole_field() if wave.thickness else wave.field
    if stand_ins := stand_ins_for(planes, recipe.material):
        stand_ins.renew(field)
        planes = stand_ins.planes
    problem = Problem(planes.propagation, _data_terms(planes, recipe), [], None)
    score_field(problem, field)
    return _total_misfit(problem, lambda: field).fitted / planes.count


def _problem(planes: Planes, recipe: Recipe, phase: Array | None) -> Problem:
    propagation, material = planes.propagation, recipe.material
    alpha = recipe.splitting.alpha / planes.unit**2  # for the solver's field
    data_terms = _data_terms(planes, recipe)
    priors, clear = priors_on(planes, recipe), planes.clear_amplitude(material)
    prior_terms = priors.terms(propagation, material, clear, phase, alpha, planes.binning)
    return Problem(propagation, data_terms, prior_terms, priors.curvature)


def _data_terms(planes: Planes, recipe: Recipe) -> list[FusedTerm]:
    # A binned pixel weighs as much as its parts together.
    alpha = recipe.splitting.alpha / planes.unit**2 / planes.binning**2
    terms: list[FusedTerm] = []
    for plane, likelihood in enumerate(planes.likelihoods):
        paths = transfers(planes.setup, plane)
        if plane in planes.user_terms:
            term = planes.user_terms[plane]
            terms.append(PythonPlane(planes.propagation, paths, term, likelihood, alpha))
        else:
            terms.append(FusedLikelihood(planes.propagation, paths, likelihood, alpha))
    return terms


def _total_misfit(problem: Problem, field: Callable[[], Array]) -> Misfit:
    misfits = [plane.misfit(field) for plane in problem.planes]
    total = Misfit(sum(each.fitted for each in misfits), sum(each.held_out for each in misfits))
    if math.isnan(total.fitted):
        raise FloatingPointError(
            "the iterations diverged; try a smaller alpha, and check any term of your own"
        )
    return total


def _keeps_phase(recipe: Recipe) -> bool:
    """Tell whether anything after the iterations needs the unwrapped phase."""
    return bool(recipe.start.zero_at_air or recipe.schedule.stages or recipe.schedule.newton)


def _finished(wave: Wave, recipe: Recipe, prior: FusedTerm | None, guide: Array | None) -> Wave:
    """Unwrap the phase, take the Newton step, level the air at 0, and enforce the constraints."""
    planes, material, schedule = wave.planes, recipe.material, recipe.schedule
    phase = prior.phase() if prior else None
    guide = guide if phase is None else phase
    # Absorption tells the size of steps over pi, which unwrapping would take for slips.
    if _keeps_phase(recipe) and guide is not None and not material.absorption:
        phase = unwrapped_near(wave.field, guide, planes.propagation)
    if phase is not None and wave.stopped != "callback":
        wave = replace(wave, phase=phase)
        if schedule.newton and schedule.stages:
            # Where the air can level the phase, the border may hold the rest of a cut object.
            keeps_border = recipe.flatten and is_mostly_level(wave)
            wave = schedule.newton(wave, material, levels=recipe.flatten, keeps_border=keeps_border)
        wave = leveled(wave, recipe) if recipe.flatten else wave
        assert wave.phase is not None
        phase = wave.phase
        if recipe.start.zero_at_air and not material.absorption:
            air = air_level(phase[planes.grid.window])
            blend(phase, plus=-air, out=phase, threads=planes.threads)
            wave.field[...] *= np.exp(-1j * air).astype(wave.field.dtype)
    return replace(wave, phase=prior.finish(wave.field, phase) if prior else phase)


def _callback_stops(
    callback: Callback, planes: Planes, most: int, costs: list[float], field: Callable[[], Array]
) -> bool:
    readable = [field]  # emptied afterwards, since the next iteration overwrites the buffers

    def read_field() -> Array:
        if not readable:
            raise RuntimeError("Progress.field is gone; read it inside the callback")
        return readable[0]()[planes.grid.window] * planes.unit

    stops = asks_to_stop(callback, Progress(len(costs), most, costs[-1], read_field))
    readable.clear()
    return stops
