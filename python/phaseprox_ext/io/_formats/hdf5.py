"""HDF5, with the flats and darks of NeXus NXtomo and of DataExchange."""

from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np

from ..._checks import InputError
from .._hdf5_file import open_file
from .._stack import Stack, chosen, is_images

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


def stack_of(dataset: h5py.Dataset, axes: str | None = None) -> Stack:
    _prepare_to_read(dataset, set())
    return Stack.of(dataset, axes)


def _prepare_to_read(dataset: h5py.Dataset, seen: set[tuple[Path, str]]) -> None:
    """Loads filters, and checks a virtual dataset's sources, for which HDF5 would return zeros."""
    plist = dataset.id.get_create_plist()
    if not all(h5py.h5z.filter_avail(plist.get_filter(k)[0]) for k in range(plist.get_nfilters())):
        import hdf5plugin  # noqa: F401 (registers the detectors' compression filters)
    own = Path(dataset.file.filename)
    for source in dataset.virtual_sources() if dataset.is_virtual else ():
        named = Path(source.file_name.replace("%b", "0").replace("%%", "%"))  # a numbered series
        name = source.dset_name.replace("%b", "0").replace("%%", "%")
        places = [own] if named == Path() else [own.parent / named, own.parent / named.name, named]
        path = next((place.resolve() for place in places if place.is_file()), None)
        if path is None:
            raise InputError(f"takes its images from {named}, which is missing")
        if (path, name) not in seen:
            seen.add((path, name))
            with open_file(path) as file:
                if not isinstance(item := file.get(name), h5py.Dataset):
                    raise InputError(f"takes its images from {name} in {path}, which is missing")
                _prepare_to_read(item, seen)


def image_datasets(file: h5py.File) -> dict[str, h5py.Dataset]:
    """Every name of a numeric dataset of images, external links included."""
    found: dict[str, h5py.Dataset] = {}
    groups, searched = [("", file)], {file["/"].id}

    def visit(name: str, link: object) -> None:
        item = group.get(name)  # None for a dangling link
        if isinstance(item, h5py.Dataset):
            if item.dtype.kind in "biufc" and is_images(item.shape or ()):
                found[prefix + name] = item
        elif isinstance(item, h5py.Group) and isinstance(link, h5py.ExternalLink):
            groups.extend([] if item.id in searched else [(f"{prefix}{name}/", item)])
            searched.add(item.id)

    while groups:
        prefix, group = groups.pop()
        group.visititems_links(visit)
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
