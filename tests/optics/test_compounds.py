"""Materials by the names that people use."""

import pytest

import phaseprox_ext as pp
from phaseprox_ext.optics import delta_beta_of_formula


def ratio(name):
    return delta_beta_of_formula(name, 1e-10)


@pytest.mark.parametrize(
    ("name", "formula"),
    [
        ("PP", "CH2"),
        ("PS", "CH"),
        ("pvc", "CH2CHCl"),
        ("Poly(methyl methacrylate)", "CH2C(CH3)COOCH3"),
        ("SU-8", "C87H118O16"),
        ("Nylon 6,6", "C12H22N2O2"),
        ("CaSO4.2H2O", "CaSO6H4"),
        ("CuSO₄ · 5 H₂O", "CuSO9H10"),
        ("CaC2O4.H2O", "CaC2O5H2"),
        ("CaSO4.0.5H2O", "Ca2S2O9H2"),
        ("CaSO4·½H2O", "Ca2S2O9H2"),
        ("2CaSO4*H2O", "Ca2S2O9H2"),
        ("Al2O3·2SiO2·2H2O", "Al2Si2O9H4"),
        ("Fe0.5Ni0.5", "FeNi"),
        ("Pa", "Pa2"),
    ],
)
def test_a_name_gives_the_ratio_of_its_atoms(name, formula):
    found, note = ratio(name)
    assert found == ratio(formula)[0]
    assert not note.doubt


def test_what_may_be_meant_otherwise_is_doubted_or_refused():
    assert ratio("PVB")[1].doubt
    assert ratio("Al2O3.2SiO2")[1].doubt
    for name in ("PU", "CaSO4·xH2O", "wood"):
        with pytest.raises(pp.InputError, match="delta_beta is"):
            ratio(name)
