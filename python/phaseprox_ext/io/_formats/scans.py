"""A scan in NXtomo, DataExchange or CXI: its projections, flats, darks, angles and monitor."""

import posixpath
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NoReturn

import h5py
import numpy as np

from ..._checks import Array, InputError
from .._facts import Fact, measured
from .._hdf5_file import text_of
from .._stack import UNNAMED, Stack
from .hdf5_sources import prepare_to_read
from .scan_geometry import geometry_of, unit_of

_BESIDE = {"flat": "data_white", "dark": "data_dark"}
_KEYS = {"flat": 1, "dark": 2}  # 0 is a projection, 3 is invalid, and -1 checks the alignment
_KEY_NAMES = ("image_key", "image_key_control")
_ANGLES = ("sample/rotation_angle", "data/rotation_angle")
_MONITORS = ("control/data", "monitor/data", "instrument/diode/data")


def has_keys(group: h5py.Group) -> bool:
    return any(name in group for name in _KEY_NAMES)


def stack_of(dataset: h5py.Dataset, axes: str | None) -> Stack:
    prepare_to_read(dataset)
    return Stack.of(dataset, axes if axes and len(axes) == dataset.ndim else None)


def scan_of(
    file: h5py.File, names: Sequence[str], axes: str | None, broken: Mapping[str, str]
) -> Stack:
    """`names` all lead to the data. `axes` overrules the file, and `broken` has its dead links."""
    data, folders = file[names[0]], [posixpath.dirname(name) for name in names]
    order = axes or _stated_axes(data)
    stack, entry = stack_of(data, order), _entry(file, names[0])
    stack = replace(stack, facts=geometry_of(file, entry))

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
        stack = _with(stack, "angle", _series(file, angles, stack, growing))
        return _sorted(_with(stack, "monitor", _series(entry, _MONITORS, stack, growing)), kinds)
    angles = [*find("theta", "rotation_angle"), posixpath.join(entry.name, _ANGLES[0])]
    stack = _with(stack, "angle", _series(file, angles if main else [], stack, file.swmr_mode))
    parts = {}
    for part, beside in _BESIDE.items():
        for name in find(beside)[: int(main)]:
            if name in broken:
                parts[part] = _lost(stack, f"takes its {part}s from {broken[name]}")
            elif file[name].size:
                parts[part] = stack_of(file[name], axes or _stated_axes(file[name]) or order)
    if "flat" in parts and "angle" in stack.facts and len(parts["flat"].lead) == 1:
        when = _series(file, find("theta_white"), parts["flat"], False)
        if when and when.value is not None and stack.facts["angle"].value is not None:
            stack, parts["flat"] = (
                _with(stack, "time", stack.facts["angle"]),
                _with(parts["flat"], "time", when),
            )
    return replace(stack, calibration=parts)


def _entry(file: h5py.File, name: str) -> h5py.Group:
    """The innermost NeXus entry around a dataset, or else its top group."""
    steps = name.split("/")[:-1]
    groups = [file["/".join(steps[:n])] for n in range(len(steps), 0, -1)]
    entries = [g for g in groups if text_of(g.attrs.get("NX_class")) in ("NXentry", "NXsubentry")]
    return [*entries, *groups[-1:], file][0]


def _stated_axes(dataset: h5py.Dataset) -> str | None:
    """From an attribute such as theta:y:x."""
    names = re.split(r"[:,\s]+", text_of(dataset.attrs.get("axes")).strip().lower())
    letters = "".join({"y": "Y", "x": "X"}.get(name, UNNAMED) for name in names)
    return letters if letters.count("Y") == letters.count("X") == 1 else None


def _with_keys(stack: Stack, tables: list[h5py.Dataset], growing: bool) -> tuple[Stack, Array]:
    """A scan that is being written ends where its images or its keys do."""
    sizes = {stack.lead[0], *(table.size for table in tables)}
    if len(sizes) > 1 and not growing:
        wrong = next(table.size for table in tables if table.size != stack.lead[0])
        raise InputError(f"has {wrong} image keys for {stack.lead[0]} images")
    keys = np.array([np.ravel(table)[: min(sizes)] for table in tables]).astype(int)
    kinds = np.where(np.isin(keys, [0, 1, 2]).all(axis=0), keys[0], 3)
    return stack.subset(np.arange(min(sizes))), kinds


def _series(group: h5py.Group, names: Sequence[str], stack: Stack, growing: bool) -> Fact | None:
    """The first of these datasets that has a number for each frame."""
    for item in (group.get(name) for name in names):
        if not isinstance(item, h5py.Dataset) or item.dtype.kind not in "iuf" or not stack.lead:
            continue
        count, values = stack.lead[0], np.ravel(item).astype(float)
        if values.size != count and not (growing and values.size):
            continue
        fact = Fact(values, item.name)
        if not item.name.endswith("data"):
            # DataExchange specifies degrees, which a range beyond 2 pi bears out.
            specified = "theta" in item.name and np.ptp(values) > 7
            fact = measured(
                values, unit_of(item) or ("deg" if specified else None), "angle", item.name
            )
        if fact.value is None:
            return fact
        column = np.append(fact.value, np.full(count, np.nan))[:count]
        return replace(fact, value=np.broadcast_to(column, stack.lead[::-1]).T)
    return None


def _with(stack: Stack, name: str, fact: Fact | None) -> Stack:
    return stack if fact is None else replace(stack, facts={**stack.facts, name: fact})


def _sorted(stack: Stack, kinds: Array) -> Stack:
    """Time runs with the projections, so that a row of flats shares one."""
    times = np.cumsum(kinds == 0) + 0.5 * (kinds != 0)
    if (monitor := stack.facts.get("monitor")) and not np.nanmax(monitor.value) > np.nanmin(
        monitor.value
    ):
        stack = _with(stack, "monitor", Fact(None, monitor.where, "never changes"))
    stack = _with(stack, "time", Fact(times, "image_key"))
    parts = {
        p: stack.subset(np.flatnonzero(kinds == key)) for p, key in _KEYS.items() if key in kinds
    }
    if 0 not in kinds and not parts:
        raise InputError("has no projections, flats or darks among its image keys")
    shown = np.flatnonzero(kinds == 0 if 0 in kinds else kinds != 3)  # or a scan of flats alone
    return replace(stack.subset(shown), calibration=parts)


def _lost(stack: Stack, why: str) -> Stack:
    """Frames that are refused only if they are needed."""

    def image(_: object) -> NoReturn:
        raise InputError(why)

    return Stack(stack.shape[-2:], "", stack.dtype, image)
