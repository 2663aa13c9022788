"""Parts of the model of the light that the data decide: a structured beam, and dispersion."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ..._base import Array, notice
from ..._planes import Incident, Planes
from ...optics import inverse_fresnel_numbers
from ..options import Options, is_auto
from ..preparation import Detector, Frame, with_dispersion
from .alignment import aligned
from .beam_retrieval import FRINGE_FREQUENCY, retrieved_beam
from .material import x_rays
from .model_choice import object_only, trial_misfit

# A beam whose modulus changes by less from an edge to its fringes can be divided out.
_STRUCTURED = 0.01
_WORTH_IT = 1.05  # the factor in the misfit for which a beam is worth the slower iterations
_REFUSED = 1.1  # the factor in the misfit by which data refuse the law of dispersion
_LAWS = {"optical": "as one over the wavelength", "xray": "in proportion to the wavelength"}


def in_its_beam(
    frame: Frame, others: Iterable[Planes], detector: Detector, options: Options
) -> Frame:
    """Retrieve the beam if that is asked for, or if it is left to us and explains the data."""
    asked = options.illumination
    if not isinstance(asked, str) or asked not in ("auto", "retrieve") or options.beam is not None:
        return frame
    planes, modulus = frame.planes, detector.beam
    if modulus is None or (is_auto(asked) and not _calls_for_a_wave(planes, modulus)):
        return frame
    incident = Incident.at_the_detector(modulus, planes.setup, planes.grid)
    of_object = object_only(options)

    def ready(planes: Planes) -> Planes:
        planes = aligned(planes.lit_by(None), options.updated(refine_distances=False))[0]
        blur = None if is_auto(planes.setup.blur) else planes.setup.blur
        return planes.with_setup(replace(planes.setup, blur=blur))

    first = ready(planes)
    divided = trial_misfit(first, of_object) if is_auto(asked) else np.inf
    if is_auto(asked) and trial_misfit(first.lit_by(incident), of_object) > divided:
        return frame  # the pattern is the detector's own
    incident = retrieved_beam([first, *map(ready, others)], incident, of_object)
    if is_auto(asked) and _WORTH_IT * trial_misfit(first.lit_by(incident), of_object) > divided:
        return frame
    text = (
        f"The flat has a contrast of {np.std(modulus**2):.0%}, so the beam's phase was retrieved, "
        'and the object is fitted in that wave (off: `illumination="divide"`).'
    )
    return replace(
        frame,
        planes=planes.lit_by(incident),
        corrections={**frame.corrections, "illumination": "retrieve", "beam": incident.waves},
        notes=(*frame.notes, notice("illumination", text)),
    )


def _calls_for_a_wave(planes: Planes, modulus: Array) -> bool:
    """Tell whether the beam changes between a feature and its fringes, which dividing ignores."""
    if not planes.bright_field or planes.user_terms:
        return False
    pixel_size = float(np.min(planes.setup.pixel_size))
    spread = FRINGE_FREQUENCY * np.abs(inverse_fresnel_numbers(planes.setup, pixel_size)).min()
    lag = max(2, min(round(spread), min(modulus.shape[1:]) // 4))
    # Noise and the pixels' gains differ as much between neighbours as over any other lag.
    variances = [
        np.var(image[lag:] - image[:-lag]) - np.var(image[1:] - image[:-1])
        for image in (modulus[0], modulus[0].T)
        if len(image) > lag
    ]
    return bool(np.sqrt(max([0, *variances])) * min(spread, 1) > _STRUCTURED)


def in_its_colours(frame: Frame, options: Options) -> Frame:
    """Take the radiation's law of dispersion, unless the planes clearly fit better without."""
    if not is_auto(options.dispersion):
        return frame
    law = "xray" if x_rays(frame.planes) else "optical"
    planes, of_object = with_dispersion(frame.planes, law), object_only(options)
    text = f'The phase goes {_LAWS[law]}, and is given at the first (off: `dispersion="none"`).'
    if planes.bright_field and not planes.user_terms:
        with_law, without = (trial_misfit(each, of_object) for each in (planes, frame.planes))
        if with_law > _REFUSED * without:
            text = (
                f"A phase that goes {_LAWS[law]} leaves {with_law / without:.2g} times the misfit, "
                f'so it is taken to be the same at all wavelengths (or give `dispersion="{law}"`).'
            )
            planes, law = frame.planes, "none"
    return replace(
        frame,
        planes=planes,
        corrections={**frame.corrections, "dispersion": law},
        notes=(*frame.notes, notice("dispersion", text)),
    )
