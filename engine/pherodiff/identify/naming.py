"""Candidates for each feature: from the libraries by mass and time, by published times, and by mass alone."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from pherodiff.alignment.mobility import MobilityScale
from pherodiff.arrays import Ints
from pherodiff.chemistry.adducts import plain_adduct
from pherodiff.chemistry.formulas import mass_of, parse_formula
from pherodiff.chemistry.names import name_key
from pherodiff.chemistry.tolerances import typed_tolerance_da
from pherodiff.identify import published
from pherodiff.identify.candidates import (
    BY_PUBLISHED_TIME,
    BY_SPECTRUM,
    BY_TIME,
    Candidate,
    Compound,
    Identified,
    Label,
    Recognised,
    Target,
)
from pherodiff.identify.entries import Entry, Match, candidate_of, completed, entries_of
from pherodiff.identify.isotopes import FITS
from pherodiff.identify.listed import on_largest, place_rows, target_of
from pherodiff.identify.observed import Observed
from pherodiff.identify.starter import known_as, starter_list
from pherodiff.identify.time_model import TimeModel, fit_time_model, net_charge

STARTER = "starter list"
_PREDICTION_ERRORS = 3
"""A candidate this many cross-validated errors from its predicted time gives no name."""
_MOST_NAMES = 4
_TWO_CHARGES_FROM_MZ = 550.0


@dataclass(frozen=True)
class Search:
    """What to look for, and how."""

    libraries: list[tuple[str, list[Compound]]]
    """Each with the name of its file."""
    names_from_starter_list: bool
    """Even if not, the list lends its formulas, pKa values and times to libraries that lack them."""
    adducts: tuple[str, ...]
    tolerance_ppm: float
    buffer_ph: float
    max_shift: float
    """The most that a library's times may be off, as a share of them."""
    mobility: MobilityScale | None
    methods: tuple[str, ...] = ()
    """Those whose published times may be used."""


def identify(observed: Observed, search: Search, by_spectrum: Sequence[Candidate] = ()) -> Identified:
    """Every candidate of every feature, and where the libraries' compounds lie on the aligned axis."""
    labels: list[Label] = []
    matches: list[Match] = []
    targets: dict[tuple[str, int], Target] = {}
    untimed, warnings = [], []
    for file, listed in search.libraries:
        compounds = [completed(each, search.mobility, observed.sign) for each in listed]
        if search.mobility is None and any(each.mobility is not None and not each.time_min for each in compounds):
            warnings.append(f"{file}: its mobilities are not used, since mobility.markers is empty.")
        rows = list(filter(None, (entries_of(each, file, search.adducts, observed.sign) for each in compounds)))
        targets |= {row[0].row: target_of(observed, row[0]) for row in rows}
        untimed += [entry for row in rows if not _can_be_placed(observed, row[0].compound) for entry in row]
        if timed := [row for row in rows if _can_be_placed(observed, row[0].compound)]:
            placed = place_rows(observed, timed, search.max_shift)
            labels, matches, targets = labels + placed.labels, matches + placed.matches, targets | placed.targets
            if placed.rests_on_given_times:
                warnings.append(
                    f"{file}: too few of its compounds were found to align it, so its times are used as given."
                )
    recognised, model, tentative = _without_own_times(observed, search, untimed, matches)
    found = defaultdict(list)
    for entry, candidate in (each for each in tentative if each[1].gives_name):
        found[entry.row].append((candidate.feature, entry.mz))
    targets |= {row: on_largest(observed, targets[row], own) for row, own in found.items() if row in targets}
    candidates = _best_first([*(candidate for _, candidate in matches + tentative), *by_spectrum])
    return Identified(
        labels,
        candidates,
        model,
        search.mobility,
        warnings,
        targets=list(targets.values()),
        recognised=recognised,
        note=_note(observed, search, recognised),
    )


def _note(observed: Observed, search: Search, recognised: Recognised | None) -> str:
    if recognised:
        return f"{recognised.scale.compounds} peaks fit the published times of {recognised.about}."
    was_tried = (
        search.methods and search.names_from_starter_list and not (observed.channels.binned or observed.is_targeted)
    )
    return "The peaks fit no CE method's published times, so those name nothing." if was_tried else ""


def _can_be_placed(observed: Observed, compound: Compound) -> bool:
    return bool(compound.time_min or (compound.concentration and observed.calibrant_area is not None))


def _without_own_times(
    observed: Observed, search: Search, untimed: list[Entry], timed: list[Match]
) -> tuple[Recognised | None, TimeModel | None, list[Match]]:
    """The libraries' other rows and the starter list: by a published time, or else a predicted one, or by mass."""
    known: list[Entry] = []
    if not (observed.channels.binned or observed.is_targeted):
        known = [entry for each in starter_list() for entry in _usual_ions(each, observed.sign)]
    plain = [each for each in known if each.ion and abs(each.ion.charge) == 1]
    recognised = published.recognise(
        observed, [each.compound for each in plain], _pairs(observed, plain, search), search.methods
    )
    in_libraries = [completed(each, None, observed.sign) for _, listed in search.libraries for each in listed]
    taken = {name for each in in_libraries for name in (each.name, *each.synonyms)}
    entries = untimed + [each for each in known if each.compound.name not in taken]
    pairs, measured = _pairs(observed, entries, search), []
    if recognised:
        is_free = ~np.isin(pairs[1], [match.feature for _, match in timed if match.gives_name])
        for each in published.place(
            observed, [each.compound for each in entries], (pairs[0][is_free], pairs[1][is_free]), recognised
        ):
            match = candidate_of(observed, entries[each.compound], each.feature, each.expected_min)
            measured.append(
                (
                    entries[each.compound],
                    replace(match, match=BY_PUBLISHED_TIME, gives_name=match.gives_name and each.gives_name),
                )
            )
    model = _time_model(observed, timed + measured, search.buffer_ph)
    is_left = np.array(
        [not (recognised and published.position_in(entries[each].compound, recognised.method)) for each in pairs[0]],
        bool,
    )
    by_mass = list(_by_mass(observed, entries, (pairs[0][is_left], pairs[1][is_left]), model, search))
    # By mass alone, a rare compound names a peak only where no likelier one has that mass.
    likelier = {match.feature for entry, match in by_mass if entry.compound.is_common} | {
        match.feature for _, match in measured
    }
    by_mass = [
        (
            entry,
            replace(match, gives_name=False) if not entry.compound.is_common and match.feature in likelier else match,
        )
        for entry, match in by_mass
    ]
    return (
        recognised,
        model,
        [each for each in measured + by_mass if search.names_from_starter_list or each[0].source != STARTER],
    )


def _usual_ions(compound: Compound, sign: int) -> list[Entry]:
    """A large molecule, such as glutathione disulfide or a CoA, is often seen with two charges."""
    entries = entries_of(compound, STARTER, [plain_adduct(sign), plain_adduct(sign, 2)], sign)
    return entries if entries and entries[0].mz > _TWO_CHARGES_FROM_MZ else entries[:1]


def _pairs(observed: Observed, entries: list[Entry], search: Search) -> tuple[Ints, Ints]:
    """Each entry and feature that agree in mass."""
    mz, product_mz = np.array([(entry.mz, entry.compound.product_mz) for entry in entries]).reshape(-1, 2).T
    tolerance = np.zeros(len(mz))
    for source in {entry.source for entry in entries}:
        own = np.array([entry.source == source for entry in entries])
        tolerance[own] = typed_tolerance_da(mz[own], observed.channels.binned, search.tolerance_ppm)
    entry, feature = observed.pairs_for(mz, tolerance, product_mz)
    return entry[~observed.is_satellite[feature]], feature[~observed.is_satellite[feature]]


def _by_mass(
    observed: Observed, entries: list[Entry], pairs: tuple[Ints, Ints], model: TimeModel | None, search: Search
) -> Iterator[Match]:
    for index, feature in np.transpose(pairs).tolist():
        entry = entries[index]
        described = charge_and_mass(entry.compound, search.buffer_ph)
        match = candidate_of(observed, entry, feature, model.predict(*described) if model and described else math.nan)
        slack_min = _PREDICTION_ERRORS * model.relative_error * observed.time_min[feature] if model else math.inf
        is_late_or_early = abs(match.time_error_min) > max(slack_min, observed.fwhm_min[feature])
        # Half of a large mass is also some small molecule's, unless the isotopes or a time say otherwise.
        is_a_guess = entry.source == STARTER and entry.ion and abs(entry.ion.charge) > 1 and match.isotopes != FITS
        yield entry, replace(match, gives_name=match.gives_name and not (is_late_or_early or is_a_guess))


def charge_and_mass(compound: Compound, buffer_ph: float) -> tuple[float, float] | None:
    """What its time is predicted from; None if nothing is known of its charge."""
    atoms, own_charge = parse_formula(compound.formula) or (None, 0)
    if not (compound.acid_pka or compound.base_pka or own_charge):
        return None
    charge = own_charge + net_charge(compound.acid_pka, compound.base_pka, buffer_ph)
    return charge, mass_of(atoms) if atoms else compound.mz


def _time_model(observed: Observed, matches: list[Match], buffer_ph: float) -> TimeModel | None:
    standards = {
        entry.row: (*described, observed.time_min[match.feature])
        for entry, match in reversed(matches)
        if match.gives_name and (described := charge_and_mass(entry.compound, buffer_ph))
    }
    return fit_time_model(*np.array(list(standards.values())).T) if standards else None


def by_feature(candidates: list[Candidate]) -> dict[int, list[Candidate]]:
    """Of candidates that are in order of feature, as `identify` gives them."""
    return {feature: list(own) for feature, own in groupby(candidates, lambda each: each.feature)}


def name_from(candidates: list[Candidate]) -> str:
    """Of one feature, such as "Valine? / Betaine?". A name that rests on no time of the user's ends in "?"."""
    spellings: dict[str, str] = {}
    for each in (each for each in candidates if each.gives_name):
        is_sure = each.match == BY_TIME
        spellings.setdefault(each.name if is_sure else identity_of(each.name), each.name + "?" * (not is_sure))
    names = list(spellings.values())
    return " / ".join([*names[:_MOST_NAMES], "…"] if len(names) > _MOST_NAMES else names)


def _tier(each: Candidate) -> tuple[bool, ...]:
    """The lower, the better."""
    if each.match == BY_TIME:
        return (not each.gives_name,)
    if each.match in (BY_SPECTRUM, BY_PUBLISHED_TIME):
        return (not each.gives_name, True)
    is_plain = each.adduct.startswith("[M]") or each.adduct in ("", plain_adduct(1), plain_adduct(-1))
    return (not each.gives_name, True, not is_plain, each.source == STARTER)


def _best_first(candidates: list[Candidate]) -> list[Candidate]:
    """Only the best kind of match that a feature has gives it a name."""
    ordered = sorted(
        candidates,
        key=lambda each: (
            each.feature,
            _tier(each),
            each.match != BY_SPECTRUM,
            -np.nan_to_num(each.spectrum_score),
            round(abs(each.error_ppm), 1),
        ),
    )
    settled = []
    for own in by_feature(ordered).values():
        naming = [each for each in own if each.gives_name and _tier(each) == _tier(own[0])]
        # Isomers share their fragments, and a time tells them apart.
        by_time = {identity_of(each.name) for each in naming if each.match == BY_PUBLISHED_TIME}
        naming = [each for each in naming if each.match == BY_SPECTRUM and identity_of(each.name) in by_time] or naming
        settled += sorted(
            (replace(each, gives_name=each in naming) for each in own), key=lambda each: not each.gives_name
        )
    return settled


def identity_of(name: str) -> str:
    """The same for a compound's spellings and known synonyms."""
    return name_key(known.name if (known := known_as(name)) else name)
