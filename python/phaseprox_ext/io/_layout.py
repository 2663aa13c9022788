"""Which image of which file is which plane of which frame."""

import contextlib
import math
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from .._base import Exposure, InputError, Note, doubt, notice
from ._entries import EntryPath
from ._paths import split_into_series
from ._reading import Reading
from ._stack import Index, Stack


@dataclass(frozen=True)
class Place:
    path: Path
    index: Index = ()

    def __str__(self) -> str:
        entry = f"::{self.path.dataset}" if isinstance(self.path, EntryPath) else ""
        return f"{self.path}{entry}{list(self.index) if self.index else ''}"


Frame = tuple[Place, ...]  # one place per plane
_MOST_TRIED = 16


class Headers:
    """What each file holds, without its pixels. A file is opened once."""

    def __init__(self, reading: Reading) -> None:
        self.reading = reading
        self.known: dict[Path, Stack] = {}
        self.notes: list[Note] = []
        self._model: Stack | None = None

    def __call__(self, path: Path) -> Stack:
        if path not in self.known:
            try:
                with ExitStack() as resources:
                    stack = _emptied(self.reading.open(path, resources))
            except InputError:
                if self._model is None:
                    raise
                stack = self._model
            if "empty" in stack.facts:
                raise InputError(
                    f"{path} has flats or darks, but no projections{' yet' * stack.live}"
                )
            self.known[path] = stack
            self.notes += [notice("unread-data", f"{path} {note}.") for note in stack.notes]
            if stack.live:
                text = f"{path} is being written, and is read as far as it goes."
                self.notes.append(notice("unfinished-file", text))
        return self.known[path]

    def allow_bad(self, files: Sequence[Path]) -> None:
        """Let a good file describe the bad ones, which among single images are only bad frames."""
        for path in files[:_MOST_TRIED]:
            with contextlib.suppress(InputError):
                self._model = None if self(path).lead else self(path)
                return

    def fact(self, place: Place, name: str) -> Any:
        fact = self(place.path).facts.get(name)
        return None if fact is None else fact.at(place.index)

    def exposure(self, place: Place) -> Exposure:
        stated = {name: self.fact(place, name) for name in ("time", "monitor", "seconds")}
        return Exposure(**{name: value for name, value in stated.items() if value is not None})

    def shape(self, frame: Frame) -> tuple[int, int]:
        """Return the rows and columns after cropping."""
        rows, cols = self.reading.cropped(np.broadcast_to(0, self(frame[0].path).shape[-2:])).shape
        return rows, cols

    def distinct(self, groups: Sequence[Sequence[Path]]) -> list[list[Path]]:
        """Keep only the first file of a series whose files each describe all of it."""
        first, seen = self(groups[0][0]), set[Path]()
        if not (first.members or first.lead):
            return [list(group) for group in groups]
        kept: list[list[Path]] = []
        for group in groups:
            kept.append([])
            for path in (path for path in group if not seen or path.resolve() not in seen):
                kept[-1].append(path)
                if first.members or ".ome." in path.name.lower():
                    with contextlib.suppress(InputError):  # it is for the reader to name
                        seen |= self(path).members
        return [group for group in kept if group]


def _emptied(stack: Stack) -> Stack:
    parts = {part: _emptied(frames) for part, frames in stack.calibration.items()}
    return replace(stack, image=np.asarray, calibration=parts, relabel=None)


def planes_in(files: Sequence[Path], headers: Headers, expected: int | None) -> Frame:
    """List the planes of one frame, which are all the images of all the files."""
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
    """List the frames of a series, from the files that each input stands for."""
    groups = headers.distinct(groups)
    files = [path for group in groups for path in group]
    first = headers(files[0])
    if len(first.lead) > 1:
        return [frame for path in files for frame in _frames_of_array(path, headers, planes)]
    if planes == 1:
        return [(place,) for place in _images(files, headers)]
    # ImageJ calls any stack's axis Z, so that alone does not outweigh an input for each distance.
    deep = first.axes == "Z" and ("distances" in first.facts or len(groups) != planes)
    holds_planes = first.axes == "P" or (deep and first.lead == (planes,))
    square = first.lead == (planes,) and planes in (len(groups), len(files))
    if square and first.axes not in ("P", "F", "T") and "distances" not in first.facts:
        taken, other = ("frame", "FYX") if holds_planes else ("distance", "PYX")
        text = (
            f"There are as many files as images in each. A file is taken as one {taken}; if that "
            f'is wrong, pass `axes="{other}"`.'
        )
        headers.notes.append(doubt("axis-order", text))
    if not holds_planes and planes in (len(groups), len(files)):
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
    growing = any(headers(column[0].path).live for column in columns)
    if len({len(column) for column in columns}) > 1 and not growing:
        counts = ", ".join(f"{len(column)} from {column[0].path}" for column in columns)
        raise InputError(f"the distances have unequal numbers of frames: {counts}")
    return list(zip(*columns, strict=False))


def _images(files: Sequence[Path], headers: Headers) -> list[Place]:
    """List the files' images.

    If the first file holds one image, the others are not opened, so a bad one is only a bad frame.
    """
    if not headers(files[0]).lead:
        return [Place(path) for path in files]
    return list(planes_in(files, headers, None))


def _frames_of_array(path: Path, headers: Headers, planes: int) -> list[Frame]:
    stack = headers(path)
    swapped = stack.axes[:1] == "P" or stack.axes[1:] in ("F", "T")
    if len(stack.lead) != 2 or stack.lead[0 if swapped else 1] != planes:
        raise InputError(
            f"{path} is {stack.describe()}, and there are {planes} distances; expected (frames, "
            "planes, rows, columns). Name another order with `axes`, as in PFYX, or pick along an "
            "axis with `select`"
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
            f"{path} has the shape {stack.shape}, whose axis order is unclear; pass `axes='YXP'` "
            "if the planes come last, or `axes='PYX'` if they come first"
        )
