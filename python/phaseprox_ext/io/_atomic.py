"""Files that appear whole or not at all, and errors that say which file failed."""

import contextlib
import os
import uuid
from collections.abc import Iterator
from pathlib import Path

from .._base import InputError


@contextlib.contextmanager
def drafts(*targets: Path) -> Iterator[list[Path]]:
    """Yield paths to write to. They become the targets, in order, only if all are written."""
    paths = [path.with_name(f".{uuid.uuid4().hex[:12]}.part{path.suffix}") for path in targets]
    try:
        with writing(*targets):
            yield paths
        for path, target in zip(paths, targets, strict=True):
            with writing(target), path.open("rb+") as file:
                os.fsync(file.fileno())
        for path, target in zip(paths, targets, strict=True):
            with writing(target):
                path.replace(target)
    finally:
        for path in paths:
            with contextlib.suppress(OSError):  # it must not hide the error that came first
                path.unlink(missing_ok=True)


@contextlib.contextmanager
def writing(*targets: Path) -> Iterator[None]:
    """Name the files in an error of the system, which names none or only a draft."""
    try:
        yield
    except OSError as error:
        if error.filename is not None and ".part" not in os.fsdecode(error.filename):
            raise
        if error.errno is None and any(str(target) in str(error) for target in targets):
            raise
        names = " or ".join(map(str, targets))
        named = type(error)(f"{names} cannot be written: {error.strerror or error}")
        named.errno = error.errno
        raise named from error


@contextlib.contextmanager
def reading_back(path: Path, advice: str = "") -> Iterator[None]:
    """Name a file of our own that is cut short or damaged."""
    try:
        yield
    except (InputError, FileNotFoundError, PermissionError):
        raise
    except (OSError, KeyError, ValueError, RuntimeError) as error:
        cause = " ".join(str(error).split())
        raise OSError(f"{path} is truncated or damaged ({cause}){advice}") from error


def write_text(path: Path, text: str) -> None:
    with drafts(path) as (draft,):
        draft.write_text(text, encoding="utf-8", errors="backslashreplace")  # names in any locale
