"""MATLAB files. An array's rows and columns come first there, then its planes, then its frames."""

from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from scipy.io import loadmat

from .._hdf5_file import open_file
from .._stack import UNNAMED, Stack, chosen, is_images
from .hdf5 import image_datasets, stack_of


def open_stack(path: Path, dataset: str | None, resources: ExitStack) -> Stack:
    if h5py.is_hdf5(path):  # version 7.3, which stores the axes in reverse
        found = {
            name.replace("/", "."): item
            for name, item in image_datasets(resources.enter_context(open_file(path))).items()
            if not name.startswith("#") and item.attrs.get("MATLAB_class") != b"char"
        }
        item = found[chosen({name: each.shape[::-1] for name, each in found.items()}, dataset)]
        return stack_of(item, UNNAMED * (item.ndim - 2) + "XY")
    arrays = dict(_arrays("", loadmat(path, simplify_cells=True)))
    array = arrays[chosen({name: each.shape for name, each in arrays.items()}, dataset)]
    return Stack.of(array.T, UNNAMED * (array.ndim - 2) + "XY")


def _arrays(name: str, value: Any) -> Iterator[tuple[str, np.ndarray]]:
    """The images among the variables and the fields of their structs."""
    if isinstance(value, dict):
        for key, member in value.items():
            yield from _arrays(f"{name}.{key}" if name else key, member)
    elif isinstance(value, np.ndarray) and value.dtype.kind in "biufc" and is_images(value.shape):
        yield name, value
