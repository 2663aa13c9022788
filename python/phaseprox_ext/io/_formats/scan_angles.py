"""A scan's rotation angles: from a list, or from a start and a step."""

import math
import posixpath
from collections.abc import Iterator, Sequence
from dataclasses import replace

import h5py
import numpy as np

from ..._base import Array, InputError
from .._facts import Fact, measured
from .hdf5_sources import numbers_in
from .scan_columns import Columns, holds_numbers
from .scan_geometry import unit_of

# From the entry. Eiger's goniometer calls the angle omega.
_LISTS = (
    "sample/rotation_angle",
    "data/rotation_angle",
    "sample/goniometer/omega",
    "sample/transformations/omega",
)
_ACQUISITION = "/process/acquisition/"
_STARTS_AND_STEPS = (
    (_ACQUISITION + "rotation/rotation_start", _ACQUISITION + "rotation/rotation_step"),
    (_ACQUISITION + "setup/rotation_start_angle", _ACQUISITION + "setup/angular_step"),
    ("sample/goniometer/omega_start", "sample/goniometer/omega_increment"),
)
_STEP_ENDINGS = ("_step", "_increment_set", "_increment")  # of NeXus, after the angle's name
_MOST_RADIANS = 7  # A wider range without a unit is in degrees.
_MOST_TURNS = 14  # A range of 90 radians or more is hardly meant.


def angles_of(entry: h5py.Group, beside: Sequence[str], columns: Columns) -> Fact | None:
    """Return each image's angle in degrees. `beside` are the lists that lie with the data."""
    if not columns.lead:
        return None
    names = [*beside, *(posixpath.join(entry.name, name) for name in _LISTS)]
    found = [fact for name in names if (fact := columns.first(entry, [name]))]
    lists = [_in_degrees(fact, unit_of(entry[fact.where]), columns) for fact in found]
    usable = [fact for fact in (*lists, *_stepped(entry, names, columns)) if fact.value is not None]
    turning = [fact for fact in usable if _span(fact, columns) > 0]
    if turning:
        return _compared(turning[0], turning[1:], columns)
    if usable and len(columns.projections) > 1 and not columns.growing:
        remark = "is the same for all projections, as a placeholder is"
        return Fact(None, usable[0].where, remark)
    return [*usable, *lists, None][0]


def flat_angles(file: h5py.File, names: Sequence[str], flats: Columns, own: Fact) -> Fact | None:
    """Return the angles of DataExchange's flats, whose unit is by default that of its `own`."""
    if own.value is None or (fact := flats.first(file, names)) is None or fact.value is None:
        return None
    unit = unit_of(file[fact.where]) or unit_of(file[own.where]) or own.derivation
    in_degrees = measured(fact.value, unit, "angle", fact.where)
    return None if in_degrees.value is None else in_degrees


def _of_projections(fact: Fact, columns: Columns) -> Array:
    return np.asarray(fact.value.reshape(columns.lead[0], -1)[columns.projections, 0])


def _span(fact: Fact, columns: Columns) -> float:
    values = _of_projections(fact, columns)
    return float(np.ptp(known)) if (known := values[np.isfinite(values)]).size else 0.0


def _in_degrees(fact: Fact, unit: str, columns: Columns) -> Fact:
    """Convert angles, and check their unit against their range, which also tells a missing one."""
    if fact.value is None:
        return fact
    span, count = _span(fact, columns), len(columns.projections)
    # With or without the last step, radians reach half a turn or a whole one.
    reaches = np.array([span, span * count / max(count - 1, 1)])
    like_radians = count > 2 and np.isclose(reaches[:, None], [math.pi, math.tau], 0.01).any()
    counts_frames = count > 2 and (np.diff(_of_projections(fact, columns)) == 1).all()
    conflict = ""
    if counts_frames and (count > 362 or not (unit or np.isclose(count, [180, 360], 0, 2).any())):
        conflict = "rises by 1 from frame to frame, as a placeholder does"
    if not unit:
        guess = "radians" if like_radians else "degrees" if span > _MOST_RADIANS else ""
        if not guess:
            return measured(fact.value, None if span else "deg", "angle", fact.where)
        specified = guess == "degrees" and "theta" in fact.where  # by DataExchange
        remark = "" if specified else f"has no unit, and was taken in {guess} for its range"
        angles = measured(fact.value, guess, "angle", fact.where)
        return replace(angles, remark=remark, derivation=guess, conflict=conflict)
    angles, size = (measured(each, unit, "angle", fact.where) for each in (fact.value, 1))
    if size.value == 1 and like_radians:
        conflict = f"is said to be in degrees, but spans {span:.3g}, as radians would"
    elif size.value and size.value > 1 and span > _MOST_TURNS * math.tau:
        conflict = f"is said to be in radians, but spans {span:.3g}, as degrees would"
    return replace(angles, conflict=conflict)


def _stepped(entry: h5py.Group, lists: Sequence[str], columns: Columns) -> Iterator[Fact]:
    """Compute the angles from each pair of a start and a step that the file has."""
    pairs = [*_STARTS_AND_STEPS, *((name, name + end) for name in lists for end in _STEP_ENDINGS)]
    for start, step in ((entry.get(a), entry.get(b)) for a, b in pairs):
        if not (holds_numbers(start) and holds_numbers(step)):
            continue
        try:
            starts, steps = numbers_in(start), numbers_in(step)
        except InputError:  # a source of a virtual dataset is missing
            continue
        if not (starts.size and steps.size) or np.ptp(starts) or np.ptp(steps):
            continue
        specified = "deg" if step.name.startswith(_ACQUISITION) else ""
        unit = unit_of(step) or unit_of(start) or specified
        first, each = (measured(1, u, "angle", "").value for u in (unit_of(start) or unit, unit))
        origin = starts[0] * (first / each if first and each else 1)
        values = columns.of_projections(origin + steps[0] * np.arange(len(columns.projections)))
        yield _in_degrees(Fact(columns.of_each_image(values), step.name), unit, columns)


def _compared(angles: Fact, others: Sequence[Fact], columns: Columns) -> Fact:
    """Note another statement of the angles whose range is clearly different."""
    span = _span(angles, columns)
    step = span / max(len(columns.projections) - 1, 1)
    for other in others if not columns.growing else ():
        if abs(_span(other, columns) - span) > max(0.05 * span, 1.5 * step):
            text = f"spans {span:.4g} degrees, but {other.where} gives {_span(other, columns):.4g}"
            return replace(angles, conflict=text)
    return angles
