"""Numbers and lengths as people type them."""

import re
import unicodedata
from decimal import Decimal

from .._base import InputError

_EXPONENTS = {
    **dict.fromkeys(("m", "metre", "metres", "meter", "meters"), 0),
    "cm": -2,
    "mm": -3,
    **dict.fromkeys(("um", "\N{GREEK SMALL LETTER MU}m", "micron", "microns"), -6),
    "nm": -9,
    **dict.fromkeys(("a", "\N{LATIN SMALL LETTER A WITH RING ABOVE}", "angstrom"), -10),
    "pm": -12,
}
_ENERGY_EXPONENTS = {"ev": -3, "kev": 0, "mev": 3}
_NUMBER = r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[-+]?[0-9]{1,3})?"
_QUANTITY = re.compile(rf"({_NUMBER})\s*([^\W\d_]*)")
_DASHES = dict.fromkeys(map(ord, "\N{MINUS SIGN}\N{EN DASH}"), "-")
_INVISIBLE = dict.fromkeys(map(ord, "\N{ZERO WIDTH SPACE}\N{ZERO WIDTH NO-BREAK SPACE}"))
_MOST_DISTANCES = 10_000


def tidy(text: str) -> str:
    return unicodedata.normalize("NFKC", text).translate(_DASHES | _INVISIBLE).strip().lower()


def is_unit(text: str) -> bool:
    return tidy(text) in (*_EXPONENTS, *_ENERGY_EXPONENTS)


def is_number(text: str) -> bool:
    return bool(re.fullmatch(rf"{_NUMBER}|[-+]?\d+,\d+", tidy(text)))


def number(flag: str, text: str) -> float:
    _refuse_decimal_comma(flag, text)
    if not re.fullmatch(rf"{_NUMBER}|[-+]?inf", tidy(text)):
        raise InputError(f"{flag} is {text!r}; expected a number")
    return float(tidy(text))


def count(flag: str, text: str) -> int:
    if not re.fullmatch(r"[-+]?[0-9]{1,9}", tidy(text)):
        raise InputError(f"{flag} is {text!r}; expected a whole number")
    return int(tidy(text))


def energy(flag: str, text: str) -> float:
    """Read an energy, and return it in keV."""
    _refuse_decimal_comma(flag, text)
    value, unit = _quantity(flag, tidy(text))
    if (unit or "kev") not in _ENERGY_EXPONENTS or (not unit and value >= 1000):
        raise InputError(f"{flag} is {text!r}; expected an energy such as 29.6keV or 29600eV")
    return float(value.scaleb(_ENERGY_EXPONENTS[unit or "kev"]))


def length(flag: str, text: str) -> float:
    """Read a length, and return it in metres."""
    _refuse_decimal_comma(flag, text)
    return float(_metres(flag, [tidy(text)])[0])


def lengths(flag: str, text: str, expected: int | None = None) -> list[float]:
    """Read a list of lengths, or a range.

    A range is FIRST:LAST:STEP, or FIRST:LAST in `expected` even steps. A unit after the last number
    alone holds for all.
    """
    clean = tidy(text).strip("[]()").strip().rstrip(",;")
    if re.search(r":|\.\.", clean):
        _refuse_decimal_comma(flag, clean)
        return _range(flag, text, _metres(flag, re.split(r"\s*(?::|\.\.+)\s*", clean)), expected)
    items = re.split(r"\s*[,;]\s*|\s+(?=[-+.0-9])", clean)
    # 0,648mm or 1,5;2,5mm: a comma between digits, where the list is set apart by something else.
    other_marks = re.search(r";|[\s,]\s|\w\s+[-+.0-9]|[^\W\d],", clean)
    if re.search(r"(?<![.\d])\d+,0\d", clean) or (
        other_marks and re.search(r"(?<![.\d])\d+,\d", clean)
    ):
        _refuse_decimal_comma(flag, clean)
    values = [float(value) for value in _metres(flag, items)]
    if expected not in (None, len(values)) and re.fullmatch(r"[-+]?\d+,\d+\s*\D+", clean):
        _refuse_decimal_comma(flag, clean)
    return values


def _range(flag: str, text: str, ends: list[Decimal], expected: int | None) -> list[float]:
    if len(ends) == 2 and expected is not None and expected > 1:
        steps = Decimal(expected - 1)
    elif len(ends) == 3 and ends[2]:
        steps = abs((ends[1] - ends[0]) / ends[2])
    else:
        raise InputError(f"{flag} is {text!r}; expected a range FIRST:LAST:STEP, such as 10:45:5mm")
    if abs(steps - round(steps)) > Decimal("1e-6") or not 1 <= round(steps) < _MOST_DISTANCES:
        raise InputError(
            f"{flag} is {text!r}; expected FIRST:LAST:STEP, with a step that leads from the first "
            f"to the last in under {_MOST_DISTANCES} steps"
        )
    return [
        float(ends[0] + (ends[1] - ends[0]) * k / round(steps)) for k in range(round(steps) + 1)
    ]


def _metres(flag: str, items: list[str]) -> list[Decimal]:
    quantities = [_quantity(flag, item) for item in items]
    shared = quantities[-1][1] if not any(unit for _, unit in quantities[:-1]) else ""
    values = []
    for item, (value, own) in zip(items, quantities, strict=True):
        unit = own or shared or ("m" if value == 0 else "")
        if not unit:
            raise InputError(
                f"{flag} has {item!r} without a unit; add one, as in {item}mm or {item}nm"
            )
        if unit not in _EXPONENTS:
            raise InputError(f"{flag} has the unit {unit!r}; expected m, cm, mm, um, nm, A or pm")
        values.append(value.scaleb(_EXPONENTS[unit]))
    return values


def _quantity(flag: str, item: str) -> tuple[Decimal, str]:
    if not (match := _QUANTITY.fullmatch(item.strip("'\""))):
        raise InputError(f"{flag} has {item!r}; expected a number and its unit")
    return Decimal(match[1]), match[2]


def _refuse_decimal_comma(flag: str, text: str) -> None:
    if re.search(r"\d,\d", text):
        raise InputError(
            f"{flag} is {text!r}, where a comma could be a decimal comma; use a decimal point"
        )
