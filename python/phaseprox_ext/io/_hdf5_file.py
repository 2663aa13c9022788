"""Opening HDF5 files to read."""

from pathlib import Path
from typing import Any

import h5py
import numpy as np

from .._platform import NO_LOCKS


def open_file(path: Path) -> h5py.File:
    """Also without file locks, and while an SWMR writer has it or after one has died."""
    options: dict[str, Any] = {}
    while True:
        try:
            return h5py.File(path, "r", **options)
        except OSError as error:
            if error.errno in NO_LOCKS and "locking" not in options:
                options["locking"] = False
            elif "open for write" in str(error) and "swmr" not in options:
                options["swmr"] = True
            elif isinstance(error, BlockingIOError) or "open for write" in str(error):
                raise PermissionError(
                    f"{path} is open in a program that writes it, without SWMR"
                ) from None
            else:
                raise


def text_of(attribute: Any) -> str:
    """Writers store text as a string, as bytes, or as an array of either."""
    parts = [] if attribute is None else np.ravel(attribute).tolist()
    return ":".join(
        _decoded(p) if isinstance(p, bytes) else _decoded(str(p).encode(errors="surrogateescape"))
        for p in parts
    )


def _decoded(raw: bytes) -> str:
    try:
        return raw.decode()
    except UnicodeDecodeError:
        return raw.decode("latin-1")
