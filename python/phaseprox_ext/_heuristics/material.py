"""What the object is made of."""

import math

import numpy as np

from .._optics import lines
from .._options import Options
from .._solve import Planes, Wave, WienerFilter, levelled
from .._terms import Material, PhaseBounds, Prior
from . import constants as c
from .auto import automatic, is_auto
from .spectrum_fit import cautious_spectrum


def material_of(planes: Planes, options: Options) -> Material:
    if is_auto(options.object):
        return Material("phase" if automatic(options) and _hardly_absorbs(planes) else "complex")
    if not options.delta_beta:
        return Material(options.object)
    level = 1 / planes.unit if planes.has_flat else 1.0  # phase 0 is the flat's own light
    return Material(options.object, 1 / options.delta_beta, level)


def least_tilt(planes: Planes, material: Material) -> float:
    flat_field = material.kind == "phase" and planes.holographic and not planes.own
    return c.LEAST_TILT if flat_field and min(planes.likelihoods[0].data.shape) >= 8 else math.inf


def one_sided(start: Wave) -> list[Prior]:
    """Matter in an empty field shifts the phase one way only, and knowing so fixes the lowest
    frequencies, which the holograms barely show. The start's skewness tells the way; X-rays are
    known to advance, so for them it is enough that the field is mostly empty."""
    if start.phase is None:
        return []
    phase = start.phase[start.planes.grid.window]
    deviation = (phase[::2, ::2] - phase.mean()) / max(float(phase.std()), 1e-30)
    skew, kurtosis = np.mean(deviation**3) / c.ONE_SIDED_SKEW, np.mean(deviation**4)
    if _x_rays(start.planes):
        sparse = skew < -1 or (kurtosis > c.ONE_SIDED_KURTOSIS and skew < 2)
        return [PhaseBounds(high=0.0)] if sparse else []
    return [] if abs(skew) < 1 else [PhaseBounds(high=0.0) if skew < 0 else PhaseBounds(low=0.0)]


def _x_rays(planes: Planes) -> bool:
    return c.X_RAYS[0] < lines(planes.setup, 0)[0][0] < c.X_RAYS[1]


def _hardly_absorbs(planes: Planes) -> bool:
    """Most samples hardly absorb hard X-rays; the holograms' spectrum tells if this is one."""
    if not (_x_rays(planes) and planes.holographic):
        return False
    planes = levelled(planes, least_tilt(planes, Material("phase")))
    spectrum = cautious_spectrum(WienerFilter(planes, Material()))
    # From one plane a free object shows little but its edges, so the doubt goes to the phase.
    return spectrum.amplitude < c.PHASE_OBJECT[len(planes.likelihoods) > 1] * spectrum.phase
