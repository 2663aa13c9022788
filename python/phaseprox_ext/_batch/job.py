"""The choices that a whole series shares: made once, stored, and checked on resuming."""

import hashlib
import json
import uuid
import warnings
import zlib
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import h5py
import numpy as np

from .._checks import Array, InputError, ReconstructionWarning
from .._heuristics.auto import for_series
from .._optics import Setup
from .._optics.fft_plans import wisdom_in_use
from .._options import Options
from .._pipeline.reconstructor import Reconstructor
from ..io._atomic import drafts
from ..io._codec import (
    defaults_of,
    kind_of,
    plain,
    public,
    read_record,
    with_defaults,
    write_record,
)
from ..io._frames import FrameReader
from ..io._hdf5_file import open_file
from ..io._inputs import calibration
from ..io._layout import Frame
from ..io._reading import Reading
from .folder import Folder

Source = Frame | Array
OUTPUTS = {"tiff": True, "unwrap": False, "keep": "all"}  # the defaults

# What a bad frame can raise, as opposed to a fault of the program.
FRAME_ERRORS = (InputError, FloatingPointError, OSError)


@dataclass(frozen=True)
class Request:
    """What the user asked for. `examples` are frames to choose from, the best first."""

    setup: Setup
    reading: Reading
    options: dict[str, Any]
    calibration: dict[str, Any]  # flat, dark and mask, as arrays or files
    outputs: dict[str, Any]
    frames: int
    examples: dict[int, Source]


@dataclass(frozen=True)
class Job:
    id: str
    setup: Setup
    settings: dict[str, Any]
    notes: Sequence[str]
    shape: Sequence[int]
    reading: dict[str, Any]
    outputs: dict[str, Any]
    request: dict[str, Any]  # in a form to compare
    example: Sequence[int]  # the frame that the choices come from, and its checksum
    largest_feature: float | None = None  # of that frame

    @property
    def images(self) -> dict[str, np.dtype[Any]]:
        """What the result holds of each frame, under the names of `Result`."""
        if self.outputs.get("keep") == "phase":
            return {"unwrapped_phase": np.dtype(np.float32)}
        field = np.dtype(self.settings["dtype"])
        phase = {"unwrapped_phase": np.finfo(field).dtype} if self.outputs["unwrap"] else {}
        return {"field": field, **phase}


def pixels(source: Source, reader: FrameReader, reading: Reading) -> Array:
    return reading.finish(source) if isinstance(source, np.ndarray) else reader.read(source)


def checksum(values: Array) -> int:
    return zlib.crc32(np.ascontiguousarray(values).data)


def open_job(request: Request, folder: Folder, threads: int | None) -> Job:
    """The folder's job, if it is the same; else a new one. Runs on a worker."""
    images = _calibration(request)
    asked = {**public(request.setup), **vars(Options(**request.options)), **asdict(request.reading)}
    asked |= {**images, **request.outputs, "number of frames": request.frames}
    comparable = json.loads(json.dumps(plain(asked, _digest)))
    if '"foreign":' in json.dumps(comparable):
        raise InputError(
            "a batch must store its settings, so it takes no terms or propagators of your own"
        )
    if not folder.job.exists():
        _create(request, folder, images, comparable, threads)
    job, _, _ = load_job(folder)
    # An earlier release ran with the default of whatever has been added since.
    begun = {**defaults_of(Setup), **defaults_of(Options), **defaults_of(Reading), **OUTPUTS}
    begun |= with_defaults(job.request)
    if changed := [name for name, value in comparable.items() if begun.get(name) != value]:
        raise InputError(
            f"{folder.path} was begun with another {', '.join(changed)}; repeat the earlier "
            "settings to resume, choose another folder, or pass --overwrite to start again"
        )
    return job


def load_job(folder: Folder) -> tuple[Job, dict[str, Array | None], dict[str, bytes]]:
    """The job, its flat, dark and mask, and its FFT plans."""
    with open_file(folder.job) as file:
        kind_of(file)
        fields = read_record(file, "job")
        wisdom = {name: text.encode() for name, text in read_record(file, "wisdom").items()}
        job = Job(**fields, request=json.loads(file["request"][()]))
        return job, read_record(file, "calibration"), wisdom


def _calibration(request: Request) -> dict[str, Array | None]:
    first = request.examples[min(request.examples)]
    # Only a file of several images can hold flats and darks of its own.
    scan = first if isinstance(first, tuple) and all(place.index for place in first) else None
    return calibration(scan, request.reading, **request.calibration)


def _digest(array: Array) -> str:
    return f"{array.shape} {hashlib.sha256(np.ascontiguousarray(array).data).hexdigest()}"


def _create(
    request: Request,
    folder: Folder,
    images: dict[str, Any],
    comparable: dict[str, Any],
    threads: int | None,
) -> None:
    index, frame, result = _first_good(request, images, threads)
    options = Options(**request.options)
    job = {
        "id": uuid.uuid4().hex[:12],
        "setup": result.setup,
        "settings": for_series(options, result.setup, result.settings),
        "notes": [note for note in result.notes if not note.startswith("Masked")],
        "shape": frame.shape[1:],
        "reading": asdict(request.reading),
        "outputs": request.outputs,
        "largest_feature": result.largest_feature,
        "example": (index, checksum(frame)),
    }
    wisdom = {name: text.decode() for name, text in wisdom_in_use().items()}
    with drafts(folder.job) as (draft,), draft.open("w+b") as raw, h5py.File(raw, "w") as file:
        write_record(file, "job", job=job, request=comparable, calibration=images, wisdom=wisdom)


def _first_good(
    request: Request, images: dict[str, Any], threads: int | None
) -> tuple[int, Array, Any]:
    errors = []
    with FrameReader(request.reading) as reader, warnings.catch_warnings():
        warnings.simplefilter("ignore", ReconstructionWarning)  # the notes hold them
        for index, source in request.examples.items():
            try:
                frame = pixels(source, reader, request.reading)
                options = {**request.options, **images, "threads": threads}
                return index, frame, Reconstructor(request.setup, frame.shape[1:], **options)(frame)
            except FRAME_ERRORS as error:
                errors.append(f"frame {index}: {error}")
    raise InputError(f"none of the {len(errors)} frames tried could be reconstructed; {errors[0]}")
