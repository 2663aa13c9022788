"""The ESRF data format."""

import contextlib
import copy
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from ..._base import Array, InputError, from_extra
from .._coding import Coding
from .._facts import Fact, measured, square_pixel
from .._stack import Index, Stack


def open_stack(path: Path, dataset: str | None, resources: ExitStack) -> Stack:
    reader = from_extra("fabio.edfimage", "edf").EdfImage()
    file = resources.enter_context(reader.read(str(path)))
    if file.incomplete_file or file.nframes == 0:  # fabio would fill the rest with zeros
        raise InputError("is truncated")
    if len(file.shape) != 2:
        return Stack.of(file.data)

    def image(index: Index) -> Array:
        # Of a copy, or fabio would keep every frame that it has read.
        return np.array(copy.copy(file.get_frame(index[0] if index else 0)).data, native)

    native = np.dtype(file.dtype).newbyteorder("=")
    lead = (file.nframes,) if file.nframes > 1 else ()
    numbers = _numbers(file.header)
    stack = Stack((*lead, *file.shape), "I" * len(lead), native, image, facts=_geometry(numbers))
    offset = numbers.get("datavalueoffset", 0.0)
    return stack.coded(Coding(offset=offset, source="its DataValueOffset"))


def _numbers(header: Any) -> dict[str, float]:
    """Return the entries that are plain numbers or metres, by their keys in lower case."""
    numbers = {}
    for key, text in header.items():
        with contextlib.suppress(ValueError):
            numbers[key.lower()] = float(str(text).removesuffix(" m"))
    return numbers


def _geometry(numbers: dict[str, float]) -> dict[str, Fact]:
    """Read the keywords of the ESRF's scattering beamlines, which are in metres."""

    def length(key: str) -> Fact | None:
        value = numbers.get(key.lower(), 0)
        return measured(value, "m", "length", key) if value > 0 else None

    across = length("PSize_1")
    facts = {
        "pixel_size": across and square_pixel(across, length("PSize_2")),
        "wavelength": length("WaveLength"),
        "distances": length("SampleDistance"),
    }
    return {name: fact for name, fact in facts.items() if fact}
