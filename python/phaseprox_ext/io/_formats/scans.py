"""A scan in NXtomo, DataExchange or CXI: its projections, flats, darks, angles and monitor."""

import posixpath
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NoReturn

import h5py
import numpy as np

from ..._base import Array, InputError, Note, doubt
from .._facts import Fact, measured
from .._hdf5_file import text_of
from .._stack import UNNAMED, Stack
from .hdf5_sources import numbers_in, prepare_to_read
from .scan_angles import angles_of, flat_angles
from .scan_coding import with_coding
from .scan_columns import Columns
from .scan_geometry import geometry_of, unit_of

_BESIDE = {"flat": "data_white", "dark": "data_dark"}
_KEYS = {"flat": 1, "dark": 2}  # 0 is a projection, 3 is invalid, and -1 checks the alignment
_KEY_NAMES = ("image_key", "image_key_control")
_ANY_KEY = re.compile(r"image_?key(_control)?", re.I)
AUXILIARY = re.compile(r"flat|dark|white|mask|background", re.I)
_DETECTOR = re.compile(r"(^|/)instrument(_\d+)?/[^/]+$")
_DATA = re.compile(r"data(_\d{6})?")  # or a part of them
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


@dataclass(frozen=True)
class Contents:
    """The names in a file."""

    file: h5py.File
    datasets: Collection[str]
    broken: Mapping[str, str]  # links, with where they lead and what is wrong there


def scan_of(contents: Contents, stack: Stack, names: Sequence[str], axes: str | None) -> Stack:
    """Sort the images of a `stack` into a scan's projections, flats and darks, with their facts.

    The `names` all lead to the data, and `axes` overrules the file.
    """
    file, broken, data = contents.file, contents.broken, contents.file[names[0]]
    folders = [posixpath.dirname(name) for name in names]
    stack, entry = with_coding(stack, file, names), _entry(file, _home(file, folders))
    main = any(
        _DATA.fullmatch(posixpath.basename(name))
        or posixpath.basename(name) == text_of(file[folder or "/"].attrs.get("signal"))
        for name, folder in zip(names, folders, strict=True)
    )

    def find(*last: str) -> list[str]:
        places = [posixpath.join(folder, each) for folder in folders for each in last]
        return [p for p in places if p in broken or isinstance(file.get(p), h5py.Dataset)]

    keys = find(*_KEY_NAMES) if main else []
    if not keys and len(stack.lead) == 1 and (main or not AUXILIARY.search(names[0])):
        keys, notes = _keys_elsewhere(contents, entry, folders, stack.lead[0])
        stack = replace(stack, notes=(*stack.notes, *notes))
        folders += [posixpath.dirname(name) for name in keys]

    home = _home(file, folders)
    detector = file[home] if _DETECTOR.search(home) else None
    stack = replace(stack, facts=geometry_of(file, entry, detector))
    stack = _with(stack, "entry", Fact(entry.name, entry.name))
    stack = _with(stack, "detector", detector and Fact(detector.name, detector.name))
    if len(stack.lead) == 1:
        stack = _with(stack, "image_number", Fact(np.arange(stack.lead[0]), data.name))
    angles = [f"/{name}" for name in find("theta", "rotation_angle")]

    if keys and len(stack.lead) == 1:
        if all(name in broken for name in keys):
            raise InputError(f"takes {keys[0]} from {broken[keys[0]]}")
        growing = file.swmr_mode or data.maxshape[0] is None
        tables = [file[name] for name in keys if name not in broken]
        stack, kinds = _with_keys(stack, tables, growing)
        columns = Columns(stack.lead, growing, kinds)
        stack = _with(stack, "angle", angles_of(entry, angles, columns))
        times = find("count_time") or _unclaimed(contents, entry, "count_time")
        monitor, time = columns.first(entry, _MONITORS), columns.first(file, times)
        return _sorted(_with_exposures(stack, file, _changing(monitor), time), kinds)

    parts = {}
    if main:
        stack = _with(stack, "angle", angles_of(entry, angles, Columns(stack.lead, file.swmr_mode)))
        for part, last in _BESIDE.items():
            for name in (find(last) or _frames_elsewhere(contents, entry, last, stack))[:1]:
                if name in broken:
                    parts[part] = _lost(stack, f"takes its {part}s from {broken[name]}")
                elif file[name].size:
                    order = axes or stated_axes(file[name]) or stated_axes(data)
                    parts[part] = with_coding(stack_of(file[name], order), file, [name])
    if "flat" in parts and "angle" in stack.facts and len(parts["flat"].lead) == 1:
        flats, own = Columns(parts["flat"].lead, False), stack.facts["angle"]
        if when := flat_angles(file, find("theta_white"), flats, own):
            stack, parts["flat"] = _with(stack, "time", own), _with(parts["flat"], "time", when)
    seconds, flat_seconds = _exchange_exposures(file)
    if "flat" in parts:
        parts["flat"] = _with(parts["flat"], "seconds", flat_seconds)
    return replace(_with(stack, "seconds", seconds), calibration=parts)


def _home(file: h5py.File, folders: Sequence[str]) -> str:
    """Of the groups that describe the data, that of a detector tells most."""
    return max(folders, key=lambda f: (bool(_DETECTOR.search(f)), has_keys(file[f or "/"])))


def _named(contents: Contents, entry: h5py.Group, pattern: re.Pattern[str]) -> list[str]:
    """List an entry's datasets whose own names match."""
    inside = f"{entry.name.strip('/')}/".lstrip("/")
    names = (name for name in contents.datasets if name.startswith(inside))
    return sorted(name for name in names if pattern.fullmatch(posixpath.basename(name)))


def _has_own_images(contents: Contents, name: str) -> bool:
    """Tell whether a dataset lies beside images, to which it then belongs."""
    other = contents.file.get(posixpath.join(posixpath.dirname(name), "data"))
    return isinstance(other, h5py.Dataset) and other.ndim >= 2


def _keys_elsewhere(
    contents: Contents, entry: h5py.Group, folders: Sequence[str], count: int
) -> tuple[list[str], list[Note]]:
    """Find image keys in any group of the entry. Doubt any that cannot be told to be these."""
    file, found = contents.file, _named(contents, entry, _ANY_KEY)
    found = [name for name in found if file[name].dtype.kind in "iuf" and file[name].size]
    free = [n for n in found if posixpath.dirname(n) in folders or not _has_own_images(contents, n)]
    fitting = [name for name in free if file[name].size == count]
    # A detector's group is often named like that of its data.
    names = set(map(posixpath.basename, folders))
    fitting = [n for n in fitting if posixpath.basename(posixpath.dirname(n)) in names] or fitting
    plain = [name for name in fitting if not name.endswith("_control")]
    if fitting and len({numbers_in(file[name]).tobytes() for name in plain}) <= 1:
        return fitting, []
    unused = free or [name for name in found if file[name].size == count]
    text = (
        "has image keys in {}, but they cannot be matched with its {} images, which are all "
        "taken as projections. If some are flats or darks, pick the others with `frames`"
    )
    return [], [doubt("unmatched-keys", text.format(name, count)) for name in unused[:1]]


def _unclaimed(contents: Contents, entry: h5py.Group, last: str) -> list[str]:
    """Find the only dataset of this name in a group that has no images of its own."""
    names = _named(contents, entry, re.compile(last))
    names = [name for name in names if not _has_own_images(contents, name)]
    return names if len(names) == 1 else []


def _frames_elsewhere(contents: Contents, entry: h5py.Group, last: str, stack: Stack) -> list[str]:
    """Find flats or darks of the right shape that do not lie beside the data."""
    names = _unclaimed(contents, entry, last)
    return [name for name in names if contents.file[name].shape[-2:] == stack.shape[-2:]]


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


def _entry(file: h5py.File, folder: str) -> h5py.Group:
    """Return the innermost NeXus entry around a group, or else its top group."""
    steps = folder.split("/") if folder else []
    groups = [file["/".join(steps[:n])] for n in range(len(steps), 0, -1)]
    entries = [g for g in groups if text_of(g.attrs.get("NX_class")) in ("NXentry", "NXsubentry")]
    return [*entries, *groups[-1:], file][0]


def stated_axes(dataset: h5py.Dataset) -> str | None:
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
