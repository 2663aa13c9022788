"""Writes out the steps of a plan, once everything has been chosen."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from ...terms import local_forms
from ..preparation import box_slices
from ..problem import Problem
from ..steps import (
    Iterate,
    NewtonStep,
    Polish,
    Project,
    Refit,
    RemoveBackground,
    RemoveBroadNoise,
    RemoveTilt,
    RemoveUnevenLight,
    Rounds,
    Splitting,
    Start,
    Step,
    Stop,
    ZeroAir,
    start_from,
)

_LONGEST_COARSE_ROUND = 20  # iterations. The broad phase needs its Newton steps that often.
_POLISHING_ITERATIONS = 15
_POLISHING_STEP = 0.2  # of alpha. A run begins with no dual variables, so long steps would ring.

# Pairs of a binning and its iterations. The last has the binning 1, and the length of a round.
Schedule: TypeAlias = Sequence[tuple[int, int]]


@dataclass(frozen=True)
class Opening:
    """All that leads to the first wave."""

    start: Start
    least_tilt: float = math.inf  # a steeper tilt of a plane belongs to the illumination
    zeroes_air: bool = False  # whether the phase is kept at 0 where the rim shows air

    def steps(self, problem: Problem) -> list[Step]:
        steps: list[Step] = [RemoveTilt(self.least_tilt)] if self.least_tilt < math.inf else []
        steps.append(self.start)
        spectrum, is_phase_object = self.start.spectrum, problem.material.kind == "phase"
        if spectrum and spectrum.uneven and is_phase_object and not problem.planes.user_terms:
            steps.append(RemoveUnevenLight(spectrum))
        return [*steps, ZeroAir()] if self.zeroes_air else steps


@dataclass(frozen=True)
class Method:
    """All choices for an iterative run."""

    opening: Opening
    splitting: Splitting
    stop: Stop
    schedule: Schedule = ()
    coarse_stop: Stop = Stop(1)  # may end a coarse grid before its iterations
    newton: NewtonStep | None = None  # It follows each round.
    removes_background: bool = False
    pace: int = 1  # how many iterations of PPXA go as far as one of this splitting

    @property
    def unwraps(self) -> bool:
        """Whether the iterations must keep track of the phase of the start."""
        return bool(self.opening.zeroes_air or self.schedule or self.newton)


def iterative_steps(problem: Problem, method: Method) -> list[Step]:
    """List the start, the iterations and what follows them."""
    steps = _first_steps(problem, method)
    if method.schedule:
        return steps + _coarse_to_fine(problem, method)
    stop, splitting, after = method.stop, method.splitting, _after_iterations(problem, method)
    polishes = method.removes_background and problem.material.kind == "phase"
    last = min(math.ceil(_POLISHING_ITERATIONS / method.pace), stop.most // 2) if polishes else 0
    # The mean of two phase objects is not a phase object, so those are polished instead.
    has_own_phase = problem.material.is_phase or any(p.acts_on_phase for p in problem.priors)
    takes_mean = method.pace > 1 and not has_own_phase
    stop = replace(stop, most=stop.most - last)
    first = Iterate(splitting, stop, unwraps=method.unwraps, takes_mean=takes_mean)
    if not last:
        return [*steps, first, *after]
    gentle = replace(splitting, alpha=_POLISHING_STEP * splitting.alpha)
    return [*steps, first, *after, Polish(gentle, last, method.unwraps), *after]


def background_removal(problem: Problem, start: Start) -> RemoveBackground:
    keeps_air = any(prior.fixes_phase for prior in problem.priors)
    return RemoveBackground(start.spectrum, keeps_air)


def steps_for_box_of_air(problem: Problem, box: tuple[int | None, ...] | None) -> list[Step]:
    """List the last steps for a user's box of air. An absorbing material has its zero already."""
    if box is None or problem.material.kind not in ("phase", "complex"):
        return []
    edges = tuple(edge and edge * problem.planes.setup.upsample for edge in box)
    planes = problem.planes
    pairs = zip(
        box_slices(edges, planes.narrowest_grid.view),
        planes.narrowest_grid.view,
        planes.grid.view,
        strict=True,
    )
    rows, cols = (
        slice(*np.add(part.indices(narrow)[:2], (wide - narrow) // 2).tolist())
        for part, narrow, wide in pairs
    )
    zero = ZeroAir((rows, cols))
    only_weights = all(prior.regularises for prior in problem.priors)
    return [zero] if only_weights else [zero, Project()]


def _first_steps(problem: Problem, method: Method) -> list[Step]:
    opening, start = method.opening, method.opening.start
    if len(method.schedule) > 1 and start.is_direct:
        # A direct start costs less on the coarsest grid, and gives the same there.
        opening = replace(opening, start=replace(start, binning=method.schedule[0][0]))
    steps = opening.steps(problem)
    if start.spectrum and start.spectrum.refit:
        second = replace(method.opening, start=start_from(start.spectrum.refit))
        steps.append(Refit(method.splitting, second.steps(problem)))
    if method.removes_background and method.schedule and method.newton:
        steps.append(background_removal(problem, start))  # before a bound can clip it
    return steps


def _coarse_to_fine(problem: Problem, method: Method) -> list[Step]:
    *coarse_stages, (_, length) = method.schedule
    before, after = _before_round(problem, method), _after_iterations(problem, method)

    def rounds(binning: int, stop: Stop, length: int) -> Rounds:
        # Only a whole round's change tells whether the object has settled.
        iterate = Iterate(method.splitting, replace(stop, least_change=0.0), length, unwraps=True)
        return Rounds(binning, [*before, iterate, *after], stop)

    coarse_length = min(2 * length, _LONGEST_COARSE_ROUND)
    coarse = [
        rounds(binning, replace(method.coarse_stop, most=most), coarse_length)
        for binning, most in coarse_stages
    ]
    return [*coarse, rounds(1, method.stop, length)]


def _before_round(problem: Problem, method: Method) -> list[Step]:
    spectrum = method.opening.start.spectrum
    if not (spectrum and spectrum.denoising and problem.material.absorption):
        return []
    local = replace(problem, priors=local_forms(problem.priors))
    weight = sum(local.gathered_priors().variation.values())
    return [RemoveBroadNoise(weight, spectrum.denoising, method.splitting)] if weight else []


def _after_iterations(problem: Problem, method: Method) -> list[Step]:
    steps: list[Step] = []
    if method.newton and method.schedule:
        both = method.removes_background
        steps.append(replace(method.newton, allows_uneven_light=both, keeps_border_if_level=both))
    if method.removes_background:
        steps.append(background_removal(problem, method.opening.start))
    if method.opening.zeroes_air and not problem.material.absorption:
        steps.append(ZeroAir())
    # The iterate is a prior's own prox. Only another step, or a kernel's rounding, can spoil that.
    priors = problem.gathered_priors()
    has_kernel = problem.material.kind != "complex" or priors.variation or priors.limits
    return [*steps, Project()] if has_kernel or (steps and priors.others) else steps
