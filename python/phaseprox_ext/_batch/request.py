"""What the user asked of a batch, and whether that is what its folder was begun with."""

import hashlib
import json
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from .._base import Array, InputError, Shots
from .._pipeline import Options
from ..io import (
    Reading,
    calibration,
    defaults_of,
    files_of,
    is_median,
    mean_of,
    plain,
    public,
    with_defaults,
)
from ..optics import Setup
from .job import DEFAULT_OUTPUTS, Job
from .listing import Source


@dataclass(frozen=True)
class Request:
    setup: Setup
    reading: Reading
    options: dict[str, Any]
    calibration: dict[str, Any]  # flat, dark and mask, as arrays or files
    outputs: dict[str, Any]
    shape: Sequence[int]  # of each plane
    first: Source  # of the frames
    examples: dict[int, Source]  # frames to choose the settings on, the preferred ones first
    scans: bool  # whether the files bring flats or darks
    gamma_tag: float | str | None
    for_median: Sequence[Source]

    @property
    def files(self) -> dict[str, Any]:
        """Return the flat and the dark that every run reads anew, for `flats_and_darks`."""
        parts = {part: self.calibration[part] for part in ("flat", "dark")}
        return {
            part: source
            for part, source in parts.items()
            if source is None or (isinstance(source, list) and files_of(source))
        }


class Fingerprint:
    """A request as JSON values, with a digest in the place of each array."""

    def __init__(self, request: Request, mask: Array | None) -> None:
        self._means = _comparable(_calibration_means(request))
        self.values: dict[str, Any] = _comparable(
            {
                **public(request.setup),
                **Options(**request.options).keywords(),
                **asdict(request.reading),
                "mask": mask,
                **request.outputs,
            }
        )
        self.values |= {part: forms[0] for part, forms in self._means.items()}
        if '"foreign":' in json.dumps(self.values):
            raise InputError(
                "a batch must store its settings, so it takes no terms or propagators of your own"
            )

    def changed_since(self, job: Job) -> list[str]:
        """Name what differs from the job's request."""
        # An earlier release ran with the default of whatever has been added since.
        begun = {**defaults_of(Setup), **defaults_of(Reading), **DEFAULT_OUTPUTS}
        begun |= plain(Options().keywords(), str) | with_defaults(job.request)
        return [
            name
            for name, value in self.values.items()
            if begun.get(name) not in self._means.get(name, [value])
        ]


def _comparable(values: Any) -> Any:
    def digest(array: Array) -> str:
        return f"{array.shape} {hashlib.sha256(np.ascontiguousarray(array).data).hexdigest()}"

    return json.loads(json.dumps(plain(values, digest)))


def _calibration_means(request: Request) -> dict[str, list[Any]]:
    """List the forms by which the flat and the dark are known again.

    A scan's first group of them stands for those that it may yet gain. Format 1 has the mean
    of all.
    """
    first = request.first.planes
    scan = first if request.scans and isinstance(first, tuple) else None
    given = {part: request.calibration[part] for part in ("flat", "dark")}
    median = is_median(given["flat"])
    forms: dict[str, list[Any]] = {}
    with ExitStack() as resources:
        flat = 1.0 if median else given["flat"]
        found = calibration(scan, request.reading, resources, flat, given["dark"])
        for part, source in given.items():
            if not isinstance(shots := found[part], list):
                forms[part] = ["median" if median and part == "flat" else shots]
                continue
            leading = [_first_group(each) for each in shots]
            forms[part] = [_means(leading, by_plane=source is None)]
            if leading != shots:
                forms[part].append(_means(shots, by_plane=True))
    return forms


def _means(planes: list[Shots | None], *, by_plane: bool) -> Array:
    images = [np.zeros(1) if shots is None else mean_of(shots) for shots in planes]
    if by_plane or len(planes) > 1:
        return np.stack(np.broadcast_arrays(*images))[:, None]
    return images[0]


def _first_group(shots: Shots | None) -> Shots | None:
    if shots is None or shots.times is None:
        return shots
    count = int(np.sum(shots.times == shots.times[0]))
    return replace(shots, count=count) if 0 < count < shots.count else shots
