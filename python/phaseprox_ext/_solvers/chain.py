"""Algorithms that pass one wave from term to term."""

from collections.abc import Sequence
from dataclasses import dataclass

from .. import _core
from .._checks import Array
from .._optics.bench import DIRECT, Port
from .nodes import Misfit, Node
from .splitting import Problem, Reflection, total

Update, Watch = _core.Update, _core.Watch


@dataclass
class Stage:
    node: Node
    recursion: _core.Recursion
    first: _core.Recursion | None = None  # for the first update, if that differs


class Chain:
    """Visits the stages in turn. The iterate is the prox of the first one.

    The start enters at stage `entry`. If that is not the first, the rest of the round runs at once,
    so that every later round scores the iterate that it has just made.
    """

    def __init__(self, problem: Problem, stages: Sequence[Stage], start: Port, entry: int) -> None:
        bench = problem.bench
        self._stages = stages
        gains = problem.gains()
        self._hops = [
            bench.coupling(stages[k - 1].node.ports, stage.node.ports, bench.band if k else gains)
            for k, stage in enumerate(stages)
        ]
        bench.coupling([start], stages[entry].node.ports)()
        self._arrived = True
        for k in range(entry, len(stages) if entry else 0):
            self._visit(k)

    def step(self) -> Misfit:
        return total(self._visit(k) for k in range(len(self._stages)))

    def field(self) -> Array:
        return self._stages[0].node.solution()

    def _visit(self, k: int) -> Misfit:
        stage = self._stages[k]
        if not self._arrived:
            self._hops[k]()
        self._arrived = False
        recursion, stage.first = stage.first or stage.recursion, None
        return stage.node.update(recursion)


def gerchberg_saxton(problem: Problem, start: Port) -> Chain:
    """x <- prox_A(H* prox_B(H x)), and so on around any number of terms."""
    nodes = [*problem.priors, *problem.planes]
    stages = []
    for k, node in enumerate(nodes):
        node.reset(Update.direct)
        watch = problem.watching(Watch.incoming if k else Watch.outgoing)
        stages.append(Stage(node, _core.Recursion(Update.direct, watch)))
    return Chain(problem, stages, start, entry=min(1, len(nodes) - 1))


def two_terms(problem: Problem, start: Port, reflection: Reflection) -> Chain:
    """x = prox_A(y); y <- keep y + step x + gain H* prox_B(H (2x - y)), with A the first plane.

    The iterate is x, or the value of prox_B if B is a prior, which then holds exactly.
    """
    first, second = (*problem.planes, *problem.priors)
    first.reset(Update.reflect, remember_border=reflection.gain != 1)
    watch = problem.watching(Watch.incoming if problem.priors else Watch.outgoing)
    reflecting = Stage(first, reflection.recursion(watch), reflection.recursion(watch, first=True))
    shadowing = problem.watch and second.can_shadow
    second.reset(Update.shadow if shadowing else Update.direct)
    if problem.priors:
        return Chain(problem, [Stage(second, DIRECT), reflecting], start, entry=1)
    recursion = DIRECT
    if shadowing:
        problem.bench.coupling([start], second.ports, problem.bench.band)()
        second.remember_wave()
        recursion = reflection.recursion(Watch.incoming, update=Update.shadow)
    return Chain(problem, [reflecting, Stage(second, recursion)], start, entry=0)
