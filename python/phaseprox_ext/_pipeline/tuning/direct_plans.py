"""The plan of a direct method, which needs no trial run."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..._base import InputError, notice
from ..._planes import Planes
from ...direct import LinearStart, bridged, paganin_phase
from ...optics import coherent
from ...terms import PhaseBounds, Support
from ..options import Options, is_auto, leaves_method_open
from ..plan import Findings, Plan
from ..steps import Schedule, Splitting, Stop, require_suited
from .candidates import Model, candidates_for
from .material import material_of

# A step of the phase between neighbours, in radians, and the part of all steps that may exceed it.
_TOO_STEEP = (np.pi, 0.003)  # The iterations cope with a few.
# If the trials leave so many times the noise's misfit, the filter may have smoothed steeper steps.
_POOR_TRIAL, _STEEP_AFTER_A_POOR_TRIAL = 20, (2.2, 0.001)


def direct_plan(planes: Planes, options: Options) -> Plan:
    name: Any = options.method.algorithm
    require_suited(planes, name)
    _refuse_unused(options)
    material, alpha = material_of(planes, options), options.method.alpha
    if isinstance(alpha, float) and not isinstance(options.method.start, LinearStart):
        # Tikhonov's constant stands for a white spectrum.
        power = planes.relative_noise**2 / (alpha * len(planes))
        phase = 0.0 if material.kind == "amplitude" else power
        amplitude = 0.0 if material.is_phase else power
        options = options.updated(start=LinearStart(phase, amplitude, 1, 0, method="ctf"))
    (candidate,) = candidates_for(Model(planes, material, options))
    recipe, start = candidate.recipe, candidate.recipe.start
    recipe = replace(
        recipe,
        start=replace(start, zero_at_air=start.zero_at_air and not recipe.priors),
        splitting=Splitting(name, stop=Stop(0)),
        schedule=recipe.schedule if candidate.spectrum.order else Schedule(),
    )
    return Plan(planes.setup, recipe, Findings(candidate.spectrum if candidate.fitted else None))


def plan_if_too_steep(
    planes: Planes, options: Options, trial_misfit: float | None = None
) -> Plan | None:
    """Return the plan of Paganin's filter if the pixels cannot sample one material's wave.

    The iterations then fit an aliased wave, while the filter needs no wave at all. This is asked
    before the trials, and again with the misfit that they left.
    """
    if trial_misfit is not None and trial_misfit < _POOR_TRIAL:
        return None
    ratio = options.sample.delta_beta
    left_to_us = leaves_method_open(options) and all(map(is_auto, options.sample.priors))
    if not (isinstance(ratio, float) and left_to_us and options.sample.priors):
        return None
    downstream = all(z * ratio > 0 for z in planes.setup.distances)
    if not (downstream and planes.bright_field and coherent(planes.setup)) or planes.user_terms:
        return None
    phase = paganin_phase(bridged(planes), material_of(planes, options))
    step = max(1, min(phase.shape) // 128)  # between the lines that are looked at
    slopes = np.concatenate([np.diff(lines[::step]).ravel() for lines in (phase, phase.T)])
    steepest, allowed = _TOO_STEEP if trial_misfit is None else _STEEP_AFTER_A_POOR_TRIAL
    if np.count_nonzero(np.abs(slopes) > steepest) <= allowed * slopes.size:
        return None
    text = (
        "The phase changes by about pi or more between some neighbouring pixels, which the "
        "iterations cannot follow. So this is the result of Paganin's filter."
    )
    plan = direct_plan(planes, options.updated(algorithm="paganin"))
    return replace(plan, notes=(notice("steep-phase", text),))


def _refuse_unused(options: Options) -> None:
    method, name = options.method, options.method.algorithm
    is_ctf = name == "ctf"
    if isinstance(method.start, str):
        own_start = method.start in ("auto", name)
    else:
        own_start = is_ctf and isinstance(method.start, LinearStart)
    priors = [prior for prior in options.sample.priors if not is_auto(prior)]
    unused = {
        "alpha": not is_ctf and method.alpha not in ("auto", None),
        "iterations": method.iterations not in ("auto", 0),
        "relaxation": method.relaxation not in ("auto", None),
        "schedule": method.schedule not in ("auto", ()),
        "start": not own_start,
        "priors": any(not (is_ctf and isinstance(p, PhaseBounds | Support)) for p in priors),
    }
    for option, given in unused.items():
        if given:
            but = " but bounds on the phase and a support" if is_ctf and option == "priors" else ""
            raise InputError(f"algorithm is {name!r}, a direct method; it takes no {option}{but}")
