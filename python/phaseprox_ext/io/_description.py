"""What a scan says of its geometry and its sample, to hand on to a tomography program.

Items are copied as they stand, together with the version and the coordinate system that give them
their meaning. So a reader finds the same flips and translations in the copy as in the scan.
"""

import posixpath
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import h5py
import numpy as np

from .._base import Array, InputError
from ._facts import measured
from ._formats import numbers_in
from ._hdf5_file import open_file, text_of
from ._headers import Headers, Place

DETECTOR = "instrument/detector"
# The rotation axis, in pixels from the middle of the detector. Older versions use the second name.
AXIS_ACROSS = (f"{DETECTOR}/x_rotation_axis_pixel_position", f"{DETECTOR}/estimated_cor_from_motor")
AXIS_DOWN = f"{DETECTOR}/y_rotation_axis_pixel_position"
SOURCE_DISTANCE = "instrument/source/distance"

_CONVENTIONS = ("version", "NeXus_Coordinate_System")
_OF_THE_SCAN = (
    *("title", "start_time", "end_time", "group_size", "sample/name", "instrument/name"),
    *(f"instrument/source/{name}" for name in ("name", "type", "probe", "distance")),
    *(f"{DETECTOR}/{name}" for name in ("field_of_view", "half_acquisition", "distance")),
    *(f"{DETECTOR}/{axis}_flipped" for axis in "xy"),
    *AXIS_ACROSS,
    AXIS_DOWN,
)
TRANSLATIONS = ("x_translation", "y_translation", "z_translation")
_OF_EACH_IMAGE = (*(f"sample/{name}" for name in TRANSLATIONS), f"{DETECTOR}/count_time")
_TRANSFORMATIONS = f"{DETECTOR}/transformations"
_IN_DATA_EXCHANGE = {
    "sample/name": "/measurement/sample/name",
    "start_time": "/process/acquisition/start_date",
    "end_time": "/process/acquisition/end_date",
}
_LARGEST_ITEM = 10**6  # bytes


class Item(NamedTuple):
    value: Any  # None for a group
    attributes: dict[str, Any]


@dataclass(frozen=True)
class Description:
    conventions: dict[str, Any] = field(default_factory=dict)  # attributes of the entry
    items: dict[str, Item] = field(default_factory=dict)  # by their paths in an NXtomo entry


def description_of(places: Sequence[Place], headers: Headers) -> Description:
    """Describe a series of these images, by its first file. Only HDF5 files say anything."""
    if not places or headers.fact(places[0], "entry") is None:
        return Description()
    with open_file(places[0].path) as file:
        scan = _Scan(file, places[0], headers)
        conventions = _attributes(scan.entry)
        names = [*_OF_THE_SCAN, _TRANSFORMATIONS]
        if isinstance(group := scan.get(_TRANSFORMATIONS), h5py.Group):
            names += [f"{_TRANSFORMATIONS}/{name}" for name in group]
        items = {name: item for name in names if (item := _copy(scan.get(name)))}
    items |= _columns(places, headers)
    return Description({n: conventions[n] for n in _CONVENTIONS if n in conventions}, items)


def translations_of(places: Sequence[Place], headers: Headers) -> dict[str, Array]:
    """Return the sample's translations for these images, in metres, where the files state them."""
    if headers.fact(places[0], "entry") is None:
        return {}
    columns, found = _columns(places, headers), {}
    for name in TRANSLATIONS:
        if column := columns.get(f"sample/{name}"):
            unit = text_of(column.attributes.get("units", column.attributes.get("unit")))
            metres = measured(column.value, unit, "length", name).value
            if metres is not None and np.isfinite(metres).all():
                found[name] = metres
    return found


class _Scan:
    """Looks up a path of NXtomo in a scan, whose detector may have another name."""

    def __init__(self, file: h5py.File, place: Place, headers: Headers) -> None:
        self.entry = file[headers.fact(place, "entry")]
        self._detector = headers.fact(place, "detector") or DETECTOR

    def get(self, name: str) -> Any:
        if name.startswith(f"{DETECTOR}/"):
            name = posixpath.join(self._detector, name.removeprefix(f"{DETECTOR}/"))
        item = self.entry.get(name)
        if item is None and name in _IN_DATA_EXCHANGE:
            return self.entry.get(_IN_DATA_EXCHANGE[name])
        return item


def _copy(item: object) -> Item | None:
    if isinstance(item, h5py.Group):
        return Item(None, _attributes(item))
    if not isinstance(item, h5py.Dataset) or not item.size or item.nbytes > _LARGEST_ITEM:
        return None
    if h5py.check_string_dtype(item.dtype) is None and item.dtype.kind not in "biuf":
        return None
    return Item(np.asarray(item[()], item.dtype), _attributes(item))


def _attributes(item: h5py.HLObject) -> dict[str, Any]:
    """Return the attributes, but for `target`, which names a place in the old file."""
    return {name: value for name, value in item.attrs.items() if name != "target"}


def _columns(places: Sequence[Place], headers: Headers) -> dict[str, Item]:
    """Pick each image's numbers. A column counts if every file has it, in the same unit."""
    rows_of_file: dict[Any, list[int]] = {}
    for row, place in enumerate(places):
        rows_of_file.setdefault(place.path, []).append(row)
    columns = {name: Item(np.full(len(places), np.nan), {}) for name in _OF_EACH_IMAGE}
    for count, (path, rows) in enumerate(rows_of_file.items()):
        if not columns or headers.fact(places[rows[0]], "image_number") is None:
            return {}
        numbers = np.array([headers.fact(places[row], "image_number") for row in rows])
        projections = np.ravel(headers(path).facts["image_number"].value)
        with open_file(path) as file:
            scan = _Scan(file, places[rows[0]], headers)
            for name, column in list(columns.items()):
                item = scan.get(name)
                values = _values_at(item, numbers, projections)
                if values is not None and count == 0:
                    column.attributes.update(_attributes(item))
                if values is None or item.attrs.get("units") != column.attributes.get("units"):
                    del columns[name]
                else:
                    column.value[rows] = values
    return columns


def _values_at(item: object, numbers: Any, projections: Any) -> Any:
    """Read a dataset with one number, with one for each image, or with one for each projection."""
    if not isinstance(item, h5py.Dataset) or item.dtype.kind not in "iuf":
        return None
    try:
        values = numbers_in(item)
    except InputError:  # a source of a virtual dataset is missing
        return None
    if len(values) == 1:
        return values[0]
    if len(values) == len(projections):
        return values[np.searchsorted(projections, numbers)]
    return values[numbers] if numbers.max() < len(values) else None
