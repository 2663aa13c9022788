"""Turns the gathered priors into as few terms as the kernels need."""

import numpy as np
from numpy.typing import DTypeLike

from .. import _core
from .._base import Array
from ..optics import Buffer, Propagation, Transfer
from ..terms import GatheredPriors, Material
from .fused_terms import FusedTerm, ImageTerm
from .python_terms import PythonTerm

Coordinates = _core.Coordinates
_RIGID = 1e18  # So large a curvature removes its frequency, and keeps all products finite.


def prior_terms(
    priors: GatheredPriors,
    propagation: Propagation,
    material: Material,
    *,
    level: float,
    phase: Array | None,
    alpha: float,
    binning: int,
) -> list[FusedTerm]:
    """Make one fused term, or two if both the field and its phase vary little, and the rest.

    `level` is the amplitude of the material at phase 0, and `phase` is the start's, unwrapped. The
    grid's pixels are `binning` times as wide as those that the priors' numbers refer to.
    """
    terms: list[FusedTerm] = []
    for coordinates, weight in _weights(priors, material).items():
        prior = _core.ObjectPrior()
        prior.coordinates = coordinates
        prior.variation = alpha * weight / binning
        prior.level = level
        prior.absorption = material.absorption
        for name, value in priors.limits.items():
            setattr(prior, name, value)
        terms.append(ObjectTerm(propagation, prior, priors.support, phase))
    return terms + [PythonTerm(propagation, Transfer(), term, alpha) for term in priors.others]


def is_one_kernel(priors: GatheredPriors, material: Material) -> bool:
    """Tell whether `prior_terms` makes one fused term and nothing else."""
    return len(_weights(priors, material)) == 1 and not priors.others


def curvature_table(
    priors: GatheredPriors, alpha: float, binning: int, real: DTypeLike
) -> Array | None:
    """Return the quarter table c of the term c |spectrum|^2 / 2, if the priors have one."""
    grid = priors.grid
    if not priors.curvatures:
        return None
    across, down = (
        (f * grid.pixel_size / binning).astype(real) for f in grid.quarter_frequencies()
    )
    with np.errstate(over="ignore"):
        table = float(alpha) * sum(curvature(across, down) for curvature in priors.curvatures)
    return np.asarray(np.minimum(table, _RIGID), real)


def _weights(priors: GatheredPriors, material: Material) -> dict[Coordinates, float]:
    """Return the weight of the total variation in each set of coordinates that is needed."""
    if material.kind != "complex":
        coordinates = Coordinates.homogeneous if material.is_phase else Coordinates.real
        return {coordinates: sum(priors.variation.values())}
    weights = {}
    if "phase" in priors.variation:
        weights[Coordinates.polar] = priors.variation["phase"]
    if "field" in priors.variation or (priors.limits and not weights):
        weights[Coordinates.cartesian] = priors.variation.get("field", 0.0)
    return weights


class QuadraticTerm(ImageTerm):
    """The term c |spectrum|^2 / 2 on its own, where the consensus is not taken in the spectrum.

    All that it does is linear, so its wave and its state stay transformed along their rows.
    """

    def __init__(self, propagation: Propagation, curvature: Array | None) -> None:
        super().__init__(propagation, [Transfer()])
        self._plans = None
        self._gains = None if curvature is None else 1 / (1 + curvature)

    def stay_in_real_space(self) -> bool:
        return False

    def allocate(self, update: _core.Update, *, border: bool = False) -> None:
        super().allocate(update, border=border)
        y = Buffer(self._state_of(0), Transfer())
        self._filter = self.propagation.column_pass([y], self.buffers, self._gains)

    def _prox(self, y: Array, out: Array) -> None:
        self._filter()  # which is bound to these two arrays

    def last_prox(self) -> Array:
        prox = self.propagation.new_buffer(Transfer())
        prox.wave[...] = self._waves[0]
        self._undo_reflection(prox.wave, 0)
        return self.propagation.read(prox)


class ObjectTerm(ImageTerm):
    """The kind of object, its total variation, its bounds and its support, in one kernel.

    The kernel keeps the dual of the total variation and the unwrapped phase from pass to pass.
    """

    def __init__(
        self,
        propagation: Propagation,
        prior: _core.ObjectPrior,
        support: Array | None,
        phase: Array | None,
    ) -> None:
        super().__init__(propagation, [Transfer()])
        self._prior = prior
        self._support = support
        self._kernel = _core.ObjectProx(self._waves[0].shape, propagation.dtype, prior.coordinates)
        if phase is not None:
            self._kernel.reset(phase, propagation.threads)

    def allocate(self, update: _core.Update, *, border: bool = False) -> None:
        if update != _core.Update.direct:  # or else the kernel works in place
            self._state = self.propagation.new_waves()

    def _run_kernel(self, recursion: _core.Recursion) -> None:
        wave = self._waves[0]
        state = wave if self._state is None else self._state[0]
        plans, threads = self._plans, self.propagation.threads
        self._kernel.sweep(self._prior, wave, state, plans, recursion, self._support, threads)

    def _prox(self, y: Array, out: Array) -> None:
        self._kernel.apply(self._prior, y, self._support, out, self.propagation.threads)

    def resume(self, earlier: FusedTerm) -> None:
        assert isinstance(earlier, ObjectTerm)
        super().resume(earlier)
        self._kernel = earlier._kernel

    def phase(self) -> Array | None:
        return self._kernel.phase()

    def finish(self, field: Array, phase: Array | None) -> Array | None:
        """Project once more, since the transforms' rounding would give a real object a phase."""
        self._prior.variation = 0
        self._kernel.reset(phase, self.propagation.threads)
        self._prox(field, field)
        own = self.phase()
        return phase if own is None else own
