"""What a worker does with a frame: read it, run the job's plan on it, and write it."""

import contextlib
import math
import threading
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._base import Array, Recycler
from .._fft import adopt
from .._pipeline import (
    FLUX_CODES,
    Beam,
    Exposed,
    Plan,
    Result,
    ScanAir,
    prepare,
    result_of,
    screen,
    solve,
    tune,
)
from ..io import FrameReader, Reading
from .experiments import Experiments
from .folder import Folder, Slot
from .job import images_of, load_job
from .ledger import Outcome
from .listing import Source
from .sources import FRAME_ERRORS, checksum, pixels
from .tiff_files import write_tiffs


@dataclass(frozen=True)
class Task:
    index: int
    source: Source
    stamp: int
    slots: dict[str, Slot]
    offsets: Array | None = None  # of its planes, if they move during the series
    air: ScanAir | None = None  # what its scan has shown


class Worker:
    """One process's share of a job. Its threads use it together.

    At most `slots` of them compute at once, so that others can wait for the disk meanwhile.
    `files` are as for `flats_and_darks`.
    """

    def __init__(
        self, folder: Folder, files: dict[str, Any], threads: int, slots: int | None = None
    ) -> None:
        job, stored, wisdom = load_job(folder.job)
        self._job, self.id = job, job.id
        self.stopped = threading.Event()
        self._folder = folder
        self._slots = threading.Semaphore(slots) if slots else contextlib.nullcontext()
        keywords, reading = {**job.settings, "threads": threads}, Reading(**job.reading)
        self._experiments = Experiments(job.setup, job.shape, keywords, reading, files, stored)
        self._recycler = Recycler(math.prod(job.shape) * job.setup.upsample**2)
        # A doubt about the whole series marks no frame. A poor fit is always a frame's own.
        self._shared_doubts = {note.code for note in job.notes if note.doubt} - {"poor-fit"}
        adopt(wisdom)

    def close(self) -> None:
        self._experiments.close()

    def plan(self, example: Source) -> Plan:
        """Make the plan for all frames from the job's settings, which leave nothing to choose.

        A fresh run does so too, so that it treats its frames exactly as a resumed one would.
        """
        return tune(self._experiments.prepared(example), self._experiments.of(example).options)

    def __call__(self, plan: Plan, task: Task) -> Outcome:
        with self._recycler.in_use():
            return self._work_on(plan, task)

    def _work_on(self, plan: Plan, task: Task) -> Outcome:
        job = self._job
        dtypes = images_of(job.outputs, job.settings["dtype"])
        try:
            images = self._experiments.pixels(task.source)
            result, outcome = self._reconstructed(images, plan, task)
        except FRAME_ERRORS as error:
            shape = job.field_shape
            blanks = {
                slot: np.full(shape, np.nan, dtypes[name]) for name, slot in task.slots.items()
            }
            self._folder.write_frame(self.id, blanks)
            return Outcome(task.index, task.stamp, error=" ".join(str(error).split()))
        except Exception as error:
            error.add_note(f"(in frame {task.index})")
            raise
        if result.stopped == "callback":
            raise InterruptedError("the batch was stopped")
        self._folder.write_frame(
            self.id,
            {
                slot: np.asarray(getattr(result, name), dtypes[name])
                for name, slot in task.slots.items()
            },
        )
        write_tiffs(self._folder, job.outputs, task.index, result)
        self._folder.mark(self.id, outcome)
        return outcome

    def shifts(self, source: Source) -> Array | None:
        return self._experiments.shifts(source)

    def air(self, sources: Sequence[Source]) -> dict[int, Beam]:
        """Return the beam of each good frame that needs air, by its place among the sources."""
        found = {}
        for place, source in enumerate(sources):
            with contextlib.suppress(*FRAME_ERRORS):
                beam = self._experiments.prepared(source).beam
                if beam.looked_for_air:
                    found[place] = beam
        return found

    def _reconstructed(self, images: Array, plan: Plan, task: Task) -> tuple[Result, Outcome]:
        experiment = self._experiments.of(task.source)
        if task.offsets is not None:
            plan = replace(plan, setup=replace(plan.setup, offsets=task.offsets.tolist()))
        with self._slots:
            frame = prepare(
                Exposed(images, task.source.exposures, task.air, task.source.moved), experiment
            )
            solution = solve(frame, plan, experiment.options, lambda _: self.stopped.is_set())
            found = screen(solution, experiment.options)
            result = result_of(solution, experiment)
        of_fallback = [note for note in solution.plan.notes if note not in plan.notes]
        # The series' survey has looked for air, and has said what it found.
        of_frame = [
            each for each in solution.frame.notes if each.code not in (*FLUX_CODES, "unused-air")
        ]
        notes = [*found, *of_fallback, *of_frame]
        doubts = [
            note.code for note in notes if note.doubt and note.code not in self._shared_doubts
        ]
        return result, Outcome(
            task.index,
            task.stamp,
            checksum(images),
            cost=tuple(result.cost.tolist()),
            flux=frame.beam.flux,
            mean_intensity=solution.wave.planes.brightness,
            masked_pixels=solution.frame.masked,
            misfit=math.nan if solution.misfit is None else solution.misfit,
            frame_doubts=" ".join(dict.fromkeys(doubts)),
            frame_notes=" ".join(dict.fromkeys(note.code for note in notes)),
        )


def measured_shifts(
    folder: Folder, files: dict[str, Any], sources: Sequence[Source], threads: int
) -> list[Array | None]:
    worker = Worker(folder, files, threads=1)
    with contextlib.closing(worker), ThreadPoolExecutor(threads) as frames:
        return list(frames.map(worker.shifts, sources))


def measured_air(
    folder: Folder, files: dict[str, Any], sources: Sequence[Source], threads: int
) -> dict[int, Beam]:
    with contextlib.closing(Worker(folder, files, threads)) as worker:
        return worker.air(sources)


def changed_frames(reading: Reading, known: Sequence[tuple[int, Source, int]]) -> list[int]:
    """List the frames whose pixels no longer have their former checksums."""

    def same(source: Source, former: int) -> bool:
        try:
            return checksum(pixels(source, reader, reading)) == former
        except FRAME_ERRORS:
            return False

    with FrameReader(reading) as reader:
        return [index for index, source, former in known if not same(source, former)]
