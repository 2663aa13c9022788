"""Results on disk."""

import os
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import h5py
import numpy as np

from .._checks import Array, InputError, whole
from ._atomic import drafts
from ._codec import kind_of, read_record, write_record
from ._hdf5_file import open_file

if TYPE_CHECKING:
    from .._pipeline.result import Result

BATCH_RESULT = "result.h5"
PENDING, DONE, FAILED = range(3)  # the `status` of a batch's frames


def save(result: "Result", path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
    """Write a result as HDF5, atomically. An existing file is replaced only on request."""
    target = Path(path)
    if target.exists() and not overwrite:
        raise FileExistsError(f"{target} exists; pass overwrite=True to replace it")
    with drafts(target) as (draft,):
        write_result(draft, result)


def load(path: str | os.PathLike[str], frame: int | None = None) -> "Result":
    """A saved result, or one `frame` of a batch's folder or result file."""
    from .._pipeline.result import Result  # loads the FFT library, which reading need not

    source = Path(path, BATCH_RESULT) if Path(path).is_dir() else Path(path)
    if not source.is_file():
        raise FileNotFoundError(f"{source} does not exist")
    with open_file(source) as file:
        batch = kind_of(file) == "batch"
        setup, settings, notes = (
            read_record(file, name) for name in ("setup", "settings", "notes")
        )
        notes, largest = tuple(notes), file.attrs.get("largest_feature")
        count = len(file["status"]) if batch else 0
        if batch != (frame is not None):
            expected = f"one of the {count} frames" if batch else "none for one result"
            raise InputError(f"frame is {frame}; expected {expected}")
        if frame is not None:
            if whole("frame", frame, 0) >= count:
                raise InputError(f"frame is {frame}; expected 0 to {count - 1}")
            if file["status"][frame] != DONE:
                raise InputError(f"frame is {frame}; expected one that {source} marks as done")
            images = {n: file[n][frame] for n in ("field", "unwrapped_phase") if file.get(n)}
            if "unwrapped_phase" in file and "unwrapped_phase" not in images:
                raise FileNotFoundError(
                    f"{source} keeps its phase in phase.nx beside it, which is gone"
                )
            field, phase, cost = *map(images.get, ("field", "unwrapped_phase")), file["cost"][frame]
            stopped, view = (
                "iterations" if cost.size else "direct",
                next(iter(images.values())).shape,
            )
            if "offsets" in file:
                setup = replace(setup, offsets=file["offsets"][frame].tolist())
            return Result(setup, settings, cost, stopped, notes, field, view, phase, largest)
        grid = file.get("padded_field", file["field"])[()]
        phase = file["unwrapped_phase"][()] if "unwrapped_phase" in file else None
        cost, stopped = file["cost"][()], file.attrs["stopped"]
        view = file["field"].shape
        return Result(setup, settings, cost, stopped, notes, grid, view, phase, largest)


def write_result(path: Path, result: "Result") -> None:
    # Through a Python file, so that a full disk is an ordinary OSError.
    with path.open("w+b") as raw, h5py.File(raw, "w") as file:
        record = {"setup": result.setup, "settings": result.settings, "notes": result.notes}
        write_record(file, "result", **record)
        file.attrs.update(stopped=result.stopped, pixel_size=result.pixel_size)
        file["field"], file["cost"] = result.field, result.cost
        if result.largest_feature is not None:
            file.attrs["largest_feature"] = result.largest_feature
        if result._whole.shape != result.field.shape:
            file["padded_field"] = result._whole
        if result._run.dark_surround and result.pupil is not None:
            file["pupil"] = result.pupil
        if result._phase is not None:
            file["unwrapped_phase"] = result._phase


def write_tiff(path: Path, image: Array, pixel_size: float | None) -> None:
    """Float32, with the pixel size where Fiji looks for it."""
    import tifffile

    if pixel_size is None:
        tifffile.imwrite(path, image.astype(np.float32))
        return
    unit, per_metre = ("nm", 1e9) if pixel_size < 1e-8 else ("micron", 1e6)
    resolution = (1 / (pixel_size * per_metre),) * 2
    pixels = image.astype(np.float32, copy=False)
    tifffile.imwrite(path, pixels, imagej=True, resolution=resolution, metadata={"unit": unit})
