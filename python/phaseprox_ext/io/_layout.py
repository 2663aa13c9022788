"""Which image of which file is which plane of which frame."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from .._base import InputError, doubt
from ._headers import Frame, Headers, Place
from ._numbering import numbering_notes
from ._pairing import paired
from ._paths import split_into_series
from ._stack import Stack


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
        return paired([_images(files, headers)], headers)
    # ImageJ calls any stack's axis Z, so that alone does not outweigh an input for each distance.
    stated = "distances" in first.facts and first.facts["distances"].value is not None
    deep = first.axes == "Z" and (stated or len(groups) != planes)
    holds_planes = first.axes == "P" or (deep and first.lead == (planes,))
    square = first.lead == (planes,) and planes in (len(groups), len(files))
    if square and first.axes not in ("P", "F", "T") and not stated:
        taken, other = ("frame", "FYX") if holds_planes else ("distance", "PYX")
        text = (
            f"There are as many files as images in each. A file is taken as one {taken}; if that "
            f'is wrong, pass `axes="{other}"`.'
        )
        headers.notes.append(doubt("axis-order", text))
    if not holds_planes and planes in (len(groups), len(files)):
        series = groups if len(groups) == planes else [[path] for path in files]
    elif first.lead == (planes,):
        headers.notes += numbering_notes(files)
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
    return paired([_images(group, headers) for group in series], headers)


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
