"""Candidates for each feature: from the libraries by mass and time, and tentatively by mass alone."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import compress, groupby

import numpy as np

from pherodiff.alignment.mobility import MobilityScale
from pherodiff.arrays import Floats
from pherodiff.chemistry.adducts import ADDUCTS, plain_adduct
from pherodiff.chemistry.formulas import Ion, ions_of, mass_of, parse_formula
from pherodiff.chemistry.tolerances import PPM, typed_tolerance_da
from pherodiff.identify.calibrants import RIVAL_SHARE
from pherodiff.identify.candidates import BY_TIME, TENTATIVE, Candidate, Compound, Identified, Label, Target
from pherodiff.identify.isotopes import DIFFERS
from pherodiff.identify.matching import Placement, place_library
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
    targets: dict[tuple[str, int], Target] = {}
    has_calibrants = observed.calibrant_area is not None
    for file, listed in search.libraries:
        compounds = [_completed(each, known, search.mobility) for each in listed]
        if search.mobility is None and any(each.mobility is not None and not each.time_min for each in compounds):
            warnings.append(f"{file}: its mobilities are not used, since mobility.markers is empty.")
        entries = []
        for each in compounds:
            is_calibrated = has_calibrants and each.concentration
            entries += _entries(
                each, file, [plain_adduct(observed.sign)] if is_calibrated else search.adducts, observed.sign
            )
        is_placed = [
            bool(entry.compound.time_min or (has_calibrants and entry.compound.concentration)) for entry in entries
        ]
        untimed += [entry for entry, placed in zip(entries, is_placed, strict=True) if not placed]
        for entry in entries:
            targets.setdefault((file, entry.compound.line), _target(observed, entry))
        if timed := list(compress(entries, is_placed)):
            placed = _place(observed, timed, search.max_shift)
            own_labels, own_matches = _labels_and_matches(observed, timed, placed)
            labels += [each for each in own_labels if not math.isnan(each.time_min)]
            matches += own_matches
            for index, entry in enumerate(timed):
                targets[file, entry.compound.line] = _target(observed, entry, placed, index)
            is_left_to_times = any(
                each.compound.time_min and own < 0 for each, own in zip(timed, placed.settled.feature, strict=True)
            )
            if not placed.is_aligned and is_left_to_times:
                warnings.append(
                    f"{file}: too few of its compounds were found to align it, so its times are used as given."
                )
    if search.names_from_starter_list and not observed.channels.binned:
        taken = {entry.compound.name.casefold() for entry in untimed} | {label.name.casefold() for label in labels}
        for compound in (each for each in search.starter_list if each.name.casefold() not in taken):
            untimed += _entries(compound, _STARTER, [plain_adduct(observed.sign)], observed.sign)
    model = _time_model(observed, matches, search.buffer_ph)
    by_mass = list(_by_mass(observed, untimed, model, search))
    tentative = defaultdict(list)
    for entry, candidate in (each for each in by_mass if each[1].gives_name):
        tentative[entry.source, entry.compound.line].append((candidate.feature, entry.mz))
    targets |= {key: _on_largest(observed, targets[key], own) for key, own in tentative.items() if key in targets}
    candidates = _best_first([candidate for _, candidate in matches + by_mass])
    return Identified(labels, candidates, model, search.mobility, warnings, targets=list(targets.values()))


def _target(observed: Observed, entry: _Entry, placed: Placement | None = None, index: int = 0) -> Target:
    compound, feature = entry.compound, int(placed.feature[index]) if placed else -1
    return Target(
        name=compound.name,
        mz=entry.mz,
        product_mz=compound.product_mz,
        listed_min=compound.time_min,
        time_min=float(placed.time_min[index]) if placed else math.nan,
        channel=int(observed.channel[feature]) if feature >= 0 else observed.channel_of(entry.mz, compound.product_mz),
        feature=feature,
        is_in_mix=bool(compound.concentration),
        concentration=float(compound.concentration or 0) if observed.calibrant_area is not None else 0.0,
        unit=compound.unit,
        standard=compound.standard,
        is_unresolved=bool(placed and placed.settled.is_unresolved[index]),
        has_rival=bool(placed and placed.settled.has_rival[index]),
    )


def _on_largest(observed: Observed, target: Target, found: list[tuple[int, float]]) -> Target:
    """Of the features that have the mass of a compound without a time, each with the m/z that it has."""
    feature, mz = max(found, key=lambda each: observed.mean_area[each[0]])
    rivals = (other for other, own_mz in found if own_mz == mz and other != feature)
    has_rival = any(observed.mean_area[other] > RIVAL_SHARE * observed.mean_area[feature] for other in rivals)
    return replace(target, mz=mz, feature=feature, channel=int(observed.channel[feature]), has_rival=has_rival)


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


def _place(observed: Observed, entries: list[_Entry], max_shift: float) -> Placement:
    listed = [(each.mz, each.compound.time_min or math.nan, each.compound.product_mz) for each in entries]
    mz, times_min, product_mz = np.array(listed).T
    is_in_mix = np.array([bool(each.compound.concentration) for each in entries])
    return place_library(mz, times_min, observed, max_shift, product_mz, is_in_mix)


def _labels_and_matches(
    observed: Observed, entries: list[_Entry], placed: Placement
) -> tuple[list[Label], list[_Match]]:
    labels = [
        Label(
            name=entry.compound.name,
            full_name=entry.compound.full_name,
            mz=entry.mz,
            time_min=float(observed.time_min[feature]) if feature >= 0 and feature == settled else time_min,
            position=entry.compound.label_position,
            feature=feature,
        )
        for entry, time_min, feature, settled in zip(
            entries, placed.time_min.tolist(), placed.feature.tolist(), placed.settled.feature, strict=True
        )
    ]
    matches = []
    for index, feature in placed.pairs:
        match = _candidate(observed, entries[index], feature, float(placed.time_min[index]))
        matches.append((entries[index], replace(match, match=BY_TIME, gives_name=labels[index].feature == feature)))
    return labels, matches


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


def _by_mass(observed: Observed, entries: list[_Entry], model: TimeModel | None, search: Search) -> Iterator[_Match]:
    mz, product_mz = np.array([(entry.mz, entry.compound.product_mz) for entry in entries]).reshape(-1, 2).T
    tolerance = np.zeros(len(mz))
    for source in {entry.source for entry in entries}:
        own = np.array([entry.source == source for entry in entries])
        tolerance[own] = typed_tolerance_da(mz[own], observed.channels.binned, search.tolerance_ppm)
    for index, feature in np.transpose(observed.pairs_for(mz, tolerance, product_mz)).tolist():
        entry = entries[index]
        if observed.is_satellite[feature]:
            continue
        described = _charge_and_mass(entry.compound, search.buffer_ph)
        match = _candidate(observed, entry, feature, model.predict(*described) if model and described else math.nan)
        slack_min = _PREDICTION_ERRORS * model.relative_error * observed.time_min[feature] if model else math.inf
        is_late_or_early = abs(match.time_error_min) > max(slack_min, observed.fwhm_min[feature])
        yield entry, replace(match, gives_name=match.gives_name and not is_late_or_early)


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
