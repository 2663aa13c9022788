"""What the algorithms have in common."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Protocol

from .. import _core
from .._checks import Array
from .._optics.bench import Bench
from .nodes import Misfit, Node


@dataclass(frozen=True)
class Problem:
    """Minimise the sum of the planes' and the priors' terms, and a quadratic in the spectrum."""

    bench: Bench
    planes: Sequence[Node]
    priors: Sequence[Node] = ()
    # The quarter table c of a term c |spectrum|^2 / 2, already multiplied by the step.
    curvature: Array | None = None
    watch: bool = True  # whether to report the misfit

    def gains(self, terms: int = 1) -> Array | None:
        """The prox of the band limit and the quadratic, in an average of so many terms."""
        if self.curvature is None:
            return self.bench.band
        gains: Array = (terms / (terms + self.curvature)).astype(self.bench.real)
        return gains if self.bench.band is None else gains * self.bench.band

    def watching(self, where: _core.Watch) -> _core.Watch:
        return where if self.watch else _core.Watch.nothing


@dataclass(frozen=True)
class Reflection:
    """y <- keep y + step p + gain v, with p = prox(y) and v the other side's answer to 2p - y."""

    gain: float
    keep: float
    step: float

    def recursion(
        self,
        watch: _core.Watch,
        *,
        first: bool = False,
        update: _core.Update = _core.Update.reflect,
    ) -> _core.Recursion:
        """In its `first` update a node takes the start as its y."""
        return _core.Recursion(update, watch, 1.0 if first else self.gain, self.keep, self.step)


class Splitting(Protocol):
    def step(self) -> Misfit:
        """Do one iteration, and return the misfit of its iterate."""

    def field(self) -> Array:
        """The last iterate, in the object plane."""


def total(misfits: Iterable[Misfit]) -> Misfit:
    return Misfit(*map(sum, zip(*misfits, strict=True)))
