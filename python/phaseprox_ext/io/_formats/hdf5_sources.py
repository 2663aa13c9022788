"""The files and filters behind an HDF5 dataset, where HDF5 itself would return zeros or fail."""

import math
import os
from pathlib import Path

import h5py
import numpy as np

from ..._base import Array, InputError
from .._hdf5_file import Way, open_file


class OtherWayError(RuntimeError):
    """A linked file opens, but only in a `way` in which its master is not open."""

    def __init__(self, path: Path, way: Way) -> None:
        super().__init__(f"this program has {path} open in a way that its master cannot share")
        self.way = way


def prepare_to_read(dataset: h5py.Dataset, seen: set[tuple[Path, str]] | None = None) -> float:
    """Return how far the first axis is written. That is all, unless a source is still open."""
    seen, plist = set() if seen is None else seen, dataset.id.get_create_plist()
    if not all(h5py.h5z.filter_avail(plist.get_filter(k)[0]) for k in range(plist.get_nfilters())):
        import hdf5plugin  # noqa: F401 (registers the detectors' compression filters)
    own, live, written = Path(dataset.file.filename), dataset.file.swmr_mode, math.inf
    for source in dataset.virtual_sources() if dataset.is_virtual else ():
        named, name = (  # the first of a numbered series
            text.replace("%b", "0").replace("%%", "%")
            for text in (source.file_name, source.dset_name)
        )
        path = own if named == "." else _found(Path(named), own, "HDF5_VDS_PREFIX")
        if path is None and not (live and _limited(source.vspace)):
            raise InputError(f"takes its values from {named}, which is missing")
        if path is None:
            written = min(written, source.vspace.get_select_bounds()[0][0])
            continue
        if (path.resolve(), name) in seen:
            continue
        seen.add((path.resolve(), name))
        with _linked(path, dataset.file) as file:
            if not isinstance(item := file.get(name), h5py.Dataset):
                raise InputError(f"takes its values from {name} in {path}, which is missing")
            prepare_to_read(item, seen)
            if _limited(source.vspace) and source.vspace.get_select_npoints() > item.size:
                if not (live or None in dataset.maxshape):
                    raise InputError(f"takes more values from {path} than that holds")
                (first, *_), (last, *_) = source.vspace.get_select_bounds()
                share = (last + 1 - first) * item.size // source.vspace.get_select_npoints()
                written = min(written, first + share)
    return written


def numbers_in(dataset: h5py.Dataset) -> Array:
    """Read a dataset's numbers, as far as they have been written."""
    written = prepare_to_read(dataset)
    return np.ravel(dataset if written == math.inf else dataset[: int(written)]).astype(float)


def _limited(space: h5py.h5s.SpaceID) -> bool:
    regular = space.get_select_type() == h5py.h5s.SEL_HYPERSLABS and space.is_regular_hyperslab()
    return not (regular and h5py.h5s.UNLIMITED in np.array(space.get_regular_hyperslab(), object))


def why_broken(group: h5py.Group, link: object) -> str:
    """Say what lies at the end of a broken chain of links, and what is wrong with it."""
    for _ in range(8):
        if isinstance(link, h5py.SoftLink) and link.path in group:
            link = group.get(link.path, getlink=True)
    if not isinstance(link, h5py.ExternalLink):
        return f"{getattr(link, 'path', 'a link')}, which is missing"
    if path := _found(Path(link.filename), Path(group.file.filename), "HDF5_EXT_PREFIX"):
        try:
            _linked(path, group.file).close()
        except OSError as error:
            return f"{link.filename}, which cannot be opened ({error})"
    return f"{link.path} in {link.filename}, which is missing"


def _linked(path: Path, master: h5py.File) -> h5py.File:
    file = open_file(path)
    way, needed = Way.of(master), Way.of(file)
    both = Way(way.locking if needed.locking is None else needed.locking, way.swmr or needed.swmr)
    if both != way:
        file.close()
        raise OtherWayError(path, both)
    return file


def _found(named: Path, master: Path, variable: str) -> Path | None:
    """Find a source file as HDF5 would, since it offers no way to ask.

    A place in which HDF5 would not look must not count, because it then reads zeros without an
    error.
    """
    name = Path(named.name) if named.is_absolute() else named
    listed = os.environ.get(variable, "").replace("${ORIGIN}", str(master.parent))
    folders = [*map(Path, filter(None, listed.split(os.pathsep))), master.parent, Path()]
    places = [named] * named.is_absolute() + [f / name for f in (*folders, master.resolve().parent)]
    return next((place for place in places if place.is_file()), None)
