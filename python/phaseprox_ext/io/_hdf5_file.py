"""Opening HDF5 files to read."""

from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np

from .._base import NO_LOCKS


class Way(NamedTuple):
    """How a file is open. HDF5 opens the files that it links to in the same way."""

    locking: bool | None = None  # None takes locks unless the system says that it has none
    swmr: bool = False

    @classmethod
    def of(cls, file: h5py.File) -> "Way":
        locks, lenient = file.id.get_access_plist().get_file_locking()
        return cls(None if locks and lenient else bool(locks), file.swmr_mode)


def open_file(path: Path, way: Way | None = None) -> h5py.File:
    """Open a file to read, also without locks, or while an SWMR writer has it or has died.

    HDF5 opens a file in only one way at a time, so if this process has it already, that way is
    found.
    """
    locking, swmr = way or Way()
    lockings = [None, False, True, "best-effort"] if locking is None else [locking]
    while True:
        try:
            return h5py.File(path, "r", locking=lockings[0], swmr=swmr)
        except OSError as error:
            written = "open for write" in str(error)
            if (error.errno in NO_LOCKS or "file locking" in str(error)) and lockings[1:]:
                del lockings[0]
            elif (written or "SWMR read access" in str(error)) and not swmr:
                swmr = True
            elif isinstance(error, BlockingIOError) or written:
                raise PermissionError(
                    f"{path} is open in a program that writes it, without SWMR"
                ) from None
            else:
                raise


def text_of(attribute: Any) -> str:
    """Return text, which writers store as a string, as bytes, or as an array of either."""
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
