"""Masses against textbook values, and against pyteomics' own calculations."""

import numpy as np
import pytest
from pyteomics import mass

from pherodiff.chemistry import masses
from pherodiff.chemistry.adducts import ADDUCTS, plain_adduct
from pherodiff.chemistry.elements import element, nist_table
from pherodiff.chemistry.formulas import hill_formula, ions_of, parse_formula
from pherodiff.chemistry.tolerances import typed_tolerance_da

GLUCOSE_MZ = {
    "[M+H]+": 181.0707,
    "[M+Na]+": 203.0526,
    "[M+NH4]+": 198.0972,
    "[M+2H]2+": 91.0390,
    "[M+K]+": 219.0265,
    "[M+H-H2O]+": 163.0601,
    "[M+H-NH3]+": None,  # it has no nitrogen to lose
    "[M-H]-": 179.0561,
    "[M+Cl]-": 215.0328,
    "[M+HCOO]-": 225.0616,
    "[M-2H]2-": 89.0244,
    "[M+CH3COO]-": 239.0772,
    "[M-H-H2O]-": 161.0455,
}


def ions(formula, adduct):
    return list(ions_of(*parse_formula(formula), [adduct], 1 if adduct.endswith("+") else -1))


@pytest.mark.parametrize("adduct", ADDUCTS)
def test_every_adduct_of_glucose(adduct):
    expected = [GLUCOSE_MZ[adduct]] if GLUCOSE_MZ[adduct] else []
    assert [each.mz for each in ions("C6H12O6", adduct)] == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(
    ("formula", "adduct", "mz"),
    [
        ("C6H14N2O2", "[M+H-NH3]+", 130.0863),
        ("C20H32N6O12S2", "[M+2H]2+", 307.0833),
        ("(CH3)3NC2H4OH+", "[M+H]+", 104.1070),
        ("ClO4-", "[M-H]-", 98.9491),
    ],
)
def test_other_ions(formula, adduct, mz):
    assert [each.mz for each in ions(formula, adduct)] == pytest.approx([mz], abs=1e-4)


def test_an_ion_is_seen_only_in_its_own_polarity():
    assert [each.adduct for each in ions("C5H14NO+", "[M+Na]+") + ions("ClO4-", "[M-H]-")] == ["[M]+", "[M]-"]
    assert ions("C5H14NO+", "[M-H]-") == list(ions_of({"C": 1, "H": 4}, 0, ["[M+H]+"], -1)) == []
    assert [plain_adduct(1), plain_adduct(-1, charge=2)] == ["[M+H]+", "[M-2H]2-"]


def test_isotope_shares_agree_with_pyteomics():
    shares = dict.fromkeys(range(3), 0.0)
    lightest = mass.calculate_mass(formula="C5H12NO2S")
    for atoms, abundance in mass.isotopologues(
        formula="C5H12NO2S", report_abundance=True, isotope_threshold=1e-5, overall_threshold=1e-7
    ):
        if (step := round(atoms.mass() - lightest)) in shares:
            shares[step] += abundance
    (ion,) = ions("C5H11NO2S", "[M+H]+")
    assert ion.isotope_shares == pytest.approx((shares[1] / shares[0], shares[2] / shares[0]), rel=0.001)
    assert ions("C2H4", "[M+H]+")[0].isotope_shares[1] == pytest.approx(
        0.010816**2 + 10 * 0.010816 * 0.000115, rel=0.01
    )


def test_the_elements_are_those_of_pyteomics():
    assert nist_table() == mass.nist_mass
    assert vars(element("Cl")) == pytest.approx(
        {"mass_da": 34.968853, "one_heavier": 0, "two_heavier": 0.31996}, abs=1e-5
    )
    stated = (masses.PROTON_DA, masses.ELECTRON_DA, masses.CARBON_13_STEP_DA, masses.CARBON_13_SHARE)
    assert stated == pytest.approx((1.007276, 0.000549, 1.003355, 0.010816), abs=1e-6)


@pytest.mark.parametrize("text", ["", "Lysine", "C6Xx2", "C6(H", "6C"])
def test_what_is_no_formula(text):
    assert parse_formula(text) is None


def test_hills_order():
    assert hill_formula({"O": 2, "Br": 1, "H": 3, "C": 2, "S": 0}) == "C2H3BrO2"
    assert hill_formula({"H": 1, "Cl": 1}) == "ClH"


def test_a_list_with_few_decimals_gets_half_of_its_last_digit():
    np.testing.assert_allclose(typed_tolerance_da(np.array([100.0123, 500.0457]), False), [0.002, 0.01], rtol=1e-3)
    np.testing.assert_allclose(typed_tolerance_da(np.array([100.01, 500.05]), False), [0.005, 0.01], rtol=1e-3)
    np.testing.assert_allclose(typed_tolerance_da(np.array([100.1, 500.0457]), False), [0.002, 0.01], rtol=2e-3)
    np.testing.assert_allclose(typed_tolerance_da(np.array([100.0123]), True), [0.5])
