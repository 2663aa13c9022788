"""From a listed series to a report. The function `batch` and the command both come here."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._base import InputError, Note, box, one_of, optional, switch, whole
from .._pipeline import box_slices, with_tabulated_ratio
from ..io import PathLike, files_of, is_median, notes_on, resolved_files, unless_own, user_path
from ..optics import Setup
from .batch_report import BatchReport
from .folder import Folder
from .frame_columns import flux_notes, mask_notes, suspect_notes
from .job import load_job
from .listing import Listing, Source
from .motion import given_motion, recorded_motion
from .ome_zarr import require_zarr, write_ome_zarr
from .opening import same_job
from .pools import Pool
from .request import Request
from .running import Host, begin_job, entered, run_batch
from .survey import SURVEYED_FRAMES

_MEDIAN_FRAMES = (15, 101)  # at least and at most
_MEDIAN_PIXELS = 2**28  # of all those frames, if that allows


def checked_outputs(
    tiff: Any, unwrap: Any, keep: Any, phase_tiff: Any, nxtomo: Any, frames: Any, tune_on: Any
) -> dict[str, Any]:
    """Check the arguments of `batch` that say what to do, in the form that a job stores."""
    everything, part = one_of("keep", keep, ("all", "phase")) == "all", _part(frames)
    named = None if tune_on is None else [whole("tune_on", k, 0) for k in np.atleast_1d(tune_on)]
    if named == []:
        raise InputError("tune_on is empty; expected the number of a frame, or several")
    return {
        "tiff": switch("tiff", tiff) and everything,
        "phase_tiff": switch("phase_tiff", phase_tiff) and not everything,
        "unwrap": switch("unwrap", unwrap) and everything,
        "keep": keep,
        "nxtomo": switch("nxtomo", nxtomo),
        "frames": part and (part.start, part.stop, part.step),
        "tune_on": named,
    }


def run_series(
    listing: Listing,
    setup: Setup | None,
    output: PathLike,
    keywords: dict[str, Any],
    outputs: dict[str, Any],
    pool: Pool,
    host: Host,
    *,
    overwrite: bool,
    ome_zarr: bool = False,
) -> BatchReport:
    """`keywords` are a reconstruction's options, with the flat, dark, mask and offsets."""
    listing = listing.part(outputs["frames"] and slice(*outputs["frames"]))
    folder, overwrite = Folder(user_path(output).resolve()), switch("overwrite", overwrite)
    # It is only a copy, so a finished batch can gain it. One that is there is kept current.
    if ome_zarr := switch("ome_zarr", ome_zarr) or (folder.ome_zarr.exists() and not overwrite):
        require_zarr()
    keywords = dict(keywords)
    offsets = keywords.pop("offsets", None)
    request, notes = _request(listing, setup, keywords, outputs, folder)
    motion = None if offsets is None else given_motion(listing, offsets, request)
    with entered(folder, overwrite, host) as still_ours:
        is_new = overwrite or not folder.job.exists()
        if motion is None and (is_new or not _begun_at_rest(folder)):
            motion, on_motion = recorded_motion(listing, request, pool)
            notes += on_motion
        listing = replace(listing, motion=motion)
        request = replace(request, examples={k: listing.source(k) for k in request.examples})
        if is_new:
            job, on_files = begin_job(listing, request, folder, pool)
            notes += on_files
        else:
            job = pool.call(same_job, request, folder)
        host.on_job(is_new)
        ledger, resumed, more = run_batch(listing, request, job, folder, pool, host, still_ours)
        if ome_zarr:
            write_ome_zarr(folder, job, ledger)
    of_frames = [*flux_notes(ledger, more), *mask_notes(ledger), *suspect_notes(ledger)]
    return BatchReport(
        folder.result,
        len(listing),
        resumed,
        failed=dict(sorted(ledger.errors.items())),
        notes=(*job.notes, *notes, *more, *of_frames),
        suspects=ledger.codes("frame_doubts"),
        note_codes=ledger.codes("frame_notes"),
        misfits=tuple(ledger.columns["misfit"].tolist()),
        tuned_on=listing.numbers[job.example[0]],
        checked_on=tuple(listing.numbers[k] for k in job.checked if k < len(listing)),
    )


def _begun_at_rest(folder: Folder) -> bool:
    """Tell whether the folder's frames ran without displacements, as all did up to format 3."""
    job = load_job(folder.job).job
    return folder.ledger(job.id) is not None and folder.column(job.id, "displacement") is None


def _request(
    listing: Listing,
    setup: Setup | None,
    keywords: dict[str, Any],
    outputs: dict[str, Any],
    folder: Folder,
) -> tuple[Request, list[Note]]:
    """Check that the files and the options go together. Also return notes on them."""
    images = {name: _absolute(keywords.pop(name, None)) for name in ("flat", "dark", "mask")}
    files, headers = listing.files, listing.headers
    paths = {path.resolve() for path in {place.path for each in files for place in each}}
    if clash := (resolved_files(list(images.values())) | paths) & set(folder.products()):
        raise InputError(
            f"{min(clash)} is an input, and the batch would write there; choose another folder"
        )
    images |= {part: unless_own(images[part], part, files, headers) for part in ("flat", "dark")}
    notes = notes_on(files, headers, keywords | images) if files else []
    if setup is None:
        geometry = listing.geometry()
        setup, notes = geometry.setup({}), [*notes, *geometry.notes]
    keywords, on_ratio = with_tabulated_ratio(keywords, setup)
    notes += on_ratio
    if (air := optional(box)("air", keywords.get("air"))) is not None:  # before any frame is blamed
        box_slices(air, (listing.shape[0], listing.shape[1]))
    if not listing.scans and paths & resolved_files([images["flat"]]):
        keywords = {"flat_modes": 0, "bad_frames": False, **keywords}  # what varies is the object

    tag, reading = listing.fact("gamma"), headers.reading
    request = Request(
        setup,
        reading,
        keywords,
        images,
        outputs,
        listing.shape,
        first=listing.source(0),
        examples={k: listing.source(k) for k in _examples(listing, outputs["tune_on"])},
        scans=listing.scans,
        gamma_tag=tag.value if tag and not reading.amplitudes else None,
        for_median=_for_median(listing, setup) if is_median(images["flat"]) else [],
    )
    return request, notes


def _examples(listing: Listing, named: Sequence[int] | None) -> list[int]:
    """List the positions of the frames to choose the settings on, from the middle outwards."""
    if named is None:
        places = np.linspace(0, len(listing) - 1, SURVEYED_FRAMES).round().astype(int).tolist()
        return sorted(set(places), key=lambda k: (abs(k - len(listing) // 2), k))
    if outside := [number for number in named if number not in listing.numbers]:
        raise InputError(
            f"tune_on has {outside[0]}; expected one of the batch's {len(listing)} frames, which "
            f"run from {listing.numbers[0]} to {listing.numbers[-1]}"
        )
    return [listing.numbers.index(number) for number in named]


def _for_median(listing: Listing, setup: Setup) -> list[Source]:
    affordable = _MEDIAN_PIXELS // (len(setup.distances) * math.prod(listing.shape))
    count = int(np.clip(affordable, *_MEDIAN_FRAMES))
    spread = np.unique(np.linspace(0, len(listing.whole) - 1, count).round().astype(int))
    return [listing.numbered(k) for k in spread]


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
