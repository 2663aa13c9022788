"""What is to be minimised: the planes' likelihoods, and what is known of the object."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

from .._base import Array
from .._planes import Planes
from ..optics import Transfer
from ..postprocess import unwrapped
from ..terms import (
    GatheredPriors,
    Material,
    Prior,
    has_value,
    local_forms,
    quadratic_form,
    variation_of,
)


@dataclass(frozen=True)
class Problem:
    """One frame's objective. Each `Plane` has its illumination, path, window and likelihood."""

    planes: Planes
    material: Material = Material()
    priors: Sequence[Prior] = ()

    def on(self, planes: Planes) -> Self:
        """Pose the same problem for other planes. A binned grid takes the priors' local forms."""
        priors = local_forms(self.priors) if planes.binning > self.planes.binning else self.priors
        return replace(self, planes=planes, priors=priors)

    def gathered_priors(self) -> GatheredPriors:
        planes = self.planes
        gathered = GatheredPriors(planes.narrowest_grid, planes.unit, planes.setup.upsample)
        for prior in self.priors:
            prior.add_to(gathered)
        return gathered

    def value(self, field: Array, phase: Array | None = None) -> float:
        """Return the objective at a field of the whole grid, in the solver's unit.

        `phase` is the field's, unwrapped. Constraints are taken as met, and a user's term counts
        only if it has a value.
        """
        return self._value_of_planes(field, phase) + self._value_of_priors(field, phase)

    def _value_of_planes(self, field: Array, phase: Array | None) -> float:
        total, planes = 0.0, self.planes
        waves, intensities = planes.incident_waves(phase), planes.predicted(field, phase)
        for k, (plane, intensity) in enumerate(zip(planes, intensities, strict=True)):
            if plane.own_term is None:
                total += plane.likelihood.share * plane.likelihood.misfit(intensity).sum(
                    dtype=float
                )
            elif has_value(plane.own_term.term):
                wave = planes.propagation.carry(
                    waves[k] * field if waves else field, Transfer(), plane.path[0]
                )
                total += plane.own_term.value(wave[plane.window])
        return float(total)

    def _value_of_priors(self, field: Array, phase: Array | None) -> float:
        priors, total = self.gathered_priors(), 0.0
        for of, weight in priors.variation.items():
            if of == "phase" or self.material.is_phase:
                total += weight * variation_of(unwrapped(field) if phase is None else phase)
            else:
                total += weight * variation_of(field)
        total += sum(quadratic_form(curvature, field) for curvature in priors.curvatures)
        return total + sum(each.value(field) for each in priors.others if has_value(each.term))
