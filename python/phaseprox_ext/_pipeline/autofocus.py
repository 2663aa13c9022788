"""Finds an unknown distance."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import InputError, finite
from .._heuristics.registration import register
from .._heuristics.sharpness import Focus, Sharpness, scan
from .._optics import Setup
from .reconstructor import Reconstructor, as_stack


def focus(
    intensities: ArrayLike, setup: Setup, search: tuple[float, float] | None = None, **options: Any
) -> Focus:
    """The distance from the object to the first plane, at which the object is sharpest.

    Only the differences between `setup.distances` count; for one plane, pass any number.

    Args:
        search: The least and the greatest distance to try. By default, all that the image can show:
            positive ones, or both signs if the planes lie on both sides of 0.
        options: As for `Reconstructor`: flat, dark, mask, register, threads.
    """
    frames = as_stack(intensities)
    # Nothing is propagated on the solver's grid, so that need not be padded or sampled well.
    unpadded = replace(setup, distances=[0.0] * len(setup.distances), padding=0)
    solve = Reconstructor(unpadded, frames.shape[1:], **options)
    planes = solve._prepare(frames, solve._options)
    if not planes.holographic:
        raise InputError("focus needs near-field holograms whose light fills the detector")
    if solve._options.register:
        wanted = {"shifts": True, "distances": solve._options.refine_distances}
        found = register(planes.images, setup, **wanted)
        setup = replace(setup, offsets=found.offsets, distances=found.distances)
    sharpness = Sharpness(planes.images, setup)
    if search is None:
        low, high = 2 * sharpness.depth, max(sharpness.farthest, 4 * sharpness.depth)
        if min(setup.distances) < 0:
            low, high = -np.ptp(setup.distances) - high, high
    else:
        low, high = (finite("an end of search", end) for end in search)
        if low >= high:
            raise InputError(f"search is {search}; expected the lesser distance first")
    return scan(sharpness, low, high)
