"""PPXA's consensus: the one object that is nearest to the waves of all the terms."""

from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np

from .. import _core
from .._base import Array
from ..optics import Buffer, Transfer
from .fused_problem import FusedProblem, buffers_of


class Consensus(Protocol):
    def spread(self, start: Buffer) -> None:
        """Give every term the wave that it sees of the object in this buffer."""

    def average(self) -> None:
        """Replace every term's wave by the one that it sees of the consensus."""

    def average_for_priors(self) -> None:
        """Do the same for the priors alone. The planes' waves are lost."""

    def field(self) -> Array:
        """Return the last consensus. It is kept only if there is no prior."""


def consensus_of(problem: FusedProblem) -> Consensus:
    if problem.incident_waves is None:
        return SpectralMean(problem)
    return WeightedMean(problem, problem.incident_waves)


class SpectralMean:
    """In a plane wave the consensus is a plain mean, which one column pass takes."""

    def __init__(self, problem: FusedProblem) -> None:
        self._problem = problem
        self._spectrum: list[Buffer] = []
        self._average: Callable[[], None] | None = None

    def spread(self, start: Buffer) -> None:
        self._problem.propagation_pass([start], buffers_of(self._problem.terms))()

    def average(self) -> None:
        if self._average is None:
            problem = self._problem
            if not problem.priors:
                self._spectrum = [problem.propagation.new_buffer(Transfer(far=True))]
            targets = [*buffers_of(problem.terms), *self._spectrum]
            self._average = problem.consensus_pass(problem.terms, targets)
        self._average()

    def average_for_priors(self) -> None:
        self._problem.consensus_pass(self._problem.terms, buffers_of(self._problem.priors))()

    def field(self) -> Array:
        x = self._problem.propagation.new_buffer(Transfer())
        self._problem.propagation_pass(self._spectrum, [x])()
        return self._problem.propagation.read(x)


class WeightedMean:
    """Plane k sees H (p x), so the consensus is x = sum of conj(p) H* z, over sum of |p|^2.

    A prior joins both sums with p = 1. A mask may scatter light beyond the band, which does not
    reach the detector. That waits in the object plane, and joins the next mean unchanged.
    """

    def __init__(self, problem: FusedProblem, incident_waves: Sequence[Array]) -> None:
        self._propagation = propagation = problem.propagation
        self._backward: list[Callable[[], None]] = []
        self._forward: list[Callable[[], None]] = []
        self._targets: list[_core.LitWave] = []
        unseen = []
        light = np.full(propagation.grid.shape, len(problem.priors), propagation.real)
        for plane, incident in zip(problem.planes, incident_waves, strict=True):
            light += incident.real**2 + incident.imag**2
            for buffer in plane.buffers:
                wave = propagation.new_waves()[0] if buffer.transfer.far else buffer.wave
                on_object = Buffer(wave, Transfer())
                if propagation.band is not None and problem.exceeds_band:
                    rest = Buffer(propagation.new_waves()[0], Transfer())
                    share = (1 - propagation.band) * buffer.transfer.gain**2
                    self._forward.append(propagation.column_pass([on_object], [rest], share))
                    plane.unseen.append(rest.wave)
                    unseen.append(_core.LitWave(rest.wave, incident))
                self._forward.append(problem.propagation_pass([on_object], [buffer]))
                self._backward.append(problem.propagation_pass([buffer], [on_object]))
                self._targets.append(_core.LitWave(wave, incident))
        for prior in problem.priors:
            in_space = prior.stay_in_real_space()
            self._targets.append(_core.LitWave(prior.buffers[0].wave, in_space=in_space))
        sources = [*unseen, *self._targets]
        if not problem.priors:
            self._object = propagation.new_waves()[0]
            self._targets.append(_core.LitWave(self._object, in_space=True))
        # Where no light falls, the sum that is divided is 0 too.
        self._mean = self._pass(sources, 1 / np.maximum(light, np.finfo(light.dtype).eps))

    def spread(self, start: Buffer) -> None:
        x = self._propagation.new_buffer(Transfer())
        self._propagation.column_pass([start], [x])()
        self._pass([_core.LitWave(x.wave)], None)(self._propagation.threads)
        for propagate in self._forward:
            propagate()

    def average(self) -> None:
        self.average_for_priors()
        for propagate in self._forward:
            propagate()

    def average_for_priors(self) -> None:
        for propagate in self._backward:
            propagate()
        self._mean(self._propagation.threads)

    def field(self) -> Array:
        return np.array(self._object)

    def _pass(self, sources: Sequence[_core.LitWave], scale: Array | None) -> Callable[[int], None]:
        shape, plans = self._propagation.grid.shape, self._propagation.row_plans
        return _core.weighted_mean(shape, plans, sources, self._targets, scale)
