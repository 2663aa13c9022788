"""The ESRF data format."""

import copy
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from ..._base import Array, InputError, from_extra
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
    return Stack((*lead, *file.shape), "I" * len(lead), native, image)
