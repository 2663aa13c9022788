"""The splitting: its algorithm, its step alpha in the unit of the data, and its relaxation."""

import math
from dataclasses import replace

import numpy as np

from ..._engine import is_one_kernel
from ..._planes import Planes
from ...optics import near_field
from ...terms import Material
from ..problem import Problem
from ..steps import Algorithm, Iterate, Splitting, Stop, Wave, run_steps

# The normalised step p is alpha times the curvature of the data term. A plane's prox then goes the
# part p / (1 + p) of the way to its data.
_SHORTEST, _LONGEST = 0.5, 16.0
# Long steps converge faster, until p times the noise turns the wave's phase over. That happens
# sooner with counts or a fixed amplitude, whose proxes jump at zero.
_STEP_TIMES_NOISE, _STEP_TIMES_NOISE_AT_JUMPS = 0.62, 0.42
_RELAXATION_RANGE = (1.15, 1.5)  # at p = 0 and at the longest. More makes noisy pixels swing.
_UNWEIGHTED_TIMES_NOISE, _UNWEIGHTED_RANGE = 0.05, (0.1, 2.0)  # the same without weighted priors
_FAR_FIELD_STEP = 30  # on the faint pixels, or else the run stays in its first minimum
# The paper's step is halved from this one, until so many iterates stay above the noise.
_MOROZOV_STEP, _MOROZOV_ITERATIONS = 4.0, 3


def algorithm_with_priors(problem: Problem) -> Algorithm:
    """Take Douglas-Rachford splitting for one wave and one prior, which need no consensus.

    One material keeps PPXA, whose gentler steps follow the steep rim of a thick body better.
    """
    planes, material = problem.planes, problem.material
    one_wave = sum(len(plane.path) for plane in planes) == 1 and planes.incident is None
    two_terms = one_wave and is_one_kernel(problem.gathered_priors(), material)
    return "dr" if two_terms and not (material.absorption or planes.user_terms) else "ppxa"


def pace(problem: Problem, algorithm: str) -> int:
    """Return how many iterations of PPXA one iteration is worth. All our counts are for PPXA.

    PPXA moves the object by the mean of two terms' steps, and Douglas-Rachford splitting by their
    sum, at the same cost.
    """
    return 2 if algorithm == algorithm_with_priors(problem) == "dr" else 1


def step_with_priors(planes: Planes, material: Material, excess: float) -> float:
    """Return alpha. `excess` is the variance that the data show, over the noise model's."""
    return _step(planes, _normalised_step(planes, material, excess))


def relaxation_with_priors(planes: Planes, material: Material, excess: float) -> float:
    low, high = _RELAXATION_RANGE
    return round(low + (high - low) * _normalised_step(planes, material, excess) / _LONGEST, 2)


def step_without_weights(planes: Planes) -> float:
    """Return alpha where only early stopping, or a hard constraint, keeps the noise out."""
    if near_field(planes.setup):
        # The quality hardly depends on the step, as long as the best iterate is not jumped over.
        normalised = np.clip(_UNWEIGHTED_TIMES_NOISE / planes.relative_noise, *_UNWEIGHTED_RANGE)
        return _step(planes, float(normalised))
    levels = [max(float(np.median(np.abs(image))), 1e-6) for image in planes.images]
    faint = [plane.curvature(n) for plane, n in zip(planes.likelihoods, levels, strict=True)]
    return _FAR_FIELD_STEP * planes.unit**2 / float(np.mean(faint))


def morozov_step(problem: Problem, start: Wave, splitting: Splitting) -> float:
    """Return the paper's alpha, with which the first few iterates do not yet fit the noise."""
    planes = start.planes
    stop = Stop(_MOROZOV_ITERATIONS, below=(planes.expected_misfit, "morozov"))
    for normalised in _MOROZOV_STEP / 2 ** np.arange(8):
        iterate = Iterate(replace(splitting, alpha=_step(planes, normalised)), stop)
        if run_steps(problem.on(planes), [iterate], start=start).stopped != "morozov":
            break
    return _step(planes, normalised)


def _step(planes: Planes, normalised: float) -> float:
    return float(normalised / planes.curvature * planes.unit**2)


def _normalised_step(planes: Planes, material: Material, excess: float) -> float:
    margin = (
        _STEP_TIMES_NOISE_AT_JUMPS if planes.share < 1 or material.is_phase else _STEP_TIMES_NOISE
    )
    normalised = 1 / (planes.relative_noise * math.sqrt(excess) / margin + 0.5 / _LONGEST)
    return float(f"{np.clip(normalised, _SHORTEST, _LONGEST):.2g}")
