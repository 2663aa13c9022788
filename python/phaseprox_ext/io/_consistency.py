"""Whether the files of a job go together."""

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from .._base import InputError, Note, doubt, notice
from ._headers import Frame, Headers
from ._inputs import files_of, scans_with_darks
from ._read import open_stack
from ._stack import Stack


def notes_on(frames: Sequence[Frame], headers: Headers, options: Mapping[str, Any]) -> list[Note]:
    """Check that the files belong together, and return notes on how they differ.

    `options` has the flat, the dark and the gamma, if those were given. If only some scans have
    flats, that is an error.
    """
    given = {part: options.get(part) for part in ("flat", "dark")}
    data = {
        place.path: headers(place.path)
        for place in (*frames[0], *frames[-1])
        if _opens(place.path, headers)
    }
    flats, darks = (dict(_heads(source, headers)) for source in given.values())
    notes = list(_lacking(frames, headers, given))
    if given["dark"] is None and not any("dark" in s.calibration for s in data.values()):
        for first, *_ in scans_with_darks(given["flat"], headers.reading)[:1]:
            notes.append(notice("darks-of-flat", f"Took the darks from {first} too (see `dark`)."))
    if options.get("gamma") is None:
        notes += _unlike_tags(data | flats | darks)
    overruled = "dark-level" if given["dark"] is not None else None
    return [*(note for note in headers.notes if note.code != overruled), *notes]


def _opens(path: Path, headers: Headers) -> bool:
    with contextlib.suppress(InputError):  # a bad frame
        return bool(headers(path))
    return False


def _heads(source: Any, headers: Headers) -> Iterator[tuple[Path, Stack]]:
    """Open the first file of each group, unless that needs a choice from the user."""
    for group in files_of(source):
        with contextlib.suppress(InputError), contextlib.ExitStack() as resources:
            stack = open_stack(group[0], None, resources)
            headers.tell(group[0], headers.reading.notes_on(stack))
            yield group[0], stack


def _lacking(frames: Sequence[Frame], headers: Headers, given: Mapping[str, Any]) -> Iterator[Note]:
    if not any(stack.calibration for stack in headers.known.values()):
        return
    paths = list({place.path: None for frame in frames for place in frame})
    for part, source in given.items():
        without = [path for path in paths if part not in headers(path).calibration]
        if source is None and 0 < len(without) < len(paths):
            if part == "flat":
                raise InputError(f"{without[0]} has no flats, unlike other scans; give all `flat`")
            text = f"{without[0]} has no darks, unlike other scans, so it gets none (see `dark`)."
            yield doubt("missing-darks", text)


def _unlike_tags(stacks: Mapping[Path, Stack]) -> list[Note]:
    tags = {path: getattr(s.facts.get("gamma"), "value", None) for path, s in stacks.items()}
    first = next(iter(tags))
    return [
        doubt(
            "unlike-gamma",
            f"{path} and {first} are not tagged with the same gamma, but all files are read like "
            "the latter. Save them alike, or settle it with `gamma`.",
        )
        for path in tags
        if tags[path] != tags[first]
    ][:1]
