"""What a worker does with a frame: read it, reconstruct it, write it."""

import contextlib
import math
import threading
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._checks import Array
from .._heuristics.registration import register
from .._optics.fft_plans import adopt
from .._pipeline.reconstructor import Reconstructor
from .._pipeline.result import Result
from ..io._atomic import drafts
from ..io._frames import FrameReader
from ..io._reading import Reading
from ..io._results import write_tiff
from .folder import Folder, Outcome, Slot
from .job import FRAME_ERRORS, checksum, flats_and_darks, images_of, load_job, pixels
from .listing import Source

_KEPT_SCANS = 2  # whose flats are held, while the frames pass from one to the next


@dataclass(frozen=True)
class Task:
    index: int
    source: Source
    stamp: int
    slots: dict[str, Slot]
    offsets: Array | None = None  # of its planes, if they move during the series


class Worker:
    """One process's share of a job. Its threads use it together.

    At most `slots` of them compute at once, so that others can wait for the disk meanwhile.
    `files` are as for `flats_and_darks`.
    """

    def __init__(
        self, folder: Folder, files: dict[str, Any], threads: int, slots: int | None = None
    ) -> None:
        self._job, self._stored, wisdom = load_job(folder)
        self.id = self._job.id
        self.stopped = threading.Event()
        self._folder, self._files, self._threads = folder, files, threads
        self._slots = threading.Semaphore(slots) if slots else contextlib.nullcontext()
        self._reading = Reading(**self._job.reading)
        self._reader = FrameReader(self._reading)
        self._solvers: dict[object, Reconstructor] = {}
        self._building = threading.Lock()
        adopt(wisdom)

    def close(self) -> None:
        self._reader.close()

    def __call__(self, task: Task) -> Outcome:
        job = self._job
        types = images_of(job.outputs, job.settings["dtype"])
        try:
            frame = pixels(task.source, self._reader, self._reading)
            solve = self._solver(task.source)
            with self._slots:
                result = solve._frame(frame, task.source.exposures, task.offsets)
        except FRAME_ERRORS as error:
            shape = np.multiply(job.shape, job.setup.upsample)
            blanks = {slot: np.full(shape, np.nan, types[n]) for n, slot in task.slots.items()}
            self._folder.write_frame(self.id, blanks)
            return Outcome(task.index, task.stamp, error=" ".join(str(error).split()))
        except Exception as error:
            error.add_note(f"(in frame {task.index})")
            raise
        if result.stopped == "callback":
            raise InterruptedError("the batch was stopped")
        images = {slot: np.asarray(getattr(result, n), types[n]) for n, slot in task.slots.items()}
        self._folder.write_frame(self.id, images)
        if job.outputs["tiff"]:
            self._write_tiffs(task.index, result)
        run, cost = result._run, tuple(result.cost.tolist())
        measures = math.nan if run.beam is None else run.beam, run.level, run.masked
        outcome = Outcome(task.index, task.stamp, checksum(frame), cost, None, *measures)
        self._folder.mark(self.id, outcome)
        return outcome

    def shifts(self, source: Source) -> Array | None:
        """Of a frame's planes, from their spectra; None unless all are clear."""
        with contextlib.suppress(*FRAME_ERRORS):
            solve = self._solver(source)
            frame = pixels(source, self._reader, self._reading)
            planes = solve._prepare(frame, solve._options, source.exposures)
            found = register(planes.images, planes.setup, shifts=True, distances=False)
            return None if found.unsure else np.array(found.offsets)
        return None

    def _solver(self, source: Source) -> Reconstructor:
        """Each scan has its own, with its flats and darks."""
        own = None in self._files.values() and self._stored.get("scans", self._had_own())
        key = own and isinstance(source.planes, tuple) and tuple(p.path for p in source.planes)
        with self._building, contextlib.ExitStack() as resources:
            if key not in self._solvers:
                stored, stopped = {**self._stored, "scans": own}, self.stopped
                options = flats_and_darks(source, self._reading, resources, self._files, stored)
                options |= {"threads": self._threads, "callback": lambda _: stopped.is_set()}
                solve = _Quiet(self._job.setup, self._job.shape, **self._job.settings, **options)
                self._solvers = dict([*self._solvers.items(), (key, solve)][-_KEPT_SCANS:])
            return self._solvers[key]

    def _had_own(self) -> bool:
        """Format 1 stored the first scan's flats and darks, and not where they came from."""
        return any(
            self._stored.get(part) is not None for part, each in self._files.items() if each is None
        )

    def _write_tiffs(self, index: int, result: Result) -> None:
        phase = result.unwrapped_phase if self._job.outputs["unwrap"] else result.phase
        for name, image in {"amplitude": result.amplitude, "phase": phase}.items():
            folder = self._folder.pictures[name]
            folder.mkdir(exist_ok=True)
            with drafts(folder / f"frame_{index:06}.tif") as (draft,):
                write_tiff(draft, image, result.pixel_size)


class _Quiet(Reconstructor):
    _warns = False  # the job's notes stand for all frames


def measured_shifts(
    folder: Folder, files: dict[str, Any], sources: Sequence[Source], threads: int
) -> list[Array | None]:
    with contextlib.closing(Worker(folder, files, threads)) as worker:
        return [worker.shifts(source) for source in sources]


def changed_frames(reading: Reading, known: Sequence[tuple[int, Source, int]]) -> list[int]:
    """Those of these frames, each with its former checksum, whose pixels are no longer the same."""

    def same(source: Source, former: int) -> bool:
        try:
            return checksum(pixels(source, reader, reading)) == former
        except FRAME_ERRORS:
            return False

    with FrameReader(reading) as reader:
        return [index for index, source, former in known if not same(source, former)]
