"""One library's compounds that have a time, or that the calibrants hold: their peaks, labels and targets."""

import math
from dataclasses import dataclass, replace

import numpy as np

from pherodiff.chemistry.tolerances import typed_tolerance_da
from pherodiff.identify.calibrants import RIVAL_SHARE
from pherodiff.identify.candidates import BY_TIME, Label, Target
from pherodiff.identify.entries import Entry, Match, candidate_of
from pherodiff.identify.matching import Placement, place_library
from pherodiff.identify.observed import Observed


@dataclass(frozen=True)
class Listed:
    labels: list[Label]
    matches: list[Match]
    targets: dict[tuple[str, int], Target]
    """By the library's row."""
    rests_on_given_times: bool
    """Whether the library could not be aligned, and the calibrants did not settle everything."""


def place_rows(observed: Observed, rows: list[list[Entry]], max_shift: float) -> Listed:
    """Each row is a compound's ions, the plain one first. Its label and target are the first that has a peak."""
    entries = _ions_worth_trying(observed, rows)
    listed = [(each.mz, each.compound.time_min or math.nan, each.compound.product_mz) for each in entries]
    mz, times_min, product_mz = np.array(listed).T
    is_in_mix = np.array([bool(each.compound.concentration) for each in entries])
    placed = place_library(mz, times_min, observed, max_shift, product_mz, is_in_mix)
    matches = []
    for index, feature in placed.pairs:
        match = candidate_of(observed, entries[index], feature, float(placed.time_min[index]))
        matches.append(
            (entries[index], replace(match, match=BY_TIME, gives_name=bool(placed.feature[index] == feature)))
        )
    chosen: dict[tuple[str, int], int] = {}
    for index, entry in enumerate(entries):
        if entry.row not in chosen or placed.feature[chosen[entry.row]] < 0 <= placed.feature[index]:
            chosen[entry.row] = index
    labels = (_label(observed, entries[index], placed, index) for index in chosen.values())
    return Listed(
        labels=[each for each in labels if not math.isnan(each.time_min)],
        matches=matches,
        targets={row: target_of(observed, entries[index], placed, index) for row, index in chosen.items()},
        rests_on_given_times=not placed.is_aligned
        and bool((np.isfinite(times_min) & (placed.settled.feature < 0)).any()),
    )


def _ions_worth_trying(observed: Observed, rows: list[list[Entry]]) -> list[Entry]:
    """A row's first ion, and the others whose mass some peak has. A compound of the mix is calibrated on just one."""
    entries = [entry for row in rows for entry in row]
    mz = np.array([each.mz for each in entries])
    ion, feature = observed.pairs_for(mz, typed_tolerance_da(mz, observed.channels.binned), np.zeros(len(mz)))
    in_calibrants = np.zeros(len(feature)) if observed.calibrant_area is None else observed.calibrant_area[feature]
    # At unit resolution some peak has nearly every mass.
    seen = set() if observed.channels.binned else {id(entries[each]) for each in ion[~observed.is_satellite[feature]]}
    calibrated = {id(entries[each]) for each in ion[in_calibrants > 0]} & seen
    tried = []
    for first, *others in rows:
        if first.compound.concentration and observed.calibrant_area is not None:
            tried.append(next((each for each in (first, *others) if id(each) in calibrated), first))
        else:
            tried += [first, *(each for each in others if id(each) in seen)]
    return tried


def _label(observed: Observed, entry: Entry, placed: Placement, index: int) -> Label:
    feature = int(placed.feature[index])
    return Label(
        name=entry.compound.name,
        full_name=entry.compound.full_name,
        mz=entry.mz,
        time_min=float(observed.time_min[feature] if placed.settled.feature[index] >= 0 else placed.time_min[index]),
        position=entry.compound.label_position,
        feature=feature,
    )


def target_of(observed: Observed, entry: Entry, placed: Placement | None = None, index: int = 0) -> Target:
    """Without a placement, it has neither a time nor a peak."""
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
        identifiers=list(compound.identifiers),
    )


def on_largest(observed: Observed, target: Target, found: list[tuple[int, float]]) -> Target:
    """Of the features that have the mass of a compound without a time, each with the m/z that it has."""
    feature, mz = max(found, key=lambda each: observed.mean_area[each[0]])
    rivals = (other for other, own_mz in found if own_mz == mz and other != feature)
    has_rival = any(observed.mean_area[other] > RIVAL_SHARE * observed.mean_area[feature] for other in rivals)
    return replace(target, mz=mz, feature=feature, channel=int(observed.channel[feature]), has_rival=has_rival)
