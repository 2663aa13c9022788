"""TIFF, with the axes of ImageJ and OME."""

import contextlib
import functools
import logging
import math
import re
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from ..._base import Array, InputError, require_memory
from .._facts import Fact
from .._stack import COLOUR, UNNAMED, Stack, chosen
from .imagej import imagej_facts
from .ome import ome_facts
from .tiff_coding import coding_of
from .tiff_regions import decoded_region, raw_region

# tifffile logs these and goes on with fewer images, or with zeros.
_DAMAGE = re.compile(r"invalid (page|first page|offset to)|corrupt|are missing|failed to re", re.I)
_HARMLESS = re.compile(r"display ?settings|comments|summary", re.I)  # of Micro-Manager


def open_stack(path: Path, dataset: str | None, resources: ExitStack) -> Stack:
    with _refusing_damage():
        file = _opened(path, resources)
        pictures = [series for series in file.series if not series.keyframe.is_reduced]
        pictures = pictures or list(file.series)
        _require_all_pages(file, pictures)
    if not pictures:
        raise InputError("holds no image")
    largest = max(_pixels(series) for series in pictures)
    if dataset is None:  # without thumbnails
        pictures = [s for s in pictures if _pixels(s) == largest or s.dtype != np.uint8] or pictures
    if dataset is None and (numbers := _loose_pages(pictures)):
        page = functools.lru_cache(1)(lambda k: _page_stack(file, numbers[k]))
        return Stack.of_parts(len(numbers), page)
    stacks = [_described(_stack(series), file, series) for series in pictures]
    first = stacks[0]
    same = all((s.shape, s.dtype) == (first.shape, first.dtype) for s in stacks)
    if dataset is None and len(stacks) > 1 and same:  # written one image at a time
        facts = {name: _of_all(name, stacks) for name in first.facts}
        members = frozenset().union(*(stack.members for stack in stacks))
        return replace(
            Stack.of_parts(len(stacks), stacks.__getitem__), facts=facts, members=members
        )
    return stacks[int(chosen({str(k): stack.shape for k, stack in enumerate(stacks)}, dataset))]


def _opened(path: Path, resources: ExitStack) -> Any:
    file = resources.enter_context(tifffile.TiffFile(path))
    with contextlib.suppress(RuntimeError):
        if file.series is not None:
            return file
    # From a few pages tifffile has guessed that all have the same strips, and they do not.
    return resources.enter_context(tifffile.TiffFile(path, is_uniform=False))


def _loose_pages(pictures: list[Any]) -> list[int]:
    """List the pages of one shape that no metadata arrange, in the file's order.

    tifffile groups such pages by how they are stored, or takes all to be stored like the first.
    """
    kinds = {(series.keyframe.shape, series.dtype) for series in pictures}
    if len(kinds) > 1 or any(series.kind not in ("generic", "uniform") for series in pictures):
        return []
    if pictures[0].kind == "uniform":
        numbers = list(range(len(pictures[0])))
    else:
        numbers = [page.index for series in pictures for page in series]
    nested = any(series.keyframe.is_subifd for series in pictures)
    return sorted(numbers) if len(numbers) > 1 and not nested else []


def _of_all(name: str, stacks: list[Stack]) -> Fact:
    """Return the first image's fact, with a value for each image."""
    first = stacks[0].facts[name]
    values: list[Any] = [s.facts[name].value if name in s.facts else None for s in stacks]
    if any(each is None for each in values):
        return Fact(None, first.where, first.remark or "is not stated for every image")
    return replace(first, value=np.stack([np.broadcast_to(v, stacks[0].lead) for v in values]))


def _described(stack: Stack, file: Any, series: Any) -> Stack:
    facts: dict[str, Fact] = {}
    imagej = (file.imagej_metadata or {}) if file.is_imagej else None
    if imagej:
        facts |= imagej_facts(imagej, series.keyframe.tags, stack)
    if file.is_ome:
        facts |= ome_facts(file.ome_metadata, file.series.index(series), stack)
    spread = (
        series.is_multifile or series.parent is not file or (file.is_ome and len(file.series) > 1)
    )
    owners = {page.parent.filehandle.path for page in series if page is not None} if spread else ()
    members = frozenset(Path(path).resolve() for path in owners)
    return replace(stack, facts=facts, members=members).coded(coding_of(series.keyframe, imagej))


def _require_all_pages(file: Any, pictures: list[Any]) -> None:
    """Refuse a file that is cut short. tifffile only logs that, and logs may be silenced."""
    described = (file.imagej_metadata or {}).get("images", 0)
    found = sum(series.size // max(series.keyframe.size, 1) for series in pictures)
    cut = isinstance(described, int) and found < described and not file.is_ome
    # tifffile infers the pages of ScanImage, without following their links.
    if not file.is_scanimage and (end := file.pages.next_page_offset) is not None:
        file.filehandle.seek(end)
        link = file.filehandle.read(file.tiff.offsetsize)
        cut |= int.from_bytes(link, "little" if file.byteorder == "<" else "big") > end
    if cut:
        raise InputError(f"is truncated after {found} images")


def _pixels(series: Any) -> int:
    return int(series.keyframe.imagelength * series.keyframe.imagewidth)


def _page_stack(file: Any, number: int) -> Stack:
    """Open one page, with its own tags."""
    with _refusing_damage():
        page = file.pages[number].aspage()
    stack = _sliced(page, page, page.dataoffsets[0] if page.is_final else None, lambda _: page)
    return stack.coded(coding_of(page, None))


def _stack(series: Any) -> Stack:
    if not {"Y", "X"} <= set(series.axes[_outer_axes(series, series.keyframe) :]):
        return Stack.of(series.asarray())
    # ImageJ describes only the first page of a long stack, so the others are found by the offset.
    return _sliced(series, series.keyframe, series.dataoffset, series.__getitem__)


def _outer_axes(whole: Any, model: Any) -> int:
    """Count the axes along which the pages follow each other."""
    size = math.prod(model.shape)
    return next(k for k in range(whole.ndim + 1) if math.prod(whole.shape[k:]) <= size)


def _sliced(whole: Any, model: Any, in_a_row: int | None, entry_of: Callable[[int], Any]) -> Stack:
    """Make a stack of a series or a page, whose pages are like the `model`.

    `in_a_row` is the offset of their bytes, if those follow each other without compression.
    """
    axes, split, page_size = whole.axes, _outer_axes(whole, model), math.prod(model.shape)
    has_alpha = any(kind != tifffile.EXTRASAMPLE.UNSPECIFIED for kind in model.extrasamples)
    if model.photometric == tifffile.PHOTOMETRIC.MINISBLACK and not has_alpha:
        axes = axes.replace(COLOUR, UNNAMED)  # samples that are no colours
    outer, inner = whole.shape[:split], whole.shape[split:]
    stored = np.dtype(whole.dtype).newbyteorder(whole.parent.byteorder)
    last: dict[int, Array] = {}

    def page(number: int, region: tuple[slice, slice] | None = None) -> Array:
        """Read a page, or only a region of one that has nothing but rows and columns."""
        if region is None:
            require_memory("reading a page", 2 * page_size * stored.itemsize, "Use smaller images.")
        if in_a_row is not None:
            offset = in_a_row + number * page_size * stored.itemsize
            _require_within(whole.parent, offset + page_size * stored.itemsize)
            if region is not None:
                return raw_region(whole.parent.filehandle, offset, inner, stored, region)
            return np.asarray(whole.parent.filehandle.read_array(stored, page_size, offset))
        entry = entry_of(number)
        if entry is None:
            raise InputError(f"lacks its image {number + 1}")
        _require_within(entry.parent, max(np.add(entry.dataoffsets, entry.databytecounts)))
        with _refusing_damage(), ExitStack() as others:
            if (handle := entry.parent.filehandle).closed:  # another file of the series
                handle.open()
                others.callback(handle.close)
            return (
                decoded_region(entry, region) if region else np.asarray(entry.asarray(maxworkers=1))
            )

    def cut(key: tuple[Any, ...]) -> Array:
        number = int(np.ravel_multi_index(key[:split], outer)) if outer else 0
        if axes[split:] == "YX" and key[split:] != (slice(None), slice(None)):
            return page(number, key[split:])
        if number not in last:
            last.clear()
            last[number] = page(number).reshape(inner)
        return np.asarray(last[number][key[split:]])

    return Stack.sliced(whole.shape, whole.dtype, cut, axes)


def _require_within(file: Any, end: int) -> None:
    if end > file.filehandle.size:
        raise InputError(f"is truncated: it has {file.filehandle.size} bytes, and needs {end}")


@contextlib.contextmanager
def _refusing_damage() -> Iterator[None]:
    damage: list[str] = []
    thread = threading.get_ident()

    def intercept(record: logging.LogRecord) -> bool:
        message = record.getMessage()
        if record.thread == thread and _DAMAGE.search(message) and not _HARMLESS.search(message):
            damage.append(message)
        return record.thread != thread

    logger = logging.getLogger("tifffile")
    logger.addFilter(intercept)
    try:
        yield
    finally:
        logger.removeFilter(intercept)
    if damage:
        raise InputError(f"is truncated or damaged ({damage[0]})")
