"""The empty result file that a batch fills."""

from collections.abc import Mapping
from typing import Any

import h5py
import numpy as np

from .._base import Array
from .._planes import beam_on_object
from ..io import PENDING, note_codes, write_record
from ..optics import field_pixel_size
from .frame_datasets import frame_dataset
from .job import Job
from .nxtomo_layout import DETECTOR, NXTOMO

MEASURES = ("flux", "mean_intensity", "masked_pixels", "misfit")
CODES = ("frame_doubts", "frame_notes")
_CODES_TYPE = "S128"  # room for ten codes, which is more than a frame gets


def blank_columns(frames: int) -> dict[str, Array]:
    measures = {name: np.full(frames, np.nan) for name in MEASURES}
    return measures | {name: np.zeros(frames, _CODES_TYPE) for name in CODES}


def fill_result(
    file: h5py.File,
    job: Job,
    shape: tuple[int, ...],
    images: Mapping[str, Any],
    columns: Mapping[str, Array],
) -> None:
    """Lay out the result. `images` has each one's dtype, and `columns` what is known already."""
    write_record(
        file,
        "batch",
        setup=job.setup,
        settings=job.settings,
        notes=job.notes,
        note_codes=note_codes(job.notes),
        candidates=job.candidates,
        plan=job.plan,
    )
    file.attrs.update(job=job.id, pixel_size=field_pixel_size(job.setup))
    file.attrs.update(tuned_on=job.example[0], checked_on=np.array(job.checked, int))
    if job.largest_feature is not None:
        file.attrs["largest_feature"] = job.largest_feature
    if (beam := job.settings.get("beam")) is not None:
        file["illumination"] = beam_on_object(beam, job.setup, job.field_shape)
    frames = shape[0]
    file["status"] = np.full(frames, PENDING, np.uint8)
    file["cost"] = np.full((frames, job.settings["iterations"]), np.nan)
    file["input_stamp"], file["input_checksum"] = np.zeros((2, frames), np.uint32)
    for name, values in {**blank_columns(frames), **columns}.items():
        file[name] = values
    if "rotation_angle" in file:
        file["rotation_angle"].attrs["units"] = "degree"
    for name, dtype in images.items():
        if name == "unwrapped_phase" and job.outputs.get("nxtomo"):
            file[name] = h5py.ExternalLink(NXTOMO, f"/{DETECTOR}/data")
        else:
            frame_dataset(file, name, shape, dtype)
