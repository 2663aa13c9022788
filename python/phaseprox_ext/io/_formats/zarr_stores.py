"""Zarr, with the axes and the scales of OME-Zarr."""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..._base import InputError, doubt, from_extra
from .._facts import Fact, measured, square_pixel
from .._stack import UNNAMED, Stack, chosen, is_images

_OLD_AXES = "tczyx"  # of the versions that do not name theirs
_BY_TYPE = {"time": "T", "channel": "C"}


def open_stack(path: Path, dataset: str | None, resources: ExitStack) -> Stack:
    zarr = from_extra("zarr", "zarr")
    if path.is_file():
        root = zarr.open(resources.enter_context(zarr.storage.ZipStore(path, mode="r")), mode="r")
    else:
        root = zarr.open(zarr.storage.LocalStore(path, read_only=True), mode="r")
    if isinstance(root, zarr.Array):
        # It may be one level of an image, which the folder above describes.
        if not any((path.parent / mark).exists() for mark in ("zarr.json", ".zgroup")):
            return _stack(root, {}, {})
        above = zarr.open(zarr.storage.LocalStore(path.parent, read_only=True), mode="r")
        return _stack(root, *_levels(above).get(path.name, ({}, {})))

    wanted = (dataset or "").strip("/")
    if isinstance(item := root.get(wanted) if wanted else root, zarr.Array):
        above, _, last = wanted.rpartition("/")
        return _stack(item, *_levels(root[above] if above else root).get(last, ({}, {})))
    found = dict(_images(root if item is None else item, zarr.Group))
    shapes = {name: parts[0].shape for name, parts in found.items()}
    return _stack(*found[chosen(shapes, wanted if item is None else None)])


def _levels(group: Any) -> dict[str, tuple[Mapping[str, Any], Mapping[str, Any]]]:
    """Return the metadata of a group's image and of each of its levels, the finest first."""
    attributes = group.attrs.get("ome", group.attrs)  # since version 0.5 they lie under that key
    images = attributes.get("multiscales", [])[:1]
    return {level["path"]: (image, level) for image in images for level in image["datasets"]}


def _images(group: Any, group_type: type) -> Iterator[tuple[str, tuple[Any, ...]]]:
    """Yield each image's finest level, without its labels, and any plain arrays."""
    if levels := _levels(group):
        finest = next(iter(levels))
        if finest not in group:
            raise InputError(f"lacks its array {'/'.join(filter(None, (group.path, finest)))}")
        yield group.path, (group[finest], *levels[finest])
        return
    for _, item in sorted(group.members(), key=lambda member: member[0]):
        if isinstance(item, group_type):
            yield from _images(item, group_type)
        elif is_images(item.shape):
            yield item.path, (item, {}, {})


def _stack(array: Any, image: Mapping[str, Any], level: Mapping[str, Any]) -> Stack:
    named = image.get("axes") or (image and _OLD_AXES[-array.ndim :])
    named = named or getattr(array.metadata, "dimension_names", None)
    axes = [axis if isinstance(axis, Mapping) else {"name": axis} for axis in named or ()]
    letters = "".join(map(_letter, axes))
    is_clear = len(letters) == array.ndim and letters.count("Y") == letters.count("X") == 1
    stack = Stack.of(array, letters if is_clear else None)
    if is_clear:
        stack = replace(
            stack, facts=_geometry(stack, dict(zip(letters, axes, strict=True)), image, level)
        )
    if (missing := array.nchunks - array.nchunks_initialized) > 0:
        text = (
            f"lacks {missing} of its {array.nchunks} chunks, which read as {array.fill_value}. "
            "Unless they are blank, it is unfinished or was not copied whole"
        )
        return replace(stack, notes=(doubt("missing-chunks", text),))
    return stack


def _letter(axis: Mapping[str, Any]) -> str:
    name = str(axis.get("name")).upper()
    return name if name in list("TCZYX") else _BY_TYPE.get(axis.get("type", ""), UNNAMED)


def _geometry(
    stack: Stack, axes: Mapping[str, Any], image: Mapping[str, Any], level: Mapping[str, Any]
) -> dict[str, Fact]:
    """Apply the level's transformations, and then those of the whole image."""
    steps = [step for part in (level, image) for step in part.get("coordinateTransformations", ())]
    scale, origin = np.ones(len(stack.shape)), np.zeros(len(stack.shape))
    for step in (inner for each in steps for inner in each.get("transformations", [each])):
        factor = step.get("scale", 1)
        scale, origin = scale * factor, origin * factor + step.get("translation", 0)

    def length(letter: str, values: Any) -> Fact:
        value, where = values[list(axes).index(letter)], f"the scale of {letter.lower()}"
        return measured(value, axes[letter].get("unit"), "length", where)

    if not steps or len(axes) != len(scale):
        return {}
    facts = {"pixel_size": square_pixel(length("X", abs(scale)), length("Y", abs(scale)))}
    if "Z" in axes and (start := length("Z", origin).value):
        z = np.round(start + length("Z", scale).value * np.arange(stack.length_of("Z")), 15)
        where = "the translation and scale of z"
        facts["distances"] = Fact(stack.spread(z, "Z"), where, of_stage=True)
    elif stack.length_of("Z") > 1:
        facts["distances"] = stack.spaced_along_z(length("Z", scale))
    return facts
