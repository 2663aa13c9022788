"""What a worker does with a frame: read it, run the job's plan on it, and write it."""

import contextlib
import math
import threading
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._base import Array, Recycler
from .._fft import adopt
from .._pipeline import (
    Air,
    Experiment,
    Exposed,
    Frame,
    Plan,
    Result,
    ScanAir,
    prepare,
    result_of,
    solve,
    tune,
)
from ..io import FrameReader, Reading, drafts, write_tiff
from ..preprocess import register
from .folder import Folder, Outcome, Slot
from .job import images_of, load_job
from .listing import Source
from .sources import FRAME_ERRORS, checksum, flats_and_darks, pixels

_KEPT_SCANS = 2  # whose flats are held, while the frames pass from one to the next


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
        self._job, self._stored, wisdom = load_job(folder.job)
        self.id = self._job.id
        self.stopped = threading.Event()
        self._folder = folder
        self._files = files
        self._threads = threads
        self._slots = threading.Semaphore(slots) if slots else contextlib.nullcontext()
        self._reading = Reading(**self._job.reading)
        self._reader = FrameReader(self._reading)
        self._experiments: dict[object, Experiment] = {}
        self._building = threading.Lock()
        self._recycler = Recycler(math.prod(self._job.shape) * self._job.setup.upsample**2)
        adopt(wisdom)

    def close(self) -> None:
        self._reader.close()

    def plan(self, example: Source) -> Plan:
        """Make the plan for all frames from the job's settings, which leave nothing to choose.

        A fresh run does so too, so that it treats its frames exactly as a resumed one would.
        """
        return tune(self._prepared(example), self._experiment(example).options)

    def __call__(self, plan: Plan, task: Task) -> Outcome:
        with self._recycler.in_use():
            return self._work_on(plan, task)

    def _work_on(self, plan: Plan, task: Task) -> Outcome:
        job = self._job
        dtypes = images_of(job.outputs, job.settings["dtype"])
        try:
            images = pixels(task.source, self._reader, self._reading)
            result, outcome = self._reconstructed(images, plan, task)
        except FRAME_ERRORS as error:
            shape = np.multiply(job.shape, job.setup.upsample)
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
        if job.outputs["tiff"] or job.outputs.get("phase_tiff"):
            self._write_tiffs(task.index, result)
        self._folder.mark(self.id, outcome)
        return outcome

    def shifts(self, source: Source) -> Array | None:
        """Measure the shifts of a frame's planes. Return None unless all are clear."""
        with contextlib.suppress(*FRAME_ERRORS):
            planes = self._prepared(source).planes
            found = register(
                planes.images, planes.setup, shifts=True, distances=False, threads=self._threads
            )
            return None if found.unsure else np.array(found.offsets)
        return None

    def air(self, sources: Sequence[Source]) -> dict[int, Air | None]:
        """Return the air of each good frame that needs any, by its place among the sources."""
        found = {}
        for place, source in enumerate(sources):
            with contextlib.suppress(*FRAME_ERRORS):
                beam = self._prepared(source).beam
                if beam.looked_for_air:
                    found[place] = beam.air
        return found

    def _reconstructed(self, images: Array, plan: Plan, task: Task) -> tuple[Result, Outcome]:
        experiment = self._experiment(task.source)
        if task.offsets is not None:
            plan = replace(plan, setup=replace(plan.setup, offsets=task.offsets.tolist()))
        with self._slots:
            frame = prepare(Exposed(images, task.source.exposures, task.air), experiment)
            solution = solve(frame, plan, experiment.options, lambda _: self.stopped.is_set())
            result = result_of(solution, experiment)
        return result, Outcome(
            task.index,
            task.stamp,
            checksum(images),
            cost=tuple(result.cost.tolist()),
            flux=frame.beam.flux,
            mean_intensity=solution.wave.planes.unit**2 * frame.corrections["flux"][0],
            masked_pixels=solution.frame.masked,
        )

    def _prepared(self, source: Source) -> Frame:
        images = pixels(source, self._reader, self._reading)
        return prepare(Exposed(images, source.exposures), self._experiment(source))

    def _experiment(self, source: Source) -> Experiment:
        """Return the frame's experiment. Each scan has its own, with its flats and darks."""
        per_scan = None in self._files.values() and self._stored.get("scans", self._had_own())
        key = None
        if per_scan and isinstance(source.planes, tuple):
            key = tuple(place.path for place in source.planes)
        with self._building, contextlib.ExitStack() as resources:
            if key not in self._experiments:
                job, stored = self._job, {**self._stored, "scans": per_scan}
                images = flats_and_darks(source, self._reading, resources, self._files, stored)
                new = Experiment.of(
                    job.setup, job.shape, threads=self._threads, **job.settings, **images
                )
                self._experiments = dict([*self._experiments.items(), (key, new)][-_KEPT_SCANS:])
            return self._experiments[key]

    def _had_own(self) -> bool:
        """Tell whether a job of format 1 stored flats or darks that came from its first scan."""
        return any(
            self._stored.get(part) is not None for part, each in self._files.items() if each is None
        )

    def _write_tiffs(self, index: int, result: Result) -> None:
        outputs = self._job.outputs
        if outputs.get("phase_tiff"):
            images = {"phase": result.unwrapped_phase}
        else:
            phase = result.unwrapped_phase if outputs["unwrap"] else result.phase
            images = {"amplitude": result.amplitude, "phase": phase}
        for name, image in images.items():
            folder = self._folder.pictures[name]
            folder.mkdir(exist_ok=True)
            with drafts(folder / f"frame_{index:06}.tif") as (draft,):
                write_tiff(draft, image, result.pixel_size)


def measured_shifts(
    folder: Folder, files: dict[str, Any], sources: Sequence[Source], threads: int
) -> list[Array | None]:
    with contextlib.closing(Worker(folder, files, threads)) as worker:
        return [worker.shifts(source) for source in sources]


def measured_air(
    folder: Folder, files: dict[str, Any], sources: Sequence[Source], threads: int
) -> dict[int, Air | None]:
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
