"""From flags to the options of a reconstruction."""

import math
import re
from collections.abc import Callable
from dataclasses import MISSING, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from .._base import Array, InputError, one_of
from .._pipeline import OPTIONS
from ..io import Reading, expand, mean_of_files, read
from ..terms import NOISE_MODELS, NoiseModel
from . import units
from .config import Values, names_a_file, names_waves
from .flag_groups import MAPS, NOISE_FIELDS, PRIOR_FLAGS, PRIORS
from .setup_flags import flag, pair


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


def _box_in_roi(name: str, text: str, reading: Reading) -> tuple[int | None, ...]:
    """Turn a box in the files' images into one in the region of interest."""
    box, roi, inside = _box(name, text), reading.roi or (None,) * 4, list[int | None]()
    for axis in (0, 2):
        first, last = roi[axis] or 0, roi[axis + 1] or math.inf
        begin, end = max(box[axis] or 0, first), min(box[axis + 1] or math.inf, last)
        if reading.roi and begin >= end:
            raise InputError(f"{name} is {text!r}; expected a box that meets the --roi")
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


def tuning_frames_from(values: Values) -> list[int] | None:
    if "tune_on" not in values:
        return None
    return [units.count("--tune-on", item) for item in values["tune_on"].split(",")]


def options_from(values: Values, reading: Reading) -> dict[str, Any]:
    """Make all the options of a reconstruction but the threads, the flat, the dark and the mask."""
    declared = (key for key, option in OPTIONS.items() if option.section and key in values)
    options = {key: _option_from(key, values[key], reading) for key in declared}
    if "delta_beta" in options:
        options.setdefault("object", "homogeneous")
    # As a number, this flag belongs to the Poisson model.
    if units.tidy(values.get("background", "")) in OPTIONS["background"].words:
        options["background"] = units.tidy(values["background"])
        values = {key: value for key, value in values.items() if key != "background"}
    # So does this one to the camera's, if that has its gain.
    if "camera_offset" in values and "gain" not in values:
        options["camera_offset"] = units.number("--camera-offset", values["camera_offset"])
        values = {key: value for key, value in values.items() if key != "camera_offset"}
    return {**options, "noise": noise_from(values, reading), "priors": _priors(values, reading)}


def _option_from(key: str, text: str, reading: Reading) -> Any:
    """Read the flag of a declared option. Its placeholder tells what it takes besides words."""
    option = OPTIONS[key]
    if not option.placeholder:
        return True
    words = {word: word for word in option.words} | dict(option.spelled)
    if option.placeholder == "FIELD":  # a file's name keeps its case
        return text if text in words else field_in(Path(text))
    if option.placeholder == "WAVES":
        return _waves_in(Path(text), reading) if names_waves(text) else units.tidy(text)
    if (word := units.tidy(text)) in words:
        return words[word]
    if option.placeholder == "BOX":
        return _box_in_roi(flag(key), text, reading)
    if option.placeholder == "RATIO":
        return ratio_from(text)
    if option.placeholder not in _READERS:
        return one_of(flag(key), word, words) if option.spelled else word
    try:
        return _READERS[option.placeholder](flag(key), word)
    except InputError as error:
        if not (word.isalpha() and words):
            raise
        *others, last = words
        listed = f"{', '.join(others)} or {last}" if others else last
        raise InputError(f"{error}, or {listed}") from None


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


def _waves_in(path: Path, reading: Reading) -> Array:
    """Read complex images of the whole frame, and cut out the region of interest."""
    if not path.exists():
        words = ", ".join(OPTIONS["illumination"].words)
        raise InputError(
            f"--illumination is {str(path)!r}; expected {words}, or a file that exists"
        )
    waves = read(path)
    top, bottom, left, right = reading.roi or (None,) * 4
    return waves[..., top:bottom, left:right]


def _map(name: str, reading: Reading) -> Array:
    return mean_of_files(expand(name), replace(reading, amplitudes=False))


def _numbers(name: str, text: str) -> list[float]:
    return [units.number(name, item) for item in text.split(",")]


def _stages(name: str, text: str) -> list[list[int]]:
    return [[units.count(name, n) for n in pair(name, item)] for item in text.split(",")]


_READERS: dict[str, Callable[[str, str], Any]] = {
    **dict.fromkeys(("VALUE", "STEP", "CURVE"), units.number),
    "N": units.count,
    "NUMBERS": _numbers,
    "STAGES": _stages,
}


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
