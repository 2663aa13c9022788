"""Setups and settings as JSON, with their arrays in an HDF5 group beside it."""

import dataclasses
import json
import math
from collections.abc import Callable, Sequence
from typing import Any

import h5py
import numpy as np

from .._base import Array, InputError, Note
from .._version import __version__
from ..direct import LinearStart
from ..optics import PointSpread, Setup, Spectrum
from ..terms import NOISE_MODELS, PRIORS
from ._format_version import FORMAT_VERSION, require_known_format

# The only classes that a file can ask for.
_TYPES: dict[str, Any] = {
    kind.__name__: kind
    for kind in (Setup, Spectrum, PointSpread, LinearStart, *NOISE_MODELS.values(), *PRIORS)
}


@dataclasses.dataclass(frozen=True)
class Foreign:
    """Stands for a user's own term or propagator, which a file cannot hold."""

    description: str

    def forward(self, x: Array) -> Array:
        raise InputError(f"{self.description} was not stored with the result")

    adjoint = forward


def plain(value: Any, keep_array: Callable[[Array], str]) -> Any:
    """Turn a value into one that `json` can write.

    `keep_array` stores an array elsewhere, and returns the name under which it has done so.
    """
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, np.ndarray):
        return {"array": keep_array(value)}
    if isinstance(value, dict):
        return {key: plain(each, keep_array) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [plain(each, keep_array) for each in value]
    if isinstance(value, complex) or (isinstance(value, float) and not math.isfinite(value)):
        return {"number": str(value)}
    if value is None or isinstance(value, str | int | float):
        return value
    kind = type(value)
    if _TYPES.get(kind.__name__) is kind:
        return {"type": kind.__name__, **plain(public(value), keep_array)}
    if isinstance(value, Foreign):
        return {"foreign": value.description}
    return {"foreign": getattr(value, "__qualname__", kind.__qualname__)}


def public(value: Any) -> dict[str, Any]:
    return {name: each for name, each in vars(value).items() if not name.startswith("_")}


def write_record(file: h5py.File, kind: str, **values: Any) -> None:
    """Mark the file as ours, and store each value as a dataset of JSON text."""

    def keep_array(array: Array) -> str:
        arrays = file.require_group("arrays")
        return str(arrays.create_dataset(str(len(arrays)), data=array).name)

    file.attrs.update(
        format=f"phaseprox {kind}", format_version=FORMAT_VERSION, written_by=__version__
    )
    for name, value in values.items():
        file[name] = json.dumps(plain(value, keep_array), indent=1)


def kind_of(file: h5py.File) -> str:
    marker = str(file.attrs.get("format", ""))
    if not marker.startswith("phaseprox "):
        raise InputError(f"{file.filename} is not a phaseprox result")
    require_known_format(file.attrs["format_version"], file.filename)
    return marker.removeprefix("phaseprox ")


def with_defaults(stored: Any) -> Any:
    """Add to a record from `plain` the default of each field that its class has since gained."""
    if isinstance(stored, list):
        return [with_defaults(each) for each in stored]
    if not isinstance(stored, dict):
        return stored
    defaults = defaults_of(_TYPES[stored["type"]]) if stored.get("type") in _TYPES else {}
    return {**defaults, **{key: with_defaults(each) for key, each in stored.items()}}


def defaults_of(kind: Any) -> dict[str, Any]:
    known = [f for f in dataclasses.fields(kind) if f.default is not dataclasses.MISSING]
    return {f.name: plain(f.default, str) for f in known}


def note_codes(notes: Sequence[Note]) -> list[dict[str, Any]]:
    """Return the record that stands beside the notes' texts."""
    return [{"code": note.code, "doubt": note.doubt} for note in notes]


def with_stored_codes(file: h5py.File, texts: Sequence[str]) -> tuple[Any, ...]:
    """Make notes of a file's texts. Formats 1 and 2 have no codes, so theirs stay plain strings."""
    if "note_codes" not in file:
        return tuple(texts)
    codes = read_record(file, "note_codes")
    return tuple(Note(text, **entry) for text, entry in zip(texts, codes, strict=True))


def read_record(file: h5py.File, name: str) -> Any:
    def revive(entry: dict[str, Any]) -> Any:
        if entry.keys() == {"array"}:
            return file[entry["array"]][()]
        if entry.keys() == {"number"}:
            return complex(entry["number"]) if "j" in entry["number"] else float(entry["number"])
        if entry.keys() == {"foreign"}:
            return Foreign(entry["foreign"])
        if entry.get("type") in _TYPES:
            return _TYPES[entry.pop("type")](**entry)
        return entry

    return json.loads(file[name][()], object_hook=revive)
