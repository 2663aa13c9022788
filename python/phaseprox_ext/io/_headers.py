"""What the files of a job hold, without their pixels."""

import contextlib
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from .._base import Exposure, InputError, Note, notice
from ._entries import EntryPath
from ._reading import Reading
from ._stack import Index, Stack


@dataclass(frozen=True)
class Place:
    path: Path
    index: Index = ()

    def __str__(self) -> str:
        entry = f"::{self.path.dataset}" if isinstance(self.path, EntryPath) else ""
        return f"{self.path}{entry}{list(self.index) if self.index else ''}"


Frame = tuple[Place, ...]  # one place per plane
_MOST_TRIED = 16


class Headers:
    """What each file holds, without its pixels. A file is opened once."""

    def __init__(self, reading: Reading) -> None:
        self.reading = reading
        self.known: dict[Path, Stack] = {}
        self.notes: list[Note] = []
        self._model: Stack | None = None
        self._told: set[str] = set()

    def __call__(self, path: Path) -> Stack:
        if path not in self.known:
            try:
                with ExitStack() as resources:
                    stack = self.reading.open(path, resources)
                    self.tell(path, self.reading.notes_on(stack))
                    stack = _emptied(stack)
            except (InputError, FileNotFoundError):
                if self._model is None:
                    raise
                stack = self._model
            if "empty" in stack.facts:
                raise InputError(
                    f"{path} has flats or darks, but no projections{' yet' * stack.live}"
                )
            self.known[path] = stack
            if stack.live:
                text = f"{path} is being written, and is read as far as it goes."
                self.notes.append(notice("unfinished-file", text))
        return self.known[path]

    def tell(self, path: Path, notes: Sequence[Note]) -> None:
        """Keep notes that go on from a file's name. The first file speaks for others like it."""
        self.notes += [Note(f"{path} {n}.", n.code, n.doubt) for n in notes if n not in self._told]
        self._told.update(notes)

    def allow_bad(self, files: Sequence[Path]) -> None:
        """Let a good file describe the bad ones, which among single images are only bad frames."""
        for path in files[:_MOST_TRIED]:
            with contextlib.suppress(InputError):
                self._model = None if self(path).lead else self(path)
                return

    def fact(self, place: Place, name: str) -> Any:
        fact = self(place.path).facts.get(name)
        return None if fact is None else fact.at(place.index)

    def exposure(self, place: Place) -> Exposure:
        stated = {name: self.fact(place, name) for name in ("time", "monitor", "seconds")}
        return Exposure(**{name: value for name, value in stated.items() if value is not None})

    def shape(self, frame: Frame) -> tuple[int, int]:
        """Return the rows and columns after cropping."""
        return self.reading.shape_of(self(frame[0].path))

    def distinct(self, groups: Sequence[Sequence[Path]]) -> list[list[Path]]:
        """Keep only the first file of a series whose files each describe all of it."""
        first, seen = self(groups[0][0]), set[Path]()
        if not (first.members or first.lead):
            return [list(group) for group in groups]
        kept: list[list[Path]] = []
        for group in groups:
            kept.append([])
            for path in (path for path in group if not seen or path.resolve() not in seen):
                kept[-1].append(path)
                if first.members or ".ome." in path.name.lower():
                    with contextlib.suppress(InputError):  # it is for the reader to name
                        seen |= self(path).members
        return [group for group in kept if group]


def _emptied(stack: Stack) -> Stack:
    parts = {part: _emptied(frames) for part, frames in stack.calibration.items()}
    return replace(stack, image=np.asarray, calibration=parts, relabel=None)
