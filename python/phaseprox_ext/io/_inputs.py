"""The flat, the dark and the mask of a job, from arrays, from files or from the scan itself."""

import contextlib
import os
import re
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from .._base import Array, InputError, Shots, real_array
from ._headers import Frame, Headers, Place
from ._paths import expand
from ._read import open_stack
from ._reading import Reading
from ._stack import Stack

MEDIAN = "median"
_NAMES = {
    "flat": ("flat", "flats", "flatfield", "flat_field", "white"),
    "dark": ("dark", "darks", "darkfield", "dark_field"),
}


def is_median(source: Any) -> bool:
    """Tell whether a flat is to be the series' own median. A file of that name wins."""
    while isinstance(source, list | tuple) and len(source) == 1:
        source = source[0]
    return isinstance(source, str) and source == MEDIAN and not Path(source).exists()


def files_of(source: Any) -> list[list[Path]]:
    """List the files of a path, a list of paths, or a list of such lists. An array has none."""
    if is_median(source):
        return []
    if isinstance(source, str | os.PathLike):
        return [expand(source)]
    if not isinstance(source, list | tuple) or not source:
        return []
    if all(isinstance(each, str | os.PathLike) for each in source):
        return [[path for each in source for path in expand(each)]]
    return [group for each in source for group in files_of(each)]


def resolved_files(sources: Sequence[Any]) -> set[Path]:
    return {path.resolve() for source in sources for group in files_of(source) for path in group}


def unless_own(source: Any, part: str, frames: Sequence[Frame], headers: Headers) -> Any:
    """Return None if `source` only names the scan itself, whose flats then keep their times."""
    paths = {place.path for frame in frames for place in frame}
    same = len(paths) == 1 and resolved_files([source]) == {min(paths).resolve()}
    return None if same and part in headers(min(paths)).calibration else source


def calibration(
    frame: Frame | None,
    reading: Reading,
    resources: ExitStack,
    flat: Any,
    dark: Any,
    mask: Any = None,
    *,
    darks_of_flat: bool = False,
) -> dict[str, Any]:
    """Return the `flat`, `dark` and `mask` of a Reconstructor, to read while `resources` are open.

    What is given overrides the scan's own. With `darks_of_flat`, data that have no darks get those
    of a scan that is given as the flat.
    """
    if is_median(flat):
        raise InputError("--flat median needs a series; use `phaseprox batch`, or name a file")
    found: dict[str, Any] = {"mask": mask_from(mask, reading)}
    for part, source in {"flat": flat, "dark": dark}.items():
        if groups := files_of(source):
            groups = reading.in_entries(groups)
            found[part] = [_shots_in(group, part, reading, resources) for group in groups]
        elif source is not None:
            found[part] = _finished(source, reading)
        else:
            own = {p.path: None for p in frame or ()}
            shots = {path: _own_shots(path, part, reading, resources) for path in own}
            found[part] = (
                [shots[place.path] for place in frame or ()] if any(shots.values()) else None
            )
    if darks_of_flat and found["dark"] is None and (scans := scans_with_darks(flat, reading)):
        found["dark"] = [_shots_in(group, "dark", reading, resources) for group in scans]
    return found


def scans_with_darks(flat: Any, reading: Reading) -> list[list[Path]]:
    """Return the groups of files of a flat, if each begins with a scan that holds darks."""
    groups = files_of(flat) and reading.in_entries(files_of(flat))
    with ExitStack() as resources:
        for first, *_ in groups:
            stack = _first_of(first, reading.dataset_in(first), _NAMES["flat"], resources)
            if "dark" not in stack.calibration:
                return []
    return groups


def mask_from(source: Any, reading: Reading) -> Array | None:
    """Read a mask, which is true where no image of a group is 0."""
    reading = replace(reading, amplitudes=False)
    if not (groups := files_of(source)):
        return None if source is None else _finished(source, reading)
    masks = [
        np.all([mean_of_files([path], reading) != 0 for path in group], axis=0) for group in groups
    ]
    return np.asarray(masks[0] if len(masks) == 1 else masks)


def mean_of_files(files: Sequence[Path], reading: Reading) -> Array:
    with ExitStack() as resources:
        return mean_of(_shots_in(files, "", reading, resources))


def mean_of(shots: Shots) -> Array:
    total: Array = shots.image(0).astype(float)
    for image in map(shots.image, range(1, shots.count)):
        if image.shape != total.shape:
            raise InputError(f"frames to average have the shapes {total.shape} and {image.shape}")
        total += image
    return total / shots.count


def _finished(source: Any, reading: Reading) -> Array:
    array = real_array("a calibration image", source)
    return array if array.ndim < 2 else reading.finish(array)


def _own_shots(path: Path, part: str, reading: Reading, resources: ExitStack) -> Shots | None:
    if (stack := reading.open(path, resources).calibration.get(part)) is None:
        return None
    places = list(np.ndindex(stack.lead))
    columns = (_column(stack, name) for name in ("time", "monitor", "seconds"))
    return Shots(len(places), lambda k: reading.image(stack, places[k]), *columns)


def _column(stack: Stack, name: str) -> Array | None:
    """Return a fact with one value for each image."""
    if (fact := stack.facts.get(name)) is None or fact.value is None:
        return None
    return np.broadcast_to(fact.value, stack.lead).ravel()


def _shots_in(files: Sequence[Path], part: str, reading: Reading, resources: ExitStack) -> Shots:
    """Read flats or darks on demand, with one file open at a time."""
    current = resources.enter_context(ExitStack())
    last: dict[Path, Stack] = {}

    def opened(path: Path) -> Stack:
        if path not in last:
            last.clear()
            current.close()
            last[path] = _stack_for(path, part, reading, current)
        return last[path]

    places, seconds, seen = [], list[float](), set[Path]()
    for path in (path for path in files if path.resolve() not in seen):
        places += [Place(path, index) for index in np.ndindex(opened(path).lead)]
        stated = _column(opened(path), "seconds")
        seconds += [np.nan] * (len(places) - len(seconds)) if stated is None else stated.tolist()
        seen |= opened(path).members

    def image(number: int) -> Array:
        return reading.image(opened(places[number].path), places[number].index)

    return Shots(len(places), image, seconds=np.array(seconds))


def _stack_for(path: Path, part: str, reading: Reading, resources: ExitStack) -> Stack:
    """Open a file of flats or darks. If it is a scan, take its own flats or darks."""
    stack = _first_of(path, reading.dataset_in(path), _NAMES.get(part, ()), resources)
    if reading.axes and stack.calibration and len(reading.axes) == len(stack.shape):
        stack = stack.relabelled(reading.axes)
    if part in stack.calibration:
        stack = stack.calibration[part]
    elif part:
        # Some beamlines record their flats as the projections of a scan that does not turn,
        # or that stands at the two ends of a turn.
        angles = stack.facts["angle"].value if "angle" in stack.facts else None
        turns = angles is not None and len(np.unique(angles[np.isfinite(angles)].round())) > 2
        if turns or (part == "dark" and stack.calibration):
            raise InputError(f"{path} is a scan without {part} frames")
    return reading.for_calibration().narrow(stack, str(path))


def _first_of(path: Path, dataset: str | None, names: Sequence[str], resources: ExitStack) -> Stack:
    """Open a file's only array, or else one of these `names`, or else the data's `dataset`."""
    if dataset is not None:
        for name in (None, *(re.sub(r"[^/.]+$", each, dataset) for each in names)):
            with contextlib.suppress(InputError):
                return open_stack(path, name, resources)
    return open_stack(path, dataset, resources)
