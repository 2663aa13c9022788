"""From what people call a material to a formula that xraydb can parse."""

import re
import unicodedata
from fractions import Fraction

from .._base import InputError

# Each polymer's repeating unit, with its abbreviations and its names.
_POLYMERS = {
    "C2H4": "PE HDPE LDPE LLDPE UHMWPE polyethylene polythene",
    "C3H6": "PP polypropylene",
    "C8H8": "PS EPS polystyrene",
    "C2H3Cl": "PVC polyvinylchloride",
    "C2F4": "PTFE Teflon polytetrafluoroethylene",
    "C2H2F2": "PVDF polyvinylidenefluoride",
    "C5H8O2": "PMMA acrylic Plexiglas Plexiglass Perspex Lucite polymethylmethacrylate",
    "C10H8O4": "PET PETE Mylar polyethyleneterephthalate",
    "C12H12O4": "PBT polybutyleneterephthalate",
    "C14H10O4": "PEN polyethylenenaphthalate",
    "C16H14O3": "PC Lexan Makrolon polycarbonate",
    "C22H10N2O5": "PI Kapton polyimide",
    "C19H12O3": "PEEK polyetheretherketone",
    "C6H11NO": "PA PA6 PA66 nylon nylon6 nylon66 polyamide",
    "C12H23NO": "PA12 nylon12",
    "CH2O": "POM Delrin polyoxymethylene",
    "C3H4O2": "PLA polylactide polylacticacid",
    "C6H10O2": "PCL polycaprolactone",
    "C2H4O": "PVA PVOH PEG PEO polyvinylalcohol polyethyleneglycol polyethyleneoxide",
    "C6H9NO": "PVP polyvinylpyrrolidone",
    "C3H3N": "PAN polyacrylonitrile",
    "C6H4S": "PPS polyphenylenesulfide",
    "C27H22O4S": "PSU polysulfone",
    "C2H6OSi": "PDMS silicone polydimethylsiloxane",
    "C87H118O16": "SU8",
    "C6H10O5": "cellulose",
}
_BY_NAME = {name.lower(): unit for unit, names in _POLYMERS.items() for name in names.split()}
_BY_NAME["water"] = "H2O"
_MIXTURES = ("ABS", "EVA", "HIPS", "PU", "PUR", "TPU", "COC", "COP", "SBS")  # of varying make-up
_DOTS = "[*\N{MIDDLE DOT}\N{BULLET}\N{BULLET OPERATOR}\N{DOT OPERATOR}\N{MULTIPLICATION SIGN}]"
# A full stop before water. In any other place it is a decimal point.
_STOP_BEFORE_WATER = re.compile(r"\.(?=(0\.\d+|\d\.5|\d+/\d+|\d*)(H2O|\(H2O\)\d*)$)")
_AMOUNT = re.compile(r"(\d+/[1-9]\d*|\d+(?:\.\d+)?)?(.*)")


def tidied(text: str) -> str:
    """Drop blanks, and make plain digits of subscripts and fractions."""
    plain = unicodedata.normalize("NFKC", text).replace("\N{FRACTION SLASH}", "/")
    return "".join(plain.split())


def formula_of(name: str) -> str:
    """Spell out a polymer's name, or the parts of a hydrate. A plain formula stays."""
    if name in _MIXTURES:
        raise InputError(
            f"delta_beta is {name!r}, a polymer whose make-up varies; expected its formula"
        )
    key = re.sub(r"[-(),]", "", name).lower()
    is_element = re.fullmatch(r"Pa\d*", name)  # protactinium
    if key in _BY_NAME and not is_element:
        return _BY_NAME[key]
    first, *others = re.split(_DOTS, _STOP_BEFORE_WATER.sub("*", name, count=1))
    return "".join(map(_multiplied, (first, *others))) if others else first


def ambiguity_of(name: str, formula: str) -> str:
    """Say what else a name may mean, if the way that it was read is in doubt."""
    if name == formula and re.fullmatch(r"P[A-Z]+", name):
        return "it may be the abbreviation of a polymer. If so, give its repeating unit"
    if re.search(r"O\d*\.\d+[A-Z][a-z]?\d*O", formula):
        return "its full stop was read as a decimal point. If it joins two compounds, write a *"
    return ""


def _multiplied(part: str) -> str:
    match = _AMOUNT.fullmatch(part)
    assert match is not None
    return f"({match[2]}){float(Fraction(match[1] or 1)):g}"
