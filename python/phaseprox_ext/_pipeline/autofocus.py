"""Finds an unknown distance."""

import math
import warnings
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array, InputError, ReconstructionWarning, finite
from .._heuristics.focusing import Focus, best_focus
from .._heuristics.registration import register
from .._optics.setup import Numbers, Setup
from .reconstructor import Reconstructor, as_stack

UNCLEAR = (
    "No distance explains the holograms clearly best, so this one may be wrong. "
    "Look at the curve, and try another search range or region of interest."
)


def focus(
    intensities: ArrayLike,
    setup: Setup,
    search: tuple[float, float] | None = None,
    *,
    source_to_object: Numbers | None = None,
    source_to_detector: Numbers | None = None,
    **options: Any,
) -> Focus:
    """The distance from the object to the first plane, at which the model explains the data best.

    Only the differences between `setup.distances` count; for one plane, pass any number. If no
    answer is clear, there is a `ReconstructionWarning`.

    Args:
        search: The least and the greatest distance to try. By default, all that the images can
            show: of both signs for several planes, and positive for one, which cannot tell a sign.
        source_to_object, source_to_detector: For a cone beam, as in `Setup.cone_beam`; the first
            is a rough guess with the right spacing. `setup` then has the detector's own pixel
            size, and any distances. `search` and the result run from the source to the object.
        options: As for `Reconstructor`: flat, dark, mask, register, threads, object, delta_beta.
    """
    frames = as_stack(intensities)
    if search is not None:
        low, high = search = finite("search", search[0]), finite("search", search[1])
        if low >= high:
            raise InputError(f"search is {search}; expected the lesser distance first")
    cone = None
    if source_to_object is not None or source_to_detector is not None:
        cone = _Cone(setup, source_to_object, source_to_detector)
        setup = cone.setup
    # Nothing is propagated on the solver's grid, so that need not be padded or sampled well.
    size = float(np.min(setup.pixel_size))
    unpadded = replace(setup, distances=[0.0] * len(setup.distances), padding=0, pixel_size=size)
    solve = Reconstructor(unpadded, frames.shape[1:], **options)
    planes = solve._prepare(frames, solve._options)
    if not planes.holographic:
        raise InputError("focus needs near-field holograms whose light fills the detector")
    if solve._options.register and np.ptp(setup.pixel_size) == 0:
        wanted = {"shifts": True, "distances": solve._options.refine_distances}
        matched = register(planes.images, setup, **wanted)
        setup = replace(setup, offsets=matched.offsets, distances=matched.distances)

    if cone is None:
        spacing, anywhere = np.subtract(setup.distances, setup.distances[0]), (-math.inf, math.inf)
        found = best_focus(
            planes, setup, solve._options, lambda z: z[:, None] + spacing, search, anywhere
        )
    else:
        within = search and cone.ends(*search)
        found = best_focus(planes, setup, solve._options, cone.layout, within, cone.ends())
        sources = cone.source(np.append(found.distances[::-1], found.distance))
        found = Focus(float(sources[-1]), sources[:-1], found.sharpness[::-1], found.clear)
    if not found.clear:
        warnings.warn(UNCLEAR, ReconstructionWarning, stacklevel=2)
    return found


class _Cone:
    """A cone beam as plane waves that keep the guess's pixel sizes wherever the object lies.

    Only a plane's Fresnel number counts, so its distance takes up the change of magnification.
    """

    def __init__(self, setup: Setup, near: Any, far: Any) -> None:
        if near is None or far is None:
            raise InputError("a cone beam needs both source_to_object and source_to_detector")
        kept: dict[str, Any] = {
            "refractive_index": setup.refractive_index,
            "offsets": setup.offsets,
        }
        light: Any = setup.wavelength
        self.setup = Setup.cone_beam(light, float(np.min(setup.pixel_size)), near, far, **kept)
        near, self._far = np.broadcast_arrays(np.atleast_1d(near), far)
        self._steps, self._unit = near - near[0], near**2 / self._far

    def source(self, first: Array) -> Array:
        """From the source to the object, for these distances of the first plane."""
        return np.asarray(self._far[0] / (1 + first / self._unit[0]))

    def layout(self, first: Array) -> Array:
        return np.asarray(
            self._unit * (self._far / (self.source(first)[:, None] + self._steps) - 1)
        )

    def ends(self, low: float = 0.0, high: float = math.inf) -> tuple[float, float]:
        """The first plane's distances for a range of `source`, cut to where every position lies
        between the source and the detector."""
        least, most = -self._steps.min(), (self._far - self._steps).min()
        sources = np.clip([high, low], least + 1e-6 * most, most)
        near, far = self._unit[0] * (self._far[0] / sources - 1)
        return float(near), float(far)
