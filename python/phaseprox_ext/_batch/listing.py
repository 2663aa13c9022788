"""The frames of a series, and what their files say of each."""

import os
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np

from .._base import Array, Exposure, InputError
from ..io import FileGeometry, Frame, Headers, Reading, expand, frames_in, planes_stated


@dataclass(frozen=True, slots=True)
class Source:
    """One frame: its places in files, or its pixels."""

    planes: Frame | Array
    exposures: tuple[Exposure, ...] = ()
    moved: Array | None = None  # how far the sample was displaced, (planes, 2)


@dataclass(frozen=True)
class Motion:
    shifts: Array  # (frames, planes, 2) for the whole series, down and right in the finest pixels
    motors: tuple[str, ...]  # the translations of a scan that these account for


@dataclass(frozen=True)
class Listing:
    whole: Sequence[Any]  # the planes of every frame
    numbers: Sequence[int]  # of those that are wanted
    headers: Headers
    motion: Motion | None = None

    @classmethod
    def of(cls, inputs: Any, reading: Reading, planes: int | None, skip: set[Path]) -> Self:
        """List the frames of the inputs. Without a number of `planes`, the files state it."""
        headers = Headers(reading)
        if isinstance(inputs, np.ndarray):
            frames = inputs[:, None] if inputs.ndim == 3 and planes == 1 else inputs
            if frames.ndim != 4 or frames.shape[1] != planes or frames.size == 0:
                expected = f"(frames, {planes}, rows, columns)" if planes else "a setup with it"
                raise InputError(f"inputs has shape {inputs.shape}; expected {expected}")
            return cls(list(frames), range(len(frames)), headers)
        names = [inputs] if isinstance(inputs, str | os.PathLike) else inputs
        if not names:
            raise InputError("inputs is empty; expected files, folders or patterns")
        groups = [[path.absolute() for path in expand(name, skip)] for name in names]
        groups = reading.in_entries(groups)
        headers.allow_bad(groups[0])
        found = frames_in(groups, headers, planes or planes_stated(groups, headers))
        for place in found[0]:
            headers(place.path)
        return cls(found, range(len(found)), headers)

    def part(self, frames: slice | None) -> Self:
        if not (numbers := self.numbers[frames or slice(None)]):
            raise InputError(f"frames selects none of the series' {len(self.whole)}")
        return replace(self, numbers=numbers)

    def __len__(self) -> int:
        return len(self.numbers)

    @property
    def files(self) -> list[Frame]:
        """List the wanted frames, unless they are in memory."""
        return [self.whole[k] for k in self.numbers] if isinstance(self.whole[0], tuple) else []

    @property
    def shape(self) -> tuple[int, ...]:
        first = self.whole[self.numbers[0]]
        if isinstance(first, tuple):
            return self.headers.shape(first)
        return self.headers.reading.cropped(first).shape[1:]

    @cached_property
    def scans(self) -> bool:
        """Tell whether the files bring their own flats or darks."""
        return any(stack.calibration for stack in self.headers.known.values())

    @cached_property
    def _timed(self) -> bool:
        return any({"time", "seconds"} & set(stack.facts) for stack in self.headers.known.values())

    def geometry(self) -> FileGeometry:
        return FileGeometry(self.files, self.headers)

    def source(self, position: int) -> Source:
        return self.numbered(self.numbers[position])

    def numbered(self, number: int) -> Source:
        planes = self.whole[number]
        exposures = tuple(map(self.headers.exposure, planes)) if self._timed else ()
        return Source(planes, exposures, self.motion.shifts[number] if self.motion else None)

    def displacements(self) -> Array | None:
        """Return the known motion of the wanted frames, (frames, planes, 2)."""
        return self.motion.shifts[list(self.numbers)] if self.motion else None

    def scans_of_wanted_frames(self) -> list[list[int]]:
        """List the numbers of all frames that share their flats with any wanted one, by scan."""
        scans: dict[object, list[int]] = {}
        for number, planes in enumerate(self.whole):
            key = tuple(place.path for place in planes) if self.scans else None
            scans.setdefault(key, []).append(number)
        wanted = set(self.numbers)
        return [numbers for numbers in scans.values() if not wanted.isdisjoint(numbers)]

    def fact(self, name: str) -> Any:
        """Return a `Fact` of the first file, if it has one by this name."""
        first = self.whole[self.numbers[0]]
        return self.headers(first[0].path).facts.get(name) if isinstance(first, tuple) else None

    def angles(self, plane: int = 0) -> Array | None:
        """Return the rotation angles in degrees, with NaN where one is missing."""
        if (fact := self.fact("angle")) is None or fact.value is None:
            return None
        return np.array([self.headers.fact(frame[plane], "angle") for frame in self.files], float)

    def stamps(self) -> list[int]:
        """Return a number for each frame that changes with its files, or 0 if it has none."""
        facts: dict[Path, tuple[int, ...] | None] = {}

        def stamp(frame: Frame) -> int:
            for place in frame:
                if place.path not in facts:
                    facts[place.path] = _size_and_times(place.path)
            if any(facts[place.path] is None for place in frame):
                return 0
            return zlib.crc32(ascii([(str(place), facts[place.path]) for place in frame]).encode())

        return [stamp(frame) for frame in self.files] or [0] * len(self)


def _size_and_times(path: Path) -> tuple[int, ...] | None:
    if path.is_dir():  # a Zarr store, whose own times do not follow its chunks
        return None
    try:
        status = path.stat()
    except FileNotFoundError:  # it makes a bad frame
        return ()
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns
