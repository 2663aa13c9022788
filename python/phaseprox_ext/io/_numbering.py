"""The numbers in the names of a series of files."""

import collections
import itertools
import math
import string
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .._base import Note, doubt, notice, some_of
from ._paths import NUMBER

_FEWEST_FILES = 3  # that make a pattern
_LEAST_FILLED = (
    0.5  # of the range. Sparser numbers are clock readings or the like, and not a count.
)


@dataclass(frozen=True)
class Numbering:
    files: dict[int, Path]  # by their numbers
    odd: list[Path]  # the files that do not follow the pattern
    place: int  # of the number, among the pieces into which `NUMBER` splits a name

    @property
    def step(self) -> int:
        return math.gcd(*np.diff(sorted(self.files)).tolist())

    @property
    def gaps(self) -> list[int]:
        whole = range(min(self.files), max(self.files), self.step)
        return [number for number in whole if number not in self.files]

    def path_of(self, number: int) -> Path:
        """Return the file with this number, or the name that it would have."""
        if number in self.files:
            return self.files[number]
        model = self.files[min(self.files)]
        pieces = NUMBER.split(model.name)
        pieces[self.place] = str(number).zfill(
            len(pieces[self.place]) * (pieces[self.place][0] == "0")
        )
        return model.with_name("".join(pieces))


def numbering_of(files: Sequence[Path]) -> Numbering | None:
    """Find the count in the names of most files, if they have one."""
    names = {path: NUMBER.split(path.name) for path in files}
    patterns = collections.Counter(tuple(pieces[::2]) for pieces in names.values())
    pattern, count = patterns.most_common(1)[0]
    if count < max(_FEWEST_FILES, len(files) / 2) or len(names) < len(files):
        return None
    alike = {path: pieces for path, pieces in names.items() if tuple(pieces[::2]) == pattern}
    for place in range(1, 2 * len(pattern) - 1, 2):
        if not all(pieces[place].isdecimal() for pieces in alike.values()):
            continue
        numbered = {int(pieces[place]): path for path, pieces in alike.items()}
        found = Numbering(numbered, [path for path in files if path not in alike], place)
        if len(numbered) < count:
            continue
        if count >= _LEAST_FILLED * ((max(numbered) - min(numbered)) // found.step + 1):
            return found
    return None


def varying_parts(files: Sequence[Path]) -> list[str]:
    """Cut off what all names begin and end with, but never a part of a number."""
    names = [path.name for path in files]
    head = _common_start(names)
    rests = [name.removeprefix(head) for name in names]
    tail = _common_start([rest[::-1] for rest in rests])[::-1]
    return [rest.removesuffix(tail) for rest in rests]


def _common_start(texts: Sequence[str]) -> str:
    pairs = zip(min(texts), max(texts), strict=False)  # all others sort between these two
    same = itertools.takewhile(lambda pair: pair[0] == pair[1], pairs)
    return "".join(letter for letter, _ in same).rstrip(string.digits)


def numbering_notes(files: Sequence[Path]) -> list[Note]:
    """Name the gaps in a series that has one file for each frame, and its odd files."""
    if (numbering := numbering_of(files)) is None:
        return []
    return gap_notes(numbering, numbering.gaps) + odd_file_notes([numbering], "taken as frames too")


def gap_notes(numbering: Numbering, gaps: Sequence[int]) -> list[Note]:
    if not gaps:
        return []
    names = some_of([numbering.path_of(number).name for number in gaps])
    text = (
        f"The files' numbers have gaps, so the frames are not evenly spaced. There is no {names}."
    )
    return [notice("missing-numbers", text)]


def odd_file_notes(numberings: Sequence[Numbering], fate: str) -> list[Note]:
    odd = [str(path) for numbering in numberings for path in numbering.odd]
    text = f"Files that are not named like the others are {fate}: {some_of(odd)}."
    return [doubt("odd-files", text)] if odd else []
