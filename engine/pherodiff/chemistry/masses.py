"""Masses that several steps need, in Da."""

from pherodiff.chemistry.elements import element, isotope_da

ELECTRON_DA, PROTON_DA = isotope_da("e*"), isotope_da("H+")
CARBON_13_STEP_DA = isotope_da("C", 13) - isotope_da("C", 12)
CARBON_DA, CARBON_13_SHARE = element("C").mass_da, element("C").one_heavier

ISOTOPE_STEPS_DA = (1.0025, 2.002)
"""Where M+1 and M+2 peaks centre: ¹⁵N and ³³S lie just under ¹³C, and ³⁴S, ³⁷Cl and ¹⁸O around two ¹³C."""
