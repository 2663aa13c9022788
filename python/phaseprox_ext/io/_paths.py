"""From what people type to files, in the order that they mean."""

import glob
import os
import re
from collections.abc import Collection, Sequence
from pathlib import Path

from ._read import format_of, is_input

PathLike = str | os.PathLike[str]

# A dash is a minus only where it cannot be a hyphen.
NUMBER = re.compile(r"((?:(?<![^=_ (\[z])-)?\d+(?:\.\d+(?!\.\d))?)", re.ASCII)


def natural_key(path: Path) -> list[tuple[str, float]]:
    """Return a key that sorts 2 before 10, and z=-100 before z=-50."""
    pieces = NUMBER.split(str(path.with_suffix("")).casefold())
    texts, numbers = pieces[::2], [*map(float, pieces[1::2]), -float("inf")]
    return list(zip(texts, numbers, strict=True))


def user_path(name: PathLike) -> Path:
    """Expand a leading ~ that stands for a home folder. In other names it is only a character."""
    text = os.fspath(name)
    is_literal = text.startswith("~") and Path(text).parts[0] != "~" and os.path.lexists(text)
    path = Path(text if is_literal else os.path.expanduser(text))
    return path.absolute() if str(path).startswith("~") else path  # so that it stays literal


def _matches(pattern: Path) -> list[Path]:
    """Take brackets as a part of the names if any file has them, and else as a pattern."""
    literal_folder = glob.escape(str(pattern.parent)) if pattern.parent.is_dir() else pattern.parent
    readings = str(pattern).replace("[", "[[]"), os.path.join(literal_folder, pattern.name)
    found = next(filter(None, map(glob.glob, readings)), [])
    return list(map(Path, found))


def expand(name: PathLike, skip: Collection[Path] = ()) -> list[Path]:
    """List the file itself, the images in a folder, or the files that match a pattern.

    A folder or a pattern leaves out hidden files, our results, and the resolved paths in `skip`.
    """
    path = user_path(name)
    if is_input(path):
        return [path]
    if path.is_dir():
        found = [
            file for file in path.iterdir() if format_of(file) and not file.name.startswith(".")
        ]
        best = min(map(_rank, found), default=0)
        found, lack = [file for file in found if _rank(file) == best], "holds no images"
    elif re.search(r"[*?\[]", str(path)):
        found, lack = _matches(path), "matches no file"
    else:
        raise FileNotFoundError(f"{path} does not exist")
    files = [f for f in found if is_input(f) and not f.name.startswith(".")]
    files = [f for f in files if f.resolve() not in skip] or files  # a series may be its own flat
    files = [f for f in files if not _is_result(f)] or files
    if not files:
        raise FileNotFoundError(f"{path} {lack}")
    return sorted(sorted(files), key=natural_key)


def _rank(path: Path) -> int:
    """Beside images, a video or a whole stack is their copy, and text is their notes."""
    return {"video": 2, "mrc": 1, "zarr_stores": 1, "text": 3}.get(format_of(path) or "", 0)


def _is_result(path: Path) -> bool:
    """Tell whether `phaseprox reconstruct` wrote this file. It leaves its settings beside it."""
    named = re.fullmatch(
        r"(.*)(\.h5|\.hdf5|_amplitude\.tif|_phase\.tif|_preview\.png)",
        path.name.replace("_pupil_", "_"),
    )
    return named is not None and path.with_name(f"{named[1]}_settings.toml").exists()


def in_shell_order(files: Sequence[Path]) -> bool:
    """Tell whether a list looks as if a shell had expanded it, and so put 10 before 2."""
    names = [str(file) for file in files]
    bare = [re.sub(r"[\W_]", "", name).casefold() for name in names]  # as most locales collate
    one_pattern = len({NUMBER.sub("#", name) for name in names}) == 1
    misplaced = list(files) != sorted(files, key=natural_key)
    return one_pattern and misplaced and (names == sorted(names) or bare == sorted(bare))


def split_into_series(files: Sequence[Path], count: int) -> list[list[Path]] | None:
    """Undo the shell's expansion of `count` patterns that number their frames alike, if clear."""
    length, rest = divmod(len(files), count)
    if rest or length < 2:
        return None
    runs = [sorted(files[k * length : (k + 1) * length], key=natural_key) for k in range(count)]
    numberings, stems = set(), set()
    for run in runs:
        columns = list(zip(*(natural_key(file) for file in run), strict=False))
        varying = [k for k, column in enumerate(columns) if len(set(column)) > 1]
        if len(varying) != 1 or len({text for text, _ in columns[varying[0]]}) > 1:
            return None
        numberings.add(tuple(number for _, number in columns[varying[0]]))
        stems.add(tuple(text for text, _ in natural_key(run[0])))
    # With as many frames as planes, and only numbers to tell them apart, either could be either.
    unclear = length == count and len(stems) == 1 and len({run[0].parent for run in runs}) == 1
    return runs if len(numberings) == 1 and not unclear else None
