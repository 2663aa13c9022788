"""Prepares the frames of a series, each with the flats and darks that go with it."""

import contextlib
import threading
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._base import Array
from .._pipeline import Experiment, Exposed, Frame, prepare
from ..io import FrameReader, Reading
from ..optics import Setup
from ..preprocess import register
from .listing import Source
from .sources import FRAME_ERRORS, flats_and_darks, pixels

_KEPT_SCANS = 2  # whose flats are held, while the frames pass from one to the next


def scan_of(source: Source) -> object:
    """Return what the frames of one scan have in common: the files that they lie in."""
    return (
        tuple(place.path for place in source.planes) if isinstance(source.planes, tuple) else None
    )


class Experiments:
    """One `Experiment` for each scan, made on demand. Threads may share them.

    `files` and `stored` are as for `flats_and_darks`.
    """

    def __init__(
        self,
        setup: Setup,
        shape: Sequence[int],
        keywords: dict[str, Any],
        reading: Reading,
        files: dict[str, Any],
        stored: dict[str, Any],
    ) -> None:
        self._setup, self._shape, self._keywords = setup, shape, keywords
        self._reading, self._files, self._stored = reading, files, stored
        self._reader = FrameReader(reading)
        self._made: dict[object, Experiment] = {}
        self._making = threading.Lock()

    def close(self) -> None:
        self._reader.close()

    def pixels(self, source: Source) -> Array:
        return pixels(source, self._reader, self._reading)

    def prepared(self, source: Source) -> Frame:
        experiment = self.of(source)  # first, since it refuses a frame that is too large
        return prepare(
            Exposed(self.pixels(source), source.exposures, moved=source.moved), experiment
        )

    def shifts(self, source: Source) -> Array | None:
        """Measure the offsets of a frame's planes. Return None unless all are clear."""
        with contextlib.suppress(*FRAME_ERRORS):
            planes = self.prepared(source).planes.common_part()
            if not planes.bright_field:
                return None
            found = register(
                planes.images, planes.setup, shifts=True, distances=False, threads=planes.threads
            )
            return None if found.unsure else np.array(found.offsets)
        return None

    def of(self, source: Source) -> Experiment:
        per_scan = None in self._files.values() and self._stored.get("scans", self._had_own())
        key = scan_of(source) if per_scan else None
        with self._making, contextlib.ExitStack() as resources:
            if key not in self._made:
                stored = {**self._stored, "scans": per_scan}
                images = flats_and_darks(source, self._reading, resources, self._files, stored)
                new = Experiment.of(self._setup, self._shape, **self._keywords, **images)
                self._made = dict([*self._made.items(), (key, new)][-_KEPT_SCANS:])
            return self._made[key]

    def _had_own(self) -> bool:
        """Tell whether a job of format 1 stored flats or darks that came from its first scan."""
        return any(
            self._stored.get(part) is not None for part, each in self._files.items() if each is None
        )
