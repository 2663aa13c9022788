"""The terms as the engine holds them. Each owns a wave, which its row pass overwrites."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .. import _core
from .._base import Array, blend
from ..optics import Buffer, Propagation, Transfer
from ..terms import Likelihood

Update = _core.Update


class Misfit(NamedTuple):
    fitted: float = 0.0
    held_out: float = 0.0


class FusedTerm(ABC):
    """A term alpha f, in the plane that `transfers` lead to.

    `buffers` holds the wave, with one buffer for each wavelength. `state` is what the recursion
    keeps between passes, in real space.
    """

    def __init__(self, propagation: Propagation, transfers: Sequence[Transfer]) -> None:
        self.propagation = propagation
        self._far = transfers[0].far
        self._custom = transfers[0].custom is not None
        waves = propagation.new_waves(len(transfers), far=self._far)
        self.buffers: list[Buffer] = propagation.buffers(waves, transfers)
        # The passes transform rows themselves, except behind a user's propagator or in the far
        # field, where they are handed the field itself.
        self._waves = propagation.new_waves() if self._custom else waves
        self._plans = None if self._far or self._custom else propagation.row_plans
        self._in_real_space = False
        self.unseen: list[Array] = []  # what the band limit has kept from the wave, if that is kept
        self._state: Array | None = None
        self._state_window: tuple[slice, slice] = np.s_[:, :]
        self._last = _core.Recursion(Update.direct)

    @abstractmethod
    def allocate(self, update: _core.Update, *, border: bool = False) -> None:
        """Make room for the state that `update` keeps; with `border`, beyond the window too."""

    @abstractmethod
    def _run_kernel(self, recursion: _core.Recursion) -> None: ...

    def row_pass(self, recursion: _core.Recursion) -> None:
        """Take each row to real space, apply the prox and the `recursion`, and take it back."""
        self._last = recursion
        if self._custom:
            self._waves[0] = self.propagation.read(self.buffers[0])
        self._run_kernel(recursion)
        if self._custom:
            self.propagation.write(self.buffers[0], self._waves[0])

    def stay_in_real_space(self) -> bool:
        """Ask a prior to keep its wave as an ordinary image between passes. Tell if it will."""
        self._plans, self._in_real_space = None, True
        return True

    def shadow_other_term(self) -> _core.Update:
        """Track the other term's y, which the wave holds now, if that helps to score its prox.

        Returns the update for this term's row passes.
        """
        self.allocate(Update.direct)
        return Update.direct

    def misfit(self, iterate: Callable[[], Array]) -> Misfit:
        """Return the sum over this plane's pixels. A prior has none."""
        return Misfit()

    def resume(self, earlier: "FusedTerm") -> None:
        """Go on from where the same term of an earlier run stopped."""
        buffers = zip(self.buffers, earlier.buffers, strict=True)
        pairs = [(new.wave, old.wave) for new, old in buffers]
        pairs += zip(self.unseen, earlier.unseen, strict=True)
        if self._state is not None and earlier._state is not None:
            pairs += zip(self._state, earlier._state, strict=True)
        for new, old in pairs:
            blend(old, out=new, threads=self.propagation.threads)

    def last_prox(self) -> Array:
        """Return the value of the last prox, taken to the object plane."""
        fields = []
        for channel, buffer in enumerate(self.buffers):
            field = buffer.wave.copy() if self._in_real_space else self.propagation.read(buffer)
            if self._last.update == Update.reflect:
                self._undo_reflection(field[self._state_window], channel)
            if buffer.transfer != Transfer():
                field = self.propagation.carry(field, buffer.transfer, Transfer())
            fields.append(field)
        return sum(fields[1:], fields[0])

    def phase(self) -> Array | None:
        """Return the unwrapped phase of the last prox, if this term keeps it."""
        return None

    def finish(self, field: Array, phase: Array | None) -> Array | None:
        """Make the solution meet this term's constraints exactly, in place. Return its phase."""
        return phase

    def _undo_reflection(self, sent: Array, channel: int) -> None:
        """Solve for p, in place: the term sent 2 p - y, and stored keep y + step p."""
        keep = self._last.keep
        share = 1 / (2 * keep + self._last.step)
        stored = self._state_of(channel).copy() if self._far else self._state_of(channel)
        blend(sent, keep * share, stored, share, out=sent, threads=self.propagation.threads)

    def _state_of(self, channel: int) -> Array:
        assert self._state is not None
        state: Array = self._state[channel]
        return state.T if self._far else state


class FusedLikelihood(FusedTerm):
    """A noise model's root at each pixel of the window. Its pass adds up the misfit too."""

    def __init__(
        self,
        propagation: Propagation,
        transfers: Sequence[Transfer],
        likelihood: Likelihood,
        alpha: float,
    ) -> None:
        super().__init__(propagation, transfers)
        plane = likelihood.select(np.transpose) if self._far else likelihood
        self._model = _core.Model(likelihood.root, likelihood.step(alpha))
        self._readings = plane.readings()
        self._misfit = Misfit()
        view_rows = propagation.grid.view[1 if self._far else 0]
        self._binning = view_rows // len(plane.data)

    def allocate(self, update: _core.Update, *, border: bool = False) -> None:
        grid = self.propagation.grid
        if update != Update.direct:
            shape, count = grid.shape if border else grid.view, len(self.buffers)
            self._state = self.propagation.new_waves(count, far=self._far, shape=shape)
            self._state_window = np.s_[:, :] if border else grid.window
        self._kernel = _core.sweeper(
            self._waves, self._state, self._plans, grid.corner, self._binning, self._readings
        )

    def _run_kernel(self, recursion: _core.Recursion) -> None:
        self._misfit = Misfit(*self._kernel(self._model, recursion, self.propagation.threads))

    def shadow_other_term(self) -> _core.Update:
        self.allocate(Update.shadow)
        for channel, buffer in enumerate(self.buffers):
            self._state_of(channel)[...] = self.propagation.read(buffer, self._state_window)
        return Update.shadow

    def misfit(self, iterate: Callable[[], Array]) -> Misfit:
        return self._misfit


class ImageTerm(FusedTerm):
    """A term whose prox needs the whole image, so that its row pass comes in two halves."""

    @abstractmethod
    def _prox(self, y: Array, out: Array) -> None: ...

    def allocate(self, update: _core.Update, *, border: bool = False) -> None:
        self._state = self.propagation.new_waves(far=self._far)
        self._open, self._close = _core.whole_term(self._waves[0], self._state[0], self._plans)

    def _run_kernel(self, recursion: _core.Recursion) -> None:
        self._open(recursion, self.propagation.threads)
        self._prox(self._state_of(0), self._waves[0].T if self._far else self._waves[0])
        self._close(recursion, self.propagation.threads)
