"""Reads how far a sample was moved for each exposure of a series."""

import io
import os
from typing import Any

import numpy as np

from .._base import Array, InputError
from ._paths import user_path
from ._text import read_text


def offsets_from(source: Any, frames: int, planes: int) -> Array:
    """Return (frames, planes, 2) from an array, a NumPy file, or a table with a line per frame."""
    name, values = "offsets", source
    if isinstance(source, str | os.PathLike):
        name = f"the offsets file {source}"
    expected = f"expected ({frames}, {planes}, 2): down and right for each frame and plane"
    try:
        if isinstance(source, str | os.PathLike):
            values = _read(source)
        values = np.asarray(values).astype(float, casting="same_kind")
    except (ValueError, TypeError, EOFError):
        raise InputError(f"{name} does not hold real numbers alone; {expected}") from None
    if values.shape not in ((frames, planes, 2), (frames, 2 * planes)):
        raise InputError(f"{name} has shape {values.shape}; {expected}")
    values = values.reshape(frames, planes, 2)
    if (bad := np.flatnonzero(~np.isfinite(values).all(axis=(1, 2)))).size:
        raise InputError(f"{name} is not finite in frame {bad[0]}; {expected}")
    return np.asarray(values)


def _read(name: Any) -> Any:
    if not (path := user_path(name)).is_file():
        raise FileNotFoundError(f"the offsets file {name} does not exist")
    if path.suffix.lower() == ".npy":
        return np.load(path)
    text = read_text(path).replace(",", " ")
    return np.loadtxt(io.StringIO(text, newline=None), ndmin=2) if text.strip() else []
