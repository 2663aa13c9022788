"""What NeXus, DataExchange and netCDF say of a dataset's values."""

import posixpath
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import h5py
import numpy as np

from .._coding import Coding
from .._facts import Fact
from .._hdf5_file import text_of
from .._stack import Index, Stack
from .hdf5_sources import numbers_in, prepare_to_read
from .scan_columns import holds_numbers

_PART = re.compile(r"data_\d{6}$")  # of a series that a detector has split over files
_DARK_LEVELS = (
    "/process/acquisition/dark_fields/dark_field_value",
    "/measurement/instrument/detector/dark_field_value",
)
_FOR_DISPLAY = (
    "is an HDF5 image with a palette, or in which 0 is white. That was taken for a way to display "
    "it, and was not applied. If more light does not give a higher value, convert the images"
)


def with_coding(stack: Stack, file: h5py.File, names: Sequence[str]) -> Stack:
    """Add the coding of the dataset to which all these `names` lead."""
    data = file[names[0]]
    plain = Coding(dark=_dark_level(file) if posixpath.basename(names[0]) == "data" else None)
    if _number(data.attrs.get("IMAGE_WHITE_IS_ZERO"), 0) or "PALETTE" in data.attrs:
        plain = replace(plain, ambiguity=_FOR_DISPLAY)
    if {"scale_factor", "add_offset"} & set(data.attrs):  # netCDF scales first
        scale, offset = (
            _number(data.attrs.get(name), usual)
            for name, usual in (("scale_factor", 1), ("add_offset", 0))
        )
        source = "its scale_factor and add_offset"
        return stack.coded(replace(plain, scale=scale, offset=offset, source=source))

    factor, shift = (_term(file, names, kind) for kind in ("scaling_factor", "offset"))
    if factor is None and shift is None:
        return stack.coded(plain)
    if factor is None and not any(_is_nexus(file, name) for name in names):
        text = (
            "has an offset with its data, but is not NeXus, so its sign is unknown and it was not "
            "applied. If it is the camera's level without light, give it as `dark`"
        )
        return stack.coded(replace(plain, ambiguity=text) if np.any(shift) else plain)
    scales, offsets = _by_image(factor, 1, stack), _by_image(shift, 0, stack)
    if scales is None or offsets is None:
        text = "has a scaling_factor or an offset that does not fit its images, and was not applied"
        return stack.coded(replace(plain, ambiguity=text))

    def coding(index: Index) -> Coding:
        scale, source = scales(index), "its NeXus offset and scaling_factor"
        return replace(
            plain, scale=scale, offset=offsets(index) * scale, source=source
        )  # it adds first

    return replace(stack, coding=coding)


def _number(attribute: Any, usual: float) -> float:
    values = np.ravel(attribute)
    return float(values[0]) if values.size == 1 and values.dtype.kind in "iuf" else usual


def _dark_level(file: h5py.File) -> Fact | None:
    for item in filter(holds_numbers, map(file.get, _DARK_LEVELS)):
        if 0 < (level := float(np.median(numbers_in(item)))) < np.inf:
            return Fact(level, item.name)
    return None


def _is_nexus(file: h5py.File, name: str) -> bool:
    group = file[posixpath.dirname(name) or "/"]
    marked = text_of(group.attrs.get("NX_class")) or "signal" in group.attrs
    return bool(marked) or name.startswith("entry")


def _term(file: h5py.File, names: Sequence[str], kind: str) -> Any:
    """Find a field such as data_offset, the older one without the data's name, or an attribute."""
    own = [f"{name}_{kind}" for name in names]
    own += [
        posixpath.join(posixpath.dirname(name), f"data_{kind}")
        for name in names
        if _PART.search(name)
    ]
    own += [f"{name}_scale_factor" for name in names if kind == "scaling_factor"]
    shared = [posixpath.join(posixpath.dirname(name), kind) for name in names]
    for item in filter(holds_numbers, map(file.get, [*own, *shared])):
        prepare_to_read(item)
        return item
    number = _number(file[names[0]].attrs.get(kind), np.nan)
    return None if np.isnan(number) else np.array(number)


def _by_image(term: Any, usual: float, stack: Stack) -> Callable[[Index], Any] | None:
    """Look a term up, which is one number, or has one for each frame, each pixel, or both."""
    if term is None or term.size == 1:
        number = usual if term is None else float(np.ravel(term)[0])
        # A factor of 0 is a placeholder.
        return lambda _: number if np.isfinite(number) and number else usual
    if term.shape == stack.shape[-2:]:
        image = np.asarray(term, float)
        return lambda _: image
    if term.shape == stack.shape:
        return lambda index: np.asarray(term[index], float)
    if term.shape[: len(stack.lead)] == stack.lead and term.size == np.prod(stack.lead):
        numbers = np.reshape(term, stack.lead).astype(float)
        return lambda index: float(numbers[index])
    return None
