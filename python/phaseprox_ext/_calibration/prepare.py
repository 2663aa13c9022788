"""From raw frames to one likelihood per plane, scaled so that the field is near 1."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._checks import Array, broadcast, is_auto
from .._optics.setup import Setup
from .._terms.likelihood import Likelihood, Values
from .._terms.noise import Gaussian, NoiseModel, Poisson, Projection
from .._terms.priors import Term
from .detector import Detector, outliers, saturated
from .noise_level import estimate_sigma, looks_like_counts
from .spectra import tiles


@dataclass(frozen=True)
class Cleaning:
    noise: Sequence[NoiseModel | Term | str]  # one per plane
    saturation: float | str | None
    hot_pixels: bool
    flux: Sequence[float] | str


@dataclass
class Planes:
    likelihoods: list[Likelihood] = field(default_factory=list)
    noise: list[NoiseModel | Term] = field(default_factory=list)  # with every "auto" replaced
    flux: list[float] = field(default_factory=list)
    unit: float = 1.0  # the result's amplitude where the solver's is 1
    notes: list[str] = field(default_factory=list)

    @property
    def count(self) -> int:
        return sum(likelihood.count for likelihood in self.likelihoods)

    def bright_field(self) -> bool:
        """Whether the light fills the detector, unlike a beam in a dark surround."""
        image = self.likelihoods[0].filled()
        means = tiles(image, min(image.shape) // 16).mean(axis=-1)

        def rim(n: int) -> float:
            edges = (image[:n], image[-n:], image[:, :n], image[:, -n:])
            return float(max(edge.mean() for edge in edges))

        # A narrow dark rim may be the object's own frame.
        lit_rim = max(rim(2) / 0.12, rim(max(2, min(image.shape) // 24)) / 0.4)
        return bool(min(np.median(means) / 0.4, lit_rim) > means.mean())


def prepare(
    frames: Array, setup: Setup, detector: Detector, cleaning: Cleaning, dtype: np.dtype[Any]
) -> Planes:
    planes = Planes()
    masked = dict.fromkeys(("not finite", "saturated", "hot or dead"), 0)
    level = math.nan
    for k, raw in enumerate(frames):
        light, dark, usable = (
            None if a is None else a[k]
            for a in (detector.illumination, detector.dark, detector.usable)
        )
        data, usable = _cleaned(raw, dtype, light, dark, usable, cleaning, masked)
        if usable is not None and not usable.any():
            raise ValueError(f"plane {k + 1} has no usable pixel; all are NaN, masked or saturated")
        offset: Values = 0.0 if dark is None else dark
        noise = _of_plane(cleaning.noise[k], k, frames.shape)
        likelihood, noise = _modelled(noise, data, offset, light, usable)
        if light is not None:
            likelihood = likelihood.over(light / setup.upsample**2)

        mean = _mean_signal(likelihood) / setup.upsample**2
        if not 1e-30 < mean < 1e30:
            raise ValueError(
                f"plane {k + 1} has the mean intensity {mean:g}; expected light, from 1e-30 to 1e30"
            )
        if isinstance(cleaning.flux, str):
            flux = mean / level if k and cleaning.flux == "match" else 1.0
        else:
            flux = cleaning.flux[k]
        level = level if k else mean / flux
        planes.likelihoods.append(_at_finest_pixel(likelihood.over(level * flux), setup, k))
        planes.noise.append(noise)
        planes.flux.append(flux)
    planes.unit = math.sqrt(level)
    planes.notes = [f"Masked {n} pixels that are {why}." for why, n in masked.items() if n]
    return planes


def _cleaned(
    raw: Array,
    dtype: np.dtype[Any],
    light: Array | None,
    dark: Array | None,
    usable: Array | None,
    cleaning: Cleaning,
    masked: dict[str, int],
) -> tuple[Array, Array | None]:
    """Finite data, and where they can be trusted. `masked` counts the reasons."""

    def exclude(why: str, bad: Array | None) -> None:
        nonlocal usable
        if bad is not None and bad.any():
            masked[why] += int(np.count_nonzero(bad if usable is None else bad & usable))
            usable = ~bad if usable is None else usable & ~bad

    with np.errstate(over="ignore"):
        data = raw.astype(dtype, copy=False)
    if raw.dtype.kind == "f":
        exclude("not finite", ~np.isfinite(data))
    if isinstance(cleaning.saturation, str):
        exclude("saturated", saturated(raw))
    elif cleaning.saturation is not None:
        exclude("saturated", raw >= cleaning.saturation)
    if usable is not None:
        data = np.where(usable, data, 0)
    if cleaning.hot_pixels and (usable is None or usable.any()):
        signal = data if dark is None else data - dark
        signal = signal if light is None else signal * (float(light.mean()) / light)
        if usable is not None:
            signal = np.where(usable, signal, signal[usable].mean())
        whole_numbers = (data[::5, ::5] == np.round(data[::5, ::5])).all()
        exclude("hot or dead", outliers(signal, least_step=12.0 if whole_numbers else 0.0))
    return data, usable


def _of_plane(noise: NoiseModel | Term | str, plane: int, shape: tuple[int, ...]) -> Any:
    """A model whose maps cover all planes, for one of them."""
    if not isinstance(noise, NoiseModel):
        return noise
    maps = {
        name: broadcast(name, value, shape)[plane]
        for name, value in vars(noise).items()
        if np.ndim(value) > 2
    }
    return replace(noise, **maps) if maps else noise  # type: ignore[type-var]


def _modelled(
    noise: NoiseModel | Term | str,
    data: Array,
    dark: Values,
    light: Array | None,
    usable: Array | None,
) -> tuple[Likelihood, NoiseModel | Term]:
    """A plane's likelihood, and its noise model without "auto"."""
    unknown = isinstance(noise, str) or (isinstance(noise, Gaussian) and is_auto(noise.sigma))
    if isinstance(noise, NoiseModel) and not unknown and not isinstance(noise, Projection):
        return noise._likelihood(data, dark).masked(usable), noise

    signal = data - dark if np.any(dark) else data
    sigma = estimate_sigma(signal, light, usable) or 1.0
    if isinstance(noise, Projection):  # weighted so that its misfit is about chi-squared too
        weight = 4 * float(np.abs(signal[::2, ::2]).mean()) / sigma**2
        return noise._likelihood(data, dark).times(weight).masked(usable), noise
    counts = isinstance(noise, str) and data.min() >= 0 and looks_like_counts(data, sigma)
    chosen = Poisson() if counts else Gaussian(sigma)
    # A user's own term brings its data; the likelihood then serves the start and the step.
    kept = noise if isinstance(noise, Term) else chosen
    return chosen._likelihood(data, dark).masked(usable), kept


def _mean_signal(likelihood: Likelihood) -> float:
    """The mean intensity; in data that are all noise, a small part of the noise."""
    mean = likelihood.mean(likelihood.signal)
    return max(mean, 1e-3 * float(np.abs(likelihood.signal[::4, ::4]).mean()))


def _at_finest_pixel(likelihood: Likelihood, setup: Setup, plane: int) -> Likelihood:
    sizes = np.broadcast_to(setup.pixel_size, len(setup.distances))
    if sizes[plane] == sizes.min():
        return likelihood
    from .resample import magnified  # scipy.ndimage takes a while to load

    return magnified(likelihood, float(sizes[plane] / sizes.min()))
