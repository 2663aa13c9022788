"""From raw frames to one likelihood per plane, scaled so that the field is near 1."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._checks import Array, InputError, broadcast
from .._heuristics import corrections
from .._heuristics.beam import air_flux
from .._heuristics.images import thinned
from .._optics import Propagation, Setup, near_field
from .._options import Options
from .._solve import Corrections, Planes
from .._terms import DataTerm, Likelihood, NoiseModel, OwnLikelihood, Scaled, Term
from .cleaning import Cleaning
from .detector import Detector
from .shots import Exposure


def prepare(
    frames: Array,
    setup: Setup,
    propagation: Propagation,
    detector: Detector,
    options: Options,
    exposures: Sequence[Exposure] = (),
) -> Planes:
    options = corrections.with_cleaning(options, setup)
    exposures = exposures or [Exposure()] * len(frames)
    clean = Cleaning(frames, setup, propagation, options)
    clean.read(detector, [each.time for each in exposures])
    done, flats = Corrections([], [], **clean.done), detector.sensors[0].flats
    beam = flats.flux(exposures[0].time, exposures[0].monitor) if flats else math.nan
    monitored = 0 < beam < math.inf and options.flux in ("match", "air")
    likelihoods, own, level = [], {}, math.nan
    for k, plane in enumerate(clean.planes):
        given = _of_plane(options.noise, k, frames.shape)
        likelihood, noise = _modelled(given, plane, setup.upsample, flat=flats is not None)

        mean = _mean_signal(likelihood) / setup.upsample**2
        if not 1e-30 < mean < 1e30:
            raise InputError(
                f"plane {k + 1} has the mean intensity {mean:g}; expected light, from 1e-30 to 1e30"
            )
        if isinstance(options.flux, str):
            flux = mean / level if k and options.flux != "keep" else beam if monitored else 1.0
        else:
            flux = options.flux[k]
        level = level if k else mean / flux
        likelihood = _at_finest_pixel(likelihood.over(level * flux), setup, k)
        if isinstance(noise, Term) and not _is_ours(noise, plane.data, setup.upsample):
            scaled, view = Scaled(noise, math.sqrt(level * flux)), propagation.grid.view
            likelihood = corrections.as_stiff_as(scaled, likelihood, view, propagation.dtype)
            own[k] = OwnLikelihood(scaled, likelihood)
        likelihoods.append(likelihood)
        done.noise.append(noise)
        done.flux.append(flux)
    holographic = near_field(setup) and corrections.fills_detector(likelihoods[0])
    notes, unit = (*detector.notes, *clean.notes), math.sqrt(level)
    facts = unit, bool(flats), holographic, done, notes
    planes = Planes(setup, propagation, likelihoods, own, *facts, masked=clean.masked.total())
    if holographic and np.ptp(setup.pixel_size) == 0 and not (own or planes.one_distance):
        planes = replace(planes, suspects=clean.suspects)
    beam, timed = beam if monitored else 1.0, exposures[0].timed
    ratio = options.delta_beta if isinstance(options.delta_beta, float) else None
    by_air = options.flux == "air" and flats and holographic and (timed or not monitored)
    if by_air and ratio and (air := air_flux(planes, ratio)) is not None:
        return _in_beam(planes, beam * air, air, "air")
    witness = "exposure time" if timed else "monitor"
    return _in_beam(planes, beam, 1.0, witness) if monitored else planes


def _in_beam(planes: Planes, beam: float, change: float, witness: str) -> Planes:
    """With the planes' flux multiplied by `change`."""
    done = replace(planes.corrections, flux=[flux * change for flux in planes.corrections.flux])
    note = f"Corrected the flux: the {witness} shows {beam:.2%} of the flat's (off: --flux keep)."
    notes = (*planes.notes, *[note] * (beam != 1))
    return replace(
        planes, unit=planes.unit / math.sqrt(change), corrections=done, beam=beam, notes=notes
    )


def _of_plane(noise: Any, plane: int, shape: tuple[int, ...]) -> Any:
    """Of a list, or of a model whose maps cover all planes, the part for one of them."""
    noise = noise[plane] if isinstance(noise, tuple) else noise
    values = vars(noise).items() if isinstance(noise, NoiseModel) else ()
    maps = {name: broadcast(name, v, shape)[plane] for name, v in values if np.ndim(v) > 2}
    return replace(noise, **maps) if maps else noise


def _is_ours(term: object, data: Array, upsample: int) -> bool:
    """Whether a term is a noise model's `bind` of one plane, which the kernels can take."""
    form = (data.shape, (upsample, upsample))
    return isinstance(term, DataTerm) and (term._likelihood.data.shape, term._block) == form


def _modelled(
    given: Any, plane: Likelihood, upsample: int, *, flat: bool
) -> tuple[Likelihood, Any]:
    """A plane's likelihood, and its noise model or term as the settings are to name it."""
    data = plane.data
    if _is_ours(given, data, upsample):  # it brings its own data, to which no flat applies
        model = given
        likelihood = given._likelihood.mapped(
            lambda v: v if v.dtype == bool else v.astype(data.dtype)
        )
    else:
        model = corrections.noise_model(given, plane)
        likelihood = model._likelihood(data, plane.background)
    if not likelihood.statistical:  # weighted so that its misfit is about chi-squared too
        sigma = corrections.noise_level(plane)
        likelihood = likelihood.times(4 * corrections.typical_size(plane) / sigma**2)
    likelihood = replace(likelihood.masked(plane.usable), threads=plane.threads)
    if plane.light is not None and not isinstance(model, DataTerm):
        likelihood = likelihood.over(plane.light).over(upsample**-2 if flat else 1)
    return likelihood, given if isinstance(given, Term) else model


def _mean_signal(likelihood: Likelihood) -> float:
    """The mean intensity; in data that are all noise, a small part of the noise."""
    mean, size = likelihood.mean_signal, float(np.abs(thinned(likelihood).signal).mean())
    return mean if mean < -size / 2 else max(mean, 1e-3 * size)  # a blank lies under its dark


def _at_finest_pixel(likelihood: Likelihood, setup: Setup, plane: int) -> Likelihood:
    sizes = np.broadcast_to(setup.pixel_size, len(setup.distances))
    if sizes[plane] == sizes.min():
        return likelihood
    from .resample import magnified  # scipy.ndimage takes a while to load

    return magnified(likelihood, float(sizes[plane] / sizes.min()))
