"""Where the planes really lay."""

from dataclasses import replace

import numpy as np

from ..._base import InputError, Note, doubt
from ..._planes import Planes
from ...optics import Setup, chi_per_metre, solver_grid
from ...preprocess import DISTANCE_DOUBT, register
from ..focusing import LEAST_FOCUS_SIDE, best_focus
from ..options import Options
from .candidates import candidates_for
from .geometry_fit import anchored, fitted_geometry
from .judge import best_fitting
from .linear_model import Model
from .material import material_of
from .source_fit import shows_source
from .trial import FEW_ITERATIONS, FIRST_WEIGHTS

_FIT_CORRECTIONS = 2  # Newton steps come first, since an unfinished object would pull the planes.
_FIT_ROUNDS = 5
_SEARCH_MARGIN = 1.5  # A focus at an end of its range is not clear, so the range is widened.
_FOCUS_ERROR = 0.004  # of the distance. A smaller shift may be the error of the search.


def aligned(planes: Planes, options: Options) -> tuple[Planes, list[Note]]:
    """Measure the shifts and the distances that the options ask for.

    They come from the spectra first, and are then fitted to the object of a trial run.
    """
    # A cone beam's distances follow from its source, which has been placed by the magnifications.
    refines = options.refine_distances and not shows_source(planes)
    wanted = {"shifts": options.register, "distances": refines}
    if not any(wanted.values()):
        return planes, []
    if not planes.bright_field:
        raise InputError(
            "register and refine_distances need near-field holograms whose light fills the detector"
        )
    found = register(planes.common_part().images, planes.setup, **wanted, threads=planes.threads)
    offsets = found.offsets if options.register else planes.setup.offsets
    setup = replace(planes.setup, distances=found.distances, offsets=offsets)
    if refines:
        distances = np.add(setup.distances, _defocus(planes.common_part(), setup, options))
        setup = replace(setup, distances=distances.tolist())
    unsure = "Plane {} shows no clear match with the others, so its place is uncertain."
    notes = [doubt("unmatched-plane", unsure.format(plane + 1)) for plane in found.unsure]
    rough = moved_to(planes, setup)
    if len(setup.distances) == 1:
        return rough, notes
    candidates = candidates_for(Model(rough, material_of(rough, options), options), ctf_only=True)
    if not candidates[0].weighted:
        return rough, notes
    trial = best_fitting(candidates)
    while trial.refine():
        pass
    for _ in range(_FIT_CORRECTIONS if trial.candidate.newton else 0):
        trial.settle()
    for _ in range(_FIT_ROUNDS):
        trial.planes = trial.planes.with_setup(fitted_geometry(trial.wave, **wanted))
        trial.advance(FIRST_WEIGHTS - 1, FEW_ITERATIONS)
    return moved_to(rough, anchored(trial.planes.setup, setup)), notes


def moved_to(planes: Planes, setup: Setup) -> Planes:
    shape, timed = planes.shape, not planes.propagation.reproducible
    return planes.on(setup, solver_grid(setup, shape, timed=timed))


def _defocus(planes: Planes, setup: Setup, options: Options) -> float:
    """Return how far all distances are off together. That is 0 unless a clear focus lies near."""
    given, nearest = setup.distances[0], min(np.abs(setup.distances))
    reach = _SEARCH_MARGIN * DISTANCE_DOUBT * nearest
    within_depth_of_focus = reach * chi_per_metre(setup, 0, np.array(0.25)) < np.pi / 4
    if within_depth_of_focus or min(planes.shape) < LEAST_FOCUS_SIDE:
        return 0.0
    # The planes are at the finest pixel already. A blur moves no fringe, and may yet be unknown.
    setup = replace(setup, pixel_size=float(np.min(setup.pixel_size)), blur=None, psf=None)
    spacing, search = np.subtract(setup.distances, given), (given - reach, given + reach)
    found = best_focus(planes, setup, options, lambda first: first[:, None] + spacing, search)
    shift = found.distance - given
    return shift if found.clear and abs(shift) > _FOCUS_ERROR * nearest else 0.0
