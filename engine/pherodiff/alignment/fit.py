"""Aligning one run to the reference: pair landmarks by mass, search the CE warp, then refine."""

from dataclasses import dataclass

import numpy as np

from pherodiff.alignment.ce_model import CeWarp, fit_ce_warp, search_ce_warp
from pherodiff.alignment.landmarks import Landmarks
from pherodiff.alignment.spline import MIN_POINTS, smooth_curve
from pherodiff.alignment.warp import Warp
from pherodiff.arrays import Floats, Ints, pairs_within, rank_within, robust_sd

_NARROWING = (2.0, 1.4, 1.0, 0.7, 0.45, 0.3, 0.15, 0.0, 0.0)
"""The matching tolerance in each round, as a share of the search's. At 0 the landmarks' own errors decide."""
_TUKEY_CUTOFF = 4.685
_MIN_MATCHED_SHARE = 0.15


@dataclass(frozen=True)
class Alignment:
    warp: Warp
    model: str
    """'ce_spline', 'ce', 'stretch' or 'none'; 'reference' for the reference run."""
    landmarks: int
    matched_min: Floats
    partner_min: Floats
    """The matched landmarks' times in this run and in the reference."""

    @property
    def errors_before_min(self) -> Floats:
        return self.matched_min - self.partner_min

    @property
    def errors_after_min(self) -> Floats:
        return self.warp(self.matched_min) - self.partner_min


@dataclass(frozen=True)
class Pairs:
    """Candidate partners: landmarks of the same mass in a run (the owners, ascending) and in the reference."""

    owner: Ints
    partner: Ints
    time_min: Floats
    target_min: Floats
    error_min: Floats
    fwhm_min: Floats


def align(run: Landmarks, reference: Landmarks, identity: Warp, model: str, max_shift: float) -> Alignment:
    """Fit `model` ('ce_spline', 'ce' or 'none'), or a stiffer one if the landmarks are too few to hold it."""
    channel = run.channel.astype(float)
    owner, partner = pairs_within(channel, channel, reference.channel.astype(float))
    error_min = np.hypot(run.error_min[owner], reference.error_min[partner])
    pairs = pairs_of(
        owner, partner, run.time_min, reference.time_min, error_min, reference.fwhm_min, max_shift
    )
    return align_pairs(pairs, identity, model, max_shift, len(run), len(reference))


def pairs_of(
    owner: Ints,
    partner: Ints,
    time_min: Floats,
    target_min: Floats,
    error_min: Floats,
    fwhm_min: Floats,
    max_shift: float,
) -> Pairs:
    """The pairs that are near enough in time. `error_min` is by pair, `time_min` by owner, the others by partner."""
    near = np.abs(target_min[partner] - time_min[owner]) < max_shift * time_min[owner]
    owner, partner = owner[near], partner[near]
    return Pairs(owner, partner, time_min[owner], target_min[partner], error_min[near], fwhm_min[partner])


def align_pairs(
    pairs: Pairs, identity: Warp, model: str, max_shift: float, owners: int, partners: int
) -> Alignment:
    unaligned = Alignment(identity, "none", owners, np.empty(0), np.empty(0))
    if not len(pairs.owner):
        return unaligned
    span_min = identity.time_min[-1] - identity.time_min[0]
    tolerance_min = np.maximum(1.5 * pairs.fwhm_min, 0.008 * span_min)
    ce = search_ce_warp(
        pairs.time_min, pairs.target_min, pairs.owner, tolerance_min, identity.time_min[-1], max_shift
    )
    warp, fitted = identity.through(ce(identity.time_min)), "ce"
    scatter = 1.0
    for share in _NARROWING:
        miss = np.abs(warp(pairs.time_min) - pairs.target_min)
        cutoff = np.maximum(share * tolerance_min, _TUKEY_CUTOFF * scatter * pairs.error_min)
        matched = (
            (rank_within(pairs.owner, miss) == 0) & (rank_within(pairs.partner, miss) == 0) & (miss < cutoff)
        )
        if matched.sum() < max(1, _MIN_MATCHED_SHARE * min(owners, partners)):
            return unaligned
        times, targets, errors = pairs.time_min[matched], pairs.target_min[matched], pairs.error_min[matched]
        weights = (1 - (miss[matched] / cutoff[matched]) ** 2) ** 2 / errors**2
        spacing_min = float(np.median(pairs.fwhm_min[matched])) / 3
        warp, fitted, ce = _fit(
            *_merge_comigrating(times, targets, weights, spacing_min), identity, model, ce
        )
        scatter = max(1.0, robust_sd((warp(times) - targets) / errors))
    if model == "none":
        warp, fitted = identity, "none"
    return Alignment(warp, fitted, owners, times, targets)


def _merge_comigrating(
    times: Floats, targets: Floats, weights: Floats, spacing_min: float
) -> tuple[Floats, Floats, Floats]:
    """A compound's ions share its error, so they count as one point."""
    _, slot = np.unique(np.floor(targets / spacing_min), return_inverse=True)
    total = np.bincount(slot, weights)
    merged_weights = total / np.sqrt(np.bincount(slot))
    return (
        np.bincount(slot, weights * times) / total,
        np.bincount(slot, weights * targets) / total,
        merged_weights,
    )


def _fit(
    times: Floats, targets: Floats, weights: Floats, identity: Warp, model: str, ce: CeWarp
) -> tuple[Warp, str, CeWarp]:
    knots = identity.time_min
    if np.ptp(times) < 0.1 * (knots[-1] - knots[0]):
        stretch = CeWarp(float(np.average(targets / times, weights=weights)))
        return identity.through(stretch(knots)), "stretch", stretch
    if (refitted := fit_ce_warp(times, targets, weights)).is_sound(knots[-1]):
        ce = refitted
    if model == "ce" or len(times) < MIN_POINTS:
        return identity.through(ce(knots)), "ce", ce
    return (
        identity.through(ce(knots) + smooth_curve(times, targets - ce(times), weights, knots)),
        "ce_spline",
        ce,
    )
