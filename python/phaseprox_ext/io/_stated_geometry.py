"""A setup from what the files state, and from what the user gave, which wins."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from .._base import InputError, Note, doubt, length_text, notice
from ..optics import Setup
from ._facts import MIDDLE, ONLY_SPACING, centred
from ._headers import Frame, Headers

_CONE = ("source_to_object", "source_to_detector")
_MISSING = {
    "wavelength": "--wavelength is missing; give it, or --energy or --spectrum",
    "pixel_size": "--pixel-size is missing; give it as in --pixel-size 0.835um",
    "distances": "--distances is missing; give it, or --distances-from-names or --source-to-object",
    **dict.fromkeys(_CONE, "a cone beam needs both --source-to-object and --source-to-detector"),
}
_AGREES, _ANOTHER_PLANE = 2e-3, 1e-2  # relative differences
_FAR_FROM_ZERO = 20  # times their range: such positions are the stage's own, and no distances
_FROM_STAGE = "is a stage's position, whose zero is taken to lie at the object"
_MOST_SCANS = 16  # that can be the distances of one series


def planes_stated(groups: Sequence[Sequence[Path]], headers: Headers) -> int:
    """Count the distances that the files state."""
    files = [path for group in headers.distinct(groups) for path in group]

    def distances(path: Path) -> list[float]:
        fact = headers(path).facts.get("distances")
        return [] if fact is None or fact.value is None else np.ravel(fact.value).tolist()

    first = headers(files[0])
    if not (own := distances(files[0])):
        return 1
    if "Z" in first.axes:
        return first.shape[first.axes.index("Z")]
    if len(set(own)) > 1:
        return len(set(own))
    # A stage's zero is anywhere, so there any step counts.
    least = 0 if first.facts["distances"].of_stage else _ANOTHER_PLANE
    for heads in ([group[0] for group in groups], files[: _MOST_SCANS + 1]):
        found = np.sort([each for head in heads for each in distances(head)[:1]])
        apart = (np.diff(found) > least * np.abs(found[1:])).all()
        if 1 < len(heads) == len(found) <= _MOST_SCANS and apart:
            return len(heads)
    return 1


@dataclass
class FileGeometry:
    """`taken` tells what came from which file, and `notes` where the user and a file disagree."""

    frames: Sequence[Frame] = ()
    headers: Headers | None = None
    taken: list[str] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)

    def setup(self, given: dict[str, Any], **options: Any) -> Setup:
        """Combine the files' geometry with the `given` lengths, which are named as the flags."""
        cone = any(name in given for name in _CONE)
        cone |= "distances" not in given and self._stated(_CONE[0])[0] is not None
        wavelength = self._value("wavelength", given)
        pixel = self._value("pixel_size", given, "camera_pixel_size" if cone else "pixel_size")
        if not cone:
            return Setup(wavelength, pixel, self._value("distances", given), **options)
        near, far = (self._value(name, given) for name in _CONE)
        if np.ndim(pixel):
            raise InputError("the scans' cameras have several pixel sizes; give --pixel-size")
        return Setup.cone_beam(wavelength, pixel, near, far, **options)

    def _value(self, name: str, given: dict[str, Any], key: str | None = None) -> Any:
        values, where, remark = self._stated(key or name)
        flag, listed = "--" + name.replace("_", "-"), ", ".join(map(length_text, values or ()))
        if name in given:
            own = given[name]
            comparable = (
                values and np.size(own) in (1, len(values)) and np.asarray(own).dtype != object
            )
            if (
                comparable
                and not remark.endswith(MIDDLE)
                and not np.allclose(own, values, _AGREES, 0)
            ):
                text = f"Your {flag[2:]} is used, though {where} says {listed}."
                self.notes.append(notice("geometry-overruled", text))
            return own
        if values is None:
            raise InputError(_MISSING[name] + f" ({where} {remark})" * bool(remark))
        if name in ("wavelength", "pixel_size") and np.allclose(values, values[0], 1e-6, 0):
            values, listed = values[0], length_text(values[0])
        assert self.headers is not None
        fact = self.headers(self.frames[0][0].path).facts[key or name]
        if fact.derivation:
            self.taken.append(f"Derived {flag} {listed} from {where}: {fact.derivation}.")
        else:
            self.taken.append(f"Took {flag} {listed} from {where}.")
        if remark:
            self.notes.append(notice("geometry-assumed", f"{where} {remark} (see `{name}`)."))
        if fact.conflict:
            text = f"{where} {fact.conflict}. The former was taken; settle it with `{name}`."
            self.notes.append(doubt("unlike-geometry", text))
        return values

    def _stated(self, name: str) -> tuple[Any, str, str]:
        """Return each plane's value, where it was found, and any remark on it."""
        if not self.frames or self.headers is None:
            return None, "", ""
        first, headers = self.frames[0], self.headers
        if (fact := headers(first[0].path).facts.get(name)) is None:
            return None, "", ""

        def of(frame: Frame) -> tuple[list[Any], str]:
            values = [headers.fact(place, name) for place in frame]
            if not fact.of_stage or None in values or min(values) <= 0 <= max(values):
                return values, fact.remark
            if len(values) > 1 and abs(np.mean(values)) > _FAR_FROM_ZERO * np.ptp(values):
                return centred(values).tolist(), ONLY_SPACING
            return values, _FROM_STAGE

        values, remark = of(first)
        where = f"{fact.where.lstrip('/')} in {first[0].path.name}"
        if None in values:
            return None, where, fact.remark or "has no match in the other files"
        # Files of one image are not all opened, so the last one stands for them.
        firsts = {tuple(p.path for p in f): f for f in reversed(self.frames) if f[0].index}
        for frame in (*firsts.values(), self.frames[-1]):
            try:
                others, _ = of(frame)
            except InputError:  # a bad frame
                continue
            slack = 0.01 * np.ptp(values) * fact.of_stage
            if None not in others and not np.allclose(others, values, _AGREES, slack):
                same = frame[0].path == first[0].path
                why = f"differs from that in {frame[0].path.name}"
                return None, where, "changes during the series" if same else why
        return values, where, remark
