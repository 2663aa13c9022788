"""From flags to a Setup."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from .._base import InputError
from ..io import FileGeometry, read
from ..optics import Setup, Spectrum, wavelength_from_energy
from . import units
from .config import Values, is_offsets_file
from .names import distances_in

_CONE = ("source_to_object", "source_to_detector")


def planes_given(values: Values) -> int | None:
    """Count the distances that the flags list."""
    keys = [key for key in ("distances", *_CONE) if key in values]
    return max((len(units.lengths(flag(key), values[key])) for key in keys), default=None)


def setup_from(
    values: Values,
    planes: int | None,
    files: Sequence[Path] = (),
    stated: FileGeometry | None = None,
) -> Setup:
    """Make the setup. What the flags leave out must be `stated` in the files.

    `planes` is the number of images, if it is known, and `files` has each image's file.
    """
    given: dict[str, Any] = {}
    if light := _at_most_one(values, "wavelength", "energy", "spectrum"):
        given["wavelength"] = _light(values, light)
    if "pixel_size" in values:
        given["pixel_size"] = units.length("--pixel-size", values["pixel_size"])
    for key in _CONE:
        _at_most_one(values, "distances", "distances_from_names", key)
    for key in ("distances", *_CONE):
        if key in values:
            given[key] = units.lengths(flag(key), values[key], planes)
    if "distances_from_names" in values:
        if len(set(files)) != len(files):
            raise InputError("--distances-from-names needs one image in each file")
        given["distances"] = distances_in(files, values["distances_from_names"])
    setup = (stated or FileGeometry()).setup(given, **_options(values))
    if planes not in (None, len(setup.distances)):
        if len(setup.distances) == 1:
            raise InputError(
                f"there is one distance for {planes} images; expected one for each. For a series "
                "use `phaseprox batch`, or try one frame of a stack with --select F=0 "
                "(Z=0 or T=0 if the file names its axis)"
            )
        raise InputError(
            f"there are {len(setup.distances)} distances for {planes} images; expected one for each"
        )
    return setup


def flag(key: str) -> str:
    return "--" + key.replace("_", "-")


def pair(name: str, text: str) -> tuple[str, str]:
    first, colon, second = text.partition(":")
    if not colon:
        raise InputError(f"{name} has {text!r}; expected two values with a colon between them")
    return first.strip(), second.strip()


def _at_most_one(values: Values, *keys: str) -> str | None:
    given = [key for key in keys if key in values]
    if len(given) > 1:
        raise InputError(f"{' and '.join(map(flag, given))} are both given; expected one of them")
    return given[0] if given else None


def _light(values: Values, key: str) -> Any:
    text = values[key]
    if key == "energy":
        return wavelength_from_energy(units.energy("--energy", text))
    if key == "spectrum":
        lines = [item.partition(":") for item in text.split(",")]
        return Spectrum(
            [units.length("--spectrum", wavelength) for wavelength, _, _ in lines],
            [units.number("--spectrum", share or "1") for _, _, share in lines],
        )
    return _one_or_several_lengths("--wavelength", text)


def _one_or_several_lengths(name: str, text: str) -> Any:
    # Each needs its own unit here: 632,8nm is one length with a decimal comma.
    if not any(
        units.is_unit(item.strip().lstrip("0123456789.eE+- ")) for item in text.split(",")[:-1]
    ):
        return units.length(name, text)
    return units.lengths(name, text)


def _options(values: Values) -> dict[str, Any]:
    options: dict[str, Any] = {}
    if "propagator" in values:
        options["propagator"] = units.tidy(values["propagator"])
    if "padding" in values:
        word = units.tidy(values["padding"])
        options["padding"] = word if word.isalpha() else units.count("--padding", word)
    if "upsample" in values:
        options["upsample"] = units.count("--upsample", values["upsample"])
    for key in ("refractive_index", "numerical_aperture", "condenser_aperture"):
        if key in values:
            options[key] = units.number(flag(key), values[key])
    if "blur" in values:
        word = units.tidy(values["blur"])
        options["blur"] = word if word.isalpha() else _one_or_several_lengths("--blur", word)
    if "psf" in values:
        options["psf"] = np.squeeze(read(values["psf"], as_stored=False))
    if "offsets" in values:
        if is_offsets_file(values["offsets"]):
            raise InputError(
                f"--offsets is {values['offsets']!r}; expected a pair DOWN:RIGHT for each plane. "
                "Only a batch takes a file."
            )
        pairs = [pair("--offsets", item) for item in values["offsets"].split(",")]
        options["offsets"] = [[units.number("--offsets", part) for part in each] for each in pairs]
    return options
