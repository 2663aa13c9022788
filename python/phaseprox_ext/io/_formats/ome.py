"""The pixel size and the planes' positions in OME's metadata."""

from xml.etree import ElementTree

import numpy as np

from .._facts import Fact, measured
from .._stack import Stack

_MICRONS = "\N{MICRO SIGN}m"  # the schema's default for sizes. A position has none
_FAR_FROM_ZERO = 20  # times their range: such positions are the stage's own, and no distances


def ome_facts(xml: str, number: int, stack: Stack) -> dict[str, Fact]:
    """For the image of that `number`."""
    try:
        pixels = ElementTree.fromstring(xml).findall(".//{*}Pixels")[number]
        return _pixel_size(pixels) | _distances(pixels, stack)
    except (ElementTree.ParseError, IndexError, ValueError):
        return {}


def _size(pixels: ElementTree.Element, axis: str) -> Fact | None:
    name = f"PhysicalSize{axis}"
    if not float(pixels.get(name, 0)):
        return None
    return measured(pixels.get(name), pixels.get(f"{name}Unit", _MICRONS), "length", name)


def _pixel_size(pixels: ElementTree.Element) -> dict[str, Fact]:
    across, down = _size(pixels, "X"), _size(pixels, "Y")
    if across and down and across.value and not np.isclose(across.value, down.value or 0, 1e-3, 0):
        across = Fact(None, across.where, "differs from the pixel's height; pixels must be square")
    return {"pixel_size": across} if across else {}


def _distances(pixels: ElementTree.Element, stack: Stack) -> dict[str, Fact]:
    count = stack.shape[stack.axes.index("Z")] if "Z" in stack.axes else 1
    places: dict[int, Fact] = {}
    for plane in reversed(pixels.findall("{*}Plane[@PositionZ]")):
        position = plane.get("PositionZ"), plane.get("PositionZUnit")
        places[int(plane.get("TheZ", 0))] = measured(*position, "length", "PositionZ")
    heights = [places[k].value if k in places else None for k in range(count)]
    step, where = _size(pixels, "Z"), "PositionZ"
    if None not in heights and len(set(heights)) == count:
        z = np.array(heights, float)
        relative = bool(count > 1 and abs(z.mean()) > _FAR_FROM_ZERO * np.ptp(z))
    elif step and step.value and count > 1:
        z, relative, where = step.value * np.arange(count), True, step.where
    else:
        return {"distances": places[0]} if 0 in places and places[0].value is None else {}
    remark = (
        "gives only the planes' spacing, so the object is taken to lie in the middle" * relative
    )
    z = np.round(z - relative * (z.min() + z.max()) / 2, 15)
    shape = [count if letter == "Z" else 1 for letter in stack.axes]
    return {"distances": Fact(np.broadcast_to(z.reshape(shape), stack.lead), where, remark)}
