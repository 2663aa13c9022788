"""Distances that stand in file names."""

import re
from collections.abc import Sequence
from pathlib import Path

from .._base import InputError
from ..io import NUMBER
from . import units

_FLAG = "--distances-from-names"
_UNIT = r"\s*([^\W\d_]*)"
_LABELLED = re.compile(r"(?<![^\W\d_])(?:z|dist|distance)\s*[=_]?\s*([-+]?\d+(?:[.,]\d+)?)" + _UNIT)


def distances_in(files: Sequence[Path], unit: str) -> list[float]:
    """Read each name's number after `z=`, or else the one that differs between the names.

    `unit` serves the names that have none.
    """
    names = [units.tidy(file.stem) for file in files]
    labelled = [_LABELLED.search(name) for name in names]
    found = [match.groups() for match in labelled if match]
    if len(found) < len(names):
        numbers = [re.findall(NUMBER.pattern + _UNIT, name) for name in names]
        columns = list(zip(*numbers, strict=False))
        differing = [column for column in columns if len(set(column)) > 1 or len(names) == 1]
        if len(differing) != 1 or len({len(each) for each in numbers}) > 1:
            raise InputError(f"{_FLAG} finds no clear distance in names such as {files[0].name!r}")
        found = list(differing[0])
    distances = []
    for file, (value, own) in zip(files, found, strict=True):
        if not units.is_unit(own) and not unit:
            raise InputError(f"{file.name!r} gives no unit; name one, as in {_FLAG} um")
        text = value + (own if units.is_unit(own) else unit)
        distances.append(units.length(f"the distance in {file.name!r}", text))
    return distances
