"""Masses, adducts, isotopes and tolerances, each stated once."""
