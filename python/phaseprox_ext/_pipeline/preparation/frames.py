"""From raw frames to one likelihood for each plane, scaled so that the field is near 1."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..._base import Array, Exposure, InputError, Note, doubt
from ..._planes import Illumination, Planes, at_finest_pixel
from ...optics import Propagation, Setup, near_field
from ...terms import Likelihood, ScaledTerm
from ..options import Options, fitted_margin, with_cleaning
from .air import Air, air_in, air_in_box
from .bright_field import fills_detector
from .cone_flux import flux_ratio, focusing
from .detector import Detector
from .divided import is_divided, logarithm_notes
from .flats import StatedFlux
from .flux import ScanAir, against_monitor, air_of_scan, corrected_note, flux_of_frame, no_air_note
from .gain_maps import with_background, with_envelope, with_mosaic
from .masking import Masking
from .noise_binding import needs_python, noise_of_plane, with_noise
from .noise_estimate import as_stiff_as
from .saturation import lower_bounds, saturation_notes
from .shot_noise import with_shot_noise
from .thinning import thinned
from .wide_sample import wide_sample_notes


@dataclass(frozen=True)
class Beam:
    """What is known of a frame's flux."""

    flux: float = math.nan  # over the flat's, if a monitor, the exposure time or the air told it
    looked_for_air: bool = False
    air: Air | None = None  # over the flux that is stated
    monitored: bool = False


@dataclass(frozen=True)
class Frame:
    """One frame, prepared."""

    planes: Planes
    corrections: Mapping[str, Any]  # how it was read, as values of the options
    notes: tuple[Note, ...]
    masked: int = 0  # pixels that its own values ruled out
    beam: Beam = Beam()
    # For each plane, the rows and columns of peaks that may be no light.
    suspects: Mapping[int, tuple[Array, Array]] = field(default_factory=dict)
    # For each plane with saturated pixels, their least signal over the plane's mean.
    bounds: Mapping[int, Array] = field(default_factory=dict)


def prepare_frame(
    raw: Array,
    setup: Setup,
    propagation: Propagation,
    detector: Detector,
    options: Options,
    exposures: Sequence[Exposure] = (),
    scan: ScanAir | None = None,
) -> Frame:
    """Prepare the images `raw`, (planes, rows, columns). A batch tells what their `scan` shows."""
    asked_for_air = options.flux == "air"
    options = with_cleaning(options, setup)
    exposures = exposures or [Exposure()] * len(raw)
    sensor, flats = detector.sensors[0], detector.sensors[0].flats
    notes, done = list(detector.notes), dict[str, Any]()

    masking = Masking(raw, setup, propagation, options)
    cleaned = masking.planes(detector.sensors, exposures)
    cleaned, done["background"] = with_background(cleaned, setup, options, sensor, notes)
    cleaned, done["mosaic"] = with_mosaic(cleaned, options.mosaic, notes)
    if options.hot_pixels:
        cleaned = masking.without_hot_pixels(cleaned)
    if np.any(done["background"]):
        options = with_shot_noise(cleaned, options)
    done["divided"] = flats is None and is_divided(raw, cleaned[0], options)
    has_flat = flats is not None or done["divided"]
    notes += logarithm_notes(raw, cleaned[0], options) if flats is None else []
    cleaned, done["envelope"] = with_envelope(cleaned, setup, options, notes, has_flat=has_flat)
    done["saturation"], done["hot_pixels"] = masking.saturation, options.hot_pixels
    done["flat_modes"] = max(
        each.flats.components if each.flats else 0 for each in detector.sensors
    )

    corrects_flux = options.flux in ("match", "air")
    stated = flats.stated_flux(exposures[0]) if flats and corrects_flux else None
    planes, done["noise"], done["flux"] = _normalised(
        cleaned, setup, propagation, options, stated and stated.flux, has_flat=flats is not None
    )
    if np.ptp(setup.pixel_size) and not any(planes.margin) and options.field == "narrowest":
        done["field"] = "common"  # also if a δ/β is found later
        if has_flat and planes.bright_field and options.delta_beta is None:
            notes += wide_sample_notes(cleaned, setup)
    if done["divided"]:  # 1 is the light on a pixel of the detector, which the field's pixels share
        planes = replace(
            planes,
            illumination=Illumination(planes.unit * setup.upsample, True, planes.bright_field),
        )
    # Only other distances, on the same pixels, can refute a peak.
    refutable = planes.bright_field and np.ptp(setup.pixel_size) == 0 and not planes.one_distance
    suspects = masking.suspects if refutable and not planes.user_terms else {}
    bounds = {} if planes.user_terms else lower_bounds(cleaned, masking.overexposed, planes)
    notes += [*masking.notes, *saturation_notes(bounds, planes)]
    frame = Frame(
        planes, done, tuple(notes), masking.counts.total(), suspects=suspects, bounds=bounds
    )
    return _with_beam_flux(frame, options, stated, scan, asked=asked_for_air)


def _normalised(
    cleaned: Sequence[Likelihood],
    setup: Setup,
    propagation: Propagation,
    options: Options,
    beam: float | None,
    *,
    has_flat: bool,
) -> tuple[Planes, list[Any], list[float]]:
    """Bind the noise, and scale the first plane's mean to 1. Also return the noises and fluxes."""
    shape, upsample = (len(cleaned), *cleaned[0].data.shape), setup.upsample
    likelihoods, user_terms, noises, fluxes = list[Likelihood](), {}, [], list[float]()
    level = math.nan  # the first plane's mean at the flux 1
    margin = fitted_margin(setup, shape[1:], options)
    for k, plane in enumerate(cleaned):
        given = noise_of_plane(options.noise, k, shape)
        likelihood, noise = with_noise(given, plane, upsample, has_flat=has_flat)
        mean = _mean_signal(likelihood) / upsample**2
        if not 1e-30 < mean < 1e30:
            hint = ". Are these logarithms?" if mean < 0 and not has_flat else ""
            raise InputError(
                f"plane {k + 1} has the mean intensity {mean:g}; expected light, from 1e-30 to "
                f"1e30{hint}"
            )
        if not isinstance(options.flux, str):
            flux = options.flux[k]
        elif k > 0 and options.flux != "keep" and any(margin):
            wide = at_finest_pixel(
                likelihood.with_illumination(level * fluxes[0]), setup, k, margin
            )
            leeway = focusing(setup, k, level * upsample**2) if has_flat else None
            flux = fluxes[0] * flux_ratio(wide, likelihoods[0], leeway)
        elif k > 0 and options.flux != "keep":
            flux = mean / level
        else:
            flux = 1.0 if beam is None else beam
        if k == 0:
            level = mean / flux

        likelihood = likelihood.with_illumination(level * flux)
        if k == 0:
            # One material is modelled in a plane wave, however little of that it lets through.
            bright_field = near_field(setup) and (
                isinstance(options.delta_beta, float) or fills_detector(likelihood)
            )
        likelihood = at_finest_pixel(likelihood, setup, k, margin)
        if needs_python(noise, plane, upsample):
            user_terms[k] = term = ScaledTerm(noise, math.sqrt(level * flux))
            view, dtype = propagation.grid.view, propagation.dtype
            likelihood = as_stiff_as(term, likelihood, view, dtype)
        likelihoods.append(likelihood)
        noises.append(noise)
        fluxes.append(flux)
    illumination = Illumination(math.sqrt(level), has_flat, bright_field)
    planes = Planes(
        setup, propagation, likelihoods, illumination, user_terms, margin=margin, flux=fluxes[0]
    )
    return planes, noises, fluxes


def _with_beam_flux(
    frame: Frame, options: Options, stated: StatedFlux | None, scan: ScanAir | None, *, asked: bool
) -> Frame:
    """Take the flux from the user's box of air, else from a monitor and the air that is found."""
    planes, ratio, box = frame.planes, options.delta_beta, options.air
    has_flat, notes = planes.illumination.has_flat, list(frame.notes)
    if box is not None and not has_flat:  # the air stands for the flat, so the unit is relative
        unit = planes.unit * math.exp(-air_in_box(planes.common_part(), box).level / 2)
        lit = Illumination(unit, True, planes.bright_field)
        return replace(frame, planes=replace(planes, illumination=lit))

    monitored = stated is not None and stated.witness == "monitor"
    if options.flux != "air" or (monitored and box is None and scan and not scan.found):
        beam = Beam()
    elif box is not None:
        beam = Beam(looked_for_air=True, air=air_in_box(planes.common_part(), box))
    elif isinstance(ratio, float) and has_flat and planes.bright_field:
        beam = Beam(looked_for_air=True, air=air_in(planes, ratio), monitored=monitored)
    else:
        beam = Beam()
        if asked and ratio is None:
            text = "The air was not used, since that needs `delta_beta`. Give `air`."
            notes.append(doubt("unused-air", text))

    by_air = None
    if beam.looked_for_air:
        if scan is None and beam.monitored:
            scan, on_monitor = against_monitor([beam.air], ratio, asked=asked)
            notes += on_monitor
        scan = scan or air_of_scan([beam.air])
        if scan.found:
            by_air = flux_of_frame(beam.air, scan, beam_moves=frame.corrections["flat_modes"] > 0)
        elif not beam.monitored:
            assert isinstance(ratio, float)
            notes.append(no_air_note(scan, ratio, asked=asked))
    if by_air is None and stated is None:
        return replace(frame, notes=tuple(notes), beam=beam)

    by_air = float(f"{by_air or 1:.7g}")  # so that the settings can repeat it
    flux = by_air * (stated.flux if stated else 1)
    if flux != 1:
        witness = stated.witness if stated and by_air == 1 else "air"
        notes.append(corrected_note([flux], f"the {witness}"))
    fluxes = [each * by_air for each in frame.corrections["flux"]]
    return replace(
        frame,
        planes=replace(planes.with_unit(planes.unit / math.sqrt(by_air)), flux=fluxes[0]),
        corrections={**frame.corrections, "flux": fluxes},
        notes=tuple(notes),
        beam=replace(beam, flux=flux),
    )


def _mean_signal(likelihood: Likelihood) -> float:
    """Return the mean intensity, or in data that are all noise, a small part of the noise."""
    mean, size = likelihood.mean_signal, float(np.abs(thinned(likelihood).signal).mean())
    return mean if mean < -size / 2 else max(mean, 1e-3 * size)  # a blank lies under its dark
