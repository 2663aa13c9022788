"""The plan of a direct method, which needs no trial run."""

from dataclasses import replace

import numpy as np

from ..._base import InputError, notice
from ..._planes import Planes
from ...direct import LinearStart, bridged, paganin_phase, tikhonov_constant
from ...optics import coherent, near_field
from ...terms import Material
from ..findings import Findings
from ..options import Options, is_auto, leaves_method_open
from ..plan import Plan
from ..problem import Problem
from ..steps import CtfStart, PaganinStart, Project, Start, TikhonovStart, start_from
from .candidates import Candidate, candidates_for
from .completion import choices_of, may_remove_background
from .linear_model import Model
from .material import material_of
from .step_lists import Opening, background_removal, steps_for_box_of_air

# A step of the phase between neighbours, in radians, and the part of all steps that may exceed it.
_TOO_STEEP = (np.pi, 0.003)  # The iterations cope with a few.
# If the trials leave so many times the noise's misfit, the filter may have smoothed steeper steps.
_POOR_TRIAL, _STEEP_AFTER_A_POOR_TRIAL = 20, (2.2, 0.001)


def direct_plan(planes: Planes, options: Options) -> Plan:
    _require_suited(planes, options.algorithm)
    _refuse_unused(options)
    method = _backpropagation if options.algorithm == "backpropagation" else _filter
    problem, opening, findings = method(planes, options)
    start, steps = opening.start, opening.steps(problem)
    if flatten := options.flatten is True and may_remove_background(problem):
        steps += [background_removal(problem, start), *[Project()] * bool(problem.priors)]
    steps += steps_for_box_of_air(problem, options.air)

    choices = choices_of(problem, start) | {"algorithm": options.algorithm, "flatten": flatten}
    choices |= {"alpha": None, "relaxation": None, "schedule": ()}
    return Plan(planes.setup, problem.material, problem.priors, steps, 0, choices, findings)


def _backpropagation(planes: Planes, options: Options) -> tuple[Problem, Opening, Findings]:
    """Presume nothing of the object, and fit nothing to the data."""
    is_open = is_auto(options.object) and options.delta_beta is None
    material = Material("complex") if is_open else material_of(planes, options)
    return Problem(planes, material, ()), Opening(start_from("backpropagation")), Findings()


def _filter(planes: Planes, options: Options) -> tuple[Problem, Opening, Findings]:
    """Prepare Paganin's filter, the TIE or the CTF."""
    material = material_of(planes, options)
    if isinstance(options.alpha, float) and isinstance(options.start, str):
        # Tikhonov's constant stands for a white spectrum.
        power = planes.relative_noise**2 / (options.alpha * len(planes))
        phase = 0.0 if material.kind == "amplitude" else power
        amplitude = 0.0 if material.is_phase else power
        options = options.updated(start=LinearStart(phase, amplitude, 1, 0, method="ctf"))
    (candidate,) = candidates_for(Model(planes, material, options))
    zeroes_air = candidate.opening.zeroes_air and not candidate.priors
    opening = Opening(_as_result(candidate), candidate.opening.least_tilt, zeroes_air)
    return candidate.problem, opening, Findings(candidate.spectrum if candidate.fitted else None)


def _as_result(candidate: Candidate) -> Start:
    """Return the candidate's start in the form that suits a final result."""
    start, spectrum = candidate.start, candidate.start.spectrum
    if start.method == "paganin":
        return PaganinStart(spectrum=spectrum, is_result=True)
    if spectrum is None or start.method != "ctf":
        return start
    constant = tikhonov_constant(spectrum)
    if constant and candidate.material.is_phase and not candidate.priors:
        return TikhonovStart(spectrum=spectrum, constant=constant)
    newton = candidate.newton if spectrum.order else None
    return CtfStart(spectrum=spectrum, newton=newton, is_result=True)


def _require_suited(planes: Planes, method: str) -> None:
    """Refuse planes that a direct method cannot invert."""
    if not near_field(planes.setup) or planes.user_terms:
        raise InputError(f"algorithm is {method!r}; that needs near-field planes and a noise model")
    if method == "ctf" and not planes.bright_field:
        raise InputError("algorithm is 'ctf'; that needs light that fills the detector. Try 'tie'")


def plan_if_too_steep(
    planes: Planes, options: Options, trial_misfit: float | None = None
) -> Plan | None:
    """Return the plan of Paganin's filter if the pixels cannot sample one material's wave.

    The iterations then fit an aliased wave, while the filter needs no wave at all. This is asked
    before the trials, and again with the misfit that they left.
    """
    if trial_misfit is not None and trial_misfit < _POOR_TRIAL:
        return None
    ratio = options.delta_beta
    left_to_us = leaves_method_open(options) and all(map(is_auto, options.priors))
    if not (isinstance(ratio, float) and left_to_us and options.priors):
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
    name = options.algorithm
    is_ctf = name == "ctf"
    if isinstance(options.start, str):
        own_start = options.start in ("auto", name)
    else:
        own_start = is_ctf and start_from(options.start).spectrum is not None
    limits = [
        prior for prior in options.own_priors if prior.phase_range or prior.region is not None
    ]
    unused = {
        "alpha": not is_ctf and options.alpha not in ("auto", None),
        "iterations": options.iterations not in ("auto", 0),
        "relaxation": options.relaxation not in ("auto", None),
        "schedule": options.schedule not in ("auto", ()),
        "start": not own_start,
        "priors": len(options.own_priors) > (len(limits) if is_ctf else 0),
    }
    for option, given in unused.items():
        if given:
            but = " but bounds on the phase and a support" if is_ctf and option == "priors" else ""
            raise InputError(f"algorithm is {name!r}, a direct method; it takes no {option}{but}")
