"""The pixel size, the planes' positions and their exposure times in OME's metadata."""

from dataclasses import replace
from xml.etree import ElementTree

import numpy as np

from ..._base import Array, length_text
from .._facts import MIDDLE, Fact, centred, measured, square_pixel
from .._stack import Stack

_MICRONS = "\N{MICRO SIGN}m"  # the schema's default for sizes. A position has none
_JITTER = 0.1  # of a step: positions that repeat this well are the same
_AXES = "TCZ"  # of the tables below


def ome_facts(xml: str, number: int, stack: Stack) -> dict[str, Fact]:
    """Read what OME's metadata say of the image with this number."""
    try:
        pixels = ElementTree.fromstring(xml).findall(".//{*}Pixels")[number]
        across = _size(pixels, "X")
        facts = {
            "pixel_size": across and square_pixel(across, _size(pixels, "Y")),
            "distances": _distances(pixels, stack),
            "seconds": _seconds(pixels, stack),
        }
    except (ElementTree.ParseError, IndexError, ValueError):
        return {}
    return {name: fact for name, fact in facts.items() if fact}


def _size(pixels: ElementTree.Element, axis: str) -> Fact | None:
    name = f"PhysicalSize{axis}"
    if not float(pixels.get(name, 0)):
        return None
    return measured(pixels.get(name), pixels.get(f"{name}Unit", _MICRONS), "length", name)


def _table(pixels: ElementTree.Element, name: str, stack: Stack) -> tuple[Array, set[str | None]]:
    """Gather an attribute of the planes as (T, C, Z), with NaN for any other. Add its units."""
    table = np.full([stack.length_of(letter) for letter in _AXES], np.nan)
    planes = pixels.findall(f"{{*}}Plane[@{name}]")
    for plane in planes:
        place = tuple(int(plane.get(f"The{letter}", 0)) for letter in _AXES)
        if np.less(place, table.shape).all():
            table[place] = float(plane.attrib[name])
    return table, {plane.get(f"{name}Unit") for plane in planes}


def _seconds(pixels: ElementTree.Element, stack: Stack) -> Fact | None:
    times, units = _table(pixels, "ExposureTime", stack)
    if len(units) != 1 or not (times > 0).all():
        return None
    return measured(stack.spread(times, _AXES), units.pop() or "s", "time", "ExposureTime")


def _distances(pixels: ElementTree.Element, stack: Stack) -> Fact | None:
    """Take the planes' positions. Without a known unit they still tell the planes' order."""
    z, units = _table(pixels, "PositionZ", stack)
    step = _size(pixels, "Z") if "Z" in stack.axes else None
    spaced = step and stack.spaced_along_z(step)
    if len(units) != 1 or not np.isfinite(z).any():
        return spaced
    unit = measured(1, units.pop(), "length", "PositionZ")
    # Some writers give the positions only of the first channel, or of the first time.
    for others in (z[:, :1], z[:1]):
        np.copyto(z, others.copy(), where=np.isnan(z).all(axis=2, keepdims=True))
    gaps = np.diff(np.sort(z[0]))
    if not (np.isfinite(z[0]).all() and (gaps > 0).all()):
        known = z[0, 0][np.isfinite(z[0, 0])]
        if step and step.value and known.size and known[-1] < known[0]:
            return stack.spaced_along_z(replace(step, value=-abs(step.value)))
        return spaced or (None if unit.value else unit)

    repeats = ~(np.abs(z - z[0]).max(axis=(1, 2)) > _JITTER * gaps.min(initial=np.inf))
    z[repeats] = z[0]
    if unit.value:
        fact = Fact(stack.spread(np.round(z * unit.value, 15), _AXES), unit.where, of_stage=True)
        usual = float(np.median(gaps)) * unit.value if gaps.size else 0.0
        even = gaps.size and np.ptp(gaps) < _JITTER * gaps.min()
        if even and step and step.value and abs(abs(step.value) / usual - 1) > _JITTER:
            other = (
                f"has steps of {length_text(usual)}, but {step.where} is {length_text(step.value)}"
            )
            return replace(fact, conflict=other)
        return fact
    if not (step and step.value):
        return unit
    z = np.apply_along_axis(centred, 2, z * abs(step.value) / np.median(gaps, 1, keepdims=True))
    return Fact(stack.spread(z, _AXES), step.where, f"gives the steps of PositionZ, {MIDDLE}")
