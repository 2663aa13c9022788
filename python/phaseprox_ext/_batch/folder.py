"""A batch's folder: what is finished, and where each frame goes.

The result file is laid out once, and HDF5 never writes to it again. Each frame has its own aligned
range of bytes, so any number of workers on any number of machines can fill it, and a kill cannot
damage its structure. A frame counts only once its marker exists, which is written after its bytes
have reached the disk. At the end the markers move into the file, which then gets its final name.
"""

import contextlib
import json
import os
import shutil
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from .._checks import Array, InputError
from .._optics import Setup, field_pixel_size
from ..io._atomic import drafts, write_text
from ..io._codec import write_record
from ..io._hdf5_file import open_file
from ..io._results import BATCH_RESULT, DONE, FAILED, PENDING

_PAGE = 65536  # network file systems write whole pages, so no two frames may share one
_IMAGES = "field", "unwrapped_phase"  # named as in a result


@dataclass(frozen=True)
class Outcome:
    index: int
    stamp: int  # of the input files' names, sizes and times
    checksum: int = 0  # of the input pixels
    cost: tuple[float, ...] = ()
    error: str | None = None


class Folder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.job = path / "job.h5"
        self.result = path / BATCH_RESULT
        self.failures = path / "failed.txt"
        self.pictures = {name: path / name for name in ("amplitude", "phase")}

    def products(self) -> list[Path]:
        """All that a batch writes here, and so all that `overwrite` removes."""
        tiffs = [file for each in self.pictures.values() for file in each.glob("frame_*.tif")]
        return [self.job, self.result, self.failures, *self.path.glob("unfinished-*"), *tiffs]

    def clear(self) -> None:
        for product in self.products():
            shutil.rmtree(product) if product.is_dir() else product.unlink(missing_ok=True)

    def work(self, job_id: str) -> Path:
        """Named for the job, so that a straggler from an overwritten one cannot write into it."""
        return self.path / f"unfinished-{job_id}"

    def target(self, job_id: str) -> Path:
        return self.result if self.result.exists() else self.work(job_id) / BATCH_RESULT

    def lay_out(
        self,
        job_id: str,
        shape: tuple[int, ...],
        setup: Setup,
        settings: dict[str, Any],
        notes: Any,
        largest_feature: float | None,
        images: Mapping[str, Any],
    ) -> None:
        """Makes the result file, unless there is one. `images` has the dtype of each."""
        if self.target(job_id).exists():
            self.work(job_id).mkdir(exist_ok=True)
            return
        shutil.rmtree(self.work(job_id), ignore_errors=True)
        self.work(job_id).mkdir()
        early = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
        early.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
        early.set_fill_time(h5py.h5d.FILL_TIME_NEVER)
        alignment = {"alignment_threshold": _PAGE // 16, "alignment_interval": _PAGE}
        frames = shape[0]
        with (
            drafts(self.target(job_id)) as (draft,),
            draft.open("w+b") as raw,
            h5py.File(raw, "w", **alignment) as file,
        ):
            write_record(file, "batch", setup=setup, settings=settings, notes=notes)
            file.attrs.update(job=job_id, pixel_size=field_pixel_size(setup))
            if largest_feature is not None:
                file.attrs["largest_feature"] = largest_feature
            file["status"] = np.full(frames, PENDING, np.uint8)
            file["cost"] = np.full((frames, settings["iterations"]), np.nan)
            file["input_stamp"] = np.zeros(frames, np.uint32)
            file["input_checksum"] = np.zeros(frames, np.uint32)
            chunks = (1, *shape[1:])
            for name, dtype in images.items():
                file.create_dataset(name, shape, dtype, chunks=chunks, dcpl=early)

    def offsets(self, job_id: str) -> dict[int, dict[str, int]]:
        """For each frame, where the bytes of each of its images start."""
        places: dict[int, dict[str, int]] = defaultdict(dict)
        with open_file(self.target(job_id)) as file:
            if file.attrs.get("job") != job_id:
                raise InputError(f"{file.filename} belongs to another batch; pass --overwrite")
            for name in set(_IMAGES) & set(file):
                chunks: list[Any] = []
                file[name].id.chunk_iter(chunks.append)
                for chunk in chunks:
                    places[chunk.chunk_offset[0]][name] = chunk.byte_offset
        return places

    def write_frame(self, job_id: str, images: Mapping[int, Array]) -> None:
        """The images by their offsets."""
        _write_at(self.target(job_id), images)

    def mark(self, job_id: str, outcome: Outcome) -> None:
        # A marker cut short is not valid JSON, and so does not count.
        (self.work(job_id) / f"{outcome.index}.json").write_text(json.dumps(asdict(outcome)))

    def finished(self, job_id: str) -> dict[int, Outcome]:
        with open_file(self.target(job_id)) as file:
            names = ("status", "input_stamp", "input_checksum", "cost")
            status, stamps, checksums, costs = (file[name][()] for name in names)
        outcomes = {
            int(k): Outcome(int(k), int(stamps[k]), int(checksums[k]), tuple(costs[k]))
            for k in np.flatnonzero(status == DONE)
        }
        for marker in self.work(job_id).glob("*.json"):
            with contextlib.suppress(ValueError):
                outcome = Outcome(**json.loads(marker.read_text()))
                outcomes[outcome.index] = outcome
        return outcomes

    def close(self, job_id: str, outcomes: Mapping[int, Outcome]) -> None:
        """Every frame has an outcome."""
        target = self.target(job_id)
        rows = [outcomes[k] for k in range(len(outcomes))]
        with open_file(target) as file:
            at = {name: file[name].id.get_offset() for name in file if name != "arrays"}
            missing = np.full(file["cost"].shape[1], np.nan)
        records = {
            at["cost"]: np.array([missing if row.error else row.cost for row in rows]),
            at["input_stamp"]: np.array([row.stamp for row in rows], np.uint32),
            at["input_checksum"]: np.array([row.checksum for row in rows], np.uint32),
        }
        _write_at(target, {offset: values for offset, values in records.items() if values.size})
        status = np.array([FAILED if row.error else DONE for row in rows], np.uint8)
        _write_at(target, {at["status"]: status})
        self.failures.unlink(missing_ok=True)
        if failures := [f"frame {row.index}: {row.error}\n" for row in rows if row.error]:
            write_text(self.failures, "".join(failures))
        target.replace(self.result)
        shutil.rmtree(self.work(job_id), ignore_errors=True)
        for each in (self.path, *self.pictures.values()):
            for draft in each.glob(".*.part.*"):  # left by a kill
                draft.unlink(missing_ok=True)


def _write_at(path: Path, pieces: Mapping[int, Array]) -> None:
    with path.open("rb+") as file:
        for offset, values in pieces.items():
            file.seek(offset)
            file.write(np.ascontiguousarray(values).data)
        file.flush()
        os.fsync(file.fileno())
