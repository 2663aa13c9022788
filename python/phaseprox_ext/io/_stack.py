"""The images of one file, read one at a time."""

import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from .._base import Array, InputError, Note, require_memory
from ._coding import AS_STORED, Coding
from ._facts import NO_DIRECTION, Fact, centred

Index = tuple[Any, ...]  # a position along each leading axis, and maybe the slices of a region

UNNAMED = "Q"
COLOUR = "S"


@dataclass(frozen=True)
class Stack:
    """`axes` has a letter for each axis before the rows and columns, in tifffile's notation."""

    shape: tuple[int, ...]
    axes: str
    dtype: np.dtype[Any]
    image: Callable[[Index], Array]
    # The frames without the object and without light, under "flat" and "dark".
    calibration: Mapping[str, "Stack"] = field(default_factory=dict)
    facts: Mapping[str, Fact] = field(default_factory=dict)
    members: frozenset[Path] = frozenset()  # the files, if it is spread over several
    relabel: Callable[[str], "Stack"] | None = None  # by letters for the axes as the file has them
    live: bool = False  # whether an SWMR writer may add to it
    notes: tuple[Note, ...] = ()  # each goes on from the file's name
    # Whether an index may end in two slices, so that only these rows and columns are read.
    reads_regions: bool = False
    # How each image's values become intensities.
    coding: Callable[[Index], Coding] = field(default=lambda _: AS_STORED)

    @classmethod
    def of(cls, array: Any, axes: str | None = None) -> Self:
        """Make a stack of anything that slices like an array, with a letter for each axis."""
        return cls.sliced(array.shape, array.dtype, array.__getitem__, axes)

    @classmethod
    def sliced(
        cls, shape: Sequence[int], dtype: Any, cut: Callable[[Any], Any], axes: str | None = None
    ) -> Self:
        if len(shape) < 2 or 0 in shape:
            raise InputError(f"holds an array of shape {tuple(shape)}; expected images")
        if np.dtype(dtype).kind not in "biufc":
            raise InputError(f"holds values of type {dtype}; expected numbers")
        letters = axes or UNNAMED * (len(shape) - 2) + "YX"
        rows, cols = letters.index("Y"), letters.index("X")
        lead = [k for k in range(len(shape)) if k not in (rows, cols)]
        native = np.dtype(dtype).newbyteorder("=")

        def image(index: Index) -> Array:
            key: list[int | slice] = [slice(None)] * len(shape)
            for axis, position in zip(lead, index[: len(lead)], strict=True):
                key[axis] = int(position)
            key[rows], key[cols] = index[len(lead) :] or (slice(None), slice(None))
            values = np.asarray(cut(tuple(key)))
            copy = None if values.flags.owndata else True  # a view may be of a cache or a file
            return np.array(values if rows < cols else values.T, native, order="C", copy=copy)

        sizes = tuple(int(shape[k]) for k in (*lead, rows, cols))
        relabel = None if axes else functools.partial(cls.sliced, shape, dtype, cut)
        named = "".join(letters[k] for k in lead)
        return cls(sizes, named, native, image, relabel=relabel, reads_regions=True)

    @classmethod
    def of_parts(cls, count: int, part: Callable[[int], "Stack"]) -> Self:
        """Line up stacks of one shape along a new first axis."""
        first = part(0)
        return cls(
            (count, *first.shape),
            "I" + first.axes,
            first.dtype,
            lambda index: part(index[0]).image(index[1:]),
            reads_regions=first.reads_regions,
            coding=lambda index: part(index[0]).coding(index[1:]),
        )

    def coded(self, coding: Coding) -> Self:
        """Give all images the same coding."""
        return replace(self, coding=lambda _: coding)

    def relabelled(self, axes: str) -> "Stack":
        """Give each axis another letter."""
        if len(axes) != len(self.shape):
            raise InputError(f"is {self.describe()}; expected as many axes as in {axes}")
        if self.relabel is not None:
            return self.relabel(axes)
        if axes.endswith("YX"):
            return replace(self, axes=axes[:-2])
        kept = {name: fact for name, fact in self.facts.items() if not np.ndim(fact.value)}
        return replace(
            Stack.of(self.array(), axes), facts=kept, members=self.members, notes=self.notes
        )

    @property
    def lead(self) -> tuple[int, ...]:
        return self.shape[:-2]

    def length_of(self, letter: str) -> int:
        return self.shape[self.axes.index(letter)] if letter in self.axes else 1

    def some_indices(self) -> list[Index]:
        """List the first image, the middle one and the last."""
        places = ((0, n // 2, n - 1) for n in self.lead)
        return list(dict.fromkeys(zip(*places, strict=True))) or [()]

    def spread(self, table: Array, letters: str) -> Array:
        """Give each image its value from a table, whose axes have these letters."""
        order = np.argsort([self.axes.find(letter) for letter in letters])
        shape = [self.length_of(letter) if letter in letters else 1 for letter in self.axes]
        return np.broadcast_to(table.transpose(order).reshape(shape), self.lead)

    def spaced_along_z(self, step: Fact) -> Fact:
        """Return the distances of planes of which only the step is known."""
        if step.value is None:
            return step
        z = centred(step.value * np.arange(self.length_of("Z")))
        return Fact(self.spread(z, "Z"), step.where, NO_DIRECTION)

    def picked(self, axis: int, position: int) -> Self:
        """Remove one axis, by picking a position along it."""
        return replace(
            self,
            shape=self.shape[:axis] + self.shape[axis + 1 :],
            axes=self.axes[:axis] + self.axes[axis + 1 :],
            image=lambda index: self.image((*index[:axis], position, *index[axis:])),
            coding=lambda index: self.coding((*index[:axis], position, *index[axis:])),
            facts=self._facts_at(position, axis),
            relabel=None,
        )

    def subset(self, positions: Array) -> Self:
        """Keep only these positions along the first axis."""
        return replace(
            self,
            shape=(len(positions), *self.shape[1:]),
            image=lambda index: self.image((int(positions[index[0]]), *index[1:])),
            coding=lambda index: self.coding((int(positions[index[0]]), *index[1:])),
            facts=self._facts_at(positions, 0),
            relabel=None,
        )

    def _facts_at(self, where: Any, axis: int) -> dict[str, Fact]:
        return {
            name: replace(fact, value=np.asarray(fact.value.take(where, axis)))
            if np.ndim(fact.value)
            else fact
            for name, fact in self.facts.items()
        }

    def array(self) -> Array:
        size = int(np.prod(self.shape, dtype=float)) * self.dtype.itemsize
        require_memory("reading it whole", size, "`phaseprox batch` reads frame by frame.")
        if not self.lead:
            return self.image(())
        whole = np.empty(self.shape, self.dtype)
        for index in np.ndindex(self.lead):
            image = self.image(index)
            if not np.can_cast(image.dtype, whole.dtype):  # an image may have its own coding
                whole = whole.astype(np.result_type(whole, image))
            whole[index] = image
        return whole

    def describe(self) -> str:
        return " x ".join(map(str, self.shape)) + f" ({self.axes}YX)"


def chosen(candidates: Mapping[str, Sequence[int]], dataset: str | None) -> str:
    """Choose the dataset to read, among those with the shape of images."""
    if dataset is None and len(candidates) == 1:
        return next(iter(candidates))
    if dataset in candidates:
        return str(dataset)
    if not candidates:
        raise InputError("holds no array of two or more dimensions")
    listed = [f"{name} ({' x '.join(map(str, shape))})" for name, shape in candidates.items()]
    if len(listed) > 20:
        listed = [*listed[:20], f"and {len(listed) - 20} more"]
    trouble = "has several datasets" if dataset is None else f"has no images under {dataset!r}"
    raise InputError(f"{trouble}; pick one with `dataset`: {', '.join(listed)}")


def is_images(shape: Sequence[int]) -> bool:
    return 0 not in shape and sum(length > 1 for length in shape) >= 2
