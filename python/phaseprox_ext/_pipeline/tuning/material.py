"""What the object is made of."""

import math

import numpy as np

from ..._planes import Planes
from ...direct import filter_of, fitted_spectra
from ...optics import lines, near_field
from ...terms import Material
from ..options import DIRECT, Options, is_auto, regularised
from ..steps import Wave, phase_variance, sample_of, without_tilt

_X_RAYS = (5e-12, 1e-9)  # wavelengths in metres
# In X-rays, an amplitude with less than this part of the phase's power counts as none.
_WEAK_IN_ONE_PLANE, _WEAK_IN_SEVERAL_PLANES = 0.3, 0.05
_ABSORBING_MODES = 10  # In light, an amplitude that shows in fewer frequencies counts as none.
_OPAQUE = 0.3  # of the median amplitude. Darker parts have no phase to linearise about.
# An object mostly absorbs if its amplitude has so many times the variance of its phase. The errors
# in an opaque object pass for phase.
_ABSORBING_IF_CLEAR, _ABSORBING_IF_OPAQUE = 2, 0.2
_LEAST_TILT = 0.004  # from the middle to an edge. Less is as likely to be the object's own fringes.


def material_of(planes: Planes, options: Options) -> Material:
    if isinstance(options.delta_beta, float):
        return Material("homogeneous", 1 / options.delta_beta)
    if options.object == "phase" and _light_has_a_shape(planes, options):
        return Material("complex")
    if not is_auto(options.object):
        return Material(options.object)
    if options.algorithm in DIRECT and planes.one_distance:
        return Material("phase")
    asked = regularised(options) and options.algorithm != "tie"
    return Material(
        "phase" if asked and planes.bright_field and _hardly_absorbs(planes) else "complex"
    )


def _light_has_a_shape(planes: Planes, options: Options) -> bool:
    """Tell whether a field stop or a narrow beam gives even a phase object's wave an amplitude."""
    has_aperture = any(prior.region is not None for prior in options.own_priors)
    dark_surround = near_field(planes.setup) and not planes.bright_field
    return dark_surround and regularised(options) and not (has_aperture or planes.one_distance)


def materials_to_try(planes: Planes, options: Options) -> list[Material]:
    """List the kinds of object that are in question. A strong phase can look like absorption."""
    material = material_of(planes, options)
    ours = is_auto(options.object) and regularised(options) and planes.bright_field
    return [material, Material("phase")] if ours and not material.is_phase else [material]


def least_tilt(planes: Planes, material: Material) -> float:
    flat_field = material.kind == "phase" and planes.bright_field and not planes.user_terms
    return _LEAST_TILT if flat_field and min(planes.shape) >= 8 else math.inf


def mostly_absorbs(wave: Wave) -> bool:
    """Tell whether a free object is too dark, or too poor in phase, to be linear in its phase."""
    amplitude, phase = sample_of(wave)
    opaque = np.quantile(amplitude, 0.01) < _OPAQUE * np.median(amplitude)
    factor = _ABSORBING_IF_OPAQUE if opaque else _ABSORBING_IF_CLEAR
    return bool(amplitude.var() > factor * phase_variance(amplitude, phase))


def x_rays(planes: Planes) -> bool:
    shortest, longest = _X_RAYS
    return shortest < lines(planes.setup, 0)[0][0] < longest


def _hardly_absorbs(planes: Planes) -> bool:
    """Tell whether the holograms' spectrum shows a phase and no amplitude.

    Most samples hardly absorb hard X-rays, so there a weak amplitude counts as none.
    """
    if len(planes) == 1 and not x_rays(planes):  # an absorption would pass for phase
        return False
    wiener = filter_of(without_tilt(planes, least_tilt(planes, Material("phase"))), Material())
    spectrum, responses = fitted_spectra(wiener)[0], wiener.responses
    if x_rays(planes):
        # From one plane a free object shows little but its edges, so the doubt goes to the phase.
        weak = _WEAK_IN_SEVERAL_PLANES if len(planes) > 1 else _WEAK_IN_ONE_PLANE
        return spectrum.amplitude < weak * spectrum.phase
    power = responses.powers(spectrum)
    seen = (power.amplitude * responses.cc / power.noise, power.phase * responses.ss / power.noise)
    amplitude, phase = (4 * np.sum(ratio / (1 + ratio)) / wiener.redundancy for ratio in seen)
    return bool(amplitude < _ABSORBING_MODES < phase)
