"""Where the planes really lay."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from .._checks import InputError
from .._optics import Setup
from .._options import Options
from .._solve import Planes
from . import constants as c
from .drafts import drafts
from .geometry_fit import anchored, fitted_geometry
from .padding import solver_grid
from .registration import register
from .sharpness import Sharpness, scan
from .weights import best_draft


def aligned(planes: Planes, options: Options, tick: Callable[[Any], object] | None) -> Planes:
    """With the shifts and distances that the options ask for: from the spectra first, and then
    fitted to the object of a trial run, whose callback is `tick`."""
    wanted = {"shifts": options.register, "distances": options.refine_distances}
    if not any(wanted.values()):
        return planes
    if not planes.holographic:
        raise InputError(
            "register and refine_distances need near-field holograms whose light fills the detector"
        )
    found = register(planes.images, planes.setup, **wanted)
    offsets = found.offsets if options.register else planes.setup.offsets
    setup = replace(planes.setup, distances=found.distances, offsets=offsets)
    if options.refine_distances:
        setup = replace(setup, distances=np.add(setup.distances, _defocus(planes, setup)).tolist())
    unsure = "Plane {} shows no clear match with the others, so its place is uncertain."
    notes = (*planes.notes, *(unsure.format(plane + 1) for plane in found.unsure))
    rough = replace(moved_to(planes, setup), notes=notes)
    if len(setup.distances) == 1 or not (candidates := drafts(rough, options, tick))[0].weighted:
        return rough
    trial = best_draft(candidates)
    while trial.refine():
        pass
    for _ in range(c.FIT_CORRECTIONS):
        trial.correct()
    for _ in range(c.FIT_ROUNDS):
        trial.planes = replace(trial.planes, setup=fitted_geometry(trial.wave, **wanted))
        trial.advance(c.FIRST_RUNG - 1, c.TRIAL_ITERATIONS[1])
    return moved_to(rough, anchored(trial.planes.setup, setup))


def moved_to(planes: Planes, setup: Setup) -> Planes:
    shape, timed = planes.likelihoods[0].data.shape, not planes.propagation.reproducible
    return planes.on(setup, solver_grid(setup, shape, timed=timed))


def _defocus(planes: Planes, setup: Setup) -> float:
    """How far all distances are off together; 0 unless a clearly sharper focus lies near."""
    sharpness, given = Sharpness(planes.images, setup), setup.distances[0]
    doubt = 1.2 * c.DISTANCE_DOUBT * min(np.abs(setup.distances))
    if doubt < sharpness.depth / 2:
        return 0.0
    found = scan(sharpness, given - doubt, given + doubt)
    return found - given if sharpness(found) > c.SHARPER * sharpness(given) else 0.0
