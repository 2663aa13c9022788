"""Whether the model explains the data, and if not, why."""

from dataclasses import dataclass, field, replace

import numpy as np

from ..._planes import Planes
from ...optics import chi_per_metre, near_field
from ...postprocess import steep_slope
from ...preprocess import register, tiles
from ..options import Options
from ..plan import Plan
from ..steps import Wave, misfit_of
from ..tuning import NOISE_SETTLED, SHORTEST_FULL_RUN

# Parts of the holograms' contrast that the model leaves, beyond their noise.
_SUSPECT = 0.15  # is enough to look for a cause
_UNEXPLAINED = 0.4  # is enough to warn without one
_NOISE_DOUBT = 4  # The noise may really have so many times its estimated variance.
_OVERFIT = 3  # A finished run's misfit understates the real one by at most this factor.
_NOTABLE_SHIFT = 1.0  # pixels
_NOTABLE_DEFOCUS = 0.8  # radians at 0.2 cycles a pixel
_STEEP = 2.0  # radians a pixel. Such an edge scatters light beyond the grid's band.
_UNFINISHED = ("callback", "direct")


@dataclass(frozen=True)
class Doubts:
    unexplained: float = 0.0  # the part of the holograms' contrast, if it is worth a word
    shifts: dict[int, float] = field(default_factory=dict)  # of the worst plane, in pixels
    distances: dict[int, float] = field(default_factory=dict)  # where the worst plane seems to lie
    unmatched: bool = False  # whether some plane matches no other
    steep: bool = False  # whether the phase has edges that its pixels cannot follow


def doubts_about(wave: Wave, plan: Plan, options: Options) -> Doubts:
    planes = wave.planes
    if planes.bright_field and (shown := _noise_shown(wave, plan)) is not None:
        doubts = _in_bright_field(planes.common_part(), plan, shown, options)
        if not doubts.unexplained or wave.phase is None or not plan.material.is_phase:
            return doubts
        if steep_slope(wave.phase_in_window, 4) < _STEEP:
            return doubts
        # Absorption keeps the height of a body whose edges the grid cannot follow.
        return Doubts() if plan.material.absorption else replace(doubts, steep=True)
    # Light in a dark surround has no linear start, so only a finished run's cost tells. The
    # projection's is near chi-squared only under even light.
    if planes.bright_field or not (near_field(planes.setup) and _misfit_tells(wave, plan)):
        return Doubts()
    noise = (planes.relative_noise * planes.intensity) ** 2
    excess = max(misfit_of(wave, plan.material) / planes.expected_misfit - _NOISE_DOUBT, 0)
    unexplained = np.sqrt(excess * noise / max(_contrast(planes) - noise, noise))
    return Doubts(unexplained if unexplained > _UNEXPLAINED else 0.0)


def _noise_shown(wave: Wave, plan: Plan) -> float | None:
    """Return the variance that the data show over the noise model's, if anything tells it."""
    if not wave.misfits:
        return None
    cost, in_trial = (
        wave.misfits[-1].fitted / wave.planes.expected_misfit,
        plan.findings.noise_shown,
    )
    estimates = [cost] if _misfit_tells(wave, plan) else []
    if in_trial is not None:  # A strong object's trial is far from its end.
        estimates.append(min(in_trial, cost * (_OVERFIT if cost > NOISE_SETTLED else 1)))
    return max(estimates, default=None)


def _misfit_tells(wave: Wave, plan: Plan) -> bool:
    """Tell whether the run's last misfit is that of the model, and not of too few iterations."""
    planes, has_weights = wave.planes, any(prior.regularises for prior in plan.priors)
    has_scale = all(plane.statistical for plane in planes.likelihoods) and not planes.user_terms
    if wave.stopped in _UNFINISHED or not (has_scale and has_weights):
        return False
    spectrum = plan.start.spectrum
    few_are_enough = wave.history.coarse_stages or (spectrum and spectrum.denoising)
    return bool(few_are_enough) or wave.stopped != "iterations" or plan.most >= SHORTEST_FULL_RUN


def _contrast(planes: Planes) -> float:
    """Return the images' variance, for a pixel of the field."""
    return float(np.mean([image.var() for image in planes.images]) / planes.setup.upsample**4)


def _in_bright_field(planes: Planes, plan: Plan, shown: float, options: Options) -> Doubts:
    setup, noise = planes.setup, planes.relative_noise**2
    # Noise that neighbours share escapes the estimate, but shows in the quietest part of the image.
    quiet = float(np.quantile(tiles(planes.images[0], 16).var(axis=-1), 0.25))
    floor = np.clip(quiet / setup.upsample**4, noise, _NOISE_DOUBT * noise)
    unexplained = np.sqrt(max(shown * noise - floor, 0) / max(_contrast(planes) - floor, floor))
    suspect = bool(unexplained > _SUSPECT)
    shifts, distances, unmatched = {}, {}, False
    # Two planes' shift can go into the object, so it is looked for even if the misfit is small.
    free = len(setup.distances) == 2 and plan.material.kind == "complex"
    absorbs = free or shown > NOISE_SETTLED
    measured = options.register and (options.refine_distances or not suspect)
    if len(setup.distances) > 1 and (suspect or absorbs) and not measured:
        found = register(
            planes.images, setup, shifts=True, distances=suspect, threads=planes.threads
        )
        moved = np.hypot(*np.subtract(found.offsets, setup.offsets or 0).T)
        moved[[] if suspect else found.doubtful] = 0
        if moved.max() > _NOTABLE_SHIFT and not options.register:
            shifts = {int(moved.argmax()): float(moved.max())}
        errors = np.abs(np.subtract(found.distances, setup.distances))
        worst, unmatched = int(errors.argmax()), bool(found.unsure)
        turned = errors[worst] * chi_per_metre(setup, worst, np.array(0.2))
        if turned > _NOTABLE_DEFOCUS and not options.refine_distances:
            distances = {worst: found.distances[worst]}
    telling = suspect and (shifts or distances or unmatched or unexplained > _UNEXPLAINED)
    return Doubts(unexplained if telling else 0.0, shifts, distances, unmatched)
