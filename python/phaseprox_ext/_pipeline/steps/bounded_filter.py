"""The Wiener filter's phase, kept within bounds and a support."""

import itertools

import numpy as np

from ..._base import Array
from ...direct import LinearStart, WienerFilter
from ...postprocess import air_level
from ...solvers import douglas_rachford_iterates
from ...terms import GatheredPriors

_TOLERANCE, _MOST_STEPS = 1e-4, 100
_OVER_RELAXATION = 1.6


def phase_within(
    priors: GatheredPriors, free: Array, wiener: WienerFilter, spectrum: LinearStart
) -> Array:
    """Find by ADMM, as Douglas-Rachford splitting, the allowed phase that the filter likes best.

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
    low, high = priors.range_of("phase")
    outside = float(np.angle(priors.limits.get("outside", 1)))

    def project(phase: Array) -> Array:
        phase = np.clip(phase, low, high)
        return phase if priors.support is None else np.where(priors.support, phase, outside)

    transformed = grid.window if wiener.mirrored else np.s_[:, :]

    def fitted(aim: Array) -> Array:
        return np.asarray(
            free + wiener.to_image(gain * wiener.to_spectrum((aim - free)[transformed]))
        )

    iterates = douglas_rachford_iterates(project, fitted, project(free), _OVER_RELAXATION)
    for last, allowed in itertools.islice(itertools.pairwise(iterates), _MOST_STEPS):
        if np.std(allowed - last) <= _TOLERANCE * np.std(allowed):
            break
    return allowed
