"""One run of a batch in its folder, from the first check to the overview."""

import contextlib
import logging
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._base import InputError, Meter, Note, frames_text
from .._pipeline import Options, shown_shape
from ..io import Description, description_of
from .air_survey import surveyed_air
from .claim import LOCK, claimed
from .folder import Folder
from .forecast import forecast, frame_bytes, require_disk
from .frame_columns import angle_columns, offset_columns
from .job import Job, images_of
from .ledger import Ledger
from .listing import Listing
from .motion import require_same_motion
from .nabu_config import remove_nabu_config, write_nabu_config
from .nxtomo_layout import field_of_view_notes, on_the_field
from .opening import another, new_job
from .overview import draw_overview
from .pools import Pool
from .request import Request
from .tiff_files import restore_tiffs
from .worker import Task, changed_frames

log = logging.getLogger("phaseprox_ext.batch")


@dataclass(frozen=True)
class Host:
    """The program that runs a batch: how to tell it what cannot wait for the report."""

    say: Callable[[str], object]
    warn: Callable[[str], object]
    shows_progress: bool
    on_job: Callable[[bool], object] = bool  # once the folder holds this job; True if that is new


@contextlib.contextmanager
def entered(folder: Folder, overwrite: bool, host: Host) -> Iterator[Callable[[], None]]:
    """Claim the folder. One that was made for a run which never began is removed again."""
    new = not folder.path.exists()
    folder.path.mkdir(parents=True, exist_ok=True)
    ours = False
    try:
        with claimed(folder.path, host.warn) as still_ours:
            ours = True
            found = [path for path in folder.products() if path.exists()]
            if found and not (overwrite or folder.job.exists()):
                raise FileExistsError(
                    f"{found[0]} exists, but no batch to resume; pass `overwrite=True`"
                )
            try:
                yield still_ours
            finally:
                folder.next_job.unlink(missing_ok=True)
    finally:
        if new and ours and not folder.job.exists():
            with contextlib.suppress(OSError):
                (folder.path / LOCK).unlink()
                folder.path.rmdir()


def begin_job(
    listing: Listing, request: Request, folder: Folder, pool: Pool
) -> tuple[Job, list[Note]]:
    """Check and tune a new job. Only then does it take the place of whatever the folder held."""
    options = Options(**request.options)
    shape = shown_shape(request.setup, listing.shape, options)
    size = len(listing) * frame_bytes(shape, request.outputs, options.dtype)
    require_disk(folder.path, size, request.outputs, freed=folder.size())
    job = pool.call(new_job, request, folder, pool.threads)
    pool.frames_at_once(job)  # it refuses more workers than fit
    if request.outputs["nxtomo"]:
        _scan_description(listing, job)

    notes = []
    if any(path.exists() for path in folder.products()):
        notes = remove_nabu_config(folder)
        folder.settings.unlink(missing_ok=True)
        folder.clear()
    folder.next_job.replace(folder.job)
    return job, notes


def run_batch(
    listing: Listing,
    request: Request,
    job: Job,
    folder: Folder,
    pool: Pool,
    host: Host,
    still_ours: Callable[[], None],
) -> tuple[Ledger, int, list[Note]]:
    """Do the frames that are missing. Also return how many were done before, and notes."""
    count, outputs, dtype = len(listing), request.outputs, job.settings["dtype"]
    size = frame_bytes(job.field_shape, outputs, dtype)
    earlier, stamps, files = folder.ledger(job.id), listing.stamps(), request.files
    had = len(earlier.columns["status"]) if earlier else 0
    if count < max(had, job.example[0] + 1):
        raise another(folder, "number of frames")
    _require_same_inputs(pool, folder, job, listing, stamps, earlier)
    if earlier:
        require_same_motion(folder.column(job.id, "displacement"), listing, folder)
    done_before = earlier.done.tolist() if earlier else []
    resumed = len(done_before)
    needed = size * (count - resumed if had == count else count)  # a longer one is laid out anew
    require_disk(folder.path, needed, outputs)
    host.say(_tuning_text(listing, job))
    if count > resumed:
        host.say(forecast(count - resumed, needed, job.core_seconds, pool.cores))

    columns, notes = angle_columns(listing, nxtomo=outputs["nxtomo"])
    if had != count:
        registers = bool(request.options.get("register")) and len(job.setup.distances) > 1
        shifts, said = offset_columns(listing, job, folder, files, pool, registers=registers)
        columns, notes = columns | shifts, notes + said
    shape = (count, *job.field_shape)
    scan = _scan_description(listing, job) if outputs["nxtomo"] else Description()
    folder.lay_out(job, shape, images_of(outputs, dtype), columns, scan)
    asked = isinstance(flux := request.options.get("flux"), str) and flux == "air"
    air, on_air = surveyed_air(listing, job, folder, files, pool, asked=asked)
    notes += on_air
    folder.renew_angles(job, columns.get("rotation_angle"))
    ledger, slots = folder.ledger(job.id), folder.slots(job)
    offsets = folder.column(job.id, "offsets")
    assert ledger is not None
    left = np.setdiff1d(np.arange(count), ledger.done).tolist()

    def task(k: int) -> Task:
        shifts, known = None if offsets is None else offsets[k], air.get(listing.numbers[k])
        return Task(k, listing.source(k), stamps[k], slots(k), shifts, known)

    tasks = map(task, left)
    meter = Meter("frames", count, resumed) if host.shows_progress else None
    outcomes = pool.run(folder, job, files, listing.source(job.example[0]), tasks, len(left))
    with (
        contextlib.closing(outcomes),
        contextlib.closing(meter) if meter else contextlib.nullcontext(),
    ):
        for outcome in outcomes if left else ():
            still_ours()
            ledger.add(outcome)
            log.debug("Frame %d %s.", outcome.index, "failed" if outcome.error else "is done")
            if meter:
                meter.advance()
    folder.close(job, ledger)
    notes += restore_tiffs(folder, outputs, done_before)
    draw_overview(folder, ledger)
    if outputs["nxtomo"]:
        notes += write_nabu_config(folder, scan, shape[-1])
        notes += field_of_view_notes(scan, columns.get("rotation_angle"))
    return ledger, resumed, notes


def _tuning_text(listing: Listing, job: Job) -> str:
    checked = [listing.numbers[k] for k in job.checked if k < len(listing)]
    also = f", and checked on {frames_text(checked)}" if checked else ""
    return f"The settings were chosen on frame {listing.numbers[job.example[0]]}{also}."


def _scan_description(listing: Listing, job: Job) -> Description:
    places = [frame[0] for frame in listing.files]
    first = listing.headers(places[0].path) if places else listing.whole[0]
    scan = description_of(places, listing.headers)
    # The phase shows the sample at rest, so a tomography program must not shift it again.
    undone = {f"sample/{name}" for name in listing.motion.motors} if listing.motion else set()
    items = {name: item for name, item in scan.items.items() if name not in undone}
    return on_the_field(replace(scan, items=items), job, first.shape[-2:])


def _require_same_inputs(
    pool: Pool,
    folder: Folder,
    job: Job,
    listing: Listing,
    stamps: Sequence[int],
    earlier: Ledger | None,
) -> None:
    """Refuse changed pixels. A file that was only moved or copied is still the same input."""
    doubtful = {job.example[0]: job.example[1]}
    for k in earlier.done.tolist() if earlier else ():
        assert earlier is not None
        doubtful[k] = int(earlier.columns["input_checksum"][k])
        if stamps[k] and earlier.columns["input_stamp"][k] == stamps[k]:
            del doubtful[k]
    known = [(k, listing.source(k), former) for k, former in sorted(doubtful.items())]
    if known and (changed := pool.call(changed_frames, listing.headers.reading, known)):
        others = " and others" if len(changed) > 1 else ""
        raise InputError(
            f"the input of frame {changed[0]}{others} changed since "
            f"{folder.path} was begun; choose another folder, or pass `overwrite=True` to start "
            "again"
        )
