"""Where NeXus, DataExchange and CXI keep the geometry."""

from collections.abc import Iterator
from dataclasses import replace

import h5py
import numpy as np

from ..._base import InputError, length_text
from ...optics import wavelength_from_energy
from .._facts import Fact, measured, square_pixel
from .._hdf5_file import text_of
from .hdf5_sources import numbers_in

_EXCHANGE, _CXI = "/measurement/instrument/", "instrument_1/"
# From the entry, the first that exists. A NeXus source's own energy is that of its electrons.
_PLACES = {
    "energy": (
        "instrument/beam/incident_energy",
        "beam/incident_energy",
        "sample/beam/incident_energy",
        "instrument/monochromator/energy",
        _EXCHANGE + "monochromator/energy",
        _CXI + "source_1/energy",
    ),
    "wavelength": (
        "instrument/beam/incident_wavelength",
        "beam/incident_wavelength",
        "sample/beam/incident_wavelength",
        "instrument/monochromator/wavelength",
        _CXI + "source_1/wavelength",
    ),
    "camera": (
        "instrument/detector/{}_pixel_size",
        _EXCHANGE + "detector/actual_pixel_size_{}",
        _EXCHANGE + "detector/{}_actual_pixel_size",
        _EXCHANGE + "detection_system/objective/resolution",
        _CXI + "detector_1/{}_pixel_size",
    ),
    "sensor": tuple(
        _EXCHANGE + "detector/" + n for n in ("pixel_size_{}", "{}_pixel_size", "pixel_size")
    ),
    "at the sample": ("sample/{}_pixel_size", "instrument/detector/{}_magnified_pixel_size"),
    "distance": (
        "instrument/detector/distance",
        "instrument/detector/detector_distance",  # of an Eiger
        _EXCHANGE + "sample/setup/detector_distance",
        _EXCHANGE + "sample_motor_stack/detector_distance",
        _EXCHANGE + "sample_motor_stack/setup/detector_distance",
        _EXCHANGE + "detector/distance",
        _EXCHANGE + "detector_motor_stack/setup/z",
        _EXCHANGE + "detector_motor_stack/detector_z",
        "/measurement/sample/setup/detector_distance",
        _EXCHANGE + "sample/detector_distance",
        _CXI + "detector_1/distance",
    ),
    "effective": ("sample/propagation_distance",),
    "source": ("instrument/source/distance",),
}
_OBJECTIVES = ("detection_system/objective", "objective", "detector/objective")
_SAME_SIZE = 0.02  # the relative difference between two statements of one length


def unit_of(dataset: h5py.Dataset) -> str:
    return text_of(dataset.attrs.get("units", dataset.attrs.get("unit")))


def geometry_of(file: h5py.File, entry: h5py.Group, detector: h5py.Group | None) -> dict[str, Fact]:
    """Return the `wavelength`, `pixel_size` and `distances` of the equivalent plane wave.

    For a point source, also return `camera_pixel_size`, `source_to_object` and
    `source_to_detector`.
    """
    found = {name: _first(entry, detector, name) for name in _PLACES}
    usable = {name: fact for name, fact in found.items() if fact and fact.value is not None}
    light = usable.get("wavelength") or found["energy"] or found["wavelength"]
    if energy := usable.get("energy"):
        stated = f"{energy.value:.6g} keV"
        light = replace(energy, value=wavelength_from_energy(energy.value), derivation=stated)
    if light and light.value:
        light = _compared(light, entry)
    camera = _camera_pixel(file, found["camera"], found["sensor"])
    pixel, distance = usable.get("at the sample"), found["distance"]
    facts = {"wavelength": light, "pixel_size": pixel or camera or found["at the sample"]}
    facts |= {"distances": distance, "camera_pixel_size": camera}
    if (source := found["source"]) and source.value is None:  # the scale is unknown
        facts |= {"distances": source, "pixel_size": pixel or source}
    elif source and distance and distance.value is not None:
        facts |= _cone_beam(source, distance, pixel, camera)
    if "effective" in usable and (pixel or "source" not in usable):
        facts = {name: fact for name, fact in facts.items() if not name.startswith("source")}
        facts["distances"] = usable["effective"]
    return {name: fact for name, fact in facts.items() if fact}


def _compared(light: Fact, entry: h5py.Group) -> Fact:
    """Note any other statement of the energy or the wavelength that disagrees."""
    for name, kind in (("energy", "energy"), ("wavelength", "length")):
        for other in (_number(entry.get(place), kind) for place in _PLACES[name]):
            if other and other.value and other.value > 0:
                value = wavelength_from_energy(other.value) if name == "energy" else other.value
                if not np.isclose(value, light.value, _SAME_SIZE, 0):
                    text = f"gives {length_text(light.value)}, but {other.where.lstrip('/')}"
                    return replace(light, conflict=f"{text} gives {length_text(value)}")
    return light


def _cone_beam(
    source: Fact, distance: Fact, pixel: Fact | None, camera: Fact | None
) -> dict[str, Fact]:
    """Apply the Fresnel scaling theorem. `pixel` is the size at the sample, if that is stated."""
    near = abs(source.value)
    zoom = 1 + distance.value / near
    over_zoom = f"over the magnification {zoom:.5g}"
    facts = {
        "distances": _derived(distance, distance.value / zoom, over_zoom),
        "source_to_object": replace(source, value=near),
        "source_to_detector": _derived(
            distance, near * zoom, f"plus the source's {length_text(near)}"
        ),
    }
    if pixel:
        how = f"times the magnification {zoom:.5g}"
        facts["camera_pixel_size"] = _derived(pixel, pixel.value * zoom, how)
    elif camera and camera.value:
        facts["pixel_size"] = _derived(camera, camera.value / zoom, over_zoom)
    return facts


def _derived(length: Fact, value: float, how: str) -> Fact:
    stated = length.derivation or length_text(length.value)
    return replace(length, value=value, derivation=f"{stated}, {how}")


def _places(entry: h5py.Group, detector: h5py.Group | None, name: str) -> Iterator[str]:
    """Pick the places to look in: the images' own detector, and no other that has images."""
    for place in _PLACES[name]:
        usual, _, last = place.rpartition("/")
        if detector is not None and usual in ("instrument/detector", _CXI + "detector_1"):
            yield f"{detector.name}/{last}"
            if f"{usual}/data" in entry:
                continue
        yield place


def _first(entry: h5py.Group, detector: h5py.Group | None, name: str) -> Fact | None:
    kind = "energy" if name == "energy" else "length"
    for place in _places(entry, detector, name):
        across, down = (_number(entry.get(place.replace("{}", axis)), kind) for axis in "xy")
        fact = square_pixel(across, down) if across else down
        if (
            fact
            and fact.value is not None
            and fact.value <= 0
            and name not in ("distance", "source")
        ):
            return Fact(None, fact.where, "is not positive")
        if fact and not (name == "source" and fact.value == 0):
            return fact
    return None


def _number(item: object, kind: str) -> Fact | None:
    if not isinstance(item, h5py.Dataset) or item.dtype.kind not in "iuf" or not item.size:
        return None
    try:
        values, unit = numbers_in(item), unit_of(item)
    except InputError as error:
        return Fact(None, item.name, str(error))
    if not values.size:
        return None
    if np.ptp(values) > 1e-3 * np.abs(values).max():
        return Fact(None, item.name, "changes during the scan")
    if not unit and f"/{_CXI}" in item.name:  # CXI specifies SI units, which an energy bears out
        unit = "m" if kind == "length" else "J" if values[0] < 1e-10 else ""
    return measured(np.median(values), unit, kind, item.name)


def _camera_pixel(file: h5py.File, actual: Fact | None, sensor: Fact | None) -> Fact | None:
    """Return the size of a stored pixel on the scintillator.

    DataExchange may state that as the `actual` size. It also gives the size on the camera's chip,
    and apart from it the objective's magnification and the binning.
    """
    objectives = [f"{_EXCHANGE}{name}/magnification" for name in _OBJECTIVES]
    zoom = next(filter(None, (_factor(file.get(name)) for name in objectives)), None)
    across, down = (_factor(file.get(f"{_EXCHANGE}detector/binning_{axis}")) for axis in "xy")
    binning = across or down
    if across and down and across.value != down.value:
        return Fact(None, across.where, f"differs from {down.where}; pixels must be square")
    unbinned = sensor
    if sensor and sensor.value and zoom:
        how = f"over the objective's magnification {zoom.value or 0:g}"
        unbinned = _derived(sensor, sensor.value / zoom.value, how) if zoom.value else zoom
    stated = actual or unbinned
    if not (stated and stated.value and binning) or binning.value == 1:
        return stated
    if not binning.value:
        return actual or binning
    if actual:
        # Writers differ in whether the actual size includes the binning. The chip's size tells.
        chip = unbinned.value if unbinned and unbinned.value else np.nan
        if np.isclose(actual.value, chip * binning.value, _SAME_SIZE, 0):
            return actual
        if not np.isclose(actual.value, chip, _SAME_SIZE, 0):
            return replace(actual, remark=f"is taken to include the binning of {binning.value:g}")
    return _derived(stated, stated.value * binning.value, f"times the binning {binning.value:g}")


def _factor(item: object) -> Fact | None:
    """Read a positive number without a unit, which may be text such as "10x"."""
    if not isinstance(item, h5py.Dataset) or not item.size:
        return None
    text = text_of(np.ravel(item)[0]).lower().rstrip("x ")
    if not text.replace(".", "", 1).isdecimal() or not float(text):
        return Fact(None, item.name, "is not a number")
    return Fact(float(text), item.name)
