"""Runs a recipe: a direct method, one run of iterations, or a schedule from coarse to fine."""

import itertools
import math
from dataclasses import replace

import numpy as np

from ... import _core
from ..._base import Array, InputError, polar
from ..._planes import Planes, binned
from ...direct import LinearStart
from ...optics import Transfer, interpolated, near_field
from ...solvers import Callback
from .background import leveled
from .broad_noise import without_broad_noise
from .iterating import iterate, priors_on
from .recipe import DIRECT, Recipe
from .refit import refitted
from .starts import first_wave, with_fitted_illumination
from .stopping import Stop
from .wave import Wave, phase_variance, sample_of

_LONGEST_COARSE_ROUND = 20  # iterations. The broad phase needs its Newton steps that often.
_POLISHING_ITERATIONS = 15
_POLISHING_STEP = 0.2  # of alpha. A run begins with no dual variables, so long steps would ring.


def run_recipe(
    planes: Planes, recipe: Recipe, callback: Callback | None = None, *, resumable: bool = False
) -> Wave:
    """Find the wave that explains the planes. A `resumable` one can be the start of another run."""
    if recipe.is_direct:
        require_suited(planes, recipe.splitting.algorithm)
        limits = priors_on(planes, recipe) if recipe.priors else None
        return first_wave(planes, recipe, limits).stopped_by("direct")
    if recipe.schedule.stages:
        return _coarse_to_fine(planes, recipe, callback)
    if recipe.flatten and recipe.material.kind == "phase":
        return _polished(planes, recipe, callback)
    return iterate(lambda: _start(planes, recipe), recipe, callback, resumable=resumable)


def require_suited(planes: Planes, method: str) -> None:
    """Refuse planes that a direct method cannot invert."""
    if not near_field(planes.setup) or planes.user_terms:
        raise InputError(f"algorithm is {method!r}; that needs near-field planes and a noise model")
    if method == "ctf" and not planes.bright_field:
        raise InputError("algorithm is 'ctf'; that needs light that fills the detector. Try 'tie'")


def moved(wave: Wave, planes: Planes) -> Wave:
    """Take a wave to the grid of other planes.

    Amplitude and phase are interpolated apart. In a complex field, steep phases would shrink.
    """
    source, target, threads = wave.planes.grid, planes.grid, planes.threads
    if source == target:
        return wave.as_start_for(planes)
    wave = _with_phase(wave)
    assert wave.phase is not None
    amplitude = interpolated(np.abs(wave.field), source, target, threads)
    phase = interpolated(wave.phase, source, target, threads)
    return Wave(planes, polar(phase, amplitude, threads=threads), phase)


def _start(planes: Planes, recipe: Recipe) -> Wave:
    start, guess = first_wave(planes, recipe), recipe.start.guess
    if isinstance(guess, LinearStart) and guess.refit is not None:
        start = refitted(start, recipe, guess.refit)
    in_rounds = recipe.schedule.stages and recipe.schedule.newton
    return leveled(start, recipe) if recipe.flatten and in_rounds else start


def _polished(planes: Planes, recipe: Recipe, callback: Callback | None) -> Wave:
    """Run a recipe for a phase object, level it, and let the fringes settle with short steps.

    That repairs what a bound has clipped, and stills the swings that long steps leave at sharp
    edges. The last iterations count towards the recipe's.
    """
    splitting, stop = recipe.splitting, recipe.splitting.stop
    last = min(_POLISHING_ITERATIONS, stop.most // 2)
    first = recipe.stopping_at(replace(stop, most=stop.most - last))
    handover = [iterate(lambda: _start(planes, first), first, callback)]
    stopped, done = handover[0].stopped, len(handover[0].misfits)
    if stopped == "callback" or not last:
        return handover.pop()
    gentle = replace(splitting, alpha=_POLISHING_STEP * splitting.alpha, stop=Stop(done + last))
    wave = iterate(handover.pop, replace(recipe, splitting=gentle), callback)
    return wave if wave.stopped == "callback" else wave.stopped_by(stopped)


def _coarse_to_fine(planes: Planes, recipe: Recipe, callback: Callback | None) -> Wave:
    *coarse_stages, (_, round_length) = recipe.schedule.stages
    if coarse_stages and recipe.start.method in DIRECT:
        # A direct start costs less on the coarsest grid, and gives the same there.
        wave = _start(binned(planes, coarse_stages[0][0]), recipe)
        rescaling = (wave.planes.unit / planes.unit) ** 2
        planes = with_fitted_illumination(planes, recipe).divided_by([rescaling] * len(planes))
        planes = planes.with_unit(wave.planes.unit)
    else:
        wave = _start(planes, recipe)
        planes = wave.planes

    done, coarse_round = [], min(2 * round_length, _LONGEST_COARSE_ROUND)
    for binning, most in coarse_stages:
        coarse = binned(planes, binning)
        stage = recipe.stopping_at(replace(recipe.schedule.coarse_stop, most=most))
        wave = _in_rounds([moved(wave, coarse)], stage, coarse_round, None)
        planes = planes.divided_by(coarse.means / wave.planes.means)  # the fluxes that it fitted
        done.append((binning, len(wave.misfits)))
    handover = [moved(wave, planes)]
    del wave
    wave = _in_rounds(handover, recipe, round_length, callback)
    history = wave.history._replace(coarse_stages=done)
    return replace(wave, history=history)


def _in_rounds(
    handover: list[Wave], recipe: Recipe, round_length: int, callback: Callback | None
) -> Wave:
    """Run rounds of iterations, each ending in a Newton step, until the object has settled.

    The wave lives only in the list `handover`. A round takes it out, which frees its memory.
    """
    stop = recipe.splitting.stop
    within_round = recipe.stopping_at(replace(stop, least_change=0.0))
    for allowance in itertools.chain([stop.first_round], itertools.repeat(1.0)):
        handover.append(_with_phase(handover.pop()))
        before = sample_of(handover[0])
        handover.append(without_broad_noise(handover.pop(), recipe))
        handover.append(iterate(handover.pop, within_round, callback, pause_after=round_length))
        change = _change(before, sample_of(handover[0]))
        settled = stop.has_settled(change / allowance, len(handover[0].misfits))
        if settled or handover[0].stopped:
            break
    (wave,) = handover
    return wave.stopped_by("converged") if settled and wave.stopped != "callback" else wave


def _with_phase(wave: Wave) -> Wave:
    """Bring a wave to the object plane, and give it a phase if it has none."""
    if wave.phase is not None:
        return wave
    field = wave.planes.propagation.carry(wave.field, wave.lies_in, Transfer())
    return Wave(wave.planes, field, _core.phase_of(field), history=wave.history)


def _change(before: tuple[Array, Array], after: tuple[Array, Array]) -> float:
    """Return the change of the amplitude and the unwrapped phase, over their contrast."""
    amplitude, phase = after
    change = (amplitude - before[0]).var() + phase_variance(amplitude, phase - before[1])
    contrast = amplitude.var() + phase_variance(amplitude, phase)
    return math.sqrt(change / max(contrast, 1e-12))
