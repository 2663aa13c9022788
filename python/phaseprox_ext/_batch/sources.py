"""Reads a frame of a series, and the flats and darks that go with it."""

import zlib
from contextlib import ExitStack
from typing import Any

import numpy as np

from .._base import Array, InputError
from ..io import FrameReader, Reading, calibration
from .listing import Source

# What a bad frame can raise, as opposed to a fault of the program.
FRAME_ERRORS = (InputError, FloatingPointError, OSError)


def pixels(source: Source, reader: FrameReader, reading: Reading) -> Array:
    planes = source.planes
    return reading.finish(planes) if isinstance(planes, np.ndarray) else reader.read(planes)


def checksum(values: Array) -> int:
    return zlib.crc32(np.ascontiguousarray(values).data)


def flats_and_darks(
    source: Source,
    reading: Reading,
    resources: ExitStack,
    files: dict[str, Any],
    stored: dict[str, Any],
) -> dict[str, Any]:
    """Return a frame's flat, dark and mask.

    `files` has the parts that are read anew: from those files, or if None from the frame's scan.
    The others are `stored` with the job.
    """
    scan = source.planes if isinstance(source.planes, tuple) and stored.get("scans", True) else None
    given = {part: files.get(part, 1.0) for part in ("flat", "dark")}
    # A job from before format 3 goes on without the darks of its flat, as it began.
    borrows = stored.get("darks_of_flat", False)
    found = calibration(scan, reading, resources, **given, darks_of_flat=borrows)
    return {part: found[part] if part in files else stored[part] for part in found}
