"""Pairs the images of several distances by what identifies them: an angle, or a file's number."""

from collections.abc import Sequence

import numpy as np

from .._base import Array, InputError, doubt, some_of
from ._headers import Frame, Headers, Place
from ._numbering import (
    Numbering,
    gap_notes,
    numbering_notes,
    numbering_of,
    odd_file_notes,
    varying_parts,
)

_PART_OF_A_STEP = 0.3  # between two projections. Angles that differ by less are the same.
_LEAST_PAIRED = 0.5  # of the frames. With fewer, the series do not belong together in that way.


def paired(columns: Sequence[Sequence[Place]], headers: Headers) -> list[Frame]:
    """Make frames of one list of images for each distance. Notes go to the `headers`."""
    one_a_file = not any(place.index for column in columns for place in column)
    if len(columns) == 1:
        headers.notes += numbering_notes([place.path for place in columns[0]]) if one_a_file else []
        return [(place,) for place in columns[0]]
    growing = any(headers(column[0].path).live for column in columns)
    if one_a_file:
        frames = _by_number(columns, headers) or _by_name(columns, headers)
    else:
        frames = _by_angle(columns, headers, growing)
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
    if _count_from_0_and_1(numberings):
        names = " with ".join(each.path_of(min(each.files)).name for each in numberings)
        text = (
            f"The distances have as many files, but begin at different numbers. They are paired in "
            f"their order: {names}. That is wrong if the first file of one is missing."
        )
        headers.notes += [doubt("unpaired-frames", text), *odd_file_notes(numberings, "left out")]
        in_order = ([Place(each.files[k]) for k in sorted(each.files)] for each in numberings)
        return list(zip(*in_order, strict=True))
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


def _count_from_0_and_1(numberings: Sequence[Numbering]) -> bool:
    whole = len({len(each.files) for each in numberings}) == 1 and not any(
        each.gaps or each.step > 1 for each in numberings
    )
    return whole and {min(each.files) for each in numberings} == {0, 1}


def _by_name(columns: Sequence[Sequence[Place]], headers: Headers) -> list[Frame] | None:
    """Pair files whose names hold no plain count, but vary alike, as with an angle in degrees."""
    tables = [
        dict(zip(varying_parts([place.path for place in column]), column, strict=True))
        for column in columns
    ]
    if any(len(table) < len(column) for table, column in zip(tables, columns, strict=True)):
        return None
    shared = dict.fromkeys(key for key in tables[0] if all(key in table for table in tables))
    lone = [place.path.name for each in tables for key, place in each.items() if key not in shared]
    if not lone or len(shared) < _LEAST_PAIRED * min(map(len, columns)):
        return None
    text = (
        "The distances are paired by their files' names. Files that another distance lacks are "
        f"left out: {some_of(lone)}."
    )
    headers.notes.append(doubt("unpaired-frames", text))
    return [tuple(table[key] for table in tables) for key in shared]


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
    if len(rows) < _LEAST_PAIRED * max(map(len, angles)):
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
    """Return the place among `angles` of each wanted one, or -1 if none is within the tolerance.

    A scan may return to an angle. Then those are partners whose places in their scans are nearest.
    """
    order = np.argsort(angles, kind="stable")
    begins = np.searchsorted(angles[order], wanted - tolerance)
    ends = np.searchsorted(angles[order], wanted + tolerance, side="right")
    pairs = [(k, int(place)) for k in range(len(wanted)) for place in order[begins[k] : ends[k]]]
    places, taken = np.full(len(wanted), -1), set()
    for k, place in sorted(pairs, key=lambda pair: abs(pair[0] - pair[1])):
        if places[k] < 0 and place not in taken:
            places[k] = place
            taken.add(place)
    return places
