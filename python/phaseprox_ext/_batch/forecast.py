"""How much disk and time a batch needs."""

import math
import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from .job import images_of

_DISK_RATE = 2e8  # bytes a second, of a slow one
_PER_FRAME = 8192  # bytes for its marker, its records and its alignment


def frame_bytes(shape: Sequence[int], outputs: dict[str, Any], dtype: Any) -> int:
    each = sum(kind.itemsize for kind in images_of(outputs, dtype).values())
    each += 8 if outputs["tiff"] else 4 if outputs["phase_tiff"] else 0
    return int(each) * math.prod(shape) + _PER_FRAME


def require_disk(folder: Path, size: int, outputs: dict[str, Any], freed: int = 0) -> None:
    """Refuse a batch that cannot fit. `freed` are the bytes of an old one that it will replace."""
    if size > (free := shutil.disk_usage(folder).free + freed):
        advice = '; `keep="phase"` stores less' if outputs["keep"] == "all" else ""
        raise OSError(
            f"the batch needs {_size_text(size)} of disk, and {folder} has "
            f"{_size_text(free)} free{advice}"
        )


def forecast(frames: int, size: int, core_seconds: float | None, cores: int) -> str:
    text = f"{frames} frames need {_size_text(size)} of disk"
    if core_seconds is None:
        return f"{text}."
    seconds = max(frames * core_seconds / min(cores, frames), size / _DISK_RATE, 1)
    amount, unit = seconds, "s"
    for length, name in ((60, "min"), (3600, "h")):
        if seconds >= 1.5 * length:
            amount, unit = seconds / length, name
    return f"{text} and about {float(f'{amount:.2g}'):g} {unit}."


def _size_text(size: int) -> str:
    power = min(max(len(str(size)) - 1, 3) // 3, 4)
    return f"{float(f'{size / 1000**power:.3g}'):g} {'kMGT'[power - 1]}B"
