"""MATLAB files. An array's rows and columns come first there, then its planes, then its frames."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from scipy.io import loadmat

from ..._base import Array
from .._hdf5_file import open_file
from .._stack import UNNAMED, Stack, chosen, is_images
from .hdf5_sources import prepare_to_read

_NARROW = 16  # pixels: no image is meant to have so short a side


@dataclass(frozen=True)
class _Variable:
    """With its axes reversed, as version 7.3 stores them."""

    shape: tuple[int, ...]
    dtype: Any
    cut: Callable[[Any], Array]


def open_stack(path: Path, dataset: str | None, resources: ExitStack) -> Stack:
    version_7_3 = h5py.is_hdf5(path)
    top = (
        resources.enter_context(open_file(path))
        if version_7_3
        else loadmat(path, simplify_cells=True)
    )
    found = dict(_variables("", top))
    item = found[chosen({name: each.shape[::-1] for name, each in found.items()}, dataset)]
    stack = Stack.sliced(item.shape, item.dtype, item.cut, UNNAMED * (len(item.shape) - 2) + "XY")

    def relabel(axes: str) -> Stack:
        """Name the axes. The letters are in MATLAB's order, unless only ours gives images."""
        own = Stack.sliced(item.shape, item.dtype, item.cut, axes[::-1])
        if axes.endswith("YX") and min(own.shape[-2:]) <= _NARROW < min(stack.shape[-2:]):
            return replace(stack, axes=axes[:-2])
        return own

    return replace(stack, relabel=relabel)


def _variables(name: str, value: Any) -> Iterator[tuple[str, _Variable]]:
    """Collect the images among the variables, their structs' fields and their cells' entries."""
    if isinstance(value, dict | h5py.Group):
        for key in (key for key in value if not key.startswith("#")):
            yield from _variables(f"{name}.{key}" if name else key, value[key])
    elif isinstance(value, h5py.Dataset) and h5py.check_ref_dtype(value.dtype):
        yield from _cell(name, [value.file[entry] for entry in value[()].ravel()])
    elif isinstance(value, h5py.Dataset):
        if is_images(value.shape or ()) and value.attrs.get("MATLAB_class") != b"char":
            yield from _stored(name, value)
    elif isinstance(value, list) or (isinstance(value, np.ndarray) and value.dtype == object):
        yield from _cell(name, value if isinstance(value, list) else list(value.ravel("F")))
    elif hasattr(value, "_fieldnames"):  # a struct in a cell
        yield from _variables(name, {key: getattr(value, key) for key in value._fieldnames})
    elif isinstance(value, np.ndarray) and value.dtype.kind in "biufc" and is_images(value.shape):
        yield name, _Variable(value.T.shape, value.dtype, value.T.__getitem__)


def _stored(name: str, item: h5py.Dataset) -> Iterator[tuple[str, _Variable]]:
    def joined(key: Any) -> Array:
        parts = item[key]
        return np.asarray(parts["real"] + 1j * parts["imag"])

    prepare_to_read(item)
    if item.dtype.names == ("real", "imag"):
        yield name, _Variable(item.shape, np.result_type(item.dtype["real"], 1j), joined)
    elif item.dtype.kind in "biufc":
        yield name, _Variable(item.shape, item.dtype, item.__getitem__)


def _cell(name: str, entries: list[Any]) -> Iterator[tuple[str, _Variable]]:
    """Stack what all entries of a cell hold alike. The rest goes by its number, from 1."""
    members = [dict(_variables("*", entry)) for entry in entries]
    for key in dict.fromkeys(key for each in members for key in each):
        parts = [each[key] for each in members if key in each]
        if len(parts) == len(members) > 1 and len({part.shape for part in parts}) == 1:
            dtype = np.result_type(*{part.dtype for part in parts})
            shape = len(parts), *parts[0].shape
            yield name + key[1:], _Variable(shape, dtype, lambda at, parts=parts: _cut(parts, at))  # type: ignore[misc]
        else:
            yield from (
                (f"{name}{{{k}}}{key[1:]}", each[key])
                for k, each in enumerate(members, 1)
                if key in each
            )


def _cut(parts: list[_Variable], key: tuple[Any, ...]) -> Array:
    if isinstance(key[0], slice):
        return np.stack([part.cut(key[1:]) for part in parts])
    return parts[int(key[0])].cut(key[1:])
