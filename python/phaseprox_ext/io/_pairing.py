"""Pairs the images of several distances by what identifies them: an angle, or a file's number."""

from collections.abc import Sequence

import numpy as np

from .._base import Array, InputError, doubt, some_of
from ._headers import Frame, Headers, Place
from ._numbering import gap_notes, numbering_notes, numbering_of, odd_file_notes

_PART_OF_A_STEP = 0.3  # between two projections. Angles that differ by less are the same.
_LEAST_PAIRED = 0.5  # of the frames. With fewer, the series do not belong together in that way.


def paired(columns: Sequence[Sequence[Place]], headers: Headers) -> list[Frame]:
    """Make frames of one list of images for each distance. Notes go to the `headers`."""
    one_a_file = not any(place.index for column in columns for place in column)
    if len(columns) == 1:
        headers.notes += numbering_notes([place.path for place in columns[0]]) if one_a_file else []
        return [(place,) for place in columns[0]]
    growing = any(headers(column[0].path).live for column in columns)
    frames = _by_number(columns, headers) if one_a_file else _by_angle(columns, headers, growing)
    if frames is not None:
        return frames
    if len({len(column) for column in columns}) > 1 and not growing:
        counts = ", ".join(f"{len(column)} from {column[0].path}" for column in columns)
        raise InputError(f"the distances have unequal numbers of frames: {counts}")
    return list(zip(*columns, strict=False))


def _by_number(columns: Sequence[Sequence[Place]], headers: Headers) -> list[Frame] | None:
    """Pair files by their numbers. A missing file keeps its place, and makes a bad frame."""
    found = [numbering_of([place.path for place in column]) for column in columns]
    numberings = [each for each in found if each is not None]
    if len(numberings) < len(columns):
        return None
    # Some programs count each distance from the same number, and others go on counting.
    for firsts in ([0] * len(columns), [min(each.files) for each in numberings]):
        pairs = list(zip(numberings, firsts, strict=True))
        counts = [{number - first for number in each.files} for each, first in pairs]
        complete, all_counts = set.intersection(*counts), sorted(set.union(*counts))
        if len(complete) >= _LEAST_PAIRED * len(all_counts):
            break
    else:
        return None

    wanted = [(each, count + first) for count in all_counts for each, first in pairs]
    if missing := [
        each.path_of(number).name for each, number in wanted if number not in each.files
    ]:
        text = (
            "The distances are paired by the numbers in their files' names, and some frames lack a "
            f"plane. There is no {some_of(missing)}."
        )
        headers.notes.append(doubt("unpaired-frames", text))
    first, offset = pairs[0]
    shared_gaps = set(first.gaps) - {count + offset for count in all_counts}
    headers.notes += gap_notes(first, sorted(shared_gaps)) + odd_file_notes(numberings, "left out")
    return [tuple(Place(each.path_of(count + at)) for each, at in pairs) for count in all_counts]


def _by_angle(
    columns: Sequence[Sequence[Place]], headers: Headers, growing: bool
) -> list[Frame] | None:
    """Pair the projections of scans by their angles, unless their order does that already."""
    angles = [np.array([headers.fact(p, "angle") for p in column], float) for column in columns]
    if not all(np.isfinite(each).all() for each in angles):
        return None
    steps = np.abs(np.diff(angles[0]))
    tolerance = _PART_OF_A_STEP * float(np.median(steps)) if steps.size else 0.0
    shortest = min(map(len, angles))
    in_step = all(
        np.allclose(each[:shortest], angles[0][:shortest], 0, tolerance) for each in angles
    )
    if not tolerance or (in_step and (growing or all(len(each) == shortest for each in angles))):
        return None
    partners = np.array([_nearest(each, angles[0], tolerance) for each in angles]).T
    rows = partners[(partners >= 0).all(axis=1)]
    is_unique = all(len(set(used)) == len(rows) for used in rows.T)
    if len(rows) < _LEAST_PAIRED * max(map(len, angles)) or not is_unique:
        return None

    lone = [
        f"{each[k]:g} degrees in {column[k].path.name}"
        for each, column, used in zip(angles, columns, rows.T, strict=True)
        for k in np.setdiff1d(np.arange(len(each)), used)
    ]
    if lone and not growing:
        text = (
            "The distances are paired by their angles. Projections that another distance lacks are "
            f"left out: {some_of(lone)}."
        )
        headers.notes.append(doubt("unpaired-frames", text))
    return [tuple(column[k] for column, k in zip(columns, row, strict=True)) for row in rows]


def _nearest(angles: Array, wanted: Array, tolerance: float) -> Array:
    """Return the place among `angles` of each wanted one, or -1 if none is within the tolerance."""
    order = np.argsort(angles, kind="stable")
    places = order[np.searchsorted(angles[order], wanted - tolerance).clip(0, len(angles) - 1)]
    return np.where(np.abs(angles[places] - wanted) <= tolerance, places, -1)
