import pytest

from pherodiff.chemistry.units import are_one_unit, per_amount


@pytest.mark.parametrize(
    "spellings", [("µM", "uM", "μM", "umol/L", "µmol L-1", "nmol/mL"), ("ppm", "mg/L", "ug/ml", "ng/µL")]
)
def test_spellings_of_one_unit(spellings):
    assert all(are_one_unit(spellings[0], each) for each in spellings)
    assert not any(are_one_unit(spellings[0], each) for each in ("mM", "nM", "ppb", "", "IU"))


@pytest.mark.parametrize(
    ("unit", "amount", "amount_unit", "expected", "expected_unit"),
    [
        # 10 of the unit in 200 µL. 10 µM × 200 µL is 2 nmol.
        ("µM", 50, "mg", 40, "nmol/g"),
        ("uM", 0.05, "g", 40, "nmol/g"),
        ("mM", 50, "mg", 40, "µmol/g"),
        ("ppm", 50, "mg", 40, "µg/g"),
        ("µM", 2e6, "cells", 1000, "pmol/10⁶ cells"),
        ("µM", 2, "million cells", 1000, "pmol/10⁶ cells"),
        ("µM", 2, "x10^6 cells", 1000, "pmol/10⁶ cells"),
        ("µM", 50, "µL", 40, "µM"),
        ("µM", 0.05, "mL", 40, "µM"),
        ("µM", 0.5, "mg protein", 4000, "pmol/mg protein"),
        ("IU", 50, "mg", 40_000, "IU·µL/g"),
    ],
)
def test_the_unit_is_carried_through(unit, amount, amount_unit, expected, expected_unit):
    name, multiplier = per_amount(unit, amount_unit)
    assert (10 * 200 / amount * multiplier, name) == (pytest.approx(expected), expected_unit)
