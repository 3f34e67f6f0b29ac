"""From a library's rows to the ions that are looked for."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pherodiff.alignment.mobility import MobilityScale
from pherodiff.arrays import Floats
from pherodiff.chemistry.adducts import ADDUCTS, plain_adduct
from pherodiff.chemistry.formulas import Ion, ions_of, is_closed_shell, mass_of, parse_formula
from pherodiff.chemistry.tolerances import PPM
from pherodiff.identify.candidates import TENTATIVE, Candidate, Compound
from pherodiff.identify.isotopes import DIFFERS
from pherodiff.identify.observed import Observed
from pherodiff.identify.starter import known_as

_NEUTRAL_MASS_DA, _LISTED_ION_DA = 0.01, 0.05
"""How near a library's mass must be to its formula's to be the neutral molecule's, or else one of its ions."""


@dataclass(frozen=True)
class Entry:
    """One ion of a library's compound."""

    compound: Compound
    source: str
    mz: float
    ion: Ion | None

    @property
    def row(self) -> tuple[str, int]:
        return self.source, self.compound.line


Match = tuple[Entry, Candidate]


def completed(compound: Compound, scale: MobilityScale | None, sign: int) -> Compound:
    """With a time from its mobility, and with what the starter list knows of it, if their masses agree."""
    if scale and compound.mobility is not None:
        compound = replace(compound, time_min=scale.time_min(compound.mobility))
    known = known_as(compound.name) or known_as(compound.full_name)
    if known is None:
        return compound
    known_mz = np.array([each.mz for each in entries_of(known, "", list(ADDUCTS), sign)])
    borrowing = replace(compound, formula=compound.formula or known.formula)
    if not any(
        (np.abs(known_mz - each.mz) < _LISTED_ION_DA).any()
        for each in entries_of(borrowing, "", [plain_adduct(sign)], sign)
    ):
        return compound
    has_pka = compound.acid_pka or compound.base_pka
    return replace(
        borrowing,
        acid_pka=compound.acid_pka if has_pka else known.acid_pka,
        base_pka=compound.base_pka if has_pka else known.base_pka,
        identifiers=compound.identifiers or known.identifiers,
        synonyms=(known.name,),
        positions=known.positions,
    )


def entries_of(compound: Compound, source: str, adducts: Sequence[str], sign: int) -> list[Entry]:
    """The one ion whose m/z the row gives; or else those of its formula, the plain one first."""
    if not (parsed := parse_formula(compound.formula)):
        return [Entry(compound, source, compound.mz, None)] if compound.mz else []
    atoms, own_charge = parsed
    if not own_charge and not is_closed_shell(atoms):  # databases print choline, or lactate, without its sign
        own_charge = sign
    # Beside a formula, a column of masses may hold the neutral molecule's.
    is_neutral_mass = abs(own_charge) != 1 and abs(mass_of(atoms) - compound.mz) < _NEUTRAL_MASS_DA
    if compound.mz and not is_neutral_mass:
        ions = ions_of(atoms, own_charge, list(ADDUCTS), sign)
        listed = next((ion for ion in ions if abs(ion.mz - compound.mz) < _LISTED_ION_DA), None)
        return [Entry(compound, source, compound.mz, listed)]
    plain_first = sorted(adducts, key=lambda each: each != plain_adduct(sign))
    return [Entry(compound, source, ion.mz, ion) for ion in ions_of(atoms, own_charge, plain_first, sign)]


def plain_mz(compounds: Sequence[Compound], sign: int) -> Floats:
    """The m/z of each compound as it is listed, or else of its [M+H]+ or [M−H]−. Ascending."""
    return np.unique([entry.mz for each in compounds for entry in entries_of(each, "", [plain_adduct(sign)], sign)])


def candidate_of(observed: Observed, entry: Entry, feature: int, expected_min: float) -> Candidate:
    """As a tentative one."""
    isotopes = observed.isotope_pattern(feature).verdict(entry.ion) if entry.ion else ""
    return Candidate(
        feature=feature,
        name=entry.compound.name,
        match=TENTATIVE,
        source=entry.source,
        formula=entry.compound.formula,
        adduct=entry.ion.adduct if entry.ion else "",
        error_ppm=float(observed.mz[feature] / entry.mz - 1) / PPM,
        time_error_min=float(observed.time_min[feature]) - expected_min,
        isotopes=isotopes,
        gives_name=isotopes != DIFFERS,
        identifiers=list(entry.compound.identifiers),
    )
