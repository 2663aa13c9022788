"""A stack of images along the optical axis, as an OME-TIFF file."""

import math
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from .._base import Array

_CLASSIC_TIFF = 2**32 - 2**25  # bytes of pixels that 32-bit offsets reach, with room for the tags


def write_depth_stack(
    path: Path,
    images: Iterable[Array],
    shape: Sequence[int],
    pixel_size: float,
    distances: Sequence[float],
) -> None:
    """Write each image of this shape as it arrives, as float32 and with its distance."""
    import tifffile

    whole, microns = (len(distances), *shape), [1e6 * z for z in distances]
    # Micrometres are OME's default unit of a size, but not of a position.
    metadata: dict[str, Any] = {
        "axes": "ZYX",
        "PhysicalSizeX": 1e6 * pixel_size,
        "PhysicalSizeY": 1e6 * pixel_size,
        "Plane": {"PositionZ": microns, "PositionZUnit": ["\N{MICRO SIGN}m"] * len(microns)},
    }
    steps = np.diff(microns)
    if steps.size and steps[0] and np.allclose(steps, steps[0], rtol=1e-4, atol=0):
        metadata["PhysicalSizeZ"] = abs(float(steps.mean()))
    is_big = 4 * math.prod(whole) > _CLASSIC_TIFF
    with tifffile.TiffWriter(path, bigtiff=is_big, ome=True) as file:
        pages = (image.astype(np.float32, copy=False) for image in images)
        file.write(pages, shape=whole, dtype="float32", photometric="minisblack", metadata=metadata)
