"""A series of frames, from files to files."""

import logging
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, Literal, Unpack

import numpy as np

from .._base import Array, InputError, Note, box, one_of, optional, switch, warn_caller, whole
from .._pipeline import OptionKeywords, box_slices, with_tabulated_ratio
from ..io import PathLike, Reading, files_of, is_median, notes_on, resolved_files, unless_own
from ..optics import Setup
from .folder import Folder
from .frame_columns import flux_notes, mask_notes
from .listing import Listing
from .pools import DaskPool, LocalPool
from .request import Request
from .running import Voice, entered, run_batch

log = logging.getLogger("phaseprox_ext.batch")

_EXAMPLES = 9  # frames that are tried in turn, until one gives the settings
_MEDIAN_FRAMES = (15, 101)  # at least and at most
_MEDIAN_PIXELS = 2**28  # of all those frames, if that allows

_Images = Array | float | PathLike | Sequence[PathLike] | Sequence[Sequence[PathLike]] | None


class _BatchKeywords(OptionKeywords, total=False):
    flat: _Images
    dark: _Images
    mask: _Images
    dataset: str | Sequence[str] | None
    channel: str | int | None
    select: Mapping[str, int]
    axes: str | None
    roi: tuple[int | None, ...] | None
    amplitudes: bool


@dataclass(frozen=True)
class BatchReport:
    """How a batch ended.

    Attributes
    ----------
    result : pathlib.Path
        The HDF5 file with ``field``, of the shape (frames, rows, columns).
    frames : int
        How many there are in all.
    resumed : int
        How many an earlier run had finished.
    failed : dict of int to str
        The cause for each bad frame, by its number from 0. Those frames hold NaN.
    notes : tuple of Note
        On the series, and on the frame that the settings come from.

    Examples
    --------
    >>> frames = np.ones((3, 16, 16))
    >>> frames[2] = np.nan
    >>> setup = pp.Setup(1e-10, 1e-6, [0.01])
    >>> report = pp.batch(frames, setup, "with-a-gap", algorithm="paganin", delta_beta=100)
    >>> report.frames, list(report.failed)
    (3, [2])
    """

    result: Path
    frames: int
    resumed: int
    failed: dict[int, str]
    notes: tuple[Note, ...]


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
    keep: Literal["all", "phase"] = "all",
    phase_tiff: bool = False,
    nxtomo: bool = False,
    frames: slice | range | None = None,
    progress: bool = False,
    **options: Unpack[_BatchKeywords],
) -> BatchReport:
    """Reconstruct a series of frames into a folder.

    Whatever is "auto" is chosen once, on the middle frame, and then holds for all. The same call,
    made again, resumes, and takes any frames that the series has gained.

    Parameters
    ----------
    inputs : array, path-like or sequence of path-like
        An array or a file of (frames, planes, rows, columns); a stack, folder or pattern for each
        distance; or files that each hold one frame.
    setup : Setup or None
        None takes the geometry that the files state.
    output : path-like
        The folder.
    workers : int, optional
        How many frames are in work at once on this machine. By default, one for each core.
    client : dask.distributed.Client, optional
        Runs the frames on a cluster, whose workers must see the same paths.
    threads : int, optional
        All threads on this machine, or those of each frame on a cluster.
    overwrite : bool
        Whether to discard an earlier batch in the folder, instead of resuming it.
    tiff : bool
        Whether to write each frame's amplitude and phase as TIFF too, if all is kept.
    unwrap : bool
        Whether to store the unwrapped phase too, and to write that one as TIFF.
    keep : {"all", "phase"}
        "phase" stores nothing but the unwrapped phase, in single precision.
    phase_tiff : bool
        Whether to write that as TIFF too, if only the phase is kept.
    nxtomo : bool
        Whether to store the unwrapped phase as NXtomo, in ``phase.nx``, with the scan's
        geometry. ``nabu.conf`` beside it is a configuration for the tomography program nabu.
    frames : slice or range, optional
        A part of the series, such as ``slice(0, 1500, 100)``.
    progress : bool
        Whether to show what the batch needs, and a bar.
    **options
        Those of `reconstruct`, without the callback and without terms of your own. Flat, dark and
        mask may be files too, and flat may be "median". Further options say how to read:
        ``dataset``, or a list of them with one for each plane; ``channel``; ``select``, as
        ``{"T": 0}``; ``axes``, as "PFYX"; ``roi``, as (top, bottom, left, right); and
        ``amplitudes``, if the files hold those. A box of ``air`` is counted inside the ``roi``.

    Returns
    -------
    BatchReport

    Raises
    ------
    InputError
        If the folder was begun with other inputs or other settings.

    Examples
    --------
    >>> setup = pp.Setup(1e-10, 1e-6, [0.01])
    >>> report = pp.batch(np.ones((4, 16, 16)), setup, "scan", algorithm="paganin", delta_beta=100)
    >>> pp.io.load(report.result, frame=3).unwrapped_phase.shape
    (16, 16)
    """
    if workers is not None and client is not None:
        raise InputError("workers and client are both given; expected one of them")
    keywords: dict[str, Any] = dict(options)
    if "callback" in keywords:
        raise TypeError("callback is not an option of a batch")
    workers = None if workers is None else whole("workers", workers, 1)
    overwrite, tiff = switch("overwrite", overwrite), switch("tiff", tiff)
    unwrap, nxtomo = switch("unwrap", unwrap), switch("nxtomo", nxtomo)
    voice = _voice(progress)
    reading = Reading(
        **{f.name: keywords.pop(f.name) for f in fields(Reading) if f.name in keywords}
    )
    images = {name: _absolute(keywords.pop(name, None)) for name in ("flat", "dark", "mask")}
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

    everything = one_of("keep", keep, ("all", "phase")) == "all"
    outputs = {
        "tiff": tiff and everything,
        "phase_tiff": switch("phase_tiff", phase_tiff) and not everything,
        "unwrap": unwrap and everything,
        "keep": keep,
        "nxtomo": nxtomo,
        "frames": part and (part.start, part.stop, part.step),
    }
    request = _request(listing, setup, keywords, images, outputs)
    pool = LocalPool(workers, threads) if client is None else DaskPool(client, threads, voice.warn)
    with entered(folder, overwrite, voice) as still_ours:
        job, ledger, resumed, more = run_batch(listing, request, folder, pool, voice, still_ours)
    notes = [*job.notes, *notes, *more, *flux_notes(ledger), *mask_notes(ledger)]
    failed = dict(sorted(ledger.errors.items()))
    return BatchReport(folder.result, len(listing), resumed, failed, tuple(notes))


def _voice(progress: Any) -> Voice:
    def say(text: str) -> None:
        log.info("%s", text)
        if progress:
            print(text, file=sys.stderr)

    return (
        progress
        if isinstance(progress, Voice)
        else Voice(say, warn_caller, switch("progress", progress))
    )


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
    count = int(np.clip(affordable, *_MEDIAN_FRAMES)) if is_median(images["flat"]) else 0
    spread = np.unique(np.linspace(0, len(listing.whole) - 1, count).round().astype(int))
    tag, reading = listing.fact("gamma"), listing.headers.reading
    return Request(
        setup,
        reading,
        options,
        images,
        outputs,
        examples,
        scans=listing.scans,
        gamma_tag=tag.value if tag and not reading.amplitudes else None,
        for_median=[listing.numbered(k) for k in spread],
    )
