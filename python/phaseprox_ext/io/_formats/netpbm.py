"""PGM and PPM. Pillow would stretch their counts to the full range."""

import math
import re
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from ..._base import InputError
from .._stack import COLOUR, Stack

_GAP = rb"(?:\s|#[^\r\n]*[\r\n])+"
_HEADER = re.compile(rb"\s*P([2356])" + (_GAP + rb"(\d{1,9})") * 3 + rb"(?:#[^\r\n]*)?\s")


def open_stack(path: Path, dataset: str | None, resources: ExitStack) -> Stack:
    content, images, at = path.read_bytes(), [], 0
    while header := _HEADER.match(content, at):
        kind, cols, rows, top = map(int, header.groups())
        shape, dtype = (
            (rows, cols, 3)[: 2 + (kind % 3 == 0)],
            np.dtype(">u2" if top > 255 else "u1"),
        )
        count, at = math.prod(shape), header.end()
        if kind < 4:
            values, at = (
                np.array(re.sub(rb"#.*", b"", content[at:]).split()).astype(dtype),
                len(content),
            )
        else:
            rest = len(content) - at - count * dtype.itemsize
            at += rest == 1 and content[at - 1 : at + 1] == b"\r\n"  # a header written on Windows
            values = np.frombuffer(content, dtype, count if rest >= 0 else 0, at)
            at += values.nbytes
        if values.size != count:
            raise InputError(f"is truncated; expected {count} values")
        images.append(values.reshape(shape))
    if not images:
        raise InputError("is neither a PGM nor a PPM file")
    letters, several = "YX" + COLOUR * (images[0].ndim - 2), len(images) > 1
    return Stack.of(np.stack(images) if several else images[0], "I" * several + letters)
