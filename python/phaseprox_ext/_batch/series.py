"""A series of frames, from files to files."""

import logging
import sys
from collections.abc import Mapping, Sequence
from dataclasses import fields
from typing import Any, Literal, Unpack

import numpy as np

from .._base import Array, switch, warn_caller
from .._pipeline import OptionKeywords
from ..io import PathLike, Reading, resolved_files
from ..optics import Setup
from .batch_report import BatchReport
from .listing import Listing
from .pools import pool_for
from .running import Host
from .whole_run import checked_outputs, run_series

log = logging.getLogger("phaseprox_ext.batch")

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
    ome_zarr: bool = False,
    frames: slice | range | None = None,
    tune_on: int | Sequence[int] | None = None,
    offsets: Array | PathLike | None = None,
    progress: bool = False,
    **options: Unpack[_BatchKeywords],
) -> BatchReport:
    """Reconstruct a series of frames into a folder.

    Whatever is "auto" is chosen once, on a frame that a survey finds informative, and then holds
    for all. Each frame's fit is compared with that one's. The same call, made again, resumes, and
    takes any frames that the series has gained.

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
        Whether to discard an earlier batch in the folder, instead of resuming it. It stays until
        the new one has been checked and tuned.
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
    ome_zarr : bool
        Whether to copy the phase, and the amplitude if it is kept, to ``result.ome.zarr``. This
        needs the extra ``zarr``.
    frames : slice or range, optional
        A part of the series, such as ``slice(0, 1500, 100)``.
    tune_on : int or sequence of int, optional
        The frames to choose the settings on, counted from 0 in the whole series. Of several, an
        informative one is taken, and the settings are checked on the others.
    offsets : array or path-like, optional
        How far the sample was moved down and right for each exposure of the whole series, in the
        finest pixels, as (frames, planes, 2). They add to the setup's. By default, NXtomo's
        translations are taken where the holograms confirm them. The sample is shown at rest.
    progress : bool
        Whether to show what the batch needs, and how far it is.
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
    keywords: dict[str, Any] = dict(options)
    if "callback" in keywords:
        raise TypeError("callback is not an option of a batch")
    reading = Reading(
        **{f.name: keywords.pop(f.name) for f in fields(Reading) if f.name in keywords}
    )
    outputs = checked_outputs(tiff, unwrap, keep, phase_tiff, nxtomo, frames, tune_on)
    host = _host(switch("progress", progress))
    pool = pool_for(workers, client, threads, host.warn)
    beside = resolved_files([keywords.get(name) for name in ("flat", "dark", "mask")] + [offsets])
    listing = Listing.of(inputs, reading, None if setup is None else len(setup.distances), beside)
    keywords["offsets"] = offsets
    return run_series(
        listing,
        setup,
        output,
        keywords,
        outputs,
        pool,
        host,
        overwrite=overwrite,
        ome_zarr=ome_zarr,
    )


def _host(shows_progress: bool) -> Host:
    def say(text: str) -> None:
        log.info("%s", text)
        if shows_progress:
            print(text, file=sys.stderr)

    return Host(say, warn_caller, shows_progress)
