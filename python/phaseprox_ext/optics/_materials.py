"""The ratio delta / beta of a compound in X-rays, from the tables of xraydb."""

import math
import re

from .._base import InputError, Note, doubt, from_extra, notice
from ._compounds import ambiguity_of, formula_of, tidied
from ._geometry import wavelength_from_energy

_TABULATED = (0.1, 800.0)  # keV
_LONGEST_FORMULA = 200  # characters


def delta_beta_of_formula(formula: str, wavelength: float) -> tuple[float, Note]:
    """Look up the ratio, which does not depend on the density, and say what was found.

    Beta comes from the total attenuation, since a photon that is scattered misses its pixel too.
    """
    xraydb = from_extra("xraydb", "formulas")
    energy, (least, most) = wavelength_from_energy(1) / wavelength, _TABULATED
    if not least <= energy <= most:
        raise InputError(
            f"delta_beta is the formula {formula!r}; that needs X-rays of {least:g} to {most:g} "
            f"keV, and these photons have {energy:.3g} keV"
        )
    name = tidied(formula)
    plain = formula_of(name)
    if re.search(r"[A-Za-z)]0\d", plain) or plain in ("H20", "H202"):
        raise InputError(f"delta_beta is {formula!r}; it seems to have a zero for the letter O")
    try:
        atoms = xraydb.chemparse(plain) if len(plain) <= _LONGEST_FORMULA else {}
        if not 0 < sum(atoms.values()) < math.inf:
            raise ValueError("it has no atoms, or too many")
        delta, photoelectric, attenuation_length = xraydb.xray_delta_beta(plain, 1.0, 1e3 * energy)
    except (ValueError, IndexError, RecursionError) as error:
        cause = str(error).split(":")[0]
        raise InputError(
            f'delta_beta is {formula!r}; expected a number, "auto", a common polymer such as '
            f"PMMA, or a chemical formula such as Ca5(PO4)3OH, in which capitals matter ({cause})"
        ) from None
    beta = wavelength / (4 * math.pi * attenuation_length / 100)  # that length is in centimetres
    ratio = float(f"{delta / beta:.4g}")
    # The atoms are listed, so that the user can see how the name was understood.
    listed = " ".join(f"{element}{count:g}" for element, count in atoms.items())
    text = (
        f"{name} ({listed}) has delta / beta = {ratio:g} at {energy:.4g} keV, by its total "
        f"attenuation. The photoelectric absorption alone gives {delta / photoelectric:.4g}."
    )
    if ambiguity := ambiguity_of(name, plain):
        return ratio, doubt("delta-beta", f"{text} But {ambiguity}.")
    return ratio, notice("delta-beta", text)
