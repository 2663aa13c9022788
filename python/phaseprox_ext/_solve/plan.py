"""All that `solve` needs besides the planes, and what it returns."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

from .._checks import Array
from .._optics import Transfer
from .._terms import Material, Misfit, Prior
from .planes import Planes
from .spectrum import LinearStart
from .splitting import Variable
from .stopping import Stop

Algorithm: TypeAlias = Literal["gs", "dr", "ppxa", "raar"]
NamedStart: TypeAlias = Literal["measured", "flat", "random"]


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
class Wave:
    """A field on the whole grid, in the solver's unit."""

    planes: Planes  # that it explains: over whatever illumination was fitted with it
    field: Array
    phase: Array | None = None  # unwrapped
    lies_in: Transfer = Transfer()  # only a start can lie in a detector's plane
    misfits: Sequence[Misfit] = ()  # of each iteration, per pixel
    stopped: str = ""
    variables: Sequence[Variable] = ()  # from which PPXA can go on


@dataclass(frozen=True)
class Plan:
    material: Material
    start: NamedStart | LinearStart | Array | Wave
    priors: Sequence[Prior] = ()
    algorithm: Algorithm = "ppxa"
    alpha: float = 1.0  # for the data as passed
    relaxation: float = 1.0
    stop: Stop = Stop(1)
    least_tilt: float = math.inf  # a steeper tilt of a plane belongs to the illumination
    resumable: bool = False  # whether the wave keeps its variables, and stays unfinished
    noise_shown: float | None = None  # the variance that a trial found, over the noise model's
    callback: Callable[[Progress], object] | None = None
