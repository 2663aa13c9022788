"""On which grids to iterate."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..._base import InputError
from ...direct import LinearStart, chi_at_nyquist
from ...optics import chi_per_metre
from ...terms import TotalVariation, is_local
from ..options import Options, is_auto
from .candidates import Candidate

_COARSE_STAGES = ((4, 100), (2, 40))  # binnings and iterations. 8 x 8 loses too much of any object.
_COARSE_SIDE = 128  # pixels. A smaller grid saves nothing.
_COARSE_CHI = 25  # radians at a coarse grid's Nyquist frequency. With less, few fringes are left.
_COARSE_SLOPE = 1.5  # radians a coarse pixel, well under the pi that it can carry
# Iterations between two Newton steps: as a rule, and in a large frame after one coarse grid or two.
_LONG_ROUND, _MEDIUM_ROUND, SHORT_ROUND = 20, 10, 3
_CHI_PER_ITERATION = 1.5  # radians at the Nyquist frequency. More fringes need more iterations.
_DENOISING = 25  # iterations that the denoising step before a short round stands for
_LARGE_FRAME = 768  # pixels. Only from here up are short rounds worth the decibel that they cost.


def schedule_for(candidate: Candidate, options: Options) -> Sequence[tuple[int, int]]:
    local = all(map(is_local, candidate.recipe.priors))
    if not isinstance(options.method.schedule, str):
        if len(options.method.schedule) > 1 and not local:
            raise InputError(
                "schedule has coarse grids; they take no support and no prior of your own"
            )
        return options.method.schedule
    if not is_auto(options.method.iterations) or candidate.recipe.schedule.newton is None:
        return ()
    coarse = coarse_stages(candidate)
    large = min(candidate.start.planes.shape) >= _LARGE_FRAME
    if len(coarse) > 1 and large:
        return (*coarse, (1, SHORT_ROUND))
    return (*coarse, (1, _MEDIUM_ROUND if coarse and large else _LONG_ROUND))


def short_rounds(
    candidate: Candidate, options: Options, first_misfit: float
) -> tuple[Sequence[tuple[int, int]], LinearStart] | None:
    """Return the schedule and the start for one material with few fringes, if that is the case.

    The iterations then have only the fringes to explain, and a denoising step does the rest. They
    need longer if the start explains the data poorly, which `first_misfit` tells.
    """
    recipe, method = candidate.recipe, options.method
    left_to_us = all(map(is_auto, (method.schedule, method.iterations, method.algorithm)))
    spectrum, local = recipe.start.guess, all(map(is_local, recipe.priors))
    if not (left_to_us and local and recipe.material.absorption and recipe.schedule.newton):
        return None
    for_fringes = max(1, int(chi_at_nyquist(candidate.start.planes) / _CHI_PER_ITERATION))
    length = for_fringes * math.ceil(math.log2(np.clip(first_misfit, 2, 2**_LONG_ROUND)))
    has_variation = any(isinstance(prior, TotalVariation) for prior in recipe.priors)
    if length >= _LONG_ROUND or not has_variation or not isinstance(spectrum, LinearStart):
        return None
    return ((1, length),), replace(spectrum, denoising=_DENOISING)


def coarse_stages(candidate: Candidate, least_chi: float = _COARSE_CHI) -> list[tuple[int, int]]:
    """List the coarse grids that hold the start's slopes, and fringes up to `least_chi`."""
    planes, local = candidate.start.planes, all(map(is_local, candidate.recipe.priors))
    if candidate.recipe.schedule.newton is None or planes.user_terms or not local:
        return []
    assert candidate.start.phase is not None
    setup, shape = planes.setup, planes.shape
    phase = candidate.start.phase[planes.grid.window]
    slope = (
        max(np.quantile(np.abs(np.diff(each[::8])), 0.999) for each in (phase, phase.T))
        if min(shape) > 1
        else 0
    )

    def suits(binning: int) -> bool:
        nyquist = np.array(0.5 / binning)
        chi = max(abs(z) * chi_per_metre(setup, k, nyquist) for k, z in enumerate(setup.distances))
        periodic = setup.padding == 0 and any(n % binning for n in shape)
        large = min(shape) >= _COARSE_SIDE * binning
        return bool(
            large and chi >= least_chi and slope * binning <= _COARSE_SLOPE and not periodic
        )

    return [stage for stage in _COARSE_STAGES if suits(stage[0])]
