"""Candidates for each feature: from the libraries by mass and time, and tentatively by mass alone."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from pherodiff.alignment.mobility import MobilityScale
from pherodiff.arrays import PPM, pairs_within
from pherodiff.errors import FileError
from pherodiff.identify.adducts import ADDUCTS, plain_adduct
from pherodiff.identify.formulas import Ion, ions_of, mass_of, parse_formula
from pherodiff.identify.isotopes import DIFFERS
from pherodiff.identify.matching import mass_tolerance_da, place_library
from pherodiff.identify.time_model import TimeModel, fit_time_model, net_charge
from pherodiff.pipeline.analysis import Analysis
from pherodiff.pipeline.markers import mobility_scale
from pherodiff.pipeline.outputs import BY_TIME, TENTATIVE, Candidate, Identified, Label
from pherodiff.pipeline.unknowns import isotope_pattern
from pherodiff.project.library import STARTER_LIST, Compound, read_library

_STARTER = "starter list"
_SECONDS_FROM_RUN_LENGTHS = 4
_PREDICTION_ERRORS = 3
"""A candidate this many cross-validated errors from its predicted time gives no name."""


@dataclass(frozen=True)
class _Entry:
    """One ion of a library's compound."""

    compound: Compound
    source: str
    mz: float
    ion: Ion | None


def identify(analysis: Analysis) -> Identified:
    project, settings = analysis.project, analysis.project.settings.identify
    scale, starter = mobility_scale(analysis), read_library(STARTER_LIST)
    pka = {each.name.casefold(): each for each in starter}
    labels, timed, untimed, warnings = [], [], [], []
    for file in settings.libraries:
        compounds = [_completed(each, pka, scale) for each in read_library(project.path_of(file))]
        if scale is None and any(each.mobility is not None and not each.time_min for each in compounds):
            warnings.append(f"{file}: its mobilities are not used, since mobility.markers is empty.")
        entries = [entry for each in compounds for entry in _entries(analysis, each, file, settings.adducts)]
        untimed += [entry for entry in entries if not entry.compound.time_min]
        if entries := [entry for entry in entries if entry.compound.time_min]:
            own_labels, matches, is_aligned = _place(analysis, entries)
            labels += own_labels
            timed += matches
            if not is_aligned:
                warnings.append(
                    f"{file}: too few of its compounds were found to align it, so its times are used as given."
                )
    if settings.starter_list and not analysis.traced.channels.binned:
        known = {entry.compound.name.casefold() for entry in untimed} | {label.name.casefold() for label in labels}
        others, adducts = (
            (each for each in starter if each.name.casefold() not in known),
            (plain_adduct(analysis.sign),),
        )
        untimed += [entry for each in others for entry in _entries(analysis, each, _STARTER, adducts)]
    model = _time_model(analysis, [(entry, match) for entry, match in timed if match.gives_name])
    candidates = [match for _, match in timed] + list(_by_mass(analysis, untimed, model))
    return Identified(labels, _best_first(candidates), model, scale, warnings)


def _completed(compound: Compound, starter: dict[str, Compound], scale: MobilityScale | None) -> Compound:
    """With a time from its mobility, and with the starter list's chemistry if it has none of its own."""
    if scale and compound.mobility is not None:
        compound = replace(compound, time_min=scale.time_min(compound.mobility))
    known = starter.get(compound.name.casefold()) or starter.get(compound.full_name.casefold().removeprefix("l-"))
    if known and not (compound.acid_pka or compound.base_pka) and compound.formula in ("", known.formula):
        return replace(compound, formula=known.formula, acid_pka=known.acid_pka, base_pka=known.base_pka)
    return compound


def _entries(analysis: Analysis, compound: Compound, source: str, adducts: tuple[str, ...]) -> list[_Entry]:
    parsed = parse_formula(compound.formula) if compound.formula else None
    # Beside a formula, a column of masses may hold the neutral molecule's.
    if compound.mz and not (parsed and not parsed[1] and abs(mass_of(parsed[0]) - compound.mz) < 0.01):
        ions = ions_of(*parsed, list(ADDUCTS), analysis.sign) if parsed else ()
        return [
            _Entry(compound, source, compound.mz, next((ion for ion in ions if abs(ion.mz - compound.mz) < 0.05), None))
        ]
    chosen = (plain_adduct(analysis.sign),) if compound.time_min else adducts
    return [_Entry(compound, source, ion.mz, ion) for ion in ions_of(*parsed, chosen, analysis.sign)] if parsed else []


def _place(analysis: Analysis, entries: list[_Entry]) -> tuple[list[Label], list[tuple[_Entry, Candidate]], bool]:
    """One library's labels and matches, and whether it could be aligned."""
    project, features = analysis.project, analysis.features
    mz, times_min = np.array([(entry.mz, entry.compound.time_min) for entry in entries]).T
    end_min = analysis.imported(analysis.aligned.reference).times_min[-1]
    if np.median(times_min) > _SECONDS_FROM_RUN_LENGTHS * end_min:
        late = entries[np.argmax(times_min > _SECONDS_FROM_RUN_LENGTHS * end_min)].compound
        cause = f"line {late.line}: the time {late.time_min:g} and most others lie far beyond the runs' end"
        advice = "give them in minutes, or head the column 'time (s)'"
        raise FileError(
            project.path_of(entries[0].source), f"{cause} at {end_min:.1f} min, and look like seconds: {advice}"
        )
    peaks = np.stack([features.mz, features.time_min, features.fwhm_min, features.mean_areas()])
    max_shift = project.settings.align.max_shift_percent / 100
    placed = place_library(mz, times_min, peaks, analysis.traced.channels.binned, analysis.aligned.axis_min, max_shift)
    labels = [
        Label(entry.compound.name, entry.compound.full_name, entry.mz, time_min, entry.compound.label_position, feature)
        for entry, time_min, feature in zip(entries, placed.time_min.tolist(), placed.feature.tolist(), strict=True)
    ]
    matches = []
    for index, feature in placed.pairs:
        match = _candidate(analysis, entries[index], feature, labels[index].time_min)
        matches.append((entries[index], replace(match, match=BY_TIME, gives_name=labels[index].feature == feature)))
    return labels, matches, placed.anchors > 0


def _candidate(analysis: Analysis, entry: _Entry, feature: int, expected_min: float) -> Candidate:
    features, ion = analysis.features, entry.ion
    isotopes = isotope_pattern(analysis, feature).verdict(ion) if ion else ""
    return Candidate(
        feature,
        entry.compound.name,
        TENTATIVE,
        entry.source,
        entry.compound.formula,
        ion.adduct if ion else "",
        float(features.mz[feature] / entry.mz - 1) / PPM,
        float(features.time_min[feature]) - expected_min,
        isotopes,
        isotopes != DIFFERS,
    )


def _charge_and_mass(analysis: Analysis, compound: Compound) -> tuple[float, float] | None:
    parsed = parse_formula(compound.formula) if compound.formula else None
    own_charge, mass_da = (parsed[1], mass_of(parsed[0])) if parsed else (0, compound.mz)
    if not (compound.acid_pka or compound.base_pka or own_charge):
        return None
    return own_charge + net_charge(compound.acid_pka, compound.base_pka, analysis.buffer_ph), mass_da


def _time_model(analysis: Analysis, matches: list[tuple[_Entry, Candidate]]) -> TimeModel | None:
    standards = [
        (*described, analysis.features.time_min[match.feature])
        for entry, match in matches
        if (described := _charge_and_mass(analysis, entry.compound))
    ]
    return fit_time_model(*np.reshape(standards, (-1, 3)).T)


def _by_mass(analysis: Analysis, entries: list[_Entry], model: TimeModel | None) -> Iterator[Candidate]:
    features, relations = analysis.features, analysis.quantified.families.relation
    order, mz = np.argsort(features.mz), np.array([entry.mz for entry in entries])
    tolerance = analysis.project.settings.identify.tolerance_ppm * PPM * mz
    for source in {entry.source for entry in entries}:
        own = np.array([entry.source == source for entry in entries])
        tolerance[own] = mass_tolerance_da(mz[own], analysis.traced.channels.binned, tolerance[own])
    for index, place in zip(*pairs_within(mz - tolerance, mz + tolerance, features.mz[order]), strict=True):
        entry, feature = entries[index], int(order[place])
        if relations[feature] in ("isotope", "ringing"):
            continue
        described = _charge_and_mass(analysis, entry.compound)
        match = _candidate(analysis, entry, feature, model.predict(*described) if model and described else math.nan)
        slack_min = _PREDICTION_ERRORS * model.relative_error * features.time_min[feature] if model else math.inf
        is_late_or_early = abs(match.time_error_min) > max(slack_min, features.fwhm_min[feature])
        yield replace(match, gives_name=match.gives_name and not is_late_or_early)


def _best_first(candidates: list[Candidate]) -> list[Candidate]:
    """Only the best kind of match that a feature has gives it a name."""

    def tier(each: Candidate) -> tuple[bool, ...]:
        is_plain = each.adduct in ("", "[M]+", "[M]-", plain_adduct(1), plain_adduct(-1))
        return (not each.gives_name, *(() if each.match == BY_TIME else (True, not is_plain, each.source == _STARTER)))

    ordered = sorted(candidates, key=lambda each: (each.feature, tier(each), round(abs(each.error_ppm), 1)))
    best = {each.feature: tier(each) for each in reversed(ordered)}
    return [replace(each, gives_name=each.gives_name and tier(each) == best[each.feature]) for each in ordered]
