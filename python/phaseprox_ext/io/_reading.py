"""Which of a file's images to take, and how."""

import contextlib
import re
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from .._base import Array, InputError, Note, box, check_field, optional, switch
from ._coding import may_wrap, sign_notes
from ._entries import EntryPath, entry_of
from ._read import COLOURS, open_stack
from ._stack import COLOUR, UNNAMED, Index, Stack


@dataclass(frozen=True)
class Reading:
    """See `batch` for the fields."""

    dataset: str | Sequence[str] | None = None
    channel: str | int | None = None
    select: Mapping[str, int] = field(default_factory=dict)
    axes: str | None = None
    roi: tuple[int | None, ...] | None = None
    amplitudes: bool = False

    def __post_init__(self) -> None:
        check_field(self, "amplitudes", switch)
        if isinstance(self.dataset, list | tuple):
            names = tuple(self.dataset)
            if not names or len(set(names)) < len(names):
                raise InputError(f"dataset is {list(names)}; expected different names")
            object.__setattr__(self, "dataset", names if len(names) > 1 else names[0])
        if self.axes is not None:
            axes = self.axes.upper()
            distinct = re.fullmatch("[A-Z]*", axes) and len(set(axes)) == len(axes)
            if not distinct or {"X", "Y"} - set(axes):
                raise InputError(
                    f"axes is {self.axes!r}; expected a letter for each axis: Y and X, P for "
                    "planes, F for frames, as in YXP"
                )
            object.__setattr__(self, "axes", axes)
        check_field(self, "roi", optional(box))

    def open(self, path: Path, resources: ExitStack) -> Stack:
        """Open a stack, without its axes of length 1 and those that the options pick from."""
        return self.narrow(open_stack(path, self.dataset_in(path), resources, self.axes), str(path))

    def in_entries(self, groups: list[list[Path]]) -> list[list[Path]]:
        """Make one group of files for each of several datasets. One dataset changes nothing."""
        if not isinstance(self.dataset, tuple):
            return groups
        if len(groups) != len(self.dataset) or len({*map(tuple, groups)}) == 1:
            groups = [[*dict.fromkeys(path for each in groups for path in each)]] * len(
                self.dataset
            )
        pairs = zip(groups, self.dataset, strict=True)
        return [[entry_of(path, name) for path in group] for group, name in pairs]

    def dataset_in(self, path: Path) -> str | None:
        if isinstance(path, EntryPath):
            return path.dataset
        return self.dataset if isinstance(self.dataset, str) else None

    def narrow(self, stack: Stack, name: str) -> Stack:
        if stack.dtype.kind == "c":
            raise InputError(f"{name} holds complex numbers; expected intensities or amplitudes")
        for letter, position in self.select.items():
            stack = _selected(stack, letter.upper(), position, name)
        stack = self._one_channel(stack, name)
        for axis in reversed(range(len(stack.lead))):
            stack = stack.picked(axis, 0) if stack.shape[axis] == 1 else stack
        return stack

    def notes_on(self, stack: Stack) -> list[Note]:
        """Return what is to be said of a file's values. Each note goes on from its name."""
        notes = list(stack.notes)
        if may_wrap(stack.dtype):
            with contextlib.suppress(InputError):  # a bad frame is named when its turn comes
                plain = replace(self, amplitudes=False)
                notes += sign_notes([plain.image(stack, index) for index in stack.some_indices()])
        return notes

    def for_calibration(self) -> "Reading":
        """Return how to read flats, darks and masks, whose files have a layout of their own."""
        return replace(self, select={}, axes=None)

    def image(self, stack: Stack, index: Index) -> Array:
        """Read the intensities in the region of interest, and no more if the format allows."""
        if self.roi is None or not stack.reads_regions:
            return self.finish(stack.image(index))
        self.shape_of(stack)  # it checks the region
        top, bottom, left, right = self.roi
        return self._intensities(stack.image((*index, slice(top, bottom), slice(left, right))))

    def shape_of(self, stack: Stack) -> tuple[int, int]:
        """Return the rows and columns after cropping."""
        rows, cols = self.cropped(np.broadcast_to(0, stack.shape[-2:])).shape
        return rows, cols

    def finish(self, image: Array) -> Array:
        """Cut out an image's region of interest, and turn amplitudes into intensities."""
        return self._intensities(self.cropped(image))

    def _intensities(self, image: Array) -> Array:
        return (
            np.square(image, dtype=np.result_type(image, np.float32)) if self.amplitudes else image
        )

    def cropped(self, image: Array) -> Array:
        if self.roi is None:
            return image
        top, bottom, left, right = self.roi
        (rows, cols), given = image.shape[-2:], ["" if edge is None else edge for edge in self.roi]
        if max((top or 0) + 1, bottom or 0) > rows or max((left or 0) + 1, right or 0) > cols:
            raise InputError(
                "roi is {}:{},{}:{}; expected it inside {}".format(*given, (rows, cols))
            )
        return image[..., top:bottom, left:right]

    def _one_channel(self, stack: Stack, name: str) -> Stack:
        letter = next((letter for letter in (COLOUR, "C") if letter in stack.axes), None)
        if letter is not None and self.channel is not None:
            word = str(self.channel).lower()
            if word not in COLOURS and not word.isdecimal():
                raise InputError(
                    f"channel is {self.channel!r}; expected red, green, blue or a number"
                )
            return _selected(
                stack, letter, COLOURS.index(word) if word in COLOURS else int(word), name
            )
        if letter == COLOUR:
            raise InputError(
                f"{name} is in colour; pick red, green or blue with `channel`. If its three "
                f"channels are planes, pass `axes='{stack.axes.replace(COLOUR, 'P')}YX'`"
            )
        return stack


def _selected(stack: Stack, letter: str, position: int, name: str) -> Stack:
    if letter in ("F", "P") and letter not in stack.axes and stack.axes in (UNNAMED, "I"):
        letter = stack.axes  # the one axis that the file gives no meaning
    if letter == "F" and letter not in stack.axes and "T" in stack.axes:
        letter = "T"
    if stack.axes.count(letter) != 1:
        raise InputError(f"{name} is {stack.describe()}; expected one axis {letter} to select from")
    axis = stack.axes.index(letter)
    if not 0 <= position < stack.shape[axis]:
        raise InputError(f"{name} has {letter} from 0 to {stack.shape[axis] - 1}, not {position}")
    return stack.picked(axis, position)
