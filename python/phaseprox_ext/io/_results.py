"""Results on disk."""

import os
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import h5py
import numpy as np

from .._base import Array, InputError, Note, doubt, switch, whole
from ._atomic import drafts, reading_back
from ._codec import kind_of, note_codes, read_record, with_stored_codes, write_record
from ._hdf5_file import open_file
from ._migrations import current_settings, with_codes

if TYPE_CHECKING:
    from .._pipeline import Result, StoredWave

BATCH_RESULT = "result.h5"
PENDING, DONE, FAILED = range(3)  # the `status` of a batch's frames


def save(result: "Result", path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
    """Write a result as an HDF5 file, which appears only once it is whole.

    Parameters
    ----------
    result : Result
        Terms and propagators of your own are stored by name only.
    path : path-like
        Of the file.
    overwrite : bool
        Whether to replace an existing file.

    Returns
    -------
    None

    Examples
    --------
    >>> setup = pp.Setup(1e-10, 1e-6, [0.01])
    >>> result = pp.reconstruct(np.ones((16, 16)), setup, algorithm="paganin", delta_beta=100)
    >>> pp.io.save(result, "air.h5")
    >>> pp.io.read("air.h5", "field").shape
    (16, 16)
    """
    target = Path(path)
    if not switch("overwrite", overwrite) and target.exists():
        raise FileExistsError(f"{target} exists; pass overwrite=True to replace it")
    with drafts(target) as (draft,):
        write_result(draft, result)


def load(path: str | os.PathLike[str], frame: int | None = None) -> "Result":
    """Read a saved result, or one frame of a batch.

    Parameters
    ----------
    path : path-like
        A result file, or a batch's folder or result file, of this or any earlier release.
    frame : int, optional
        Which frame of a batch, from 0.

    Returns
    -------
    Result
        Files of the formats 1 and 2 store no codes, so their notes are plain strings.

    Examples
    --------
    >>> setup = pp.Setup(1e-10, 1e-6, [0.01])
    >>> result = pp.reconstruct(np.ones((16, 16)), setup, algorithm="paganin", delta_beta=100)
    >>> pp.io.save(result, "saved.h5")
    >>> pp.io.load("saved.h5").settings["delta_beta"]
    100.0
    """
    from .._pipeline import Result  # the pipeline, which merely reading images need not load

    source = Path(path, BATCH_RESULT) if Path(path).is_dir() else Path(path)
    if not source.is_file():
        raise FileNotFoundError(f"{source} does not exist")
    with reading_back(source), open_file(source) as file:
        if kind_of(file) == "batch":
            frame = _checked_frame(file, frame, source)
        elif frame is not None:
            raise InputError(f"frame is {frame}; expected none for one result")
        setup = read_record(file, "setup")
        settings = current_settings(read_record(file, "settings"), file.attrs["format_version"])
        notes = with_stored_codes(file, read_record(file, "notes"))
        if frame is None:
            wave, cost, stopped = _single_wave(file), file["cost"][()], file.attrs["stopped"]
        else:
            wave, cost = _wave_of_frame(file, frame, source), file["cost"][frame]
            stopped = "iterations" if cost.size else "direct"
            notes = (*notes, *_notes_of_frame(file, frame))
            if "offsets" in file:
                setup = replace(setup, offsets=file["offsets"][frame].tolist())
        largest_feature = file.attrs.get("largest_feature")
        candidates = tuple(read_record(file, "candidates")) if "candidates" in file else ()
        plan = read_record(file, "plan") if "plan" in file else ""
        return Result(
            setup, settings, cost, stopped, notes, wave, largest_feature, candidates, plan
        )


def _checked_frame(file: h5py.File, frame: int | None, source: Path) -> int:
    count = len(file["status"])
    if frame is None:
        raise InputError(f"frame is {frame}; expected one of the {count} frames")
    if whole("frame", frame, 0) >= count:
        raise InputError(f"frame is {frame}; expected 0 to {count - 1}")
    if file["status"][frame] != DONE:
        raise InputError(f"frame is {frame}; expected one that {source} marks as done")
    return frame


def _notes_of_frame(file: h5py.File, frame: int) -> list[Note]:
    """Make notes of the doubts that a batch has about one frame, of which it stores the codes."""
    codes = file["frame_doubts"][frame].decode().split() if "frame_doubts" in file else []
    return [doubt(code, f"Frame {frame} is suspect, with the code {code}.") for code in codes]


def _single_wave(file: h5py.File) -> "StoredWave":
    from .._pipeline import StoredWave

    whole_grid = file.get("padded_field", file["field"])[()]
    phase = file["unwrapped_phase"][()] if "unwrapped_phase" in file else None
    return StoredWave(whole_grid, file["field"].shape, phase, dark_surround="pupil" in file)


def _wave_of_frame(file: h5py.File, frame: int, source: Path) -> "StoredWave":
    from .._pipeline import StoredWave

    images = {name: file[name][frame] for name in ("field", "unwrapped_phase") if file.get(name)}
    if "unwrapped_phase" in file and "unwrapped_phase" not in images:
        raise FileNotFoundError(f"{source} keeps its phase in phase.nx beside it, which is gone")
    view = next(iter(images.values())).shape
    return StoredWave(images.get("field"), view, images.get("unwrapped_phase"))


def write_result(path: Path, result: "Result") -> None:
    from .._pipeline import stored_wave

    wave, notes = stored_wave(result), with_codes(result.notes)
    # Through a Python file, so that a full disk is an ordinary OSError.
    with path.open("w+b") as raw, h5py.File(raw, "w") as file:
        write_record(
            file,
            "result",
            setup=result.setup,
            settings=result.settings,
            notes=notes,
            note_codes=note_codes(notes),
            candidates=result.candidates,
            plan=result.plan,
        )
        file.attrs.update(stopped=result.stopped, pixel_size=result.pixel_size)
        file["field"], file["cost"] = result.field, result.cost
        if result.largest_feature is not None:
            file.attrs["largest_feature"] = result.largest_feature
        if wave.whole.shape != result.field.shape:
            file["padded_field"] = wave.whole
        if wave.dark_surround and result.pupil is not None:
            file["pupil"] = result.pupil
        if result.illumination is not None:
            file["illumination"] = result.illumination
        if wave.phase is not None:
            file["unwrapped_phase"] = wave.phase


def write_tiff(path: Path, image: Array, pixel_size: float | None) -> None:
    """Write an image as float32, with the pixel size where Fiji looks for it."""
    import tifffile

    if pixel_size is None:
        tifffile.imwrite(path, image.astype(np.float32))
        return
    unit, per_metre = ("nm", 1e9) if pixel_size < 1e-8 else ("micron", 1e6)
    resolution = (1 / (pixel_size * per_metre),) * 2
    pixels = image.astype(np.float32, copy=False)
    tifffile.imwrite(path, pixels, imagej=True, resolution=resolution, metadata={"unit": unit})
