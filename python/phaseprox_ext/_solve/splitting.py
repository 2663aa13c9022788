"""What the recursions are written in. Each step is one fused pass."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

from .. import _core
from .._checks import Array
from .._optics import Buffer, Propagation
from .._terms import SplitTerm, Update, Watch

Light: TypeAlias = Sequence[Buffer]  # a wave in one plane, with a buffer for each wavelength
# A recursion yields once for each iteration: a function that reads its iterate in the object plane.
Iterates: TypeAlias = Iterator[Callable[[], Array]]
# The next y, as a linear function of y, its prox x, and the other terms' answer v.
Relaxation: TypeAlias = Callable[[float, float, float], float]


@dataclass(frozen=True)
class Problem:
    """Minimise the sum of the planes' and the priors' terms, and a quadratic in the spectrum."""

    propagation: Propagation
    planes: Sequence[SplitTerm]
    priors: Sequence[SplitTerm]
    curvature: Array | None  # the quarter table c of a term alpha c |spectrum|^2 / 2
    variables: "list[Variable]" = field(default_factory=list)  # those that a later run can take up

    def propagator(
        self, sources: Sequence[Light], targets: Sequence[Light], *, mean: bool = False
    ) -> Callable[..., Light]:
        """H, as a function that takes the sources to the targets' planes, and returns those.

        On the way it applies the band limit. With `mean`, it averages the sources, and applies the
        prox of the quadratic too.
        """
        gains, count = self.propagation.band, len(sources)
        if mean and self.curvature is not None:
            damping = (count / (count + self.curvature)).astype(self.propagation.real)
            gains = damping if gains is None else damping * gains
        starts, ends = ([b for light in lights for b in light] for lights in (sources, targets))
        run = self.propagation.between(starts, ends, gains, [1 / count] * len(starts))

        def propagate(*lights: Light) -> Light:
            assert all(light[0] is own[0] for light, own in zip(lights, sources, strict=True))
            run()
            return ends

        return propagate


def prox(f: SplitTerm, v: Light, watch: _core.Watch) -> Light:
    """prox_f(v), in the place of v. `watch` says whether to score v or the result."""
    assert v[0] is f.wave[0]
    return f.sweep(_core.Recursion(Update.direct, watch))


class Variable:
    """A term's y, which starts as the term's wave and lives in the term's plane.

    With y+ = keep y + step x + gain v, one row pass finishes the last update, takes the prox,
    reflects, and stores keep y + step x until v arrives.
    """

    def __init__(self, f: SplitTerm, relaxation: Relaxation, *, border: bool = False) -> None:
        self.f = f
        self.keep, self.step, self.gain = map(relaxation, (1, 0, 0), (0, 1, 0), (0, 0, 1))
        self._owed = 1.0  # the gain of the update under way
        f.allocate(Update.reflect, border=border)

    def reflect(self, watch: _core.Watch = Watch.nothing) -> Light:
        """x = prox_f(y). Returns 2x - y. `watch` says whether to score the last v, or x."""
        recursion = _core.Recursion(Update.reflect, watch, self._owed, self.keep, self.step)
        self._owed = self.gain
        return self.f.sweep(recursion)

    def relax(self, v: Light) -> None:
        """y <- relaxation(y, x, v). The sum waits for the next row pass, which finds v in place."""
        assert any(buffer is self.f.wave[0] for buffer in v)

    def take_over(self, earlier: "Variable") -> None:
        self.f.take_over(earlier.f)
        self._owed = earlier._owed
