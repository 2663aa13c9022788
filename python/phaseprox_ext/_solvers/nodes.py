"""The terms of a splitting, each with its waves and its state."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .. import _core
from .._checks import Array
from .._optics.bench import Bench, Port
from .._optics.transfer import Transfer


class Misfit(NamedTuple):
    fitted: float = 0.0
    held_out: float = 0.0


class Node(ABC):
    """A term, in the plane that `transfers` lead to."""

    can_shadow = False

    def __init__(self, bench: Bench, transfers: Sequence[Transfer]) -> None:
        self.bench = bench
        first = transfers[0]
        waves = bench.new_waves(len(transfers), far=first.far)
        self.ports = [Port(*pair) for pair in zip(waves, transfers, strict=True)]
        self._far = first.far
        self._custom = first.custom is not None
        # The passes transform rows themselves, except behind a user's propagator or in the far
        # field, where they find the field itself.
        self._waves = bench.new_waves() if self._custom else waves
        self._plans = None if self._far or self._custom else bench.row_plans
        self._state: Array | None = None
        self._state_window: tuple[slice, slice] = (slice(None), slice(None))
        self._last = _core.Recursion(_core.Update.direct)

    def redirect(self, transfers: Sequence[Transfer]) -> None:
        """Move the node's plane a little. Couplings made before this keep the old one."""
        self.ports = [Port(port.wave, new) for port, new in zip(self.ports, transfers, strict=True)]

    @abstractmethod
    def reset(self, update: _core.Update, *, remember_border: bool = False) -> None:
        """Clear the state, and make room for what `update` keeps."""

    def update(self, recursion: _core.Recursion) -> Misfit:
        self._last = recursion
        if self._custom:
            self._waves[0] = self.bench.read(self.ports[0])
        misfit = self._update(recursion)
        if self._custom:
            self.bench.write(self.ports[0], self._waves[0])
        return misfit

    @abstractmethod
    def _update(self, recursion: _core.Recursion) -> Misfit: ...

    def remember_wave(self) -> None:
        """Set the state to the wave that has just arrived."""
        for k, port in enumerate(self.ports):
            self._state_of(k)[...] = self.bench.read(port, self._state_window)

    def solution(self) -> Array:
        """The value p of the last prox, taken to the object plane."""
        fields = []
        for k, port in enumerate(self.ports):
            field = self.bench.read(port)
            if self._last.update == _core.Update.reflect:
                # The node sent 2p - y and kept keep y + step p.
                inside = field[self._state_window]
                inside *= self._last.keep
                inside += self._state_of(k)
                inside *= 1 / (2 * self._last.keep + self._last.step)
            in_place = port.transfer == Transfer()
            fields.append(field if in_place else self.bench.backward(field, port.transfer))
        return sum(fields[1:], fields[0])

    def _state_of(self, channel: int) -> Array:
        assert self._state is not None
        state: Array = self._state[channel]
        return state.T if self._far else state


class DetectorNode(Node):
    """A built-in operator on the window, fused with the transforms."""

    can_shadow = True

    def __init__(
        self,
        bench: Bench,
        transfers: Sequence[Transfer],
        model: _core.Model,
        maps: tuple[Array, Array | None, Array | None],
    ) -> None:
        """`maps` are the data, the weights and the background."""
        super().__init__(bench, transfers)
        self.model = model
        self._bin = bench.grid.view[0] // maps[0].shape[0]
        self._maps = maps

    def reset(self, update: _core.Update, *, remember_border: bool = False) -> None:
        grid = self.bench.grid
        self._state = None
        if update != _core.Update.direct:
            shape = grid.shape if remember_border else grid.view
            self._state = self.bench.new_waves(len(self.ports), far=self._far, shape=shape)
            self._state.fill(0)
            self._state_window = (slice(None), slice(None)) if remember_border else grid.window
        data, weight, background = (None if m is None else self._oriented(m) for m in self._maps)
        assert data is not None
        corner = self.bench.grid.corner
        self._sweep = _core.sweeper(
            self._waves, self._state, self._plans, corner, self._bin, data, weight, background
        )

    def _oriented(self, image: Array) -> Array:
        return np.ascontiguousarray(image.T if self._far else image, self.bench.real)

    def _update(self, recursion: _core.Recursion) -> Misfit:
        return Misfit(*self._sweep(self.model, recursion, self.bench.threads))


class WholeNode(Node):
    """A prox that needs the whole image.

    `prox(y, out)` writes its value at y into `out`, and returns the misfit there.
    """

    def __init__(
        self, bench: Bench, transfer: Transfer, prox: Callable[[Array, Array], float]
    ) -> None:
        super().__init__(bench, [transfer])
        self._prox = prox

    def reset(self, update: _core.Update, *, remember_border: bool = False) -> None:
        self._state = self.bench.new_waves(far=self._far)
        self._state.fill(0)
        self._open, self._close = _core.whole_term(self._waves[0], self._state[0], self._plans)

    def _update(self, recursion: _core.Recursion) -> Misfit:
        self._open(recursion, self.bench.threads)
        misfit = self._prox(self._state_of(0), self._waves[0].T if self._far else self._waves[0])
        self._close(recursion, self.bench.threads)
        return Misfit(misfit)
