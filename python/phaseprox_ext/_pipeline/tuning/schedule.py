"""On which grids to iterate."""

import math
from dataclasses import replace

import numpy as np

from ...direct import chi_at_nyquist
from ...optics import chi_per_metre
from ...postprocess import steep_slope
from ...terms import local_forms, need_whole_frame
from ..options import Options, is_auto, plain
from ..steps import Start
from .candidates import Candidate
from .step_lists import Schedule

_COARSE_STAGES = ((4, 100), (2, 40))  # binnings and iterations. 8 x 8 loses too much of any object.
_COARSE_SIDE = 128  # pixels. A smaller grid saves nothing.
_COARSE_CHI = 25  # radians at a coarse grid's Nyquist frequency. With less, few fringes are left.
_COARSE_SLOPE = 1.5  # radians a coarse pixel, well under the pi that it can carry
# Iterations between two Newton steps: as a rule, and in a large frame after one coarse grid or two.
_LONG_ROUND, _MEDIUM_ROUND, SHORT_ROUND = 20, 10, 3
_CHI_PER_ITERATION = 1.5  # radians at the Nyquist frequency. More fringes need more iterations.
_DENOISING = 25  # iterations that the denoising step before a short round stands for
_LARGE_FRAME = 768  # pixels. Only from here up are short rounds worth the decibel that they cost.


def schedule_for(
    candidate: Candidate, options: Options, algorithm: str, first_misfit: float
) -> tuple[Schedule, Start]:
    """Return the schedule and the start, which asks for denoising steps in short rounds."""
    start, given = candidate.start, options.schedule
    if is_auto(given) and (plain(options) or candidate.newton is None):
        return (), start
    if not is_auto(given) and not (is_auto(options.start) and len(given) == 1):
        return given, start
    short = _short_round(candidate, first_misfit) if algorithm == "ppxa" else None
    if short and (is_auto(given) or given[0][1] < _LONG_ROUND):
        assert start.spectrum is not None
        start = replace(start, spectrum=replace(start.spectrum, denoising=_DENOISING))
    if not is_auto(given):
        return given, start
    if short:
        return ((1, short),), start
    coarse = coarse_stages(candidate)
    large = min(candidate.problem.planes.shape) >= _LARGE_FRAME
    if len(coarse) > 1 and large:
        return (*coarse, (1, SHORT_ROUND)), start
    return (*coarse, (1, _MEDIUM_ROUND if coarse and large else _LONG_ROUND)), start


def _short_round(candidate: Candidate, first_misfit: float) -> int | None:
    """Return the iterations of a round for one material with few fringes, if that is the case.

    The iterations then have only the fringes to explain, and a denoising step does the rest. They
    need longer if the start explains the data poorly, which `first_misfit` tells.
    """
    has_variation = any(prior.regularises == "variation" for prior in candidate.priors)
    suits = candidate.material.absorption and candidate.newton and has_variation
    if not suits or need_whole_frame(candidate.priors):
        return None
    for_fringes = max(1, int(chi_at_nyquist(candidate.problem.planes) / _CHI_PER_ITERATION))
    length = for_fringes * math.ceil(math.log2(np.clip(first_misfit, 2, 2**_LONG_ROUND)))
    return length if length < _LONG_ROUND else None


def coarse_stages(candidate: Candidate, least_chi: float = _COARSE_CHI) -> list[tuple[int, int]]:
    """List the coarse grids that hold the start's slopes, and fringes up to `least_chi`."""
    planes, priors = candidate.problem.planes, candidate.priors
    if candidate.newton is None or planes.user_terms or need_whole_frame(priors):
        return []
    if len(local_forms(priors)) < len(priors) and not candidate.weighted:
        return []  # nothing would keep the noise out of a coarse grid
    setup, shape = planes.setup, planes.shape
    slope = steep_slope(candidate.first_wave.phase_in_window, 8)

    def suits(binning: int) -> bool:
        nyquist = np.array(0.5 / binning)
        chi = max(abs(z) * chi_per_metre(setup, k, nyquist) for k, z in enumerate(setup.distances))
        periodic = setup.padding == 0 and any(n % binning for n in shape)
        large = min(shape) >= _COARSE_SIDE * binning
        return bool(
            large and chi >= least_chi and slope * binning <= _COARSE_SLOPE and not periodic
        )

    return [stage for stage in _COARSE_STAGES if suits(stage[0])]
