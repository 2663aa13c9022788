"""From raw frames to one likelihood per plane, scaled so that the field is near 1."""

import math
from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

from .._checks import Array, InputError, broadcast
from .._heuristics import corrections
from .._heuristics.images import thinned
from .._optics import Propagation, Setup, near_field
from .._options import Options
from .._solve import Corrections, Planes
from .._terms import (
    DataTerm,
    GaussianLikelihood,
    Likelihood,
    NoiseModel,
    OwnLikelihood,
    Scaled,
    Term,
)
from .detector import Detector


def prepare(
    frames: Array, setup: Setup, propagation: Propagation, detector: Detector, options: Options
) -> Planes:
    options = corrections.with_cleaning(options, setup)
    saturation = corrections.saturation_level(options.saturation, frames)
    done = Corrections([], [], saturation, bool(options.hot_pixels))
    masked = Counter(dict.fromkeys(("not finite", "saturated", "hot or dead"), 0))
    likelihoods, own, level = [], {}, math.nan
    for k, raw in enumerate(frames):
        plane = _cleaned(raw, propagation, detector.of_plane(k), done, masked)
        if plane.usable is not None and not plane.usable.any():
            raise InputError(f"plane {k + 1} has no usable pixel; all are NaN, masked or saturated")
        given = _of_plane(options.noise, k, frames.shape)
        likelihood, noise = _modelled(given, plane, setup.upsample)

        mean = _mean_signal(likelihood) / setup.upsample**2
        if not 1e-30 < mean < 1e30:
            raise InputError(
                f"plane {k + 1} has the mean intensity {mean:g}; expected light, from 1e-30 to 1e30"
            )
        if isinstance(options.flux, str):
            flux = mean / level if k and options.flux == "match" else 1.0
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
    notes = tuple(f"Masked {n} pixels that are {why}." for why, n in masked.items() if n)
    unit, has_flat = math.sqrt(level), detector.illumination is not None
    return Planes(setup, propagation, likelihoods, own, unit, has_flat, holographic, done, notes)


def _cleaned(
    raw: Array, propagation: Propagation, pixels: Detector, how: Corrections, masked: Counter[str]
) -> Likelihood:
    """The plane without a noise model: finite data, the flat and the dark, and where they can be
    trusted. `masked` counts the reasons."""
    with np.errstate(over="ignore"):
        data = np.ascontiguousarray(raw, propagation.real)
    dark = 0.0 if pixels.dark is None else pixels.dark
    plane = GaussianLikelihood(data, 1.0, dark, pixels.illumination, threads=propagation.threads)
    plane = plane.masked(pixels.usable)

    def exclude(why: str, bad: Array | None) -> None:
        nonlocal plane
        if bad is not None and bad.any():
            masked[why] += int(
                np.count_nonzero(bad if plane.usable is None else bad & plane.usable)
            )
            plane = plane.masked(~bad)

    lowest = 0.0 if raw.dtype.kind in "bu" else float(data.min())
    finite = raw.dtype.kind != "f" or math.isfinite(lowest + float(data.max()))
    if not finite:
        exclude("not finite", ~np.isfinite(data))
    if how.saturation is not None:
        exclude("saturated", raw >= how.saturation)
    if plane.usable is not None and (lowest < 0 or not finite):
        plane = replace(plane, data=np.where(plane.usable, data, 0))
    if how.hot_pixels:
        exclude("hot or dead", corrections.outliers(plane))
    return plane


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


def _modelled(given: Any, plane: Likelihood, upsample: int) -> tuple[Likelihood, Any]:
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
        likelihood = likelihood.over(plane.light).over(upsample**-2)
    return likelihood, given if isinstance(given, Term) else model


def _mean_signal(likelihood: Likelihood) -> float:
    """The mean intensity; in data that are all noise, a small part of the noise."""
    return max(likelihood.mean_signal, 1e-3 * float(np.abs(thinned(likelihood).signal).mean()))


def _at_finest_pixel(likelihood: Likelihood, setup: Setup, plane: int) -> Likelihood:
    sizes = np.broadcast_to(setup.pixel_size, len(setup.distances))
    if sizes[plane] == sizes.min():
        return likelihood
    from .resample import magnified  # scipy.ndimage takes a while to load

    return magnified(likelihood, float(sizes[plane] / sizes.min()))
