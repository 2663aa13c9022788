"""Which image of which file is which plane of which frame."""

import math
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .._checks import InputError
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


def planes_in(files: Sequence[Path], reading: Reading, expected: int | None) -> Frame:
    """The planes of one frame: every image of every file."""
    places: list[Place] = []
    for path in files:
        stack = _header(path, reading)
        if len(stack.lead) > 1:
            letter = stack.axes[0]
            raise InputError(
                f"{path} is {stack.describe()}; expected one axis of planes. Pick along another "
                f"with --select {letter}=0 (name the axes with --axes), or use `phaseprox batch`"
            )
        _refuse_planes_last(path, stack, reading, expected if len(files) == 1 else None)
        places += [Place(path, index) for index in np.ndindex(stack.lead)]
    return tuple(places)


def frames_in(groups: Sequence[Sequence[Path]], reading: Reading, planes: int) -> list[Frame]:
    """A series of frames, from the files that each input stands for."""
    files = [path for group in groups for path in group]
    first = _header(files[0], reading)
    if len(first.lead) > 1:
        return [frame for path in files for frame in _frames_of_array(path, reading, planes)]
    if planes == 1:
        return [(place,) for place in _images(files, reading)]
    if first.axes != "P" and planes in (len(groups), len(files)):
        series = groups if len(groups) == planes else [[path] for path in files]
    elif first.lead == (planes,):
        return [tuple(Place(path, (k,)) for k in range(planes)) for path in files]
    elif not first.lead and (runs := split_into_series(files, planes)):
        series = runs
    else:
        _refuse_planes_last(files[0], first, reading, planes)
        raise InputError(
            f"there are {planes} distances and {len(files)} files, the first of "
            f"{first.describe()}; expected one array of (frames, planes, rows, columns), or one "
            "stack, folder or quoted pattern for each distance"
        )
    columns = [_images(group, reading) for group in series]
    if len({len(column) for column in columns}) > 1:
        counts = ", ".join(f"{len(column)} from {column[0].path}" for column in columns)
        raise InputError(f"the distances have unequal numbers of frames: {counts}")
    return list(zip(*columns, strict=True))


def _header(path: Path, reading: Reading) -> Stack:
    """For its shape only: the file is closed again."""
    with ExitStack() as resources:
        return reading.open(path, resources)


def _images(files: Sequence[Path], reading: Reading) -> list[Place]:
    """If the first file holds one image, the others are not opened: a bad one is a bad frame."""
    if not _header(files[0], reading).lead:
        return [Place(path) for path in files]
    return list(planes_in(files, reading, None))


def _frames_of_array(path: Path, reading: Reading, planes: int) -> list[Frame]:
    stack = _header(path, reading)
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


def _refuse_planes_last(path: Path, stack: Stack, reading: Reading, expected: int | None) -> None:
    if reading.axes is not None or len(stack.lead) != 1:
        return
    last = stack.shape[-1]
    if (last == expected and min(stack.shape[:2]) > last) or last <= 4 < min(stack.shape[:2]):
        raise InputError(
            f"{path} has the shape {stack.shape}, whose axis order is unclear; pass --axes YXP if "
            "the planes come last, or --axes PYX if they come first"
        )
