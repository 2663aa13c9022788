"""A scan in NXtomo, DataExchange or CXI: its projections, flats, darks, angles and monitor."""

import posixpath
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NoReturn

import h5py
import numpy as np

from ..._base import Array, InputError
from .._facts import Fact, measured
from .._hdf5_file import text_of
from .._stack import UNNAMED, Stack
from .hdf5_sources import numbers_in, prepare_to_read
from .scan_geometry import geometry_of, unit_of

_BESIDE = {"flat": "data_white", "dark": "data_dark"}
_KEYS = {"flat": 1, "dark": 2}  # 0 is a projection, 3 is invalid, and -1 checks the alignment
_KEY_NAMES = ("image_key", "image_key_control")
_ANGLES = ("sample/rotation_angle", "data/rotation_angle")
_DETECTOR = re.compile(r"(^|/)instrument(_\d+)?/[^/]+$")
_MONITORS = ("control/data", "monitor/data", "instrument/diode/data")
_CURRENTS = ("A", "mA", "uA", "nA", "pA", "ampere", "milliampere")
# DataExchange, as the APS's tomoScan writes it.
_CAMERA, _FLAT_FIELDS = "/measurement/instrument/detector/", "/process/acquisition/flat_fields/"
_EXPOSURE = _CAMERA + "exposure_time"
_FLATS_DIFFER = (_CAMERA + "different_flat_exposure", _FLAT_FIELDS + "different_flat_exposure")
_FLAT_EXPOSURES = (
    _CAMERA + "exposure_time_flat",
    _FLAT_FIELDS + "flat_exposure_time",
    _CAMERA + "brightfield_exposure_time",
)


def has_keys(group: h5py.Group) -> bool:
    return any(name in group for name in _KEY_NAMES)


def stack_of(dataset: h5py.Dataset, axes: str | None) -> Stack:
    written = prepare_to_read(dataset)
    stack = Stack.of(dataset, axes if axes and len(axes) == dataset.ndim else None)
    if written < len(dataset):
        if not (written and stack.lead) or (axes or "F")[0] in "YX":
            raise InputError("has no whole image yet")
        stack = stack.subset(np.arange(int(written)))
    return replace(stack, live=dataset.file.swmr_mode)


def scan_of(
    file: h5py.File, names: Sequence[str], axes: str | None, broken: Mapping[str, str]
) -> Stack:
    """Read a scan's projections, with its flats, darks and angles.

    The `names` all lead to the data. `axes` overrules the file, and `broken` lists its dead links.
    """
    data, folders = file[names[0]], [posixpath.dirname(name) for name in names]
    order = axes or _stated_axes(data)
    # Of its names, the one in a detector's group tells most.
    home = max(folders, key=lambda f: (bool(_DETECTOR.search(f)), has_keys(file[f or "/"])))
    stack, entry = stack_of(data, order), _entry(file, posixpath.join(home, "data"))
    detector = file[home] if _DETECTOR.search(home) else None
    stack = replace(stack, facts=geometry_of(file, entry, detector))
    stack = _with(stack, "entry", Fact(entry.name, entry.name))
    stack = _with(stack, "detector", detector and Fact(detector.name, detector.name))
    if len(stack.lead) == 1:
        stack = _with(stack, "image_number", Fact(np.arange(stack.lead[0]), data.name))

    def find(*last: str) -> list[str]:
        places = [posixpath.join(folder, each) for folder in folders for each in last]
        return [
            place
            for place in places
            if place in broken or isinstance(file.get(place), h5py.Dataset)
        ]

    main = any(
        posixpath.basename(name) in ("data", text_of(file[folder or "/"].attrs.get("signal")))
        for name, folder in zip(names, folders, strict=True)
    )
    keys = find(*_KEY_NAMES) if main else []
    if keys and len(stack.lead) == 1:
        if all(name in broken for name in keys):
            raise InputError(f"takes {keys[0]} from {broken[keys[0]]}")
        angles = [*find("rotation_angle"), *(posixpath.join(entry.name, name) for name in _ANGLES)]
        growing = file.swmr_mode or data.maxshape[0] is None
        stack, kinds = _with_keys(
            stack, [file[name] for name in keys if name not in broken], growing
        )
        shots = _Shots(stack.lead, growing, kinds)
        stack = _with(stack, "angle", shots.angles(file, angles))
        monitor, time = shots.column(entry, _MONITORS), shots.column(file, find("count_time"))
        return _sorted(_with_exposures(stack, file, _changing(monitor), time), kinds)
    angles = [*find("theta", "rotation_angle"), posixpath.join(entry.name, _ANGLES[0])]
    shots = _Shots(stack.lead, file.swmr_mode)
    stack = _with(stack, "angle", shots.angles(file, angles if main else []))
    parts = {}
    for part, beside in _BESIDE.items():
        for name in find(beside)[: int(main)]:
            if name in broken:
                parts[part] = _lost(stack, f"takes its {part}s from {broken[name]}")
            elif file[name].size:
                parts[part] = stack_of(file[name], axes or _stated_axes(file[name]) or order)
    if "flat" in parts and "angle" in stack.facts and len(parts["flat"].lead) == 1:
        when = _Shots(parts["flat"].lead, False).angles(file, find("theta_white"))
        if when and when.value is not None and stack.facts["angle"].value is not None:
            stack, parts["flat"] = (
                _with(stack, "time", stack.facts["angle"]),
                _with(parts["flat"], "time", when),
            )
    seconds, flat_seconds = _exchange_exposures(file)
    if "flat" in parts:
        parts["flat"] = _with(parts["flat"], "seconds", flat_seconds)
    return replace(_with(stack, "seconds", seconds), calibration=parts)


def _with_exposures(
    stack: Stack, file: h5py.File, monitor: Fact | None, time: Fact | None
) -> Stack:
    """Add each image's `monitor` reading, and its exposure time as `seconds`."""
    if time and time.value is not None:
        # Without a unit the times can still be compared with each other, so they count as seconds.
        time = measured(time.value, unit_of(file[time.where]) or "s", "time", time.where)
    if monitor and time and time.value is not None and unit_of(file[monitor.where]) in _CURRENTS:
        # Counts add up during the exposure, but a current does not.
        monitor = replace(monitor, value=monitor.value * np.where(time.value > 0, time.value, 1))
    return _with(_with(stack, "monitor", monitor), "seconds", time)


def _exchange_exposures(file: h5py.File) -> tuple[Fact | None, Fact | None]:
    """Return the exposure times of DataExchange's projections and of its flats."""

    def first(names: Sequence[str]) -> Any:
        items = (file.get(name) for name in names)
        return next((each for each in items if isinstance(each, h5py.Dataset) and each.size), None)

    def seconds(item: Any) -> Fact | None:
        if item is None or item.dtype.kind not in "iuf":
            return None
        return measured(np.median(numbers_in(item)), unit_of(item) or "s", "time", item.name)

    usual, choice = seconds(first([_EXPOSURE])), first(_FLATS_DIFFER)
    same = choice is not None and text_of(np.ravel(choice)[0]).lower() == "same"
    return usual, usual if same else seconds(first(_FLAT_EXPOSURES)) or usual


def _entry(file: h5py.File, name: str) -> h5py.Group:
    """Return the innermost NeXus entry around a dataset, or else its top group."""
    steps = name.split("/")[:-1]
    groups = [file["/".join(steps[:n])] for n in range(len(steps), 0, -1)]
    entries = [g for g in groups if text_of(g.attrs.get("NX_class")) in ("NXentry", "NXsubentry")]
    return [*entries, *groups[-1:], file][0]


def _stated_axes(dataset: h5py.Dataset) -> str | None:
    """Read the order of the axes from an attribute such as theta:y:x."""
    names = re.split(r"[:,\s]+", text_of(dataset.attrs.get("axes")).strip().lower())
    letters = "".join({"y": "Y", "x": "X"}.get(name, UNNAMED) for name in names)
    return letters if letters.count("Y") == letters.count("X") == 1 else None


def _with_keys(stack: Stack, tables: list[h5py.Dataset], growing: bool) -> tuple[Stack, Array]:
    """Read NXtomo's image keys. An unfinished scan ends where its images or its keys do."""
    columns = [numbers_in(table) for table in tables]
    sizes = {stack.lead[0], *map(len, columns)}
    if len(sizes) > 1 and not growing:
        wrong = next(len(column) for column in columns if len(column) != stack.lead[0])
        raise InputError(f"has {wrong} image keys for {stack.lead[0]} images")
    keys = np.array([column[: min(sizes)] for column in columns]).astype(int)
    kinds = np.where(np.isin(keys, [0, 1, 2]).all(axis=0), keys[0], 3)
    return stack.subset(np.arange(min(sizes))), kinds


@dataclass(frozen=True)
class _Shots:
    """Matches a scan's lists of numbers with its images."""

    lead: tuple[int, ...]
    growing: bool
    kinds: Array | None = None

    def column(self, group: h5py.Group, names: Sequence[str]) -> Fact | None:
        """Read the first of these datasets that has a number for each image, or each projection."""
        unfit = None
        for item in (group.get(name) for name in names if self.lead):
            if isinstance(item, h5py.Dataset) and item.dtype.kind in "iuf" and item.size:
                try:
                    values = self._matched(item)
                except InputError as error:
                    unfit = unfit or Fact(None, item.name, str(error))
                else:
                    return Fact(np.broadcast_to(values, self.lead[::-1]).T, item.name)
        return unfit

    def angles(self, file: h5py.File, names: Sequence[str]) -> Fact | None:
        for name in names:
            if (fact := self.column(file, [name])) and fact.value is not None:
                # DataExchange specifies degrees, which a range beyond 2 pi bears out.
                specified = "theta" in name and np.ptp(np.nan_to_num(fact.value)) > 7
                unit = unit_of(file[name]) or ("deg" if specified else None)
                return measured(fact.value, unit, "angle", fact.where)
        return self.column(file, names)

    def _matched(self, item: h5py.Dataset) -> Array:
        values, column = numbers_in(item), np.full(self.lead[0], np.nan)
        lagging = self.growing and (item.maxshape or (1,))[0] is None
        if len(values) == len(column):
            return values
        projections = np.flatnonzero(self.kinds == 0)
        if len(values) == len(projections) and not (lagging and item.file.swmr_mode):
            column[projections] = values
        elif lagging or (self.growing and (len(values) > len(column) or item.is_virtual)):
            column[: len(values)] = values[: len(column)]
        else:
            raise InputError(f"has {len(values)} values for {len(column)} images")
        return column


def _changing(fact: Fact | None) -> Fact | None:
    """Return a monitor unless its readings are all the same, as those of a stuck one are."""
    values = np.zeros(0) if fact is None or fact.value is None else fact.value
    values = values[np.isfinite(values)]
    return fact if values.size and np.ptp(values) > 0 else None


def _with(stack: Stack, name: str, fact: Fact | None) -> Stack:
    return stack if fact is None else replace(stack, facts={**stack.facts, name: fact})


def _sorted(stack: Stack, kinds: Array) -> Stack:
    """Sort the images into parts. Time counts the projections, so a row of flats shares one."""
    times = np.cumsum(kinds == 0) + 0.5 * (kinds != 0)
    stack = _with(stack, "time", Fact(times, "image_key"))
    parts = {
        p: stack.subset(np.flatnonzero(kinds == key)) for p, key in _KEYS.items() if key in kinds
    }
    if 0 not in kinds and not parts:
        raise InputError("has no projections, flats or darks among its image keys")
    if 0 not in kinds:  # it can still serve as a flat or a dark
        stack = _with(stack, "empty", Fact(True, "image_key"))
    shown = np.flatnonzero(kinds == 0 if 0 in kinds else kinds != 3)
    return replace(stack.subset(shown), calibration=parts)


def _lost(stack: Stack, why: str) -> Stack:
    """Stand in for missing frames, which are refused only if they are needed."""

    def image(_: object) -> NoReturn:
        raise InputError(why)

    return Stack(stack.shape[-2:], "", stack.dtype, image)
