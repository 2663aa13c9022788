"""Opens a file of any known format as a stack of gray images."""

import contextlib
import errno
import importlib
import os
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np

from .._base import Array, InputError, one_of, switch
from ._decoding import decoded
from ._stack import COLOUR, Index, Stack

_FORMATS = {
    "tiff": (".tif", ".tiff", ".btf", ".tf8"),
    "picture": (".png", ".bmp", ".jpg", ".jpeg"),
    "netpbm": (".pgm", ".ppm", ".pnm"),
    "numpy_files": (".npy", ".npz"),
    "hdf5": (".h5", ".hdf5", ".hdf", ".nxs", ".nx", ".nx5", ".cxi"),
    "matlab": (".mat",),
    "edf": (".edf",),
    "fits": (".fits", ".fit", ".fts"),
    "mrc": (".mrc", ".mrcs", ".st", ".ali"),
    "video": (".avi", ".mp4", ".m4v", ".mov", ".mkv"),
    "zarr_stores": (".zarr", ".ozx"),
    "text": (".txt", ".csv", ".tsv", ".dat", ".prn", ".asc"),
}
READERS = {suffix: name for name, suffixes in _FORMATS.items() for suffix in suffixes}
_PACKED = {".gz": "gzip", ".bz2": "bz2", ".xz": "lzma"}
COLOURS = ("red", "green", "blue")
_LARGEST_UNPACKED = 2**32
_ZARR_MARKS = ("zarr.json", ".zgroup", ".zarray")


def read(
    path: str | os.PathLike[str],
    dataset: str | None = None,
    *,
    part: str = "data",
    as_stored: bool = True,
) -> Array:
    """Read a file's images, with their values as stored.

    Parameters
    ----------
    path : path-like
        A file of any format that the command reads.
    dataset : str, optional
        Which array to read, in a file that holds several.
    part : {"data", "flat", "dark"}
        Which frames of an NXtomo or DataExchange scan.
    as_stored : bool
        False gives the images as the command takes them: through any calibration or palette that
        the file states, and upright. A gamma is left to the option of that name.

    Returns
    -------
    numpy.ndarray
        Rows and columns come last. Gray stored as RGB comes back gray, and true colour has an axis
        of red, green and blue.

    Examples
    --------
    >>> np.save("stack.npy", np.zeros((2, 8, 9), np.uint16))
    >>> pp.io.read("stack.npy").shape
    (2, 8, 9)
    """
    one_of("part", part, ("data", "flat", "dark"))
    with ExitStack() as resources:
        stack = open_stack(Path(path), dataset, resources, as_stored=switch("as_stored", as_stored))
        if part != "data" and part not in stack.calibration:
            raise InputError(f"{path} has no {part} frames")
        return (stack if part == "data" else stack.calibration[part]).array()


def format_of(path: Path) -> str | None:
    """Tell a file's format by its extension, which may be followed by that of a compression."""
    is_store = os.path.isdir(path) and any(os.path.exists(path / mark) for mark in _ZARR_MARKS)
    if is_store or path.name.lower().endswith(".zarr.zip"):
        return "zarr_stores"
    return READERS.get(Path(path.stem if path.suffix.lower() in _PACKED else path).suffix.lower())


def is_input(path: Path) -> bool:
    """Tell whether this is a file, or the folder of a Zarr store, which counts as one."""
    return path.is_file() or (path.is_dir() and format_of(path) == "zarr_stores")


def open_stack(
    path: Path,
    dataset: str | None,
    resources: ExitStack,
    axes: str | None = None,
    *,
    as_stored: bool = False,
) -> Stack:
    """Open a file of any format. Every error, now or when an image is read, names the file."""
    if not is_input(path):
        raise FileNotFoundError(f"{path} {'is a folder' if path.is_dir() else 'does not exist'}")
    with _naming(path):
        if (name := format_of(path)) is None:
            raise InputError(f"has an unknown extension; expected one of {' '.join(READERS)}")
        if path.is_file() and path.stat().st_size == 0:
            raise InputError("is empty")
        reader = importlib.import_module(f"._formats.{name}", __package__)
        plain = _unpacked(path, resources) if path.suffix.lower() in _PACKED else path
        stack = reader.open_stack(plain, dataset, resources)
        stack = _without_false_colour(stack if as_stored else decoded(stack))
        return _guarded(path, stack if axes is None else stack.relabelled(axes))


def _unpacked(path: Path, resources: ExitStack) -> Path:
    """Unpack a file into a temporary copy, since the readers need to seek."""
    plain = Path(resources.enter_context(tempfile.TemporaryDirectory()), path.stem)
    unpacker = importlib.import_module(_PACKED[path.suffix.lower()])
    with unpacker.open(path) as source, plain.open("wb") as target:
        while block := source.read(2**24):
            if target.tell() >= _LARGEST_UNPACKED:
                raise InputError(f"unpacks to over {_LARGEST_UNPACKED >> 30} GiB; unpack it first")
            target.write(block)
    return plain


def _without_false_colour(stack: Stack) -> Stack:
    """Drop an alpha channel, and the colour axis if the three colours are equal."""
    if COLOUR not in stack.axes:
        return stack
    axis = stack.axes.index(COLOUR)
    colours = [stack.picked(axis, k) for k in range(3 if stack.shape[axis] >= 3 else 1)]

    def is_gray(index: Index) -> bool:
        first, *others = (colour.image(index) for colour in colours)
        return all(np.array_equal(first, other) for other in others)

    def gray(index: Index) -> Array:
        if not is_gray(index):
            raise InputError(f"has colour in image {index}, though its first images are gray")
        return colours[0].image(index)

    lead = colours[0].lead
    if all(is_gray(index) for index in {(0,) * len(lead), tuple(n // 2 for n in lead)}):
        return replace(colours[0], image=gray)
    return replace(stack, shape=(*stack.shape[:axis], 3, *stack.shape[axis + 1 :]))


def _guarded(path: Path, stack: Stack) -> Stack:
    def image(index: Index) -> Array:
        with _naming(path):
            pixels = stack.image(index)
            if len(index) == len(stack.lead) and pixels.shape != stack.shape[-2:]:
                raise InputError(f"has images of the shapes {stack.shape[-2:]} and {pixels.shape}")
            return pixels

    parts = {part: _guarded(path, frames) for part, frames in stack.calibration.items()}
    return replace(stack, image=image, calibration=parts)


@contextlib.contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{path} {error}") from None
    except (ModuleNotFoundError, MemoryError, PermissionError):
        raise
    except Exception as error:  # each library has its own ways to say that a file is broken
        if isinstance(error, OSError) and error.errno == errno.ENOMEM:
            raise MemoryError(
                f"{path} is larger than the address space that is left; raise `ulimit -v`"
            ) from error
        cause = " ".join(str(error).split()) or type(error).__name__
        raise InputError(
            f"{path} cannot be read; it may be truncated or damaged ({cause})"
        ) from error
