"""Setups and settings as JSON, with their arrays in an HDF5 group beside it."""

import dataclasses
import importlib
import json
import math
from collections.abc import Callable
from typing import Any

import h5py
import numpy as np

from .._checks import Array
from .._version import __version__

FORMAT_VERSION = 1

# The only classes that a file can ask for.
_TYPES = (
    *("Setup", "Spectrum", "LinearStart"),
    *("Gaussian", "Poisson", "SignalDependent", "Camera", "Projection"),
    *("TotalVariation", "Smoothness", "Support", "AmplitudeBounds", "PhaseBounds"),
)


@dataclasses.dataclass(frozen=True)
class Foreign:
    """Stands for a user's own term or propagator, which a file cannot hold."""

    description: str

    def forward(self, x: Array) -> Array:
        raise ValueError(f"{self.description} was not stored with the result")

    adjoint = forward


def plain(value: Any, keep_array: Callable[[Array], str]) -> Any:
    """What `json` can write. `keep_array` returns the name under which it has kept an array."""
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
    if kind.__name__ in _TYPES and kind.__module__.startswith("phaseprox_ext."):
        return {"type": kind.__name__, **plain(vars(value), keep_array)}
    return {"foreign": value.description if isinstance(value, Foreign) else kind.__qualname__}


def write_record(file: h5py.File, kind: str, **values: Any) -> None:
    """Marks the file as ours, and stores each value as a dataset of JSON text."""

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
        raise ValueError(f"{file.filename} is not a phaseprox result")
    require_known_version(file.attrs["format_version"], file.filename)
    return marker.removeprefix("phaseprox ")


def require_known_version(version: Any, name: object) -> None:
    if version != FORMAT_VERSION:
        raise ValueError(
            f"{name} has format version {version}, and this phaseprox reads up to "
            f"{FORMAT_VERSION}; upgrade it"
        )


def read_record(file: h5py.File, name: str) -> Any:
    def revive(entry: dict[str, Any]) -> Any:
        if entry.keys() == {"array"}:
            return file[entry["array"]][()]
        if entry.keys() == {"number"}:
            return complex(entry["number"]) if "j" in entry["number"] else float(entry["number"])
        if entry.keys() == {"foreign"}:
            return Foreign(entry["foreign"])
        if entry.get("type") in _TYPES:
            return getattr(importlib.import_module("phaseprox_ext"), entry.pop("type"))(**entry)
        return entry

    return json.loads(file[name][()], object_hook=revive)
