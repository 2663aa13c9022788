"""Parts of the forward model that only a fit can tell: a blur's width, and a file's gamma."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..._base import InputError, Note, length_text, notice
from ..._planes import Planes
from ...direct import filter_of, fitted_spectra, sampled
from ...terms import Material
from ..options import Options, is_auto
from .candidates import candidates_for
from .judge import best_fitting
from .linear_model import Model
from .material import material_of

_BLUR_WIDTHS = (0, 0.5, 0.9, 1.4, 2, 2.8, 4, 5.6, 8, 11)  # pixels, tried on the spectrum
# Parts of the spectrum's answer that trial runs try. For spheres that is 1.4 times too wide.
_BLUR_SHARES = (0, 0.45, 0.6, 0.75, 0.9, 1.05)
_FAINT = 0.05  # beta / delta
_CLEARLY_BETTER = 1.15  # This factor in the misfit overrules a file's gamma tag.


def with_blur(planes: Planes, options: Options) -> tuple[Planes, list[Note]]:
    """Measure the blur, if it is "auto".

    The fall of the spectrum gives the most that the blur can be, since the softness of the object
    adds to it. Trial runs find the part of the blur, from the fringes that beat with each other.
    """
    if not is_auto(planes.setup.blur):
        return planes, []
    if not planes.bright_field:
        raise InputError('blur is "auto"; that needs light that fills the detector. Give a length')
    options, material = object_only(options), material_of(planes, options)
    # A faint absorption would tie the spectrum to its broadest frequencies, and so hide the blur.
    material = Material("phase") if 0 < abs(material.absorption) < _FAINT else material

    def blurred(planes: Planes, pixels: float) -> Planes:
        sizes = [float(f"{pixels * size:.3g}") for size in np.ravel(planes.setup.pixel_size)]
        return planes.with_setup(replace(planes.setup, blur=sizes if sizes[1:] else sizes[0]))

    costs: list[float] = []
    common = planes.common_part()
    for width in _BLUR_WIDTHS:
        wiener = filter_of(blurred(common, width), material)
        costs.append(sampled(wiener).cost(fitted_spectra(wiener)[0])[0])
        if len(costs) > 2 and costs[-1] > costs[-2] > min(costs):
            break
    if most := lowest_point(_BLUR_WIDTHS[: len(costs)], costs):
        widths = most * np.array(_BLUR_SHARES)
        misfits = [trial_misfit(blurred(planes, each), options) for each in widths]
        most = lowest_point(widths, np.log(misfits).tolist())
    found = blurred(planes, most)
    size = length_text(float(np.min(found.setup.blur or 0.0)))
    return found, [notice("blur", f"Measured a blur of {size}, or {most:.2g} pixels.")]


def fits_better(planes: Planes, than: Planes, options: Options) -> bool:
    """Tell whether one reading of the same frames is clearly the one that a wave can explain."""
    if planes.one_distance or not (planes.bright_field and than.bright_field):
        return False
    first, second = (trial_misfit(each, object_only(options)) for each in (planes, than))
    # A curve can also just make the noise even, so less of the contrast must be left as well.
    less = first * _noise_share(planes) < second * _noise_share(than)
    return less and first * _CLEARLY_BETTER < second


def _noise_share(planes: Planes) -> float:
    contrast = np.mean([image.var() / image.mean() ** 2 for image in planes.images])
    return float(planes.relative_noise**2 / max(contrast, 1e-30))


def object_only(options: Options) -> Options:
    ratio = None if is_auto(options.delta_beta) else options.delta_beta
    kind = "auto" if options.object == "homogeneous" else options.object
    return Options(object=kind, delta_beta=ratio)


def trial_misfit(planes: Planes, options: Options) -> float:
    """Return the variance that a short run leaves, over the noise model's."""
    model = Model(planes, material_of(planes, options), options)
    trial = best_fitting(candidates_for(model, ctf_only=True))
    while trial.refine():
        pass
    return trial.shown


def lowest_point(places: Any, costs: list[float]) -> float:
    """Locate the minimum by a parabola through the least cost and its neighbours."""
    k = int(np.argmin(costs))
    if k in (0, len(costs) - 1):
        return float(places[k])
    bend, slope, _ = np.polyfit(places[k - 1 : k + 2], costs[k - 1 : k + 2], 2)
    return float(-slope / (2 * bend)) if bend > 0 else float(places[k])
