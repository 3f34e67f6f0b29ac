"""Ions of known mass that a run often holds throughout: reference masses, and the usual contaminants."""

import numpy as np

from pherodiff.arrays import Floats
from pherodiff.chemistry.adducts import CLUSTERING_SALTS
from pherodiff.chemistry.formulas import formula_da
from pherodiff.chemistry.masses import ELECTRON_DA

_STEADY = {
    1: {
        "methanol dimer": "C2H9O2",
        "triethylamine": "C6H16N",
        "purine": "C5H5N4",
        "phthalic anhydride": "C8H5O3",
        "dibutyl phthalate": "C16H23O4",
        "dioctyl phthalate": "C24H39O4",
        "dioctyl phthalate with sodium": "C24H38O4Na",
        "butylbenzenesulfonamide": "C10H16NO2S",
        "pentasiloxane": "C10H31O5Si5",
        "hexasiloxane": "C12H37O6Si6",
        "leucine enkephalin": "C28H38N5O7",
        "reserpine": "C33H41N2O9",
        "hexamethoxyphosphazene": "C6H19N3O6P3",
        "hexakis(difluoroethoxy)phosphazene": "C12H19F12N3O6P3",
        "hexakis(tetrafluoropropoxy)phosphazene": "C18H19F24N3O6P3",
    },
    -1: {
        "trifluoroacetate": "C2F3O2",
        "acetate dimer": "C4H7O4",
        "purine": "C5H3N4",
        "palmitate": "C16H31O2",
        "stearate": "C18H35O2",
        "leucine enkephalin": "C28H36N5O7",
        "hexakis(difluoroethoxy)phosphazene with acetate": "C14H21F12N3O8P3",
        "hexakis(tetrafluoropropoxy)phosphazene with formate": "C19H19F24N3O8P3",
        "hexakis(tetrafluoropropoxy)phosphazene with acetate": "C20H21F24N3O8P3",
        "hexakis(tetrafluoropropoxy)phosphazene with trifluoroacetate": "C20H18F27N3O8P3",
    },
}
"""By the sign of the charge: each ion's own atoms."""
_LARGEST_CLUSTER = 12


def steady_ions_mz(sign: int) -> Floats:
    """Of the reference masses and contaminants of one polarity."""
    return np.array([formula_da(formula) - sign * ELECTRON_DA for formula in _STEADY[sign].values()])


def salt_clusters_mz(sign: int) -> Floats:
    """Of so many units of a salt, with one more of its metal or of its acid's anion."""
    series = []
    for salt in CLUSTERING_SALTS:
        metal_da = formula_da("K" if "K" in salt else "Na")
        carrier_da = metal_da if sign > 0 else formula_da(salt) - metal_da
        series.append(carrier_da - sign * ELECTRON_DA + formula_da(salt) * np.arange(1, _LARGEST_CLUSTER + 1))
    return np.concatenate(series)
