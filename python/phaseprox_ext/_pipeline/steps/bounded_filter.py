"""The Wiener filter's phase, kept within bounds and a support."""

import numpy as np

from ..._base import Array
from ..._engine import GatheredPriors
from ...direct import LinearStart, WienerFilter
from ...postprocess import air_level

_TOLERANCE, _MOST_STEPS = 1e-4, 100
_OVER_RELAXATION = 1.6


def phase_within(
    priors: GatheredPriors, free: Array, wiener: WienerFilter, spectrum: LinearStart
) -> Array:
    """Find by ADMM the allowed phase that the filter's objective likes best.

    `free` is the filter's own phase, on the whole grid.
    """
    responses, grid = wiener.responses, wiener.planes.grid
    power = responses.powers(spectrum)
    curvature = 1 / np.maximum(power.phase, 1e-30) + responses.information(power)
    # ADMM is fastest at the geometric mean of the weakest frequency's curvature and a typical one.
    penalty = float(np.sqrt(curvature.min() * np.median(curvature)))
    if not wiener.material.absorption:  # nothing but the limits fixes the mean
        curvature[0, 0] = 0
        free = free - air_level(free[grid.window])
    gain = (penalty / (penalty + curvature))[wiener.unfold]
    low = priors.limits.get("min_phase", -np.inf)
    high = priors.limits.get("max_phase", np.inf)
    outside = float(np.angle(priors.limits.get("outside", 1)))

    def project(phase: Array) -> Array:
        phase = np.clip(phase, low, high)
        return phase if priors.support is None else np.where(priors.support, phase, outside)

    transformed = grid.window if wiener.mirrored else np.s_[:, :]
    allowed, dual = project(free), np.zeros_like(free)
    for _ in range(_MOST_STEPS):
        pull = wiener.to_spectrum((allowed - dual - free)[transformed])
        fitted = free + wiener.to_image(gain * pull)
        dual += _OVER_RELAXATION * fitted - (_OVER_RELAXATION - 1) * allowed
        last, allowed = allowed, project(dual)
        dual -= allowed
        if np.std(allowed - last) <= _TOLERANCE * np.std(allowed):
            break
    return allowed
