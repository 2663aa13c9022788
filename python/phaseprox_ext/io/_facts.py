"""What a file says about its images."""

import math
import re
import unicodedata
from dataclasses import dataclass
from typing import Any

import numpy as np

# A remark that ends so is on positions whose zero is unknown.
MIDDLE = "so the object is taken to lie in the middle"
ONLY_SPACING = f"gives only the planes' spacing, {MIDDLE}"
NO_DIRECTION = (
    "is taken to lead downstream, which sets the phase's sign. It gives only the planes' spacing, "
    + MIDDLE
)
_PREFIXES = {
    "": 1,
    "c": 1e-2,
    "m": 1e-3,
    "u": 1e-6,
    "\N{GREEK SMALL LETTER MU}": 1e-6,
    "n": 1e-9,
    "p": 1e-12,
}
_PREFIXES |= {"centi": 1e-2, "milli": 1e-3, "micro": 1e-6, "nano": 1e-9, "pico": 1e-12}
_UNITS: dict[str, dict[str, float]] = {
    "length": {p + m: size for p, size in _PREFIXES.items() for m in ("m", "meter", "metre")}
    | {"micron": 1e-6}
    | dict.fromkeys(("angstrom", "a", "\N{LATIN SMALL LETTER A WITH RING ABOVE}"), 1e-10),
    "energy": dict.fromkeys(("kev", "kiloelectronvolt"), 1.0)
    | dict.fromkeys(("ev", "electronvolt"), 1e-3)
    | dict.fromkeys(("mev", "megaelectronvolt"), 1e3)
    | dict.fromkeys(("j", "joule"), 1 / 1.602176634e-16),
    "angle": dict.fromkeys(("deg", "degree", "\N{DEGREE SIGN}"), 1.0)
    | dict.fromkeys(("rad", "radian"), 180 / math.pi)
    | {"mrad": 0.18 / math.pi},
    "time": dict.fromkeys(("s", "sec", "second"), 1.0)
    | dict.fromkeys(("ms", "msec", "millisecond"), 1e-3),
}


@dataclass(frozen=True)
class Fact:
    """Lengths are in metres, energies in keV, angles in degrees and times in seconds.

    `value` holds for the file, or is an array with a number for each image. It is None if it cannot
    be used, and `remark` then says why.
    """

    value: Any
    where: str
    remark: str = ""
    of_stage: bool = False  # a position, whose zero need not lie at the object
    derivation: str = ""  # what the file says, if `value` was computed from that
    conflict: str = ""  # what speaks against `value`. It goes on from `where`, as a remark does

    def at(self, index: tuple[int, ...]) -> Any:
        return self.value[index].item() if isinstance(self.value, np.ndarray) else self.value


def measured(value: Any, unit: str | None, kind: str, where: str) -> Fact:
    """Make a fact of a value and its unit. `kind` is "length", "energy", "angle" or "time"."""
    name = re.sub(r"[\s_-]", "", unicodedata.normalize("NFKC", unit or "")).lower()
    size = _UNITS[kind].get(name) or _UNITS[kind].get(name.removesuffix("s"))
    if size is None:
        return Fact(None, where, f"has the unknown unit {unit!r}" if name else "has no unit")
    values = np.asarray(value, float) * size
    if not np.isfinite(values).any():
        return Fact(None, where, "is not a number")
    return Fact(values if values.ndim else float(f"{values:.12g}"), where)


def square_pixel(across: Fact, down: Fact | None) -> Fact:
    if down and across.value and down.value and not np.isclose(across.value, down.value, 1e-3, 0):
        return Fact(None, across.where, "differs from the pixel's height; pixels must be square")
    return across


def centred(positions: Any) -> Any:
    return np.round(positions - (np.min(positions) + np.max(positions)) / 2, 15)
