"""Gathers the priors into as few terms as the kernels need."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from .. import _core
from .._checks import Array
from .._optics import Propagation, Transfer
from .python_terms import PythonTerm, Scaled, Term
from .split import ImageTerm, SplitTerm

Coordinates = _core.Coordinates
OBJECTS = ("complex", "amplitude", "phase", "homogeneous")


@dataclass(frozen=True)
class Material:
    """The kind of object. A homogeneous one has the amplitude level exp(absorption phase)."""

    kind: str = "complex"
    absorption: float = 0.0
    level: float = 1.0

    @property
    def is_phase(self) -> bool:
        return self.kind in ("phase", "homogeneous")


@dataclass
class Penalties:
    """What the priors add themselves to. The solver's field is the result's divided by `unit`."""

    propagation: Propagation
    upsample: int
    binning: int  # of the grid's pixels against those that the priors refer to
    unit: float
    alpha: float
    variation: dict[str, float] = field(default_factory=dict)  # of the "field" or the "phase"
    parameters: dict[str, Any] = field(default_factory=dict)  # of `_core.ObjectPrior`
    support: Array | None = None
    curvature: Array | None = None  # the quarter table c of alpha c |spectrum|^2 / 2
    others: list[Term] = field(default_factory=list)

    def tighten(self, name: str, value: float, pick: Callable[[float, float], float]) -> None:
        self.parameters[name] = pick(value, self.parameters.get(name, value))

    def terms(self, material: Material, phase: Array | None) -> list[SplitTerm]:
        """One fused term, or two if both the field and its phase are regularised; then the others.

        `phase` is the start's, unwrapped.
        """
        if material.kind != "complex":
            only = Coordinates.homogeneous if material.is_phase else Coordinates.real
            weights = {only: sum(self.variation.values())}
        else:
            kinds = {"phase": Coordinates.polar, "field": Coordinates.cartesian}
            weights = {kinds[of]: self.variation[of] for of in kinds if of in self.variation}
            if not weights and self.parameters:
                weights = {Coordinates.cartesian: 0.0}
        terms: list[SplitTerm] = []
        for coordinates, weight in weights.items():
            prior = _core.ObjectPrior()
            prior.coordinates, prior.variation = coordinates, self.alpha * weight / self.binning
            prior.level, prior.absorption = material.level, material.absorption
            for name, value in self.parameters.items():
                setattr(prior, name, value)
            terms.append(ObjectTerm(self.propagation, prior, self.support, phase))
        scaled = [Scaled(term, self.unit) for term in self.others]
        return terms + [PythonTerm(self.propagation, Transfer(), t, self.alpha) for t in scaled]


class ObjectTerm(ImageTerm):
    """The kind of object, its total variation, its bounds and its support, in one kernel."""

    def __init__(
        self,
        propagation: Propagation,
        prior: _core.ObjectPrior,
        support: Array | None,
        phase: Array | None,
    ) -> None:
        super().__init__(propagation, [Transfer()])
        self._prior, self._support = prior, support
        self._kernel = _core.ObjectProx(self._waves[0].shape, propagation.dtype, prior.coordinates)
        if phase is not None:
            self._kernel.reset(phase, propagation.threads)

    def _sweep(self, recursion: _core.Recursion) -> None:
        assert self._state is not None
        term, threads = (self._waves[0], self._state[0]), self.propagation.threads
        self._kernel.sweep(
            self._prior, *term, self.propagation.row_plans, recursion, self._support, threads
        )

    def _prox(self, y: Array, out: Array) -> None:
        self._kernel.apply(self._prior, y, self._support, out, self.propagation.threads)

    def take_over(self, earlier: SplitTerm) -> None:
        assert isinstance(earlier, ObjectTerm)
        super().take_over(earlier)
        self._kernel = earlier._kernel

    def phase(self) -> Array | None:
        return self._kernel.phase()

    def finish(self, field: Array, phase: Array | None) -> Array | None:
        """The solution comes out of transforms, whose rounding would give a real object a phase."""
        self._prior.variation = 0
        self._kernel.reset(phase, self.propagation.threads)
        self._prox(field, field)
        return phase if (followed := self.phase()) is None else followed
