"""A run without some of the pixels, which then tell how well its settings predict."""

import copy
import logging
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Self

import numpy as np

from ..._base import Array
from ..._engine import Misfit
from ..._planes import Planes, binned
from ...optics import near_field, reach
from ...postprocess import unwrapped_near
from ...terms import Likelihood, Prior, need_whole_frame
from ..problem import Problem
from ..steps import (
    Iterate,
    RemoveBackground,
    Splitting,
    Step,
    Stop,
    Wave,
    ZeroAir,
    moved,
    run_steps,
)
from .candidates import Candidate
from .material import mostly_absorbs
from .schedule import coarse_stages
from .step_size import algorithm_with_priors, pace, relaxation_with_priors, step_with_priors
from .typical_part import typical_part

FIRST_ITERATIONS = 12  # from a start, or on a new grid
MORE_ITERATIONS = 8  # after a Newton step, or with other weights
FEW_ITERATIONS = 6  # after a small change
_FALLING = 1.3  # A misfit that fell by this factor in a few iterations is not final,
_MORE_ROUNDS = 3  # and gets up to so many more runs.

# The regularisation paths, in natural units. With both priors, the pairs of total variation and
# smoothness go from what suits flat regions to what suits a smooth texture.
_BOTH_PATH = ((3.4, 0.0), (1.8, 0.0), (1.0, 0.0), (0.6, 0.05), (0.25, 0.5), (0.1, 1.0))
_VARIATION_PATH = (3.4, 1.8, 1.0, 0.6, 0.3, 0.15)
_SMOOTHNESS_PATH = (10.0, 3.0, 1.0, 0.3, 0.1, 0.03)
FIRST_WEIGHTS = 3  # the place on the path where a trial begins

_HELD_OUT = 0.1  # of the pixels
# They are held out in squares, so that noise which neighbours share cannot pass for a prediction.
# That needs light to spread over enough pixels, or a square would hide its own object.
_HELD_OUT_SIDE, _HELD_OUT_SPREAD = 4, 16
# Phase objects may be binned further than a full run is, since the judge looks at broad features.
# They must keep fringes up to this chi at the Nyquist frequency, and so many pixels a side.
_LEAST_CHI = 3.0
_LEAST_SIDES = {2: 128, 4: 256}  # by the binning
# Binning gives a phase object a false amplitude, so other kinds are binned only from this side up.
_LARGE_TRIAL = 768

log = logging.getLogger("phaseprox_ext.tune")


class Trial:
    """Each `advance` is a run that goes on from the last, with other weights or planes."""

    def __init__(self, candidate: Candidate, start: Wave, binnings: list[int]) -> None:
        self.candidate = candidate
        self.name = candidate.name
        self._parent: Trial | None = None
        self._fine = start.planes
        # Bounds on the phase would hide the low-frequency artefacts that the judge looks for.
        self._bounded = not start.planes.bright_field
        self.wave: Wave
        self._all_pixels: Planes  # of which `planes` holds some out
        self._move(start, binnings)
        self.excess = 1.0  # the variance that the weights assume, over the noise model's
        self.misfit = Misfit()  # over the noise's
        self.path: tuple[tuple[float, float], ...] = _BOTH_PATH
        if len(kinds := candidate.open_weights) < 2:
            weights = _VARIATION_PATH if "variation" in kinds else _SMOOTHNESS_PATH
            self.path = tuple((weight, weight) for weight in weights)
        self.early_misfit = self.advance(FIRST_WEIGHTS, FIRST_ITERATIONS)
        self.is_settled = False
        self.first_misfit = self.wave.misfits[0].fitted / self._all_pixels.expected_misfit
        if (
            candidate.newton
            and not candidate.material.is_phase
            and mostly_absorbs(self.unwrapped())
        ):
            # It has no broad phase to lose, and Newton steps would give it a false one.
            self.candidate = replace(candidate, newton=None)

    def rest(self) -> None:
        """Keep only the object. The engine's state of every candidate would fill the memory."""
        if self.wave.state:
            wave = self.unwrapped()
            self.wave = replace(wave, phase=wave.phase_on_grid.copy(), state=())

    def wake(self) -> None:
        """Regain the dual variables after a rest, so that the next runs can be compared."""
        if not self.wave.state:
            self.advance(FIRST_WEIGHTS, MORE_ITERATIONS)

    @property
    def free(self) -> "Trial":
        """The trial as it was before any bound on its phase."""
        return self._parent or self

    @property
    def is_bounded(self) -> bool:
        return self._parent is not None

    def refine(self) -> bool:
        """Go on with the next finer grid. Return False if there is none."""
        if not self._finer:
            return False
        pairs = zip(self.planes.likelihoods, self._all_pixels.likelihoods, strict=True)
        self._fine = self._fine.divided_by(now.gain / first.gain for now, first in pairs)
        self._move(self.unwrapped(), self._finer)
        self.advance(FIRST_WEIGHTS, FEW_ITERATIONS if self._finer else FIRST_ITERATIONS)
        return True

    def _move(self, wave: Wave, binnings: list[int]) -> None:
        binning, *self._finer = binnings
        self.wave = moved(wave, binned(self._fine, binning))
        self._all_pixels, self._guide = self.wave.planes, self.wave.phase
        self.planes = _held_out(self._all_pixels)

    def settle(self) -> None:
        """Go on, after a Newton step if any. Without it, a broad misfit would pass for noise."""
        candidate = self.candidate
        if candidate.newton is not None:
            steps: list[Step] = [replace(candidate.newton, allows_uneven_light=True)]
            if not candidate.material.absorption:  # as the full run does by default
                steps.append(RemoveBackground(candidate.start.spectrum))
            problem = Problem(self.wave.planes, candidate.material)
            self.wave = run_steps(problem, steps, start=self.unwrapped())
            self.planes = self.wave.planes
        self.advance(FIRST_WEIGHTS, MORE_ITERATIONS)
        self.is_settled = True

    def run_on(self) -> None:
        """Iterate for as long as the misfit falls fast."""
        for _ in range(_MORE_ROUNDS):
            misfits = self._last_misfits(FEW_ITERATIONS)
            if misfits[0].held_out < _FALLING * misfits[-1].held_out:
                return
            self.wake()
            self.advance(FIRST_WEIGHTS, MORE_ITERATIONS)

    def advance(self, place: int, iterations: int) -> float:
        """Run with the weights at this place on the path, and return the held-out misfit."""
        tuning = self._fine, self.candidate.material, self.excess
        alpha, relaxation = step_with_priors(*tuning), relaxation_with_priors(*tuning)
        priors = _for_a_trial(self.priors(place))
        priors = [prior for prior in priors if self._bounded or prior.phase_range is None]
        problem = Problem(self.planes, self.candidate.material, priors)
        # A phase object's short run mostly builds up dual variables, which no algorithm hastens.
        algorithm = "ppxa" if problem.material.is_phase else algorithm_with_priors(problem)
        splitting = Splitting(algorithm, alpha, relaxation)
        self._pace = pace(problem, splitting.algorithm)
        iterate = Iterate(splitting, Stop(iterations // self._pace), resumable=True)
        self.wave = run_steps(problem, [iterate], start=self.wave.as_start_for(self.planes))
        latest = np.mean(self._last_misfits(2), axis=0)
        self.misfit = Misfit(*latest / self._all_pixels.expected_misfit)
        log.debug("A trial run has the held-out misfit %.4g.", self.misfit.held_out)
        return self.misfit.held_out

    def _last_misfits(self, iterations: int) -> Sequence[Misfit]:
        """Return the misfits of the last iterations, which are counted as for PPXA."""
        return self.wave.misfits[-(iterations // self._pace) :]

    def within(self, bounds: list[Prior]) -> Self:
        """Branch off a trial with the air at the phase 0, and with these bounds too."""
        wave, branch = self.unwrapped(), copy.copy(self)
        copied = Wave(wave.planes, wave.field.copy(), wave.phase_on_grid.copy())
        is_absolute = self.candidate.material.absorption and wave.planes.illumination.has_flat
        branch.wave = run_steps(
            Problem(wave.planes), [] if is_absolute else [ZeroAir()], start=copied
        )
        branch.candidate = self.candidate.with_priors([*self.candidate.priors, *bounds])
        branch._parent = self.free
        branch.name, branch._bounded = f"{self.name}, bounded", True
        branch.advance(FIRST_WEIGHTS, FIRST_ITERATIONS)
        branch.rest()
        return branch

    def phase(self) -> Array:
        """Return the unwrapped phase in the detector's window."""
        return self.unwrapped().phase_in_window

    def unwrapped(self) -> Wave:
        if not self.wave.state:
            return self.wave
        phase = self.wave.state[0].term.phase()
        if phase is None:
            guide = np.zeros(self.planes.grid.shape) if self._guide is None else self._guide
            phase = unwrapped_near(self.wave.field, guide, self.planes.propagation)
        return replace(self.wave, phase=phase)

    @property
    def shown(self) -> float:
        """The variance that the data show, over the noise model's.

        Fitting takes a share of the noise out of the seen pixels, and adds it to the unseen ones.
        """
        return max(math.sqrt(self.misfit.fitted * self.misfit.held_out), 1e-3)

    def priors(self, place: int) -> list[Prior]:
        """Return the priors with the weights at this place on the path.

        One natural unit of total variation removes about the noise that the planes leave in the
        field. One of smoothness gives the Wiener filter for the object's fitted spectrum.
        """
        planes, spectrum = self._fine, self.candidate.spectrum
        variation, smoothness = self.path[place]
        together = planes.curvature * len(planes.likelihoods)
        power = spectrum.phase + spectrum.amplitude
        weights: dict[str | None, float] = {
            "variation": variation * math.sqrt(together * planes.share * self.excess),
            "smoothness": smoothness * 2 * planes.share * max(self.excess, 1) / power,
        }
        return [
            prior.with_values(weight=float(f"{weights[prior.regularises]:.3g}"))
            if "weight" in prior.open_fields
            else prior
            for prior in self.candidate.priors
        ]


def _for_a_trial(priors: Sequence[Prior]) -> list[Prior]:
    """Take each prior's local form. One that has none takes part only if it may fix the phase."""
    forms = ((prior, prior.local_form) for prior in priors)
    return [local or prior for prior, local in forms if local or prior.fixes_phase]


def trials_of(candidates: Sequence[Candidate]) -> Iterator[Trial]:
    """Begin a trial of each candidate, all on the same part of the frame and on the same grid."""
    whole = need_whole_frame(candidates[0].priors)
    binnings: list[int] = []
    for candidate in candidates:
        start = candidate.first_wave if whole else typical_part(candidate.first_wave)
        if not binnings:
            binnings = _binnings(candidates, min(start.planes.shape))
        candidate.forget_wave()  # its memory
        yield Trial(candidate, start, binnings)


def _binnings(candidates: Sequence[Candidate], side: int) -> list[int]:
    """List the grids for trials on a part with this side, from coarse to fine."""
    if all(each.material.kind == "phase" for each in candidates):
        stages = coarse_stages(candidates[0], _LEAST_CHI)
    else:
        stages = coarse_stages(candidates[0]) if side >= _LARGE_TRIAL else []
    return [*(n for n, _ in stages if side >= n * _LEAST_SIDES[n]), 1]


def _held_out(planes: Planes) -> Planes:
    """Hold out a fixed random part of the pixels.

    A user's term cannot leave any out, so its stand-in takes its place.
    """
    setup, random = planes.setup, np.random.default_rng(0)
    distances = np.abs(setup.distances)
    spread = reach(setup) / setup.upsample if near_field(setup) else 0
    spreads = spread * distances.min() > _HELD_OUT_SPREAD * distances.max()
    side = max(1, _HELD_OUT_SIDE // planes.binning) if spreads else 1

    def split(likelihood: Likelihood) -> Likelihood:
        rows, cols = likelihood.data.shape
        signs = np.where(random.random((rows // side + 1, cols // side + 1)) < _HELD_OUT, -1, 1)
        rest = likelihood.weighted_by(signs.repeat(side, 0).repeat(side, 1)[:rows, :cols])
        return rest if rest.count else likelihood

    return planes.mapped(split).without_user_terms()
