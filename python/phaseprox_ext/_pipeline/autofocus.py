"""Finds an unknown distance."""

import math
from dataclasses import replace
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from .._base import Array, InputError, doubt, finite, warn_of_doubts
from ..optics import Numbers, Setup, checked_setup, near_field, with_source_moved
from ..preprocess import register
from .experiment import Experiment
from .focusing import Focus, best_focus
from .options import OptionKeywords
from .stages import as_stack, prepare
from .tuning import source_error

UNCLEAR = doubt(
    "unclear-focus",
    "No distance explains the holograms clearly best, so this one may be wrong. "
    "Look at the curve, and try another search range or region of interest.",
)


class _FocusKeywords(OptionKeywords, total=False):
    flat: ArrayLike | None
    dark: ArrayLike | None
    mask: ArrayLike | None
    threads: int | None


def focus(
    intensities: ArrayLike,
    setup: Setup,
    search: tuple[float, float] | None = None,
    *,
    source_to_object: Numbers | None = None,
    source_to_detector: Numbers | None = None,
    **options: Unpack[_FocusKeywords],
) -> Focus:
    """Find the distance from the object to the first plane that explains the holograms best.

    Parameters
    ----------
    intensities : array_like, shape (planes, rows, columns)
        Holograms in light that fills the detector, or a field stop.
    setup : Setup
        Only the differences between its distances count. For one plane, give any number.
    search : (float, float), optional
        The least and the greatest distance to try, in metres. By default, all that the images can
        show: of both signs for several planes, and positive for one, which cannot tell a sign.
    source_to_object, source_to_detector : float or sequence of float, optional
        For a cone beam, as in `Setup.cone_beam`. The first is a rough guess with the right spacing.
        `setup` then has the detector's own pixel size and any distances, and both `search` and the
        result run from the source to the object.
    **options
        As for `reconstruct`. Those that matter are flat, dark, mask, gamma, register, object,
        delta_beta and threads.

    Returns
    -------
    Focus
        The distance, and the curve that it was read from.

    Warns
    -----
    ReconstructionWarning
        If no distance is clearly best.

    Examples
    --------
    >>> specks = 1 - 0.5 * (np.random.default_rng(0).random((96, 96)) < 0.02)
    >>> hologram = pp.simulate(specks, pp.Setup(532e-9, 2e-6, [0.4e-3]))
    >>> found = pp.focus(hologram, pp.Setup(532e-9, 2e-6, [0]), search=(0.1e-3, 1e-3))
    >>> round(found.distance * 1e3, 1)
    0.4
    """
    images, setup = as_stack(intensities), checked_setup(setup)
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
    # A blur only weakens the fringes, and moves none. It cannot be measured without a distance.
    blur = setup.blur if isinstance(setup.blur, float) else None
    setup = replace(setup, upsample=1, blur=blur, psf=None)
    unpadded = replace(setup, distances=[0.0] * len(setup.distances), padding=0, pixel_size=size)
    keywords = {name: value for name, value in options.items() if name != "callback"}
    experiment = Experiment.of(unpadded, images.shape[1:], **keywords)  # type: ignore[arg-type]
    planes, asked = prepare(images, experiment).planes, experiment.options
    if not near_field(setup):
        raise InputError("focus needs near-field holograms")
    if asked.register and np.ptp(setup.pixel_size) == 0:
        refine = asked.refine_distances
        matched = register(
            planes.images, setup, shifts=True, distances=refine, threads=planes.threads
        )
        setup = replace(setup, offsets=matched.offsets, distances=matched.distances)

    if cone is None:
        spacing = np.subtract(setup.distances, setup.distances[0])
        found = best_focus(planes, setup, asked, lambda z: z[:, None] + spacing, search)
    else:
        within = None if search is None else cone.ends(*search)
        found = best_focus(planes, setup, asked, cone.layout, within, cone.ends())
        sources = cone.source(np.append(found.distances[::-1], found.distance))
        found = Focus(float(sources[-1]), sources[:-1], found.sharpness[::-1], found.clear)
        placed = with_source_moved(cone.setup, found.distance - cone.first_source)
        if np.ptp(placed.pixel_size):
            # The rings give the distance roughly, and the planes' magnifications give it well.
            anew = Experiment.of(placed, images.shape[1:], **keywords)  # type: ignore[arg-type]
            further = source_error(prepare(images, anew).planes, asked)
            found = replace(found, distance=found.distance + further)
    if not found.clear:
        warn_of_doubts([UNCLEAR])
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
        self.first_source = float(near[0])
        self._steps, self._unit = near - near[0], near**2 / self._far

    def source(self, first: Array) -> Array:
        """Return the source's distances from the object, for these of the first plane."""
        return np.asarray(self._far[0] / (1 + first / self._unit[0]))

    def layout(self, first: Array) -> Array:
        """Return a row of all planes' distances for each distance of the first."""
        return np.asarray(
            self._unit * (self._far / (self.source(first)[:, None] + self._steps) - 1)
        )

    def ends(self, low: float = 0.0, high: float = math.inf) -> tuple[float, float]:
        """Return the first plane's distances for a range of `source`.

        The range is cut to where every position lies between the source and the detector.
        """
        least, most = -self._steps.min(), (self._far - self._steps).min()
        sources = np.clip([high, low], least + 1e-6 * most, most)
        near, far = self._unit[0] * (self._far[0] / sources - 1)
        return float(near), float(far)
