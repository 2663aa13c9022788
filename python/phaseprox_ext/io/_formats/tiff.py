"""TIFF, with the axes of ImageJ and OME."""

import contextlib
import logging
import math
import re
import threading
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from ..._base import Array, InputError, require_memory
from .._colour_tags import gamma_of_profile
from .._facts import Fact, measured
from .._stack import COLOUR, UNNAMED, Stack, chosen
from .ome import ome_facts
from .tiff_regions import decoded_region, raw_region

_ICC_PROFILE = 34675
# tifffile logs these and goes on with fewer images, or with zeros.
_DAMAGE = re.compile(r"invalid (page|first page|offset to)|corrupt|are missing|failed to re", re.I)
_HARMLESS = re.compile(r"display ?settings|comments|summary", re.I)  # of Micro-Manager


def open_stack(path: Path, dataset: str | None, resources: ExitStack) -> Stack:
    with _refusing_damage():
        file = resources.enter_context(tifffile.TiffFile(path))
        pictures = [series for series in file.series if not series.keyframe.is_reduced]
        pictures = pictures or list(file.series)
        _require_all_pages(file, pictures)
    if not pictures:
        raise InputError("holds no image")
    largest = max(_pixels(series) for series in pictures)
    if dataset is None:  # without thumbnails
        pictures = [s for s in pictures if _pixels(s) == largest or s.dtype != np.uint8] or pictures
    stacks = [_described(_stack(file, series), file, series) for series in pictures]
    first = stacks[0]
    same = all((s.shape, s.dtype) == (first.shape, first.dtype) for s in stacks)
    if dataset is None and len(stacks) > 1 and same:  # written one image at a time
        shape, axes = (len(stacks), *first.shape), "I" + first.axes
        facts = {name: _of_all(name, stacks) for name in first.facts}
        members = frozenset().union(*(stack.members for stack in stacks))
        whole = Stack(shape, axes, first.dtype, lambda index: stacks[index[0]].image(index[1:]))
        return replace(whole, facts=facts, members=members, reads_regions=True)
    return stacks[int(chosen({str(k): stack.shape for k, stack in enumerate(stacks)}, dataset))]


def _of_all(name: str, stacks: list[Stack]) -> Fact:
    """Return the first image's fact, with a value for each image."""
    first = stacks[0].facts[name]
    values: list[Any] = [s.facts[name].value if name in s.facts else None for s in stacks]
    if name == "gamma":
        return first
    if any(each is None for each in values):
        return Fact(None, first.where, first.remark or "is not stated for every image")
    return replace(first, value=np.stack([np.broadcast_to(v, stacks[0].lead) for v in values]))


def _described(stack: Stack, file: Any, series: Any) -> Stack:
    facts = gamma_of_profile(series.keyframe.tags.valueof(_ICC_PROFILE))
    if file.is_imagej:
        facts |= _imagej_pixel_size(file.imagej_metadata or {}, series.keyframe.tags)
    if file.is_ome:
        facts |= ome_facts(file.ome_metadata, file.series.index(series), stack)
    spread = (
        series.is_multifile or series.parent is not file or (file.is_ome and len(file.series) > 1)
    )
    owners = {page.parent.filehandle.path for page in series if page is not None} if spread else ()
    members = frozenset(Path(path).resolve() for path in owners)
    return replace(stack, facts=facts, members=members)


def _imagej_pixel_size(metadata: dict[str, Any], tags: Any) -> dict[str, Fact]:
    """Read the resolution, which ImageJ gives in pixels for each of its own `unit`."""
    # ImageJ escapes the micro sign. An inch is a printer's resolution, and no calibration.
    unit = re.sub(r"\\u00b5", "u", str(metadata.get("unit", "")), flags=re.I)
    across, down = (tags.valueof(f"{axis}Resolution", (0, 0)) for axis in "XY")
    if not (all(across) and all(down)):
        return {}
    width, height = across[1] / across[0], down[1] / down[0]
    size = measured(width, unit, "length", "ImageJ's XResolution")
    if size.value is None:
        return {}
    if not np.isclose(width, height, 1e-3, 0) or metadata.get("yunit", unit) != unit:
        size = Fact(None, size.where, "differs from the pixel's height; pixels must be square")
    return {"pixel_size": size}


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


def _has_alpha(series: Any) -> bool:
    return any(kind != tifffile.EXTRASAMPLE.UNSPECIFIED for kind in series.keyframe.extrasamples)


def _stack(file: Any, series: Any) -> Stack:
    page_size = math.prod(series.keyframe.shape)
    split = next(k for k in range(series.ndim + 1) if math.prod(series.shape[k:]) <= page_size)
    axes = series.axes if {"Y", "X"} <= set(series.axes[split:]) else None
    if axes is None:
        return Stack.of(series.asarray())
    if series.keyframe.photometric == tifffile.PHOTOMETRIC.MINISBLACK and not _has_alpha(series):
        axes = axes.replace(COLOUR, UNNAMED)  # samples that are no colours
    outer, inner = series.shape[:split], series.shape[split:]
    stored = np.dtype(series.dtype).newbyteorder(file.byteorder)
    in_a_row = series.dataoffset  # ImageJ describes only the first page of a long stack
    last: dict[int, Array] = {}

    def page(number: int, region: tuple[slice, slice] | None = None) -> Array:
        """Read a page, or only a region of one that has nothing but rows and columns."""
        if region is None:
            require_memory("reading a page", 2 * page_size * stored.itemsize, "Use smaller images.")
        if in_a_row is not None:
            offset = in_a_row + number * page_size * stored.itemsize
            _require_within(series.parent, offset + page_size * stored.itemsize)
            if region is not None:
                return raw_region(series.parent.filehandle, offset, inner, stored, region)
            return np.asarray(series.parent.filehandle.read_array(stored, page_size, offset))
        entry = series[number]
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

    return Stack.sliced(series.shape, series.dtype, cut, axes)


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
