"""The terms of a splitting. Each has its own copy of the wave, in its own plane."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .. import _core
from .._checks import Array
from .._optics import Buffer, Propagation, Transfer
from .._pixels import blend

Update, Watch = _core.Update, _core.Watch


class Misfit(NamedTuple):
    fitted: float = 0.0
    held_out: float = 0.0


class SplitTerm(ABC):
    """A term alpha f, in the plane that `transfers` lead to. All that a solver knows of a term."""

    def __init__(self, propagation: Propagation, transfers: Sequence[Transfer]) -> None:
        self.propagation = propagation
        self._far, self._custom = transfers[0].far, transfers[0].custom is not None
        waves = propagation.new_waves(len(transfers), far=self._far)
        self.wave: list[Buffer] = propagation.buffers(waves, transfers)  # one for each wavelength
        # The passes transform rows themselves, except behind a user's propagator or in the far
        # field, where they find the field itself.
        self._waves = propagation.new_waves() if self._custom else waves
        self._plans = None if self._far or self._custom else propagation.row_plans
        self._state: Array | None = None
        self._state_window: tuple[slice, slice] = np.s_[:, :]
        self._last = _core.Recursion(Update.direct)

    @abstractmethod
    def allocate(self, update: _core.Update, *, border: bool = False) -> None:
        """Make room for the state that `update` keeps; with `border`, beyond the window too."""

    @abstractmethod
    def _sweep(self, recursion: _core.Recursion) -> None: ...

    def sweep(self, recursion: _core.Recursion) -> list[Buffer]:
        """One pass over the rows, with the prox in it. The result replaces the wave."""
        self._last = recursion
        if self._custom:
            self._waves[0] = self.propagation.read(self.wave[0])
        self._sweep(recursion)
        if self._custom:
            self.propagation.write(self.wave[0], self._waves[0])
        return self.wave

    def follow(self) -> _core.Update:
        """Take the wave as another term's y, and follow that from now on, if this helps to score
        the other's prox. Returns the update to sweep with."""
        self.allocate(Update.direct)
        return Update.direct

    def misfit(self, iterate: Callable[[], Array]) -> Misfit:
        """The sum over this plane's pixels. A prior has none."""
        return Misfit()

    def take_over(self, earlier: "SplitTerm") -> None:
        """Go on from where the same term of an earlier run stopped."""
        pairs = [(new.wave, old.wave) for new, old in zip(self.wave, earlier.wave, strict=True)]
        if self._state is not None and earlier._state is not None:
            pairs += zip(self._state, earlier._state, strict=True)
        for new, old in pairs:
            blend(old, out=new, threads=self.propagation.threads)

    def solution(self) -> Array:
        """The value of the last prox, taken to the object plane."""
        fields, threads = [], self.propagation.threads
        for k, buffer in enumerate(self.wave):
            field = self.propagation.read(buffer)
            if self._last.update == Update.reflect:
                # The term sent 2p - y and kept keep y + step p.
                inside, keep = field[self._state_window], self._last.keep
                share, state = 1 / (2 * keep + self._last.step), self._state_of(k)
                state = state.copy() if self._far else state
                blend(inside, keep * share, state, share, out=inside, threads=threads)
            if buffer.transfer != Transfer():
                field = self.propagation.carry(field, buffer.transfer, Transfer())
            fields.append(field)
        return sum(fields[1:], fields[0])

    def phase(self) -> Array | None:
        """The solution's unwrapped phase, if this term follows it."""
        return None

    def finish(self, field: Array, phase: Array | None) -> Array | None:
        """Rids the solution of rounding, in place. Returns its unwrapped `phase` likewise."""
        return phase

    def _state_of(self, channel: int) -> Array:
        assert self._state is not None
        state: Array = self._state[channel]
        return state.T if self._far else state


class PixelTerm(SplitTerm):
    """A noise model's root at each pixel of the window, fused with the transforms."""

    def __init__(
        self,
        propagation: Propagation,
        transfers: Sequence[Transfer],
        model: _core.Model,
        readings: _core.Readings,
        lines: int,
    ) -> None:
        """The `readings` have so many `lines`, and are transposed in the far field."""
        super().__init__(propagation, transfers)
        self._model, self._readings, self._misfit = model, readings, Misfit()
        self._binning = propagation.grid.view[self._far] // lines

    def allocate(self, update: _core.Update, *, border: bool = False) -> None:
        grid = self.propagation.grid
        if update != Update.direct:
            shape, count = grid.shape if border else grid.view, len(self.wave)
            self._state = self.propagation.new_waves(count, far=self._far, shape=shape, zero=True)
            self._state_window = np.s_[:, :] if border else grid.window
        self._pass = _core.sweeper(
            self._waves, self._state, self._plans, grid.corner, self._binning, self._readings
        )

    def _sweep(self, recursion: _core.Recursion) -> None:
        self._misfit = Misfit(*self._pass(self._model, recursion, self.propagation.threads))

    def follow(self) -> _core.Update:
        self.allocate(Update.shadow)
        for k, buffer in enumerate(self.wave):
            self._state_of(k)[...] = self.propagation.read(buffer, self._state_window)
        return Update.shadow

    def misfit(self, iterate: Callable[[], Array]) -> Misfit:
        return self._misfit


class ImageTerm(SplitTerm):
    """A term whose prox needs the whole image."""

    @abstractmethod
    def _prox(self, y: Array, out: Array) -> None: ...

    def allocate(self, update: _core.Update, *, border: bool = False) -> None:
        self._state = self.propagation.new_waves(far=self._far, zero=True)
        self._open, self._close = _core.whole_term(self._waves[0], self._state[0], self._plans)

    def _sweep(self, recursion: _core.Recursion) -> None:
        self._open(recursion, self.propagation.threads)
        self._prox(self._state_of(0), self._waves[0].T if self._far else self._waves[0])
        self._close(recursion, self.propagation.threads)
