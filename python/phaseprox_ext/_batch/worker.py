"""What a worker does with a frame: read it, reconstruct it, write it."""

import contextlib
import threading
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._checks import ReconstructionWarning
from .._optics.fft_plans import adopt
from .._pipeline.reconstructor import Reconstructor
from .._pipeline.result import Result
from ..io._atomic import drafts
from ..io._frames import FrameReader
from ..io._reading import Reading
from ..io._results import write_tiff
from .folder import Folder, Outcome
from .job import FRAME_ERRORS, Source, checksum, load_job, pixels


@dataclass(frozen=True)
class Task:
    index: int
    source: Source
    stamp: int
    offsets: dict[str, int]  # of its images in the result file


class Worker:
    """One process's share of a job. Its threads use it together.

    At most `slots` of them compute at once, so that others can wait for the disk meanwhile.
    """

    def __init__(self, folder: Folder, threads: int, slots: int | None = None) -> None:
        self._job, images, wisdom = load_job(folder)
        self.id = self._job.id
        self.stopped = threading.Event()
        self._folder = folder
        self._slots = threading.Semaphore(slots) if slots else contextlib.nullcontext()
        self._reading = Reading(**self._job.reading)
        self._reader = FrameReader(self._reading)
        adopt(wisdom)
        stopped = self.stopped
        options = {**self._job.settings, **images, "callback": lambda _: stopped.is_set()}
        options["threads"] = threads
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ReconstructionWarning)
            self._solve = Reconstructor(self._job.setup, self._job.shape, **options)
        self._solve._warns = False  # the job's notes stand for all frames

    def close(self) -> None:
        self._reader.close()

    def __call__(self, task: Task) -> Outcome:
        types = self._job.images
        try:
            frame = pixels(task.source, self._reader, self._reading)
            with self._slots:
                result = self._solve(frame)
        except FRAME_ERRORS as error:
            shape = np.multiply(self._job.shape, self._job.setup.upsample)
            blanks = {at: np.full(shape, np.nan, types[n]) for n, at in task.offsets.items()}
            self._folder.write_frame(self.id, blanks)
            return Outcome(task.index, task.stamp, error=" ".join(str(error).split()))
        except Exception as error:
            error.add_note(f"(in frame {task.index})")
            raise
        if result.stopped == "callback":
            raise InterruptedError("the batch was stopped")
        images = {at: np.asarray(getattr(result, n), types[n]) for n, at in task.offsets.items()}
        self._folder.write_frame(self.id, images)
        if self._job.outputs["tiff"]:
            self._write_tiffs(task.index, result)
        outcome = Outcome(task.index, task.stamp, checksum(frame), tuple(result.cost.tolist()))
        self._folder.mark(self.id, outcome)
        return outcome

    def _write_tiffs(self, index: int, result: Result) -> None:
        phase = result.unwrapped_phase if self._job.outputs["unwrap"] else result.phase
        for name, image in {"amplitude": result.amplitude, "phase": phase}.items():
            folder = self._folder.pictures[name]
            folder.mkdir(exist_ok=True)
            with drafts(folder / f"frame_{index:06}.tif") as (draft,):
                write_tiff(draft, image, result.pixel_size)


def changed_frames(reading: Reading, known: Sequence[tuple[int, Source, int]]) -> list[int]:
    """Those of these frames, each with its former checksum, whose pixels are no longer the same."""

    def same(source: Any, former: int) -> bool:
        try:
            return checksum(pixels(source, reader, reading)) == former
        except FRAME_ERRORS:
            return False

    with FrameReader(reading) as reader:
        return [index for index, source, former in known if not same(source, former)]
