"""The TIFF files of each frame, which are copies of what the result holds."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from .._base import Note, frames_text, notice
from .._pipeline import Result
from ..io import drafts, load, write_tiff
from .folder import Folder


def kinds_of_tiff(outputs: dict[str, Any]) -> list[str]:
    return (
        ["phase"]
        if outputs.get("phase_tiff")
        else ["amplitude", "phase"]
        if outputs["tiff"]
        else []
    )


def write_tiffs(folder: Folder, outputs: dict[str, Any], frame: int, result: Result) -> None:
    is_unwrapped = outputs["unwrap"] or outputs.get("phase_tiff")
    for kind in kinds_of_tiff(outputs):
        image = getattr(result, "unwrapped_phase" if kind == "phase" and is_unwrapped else kind)
        folder.pictures[kind].mkdir(exist_ok=True)
        with drafts(folder.tiff(kind, frame)) as (draft,):
            write_tiff(draft, image, result.pixel_size)


def restore_tiffs(folder: Folder, outputs: dict[str, Any], frames: Iterable[int]) -> list[Note]:
    """Write again the files that have been deleted since these frames were done."""
    kinds = kinds_of_tiff(outputs)
    lost = [k for k in frames if any(_is_lost(folder.tiff(kind, k)) for kind in kinds)]
    for frame in lost:
        write_tiffs(folder, outputs, frame, load(folder.result, frame))
    text = f"The TIFF files of {frames_text(lost)} were missing, and have been written again."
    return [notice("restored-files", text)] if lost else []


def _is_lost(path: Path) -> bool:
    return not (path.exists() and path.stat().st_size)  # a crash can leave a file empty
