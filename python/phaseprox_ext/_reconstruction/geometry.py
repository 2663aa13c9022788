"""Measures the geometry from the data: to correct it on request, and otherwise to warn of it."""

from dataclasses import replace

import numpy as np

from .._calibration.focus import Sharpness, scan
from .._calibration.spectra import chi_per_metre, tiles
from .._calibration.survey import survey
from .._checks import Array
from .._lengths import length_text
from .._optics.setup import Setup, near_field
from .._terms.noise import Projection
from .job import Job
from .options import Options
from .search import Trial

# Parts of the holograms' contrast, beyond their noise.
_SUSPECT = 0.15  # enough to look for a cause
_UNEXPLAINED = 0.4  # enough to warn without one
_NOISE_DOUBT = 4  # how many times the estimated variance the noise may really have


def refined(job: Job, options: Options) -> tuple[Setup, list[str]]:
    """The setup with the shifts and distances that the options ask for, and notes on it."""
    setup = job.setup
    if not job.holographic:
        raise ValueError(
            "register and refine_distances need near-field holograms whose light fills the detector"
        )
    found = survey(
        images_of(job),
        setup,
        shifts=options.register,
        distances=options.refine_distances,
    )
    offsets = found.offsets if options.register else setup.offsets
    setup = replace(setup, distances=found.distances, offsets=offsets)
    if options.refine_distances:
        error = _focus_error(job, setup)
        setup = replace(setup, distances=[distance + error for distance in setup.distances])
    notes = [
        f"Plane {plane + 1} shows no clear match with the others, so its place is uncertain."
        for plane in found.unsure
    ]
    return setup, notes


def complaints(job: Job, options: Options, trial: Trial) -> list[str]:
    """What to tell the user if the model does not explain the data."""
    if not job.holographic:
        return []
    noise = job.relative_noise**2
    contrast = _contrast(job)
    # Noise that neighbours share escapes the estimate, but shows in the quietest part of the image.
    quiet = float(np.quantile(tiles(images_of(job)[0], 16).var(axis=-1), 0.25))
    floor = np.clip(quiet / job.setup.upsample**4, noise, _NOISE_DOUBT * noise)
    unexplained = np.sqrt(max(trial.shown * noise - floor, 0) / max(contrast - floor, floor))
    suspect = unexplained > _SUSPECT
    causes, unmatched = _misplaced_planes(job, options, suspect=suspect)
    if not suspect:
        return [f"The planes do not line up: {cause}." for cause in causes]
    if not causes and not unmatched and unexplained < _UNEXPLAINED:
        return []
    named = f"{'; '.join(causes)}; or else " if causes and not unmatched else ""
    return [
        _unexplained_note(
            unexplained,
            f"{named}a wrong distance (see `phaseprox focus`), wavelength or pixel size, planes "
            "in the wrong order, a missing or outdated flat, or the wrong kind of object",
        )
    ]


def dark_field_complaints(job: Job, cost: float) -> list[str]:
    """Light in a dark surround has no linear start, so only a finished run's `cost` tells."""
    # The projection's misfit is near chi-squared only under even light.
    unscaled = any(isinstance(noise, Projection) for noise in job.planes.noise)
    if job.holographic or not near_field(job.setup) or unscaled:
        return []
    noise = (job.relative_noise * job.intensity) ** 2
    excess = max(cost / job.expected_misfit - _NOISE_DOUBT, 0)
    unexplained = np.sqrt(excess * noise / max(_contrast(job) - noise, noise))
    if unexplained < _UNEXPLAINED:
        return []
    causes = (
        "shifted planes (see --offsets), a wrong distance, wavelength or pixel size, "
        "or the wrong kind of object"
    )
    return [_unexplained_note(unexplained, causes)]


def _contrast(job: Job) -> float:
    """The images' variance, for a pixel of the field."""
    return float(np.mean([image.var() for image in images_of(job)]) / job.setup.upsample**4)


def _unexplained_note(share: float, causes: str) -> str:
    return (
        f"The model leaves {share:.0%} of the holograms' contrast unexplained. "
        f"Likely cause: {causes}."
    )


def images_of(job: Job) -> list[Array]:
    return [plane.filled() for plane in job.planes.likelihoods]


def _misplaced_planes(job: Job, options: Options, *, suspect: bool) -> tuple[list[str], bool]:
    """Causes, and whether some plane matches no other. A free object can absorb a shift, so that
    is looked for even if the misfit is not `suspect`."""
    setup = job.setup
    if len(setup.distances) < 2 or (options.register and (options.refine_distances or not suspect)):
        return [], False
    found = survey(images_of(job), setup, shifts=True, distances=suspect)
    causes = []
    shifts = np.hypot(*np.subtract(found.offsets, setup.offsets or 0).T)
    if not suspect:
        shifts[found.doubtful] = 0
    if shifts.max() > 1 and not options.register:
        causes.append(
            f"plane {shifts.argmax() + 1} seems shifted by {shifts.max():.1f} pixels "
            "(try --register)"
        )
    errors = np.abs(np.subtract(found.distances, setup.distances))
    worst = int(errors.argmax())
    turned = errors[worst] * chi_per_metre(setup, worst, np.array(0.2))  # radians, in mid band
    if turned > 0.8 and not options.refine_distances:
        causes.append(
            f"plane {worst + 1} seems to lie at {length_text(found.distances[worst])}, not "
            f"{length_text(setup.distances[worst])} (try --refine-distances)"
        )
    return causes, bool(found.unsure)


def _focus_error(job: Job, setup: Setup) -> float:
    """How far all distances are off together; 0 unless a clearly sharper focus lies within 10 %."""
    sharpness = Sharpness(images_of(job), setup)
    given = setup.distances[0]
    doubt = 0.12 * min(np.abs(setup.distances))
    if doubt < sharpness.depth / 2:
        return 0.0
    focus = scan(sharpness, given - doubt, given + doubt)
    sharper = sharpness(focus.distance) > 1.005 * sharpness(given)
    return focus.distance - given if sharper else 0.0
