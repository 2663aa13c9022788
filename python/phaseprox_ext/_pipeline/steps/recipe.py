"""A complete description of how to get a wave from planes. It has no place for "auto"."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, Self, TypeAlias

from ..._base import Array
from ...direct import LinearStart
from ...terms import AnyTerm, Material
from .low_frequencies import NewtonStep
from .stopping import Stop
from .wave import Wave

Algorithm: TypeAlias = Literal["gs", "dr", "ppxa", "raar", "paganin", "tie", "ctf"]
DIRECT = ("paganin", "tie", "ctf")
Guess: TypeAlias = str | LinearStart | Array | Wave


@dataclass(frozen=True)
class Start:
    """How to make the first wave. For a direct method, that is the result."""

    # "measured", "flat", "random", "point", "paganin" or "tie"; a filter; a field; or a wave.
    guess: Guess
    zero_at_air: bool = False  # whether the phase is kept at 0 where the rim shows air
    least_tilt: float = math.inf  # a steeper tilt of a plane belongs to the illumination

    @property
    def method(self) -> str:
        if isinstance(self.guess, LinearStart):
            return self.guess.method
        return self.guess if isinstance(self.guess, str) else ""


@dataclass(frozen=True)
class Splitting:
    algorithm: Algorithm = "ppxa"
    alpha: float = 1.0  # the step, for the data as passed
    relaxation: float = 1.0
    stop: Stop = Stop(1)


@dataclass(frozen=True)
class Schedule:
    """Coarse grids first, and Newton steps on the low frequencies between rounds of iterations."""

    # Pairs of a binning and its iterations. The last has the binning 1, and the length of a round.
    stages: Sequence[tuple[int, int]] = ()
    coarse_stop: Stop = Stop(1)  # may end a coarse grid before its iterations
    newton: NewtonStep | None = None


@dataclass(frozen=True)
class Recipe:
    material: Material
    start: Start
    priors: Sequence[AnyTerm] = ()
    splitting: Splitting = Splitting()
    schedule: Schedule = Schedule()
    flatten: bool = False  # whether each round, or the one run, ends by levelling the phase

    @property
    def is_direct(self) -> bool:
        return self.splitting.algorithm in DIRECT

    def starting_from(self, guess: Guess) -> Self:
        return replace(self, start=replace(self.start, guess=guess))

    def stopping_at(self, stop: Stop) -> Self:
        return replace(self, splitting=replace(self.splitting, stop=stop))

    def with_newton_step(self, newton: NewtonStep | None) -> Self:
        return replace(self, schedule=replace(self.schedule, newton=newton))
