"""The pixel size and the planes' spacing in ImageJ's description."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._facts import Fact, measured, square_pixel
from .._stack import Stack


def imagej_facts(metadata: Mapping[str, Any], tags: Any, stack: Stack) -> dict[str, Fact]:
    def length(value: float, axis: str, where: str) -> Fact:
        unit = str(metadata.get(f"{axis}unit", metadata.get("unit", "")))
        # ImageJ escapes the micro sign. An inch is a printer's resolution, and no calibration.
        return measured(value, re.sub(r"\\u00b5", "u", unit, flags=re.I), "length", where)

    facts, width = {}, None
    across, down = (tags.valueof(f"{axis}Resolution", (0, 0)) for axis in "XY")
    if all(across) and all(down):  # in pixels for each unit
        width = length(across[1] / across[0], "x", "ImageJ's XResolution")
        if width.value is not None:
            height = length(down[1] / down[0], "y", "ImageJ's YResolution")
            facts["pixel_size"] = square_pixel(width, height)
    spacing = metadata.get("spacing")
    if "Z" in stack.axes and isinstance(spacing, int | float) and spacing:
        step = length(spacing, "z", "ImageJ's spacing")
        if step.value and width and np.isclose(step.value, width.value or 0, 1e-4, 0):
            step = Fact(None, step.where, "is the pixel's width, as ImageJ sets it for any stack")
        facts["distances"] = stack.spaced_along_z(step)
    return facts
