"""Begins a job, or takes up the one that the folder holds."""

import contextlib
import uuid
from contextlib import ExitStack
from dataclasses import asdict
from typing import Any

import numpy as np

from .._base import Array, InputError, Note
from .._fft import wisdom_in_use
from .._pipeline import FLUX_CODES
from ..io import FrameReader, calibration, is_median, mask_from
from .folder import Folder
from .job import Job, StoredJob, load_job, save_job
from .request import Fingerprint, Request
from .series_tuning import SeriesTuner
from .sources import FRAME_ERRORS, pixels

_SCALING = 0.8  # a frame's speed grows with this power of its threads


def new_job(request: Request, folder: Folder, threads: int) -> Job:
    """Tune on the series, and store the job as the folder's next one. This runs on a worker."""
    stored = stored_calibration(request)
    fingerprint = Fingerprint(request, stored["mask"])
    tuned = SeriesTuner(request, stored, threads).tuned()
    result = tuned.result
    job = Job(
        id=uuid.uuid4().hex[:12],
        setup=tuned.setup,
        settings=tuned.settings,
        notes=_series_notes(tuned.notes, tuned.frame),
        shape=request.shape,
        reading=asdict(request.reading),
        outputs=request.outputs,
        request=fingerprint.values,
        example=(tuned.frame, tuned.checksum),
        checked=tuned.checked,
        largest_feature=result.largest_feature,
        core_seconds=tuned.seconds * threads**_SCALING,
        candidates=result.candidates,
        plan=result.plan,
    )
    save_job(folder.next_job, StoredJob(job, stored, wisdom_in_use()))
    return load_job(folder.next_job).job  # as a resumed run will see it


def same_job(request: Request, folder: Folder) -> Job:
    """Return the folder's job, if that is what the request asks for. This runs on a worker."""
    job = load_job(folder.job).job
    mask = mask_from(request.calibration["mask"], request.reading)
    if changed := Fingerprint(request, mask).changed_since(job):
        raise another(folder, ", ".join(changed))
    return job


def another(folder: Folder, what: str) -> InputError:
    return InputError(
        f"{folder.path} was begun with another {what}; repeat the earlier "
        "settings to resume, choose another folder, or pass `overwrite=True` to start again"
    )


def stored_calibration(request: Request) -> dict[str, Any]:
    """Return what a job keeps of the mask, the flat and the dark."""
    mask = mask_from(request.calibration["mask"], request.reading)
    stored = {"mask": mask, "scans": request.scans, "darks_of_flat": True}
    return stored | _calibration_in_memory(request)


def _calibration_in_memory(request: Request) -> dict[str, Any]:
    """Return the flat and the dark that no file holds, and that the job must therefore store."""
    stored = {}
    for part in {"flat", "dark"} - set(request.files):
        source = request.calibration[part]
        if part == "flat" and is_median(source):
            stored[part] = _median(request)
            continue
        with ExitStack() as resources:
            only_this: dict[str, Any] = {"flat": None, "dark": None, part: source}
            stored[part] = calibration(None, request.reading, resources, **only_this)[part]
    return stored


def _median(request: Request) -> Array:
    """Return (planes, 1, rows, columns). Integers stay integers, whose full scale a gamma needs."""
    frames = []
    with FrameReader(request.reading) as reader:
        for source in request.for_median:
            with contextlib.suppress(*FRAME_ERRORS):
                frames.append(pixels(source, reader, request.reading))
    frames = [frame for frame in frames if frame.shape == frames[len(frames) // 2].shape]
    if len(frames) < 3:
        raise InputError(f"flat is the median of {len(frames)} frames; expected three or more")
    middle, stack = (len(frames) - 1) // 2, np.stack(frames, axis=-1)
    stack.partition(middle)  # NaN comes last
    return np.array(stack[:, None, ..., middle])


def _series_notes(notes: list[Note], index: int) -> list[Note]:
    """Say which notes are of one frame only. The flux is reported later, for all frames."""
    return [
        Note(f"Frame {index}: {note}", note.code, note.doubt)
        if note.code == "masked-pixels"
        else note
        for note in notes
        if note.code not in FLUX_CODES
    ]
