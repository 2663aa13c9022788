"""A batch's folder: what is finished, and where each frame goes.

The result file is laid out once, and HDF5 never writes to it again. Each frame has its own aligned
range of bytes, so any number of workers on any number of machines can fill it, and a kill cannot
damage its structure. A frame counts only once its marker exists, which is written after its bytes
have reached the disk. At the end the markers move into the file, which then gets its final name.
The same holds for the NXtomo file. A series that has grown gets new files, with a copy of the old.
"""

import contextlib
import json
import os
import shutil
from collections.abc import Callable, Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np

from .._base import Array, InputError, write_directly
from ..io import (
    BATCH_RESULT,
    DONE,
    Description,
    drafts,
    open_file,
    reading_back,
    write_text,
    writing,
)
from . import nxtomo_layout as layout
from .frame_datasets import new_file
from .job import DAMAGE_ADVICE, Job
from .ledger import Ledger, Outcome
from .result_layout import CODES, MEASURES, fill_result

_RECORDS = ("status", "cost", "input_stamp", "input_checksum", *MEASURES, *CODES)


class Slot(NamedTuple):
    """Where one image of one frame goes."""

    file: str
    size: int  # of the file, which tells a straggler that it has been laid out anew
    offset: int


class Folder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.job = path / "job.h5"
        self.next_job = path / ".next-job.h5"  # until all is checked, and the old one may go
        self.settings = path / "settings.toml"
        self.result = path / BATCH_RESULT
        self.nxtomo = path / layout.NXTOMO
        self.nabu_config = path / "nabu.conf"
        self.ome_zarr = path / "result.ome.zarr"
        self.overview = path / "overview.png"
        self.failures = path / "failed.txt"
        self.pictures = {name: path / name for name in ("amplitude", "phase")}

    def tiff(self, kind: str, frame: int) -> Path:
        return self.pictures[kind] / f"frame_{frame:06}.tif"

    def products(self) -> list[Path]:
        """List all that a batch writes here, which is all that `overwrite` removes."""
        tiffs = [file for each in self.pictures.values() for file in each.glob("frame_*.tif")]
        files = [self.job, self.result, self.nxtomo, self.ome_zarr, self.overview, self.failures]
        return [*files, *self.path.glob("unfinished-*"), *tiffs]

    def size(self) -> int:
        """Return the bytes on the disk that `clear` would free."""
        files = (file for each in self.products() for file in (each, *each.rglob("*")))
        return sum(file.stat().st_blocks * 512 for file in files if file.is_file())

    def clear(self) -> None:
        """Remove the products. The job goes last, so that a kill leaves no files without one."""
        for product in reversed(self.products()):
            if product.is_dir():
                shutil.rmtree(product)
            else:
                product.unlink(missing_ok=True)

    def work(self, job_id: str) -> Path:
        """Return the folder of the unfinished files.

        It is named for the job, so that a late worker of an overwritten job cannot write into it.
        """
        return self.path / f"unfinished-{job_id}"

    def target(self, job_id: str, name: str = BATCH_RESULT) -> Path:
        """Return where a file is now: among the unfinished ones, or under its final name."""
        unfinished = self.work(job_id) / name
        is_finished = (self.path / name).exists() and not unfinished.exists()
        return self.path / name if is_finished else unfinished

    def ledger(self, job_id: str) -> Ledger | None:
        """Read the outcomes so far. Return None before the files are laid out."""
        if not self.target(job_id).exists():
            return None
        file = self._opened(job_id, BATCH_RESULT)
        with file, reading_back(self.target(job_id), DAMAGE_ADVICE):
            ledger = Ledger({name: file[name][()] for name in _RECORDS if name in file})
        for marker in self.work(job_id).glob("*.json"):
            with contextlib.suppress(ValueError):
                ledger.add(Outcome(**json.loads(marker.read_text())))
        return ledger

    def lay_out(
        self,
        job: Job,
        shape: tuple[int, ...],
        images: Mapping[str, Any],
        columns: Mapping[str, Array],
        scan: Description,
    ) -> None:
        """Make the files, unless they are there and hold so many frames. The result comes last."""
        ledger = self.ledger(job.id)
        if ledger is None:
            shutil.rmtree(self.work(job.id), ignore_errors=True)
        self.work(job.id).mkdir(exist_ok=True)
        if job.outputs.get("nxtomo"):
            if ledger and not self.target(job.id, layout.NXTOMO).exists():
                raise FileNotFoundError(
                    f"{self.nxtomo} is gone; put it back, or pass `overwrite=True`"
                )
            angles = columns.get("rotation_angle")
            self._make(
                job.id,
                layout.NXTOMO,
                shape,
                ledger,
                lambda f: layout.fill_nxtomo(f, job, shape, angles, scan),
            )
        self._make(
            job.id,
            BATCH_RESULT,
            shape,
            ledger,
            lambda f: fill_result(f, job, shape, images, columns),
        )

    def _make(
        self,
        job_id: str,
        name: str,
        shape: tuple[int, ...],
        ledger: Ledger | None,
        fill: Callable[[h5py.File], None],
    ) -> None:
        """Make one file, and copy into it the finished frames of a shorter one."""
        with contextlib.ExitStack() as resources:
            old = resources.enter_context(self._opened(job_id, name)) if ledger else None
            if old and len(old["status" if name == BATCH_RESULT else layout.KEYS[0]]) == shape[0]:
                return
            (draft,) = resources.enter_context(drafts(self.work(job_id) / name))
            with draft.open("w+b") as raw, new_file(raw, shape) as new:
                fill(new)
                if old and ledger:
                    for column in {*_RECORDS, "offsets"} & set(old) & set(new):
                        new[column][: len(old[column])] = old[column][()]
                    for images in _images_in(old).values():
                        for frame in ledger.done:
                            new[images.name][frame] = images[frame]

    def renew_angles(self, job: Job, angles: Array | None) -> None:
        """Update the angles. No frame depends on them, so the input's may have been corrected."""
        places = {layout.NXTOMO: f"{layout.ENTRY}/sample/"} if job.outputs.get("nxtomo") else {}
        stored = self.column(job.id, "rotation_angle")
        if angles is None or stored is None or np.array_equal(angles, stored, equal_nan=True):
            return
        for name, group in {**places, BATCH_RESULT: ""}.items():
            self._write_columns(job.id, name, {f"{group}rotation_angle": angles})

    def column(self, job_id: str, name: str) -> Array | None:
        with self._opened(job_id, BATCH_RESULT) as file:
            return file[name][()] if name in file else None

    def slots(self, job: Job) -> Callable[[int], dict[str, Slot]]:
        """Return a function that tells where a frame's images go, by their names in a result."""
        tables = {}
        names = [BATCH_RESULT, layout.NXTOMO] if job.outputs.get("nxtomo") else [BATCH_RESULT]
        for name in names:
            with self._opened(job.id, name) as file:
                for image, dataset in _images_in(file).items():
                    starts = np.zeros(len(dataset), np.int64)
                    dataset.id.chunk_iter(
                        lambda c, to=starts: to.put(c.chunk_offset[0], c.byte_offset)
                    )
                    tables[image] = name, os.path.getsize(file.filename), starts
        return lambda k: {n: Slot(file, size, int(at[k])) for n, (file, size, at) in tables.items()}

    def write_frame(self, job_id: str, images: Mapping[Slot, Array]) -> None:
        for name, size in {(slot.file, slot.size) for slot in images}:
            if (target := self.target(job_id, name)).stat().st_size != size:
                raise InterruptedError(f"{target} has been laid out anew by another run")
            _write_at(
                target, {slot.offset: each for slot, each in images.items() if slot.file == name}
            )

    def mark(self, job_id: str, outcome: Outcome) -> None:
        # A marker cut short is not valid JSON, and so does not count.
        marker = self.work(job_id) / f"{outcome.index}.json"
        with writing(marker):
            marker.write_text(json.dumps(asdict(outcome)))

    def close(self, job: Job, ledger: Ledger) -> None:
        """Store the outcomes, and give the files their final names. Every frame has been tried."""
        columns = dict(ledger.columns)
        status = columns.pop("status")
        if job.outputs.get("nxtomo"):
            keys = np.where(status == DONE, 0, layout.INVALID).astype(np.int32)
            self._write_columns(job.id, layout.NXTOMO, dict.fromkeys(layout.KEYS, keys))
            self.target(job.id, layout.NXTOMO).replace(self.nxtomo)
        self._write_columns(job.id, BATCH_RESULT, columns)
        self._write_columns(job.id, BATCH_RESULT, {"status": status})
        self.failures.unlink(missing_ok=True)
        if failures := [f"frame {k}: {error}\n" for k, error in sorted(ledger.errors.items())]:
            write_text(self.failures, "".join(failures))
        self.target(job.id).replace(self.result)
        shutil.rmtree(self.work(job.id), ignore_errors=True)
        for each in (self.path, *self.pictures.values()):
            for draft in each.glob(".*.part.*"):  # left by a kill
                draft.unlink(missing_ok=True)

    def _write_columns(self, job_id: str, name: str, columns: Mapping[str, Array]) -> None:
        with self._opened(job_id, name) as file:
            present = {key: each for key, each in columns.items() if each.size and key in file}
            pieces = {file[key].id.get_offset(): each for key, each in present.items()}
        _write_at(self.target(job_id, name), pieces)

    def _opened(self, job_id: str, name: str) -> h5py.File:
        with reading_back(self.target(job_id, name), DAMAGE_ADVICE):
            file = open_file(self.target(job_id, name))
        if file.attrs.get("job") != job_id:
            file.close()
            raise InputError(f"{self.path / name} belongs to another batch; pass `overwrite=True`")
        return file


def _images_in(file: h5py.File) -> dict[str, h5py.Dataset]:
    if layout.ENTRY in file:
        return {"unwrapped_phase": file[f"{layout.DETECTOR}/data"]}
    names = (
        n
        for n in ("field", "unwrapped_phase")
        if isinstance(file.get(n, getlink=True), h5py.HardLink)
    )
    return {name: file[name] for name in names}


def _write_at(path: Path, pieces: Mapping[int, Array]) -> None:
    raw = {offset: np.ravel(values).view(np.uint8).data for offset, values in pieces.items()}
    with writing(path):
        if write_directly(path, raw):
            return
        with path.open("rb+") as file:
            for offset, piece in raw.items():
                file.seek(offset)
                file.write(piece)
            file.flush()
            os.fsync(file.fileno())
