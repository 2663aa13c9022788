"""NPY and NPZ. Nothing is ever unpickled."""

import zipfile
from contextlib import ExitStack
from pathlib import Path

import numpy as np
from numpy.lib import format as npy

from ..._base import InputError, require_memory
from .._stack import Stack, chosen, is_images


def open_stack(path: Path, dataset: str | None, resources: ExitStack) -> Stack:
    with path.open("rb") as file:
        magic = file.read(6)
    if magic.startswith(b"PK"):
        return _archive(path, dataset)
    if magic != npy.MAGIC_PREFIX:
        raise InputError("is neither an NPY nor an NPZ file")
    header = npy.open_memmap(path, "r")
    # Mapped anew for each image, so that the pages already read do not count as our memory.
    return Stack.sliced(header.shape, header.dtype, lambda key: npy.open_memmap(path, "r")[key])


def _archive(path: Path, dataset: str | None) -> Stack:
    with zipfile.ZipFile(path) as archive:
        shapes = {}
        for name in archive.namelist():
            with archive.open(name) as member:
                first = npy.read_magic(member) == (1, 0)
                read_header = npy.read_array_header_1_0 if first else npy.read_array_header_2_0
                shapes[name.removesuffix(".npy")] = read_header(member)[0]
        name = chosen({n: shape for n, shape in shapes.items() if is_images(shape)}, dataset)
        size = archive.getinfo(f"{name}.npy").file_size
        require_memory("reading it whole", size, "NPY and HDF5 files are read frame by frame.")
        with archive.open(f"{name}.npy") as member:
            return Stack.of(np.asarray(npy.read_array(member, allow_pickle=False)))
