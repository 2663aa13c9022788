"""Whether the model explains the data, and if not, why."""

from dataclasses import dataclass, field

import numpy as np

from .._optics import near_field
from .._options import Options
from .._solve import Plan, Planes, Wave
from . import constants as c
from .auto import automatic, is_auto
from .images import chi_per_metre, tiles
from .registration import register


@dataclass(frozen=True)
class Doubts:
    unexplained: float = 0.0  # the part of the holograms' contrast, if it is worth a word
    shifts: dict[int, float] = field(default_factory=dict)  # of the worst plane, in pixels
    distances: dict[int, float] = field(default_factory=dict)  # where the worst plane seems to lie
    unmatched: bool = False  # whether some plane matches no other


def doubts_about(wave: Wave, plan: Plan, options: Options) -> Doubts:
    planes = wave.planes
    if planes.holographic and plan.noise_shown is not None:
        return _in_bright_field(planes, plan.noise_shown, options)
    # Light in a dark surround has no linear start, so only a finished run's cost tells. The
    # projection's is near chi-squared only under even light.
    finished = automatic(options) and is_auto(options.iterations) and wave.stopped != "callback"
    scaled = all(plane.statistical for plane in planes.likelihoods)
    if planes.holographic or not (near_field(planes.setup) and finished and scaled):
        return Doubts()
    noise = (planes.relative_noise * planes.intensity) ** 2
    excess = max(wave.misfits[-1].fitted / planes.expected_misfit - c.NOISE_DOUBT, 0)
    unexplained = np.sqrt(excess * noise / max(_contrast(planes) - noise, noise))
    return Doubts(unexplained if unexplained > c.UNEXPLAINED else 0.0)


def _contrast(planes: Planes) -> float:
    """The images' variance, for a pixel of the field."""
    return float(np.mean([image.var() for image in planes.images]) / planes.setup.upsample**4)


def _in_bright_field(planes: Planes, shown: float, options: Options) -> Doubts:
    setup, noise = planes.setup, planes.relative_noise**2
    # Noise that neighbours share escapes the estimate, but shows in the quietest part of the image.
    quiet = float(np.quantile(tiles(planes.images[0], 16).var(axis=-1), 0.25))
    floor = np.clip(quiet / setup.upsample**4, noise, c.NOISE_DOUBT * noise)
    unexplained = np.sqrt(max(shown * noise - floor, 0) / max(_contrast(planes) - floor, floor))
    suspect = bool(unexplained > c.SUSPECT)
    shifts, distances, unmatched = {}, {}, False
    # A free object can absorb a shift, so that is looked for even if the misfit is not suspect.
    measured = options.register and (options.refine_distances or not suspect)
    if len(setup.distances) > 1 and not measured:
        found = register(planes.images, setup, shifts=True, distances=suspect)
        moved = np.hypot(*np.subtract(found.offsets, setup.offsets or 0).T)
        moved[[] if suspect else found.doubtful] = 0
        if moved.max() > c.NOTABLE_SHIFT and not options.register:
            shifts = {int(moved.argmax()): float(moved.max())}
        errors = np.abs(np.subtract(found.distances, setup.distances))
        worst, unmatched = int(errors.argmax()), bool(found.unsure)
        turned = errors[worst] * chi_per_metre(setup, worst, np.array(0.2))
        if turned > c.NOTABLE_DEFOCUS and not options.refine_distances:
            distances = {worst: found.distances[worst]}
    telling = suspect and (shifts or distances or unmatched or unexplained > c.UNEXPLAINED)
    return Doubts(unexplained if telling else 0.0, shifts, distances, unmatched)
