"""A series of frames, from files to files."""

import contextlib
import os
import sys
import warnings
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import filelock
import numpy as np
from tqdm import tqdm

from .._checks import InputError, one_of, whole
from .._optics import Setup
from ..io._hdf5_file import NO_LOCKS
from ..io._inputs import files_of, resolved_files
from ..io._layout import Frame, frames_in
from ..io._paths import PathLike, expand
from ..io._reading import Reading
from .folder import Folder, Outcome
from .job import Job, Request, Source, open_job
from .pools import DaskPool, LocalPool
from .worker import Task, changed_frames

_EXAMPLES = 9


@dataclass(frozen=True)
class BatchReport:
    """How a batch ended.

    Attributes:
        result: The HDF5 file with `field`, (frames, rows, columns).
        frames: How many there are in all.
        resumed: How many an earlier run had finished.
        failed: The cause for each bad frame, by its number from 0. Those frames hold NaN.
        notes: As `Result.notes`, for the frame from which the settings were chosen.
    """

    result: Path
    frames: int
    resumed: int
    failed: dict[int, str]
    notes: tuple[str, ...]


def batch(
    inputs: PathLike | Sequence[PathLike] | np.ndarray,
    setup: Setup,
    output: PathLike,
    *,
    workers: int | None = None,
    client: Any = None,
    threads: int | None = None,
    overwrite: bool = False,
    tiff: bool = True,
    unwrap: bool = False,
    keep: str = "all",
    progress: bool = False,
    **options: Any,
) -> BatchReport:
    """Reconstruct a series into the folder `output`. The same call, made again, resumes.

    Whatever is "auto" is chosen once, on the middle frame, and then holds for all.

    Args:
        inputs: A file or an array of (frames, planes, rows, columns); a stack, folder or pattern
            for each distance; or files that each hold one frame.
        workers: Frames in work at once on this machine; by default one per core.
        client: A `dask.distributed.Client`, whose workers see the same paths.
        threads: All threads on this machine, or those of each frame on a cluster.
        overwrite: Discard an earlier batch in the folder, instead of resuming it.
        tiff: Also write each frame's amplitude and phase as TIFF.
        unwrap: Store the unwrapped phase too, and write that one as TIFF.
        keep: "all", or "phase" for nothing but the unwrapped phase, in single precision.
        progress: Show a bar.
        options: Those of `Reconstructor`, where flat, dark and mask may be files too; and how to
            read: `dataset`; `channel`; `select`, as {"T": 0}; `axes`, as "PFYX"; `roi`, as
            (top, bottom, left, right); and `amplitudes`, if the files hold those.
    """
    if workers is not None and client is not None:
        raise InputError("workers and client are both given; expected one of them")
    workers = None if workers is None else whole("workers", workers, 1)
    reading = Reading(**{f.name: options.pop(f.name) for f in fields(Reading) if f.name in options})
    images = {name: _absolute(options.pop(name, None)) for name in ("flat", "dark", "mask")}
    if "callback" in options:
        raise TypeError("callback is not an option of a batch")
    extras = resolved_files(list(images.values()))
    sources = series(inputs, reading, len(setup.distances), extras)
    folder = Folder(Path(output).expanduser().resolve())
    _protect_inputs(folder, sources, extras)

    places = np.linspace(0, len(sources) - 1, _EXAMPLES).round().astype(int).tolist()
    examples = {k: sources[k] for k in sorted(places, key=lambda k: abs(k - len(sources) // 2))}
    everything = one_of("keep", keep, ("all", "phase")) == "all"
    outputs = {
        "tiff": bool(tiff and everything),
        "unwrap": bool(unwrap and everything),
        "keep": keep,
    }
    request = Request(setup, reading, options, images, outputs, len(sources), examples)
    pool = LocalPool(workers, threads) if client is None else DaskPool(client, threads)
    with _claimed(folder, overwrite):
        job = pool.call(open_job, request, folder, pool.threads)
        shape = (len(sources), *(n * setup.upsample for n in job.shape))
        facts = job.setup, job.settings, job.notes, job.largest_feature
        folder.lay_out(job.id, shape, *facts, job.images)
        offsets, outcomes = folder.offsets(job.id), folder.finished(job.id)
        stamps = _stamps(sources)
        _require_same_inputs(pool, folder, job, reading, sources, stamps, outcomes)

        resumed = len(outcomes)
        tasks = [
            Task(k, s, stamps[k], offsets[k]) for k, s in enumerate(sources) if k not in outcomes
        ]
        pace = 0.2 if sys.stderr.isatty() else 10
        shown = {"unit": "frame", "mininterval": pace, "disable": not progress}
        bar = tqdm(total=len(sources), initial=resumed, **shown)
        with bar, contextlib.closing(pool.run(folder, job, tasks)) as finishing:
            for outcome in finishing:
                outcomes[outcome.index] = outcome
                bar.update()
        folder.close(job.id, outcomes)
    failed = {k: outcome.error for k, outcome in sorted(outcomes.items()) if outcome.error}
    return BatchReport(folder.result, len(sources), resumed, failed, tuple(job.notes))


class Listed(list[Frame]):
    """The frames of files whose headers have been read."""


def series(inputs: Any, reading: Reading, planes: int, skip: set[Path]) -> Sequence[Source]:
    if isinstance(inputs, Listed):
        return inputs
    if isinstance(inputs, np.ndarray):
        frames = inputs[:, None] if inputs.ndim == 3 and planes == 1 else inputs
        if frames.ndim != 4 or frames.shape[1] != planes or frames.size == 0:
            raise InputError(
                f"inputs has shape {inputs.shape}; expected (frames, {planes}, rows, columns)"
            )
        return list(frames)
    names = [inputs] if isinstance(inputs, str | os.PathLike) else inputs
    if not names:
        raise InputError("inputs is empty; expected files, folders or patterns")
    groups = [[path.absolute() for path in expand(name, skip)] for name in names]
    return Listed(frames_in(groups, reading, planes))


def _absolute(source: Any) -> Any:
    return [[path.absolute() for path in group] for group in files_of(source)] or source


def _protect_inputs(folder: Folder, sources: Sequence[Source], extras: set[Path]) -> None:
    paths = {place.path for frame in sources if isinstance(frame, tuple) for place in frame}
    if clash := (extras | {path.resolve() for path in paths}) & set(folder.products()):
        raise InputError(
            f"{min(clash)} is an input, and the batch would write there; choose another folder"
        )


@contextlib.contextmanager
def _claimed(folder: Folder, overwrite: bool) -> Iterator[None]:
    """The system releases the lock however the process ends."""
    new = not folder.path.exists()
    folder.path.mkdir(parents=True, exist_ok=True)
    lock = filelock.FileLock(folder.path / ".lock")
    try:
        lock.acquire(timeout=0)
    except filelock.Timeout:
        raise RuntimeError(f"another batch is running in {folder.path}") from None
    except OSError as error:
        if error.errno not in NO_LOCKS:
            raise
        warnings.warn(f"{folder.path} has no file locks; start no second batch there", stacklevel=2)
    try:
        if overwrite:
            folder.clear()
        elif not folder.job.exists() and (found := [p for p in folder.products() if p.exists()]):
            raise FileExistsError(f"{found[0]} exists, but no batch to resume; pass --overwrite")
        yield
    finally:
        lock.release()
        if new and not folder.job.exists():
            with contextlib.suppress(OSError):
                Path(lock.lock_file).unlink(missing_ok=True)
                folder.path.rmdir()


def _stamps(sources: Sequence[Source]) -> list[int]:
    """A number per frame that changes with its files; 0 where only the pixels can tell."""
    facts: dict[Path, tuple[int, ...]] = {}

    def stamp(frame: Source) -> int:
        if not isinstance(frame, tuple):
            return 0
        for place in frame:
            if place.path not in facts:
                status = place.path.stat()
                facts[place.path] = (status.st_size, status.st_mtime_ns, status.st_ctime_ns)
        return zlib.crc32(ascii([(str(place), facts[place.path]) for place in frame]).encode())

    return [stamp(frame) for frame in sources]


def _require_same_inputs(
    pool: LocalPool | DaskPool,
    folder: Folder,
    job: Job,
    reading: Reading,
    sources: Sequence[Source],
    stamps: Sequence[int],
    finished: dict[int, Outcome],
) -> None:
    """Files that were only moved, copied or mended elsewhere are still the same input."""
    doubtful = {
        k: old.checksum for k, old in finished.items() if old.stamp != stamps[k] or not old.stamp
    }
    if job.example[0] not in finished:
        doubtful[job.example[0]] = job.example[1]
    known = [(k, sources[k], former) for k, former in sorted(doubtful.items())]
    if known and (changed := pool.call(changed_frames, reading, known)):
        raise InputError(
            f"the input of frame {changed[0]}{' and others' * (len(changed) > 1)} changed since "
            f"{folder.path} was begun; choose another folder, or pass --overwrite to start again"
        )
