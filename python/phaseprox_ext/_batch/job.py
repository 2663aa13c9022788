"""The choices that a whole series shares, and the file that holds them."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np

from .._base import Note, Shape
from .._pipeline import Options, shown_shape
from ..io import (
    current_settings,
    drafts,
    kind_of,
    note_codes,
    open_file,
    read_record,
    reading_back,
    with_codes,
    with_stored_codes,
    write_record,
)
from ..optics import Setup

DAMAGE_ADVICE = "; pass `overwrite=True` to start again"
DEFAULT_OUTPUTS = {
    "tiff": True,
    "unwrap": False,
    "keep": "all",
    "phase_tiff": False,
    "nxtomo": False,
    "frames": None,
    "tune_on": None,
}


@dataclass(frozen=True)
class Job:
    id: str
    setup: Setup
    settings: dict[str, Any]
    notes: Sequence[Note]
    shape: Sequence[int]
    reading: dict[str, Any]
    outputs: dict[str, Any]
    request: dict[str, Any]  # in a form to compare
    example: Sequence[int]  # the frame that the choices come from, and its checksum
    largest_feature: float | None = None  # of that frame
    core_seconds: float | None = None  # that it took, without the choosing
    candidates: Sequence[dict[str, Any]] = ()  # that were tried on it
    plan: str = ""  # its steps, for people to read
    checked: Sequence[int] = ()  # the frames that the choices were checked on

    @property
    def field_shape(self) -> Shape:
        return shown_shape(self.setup, self.shape, Options(**self.settings))


class StoredJob(NamedTuple):
    job: Job
    calibration: dict[str, Any]  # the mask, and the flat and the dark unless files hold them
    wisdom: dict[str, bytes]  # behind its FFT plans


def images_of(outputs: dict[str, Any], dtype: Any) -> dict[str, np.dtype[Any]]:
    """Return the dtype of each image that a batch stores of a frame, by its name in a `Result`."""
    field = {"field": np.dtype(dtype)} if outputs.get("keep", "all") == "all" else {}
    if outputs.get("nxtomo") or not field:
        return {**field, "unwrapped_phase": np.dtype(np.float32)}
    return {**field, "unwrapped_phase": np.finfo(dtype).dtype} if outputs["unwrap"] else field


def save_job(path: Path, stored: StoredJob) -> None:
    fields = dict(vars(stored.job))
    records = {
        "request": fields.pop("request"),
        "job": fields,
        "note_codes": note_codes(stored.job.notes),
        "calibration": stored.calibration,
        "wisdom": {name: text.decode() for name, text in stored.wisdom.items()},
    }
    with drafts(path) as (draft,), draft.open("w+b") as raw, h5py.File(raw, "w") as file:
        write_record(file, "job", **records)


def load_job(path: Path) -> StoredJob:
    with reading_back(path, DAMAGE_ADVICE), open_file(path) as file:
        kind_of(file)
        fields = read_record(file, "job")
        fields["notes"] = with_codes(with_stored_codes(file, fields["notes"]))
        fields["settings"] = current_settings(fields["settings"], file.attrs["format_version"])
        job = Job(**fields, request=json.loads(file["request"][()]))
        wisdom = {name: text.encode() for name, text in read_record(file, "wisdom").items()}
        return StoredJob(job, read_record(file, "calibration"), wisdom)
