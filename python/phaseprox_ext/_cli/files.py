"""The files that a command reads, and the safety of those that it writes."""

import os
from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .._base import InputError, notice
from ..io import (
    FileGeometry,
    Frame,
    Headers,
    Reading,
    calibration,
    expand,
    in_shell_order,
    natural_key,
    notes_on,
    planes_in,
    resolved_files,
    unless_own,
    user_path,
)
from ..optics import Setup
from .config import Values, is_offsets_file, names_a_file, names_waves
from .console import Console
from .flag_groups import MAPS, PRIOR_FILES
from .report import say_geometry
from .setup_flags import setup_from


@dataclass(frozen=True)
class Inputs:
    files: list[Path]
    frame: Frame
    headers: Headers

    def setup(self, values: Values, console: Console) -> Setup:
        stated = FileGeometry([self.frame], self.headers)
        paths = [place.path for place in self.frame]
        setup = setup_from(values, len(self.frame), paths, stated)
        say_geometry(stated, console)
        return setup

    def calibration(self, values: Values, resources: ExitStack, console: Console) -> dict[str, Any]:
        frames, headers = [self.frame], self.headers
        given = {key: unless_own(values.get(key), key, frames, headers) for key in ("flat", "dark")}
        for note in notes_on(frames, headers, {**values, **given}):
            console.warn(note)
        given["mask"] = values.get("mask")
        return calibration(self.frame, headers.reading, resources, **given, darks_of_flat=True)

    def gamma_tag(self, values: Values) -> float | str | None:
        """Return the gamma that the files are tagged with, unless a flag settles it."""
        tag: float | str | None = self.headers.fact(self.frame[0], "gamma")
        return None if {"gamma", "amplitudes"} & set(values) else tag


def side_files(values: Values) -> set[Path]:
    """List every file that is read besides the holograms."""
    sources = [values.get(key) for key in ("flat", "dark", "mask", "psf", "phase", *PRIOR_FILES)]
    if is_offsets_file(values.get("offsets", "0:0")):
        sources.append(values["offsets"])
    if names_waves(waves := values.get("illumination", "auto")) and Path(waves).exists():
        sources.append(waves)
    either = [values[key] for key in (*MAPS, "start") if key in values]
    return resolved_files([*sources, *filter(names_a_file, either)])


def require_inputs(values: Values) -> list[str]:
    if not values.get("inputs"):
        raise InputError("there is no input; name the files first, before any flag")
    return list(values["inputs"])


def one_frame(values: Values, reading: Reading, console: Console) -> Inputs:
    skip = side_files(values)
    groups = [expand(name, skip) for name in require_inputs(values)]
    files = [path for group in groups for path in group]
    if len(files) > 1:  # a shell's pattern may have caught the flat too
        files = [path for path in files if path.resolve() not in skip] or files
    named = "keep_order" not in values and all(len(group) == 1 for group in groups)
    if named and in_shell_order(files):
        files.sort(key=natural_key)
        text = "The files were put in natural order (2 before 10); --keep-order prevents that."
        console.warn(notice("file-order", text))
    listed = values.get("distances", "").count(",") + 1
    headers = Headers(reading)
    entries = [path for group in reading.in_entries([files]) for path in group]
    return Inputs(files, planes_in(entries, headers, listed if listed > 1 else None), headers)


def output_path(values: Values, default: str | None = None) -> Path:
    if "output" not in values and default is None:
        raise InputError("-o is missing; say where to write")
    return user_path(values.get("output") or default or ".")


def require_writable(targets: Iterable[Path], inputs: Iterable[Path], values: Values) -> None:
    """Check before the work that its results can be written, and that none replaces an input."""
    sources = list(inputs)
    for target in targets:
        if target.is_dir():
            raise IsADirectoryError(f"{target} is a folder; expected the name of a file")
        if target.exists() and any(target.samefile(source) for source in sources):
            raise InputError(
                f"{target} is an input, and will not be overwritten; choose another -o"
            )
        if target.exists() and "overwrite" not in values:
            raise FileExistsError(f"{target} exists; pass --overwrite to replace it")
        folder = next(parent for parent in target.absolute().parents if parent.exists())
        if not folder.is_dir() or not os.access(folder, os.W_OK):
            raise PermissionError(f"{target} cannot be written: {folder} is not a writable folder")
