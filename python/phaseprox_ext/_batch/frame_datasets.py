"""HDF5 files in which each frame has its own range of bytes."""

import math
from typing import Any

import h5py


def new_file(raw: Any, shape: tuple[int, ...]) -> h5py.File:
    """Align the frames to pages. Network file systems write those whole, so none may be shared."""
    page = 65536 if math.prod(shape[1:]) >= 2**18 else 4096
    return h5py.File(raw, "w", alignment_threshold=4096, alignment_interval=page)


def frame_dataset(file: h5py.File, name: str, shape: tuple[int, ...], dtype: Any) -> h5py.Dataset:
    """Make each frame a chunk, whose place is fixed now and whose bytes are not written."""
    early = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    early.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
    early.set_fill_time(h5py.h5d.FILL_TIME_NEVER)
    return file.create_dataset(name, shape, dtype, chunks=(1, *shape[1:]), dcpl=early)


def uncached(file: h5py.File, name: str) -> h5py.Dataset:
    """Open a dataset so that a part of a frame can be read alone. A cache would load all of it."""
    access = h5py.h5p.create(h5py.h5p.DATASET_ACCESS)
    access.set_chunk_cache(0, 0, 1.0)
    return h5py.Dataset(h5py.h5d.open(file.id, name.encode(), dapl=access))
