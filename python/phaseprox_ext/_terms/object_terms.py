"""Merges a list of priors into as few terms as the kernels need."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeVar

from .. import _core
from .._checks import Array
from .._optics.grid import Grid
from .priors import AmplitudeBounds, PhaseBounds, Prior, Smoothness, Support, TotalVariation

Chart = _core.Chart
P = TypeVar("P")


@dataclass(frozen=True)
class Material:
    """The kind of object. A homogeneous one has the amplitude level exp(absorption phase)."""

    kind: str = "complex"
    absorption: float = 0.0
    level: float = 1.0

    @property
    def is_phase(self) -> bool:
        return self.kind in ("phase", "homogeneous")


def of_type(priors: Sequence[object], kind: type[P]) -> list[P]:
    return [prior for prior in priors if isinstance(prior, kind)]


def object_priors(
    priors: Sequence[Prior], material: Material, alpha: float, unit: float
) -> list[_core.ObjectPrior]:
    """One term, or two if both the field and its phase are regularised.

    The solver's field is the result's divided by `unit`. Every "auto" must have been replaced.
    """
    variations = of_type(priors, TotalVariation)
    amplitudes, phases = of_type(priors, AmplitudeBounds), of_type(priors, PhaseBounds)
    supports = of_type(priors, Support)
    if material.kind != "complex":
        charts = {Chart.homogeneous if material.is_phase else Chart.real: variations}
    else:
        charts = {}
        on_field = [prior for prior in variations if prior.of == "field"]
        if phases or len(on_field) < len(variations):
            charts[Chart.polar] = [prior for prior in variations if prior.of == "phase"]
        if on_field or (not charts and (amplitudes or supports)):
            charts[Chart.cartesian] = on_field

    terms = []
    for chart, own in charts.items():
        term = _core.ObjectPrior()
        term.chart = chart
        term.variation = alpha * sum(float(prior.weight) for prior in own)
        term.level, term.absorption = material.level, material.absorption
        for amplitude in amplitudes:
            term.min_amplitude = max(term.min_amplitude, amplitude.low / unit)
            term.max_amplitude = min(term.max_amplitude, amplitude.high / unit)
        for phase in phases:
            term.min_phase = max(term.min_phase, phase.low)
            term.max_phase = min(term.max_phase, phase.high)
        if supports:
            term.outside = complex(supports[0].outside) / unit
        terms.append(term)
    return terms


def support_on(grid: Grid, priors: Sequence[Prior], upsample: int) -> Array | None:
    """The pixels of the grid that are inside every support."""
    inside = None
    for support in of_type(priors, Support):
        mask = support.mask
        if mask.shape != grid.view:
            mask = mask.repeat(upsample, 0).repeat(upsample, 1)
        if mask.shape != grid.view:
            raise ValueError(f"the support has shape {support.mask.shape}; expected {grid.view}")
        whole = grid.extend(mask, "edge")  # what reaches the window's edge runs on past it
        inside = whole if inside is None else inside & whole
    return inside


def curvature_on(grid: Grid, priors: Sequence[Prior]) -> Array | None:
    """The quarter table c of the smoothness terms, c |spectrum|^2 / 2."""
    active = [prior for prior in of_type(priors, Smoothness) if prior.weight != 0]
    if not active:
        return None
    across, down = (f * grid.pixel_size for f in grid.quarter_frequencies())
    frequency2 = across**2 + down**2
    tables = [
        float(prior.weight)
        * ((1 + frequency2 / float(prior.corner) ** 2) ** float(prior.order) - 1)
        for prior in active
    ]
    return sum(tables[1:], tables[0])
