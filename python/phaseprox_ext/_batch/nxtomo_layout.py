"""The NXtomo file of a batch: the phase, with the geometry of the scan that it came from.

The nxtomo library is not used to write it. That would convert an old file's coordinates, and it
cannot leave room for frames that workers write later.
"""

from dataclasses import replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from .._base import Array, Note, notice
from ..io import AXIS_ACROSS, AXIS_DOWN, SOURCE_DISTANCE, Description, Item
from ..io import DETECTOR as IN_DETECTOR
from ..optics import field_pixel_size, lines, wavelength_from_energy
from .frame_datasets import frame_dataset
from .job import Job

NXTOMO = "phase.nx"
ENTRY = "entry0000"
DETECTOR = f"{ENTRY}/{IN_DETECTOR}"
KEYS = (f"{DETECTOR}/image_key", f"{DETECTOR}/image_key_control")
INVALID = 3  # the key of a bad frame

_VERSION = 2.0  # for a scan that states none; from this one on, the coordinates are McStas's
_FIRST_WITH_AXIS_POSITION = 1.4  # Older versions have another name for it.
_FIELD_OF_VIEW, _HALF = (f"{IN_DETECTOR}/{name}" for name in ("field_of_view", "half_acquisition"))
_DISTANCE = f"{IN_DETECTOR}/distance"
_CLASSES = {
    "instrument": "NXinstrument",
    IN_DETECTOR: "NXdetector",
    "instrument/beam": "NXbeam",
    "sample": "NXsample",
    "data": "NXdata",
}
_FULL_TURN = 270  # degrees. A scan over more may be a half acquisition.


def on_the_field(scan: Description, job: Job, detector_shape: tuple[int, ...]) -> Description:
    """Refer the rotation axis to the middle of the region of interest, and to the field's pixels.

    The axis is counted in the images as they are stored, whatever flips the scan states.
    """
    top, _, left, _ = job.reading["roi"] or (0, 0, 0, 0)
    corner = np.array([top or 0, left or 0])
    down, across = corner + (np.array(job.shape) - detector_shape) / 2  # where the middle has moved
    items = dict(scan.items)
    if across and not set(AXIS_ACROSS) & set(items):  # it is taken to lie in the detector's middle
        is_old = float(scan.conventions.get("version", _VERSION)) < _FIRST_WITH_AXIS_POSITION
        items[AXIS_ACROSS[1] if is_old else AXIS_ACROSS[0]] = Item(np.zeros(()), {})
    for name, moved in {**dict.fromkeys(AXIS_ACROSS, across), AXIS_DOWN: down}.items():
        if name in items and np.asarray(items[name].value).dtype.kind in "iuf":
            position = (items[name].value - moved) * job.setup.upsample
            items[name] = items[name]._replace(value=position)
    return replace(scan, items=items)


def is_half_acquisition(scan: Description) -> bool:
    if _HALF in scan.items:
        return bool(np.any(scan.items[_HALF].value))
    return _FIELD_OF_VIEW in scan.items and "half" in str(scan.items[_FIELD_OF_VIEW].value).lower()


def field_of_view_notes(scan: Description, angles: Array | None) -> list[Note]:
    stated = {_FIELD_OF_VIEW, _HALF} & set(scan.items)
    if stated or angles is None or not np.ptp(np.nan_to_num(angles)) > _FULL_TURN:
        return []
    text = (
        "The scan covers a full turn, and does not say whether it is a half acquisition. If it is, "
        "set enable_halftomo = 1 and the axis's side under [reconstruction] in nabu.conf."
    )
    return [notice("geometry-assumed", text)]


def fill_nxtomo(
    file: h5py.File, job: Job, shape: tuple[int, ...], angles: Array | None, scan: Description
) -> None:
    """Lay out one entry without flats and darks, whose pixel size is that at the sample."""
    file.attrs.update(NX_class="NXroot", default=ENTRY, job=job.id)
    entry = file.create_group(ENTRY)
    entry.attrs.update(NX_class="NXentry", definition="NXtomo", default="data")
    entry.attrs.update(
        {"version": _VERSION if _HALF not in scan.items else 2.1, **scan.conventions}
    )
    for path, kind in _CLASSES.items():
        entry.create_group(path).attrs["NX_class"] = kind
    entry["data"].attrs["signal"] = "data"
    frames = frame_dataset(file, f"{DETECTOR}/data", shape, np.float32)
    frames.attrs.update(units="rad", interpretation="image")
    file[KEYS[0]], file[KEYS[1]] = np.zeros((2, shape[0]), np.int32)

    for path, (value, attributes) in _items(job, angles, scan).items():
        made = entry.create_group(path) if value is None else entry.create_dataset(path, data=value)
        made.attrs.update(attributes)
    if "instrument/source" in entry:
        entry["instrument/source"].attrs["NX_class"] = "NXsource"
    entry["beam"] = h5py.SoftLink(f"/{ENTRY}/instrument/beam")
    for path in (f"{DETECTOR}/data", KEYS[0], f"{ENTRY}/sample/rotation_angle"):
        if path in file:
            file[path].attrs["target"] = f"/{path}"
            entry["data"][Path(path).name] = h5py.SoftLink(f"/{path}")


def _items(job: Job, angles: Array | None, scan: Description) -> dict[str, Item]:
    """Combine defaults, then what the scan says, and last what the reconstruction used."""
    setup = job.setup
    texts = {"definition": "NXtomo", "title": "Unwrapped phase", "sample/name": "sample"}
    texts[_FIELD_OF_VIEW] = "Half" if is_half_acquisition(scan) else "Full"  # nabu needs it

    wavelength = sum(each * share for each, share in lines(setup, 0)) * setup.refractive_index
    used: dict[str, tuple[Any, str]] = {
        "instrument/beam/incident_energy": (wavelength_from_energy(1) / wavelength, "keV"),
        "sample/propagation_distance": (setup.distances[0], "m"),
    }
    for group in (IN_DETECTOR, "sample"):
        used |= {f"{group}/{axis}_pixel_size": (field_pixel_size(setup), "m") for axis in "xy"}
    if not {SOURCE_DISTANCE, _DISTANCE} <= set(scan.items):  # a cone beam keeps its real distances
        used[_DISTANCE] = setup.distances[0], "m"
    if angles is not None:
        used["sample/rotation_angle"] = angles, "degree"
    return {
        **{path: Item(text, {}) for path, text in texts.items()},
        **scan.items,
        **{path: Item(value, {"units": unit}) for path, (value, unit) in used.items()},
    }
