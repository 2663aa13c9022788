"""A series of frames, from files to files."""

import contextlib
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

from .._checks import InputError, one_of, whole
from .._optics import Setup
from .._options import Options
from ..io._consistency import notes_on
from ..io._inputs import files_of, is_median, resolved_files, unless_own
from ..io._paths import PathLike
from ..io._reading import Reading
from .claim import LOCK, claimed
from .folder import Folder, Ledger
from .forecast import forecast, frame_bytes, require_disk
from .frame_columns import angle_columns, flux_notes, mask_notes, offset_columns
from .job import Job, Request, another, images_of, in_files, open_job
from .listing import Listing
from .overview import draw_overview
from .pools import DaskPool, LocalPool, Pool
from .worker import Task, changed_frames

_EXAMPLES = 9
_MEDIAN_FRAMES, _MEDIAN_PIXELS = (
    (15, 101),
    2**28,
)  # at least and at most; and of all, if that allows


@dataclass(frozen=True)
class BatchReport:
    """How a batch ended.

    Attributes:
        result: The HDF5 file with `field`, (frames, rows, columns).
        frames: How many there are in all.
        resumed: How many an earlier run had finished.
        failed: The cause for each bad frame, by its number from 0. Those frames hold NaN.
        notes: On the series; and as `Result.notes`, on the frame that the settings come from.
    """

    result: Path
    frames: int
    resumed: int
    failed: dict[int, str]
    notes: tuple[str, ...]


@dataclass(frozen=True)
class Voice:
    """For what cannot wait for the report."""

    say: Callable[[str], object]
    warn: Callable[[str], object]
    bar: bool


def batch(
    inputs: PathLike | Sequence[PathLike] | np.ndarray,
    setup: Setup | None,
    output: PathLike,
    *,
    workers: int | None = None,
    client: Any = None,
    threads: int | None = None,
    overwrite: bool = False,
    tiff: bool = True,
    unwrap: bool = False,
    keep: str = "all",
    nxtomo: bool = False,
    frames: slice | range | None = None,
    progress: bool = False,
    **options: Any,
) -> BatchReport:
    """Reconstruct a series into the folder `output`. The same call, made again, resumes, and takes
    the frames that the series has gained.

    Whatever is "auto" is chosen once, on the middle frame, and then holds for all.

    Args:
        inputs: A file or an array of (frames, planes, rows, columns); a stack, folder or pattern
            for each distance; or files that each hold one frame.
        setup: None takes the geometry that the files state.
        workers: Frames in work at once on this machine; by default one per core.
        client: A `dask.distributed.Client`, whose workers see the same paths.
        threads: All threads on this machine, or those of each frame on a cluster.
        overwrite: Discard an earlier batch in the folder, instead of resuming it.
        tiff: Also write each frame's amplitude and phase as TIFF.
        unwrap: Store the unwrapped phase too, and write that one as TIFF.
        keep: "all", or "phase" for nothing but the unwrapped phase, in single precision.
        nxtomo: Store the unwrapped phase as NXtomo, in `phase.nx`.
        frames: A part of the series, such as `slice(0, 1500, 100)`.
        progress: Show what the batch needs, and a bar.
        options: Those of `Reconstructor`, where flat, dark and mask may be files too, and flat may
            be "median"; and how to read: `dataset`; `channel`; `select`, as {"T": 0}; `axes`, as
            "PFYX"; `roi`, as (top, bottom, left, right); and `amplitudes`, if the files hold those.
    """
    if workers is not None and client is not None:
        raise InputError("workers and client are both given; expected one of them")
    if "callback" in options:
        raise TypeError("callback is not an option of a batch")
    workers = None if workers is None else whole("workers", workers, 1)
    voice = _voice(progress)
    reading = Reading(**{f.name: options.pop(f.name) for f in fields(Reading) if f.name in options})
    images = {name: _absolute(options.pop(name, None)) for name in ("flat", "dark", "mask")}
    extras, part = resolved_files(list(images.values())), _part(frames)
    planes = None if setup is None else len(setup.distances)
    listing = inputs if isinstance(inputs, Listing) else Listing.of(inputs, reading, planes, extras)
    listing, folder = listing.part(part), Folder(Path(output).expanduser().resolve())
    paths = {path.resolve() for path in {place.path for each in listing.files for place in each}}
    if clash := (extras | paths) & set(folder.products()):
        raise InputError(
            f"{min(clash)} is an input, and the batch would write there; choose another folder"
        )
    files, headers = listing.files, listing.headers
    images |= {part: unless_own(images[part], part, files, headers) for part in ("flat", "dark")}
    notes = notes_on(files, headers, options | images) if files else []
    if setup is None:
        geometry = listing.geometry()
        setup, notes = geometry.setup({}), [*notes, *geometry.notes]
    if not listing.scans and paths & resolved_files([images["flat"]]):
        options = {"flat_modes": 0, "bad_frames": False, **options}  # what varies is the object

    everything = one_of("keep", keep, ("all", "phase")) == "all"
    outputs = {"tiff": bool(tiff and everything), "unwrap": bool(unwrap and everything)}
    written = {
        "keep": keep,
        "nxtomo": bool(nxtomo),
        "frames": part and (part.start, part.stop, part.step),
    }
    request = _request(listing, setup, options, images, {**outputs, **written})
    pool = LocalPool(workers, threads) if client is None else DaskPool(client, threads, voice.warn)
    with _entered(folder, overwrite, voice) as still_ours:
        job, ledger, resumed, more = _run(listing, request, folder, pool, voice, still_ours)
    notes = [*job.notes, *notes, *more, *flux_notes(ledger), *mask_notes(ledger)]
    failed = dict(sorted(ledger.errors.items()))
    return BatchReport(folder.result, len(listing), resumed, failed, tuple(notes))


def _run(
    listing: Listing,
    request: Request,
    folder: Folder,
    pool: Pool,
    voice: Voice,
    still_ours: Callable[[], None],
) -> tuple[Job, Ledger, int, list[str]]:
    """Also returns how many frames were done before, and notes."""
    count, outputs, dtype = len(listing), request.outputs, Options(**request.options).dtype
    size = frame_bytes(np.multiply(listing.shape, request.setup.upsample).tolist(), outputs, dtype)
    if not folder.job.exists():
        require_disk(folder.path, count * size, outputs)
    job = pool.call(open_job, request, folder, pool.threads)
    earlier, stamps, files = folder.ledger(job.id), listing.stamps(), in_files(request)
    had = len(earlier.columns["status"]) if earlier else 0
    if count < max(had, job.example[0] + 1):
        raise another(folder, "number of frames")
    _require_same_inputs(pool, folder, job, listing, stamps, earlier)
    resumed = len(earlier.done) if earlier else 0
    needed = size * (count - resumed * (had == count))  # a longer series is laid out anew
    require_disk(folder.path, needed, outputs)
    if count > resumed:
        voice.say(forecast(count - resumed, needed, job.core_seconds, pool.cores))

    columns, notes = angle_columns(listing, nxtomo=outputs["nxtomo"])
    if request.options.get("register") and len(job.setup.distances) > 1 and had != count:
        course, said = offset_columns(listing, job, folder, files, pool)
        columns, notes = columns | course, notes + said
    shape = (count, *(n * job.setup.upsample for n in job.shape))
    folder.lay_out(job, shape, images_of(outputs, dtype), columns)
    folder.renew_angles(job, columns.get("rotation_angle"))
    ledger, slots, offsets = (
        folder.ledger(job.id),
        folder.slots(job),
        folder.column(job.id, "offsets"),
    )
    assert ledger is not None
    left = np.setdiff1d(np.arange(count), ledger.done).tolist()
    tasks = (
        Task(k, listing.source(k), stamps[k], slots(k), None if offsets is None else offsets[k])
        for k in left
    )
    pace = 0.2 if sys.stderr.isatty() else 10
    bar = tqdm(total=count, initial=resumed, unit="frame", mininterval=pace, disable=not voice.bar)
    with bar, contextlib.closing(pool.run(folder, job, files, tasks, len(left))) as finishing:
        for outcome in finishing:
            still_ours()
            ledger.add(outcome)
            bar.update()
    folder.close(job, ledger)
    draw_overview(folder, ledger)
    return job, ledger, resumed, notes


def _voice(progress: Any) -> Voice:
    def say(text: str) -> None:
        if progress:
            print(text, file=sys.stderr)

    return progress if isinstance(progress, Voice) else Voice(say, warnings.warn, bool(progress))


def _part(frames: Any) -> slice | None:
    if frames is None:
        return None
    if not isinstance(frames, slice | range):
        raise TypeError(f"frames is {frames!r}; expected a slice or a range")
    start, stop = (
        n if n is None else whole("an end of frames", n, -(2**62))
        for n in (frames.start, frames.stop)
    )
    return slice(
        start, stop, whole("the step of frames", 1 if frames.step is None else frames.step, 1)
    )


def _absolute(source: Any) -> Any:
    return [[path.absolute() for path in group] for group in files_of(source)] or source


def _request(
    listing: Listing,
    setup: Setup,
    options: dict[str, Any],
    images: dict[str, Any],
    outputs: dict[str, Any],
) -> Request:
    places = np.linspace(0, len(listing) - 1, _EXAMPLES).round().astype(int).tolist()
    examples = {
        k: listing.source(k) for k in sorted(places, key=lambda k: abs(k - len(listing) // 2))
    }
    affordable = _MEDIAN_PIXELS // (len(setup.distances) * int(np.prod(listing.shape)))
    count = int(np.clip(affordable, *_MEDIAN_FRAMES)) * is_median(images["flat"])
    spread = np.unique(np.linspace(0, len(listing.whole) - 1, count).round().astype(int))
    tag, reading = listing.fact("gamma"), listing.headers.reading
    about = (
        listing.scans,
        tag.value if tag and not reading.amplitudes else None,
        [listing.numbered(k) for k in spread],
    )
    return Request(setup, reading, options, images, outputs, examples, *about)


@contextlib.contextmanager
def _entered(folder: Folder, overwrite: bool, voice: Voice) -> Iterator[Callable[[], None]]:
    new = not folder.path.exists()
    folder.path.mkdir(parents=True, exist_ok=True)
    ours = False
    try:
        with claimed(folder.path, voice.warn) as still_ours:
            ours = True
            if overwrite:
                folder.clear()
            elif not folder.job.exists() and (
                found := [p for p in folder.products() if p.exists()]
            ):
                raise FileExistsError(
                    f"{found[0]} exists, but no batch to resume; pass --overwrite"
                )
            yield still_ours
    finally:
        if new and ours and not folder.job.exists():
            with contextlib.suppress(OSError):
                (folder.path / LOCK).unlink()
                folder.path.rmdir()


def _require_same_inputs(
    pool: Pool,
    folder: Folder,
    job: Job,
    listing: Listing,
    stamps: Sequence[int],
    earlier: Ledger | None,
) -> None:
    """Files that were only moved, copied or mended elsewhere are still the same input."""
    doubtful = {job.example[0]: job.example[1]}
    for k in earlier.done.tolist() if earlier else ():
        assert earlier is not None
        doubtful[k] = int(earlier.columns["input_checksum"][k])
        if stamps[k] and earlier.columns["input_stamp"][k] == stamps[k]:
            del doubtful[k]
    known = [(k, listing.source(k), former) for k, former in sorted(doubtful.items())]
    if known and (changed := pool.call(changed_frames, listing.headers.reading, known)):
        raise InputError(
            f"the input of frame {changed[0]}{' and others' * (len(changed) > 1)} changed since "
            f"{folder.path} was begun; choose another folder, or pass --overwrite to start again"
        )
