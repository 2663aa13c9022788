"""From flags to the options of a reconstruction."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from .. import io
from .._checks import Array, one_of
from .._reconstruction.start_names import STARTS
from .._terms.noise import Camera, Gaussian, NoiseModel, Poisson, Projection, SignalDependent
from .._terms.priors import AmplitudeBounds, PhaseBounds, Smoothness, Support, TotalVariation
from ..io._frames import mean_of_files
from ..io._paths import expand
from ..io._reading import Reading
from . import units
from .config import Values
from .geometry import flag, pair

# Each model's own flags. Giving one of them chooses the first model that has it.
_NOISE_FLAGS = {
    "auto": (),
    "gaussian": ("sigma",),
    "poisson": ("background",),
    "signal-dependent": ("background",),
    "camera": ("gain", "read_noise", "camera_offset"),
    "none": ("beta",),
}


def reading_from(values: Values) -> Reading:
    select = {}
    for item in filter(None, values.get("select", "").split(",")):
        letter, _, position = item.partition("=")
        select[letter.strip()] = units.count("--select", position)
    roi: Any = None
    if "roi" in values:
        if not (box := re.fullmatch(r"(\d+):(\d+),(\d+):(\d+)", "".join(values["roi"].split()))):
            raise ValueError(
                f"--roi is {values['roi']!r}; expected TOP:BOTTOM,LEFT:RIGHT in pixels"
            )
        roi = tuple(map(int, box.groups()))
    names = {key: values.get(key) for key in ("dataset", "channel", "axes")}
    return Reading(**names, select=select, roi=roi, amplitudes="amplitudes" in values)


def threads_from(values: Values) -> int | None:
    return units.count("--threads", values["threads"]) if "threads" in values else None


def options_from(values: Values, reading: Reading) -> dict[str, Any]:
    """All but the threads, the flat, the dark and the mask."""
    options: dict[str, Any] = {
        key: True for key in ("register", "refine_distances", "reproducible") if key in values
    }
    options |= {
        key: units.tidy(values[key]) for key in ("object", "algorithm", "dtype") if key in values
    }
    for key, parse, words in (
        ("alpha", units.number, ("auto", "morozov")),
        ("iterations", units.count, ("auto", "morozov")),
        ("relaxation", units.number, ("auto",)),
        ("delta_beta", units.number, ()),
        ("saturation", units.number, ("auto", "none")),
        ("flux", _numbers, ("auto", "match", "keep")),
    ):
        if key in values:
            word = units.tidy(values[key])
            options[key] = (
                (None if word == "none" else word) if word in words else parse(flag(key), word)
            )
    if "delta_beta" in values:
        options.setdefault("object", "homogeneous")
    hot = one_of("--hot-pixels", values.get("hot_pixels", "auto"), ("auto", "mask", "keep"))
    options["hot_pixels"] = hot if hot == "auto" else hot == "mask"
    if "start" in values:
        start = values["start"]
        options["start"] = start if start in STARTS else field_in(Path(start))
    return {**options, "noise": noise_from(values, reading), "priors": _priors(values, reading)}


def noise_from(values: Values, reading: Reading) -> NoiseModel | str:
    name = one_of("--noise", units.tidy(values.get("noise", "auto")), _NOISE_FLAGS)
    given = [key for keys in _NOISE_FLAGS.values() for key in keys if key in values]
    if name == "auto" and given:
        name = next(model for model, keys in _NOISE_FLAGS.items() if given[0] in keys)
    if stray := [key for key in given if key not in _NOISE_FLAGS[name]]:
        raise ValueError(f"{flag(stray[0])} does not go with --noise {name}")

    def value(key: str, default: str) -> Any:
        text = values.get(key, default)
        if key in ("sigma", "background") and not units.is_number(text):
            return text if text == "auto" else _map(text, reading)
        return units.number(flag(key), text)

    if name == "gaussian":
        return Gaussian(value("sigma", "auto"))
    if name in ("poisson", "signal-dependent"):
        return (Poisson if name == "poisson" else SignalDependent)(value("background", "0"))
    if name == "camera":
        if "gain" not in values:
            raise ValueError("--gain is missing; a camera needs its electrons per count")
        return Camera(value("gain", ""), value("read_noise", "0"), value("camera_offset", "0"))
    return Projection(value("beta", "1")) if name == "none" else name


def field_in(path: Path) -> Array:
    """The one image of a file, or the field of a result."""
    try:
        image = io.read(path)
    except ValueError:
        if path.suffix.lower() != ".h5":
            raise
        image = io.read(path, "field")
    if np.squeeze(image).ndim != 2:
        raise ValueError(f"{path} has the shape {image.shape}; expected one gray image")
    return np.squeeze(image)


def _map(name: str, reading: Reading) -> Array:
    return mean_of_files(expand(name), replace(reading, amplitudes=False))


def _numbers(name: str, text: str) -> list[float]:
    return [units.number(name, item) for item in text.split(",")]


def _priors(values: Values, reading: Reading) -> list[Any]:
    def weight(key: str) -> float | str:
        text = units.tidy(values.get(key, "auto"))
        return text if text == "auto" else units.number(flag(key), text)

    def bounds(key: str) -> dict[str, float]:
        ends = zip(("low", "high"), pair(flag(key), values[key]), strict=True)
        return {end: units.number(flag(key), text) for end, text in ends if text}

    automatic = (
        one_of("--priors", units.tidy(values.get("priors", "auto")), ("auto", "none")) == "auto"
    )
    priors: list[Any] = ["auto"] if automatic else []
    if "total_variation" in values or "total_variation_of" in values:
        priors.append(
            TotalVariation(weight("total_variation"), values.get("total_variation_of", "field"))
        )
    if "smoothness" in values:
        priors.append(Smoothness(weight("smoothness")))
    if "support" in values:
        priors.append(Support(_map(values["support"], reading) != 0))
    if "amplitude_bounds" in values:
        priors.append(AmplitudeBounds(**bounds("amplitude_bounds")))
    if "phase_bounds" in values:
        priors.append(PhaseBounds(**bounds("phase_bounds")))
    return priors
