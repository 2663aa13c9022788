"""Reads frames."""

import math
import threading
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Self

import numpy as np

from .._base import Array, InputError, require_memory
from ._headers import Frame, Place
from ._reading import Reading
from ._stack import Stack


class FrameReader:
    """Keeps the last frame's files open. Threads may share it."""

    def __init__(self, reading: Reading) -> None:
        self._reading = reading
        self._open: dict[Path, tuple[Stack, ExitStack]] = {}
        self._lock = threading.Lock()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        with self._lock:
            self._keep(())

    def read(self, frame: Frame) -> Array:
        """Read one frame as (planes, rows, columns)."""
        # A file of one image serves no other frame, so threads decode those side by side.
        if not any(place.index for place in frame):
            with ExitStack() as resources:
                return self._stacked(frame, [self._reading.open(p.path, resources) for p in frame])
        with self._lock:
            self._keep([place.path for place in frame])
            return self._stacked(frame, [self._stack(place.path) for place in frame])

    def _stacked(self, frame: Frame, stacks: Sequence[Stack]) -> Array:
        for place, stack in zip(frame, stacks, strict=True):
            _require_fit(place, stack, frame[0], stacks[0])
        first = stacks[0]
        shape = self._reading.shape_of(first) if first.reads_regions else first.shape[-2:]
        size = len(frame) * math.prod(shape) * first.dtype.itemsize
        require_memory("reading the planes", 2 * size, "Use fewer or smaller images, or a `roi`.")
        pairs = zip(frame, stacks, strict=True)
        images = [self._reading.image(stack, place.index) for place, stack in pairs]
        return np.stack(images) if len(images) > 1 else images[0][None]

    def _stack(self, path: Path) -> Stack:
        if path not in self._open:
            with ExitStack() as resources:
                self._open[path] = (self._reading.open(path, resources), resources.pop_all())
        return self._open[path][0]

    def _keep(self, paths: Sequence[Path]) -> None:
        for path in set(self._open) - set(paths):
            self._open.pop(path)[1].close()


def _require_fit(place: Place, stack: Stack, first: Place, model: Stack) -> None:
    if len(stack.lead) != len(place.index) or any(np.greater_equal(place.index, stack.lead)):
        raise InputError(f"{place.path} is {stack.describe()}, unlike the first file of its series")
    if stack.shape[-2:] != model.shape[-2:]:
        raise InputError(
            f"the planes differ in shape: {first} is {model.shape[-2:]} "
            f"and {place} is {stack.shape[-2:]}"
        )
