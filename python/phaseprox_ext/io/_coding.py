"""How a file's stored values become intensities. Every reader fills in this one description."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base import Array, Note, doubt, notice
from ._facts import Fact

# TIFF and Exif number the eight orientations. For each: whether the stored rows are the picture's
# columns, and then the steps down and across the picture.
_ORIENTATIONS = {
    1: (False, 1, 1),
    2: (False, 1, -1),
    3: (False, -1, -1),
    4: (False, -1, 1),
    5: (True, 1, 1),
    6: (True, 1, -1),
    7: (True, -1, -1),
    8: (True, -1, 1),
}
_JUMP = 0.75  # of a type's range. No fringe is so steep.


@dataclass(frozen=True, eq=False)
class Coding:
    """The intensity is ``scale * table[stored] + offset``, turned upright.

    The `gamma` and the `dark` are left to the reconstruction, since the user may overrule them.
    """

    table: Array | None = None  # a palette of grays or a calibration curve, by the stored value
    scale: float | Array = 1.0  # a number, or one for each pixel
    offset: float | Array = 0.0
    source: str = ""  # what states those three, for the note
    orientation: int = 1  # as TIFF numbers it
    gamma: float | str | None = None
    dark: Fact | None = None  # the camera's level without light, for want of dark frames
    lossy: str = ""  # the name of a compression that has changed the values
    ambiguity: str = ""  # what else the values may mean. It goes on from the file's name

    @property
    def rescales(self) -> bool:
        return bool(np.any(self.scale != 1) or np.any(self.offset != 0))

    @property
    def needs_whole_image(self) -> bool:
        return self._turn != _ORIENTATIONS[1] or bool(np.ndim(self.scale) or np.ndim(self.offset))

    @property
    def _turn(self) -> tuple[bool, int, int]:
        return _ORIENTATIONS.get(self.orientation, _ORIENTATIONS[1])

    def shape(self, stored: tuple[int, ...]) -> tuple[int, ...]:
        return (*stored[:-2], stored[-1], stored[-2]) if self._turn[0] else stored

    def dtype(self, stored: np.dtype[Any]) -> np.dtype[Any]:
        """Keep counts as integers where possible, so that saturation and gaps still show."""
        dtype = stored if self.table is None else self.table.dtype
        if not self.rescales:
            return dtype
        if dtype.kind in "iu" and np.all(self.scale == 1) and np.all(self.offset % 1 == 0):
            small = dtype.itemsize <= 2 and np.max(np.abs(self.offset)) < 2**30
            return np.dtype(np.int32 if small else np.int64)
        return np.result_type(dtype, np.float32)

    def intensities(self, stored: Array) -> Array:
        values = stored if self.table is None else self.table.take(stored)
        if self.rescales:
            values = (values.astype(float) * self.scale + self.offset).astype(
                self.dtype(stored.dtype)
            )
        elif self.table is None:
            values = unsigned(values) if is_wrapped(values) else values
        swapped, down, across = self._turn
        return np.ascontiguousarray((values.T if swapped else values)[::down, ::across])

    def notes(self) -> list[Note]:
        """Say what is done, and what is unclear. Each note goes on from the file's name."""
        notes = [doubt("unclear-values", self.ambiguity)] if self.ambiguity else []
        if self.table is not None or self.rescales:
            plain = self.table is None and not (np.ndim(self.scale) or np.ndim(self.offset))
            formula = f": intensity = {self.scale:g} * value {self.offset:+g}" if plain else ""
            notes.append(notice("stored-values", f"is read through {self.source}{formula}"))
        if self._turn != _ORIENTATIONS[1]:
            text = f"states the orientation {self.orientation}, and was turned upright"
            notes.append(notice("orientation", text))
        if self.lossy:
            text = (
                f"is stored with the lossy compression {self.lossy}, which weakens fine fringes "
                "and hides the noise. Record without loss if you can"
            )
            notes.append(notice("lossy-compression", text))
        return notes


AS_STORED = Coding()


def unsigned(values: Array) -> Array:
    return values.view(f"u{values.itemsize}")


def may_wrap(dtype: np.dtype[Any]) -> bool:
    return dtype.kind == "i" and dtype.itemsize <= 2


def is_wrapped(image: Array) -> bool:
    """Tell whether a signed image holds unsigned counts, whose upper half has turned negative.

    Then neighbours jump from the top of the range to its bottom, or all lie far under 0.
    """
    if not may_wrap(image.dtype) or image.min() >= -2:  # detectors mark their gaps by -1 and -2
        return False
    span = 256**image.itemsize
    if image.max() < 0:
        return bool(image.mean() < -span / 64)
    if int(image.max()) - int(image.min()) <= _JUMP * span:
        return False

    def jumps(values: Array) -> int:
        steps = (np.abs(np.diff(values.astype(np.int32), axis=axis)) for axis in (0, 1))
        return sum(int(np.count_nonzero(each > _JUMP * span)) for each in steps)

    return jumps(image) > jumps(unsigned(image))


def sign_notes(images: list[Array]) -> list[Note]:
    """Judge some decoded images of a file whose type is signed."""
    half = 256 ** images[0].itemsize // 2
    if wrapped := [image for image in images if image.dtype.kind == "u"]:
        text = "holds unsigned counts in a signed type, and its negative values were wrapped back"
        if any(image.min() < half for image in wrapped):
            return [notice("stored-values", text)]
        other = f"If instead {half} was subtracted from the counts, add that and save them again"
        return [doubt("unclear-values", f"probably {text}. {other}")]
    if any(np.quantile(image, 0.01) < -max(half / 8, image.max() / 4) for image in images):
        text = (
            f"has a signed type and values far under 0, which no intensity is. If an offset such "
            f"as {half} was subtracted from the counts, add it and save them again"
        )
        return [doubt("unclear-values", text)]
    return []
