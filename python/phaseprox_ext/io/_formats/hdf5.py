"""HDF5, with the flats and darks of NeXus NXtomo and of DataExchange."""

import errno
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np

from .._stack import InputError, Stack, chosen, is_images

_EXCHANGE = {"flat": "data_white", "dark": "data_dark"}
_IMAGE_KEYS = {"flat": 1, "dark": 2}  # 0 is a projection, and 3 is invalid


def open_stack(path: Path, dataset: str | None, resources: ExitStack) -> Stack:
    file = resources.enter_context(open_file(path))
    if dataset is None or not isinstance(file.get(dataset), h5py.Dataset):
        dataset = _main_dataset(file, dataset)
    stack = stack_of(file[dataset])
    group = file[dataset.rpartition("/")[0] or "/"]
    if dataset.rpartition("/")[2] != "data":
        return stack
    if (keys := _image_keys(group, stack)) is not None:
        parts = {
            part: stack.subset(np.flatnonzero(keys == key))
            for part, key in _IMAGE_KEYS.items()
            if key in keys
        }
        if 0 not in keys:  # a scan of flats or darks alone
            return stack
        return replace(stack.subset(np.flatnonzero(keys == 0)), calibration=parts)
    parts = {
        part: stack_of(group[name])
        for part, name in _EXCHANGE.items()
        if name in group and group[name].size
    }
    return replace(stack, calibration=parts)


def open_file(path: Path) -> h5py.File:
    try:
        return h5py.File(path, "r")
    except OSError as error:
        if error.errno not in (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP):
            raise
        return h5py.File(path, "r", locking=False)  # some cluster file systems have no locks


def stack_of(dataset: h5py.Dataset, axes: str | None = None) -> Stack:
    plist = dataset.id.get_create_plist()
    if not all(h5py.h5z.filter_avail(plist.get_filter(k)[0]) for k in range(plist.get_nfilters())):
        import hdf5plugin  # noqa: F401 (registers the detectors' compression filters)
    for source in dataset.virtual_sources() if dataset.is_virtual else ():
        # HDF5 would fill the gap with zeros.
        beside = Path(dataset.file.filename).parent
        places = (
            Path(source.file_name),
            beside / source.file_name,
            beside / Path(source.file_name).name,
        )
        if source.file_name != "." and not any(place.exists() for place in places):
            raise InputError(f"takes its images from {source.file_name}, which is missing")
    return Stack.of(dataset, axes)


def image_datasets(file: h5py.File) -> dict[str, h5py.Dataset]:
    """Every name of a numeric dataset of images, external links included."""
    found = {}

    def visit(name: str, link: object) -> None:
        item = file.get(name)  # None for a dangling link
        if (
            isinstance(item, h5py.Dataset)
            and item.dtype.kind in "biufc"
            and is_images(item.shape or ())
        ):
            found[name] = item

    file.visititems_links(visit)
    return found


def _main_dataset(file: h5py.File, wanted: str | None) -> str:
    found = image_datasets(file)
    if wanted is None and "exchange/data" in found:
        return "exchange/data"
    # One name for each dataset: that beside the image keys, if any.
    keyed = [name for name in found if f"{name.removesuffix('data')}image_key" in file]
    names = {found[name].id: name for name in [*reversed(found), *keyed]}
    if wanted is None and len({found[name].id for name in keyed}) == 1:
        return keyed[0]
    return chosen({name: found[name].shape for name in sorted(names.values())}, wanted)


def _image_keys(group: h5py.Group, stack: Stack) -> np.ndarray | None:
    keys = group.get("image_key")
    if keys is None or len(stack.lead) != 1:
        return None
    if keys.size != stack.lead[0]:
        raise InputError(f"has {keys.size} image keys for {stack.lead[0]} images")
    return np.ravel(keys)
