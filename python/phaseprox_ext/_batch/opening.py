"""Begins a job by tuning on one frame, or takes up the one that the folder holds."""

import contextlib
import uuid
from contextlib import ExitStack
from dataclasses import asdict
from typing import Any

import numpy as np

from .._base import Array, InputError, Note
from .._fft import wisdom_in_use, working_clock
from .._pipeline import (
    FLUX_CODES,
    Experiment,
    Exposed,
    Options,
    Result,
    believed_gamma,
    diagnose,
    for_series,
    prepare,
    result_of,
    solve,
    tune,
)
from ..io import FrameReader, calibration, is_median, mask_from
from .folder import Folder
from .job import Job, StoredJob, load_job, save_job
from .request import Fingerprint, Request
from .sources import FRAME_ERRORS, checksum, flats_and_darks, pixels

_SCALING = 0.8  # a frame's speed grows with this power of its threads


def open_job(request: Request, folder: Folder, threads: int) -> Job:
    """Return the folder's job if it is the same, or else a new one. This runs on a worker."""
    mask = mask_from(request.calibration["mask"], request.reading)
    fingerprint = Fingerprint(request, mask)
    if not folder.job.exists():
        stored = {"mask": mask, "scans": request.scans, "darks_of_flat": True}
        stored |= _calibration_in_memory(request)
        job = _tuned_job(request, stored, fingerprint, threads)
        save_job(folder.job, StoredJob(job, stored, wisdom_in_use()))
    job = load_job(folder.job).job
    if changed := fingerprint.changed_since(job):
        raise another(folder, ", ".join(changed))
    return job


def another(folder: Folder, what: str) -> InputError:
    return InputError(
        f"{folder.path} was begun with another {what}; repeat the earlier "
        "settings to resume, choose another folder, or pass `overwrite=True` to start again"
    )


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


def _tuned_job(
    request: Request, stored: dict[str, Any], fingerprint: Fingerprint, threads: int
) -> Job:
    """Take the settings from the first of the example frames that can be reconstructed."""
    errors = []
    for index, source in request.examples.items():
        try:
            with FrameReader(request.reading) as reader, ExitStack() as resources:
                images = pixels(source, reader, request.reading)
                found = flats_and_darks(source, request.reading, resources, request.files, stored)
                keywords = {**request.options, **found, "threads": threads}
                experiment, notes = _experiment(request, images, keywords)
            result, seconds = _timed_result(Exposed(images, source.exposures), experiment)
        except FRAME_ERRORS as error:
            errors.append(f"frame {index}: {error}")
            continue
        options = Options(**request.options)
        return Job(
            id=uuid.uuid4().hex[:12],
            setup=result.setup,
            settings=for_series(options, result.setup, result.settings),
            notes=_series_notes([*notes, *result.notes], index),
            shape=images.shape[1:],
            reading=asdict(request.reading),
            outputs=request.outputs,
            request=fingerprint.values,
            example=(index, checksum(images)),
            largest_feature=result.largest_feature,
            core_seconds=seconds * threads**_SCALING,
            candidates=result.candidates,
            plan=result.plan,
        )
    raise InputError(f"none of the {len(errors)} frames tried could be reconstructed; {errors[0]}")


def _experiment(
    request: Request, images: Array, keywords: dict[str, Any]
) -> tuple[Experiment, list[Note]]:
    notes = []
    if request.gamma_tag and keywords.get("gamma") is None:
        gamma, note = believed_gamma(request.gamma_tag, images, request.setup, keywords)
        keywords, notes = {**keywords, "gamma": gamma}, [note]
    return Experiment.of(request.setup, images.shape[1:], **keywords), notes


def _timed_result(intensities: Exposed, experiment: Experiment) -> tuple[Result, float]:
    """Reconstruct a frame, and time the two stages that every other frame will need."""
    began = working_clock()
    frame = prepare(intensities, experiment)
    prepared = working_clock()
    plan = tune(frame, experiment.options)
    tuned = working_clock()
    solution = solve(frame, plan, experiment.options)
    seconds = (prepared - began) + (working_clock() - tuned)
    diagnosis = diagnose(solution, experiment.options)
    return result_of(solution, experiment, diagnosis), seconds


def _series_notes(notes: list[Note], index: int) -> list[Note]:
    """Say which notes are of one frame only. The flux is reported later, for all frames."""
    return [
        Note(f"Frame {index}: {note}", note.code, note.doubt)
        if note.code == "masked-pixels"
        else note
        for note in notes
        if note.code not in FLUX_CODES
    ]
