"""From planes and a plan to a wave."""

import itertools
import math
from dataclasses import replace

import numpy as np

from .. import _core
from .._checks import Array
from .._optics import Transfer
from .._pixels import polar
from .iterating import iterate, penalties_of
from .plan import DIRECT, Plan
from .planes import Planes
from .refit import refitted
from .resampling import binned, interpolated
from .spectrum import LinearStart
from .starts import begin, lit, method_of
from .wave import Wave, phase_variance, sample_of


def solve(planes: Planes, plan: Plan) -> Wave:
    """Trial runs and parts of a frame come here too, with their own planes."""
    if plan.algorithm in DIRECT:
        limits = penalties_of(planes, plan) if plan.priors else None
        return replace(begin(planes, plan, limits), stopped="direct")
    if not plan.schedule:
        return iterate(lambda: _start(planes, plan), plan)

    *coarse, (_, length) = plan.schedule
    # A direct start costs less on the coarsest grid, and gives the same there.
    cheap = coarse and method_of(plan.start) in DIRECT
    wave = _start(binned(planes, coarse[0][0]) if cheap else planes, plan)
    if cheap:
        clear = wave.planes.unit / planes.unit
        planes = replace(lit(planes, plan), unit=wave.planes.unit)
        planes = planes if clear == 1 else planes.over([clear**2] * len(planes.likelihoods))
    else:
        planes = wave.planes
    stages = []
    for binning, most in coarse:
        small, stop = binned(planes, binning), replace(plan.coarse_stop, most=most)
        wave = _rounds([moved(wave, small)], replace(plan, stop=stop, callback=None), 2 * length)
        planes = planes.over(small.means / wave.planes.means)
        stages.append((binning, len(wave.misfits)))
    waiting = [moved(wave, planes)]
    del wave
    return replace(_rounds(waiting, plan, length), stages=stages)


def _start(planes: Planes, plan: Plan) -> Wave:
    start = begin(planes, plan)
    if isinstance(plan.start, LinearStart) and plan.start.refit is not None:
        return refitted(start, plan, plan.start.refit)
    return start


def moved(wave: Wave, planes: Planes) -> Wave:
    """To another grid. As a complex field, a phase over pi would lose its height on the way."""
    source, grid = wave.planes, planes.grid
    if source.grid == grid:
        return replace(wave, planes=planes, misfits=())
    wave = _in_object_plane(wave)
    assert wave.phase is not None
    amplitude, phase = (
        interpolated(each, source.grid, grid, planes.threads)
        for each in (np.abs(wave.field), wave.phase)
    )
    return Wave(planes, polar(phase, amplitude, threads=planes.threads), phase)


def _in_object_plane(wave: Wave) -> Wave:
    if wave.phase is not None:
        return wave
    propagation = wave.planes.propagation
    field = propagation.carry(wave.field, wave.lies_in, Transfer())
    return Wave(wave.planes, field, _core.phase_of(field), misfits=wave.misfits)


def _rounds(waiting: list[Wave], plan: Plan, length: int) -> Wave:
    """Runs of so many iterations, each ending in a Newton step, until the object has settled. The
    start is taken out of `waiting`, so that its memory is free during the run."""
    inner = replace(plan, stop=replace(plan.stop, least_change=0.0))
    for allowance in itertools.chain([plan.stop.first_round], itertools.repeat(1.0)):
        waiting.append(_in_object_plane(waiting.pop()))
        before = sample_of(waiting[0])
        waiting.append(iterate(waiting.pop, inner, length))
        change = _change(before, sample_of(waiting[0]))
        settled = plan.stop.allows(change / allowance, len(waiting[0].misfits))
        if waiting[0].stopped or settled:
            break
    converged = settled and waiting[0].stopped != "callback"
    return replace(waiting[0], stopped="converged") if converged else waiting[0]


def _change(before: tuple[Array, Array], after: tuple[Array, Array]) -> float:
    """Of the amplitude and the unwrapped phase, over their contrast."""
    amplitude, phase = after
    moved = (amplitude - before[0]).var() + phase_variance(amplitude, phase - before[1])
    return math.sqrt(moved / max(amplitude.var() + phase_variance(amplitude, phase), 1e-12))
