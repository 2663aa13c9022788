"""Gathers the priors into as few terms as the kernels need."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from .. import _core
from .._base import Array, InputError
from ..optics import Grid, Propagation, Transfer
from ..terms import (
    AmplitudeBounds,
    AnyTerm,
    Material,
    PhaseBounds,
    ScaledTerm,
    Smoothness,
    Support,
    TotalVariation,
    curvature_of,
)
from .fused_terms import FusedTerm, ImageTerm
from .python_terms import PythonTerm

Coordinates = _core.Coordinates


@dataclass
class GatheredPriors:
    """The priors, sorted by how the engine applies them, for the solver's field."""

    variation: dict[str, float] = field(default_factory=dict)  # of the "field" or the "phase"
    limits: dict[str, Any] = field(default_factory=dict)  # as `_core.ObjectPrior` names them
    support: Array | None = None  # on the whole grid
    curvature: Array | None = None  # the quarter table c of the term c |spectrum|^2 / 2
    others: list[ScaledTerm] = field(default_factory=list)

    def restrict(self, quantity: str, low: float, high: float) -> None:
        least, most = f"min_{quantity}", f"max_{quantity}"
        self.limits[least] = max(low, self.limits.get(least, -math.inf))
        self.limits[most] = min(high, self.limits.get(most, math.inf))

    def terms(
        self,
        propagation: Propagation,
        material: Material,
        level: float,
        phase: Array | None,
        alpha: float,
        binning: int,
    ) -> list[FusedTerm]:
        """Make one fused term, or two if both the field and its phase vary little, and the rest.

        `level` is the amplitude of the material at phase 0, and `phase` is the start's, unwrapped.
        """
        terms: list[FusedTerm] = []
        for coordinates, weight in self._weights(material).items():
            prior = _core.ObjectPrior()
            prior.coordinates = coordinates
            prior.variation = alpha * weight / binning
            prior.level = level
            prior.absorption = material.absorption
            for name, value in self.limits.items():
                setattr(prior, name, value)
            terms.append(ObjectTerm(propagation, prior, self.support, phase))
        return terms + [PythonTerm(propagation, Transfer(), term, alpha) for term in self.others]

    def _weights(self, material: Material) -> dict[Coordinates, float]:
        """Return the weight of the total variation in each set of coordinates that is needed."""
        if material.kind != "complex":
            coordinates = Coordinates.homogeneous if material.is_phase else Coordinates.real
            return {coordinates: sum(self.variation.values())}
        weights = {}
        if "phase" in self.variation:
            weights[Coordinates.polar] = self.variation["phase"]
        if "field" in self.variation or (self.limits and not weights):
            weights[Coordinates.cartesian] = self.variation.get("field", 0.0)
        return weights


def gather_priors(
    priors: Sequence[AnyTerm], grid: Grid, *, alpha: float, unit: float, upsample: int, binning: int
) -> GatheredPriors:
    """Sort the priors. The result's field is `unit` times the solver's.

    The grid's pixels are `binning` times as wide as those that the priors' numbers refer to.
    """
    gathered = GatheredPriors()
    for prior in priors:
        match prior:
            case TotalVariation():
                earlier = gathered.variation.get(prior.of, 0.0)
                gathered.variation[prior.of] = earlier + float(prior.weight)
            case Smoothness(weight=0):
                pass
            case Smoothness():
                per_pixel = (f * grid.pixel_size / binning for f in grid.quarter_frequencies())
                table = curvature_of(prior, alpha, *per_pixel)
                gathered.curvature = (
                    table if gathered.curvature is None else gathered.curvature + table
                )
            case Support():
                inside = _on_grid(prior.mask, grid, upsample)
                gathered.support = inside if gathered.support is None else gathered.support & inside
                gathered.limits.setdefault("outside", complex(prior.outside) / unit)
            case AmplitudeBounds():
                gathered.restrict("amplitude", prior.low / unit, prior.high / unit)
            case PhaseBounds():
                gathered.variation.setdefault("phase", 0.0)  # only such a term unwraps the phase
                gathered.restrict("phase", prior.low, prior.high)
            case _:
                gathered.others.append(ScaledTerm(prior, unit))
    return gathered


def _on_grid(mask: Array, grid: Grid, upsample: int) -> Array:
    fine = mask if mask.shape == grid.view else mask.repeat(upsample, 0).repeat(upsample, 1)
    if fine.shape != grid.view:
        raise InputError(f"the support has shape {mask.shape}; expected {grid.view}")
    return grid.extend(fine, "edge")  # what reaches the window's edge runs on past it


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

    def _run_kernel(self, recursion: _core.Recursion) -> None:
        assert self._state is not None
        wave, state = self._waves[0], self._state[0]
        plans, threads = self.propagation.row_plans, self.propagation.threads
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
