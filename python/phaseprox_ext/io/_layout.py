"""Which image of which file is which plane of which frame."""

import math
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from .._checks import InputError
from .._prepare.shots import Exposure
from ._paths import split_into_series
from ._reading import Reading
from ._stack import Index, Stack


@dataclass(frozen=True)
class Place:
    path: Path
    index: Index = ()

    def __str__(self) -> str:
        return f"{self.path}{list(self.index) if self.index else ''}"


Frame = tuple[Place, ...]  # one place per plane


class Headers:
    """What each file holds, without its pixels. A file is opened once."""

    def __init__(self, reading: Reading) -> None:
        self.reading = reading
        self._known: dict[Path, Stack] = {}

    def __call__(self, path: Path) -> Stack:
        if path not in self._known:
            with ExitStack() as resources:
                self._known[path] = _emptied(self.reading.open(path, resources))
        return self._known[path]

    def fact(self, place: Place, name: str) -> Any:
        fact = self(place.path).facts.get(name)
        return None if fact is None else fact.at(place.index)

    def exposure(self, place: Place) -> Exposure:
        time, monitor = (self.fact(place, name) for name in ("time", "monitor"))
        return Exposure(time or 0.0, math.nan if monitor is None else monitor)

    def shape(self, frame: Frame) -> tuple[int, int]:
        """The rows and columns after cropping."""
        rows, cols = self.reading.cropped(np.broadcast_to(0, self(frame[0].path).shape[-2:])).shape
        return rows, cols

    def distinct(self, groups: Sequence[Sequence[Path]]) -> list[list[Path]]:
        """Of a series that is spread over files which each describe it all, the first file."""
        if not self(groups[0][0]).members:
            return [list(group) for group in groups]
        seen: set[Path] = set()
        kept: list[list[Path]] = []
        for group in groups:
            kept.append([])
            for path in (path for path in group if path.resolve() not in seen):
                kept[-1].append(path)
                seen |= self(path).members
        return [group for group in kept if group]


def _emptied(stack: Stack) -> Stack:
    parts = {part: _emptied(frames) for part, frames in stack.calibration.items()}
    return replace(stack, image=np.asarray, calibration=parts, relabel=None)


def planes_in(files: Sequence[Path], headers: Headers, expected: int | None) -> Frame:
    """The planes of one frame: every image of every file."""
    places: list[Place] = []
    (files,) = headers.distinct([files])
    for path in files:
        stack = headers(path)
        if len(stack.lead) > 1:
            letter = stack.axes[0]
            raise InputError(
                f"{path} is {stack.describe()}; expected one axis of planes. Pick along another "
                f"with --select {letter}=0 (name the axes with --axes), or use `phaseprox batch`"
            )
        _refuse_planes_last(path, stack, headers, expected if len(files) == 1 else None)
        places += [Place(path, index) for index in np.ndindex(stack.lead)]
    return tuple(places)


def frames_in(groups: Sequence[Sequence[Path]], headers: Headers, planes: int) -> list[Frame]:
    """A series of frames, from the files that each input stands for."""
    groups = headers.distinct(groups)
    files = [path for group in groups for path in group]
    first = headers(files[0])
    if len(first.lead) > 1:
        return [frame for path in files for frame in _frames_of_array(path, headers, planes)]
    if planes == 1:
        return [(place,) for place in _images(files, headers)]
    if first.axes != "P" and planes in (len(groups), len(files)):
        series = groups if len(groups) == planes else [[path] for path in files]
    elif first.lead == (planes,):
        return [tuple(Place(path, (k,)) for k in range(planes)) for path in files]
    elif not first.lead and (runs := split_into_series(files, planes)):
        series = runs
    else:
        _refuse_planes_last(files[0], first, headers, planes)
        raise InputError(
            f"there are {planes} distances and {len(files)} files, the first of "
            f"{first.describe()}; expected one array of (frames, planes, rows, columns), or one "
            "stack, folder or quoted pattern for each distance"
        )
    columns = [_images(group, headers) for group in series]
    if len({len(column) for column in columns}) > 1:
        counts = ", ".join(f"{len(column)} from {column[0].path}" for column in columns)
        raise InputError(f"the distances have unequal numbers of frames: {counts}")
    return list(zip(*columns, strict=True))


def _images(files: Sequence[Path], headers: Headers) -> list[Place]:
    """If the first file holds one image, the others are not opened: a bad one is a bad frame."""
    if not headers(files[0]).lead:
        return [Place(path) for path in files]
    return list(planes_in(files, headers, None))


def _frames_of_array(path: Path, headers: Headers, planes: int) -> list[Frame]:
    stack = headers(path)
    swapped = stack.axes[:1] == "P" or stack.axes[1:] in ("F", "T")
    if len(stack.lead) != 2 or stack.lead[0 if swapped else 1] != planes:
        raise InputError(
            f"{path} is {stack.describe()}, and there are {planes} distances; expected (frames, "
            "planes, rows, columns). Name another order with --axes, as in PFYX, or pick along an "
            "axis with --select"
        )
    return [
        tuple(Place(path, (plane, frame) if swapped else (frame, plane)) for plane in range(planes))
        for frame in range(math.prod(stack.lead) // planes)
    ]


def _refuse_planes_last(path: Path, stack: Stack, headers: Headers, expected: int | None) -> None:
    if headers.reading.axes is not None or len(stack.lead) != 1:
        return
    last = stack.shape[-1]
    if (last == expected and min(stack.shape[:2]) > last) or last <= 4 < min(stack.shape[:2]):
        raise InputError(
            f"{path} has the shape {stack.shape}, whose axis order is unclear; pass --axes YXP if "
            "the planes come last, or --axes PYX if they come first"
        )
