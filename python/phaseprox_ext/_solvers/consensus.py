"""Reflections in the product space of any number of terms: PPXA, and RAAR in the same form."""

from dataclasses import replace

from .. import _core
from .._checks import Array
from .._optics.bench import Port
from .._optics.transfer import Transfer
from .nodes import Misfit
from .splitting import Problem, Reflection, total


class Consensus:
    """Each term keeps its y in its own plane, and the reflections are averaged in the spectrum:

        p_k = prox_k(y_k);  x = mean of H_k* (2 p_k - y_k);  y_k <- keep y_k + step p_k + gain H_k x

    That takes two transforms a term. The unmeasured border is not relaxed, so it needs no state and
    its rows no transforms; the fixed points are the same.

    The iterate is the prox of the first prior, which then holds exactly, or else x.
    """

    def __init__(self, problem: Problem, start: Port, reflection: Reflection) -> None:
        bench = problem.bench
        self._nodes = [*problem.priors, *problem.planes]
        self._spectrum = None if problem.priors else bench.new_port(Transfer(far=True))
        self._gain = reflection.gain  # of the update that the nodes' states have begun
        self.retune(problem, reflection)
        bench.coupling([start], self._ports(), bench.band)()
        for node in self._nodes:
            node.reset(_core.Update.reflect)
            node.update(reflection.recursion(_core.Watch.nothing, first=True))

    def retune(self, problem: Problem, reflection: Reflection) -> None:
        """Go on with the same nodes, after a change to their planes, curvature or relaxation."""
        self._problem, self._reflection = problem, reflection
        weights = [1 / len(self._nodes)] * len(self._ports())
        targets = self._ports() + ([self._spectrum] if self._spectrum else [])
        gains = problem.gains(len(self._nodes))
        self._average = problem.bench.coupling(self._ports(), targets, gains, weights)

    def step(self) -> Misfit:
        self._average()
        watch = self._problem.watching(_core.Watch.incoming)
        recursion = replace(self._reflection, gain=self._gain).recursion(watch)
        self._gain = self._reflection.gain
        return total(node.update(recursion) for node in self._nodes)

    def field(self) -> Array:
        if self._spectrum is None:
            return self._nodes[0].solution()
        bench = self._problem.bench
        port = bench.new_port(Transfer())
        bench.coupling([self._spectrum], [port])()
        return bench.read(port)

    def _ports(self) -> list[Port]:
        return [port for node in self._nodes for port in node.ports]
