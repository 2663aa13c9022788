"""All that `solve` needs besides the planes, and what it returns."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

from .._checks import Array
from .._terms import Material, Prior
from .low_frequencies import NewtonStep
from .spectrum import LinearStart
from .stopping import Stop
from .wave import Wave

Algorithm: TypeAlias = Literal["gs", "dr", "ppxa", "raar", "paganin", "tie", "ctf"]
DIRECT = ("paganin", "tie", "ctf")
NamedStart: TypeAlias = Literal["measured", "flat", "random", "point", "paganin", "tie"]


@dataclass(frozen=True)
class Progress:
    """What a callback sees after each iteration. It stops the run by returning True."""

    iteration: int  # from 1
    most: int  # the run ends there at the latest
    cost: float
    _field: Callable[[], Array] = field(repr=False)

    @property
    def field(self) -> Array:
        """The iterate, as `Result.field`. It costs a propagation; read it in the callback."""
        return self._field()


@dataclass(frozen=True)
class Plan:
    material: Material
    start: NamedStart | LinearStart | Array | Wave
    priors: Sequence[Prior] = ()
    algorithm: Algorithm = "ppxa"
    alpha: float = 1.0  # for the data as passed
    relaxation: float = 1.0
    stop: Stop = Stop(1)
    # Pairs of a binning and its iterations. A last binning of 1 gives the length of a round.
    schedule: Sequence[tuple[int, int]] = ()
    coarse_stop: Stop = Stop(1)  # may end a coarse grid before its iterations
    newton: NewtonStep | None = None  # before each round
    zero_at_air: bool = False
    spectrum: LinearStart | None = None  # of the object and the data's errors, if it was fitted
    least_tilt: float = math.inf  # a steeper tilt of a plane belongs to the illumination
    resumable: bool = False  # whether the wave keeps its variables, and stays unfinished
    noise_shown: float | None = None  # the variance that a trial found, over the noise model's
    absorption_doubt: float = 0.0  # the expected error of a presumed material's absorption
    callback: Callable[[Progress], object] | None = None
