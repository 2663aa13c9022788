"""HDF5: which dataset holds the images. `scans` adds what NeXus, DataExchange and CXI say."""

import posixpath
import re
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np

from ..._base import InputError, notice
from .._hdf5_file import Way, open_file, text_of
from .._stack import Index, Stack, chosen, is_images
from .hdf5_sources import OtherWayError, prepare_to_read, why_broken
from .scans import AUXILIARY, Contents, has_keys, scan_of, stack_of, stated_axes

_PART = re.compile(r"data_\d{6}")  # of a series that a detector has split over files
_FURTHER = re.compile(r"exchange_\d+/data")


def open_stack(path: Path, dataset: str | None, resources: ExitStack) -> Stack:
    ways = [Way()]
    while True:
        file = resources.enter_context(open_file(path, ways[-1]))
        try:
            return _stack_in(file, dataset)
        except OtherWayError as error:
            if error.way in ways:
                raise
            ways.append(error.way)
            file.close()


def _stack_in(file: h5py.File, dataset: str | None) -> Stack:
    links = _Links(file)
    names = links.main(dataset.strip("/") if dataset else None)
    contents = Contents(file, links.datasets, links.broken)
    if len(names) > 1:
        whole = replace(
            _joined([stack_of(file[name], None) for name in names]), live=file.swmr_mode
        )
        return scan_of(contents, whole, names[:1], None)
    aliases = [names[0], *(n for n, item in links.images.items() if item == file[names[0]])]
    others = [n for n in links.images if _FURTHER.fullmatch(n) and not dataset and n not in aliases]
    notes = tuple(
        notice("unread-data", f"also has {name}, which is not read (see `dataset`)")
        for name in others
    )

    def scan(axes: str | None) -> Stack:
        stack = stack_of(file[names[0]], axes or stated_axes(file[names[0]]))
        return scan_of(contents, replace(stack, notes=notes), aliases, axes)

    return replace(scan(None), relabel=scan)


class _Links:
    """Every name of a numeric dataset of images, and of each link that leads nowhere."""

    def __init__(self, file: h5py.File) -> None:
        self._file = file
        self.images: dict[str, h5py.Dataset] = {}
        self.datasets: list[str] = []  # of any kind
        self.broken: dict[str, str] = {}  # with where they lead, and what is wrong there
        groups, searched = [("", file)], {file["/"].id}

        while groups:
            prefix, group = groups.pop()
            links: dict[str, object] = {}
            group.visititems_links(links.__setitem__)  # which garbles any error raised inside it
            for name, link in links.items():
                item = group.get(name)
                if item is None:
                    self.broken[prefix + name] = why_broken(group, link)
                elif isinstance(item, h5py.Dataset):
                    self.datasets.append(prefix + name)
                    if item.dtype.kind in "biufc" and is_images(_shape_of(item)):
                        self.images[prefix + name] = item
                elif isinstance(item, h5py.Group) and isinstance(link, h5py.ExternalLink):
                    groups.extend([] if item.id in searched else [(f"{prefix}{name}/", item)])
                    searched.add(item.id)

    def main(self, wanted: str | None) -> list[str]:
        """Return the name of the dataset to read, or the names of its parts."""
        item = self._file.get(wanted) if wanted else self._file
        if isinstance(item, h5py.Dataset):
            return [str(wanted)]
        inside = f"{wanted}/" if wanted else ""
        images = [name for name in self.images if name.startswith(inside)]
        broken = [
            name
            for name in self.broken
            if f"{name}/".startswith(inside) or inside.startswith(f"{name}/")
        ]
        names = [*images, *broken]
        if _FURTHER.fullmatch(f"{inside}data") and f"{inside}data" in images:
            return [f"{inside}data"]
        parts = [name for name in names if _PART.fullmatch(posixpath.basename(name))]
        for rank in (self._is_scan, self._is_signal, parts.__contains__):
            if best := list(filter(rank, names)):
                whole = [name for name in best if name in self.images]
                split = rank == parts.__contains__
                if split and self._file.swmr_mode and sorted(best)[: len(whole)] == sorted(whole):
                    best = whole or best  # the others are yet to be written
                if not whole or (split and whole != best):
                    self._refuse(next(name for name in best if name in self.broken))
                if split and len(set(map(posixpath.dirname, best))) == 1:
                    return sorted(best)
                if len(unique := self._unique(whole)) == 1:
                    return unique
                break
        else:
            # What is left when the data's link is broken must not pass for the data.
            sure = [n for n in images if n.endswith("data") and not AUXILIARY.search(n)]
            lost = [n for n in broken if posixpath.basename(n) == "data"]
            if lost or (broken and not sure):
                self._refuse([*lost, *broken][0])
        shapes = {name: self.images[name].shape for name in self._unique(images or [*self.images])}
        return [chosen(shapes, None if images else wanted)]

    def _refuse(self, name: str) -> None:
        others = "; `dataset` picks another array" if self.images else ""
        raise InputError(f"takes {name} from {self.broken[name]}{others}")

    def _unique(self, names: Sequence[str]) -> list[str]:
        return sorted({self.images[name].id: name for name in reversed(names)}.values())

    def _is_scan(self, name: str) -> bool:
        folder, last = posixpath.split(name)
        return name == "exchange/data" or (last == "data" and has_keys(self._file[folder or "/"]))

    def _is_signal(self, name: str) -> bool:
        """Tell whether a dataset is the signal of an NXdata group or of a CXI file."""
        folder, last = posixpath.split(name)
        if AUXILIARY.search(name):
            return False
        if re.fullmatch(r"entry_\d+/(data_\d+|instrument_1/detector_1)/data", name):
            return True
        return text_of(self._file[folder or "/"].attrs.get("signal")) == last


def _shape_of(dataset: h5py.Dataset) -> tuple[int, ...]:
    try:
        return dataset.shape or ()
    except (OSError, RuntimeError):  # an unlimited virtual one asks its sources
        prepare_to_read(dataset)
        raise


def _joined(parts: list[Stack]) -> Stack:
    if any(len(part.lead) != 1 or part.shape[1:] != parts[0].shape[1:] for part in parts):
        raise InputError("has parts of several shapes; pick one with `dataset`")
    starts = np.cumsum([0, *(part.lead[0] for part in parts)])

    def image(index: Index) -> np.ndarray:
        part = int(np.searchsorted(starts, index[0], "right")) - 1
        return parts[part].image((index[0] - int(starts[part]), *index[1:]))

    shape = (int(starts[-1]), *parts[0].shape[1:])
    return Stack(shape, parts[0].axes, parts[0].dtype, image, reads_regions=True)
