"""The images of one file, read one at a time."""

import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from .._base import Array, InputError, require_memory
from ._facts import Fact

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
    notes: tuple[str, ...] = ()  # each goes on from the file's name
    # Whether an index may end in two slices, so that only these rows and columns are read.
    reads_regions: bool = False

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

    def relabelled(self, axes: str) -> "Stack":
        """Give each axis another letter."""
        if len(axes) != len(self.shape):
            raise InputError(f"is {self.describe()}; expected as many axes as in {axes}")
        if self.relabel is not None:
            return self.relabel(axes)
        if axes.endswith("YX"):
            return replace(self, axes=axes[:-2])
        kept = {name: fact for name, fact in self.facts.items() if not np.ndim(fact.value)}
        return replace(Stack.of(self.array(), axes), facts=kept, members=self.members)

    @property
    def lead(self) -> tuple[int, ...]:
        return self.shape[:-2]

    def picked(self, axis: int, position: int) -> Self:
        """Remove one axis, by picking a position along it."""
        return replace(
            self,
            shape=self.shape[:axis] + self.shape[axis + 1 :],
            axes=self.axes[:axis] + self.axes[axis + 1 :],
            image=lambda index: self.image((*index[:axis], position, *index[axis:])),
            facts=self._facts_at(position, axis),
            relabel=None,
        )

    def subset(self, positions: Array) -> Self:
        """Keep only these positions along the first axis."""
        return replace(
            self,
            shape=(len(positions), *self.shape[1:]),
            image=lambda index: self.image((int(positions[index[0]]), *index[1:])),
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
            whole[index] = self.image(index)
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
