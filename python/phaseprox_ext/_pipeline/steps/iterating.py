"""The iterations: one run of the engine on one grid, and the projection that ends it."""

import functools
import logging
import math
from collections.abc import Callable
from dataclasses import astuple, dataclass, replace
from typing import Literal, TypeAlias

from ..._base import Array, blend, release_small_blocks
from ..._engine import Misfit, fused_iterates
from ..._planes import Planes
from ...optics import Transfer
from ...postprocess import unwrapped_near
from ...solvers import Callback, Progress, asks_to_stop
from ..problem import Problem
from .colours import Colours
from .engine_calls import fused_priors, fused_problem, total_misfit
from .slips import without_slips
from .stand_ins import stand_ins_for
from .step import State, Step
from .stopping import Stop, StopCheck, counted
from .wave import History, Wave

Algorithm: TypeAlias = Literal["gs", "dr", "ppxa", "raar"]
_TITLES = {"gs": "Gerchberg-Saxton", "dr": "Douglas-Rachford", "ppxa": "PPXA", "raar": "RAAR"}

log = logging.getLogger("phaseprox_ext.solve")


@dataclass(frozen=True)
class Splitting:
    algorithm: Algorithm = "ppxa"
    alpha: float = 1.0  # the step, for the data as passed
    relaxation: float = 1.0

    def __str__(self) -> str:
        title = _TITLES[self.algorithm]
        return f"{title} with alpha {self.alpha:.3g} and relaxation {self.relaxation:g}"


@dataclass(frozen=True)
class Iterate(Step):
    """Iterates until the rule stops the run. The rule counts all iterations on this grid."""

    splitting: Splitting
    stop: Stop
    pause_after: int | None = None  # iterations, for other steps to follow before the run goes on
    unwraps: bool = False  # whether it unwraps the phase against that of its start
    resumable: bool = False  # whether the wave keeps the engine's state
    # Long steps turn the phase of a hologram's darkest pixels back and forth. That swing is no part
    # of the object, and the mean of two iterates in a row is free of it.
    takes_mean: bool = False

    def apply(self, problem: Problem, state: State) -> None:
        start, state.first_prior = state.take_wave(), None
        planes, problem = start.planes, problem.on(start.planes)
        release_small_blocks(math.prod(planes.grid.shape))
        stand_ins = stand_ins_for(planes, problem.material)
        if stand_ins and start.lies_in == Transfer():
            stand_ins.renew(start.field)
        as_fitted = problem.on(stand_ins.planes) if stand_ins else problem
        algorithm, alpha, relaxation = astuple(self.splitting)
        fused = fused_problem(as_fitted, alpha, start.phase, resumable=self.resumable)
        colours = Colours(planes, fused, start.phase) if planes.phase_scales else None
        iterates = fused_iterates(
            fused, algorithm, relaxation, start.field, start.lies_in, start.state, self.pause_after
        )
        guide, misfits = start.phase if self.unwraps else None, list(start.misfits)
        del start  # its memory

        costs = [misfit.fitted for misfit in misfits]
        check = StopCheck(self.stop, planes.grid.window)
        callback = state.callback if planes.binning == state.planes.binning else None
        fitted, held_out = planes.count, max(sum(plane.held_out for plane in planes.likelihoods), 1)
        previous = None
        for done, read_iterate in enumerate(iterates, 1):
            field = latest = functools.cache(read_iterate)
            if previous is not None:
                field = functools.cache(functools.partial(_mean, latest, previous, planes.threads))
            total = total_misfit(fused, field)
            misfits.append(Misfit(total.fitted / fitted, total.held_out / held_out))
            costs.append(misfits[-1].fitted)
            log.debug("Iteration %d has the misfit %.4g.", len(costs), costs[-1])
            if callback and _callback_stops(callback, planes, state.most, costs, field):
                stopped = "callback"
            else:
                stopped = check.reason(costs, field)
            if stopped or done == self.pause_after:
                break
            if stand_ins and done % stand_ins.span == 0:
                stand_ins.renew(latest())
            if colours and done % colours.span == 0:
                colours.renew(latest)
            previous = latest() if self.takes_mean and check.may_end(len(costs) + 1) else None

        history = History(misfits, stopped)
        tracked = colours.phase_of(field) if colours else None
        if self.resumable:
            state.wave = Wave(planes, field(), tracked, history=history, state=fused.state)
            return
        state.first_prior = fused.priors[0] if fused.priors else None
        # This frees the planes' buffers, unless the iterate is read from one of them.
        del iterates, fused, colours
        wave = Wave(planes, field(), history=history)
        del read_iterate, field, latest, previous
        phase = state.first_prior.phase() if state.first_prior else None
        guide = guide if phase is None else phase
        if self.unwraps and guide is not None and not problem.material.absorption:
            phase = unwrapped_near(wave.field, guide, planes.propagation)
        state.wave = replace(wave, phase=tracked if phase is None else phase)
        if self.unwraps and phase is not None and problem.material.absorption:
            state.wave = without_slips(state.wave, problem.material)

    def __str__(self) -> str:
        return f"{self.splitting}: {counted(self.pause_after) if self.pause_after else self.stop}"


@dataclass(frozen=True)
class Polish(Step):
    """Some more iterations with short steps, after the run has stopped.

    They repair what a bound has clipped, and still the swings that long steps leave at sharp edges.
    """

    splitting: Splitting
    iterations: int
    unwraps: bool

    def apply(self, problem: Problem, state: State) -> None:
        stopped, stop = state.wave.stopped, Stop(len(state.wave.misfits) + self.iterations)
        Iterate(self.splitting, stop, unwraps=self.unwraps).apply(problem, state)
        if not state.interrupted:
            state.wave = state.wave.stopped_by(stopped)

    def __str__(self) -> str:
        return f"{self.splitting}: {counted(self.iterations)} more"


class Project(Step):
    """Makes the wave meet the constraints exactly, the kind of object among them."""

    @property
    def runs_after_interruption(self) -> bool:
        return True

    def apply(self, problem: Problem, state: State) -> None:
        wave, prior = state.wave, state.first_prior
        if prior is None and problem.priors:  # a direct method has had no use for the engine
            terms = fused_priors(problem.on(wave.planes), 1.0, wave.phase)
            prior = terms[0] if terms else None
        if prior is not None:
            state.wave = replace(wave, phase=prior.finish(wave.field, wave.phase))

    def __str__(self) -> str:
        return "Project on the constraints"


def _mean(latest: Callable[[], Array], previous: Array, threads: int) -> Array:
    return blend(previous, 0.5, latest(), 0.5, out=previous, threads=threads)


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
