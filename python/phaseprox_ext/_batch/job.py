"""The choices that a whole series shares: made once, stored, and checked on resuming."""

import contextlib
import hashlib
import json
import uuid
import warnings
import zlib
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import asdict, dataclass, replace
from typing import Any

import h5py
import numpy as np

from .._checks import Array, InputError, ReconstructionWarning
from .._heuristics.auto import for_series
from .._optics import Setup
from .._optics.fft_plans import wisdom_in_use
from .._options import Options
from .._pipeline.reconstructor import Reconstructor
from .._pipeline.result import Result
from .._pipeline.tagged import believed_gamma
from .._prepare.shots import Shots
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
from ..io._inputs import calibration, files_of, is_median, mask_from, mean_of
from ..io._reading import Reading
from .folder import Folder
from .listing import Source

OUTPUTS = {
    "tiff": True,
    "unwrap": False,
    "keep": "all",
    "nxtomo": False,
    "frames": None,
}  # defaults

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
    examples: dict[int, Source]
    scans: bool  # whether the files bring flats or darks
    gamma_tag: float | str | None
    for_median: Sequence[Source]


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
    core_seconds: float | None = None  # that it took, without the choosing


def images_of(outputs: dict[str, Any], dtype: Any) -> dict[str, np.dtype[Any]]:
    """What a batch stores of each frame, under the names of `Result`."""
    field = {"field": np.dtype(dtype)} if outputs.get("keep", "all") == "all" else {}
    if outputs.get("nxtomo") or not field:
        return {**field, "unwrapped_phase": np.dtype(np.float32)}
    return {**field, "unwrapped_phase": np.finfo(dtype).dtype} if outputs["unwrap"] else field


def pixels(source: Source, reader: FrameReader, reading: Reading) -> Array:
    planes = source.planes
    return reading.finish(planes) if isinstance(planes, np.ndarray) else reader.read(planes)


def checksum(values: Array) -> int:
    return zlib.crc32(np.ascontiguousarray(values).data)


def open_job(request: Request, folder: Folder, threads: int) -> Job:
    """The folder's job, if it is the same; else a new one. Runs on a worker."""
    mask = mask_from(request.calibration["mask"], request.reading)
    prints = _fingerprints(request)
    asked = {**public(request.setup), **vars(Options(**request.options)), **asdict(request.reading)}
    asked |= {**{part: each[0] for part, each in prints.items()}, "mask": mask, **request.outputs}
    comparable = _comparable(asked)
    if '"foreign":' in json.dumps(comparable):
        raise InputError(
            "a batch must store its settings, so it takes no terms or propagators of your own"
        )
    if not folder.job.exists():
        _create(request, folder, mask, comparable, threads)
    job, _, _ = load_job(folder)
    # An earlier release ran with the default of whatever has been added since.
    begun = {**defaults_of(Setup), **defaults_of(Options), **defaults_of(Reading), **OUTPUTS}
    begun |= with_defaults(job.request)
    for part, (_, *others) in prints.items():
        comparable[part] = begun[part] if begun[part] in _comparable(others) else comparable[part]
    if changed := [name for name, value in comparable.items() if begun.get(name) != value]:
        raise another(folder, ", ".join(changed))
    return job


def another(folder: Folder, what: str) -> InputError:
    return InputError(
        f"{folder.path} was begun with another {what}; repeat the earlier "
        "settings to resume, choose another folder, or pass --overwrite to start again"
    )


def load_job(folder: Folder) -> tuple[Job, dict[str, Array | None], dict[str, bytes]]:
    """The job; its mask, and its flat and dark unless files hold them; and its FFT plans."""
    with open_file(folder.job) as file:
        kind_of(file)
        fields = read_record(file, "job")
        wisdom = {name: text.encode() for name, text in read_record(file, "wisdom").items()}
        job = Job(**fields, request=json.loads(file["request"][()]))
        return job, read_record(file, "calibration"), wisdom


def flats_and_darks(
    source: Source,
    reading: Reading,
    resources: ExitStack,
    files: dict[str, Any],
    stored: dict[str, Any],
) -> dict[str, Any]:
    """`files` has the parts that are read anew: from those files, or if None from the scan."""
    scan = source.planes if isinstance(source.planes, tuple) and stored.get("scans", True) else None
    given = {part: files.get(part, 1.0) for part in ("flat", "dark")}
    found = calibration(scan, reading, resources, **given)
    return {part: found[part] if part in files else stored[part] for part in found}


def in_files(request: Request) -> dict[str, Any]:
    """For `flats_and_darks`."""
    parts = {part: request.calibration[part] for part in ("flat", "dark")}
    return {part: each for part, each in parts.items() if each is None or _is_files(each)}


def _is_files(source: Any) -> bool:
    return isinstance(source, list) and bool(files_of(source))


def _comparable(values: Any) -> Any:
    def digest(array: Array) -> str:
        return f"{array.shape} {hashlib.sha256(np.ascontiguousarray(array).data).hexdigest()}"

    return json.loads(json.dumps(plain(values, digest)))


def _fingerprints(request: Request) -> dict[str, list[Any]]:
    """What tells a changed flat or dark. A scan's first row of them stands for those that it may
    yet gain; format 1 has the mean of all."""

    def means(parts: list[Shots], own: bool) -> Array:
        images = [np.zeros(1) if shots is None else mean_of(shots) for shots in parts]
        return (
            np.stack(np.broadcast_arrays(*images))[:, None] if own or len(parts) > 1 else images[0]
        )

    def leading(shots: Shots) -> Shots:
        count = shots and shots.times is not None and int(np.sum(shots.times == shots.times[0]))
        return replace(shots, count=count) if count else shots

    first = request.examples[min(request.examples)].planes
    given = {part: request.calibration[part] for part in ("flat", "dark")}
    median = is_median(given["flat"])
    with ExitStack() as resources:
        scan = first if request.scans and isinstance(first, tuple) else None
        found = calibration(
            scan, request.reading, resources, **given | {"flat": 1.0} if median else given
        )
        prints: dict[str, list[Any]] = {}
        for part, source in given.items():
            if not isinstance(shots := found[part], list):
                prints[part] = ["median" if median and part == "flat" else shots]
                continue
            prints[part] = [means(list(map(leading, shots)), source is None)]
            if any(leading(each) != each for each in shots):
                prints[part].append(means(shots, True))
        return prints


def _create(
    request: Request, folder: Folder, mask: Array | None, comparable: dict[str, Any], threads: int
) -> None:
    files, stored = in_files(request), {"mask": mask, "scans": request.scans}
    with ExitStack() as resources:
        for part in {"flat", "dark"} - set(files):
            source = request.calibration[part]
            arrays = {"flat": None, "dark": None, part: source}
            median = is_median(source) and part == "flat"
            stored[part] = (
                _median(request)
                if median
                else calibration(None, request.reading, resources, **arrays)[part]
            )
    index, frame, result = _first_good(request, files, stored, threads)
    job = {
        "id": uuid.uuid4().hex[:12],
        "setup": result.setup,
        "settings": for_series(Options(**request.options), result.setup, result.settings),
        "notes": [
            f"Frame {index}: {note}" if note.startswith("Masked") else note
            for note in result.notes
            if not note.startswith("Corrected the flux")
        ],
        "shape": frame.shape[1:],
        "reading": asdict(request.reading),
        "outputs": request.outputs,
        "largest_feature": result.largest_feature,
        "example": (index, checksum(frame)),
        "core_seconds": result._run.seconds * threads**0.8,
    }
    wisdom = {name: text.decode() for name, text in wisdom_in_use().items()}
    with drafts(folder.job) as (draft,), draft.open("w+b") as raw, h5py.File(raw, "w") as file:
        write_record(file, "job", job=job, request=comparable, calibration=stored, wisdom=wisdom)


def _median(request: Request) -> Array:
    """As (planes, 1, rows, columns). Integers stay integers, whose full scale a gamma needs."""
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


def _first_good(
    request: Request, files: dict[str, Any], stored: dict[str, Any], threads: int
) -> tuple[int, Array, Result]:
    errors = []
    with FrameReader(request.reading) as reader, warnings.catch_warnings():
        warnings.simplefilter("ignore", ReconstructionWarning)  # the notes hold them
        for index, source in request.examples.items():
            try:
                frame, notes = pixels(source, reader, request.reading), list[str]()
                with ExitStack() as resources:
                    images = flats_and_darks(source, request.reading, resources, files, stored)
                    options = {**request.options, **images, "threads": threads}
                    if request.gamma_tag and options.get("gamma") is None:
                        options["gamma"], *notes = believed_gamma(
                            request.gamma_tag, frame, request.setup, options
                        )
                    solve = Reconstructor(request.setup, frame.shape[1:], **options)
                result = solve._frame(frame, source.exposures)
                return index, frame, replace(result, notes=(*notes, *result.notes))
            except FRAME_ERRORS as error:
                errors.append(f"frame {index}: {error}")
    raise InputError(f"none of the {len(errors)} frames tried could be reconstructed; {errors[0]}")
