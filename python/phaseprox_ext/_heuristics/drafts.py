"""Plans that still lack their weights and their step: one for each start that is worth a trial."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._optics import near_field
from .._options import Options
from .._solve import LinearStart, Plan, Planes, Wave, WienerFilter, begin, levelled, linear_start
from .._terms import OwnPrior, PhaseBounds, Prior, Smoothness, Support, TotalVariation
from . import constants as c
from .auto import automatic, is_auto, plain
from .images import tiles
from .material import least_tilt, material_of, one_sided
from .spectrum_fit import spectra

WEIGHTED = (TotalVariation, Smoothness)


@dataclass(frozen=True)
class Draft:
    plan: Plan  # with the material and the start
    priors: list[Prior]  # whose weights may be open
    spectrum: LinearStart  # of the object
    start: Wave

    @property
    def weighted(self) -> bool:
        return any(isinstance(prior, WEIGHTED) for prior in self.priors)


def open_weights(priors: list[Prior]) -> set[type]:
    return {type(p) for p in priors if isinstance(p, WEIGHTED) and is_auto(p.weight)}


def drafts(planes: Planes, options: Options, tick: Callable[[Any], object] | None) -> list[Draft]:
    """`tick` is the callback of the trial runs."""
    material = material_of(planes, options)
    named = [prior for prior in options.priors if not isinstance(prior, str)]
    priors = [prior if isinstance(prior, Prior) else OwnPrior(prior) for prior in named]
    given, ours = {type(prior) for prior in priors}, automatic(options) and near_field(planes.setup)
    priors += [kind() for kind in WEIGHTED if ours and kind not in given]
    start = _start(planes, options)
    plan = Plan(material, start, least_tilt=least_tilt(planes, material), callback=tick)

    # The object's spectrum is fitted only if the start or a smoothness prior needs it.
    linear = isinstance(start, str) and start == "linear"
    shapeless = any("auto" in vars(p).values() for p in priors if isinstance(p, Smoothness))
    if isinstance(start, LinearStart):
        fits = [start]
    elif linear or (shapeless and near_field(planes.setup)):
        wiener = WienerFilter(levelled(planes, plan.least_tilt), material)
        fits = spectra(wiener)[: 2 if linear and open_weights(priors) else 1]
    else:
        fits = [LinearStart(*c.USUAL_SPECTRUM)]

    def draft(spectrum: LinearStart) -> Draft:
        own = replace(plan, start=spectrum) if linear else plan
        first = linear_start(wiener, own) if linear else begin(planes, own)
        known = [_completed(planes, prior, spectrum) for prior in priors]
        if ours and material.kind == "phase" and PhaseBounds not in given:
            known += one_sided(first)
        return Draft(own, known, spectrum, first)

    return [draft(spectrum) for spectrum in fits]


def _start(planes: Planes, options: Options) -> Any:
    if not is_auto(options.start):
        return options.start
    if planes.setup.propagator == "fraunhofer" and 0 not in planes.setup.distances:
        return "random"  # a real spectrum is a symmetric object, and the iterations keep it so
    return "linear" if planes.holographic and not plain(options) else "measured"


def _completed(planes: Planes, prior: Prior, spectrum: LinearStart) -> Prior:
    if isinstance(prior, Smoothness):
        names = [name for name in ("corner", "order") if is_auto(getattr(prior, name))]
        return replace(prior, **{name: getattr(spectrum, name) for name in names})
    if isinstance(prior, Support) and is_auto(prior.outside):
        # Fringes swing both ways about the illumination, and the object's shadow is a minority.
        clear = np.median(tiles(planes.images[0], 8).mean(axis=-1)) if planes.holographic else 0
        return replace(prior, outside=planes.unit * float(np.sqrt(clear)) / planes.setup.upsample)
    return prior
