"""Reads frames, and the flats and darks that go with them."""

import threading
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Self

import numpy as np

from .._checks import Array, InputError
from .._memory import require_memory
from ._layout import Frame, Place
from ._read import open_stack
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

    def shape(self, frame: Frame) -> tuple[int, int]:
        """The rows and columns after cropping, without reading more than need be."""
        with self._lock:
            whole = self._stack(frame[0].path).shape[-2:]
        rows, cols = self._reading.cropped(np.broadcast_to(0, whole)).shape
        return rows, cols

    def read(self, frame: Frame) -> Array:
        """(planes, rows, columns)."""
        # A file of one image serves no other frame, so threads decode those side by side.
        if not any(place.index for place in frame):
            with ExitStack() as resources:
                return self._stacked(frame, [self._reading.open(p.path, resources) for p in frame])
        with self._lock:
            self._keep([place.path for place in frame])
            return self._stacked(frame, [self._stack(place.path) for place in frame])

    def embedded(self, frame: Frame, part: str) -> Array | None:
        """The mean flat or dark of each plane's own file, if they all have one."""
        with self._lock:
            stacks = {place.path: self._stack(place.path).calibration.get(part) for place in frame}
            if not all(stacks.values()):
                return None
            means = {path: mean_image([s], self._reading) for path, s in stacks.items() if s}
        return np.stack([means[place.path] for place in frame])[:, None]

    def _stacked(self, frame: Frame, stacks: Sequence[Stack]) -> Array:
        for place, stack in zip(frame, stacks, strict=True):
            _require_fit(place, stack, frame[0], stacks[0])
        size = (
            len(frame) * int(np.prod(stacks[0].shape[-2:], dtype=float)) * stacks[0].dtype.itemsize
        )
        require_memory("reading the planes", 2 * size, "Use fewer or smaller images.")
        pairs = zip(frame, stacks, strict=True)
        images = [self._reading.finish(stack.image(place.index)) for place, stack in pairs]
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


def mean_image(stacks: Iterable[Stack], reading: Reading) -> Array:
    total: Any = None
    count = 0
    for stack in stacks:
        for index in np.ndindex(stack.lead):
            image = reading.finish(stack.image(index)).astype(float)
            if total is not None and image.shape != total.shape:
                raise InputError(
                    f"frames to average have the shapes {total.shape} and {image.shape}"
                )
            total, count = image if total is None else total + image, count + 1
    return np.asarray(total / count)


def mean_of_files(files: Sequence[Path], reading: Reading) -> Array:
    """The data's own dataset name is tried only for a file that holds several."""

    def stacks() -> Iterable[Stack]:
        for path in files:
            with ExitStack() as resources:
                try:
                    stack = open_stack(path, None, resources)
                except InputError:
                    if reading.dataset is None:
                        raise
                    stack = open_stack(path, reading.dataset, resources)
                yield reading.for_calibration().narrow(stack, str(path))

    return mean_image(stacks(), reading)
