"""Puts a number in the place of a chemical formula that is given as delta_beta."""

from typing import Any

from ..._base import Note
from ...optics import Setup, delta_beta_of_formula, lines
from .auto import is_auto


def with_tabulated_ratio(
    keywords: dict[str, Any], setup: Setup
) -> tuple[dict[str, Any], list[Note]]:
    """Look the formula up at the first plane's mean wavelength. Other keywords pass unchanged."""
    formula = keywords.get("delta_beta")
    if not isinstance(formula, str) or is_auto(formula):
        return keywords, []
    wavelength = sum(each * share for each, share in lines(setup, 0)) * setup.refractive_index
    ratio, note = delta_beta_of_formula(formula, wavelength)
    return {**keywords, "delta_beta": ratio}, [note]
