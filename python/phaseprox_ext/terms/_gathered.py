"""The sum of a run's priors, sorted by how the engine applies them."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from .._base import Array, InputError
from ..optics import Grid
from ._term import ScaledTerm


@dataclass
class GatheredPriors:
    """All numbers are for the solver's field on the whole grid. The result is `unit` times that."""

    grid: Grid  # whose window is the one that a support's mask covers
    unit: float
    upsample: int
    variation: dict[str, float] = field(default_factory=dict)  # of the "field" or the "phase"
    limits: dict[str, Any] = field(default_factory=dict)  # as `_core.ObjectPrior` names them
    support: Array | None = None
    # Each gives the c of a term c |spectrum|^2 / 2, at frequencies in cycles per pixel.
    curvatures: list[Callable[[Array, Array], Array]] = field(default_factory=list)
    others: list[ScaledTerm] = field(default_factory=list)

    def add_variation(self, of: str, weight: float) -> None:
        self.variation[of] = self.variation.get(of, 0.0) + weight

    def restrict(self, quantity: str, low: float, high: float) -> None:
        """Narrow the range of the "amplitude" or of the "phase"."""
        least, most = self.range_of(quantity)
        self.limits[f"min_{quantity}"] = max(low, least)
        self.limits[f"max_{quantity}"] = min(high, most)

    def range_of(self, quantity: str) -> tuple[float, float]:
        limits = self.limits
        return limits.get(f"min_{quantity}", -math.inf), limits.get(f"max_{quantity}", math.inf)

    def padded_mask(self, mask: Array) -> Array:
        """Extend a mask on the detector's or the field's pixels to the whole grid."""
        view, factor = self.grid.view, self.upsample
        fine = mask if mask.shape == view else mask.repeat(factor, 0).repeat(factor, 1)
        if fine.shape != view:
            raise InputError(f"the support has shape {mask.shape}; expected {view}")
        return self.grid.extend(fine, "edge")  # what reaches the window's edge runs on past it

    def add_support(self, mask: Array, outside: complex) -> None:
        """Confine the object to a mask."""
        inside = self.padded_mask(mask)
        self.support = inside if self.support is None else self.support & inside
        self.limits.setdefault("outside", outside / self.unit)

    def add_term(self, term: Any, *, relative: bool) -> None:
        """Add a term whose prox is Python. Unless `relative`, it sees the result's unit."""
        self.others.append(ScaledTerm(term, 1.0 if relative else self.unit))
