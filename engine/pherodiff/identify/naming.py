"""Candidates for each feature: from the libraries by mass and time, and tentatively by mass alone."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from pherodiff.alignment.mobility import MobilityScale
from pherodiff.arrays import Floats, pairs_within
from pherodiff.chemistry.adducts import ADDUCTS, plain_adduct
from pherodiff.chemistry.formulas import Ion, ions_of, mass_of, parse_formula
from pherodiff.chemistry.tolerances import PPM, typed_tolerance_da
from pherodiff.identify.candidates import BY_TIME, TENTATIVE, Candidate, Compound, Identified, Label
from pherodiff.identify.isotopes import DIFFERS
from pherodiff.identify.matching import place_library
from pherodiff.identify.observed import Observed
from pherodiff.identify.time_model import TimeModel, fit_time_model, net_charge

_STARTER = "starter list"
_PREDICTION_ERRORS = 3
"""A candidate this many cross-validated errors from its predicted time gives no name."""
_NEUTRAL_MASS_DA, _LISTED_ION_DA = 0.01, 0.05
"""How near a library's mass must be to its formula's to be the neutral molecule's, or else one of its ions."""
_MOST_NAMES = 4


@dataclass(frozen=True)
class Search:
    """What to look for, and how."""

    libraries: list[tuple[str, list[Compound]]]
    """Each with the name of its file."""
    starter_list: list[Compound]
    names_from_starter_list: bool
    """Even if not, the list lends its formulas and pKa values to libraries that lack them."""
    adducts: tuple[str, ...]
    tolerance_ppm: float
    buffer_ph: float
    max_shift: float
    """The most that a library's times may be off, as a share of them."""
    mobility: MobilityScale | None


@dataclass(frozen=True)
class _Entry:
    """One ion of a library's compound."""

    compound: Compound
    source: str
    mz: float
    ion: Ion | None


_Match = tuple[_Entry, Candidate]


def identify(observed: Observed, search: Search) -> Identified:
    """Every candidate of every feature, and where the libraries' compounds lie on the aligned axis."""
    known = {each.name.casefold(): each for each in search.starter_list}
    labels: list[Label] = []
    matches: list[_Match] = []
    untimed, warnings = [], []
    for file, listed in search.libraries:
        compounds = [_completed(each, known, search.mobility) for each in listed]
        if search.mobility is None and any(each.mobility is not None and not each.time_min for each in compounds):
            warnings.append(f"{file}: its mobilities are not used, since mobility.markers is empty.")
        entries = [entry for each in compounds for entry in _entries(each, file, search.adducts, observed.sign)]
        untimed += [entry for entry in entries if not entry.compound.time_min]
        if timed := [entry for entry in entries if entry.compound.time_min]:
            own_labels, own_matches, is_aligned = _place(observed, timed, search.max_shift)
            labels += own_labels
            matches += own_matches
            if not is_aligned:
                warnings.append(
                    f"{file}: too few of its compounds were found to align it, so its times are used as given."
                )
    if search.names_from_starter_list and not observed.channels.binned:
        taken = {entry.compound.name.casefold() for entry in untimed} | {label.name.casefold() for label in labels}
        for compound in (each for each in search.starter_list if each.name.casefold() not in taken):
            untimed += _entries(compound, _STARTER, [plain_adduct(observed.sign)], observed.sign)
    model = _time_model(observed, matches, search.buffer_ph)
    candidates = [candidate for _, candidate in matches] + list(_by_mass(observed, untimed, model, search))
    return Identified(labels, _best_first(candidates), model, search.mobility, warnings)


def plain_mz(compounds: list[Compound], sign: int) -> Floats:
    """The m/z of each compound as it is listed, or else of its [M+H]+ or [M−H]−. Ascending."""
    return np.unique([entry.mz for each in compounds for entry in _entries(each, "", [plain_adduct(sign)], sign)])


def by_feature(candidates: list[Candidate]) -> dict[int, list[Candidate]]:
    """Of candidates that are in order of feature, as `identify` gives them."""
    return {feature: list(own) for feature, own in groupby(candidates, lambda each: each.feature)}


def name_from(candidates: list[Candidate]) -> str:
    """Of one feature, such as "Valine? / Betaine?". A tentative name ends in a question mark."""
    naming = [each for each in candidates if each.gives_name]
    names = list(dict.fromkeys(f"{each.name}?" if each.match == TENTATIVE else each.name for each in naming))
    return " / ".join([*names[:_MOST_NAMES], "…"] if len(names) > _MOST_NAMES else names)


def _completed(compound: Compound, starter: dict[str, Compound], scale: MobilityScale | None) -> Compound:
    """With a time from its mobility, and with the starter list's chemistry if it has none of its own."""
    if scale and compound.mobility is not None:
        compound = replace(compound, time_min=scale.time_min(compound.mobility))
    known = starter.get(compound.name.casefold()) or starter.get(compound.full_name.casefold().removeprefix("l-"))
    if known and not (compound.acid_pka or compound.base_pka) and compound.formula in ("", known.formula):
        return replace(compound, formula=known.formula, acid_pka=known.acid_pka, base_pka=known.base_pka)
    return compound


def _entries(compound: Compound, source: str, adducts: Sequence[str], sign: int) -> list[_Entry]:
    if not (parsed := parse_formula(compound.formula)):
        return [_Entry(compound, source, compound.mz, None)] if compound.mz else []
    atoms, own_charge = parsed
    # Beside a formula, a column of masses may hold the neutral molecule's.
    is_neutral_mass = not own_charge and abs(mass_of(atoms) - compound.mz) < _NEUTRAL_MASS_DA
    if compound.mz and not is_neutral_mass:
        ions = ions_of(atoms, own_charge, list(ADDUCTS), sign)
        listed = next((ion for ion in ions if abs(ion.mz - compound.mz) < _LISTED_ION_DA), None)
        return [_Entry(compound, source, compound.mz, listed)]
    chosen = [plain_adduct(sign)] if compound.time_min else adducts
    return [_Entry(compound, source, ion.mz, ion) for ion in ions_of(atoms, own_charge, chosen, sign)]


def _place(observed: Observed, entries: list[_Entry], max_shift: float) -> tuple[list[Label], list[_Match], bool]:
    """One library's labels and matches, and whether it could be aligned."""
    mz, times_min = np.array([(entry.mz, entry.compound.time_min) for entry in entries]).T
    placed = place_library(mz, times_min, observed, max_shift)
    labels = [
        Label(
            name=entry.compound.name,
            full_name=entry.compound.full_name,
            mz=entry.mz,
            time_min=time_min,
            position=entry.compound.label_position,
            feature=feature,
        )
        for entry, time_min, feature in zip(entries, placed.time_min.tolist(), placed.feature.tolist(), strict=True)
    ]
    matches = []
    for index, feature in placed.pairs:
        match = _candidate(observed, entries[index], feature, labels[index].time_min)
        matches.append((entries[index], replace(match, match=BY_TIME, gives_name=labels[index].feature == feature)))
    return labels, matches, placed.is_aligned


def _candidate(observed: Observed, entry: _Entry, feature: int, expected_min: float) -> Candidate:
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
    )


def _charge_and_mass(compound: Compound, buffer_ph: float) -> tuple[float, float] | None:
    atoms, own_charge = parse_formula(compound.formula) or (None, 0)
    if not (compound.acid_pka or compound.base_pka or own_charge):
        return None
    charge = own_charge + net_charge(compound.acid_pka, compound.base_pka, buffer_ph)
    return charge, mass_of(atoms) if atoms else compound.mz


def _time_model(observed: Observed, matches: list[_Match], buffer_ph: float) -> TimeModel | None:
    standards = [
        (*described, observed.time_min[match.feature])
        for entry, match in matches
        if match.gives_name and (described := _charge_and_mass(entry.compound, buffer_ph))
    ]
    return fit_time_model(*np.array(standards).T) if standards else None


def _by_mass(observed: Observed, entries: list[_Entry], model: TimeModel | None, search: Search) -> Iterator[Candidate]:
    order, mz = np.argsort(observed.mz), np.array([entry.mz for entry in entries])
    tolerance = np.zeros(len(mz))
    for source in {entry.source for entry in entries}:
        own = np.array([entry.source == source for entry in entries])
        tolerance[own] = typed_tolerance_da(mz[own], observed.channels.binned, search.tolerance_ppm)
    for index, place in zip(*pairs_within(mz - tolerance, mz + tolerance, observed.mz[order]), strict=True):
        entry, feature = entries[index], int(order[place])
        if observed.is_satellite[feature]:
            continue
        described = _charge_and_mass(entry.compound, search.buffer_ph)
        match = _candidate(observed, entry, feature, model.predict(*described) if model and described else math.nan)
        slack_min = _PREDICTION_ERRORS * model.relative_error * observed.time_min[feature] if model else math.inf
        is_late_or_early = abs(match.time_error_min) > max(slack_min, observed.fwhm_min[feature])
        yield replace(match, gives_name=match.gives_name and not is_late_or_early)


def _best_first(candidates: list[Candidate]) -> list[Candidate]:
    """Only the best kind of match that a feature has gives it a name."""

    def tier(each: Candidate) -> tuple[bool, ...]:
        """The lower, the better."""
        if each.match == BY_TIME:
            return (not each.gives_name,)
        is_plain = each.adduct in ("", "[M]+", "[M]-", plain_adduct(1), plain_adduct(-1))
        return (not each.gives_name, True, not is_plain, each.source == _STARTER)

    ordered = sorted(candidates, key=lambda each: (each.feature, tier(each), round(abs(each.error_ppm), 1)))
    best = {each.feature: tier(each) for each in reversed(ordered)}
    return [replace(each, gives_name=each.gives_name and tier(each) == best[each.feature]) for each in ordered]
