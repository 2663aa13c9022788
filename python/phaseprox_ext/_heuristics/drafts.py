"""Plans that still lack their weights and their step: one for each start that is worth a trial."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._optics import near_field
from .._options import Options
from .._solve import (
    DIRECT,
    LinearStart,
    Plan,
    Planes,
    Wave,
    begin,
    filter_of,
    levelled,
    linear_start,
    method_of,
)
from .._terms import OwnPrior, PhaseBounds, Prior, Smoothness, Support, TotalVariation
from . import constants as c
from .auto import automatic, is_auto, plain
from .images import tiles
from .material import least_tilt, material_of
from .schedule import newton_step
from .spectrum_fit import fitted_spectra

WEIGHTED = (TotalVariation, Smoothness)


@dataclass(frozen=True)
class Draft:
    plan: Plan  # with the material and the start
    priors: list[Prior]  # whose weights may be open
    spectrum: LinearStart  # of the object
    begin: Callable[[], Wave]  # known settings need no start before the run's own
    handicap: float = 1.0  # by which its trial's misfit counts
    unsigned: bool = False  # whether to look for the sign of its phase

    @property
    def start(self) -> Wave:
        return self.begin()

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
    ours = ours and options.algorithm not in DIRECT
    priors += [kind() for kind in WEIGHTED if ours and kind not in given]
    levels = options.algorithm not in ("paganin", "tie")
    tilt = least_tilt(planes, material) if levels else math.inf

    shapeless = any("auto" in vars(p).values() for p in priors if isinstance(p, Smoothness))
    searching = bool(open_weights(priors))
    start, *rivals = _starts(planes, options, rivals=searching)
    name = start if isinstance(start, str) else ""
    wiener, spectra = (
        None,
        [start if isinstance(start, LinearStart) else LinearStart(*c.USUAL_SPECTRUM)],
    )
    linear = name in ("linear", "ctf") or (name == "paganin" and options.algorithm != name)
    judged = options.algorithm in DIRECT and is_auto(options.start) and planes.holographic
    if (
        linear
        or judged
        or (shapeless and near_field(planes.setup) and not isinstance(start, LinearStart))
    ):
        mirrored = name != "linear" and bool(material.absorption)
        level = levelled(planes, tilt)
        wiener = filter_of(level, material, mirrored=mirrored)
        spectra = fitted_spectra(wiener)

    def draft(start: Any, spectrum: LinearStart, handicap: float = 1.0) -> Draft:
        fitted = spectrum if wiener or isinstance(start, LinearStart) else None
        plan = Plan(material, start, spectrum=fitted, least_tilt=tilt, callback=tick)
        plan = replace(
            plan, newton=newton_step(planes, plan), zero_at_air=_zero_at_air(planes, plan, priors)
        )
        first: Callable[[], Wave] = functools.cache(functools.partial(begin, planes, plan))
        if wiener and method_of(start) in ("wiener", "ctf") and options.algorithm not in DIRECT:
            first = functools.partial(replace, linear_start(level, wiener, plan))
        known = [_completed(planes, prior, spectrum) for prior in priors]
        unsigned = ours and material.kind == "phase" and PhaseBounds not in given
        unsigned = unsigned and first().phase is not None
        return Draft(plan, known, spectrum, first, handicap, unsigned)

    if not linear:
        return [
            draft(start, spectra[0]),
            *(draft(r, spectra[0], c.RIVAL_HANDICAP[r]) for r in rivals),
        ]
    method = "wiener" if name == "linear" else name
    found = [draft(replace(spectra[0], method=method), spectra[0])]
    if searching and len(spectra) > 1:
        found.append(draft(replace(spectra[1], method=method), spectra[1], c.STEADY_HANDICAP))
    downstream = all(z * material.absorption > 0 for z in planes.setup.distances)
    if searching and is_auto(options.start) and downstream:  # it holds for strong objects too
        found.append(draft(replace(spectra[0], method="paganin"), spectra[0]))
    return found


def _starts(planes: Planes, options: Options, *, rivals: bool) -> list[Any]:
    setup = planes.setup
    if not is_auto(options.start):
        return [options.start]
    if options.algorithm in DIRECT:
        return [options.algorithm]
    if setup.propagator == "fraunhofer" and 0 not in setup.distances:
        return ["random"]  # a real spectrum is a symmetric object, and the iterations keep it so
    if plain(options) or not near_field(setup):
        return ["measured"]
    if planes.holographic:
        return ["ctf"]
    # In a dark surround, planes near each other tell the phase by the transport of intensity.
    transports = rivals and not planes.one_distance and options.object in ("auto", "complex")
    if setup.numerical_aperture and rivals:  # perhaps of a bead
        return ["point", "measured", *["tie"] * transports]
    return ["measured", "tie"] if transports else ["measured"]


def _zero_at_air(planes: Planes, plan: Plan, priors: list[Prior]) -> bool:
    """Unless something else fixes the phase: a flat behind an absorbing material, or a prior."""
    direct = method_of(plan.start) in DIRECT
    absolute = plan.material.kind == "amplitude" or (plan.material.absorption and planes.has_flat)
    tied = any(
        not p._local or (isinstance(p, PhaseBounds) and not p.low <= 0 <= p.high) for p in priors
    )
    return direct and not (absolute or tied or planes.own)


def _completed(planes: Planes, prior: Prior, spectrum: LinearStart) -> Prior:
    if isinstance(prior, Smoothness):
        names = [name for name in ("corner", "order") if is_auto(getattr(prior, name))]
        return replace(prior, **{name: getattr(spectrum, name) for name in names})
    if isinstance(prior, Support) and is_auto(prior.outside):
        # Fringes swing both ways about the illumination, and the object's shadow is a minority.
        clear = np.median(tiles(planes.images[0], 8).mean(axis=-1)) if planes.holographic else 0
        return replace(prior, outside=planes.unit * float(np.sqrt(clear)) / planes.setup.upsample)
    return prior
