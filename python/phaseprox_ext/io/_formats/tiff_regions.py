"""Reads a region of a gray TIFF page, without the rest of it."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._base import Array, require_memory

Region = tuple[slice, slice]


def raw_region(
    handle: Any, offset: int, shape: Sequence[int], dtype: np.dtype[Any], region: Region
) -> Array:
    """Read from uncompressed rows that follow each other, beginning at `offset`."""
    rows, cols = (range(length)[part] for length, part in zip(shape, region, strict=True))
    starts = (offset + (row * shape[1] + cols.start) * dtype.itemsize for row in rows)
    lines = []
    for start in starts:
        handle.seek(start)
        lines.append(np.frombuffer(handle.read(len(cols) * dtype.itemsize), dtype))
    return np.array(lines)


def decoded_region(page: Any, region: Region) -> Array:
    """Decode only the tiles or the strips that the region meets."""
    model, handle = page.keyframe, page.parent.filehandle
    shape = model.imagelength, model.imagewidth
    rows, cols = (range(length)[part] for length, part in zip(shape, region, strict=True))
    height = model.tilelength if model.is_tiled else min(model.rowsperstrip or shape[0], shape[0])
    width = model.tilewidth if model.is_tiled else shape[1]
    require_memory(
        "decoding a strip", 2 * height * width * model.dtype.itemsize, "Save it in tiles."
    )

    image = np.zeros((len(rows), len(cols)), model.dtype)
    for down in range(rows.start // height, (rows.stop - 1) // height + 1):
        for across in range(cols.start // width, (cols.stop - 1) // width + 1):
            number = down * math.ceil(shape[1] / width) + across
            if not page.databytecounts[number]:  # a tile that was never written holds zeros
                continue
            handle.seek(page.dataoffsets[number])
            data = handle.read(page.databytecounts[number])
            piece = model.decode(data, number, jpegtables=page.jpegtables)[0][0, ..., 0]
            top, left = down * height - rows.start, across * width - cols.start
            inside = piece[max(-top, 0) : len(rows) - top, max(-left, 0) : len(cols) - left]
            image[max(top, 0) :, max(left, 0) :][: len(inside), : inside.shape[1]] = inside
    return image
