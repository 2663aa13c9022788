"""From flags to the options of a reconstruction."""

import math
import re
from dataclasses import MISSING, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from .._base import Array, InputError, one_of
from .._pipeline import STARTS
from ..io import Reading, expand, mean_of_files, read
from ..terms import NOISE_MODELS, NoiseModel
from . import units
from .config import Values, names_a_file
from .flag_groups import MAPS, NOISE_FIELDS, PRIOR_FLAGS, PRIORS
from .setup_flags import flag, pair

_WORDS = ("auto", "morozov", "none", "match", "keep", "air", "srgb")
_OWN_WORDS = {
    **dict.fromkeys(("saturation", "mosaic", "envelope", "schedule"), "auto or none"),
    "flat_modes": "auto",
    **dict.fromkeys(("alpha", "iterations"), "auto or morozov"),
    "flux": "auto, air, match or keep",
    "gamma": "srgb",
}


def reading_from(values: Values) -> Reading:
    select = {}
    for item in filter(None, values.get("select", "").split(",")):
        letter, _, position = item.partition("=")
        select[letter.strip()] = units.count("--select", position)
    roi = _box("--roi", values["roi"]) if "roi" in values else None
    names = {key: values.get(key) for key in ("dataset", "channel", "axes")}
    return Reading(**names, select=select, roi=roi, amplitudes="amplitudes" in values)


def _box(name: str, text: str) -> tuple[int | None, ...]:
    if not (box := re.fullmatch(r"(\d*):(\d*),(\d*):(\d*)", "".join(units.tidy(text).split()))):
        raise InputError(f"{name} is {text!r}; expected TOP:BOTTOM,LEFT:RIGHT in pixels")
    return tuple(int(edge) if edge else None for edge in box.groups())


def _air_box(text: str, reading: Reading) -> tuple[int | None, ...]:
    """Turn a box in the files' images into one in the region of interest."""
    box, roi, inside = _box("--air", text), reading.roi or (None,) * 4, list[int | None]()
    for axis in (0, 2):
        first, last = roi[axis] or 0, roi[axis + 1] or math.inf
        begin, end = max(box[axis] or 0, first), min(box[axis + 1] or math.inf, last)
        if reading.roi and begin >= end:
            raise InputError(f"--air is {text!r}; expected a box that meets the --roi")
        inside += [begin - first, None if box[axis + 1] is None else int(end) - first]
    return tuple(inside)


def ratio_from(text: str) -> float | str:
    """Read --delta-beta: a number, "auto", or a chemical formula, whose case matters."""
    word = units.tidy(text)
    if word == "auto":
        return word
    is_formula = word[:1].isalpha() or word.startswith("(")
    return text if is_formula else units.number("--delta-beta", text)


def count_from(values: Values, key: str) -> int | None:
    return units.count(flag(key), values[key]) if key in values else None


def frames_from(values: Values) -> slice | None:
    if "frames" not in values:
        return None
    if not 2 <= len(ends := units.tidy(values["frames"]).split(":")) <= 3:
        raise InputError(
            f"--frames is {values['frames']!r}; expected START:STOP or START:STOP:STEP"
        )
    return slice(*(units.count("--frames", end) if end.strip() else None for end in ends))


def options_from(values: Values, reading: Reading) -> dict[str, Any]:
    """Make all the options of a reconstruction but the threads, the flat, the dark and the mask."""
    switches = ("register", "refine_distances", "reproducible")
    options: dict[str, Any] = {key: True for key in switches if key in values}
    options |= {k: units.tidy(values[k]) for k in ("object", "algorithm", "dtype") if k in values}
    parsers = dict.fromkeys(("alpha", "relaxation", "saturation", "gamma"), units.number)
    for key, parse in {
        **parsers,
        "iterations": units.count,
        "flat_modes": units.count,
        "flux": _numbers,
        "mosaic": _numbers,
        "envelope": _numbers,
        "schedule": _stages,
    }.items():
        if key in values:  # a word is for the options to judge
            text = units.tidy(values[key])
            try:
                options[key] = text if text in _WORDS else parse(flag(key), text)
            except InputError as error:
                if not (text.isalpha() and key in _OWN_WORDS):
                    raise
                raise InputError(f"{error}, or {_OWN_WORDS[key]}") from None
    for key, nothing in {
        "saturation": None,
        "mosaic": None,
        "envelope": None,
        "schedule": (),
    }.items():
        if options.get(key) == "none":
            options[key] = nothing
    if "delta_beta" in values:
        options["delta_beta"] = ratio_from(values["delta_beta"])
        options.setdefault("object", "homogeneous")
    if "air" in values:
        options["air"] = _air_box(values["air"], reading)
    answers = {"auto": "auto", "yes": True, "no": False}
    for key in {"divided", "flatten"} & values.keys():
        options[key] = answers[one_of(flag(key), units.tidy(values[key]), answers)]
    hot = {"auto": "auto", "mask": True, "keep": False}
    options["hot_pixels"] = hot[one_of("--hot-pixels", values.get("hot_pixels", "auto"), hot)]
    for key, words in {"gaps": ("mask", "keep"), "bad_frames": ("drop", "keep")}.items():
        if key in values:
            options[key] = one_of(flag(key), units.tidy(values[key]), words) != "keep"
    if (word := units.tidy(values.get("background", ""))) in _WORDS:
        options["background"] = word
        values = {key: value for key, value in values.items() if key != "background"}
    if "start" in values:
        start = values["start"]
        options["start"] = start if start in STARTS else field_in(Path(start))
    return {**options, "noise": noise_from(values, reading), "priors": _priors(values, reading)}


def noise_from(values: Values, reading: Reading) -> NoiseModel | str:
    """Make the noise model. Without --noise, a model's own flag chooses that model."""
    name = one_of("--noise", units.tidy(values.get("noise", "auto")), ("auto", *NOISE_MODELS))
    given = [key for own in NOISE_FIELDS.values() for key in own if key in values]
    if name not in NOISE_MODELS:
        if not given:
            return name
        name = next(word for word in NOISE_MODELS if given[0] in NOISE_FIELDS[word])
    if stray := [key for key in given if key not in NOISE_FIELDS[name]]:
        raise InputError(f"{flag(stray[0])} does not go with --noise {name}")
    arguments: dict[str, Any] = {}
    for key, field in NOISE_FIELDS[name].items():
        if key not in values and field.default is MISSING:
            raise InputError(f"{flag(key)} is missing; --noise {name} needs it")
        if (text := values.get(key, field.default)) != field.default:
            is_map = key in MAPS and names_a_file(text)
            arguments[field.name] = _map(text, reading) if is_map else units.number(flag(key), text)
    model: NoiseModel = NOISE_MODELS[name](**arguments)
    return model


def field_in(path: Path) -> Array:
    """Read the one image of a file, or the field of a result."""
    try:
        image = read(path)
    except ValueError:
        if path.suffix.lower() != ".h5":
            raise
        image = read(path, "field")
    if np.squeeze(image).ndim != 2:
        raise InputError(f"{path} has the shape {image.shape}; expected one gray image")
    return np.squeeze(image)


def _map(name: str, reading: Reading) -> Array:
    return mean_of_files(expand(name), replace(reading, amplitudes=False))


def _numbers(name: str, text: str) -> list[float]:
    return [units.number(name, item) for item in text.split(",")]


def _stages(name: str, text: str) -> list[list[int]]:
    return [[units.count(name, n) for n in pair(name, item)] for item in text.split(",")]


def _priors(values: Values, reading: Reading) -> list[Any]:
    """Make the priors. A flag's value is its prior's first argument, or its `low` and `high`."""
    lists: dict[str, list[Any]] = {"auto": ["auto"], "none": []}
    priors = lists[one_of("--priors", units.tidy(values.get("priors", "auto")), lists)]
    for key, prior in PRIORS.items():
        of = {"of": values[f"{key}_of"]} if f"{key}_of" in values else {}
        if key not in values and not of:
            continue
        text = values.get(key, "auto")
        if PRIOR_FLAGS[key].value == "FILE":
            priors.append(prior(_map(text, reading) != 0))
        elif PRIOR_FLAGS[key].value == "LOW:HIGH":
            ends = zip(("low", "high"), pair(flag(key), text), strict=True)
            priors.append(prior(**{end: units.number(flag(key), n) for end, n in ends if n}))
        else:
            left_open = (
                units.tidy(text) == fields(prior)[0].default
            )  # which is a word only if tuned
            weight = units.tidy(text) if left_open else units.number(flag(key), text)
            priors.append(prior(weight, **of))
    return priors
