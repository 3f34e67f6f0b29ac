"""Aligning one run to the reference: pair landmarks by mass, search the CE warp, then refine."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pherodiff.alignment.ce_model import search_ce_warp
from pherodiff.alignment.landmarks import Landmarks
from pherodiff.alignment.models import Matches, WarpModel
from pherodiff.alignment.warp import Warp
from pherodiff.arrays import Floats, Ints, pairs_within, rank_within, robust_sd

_NARROWING = (2.0, 1.4, 1.0, 0.7, 0.45, 0.3, 0.15, 0.0, 0.0)
"""The matching tolerance in each round, as a share of the search's. At 0 the landmarks' own errors decide."""
_TUKEY_CUTOFF = 4.685
_MIN_MATCHED_SHARE = 0.15
_ANCHOR_ERROR_MIN = 1e-4

Anchors = Sequence[tuple[float, float]]
"""Times in the run and in the reference that are known to correspond."""


@dataclass(frozen=True)
class Alignment:
    warp: Warp
    model: str
    """The warp model that was fitted; or 'stretch', 'none', 'not needed' or 'reference'."""
    landmarks: int
    matched_min: Floats
    partner_min: Floats
    """The matched landmarks' times in this run and in the reference."""

    @classmethod
    def none(cls, identity: Warp, landmarks: int) -> "Alignment":
        return cls(identity, "none", landmarks, np.empty(0), np.empty(0))

    @property
    def errors_before_min(self) -> Floats:
        return self.matched_min - self.partner_min

    @property
    def errors_after_min(self) -> Floats:
        return self.warp(self.matched_min) - self.partner_min


@dataclass(frozen=True)
class Pairs:
    """Candidate partners: peaks of the same mass in a run (the owners, ascending) and in the reference."""

    owner: Ints
    partner: Ints
    time_min: Floats
    target_min: Floats
    error_min: Floats
    fwhm_min: Floats

    def within(self, max_shift: float, expected_min: Floats) -> "Pairs":
        near = np.abs(self.target_min - expected_min) < max_shift * expected_min
        return Pairs(*(column[near] for column in vars(self).values()))


def align(
    run: Landmarks, reference: Landmarks, identity: Warp, model: WarpModel, max_shift: float, anchors: Anchors = ()
) -> Alignment:
    channel = run.channel.astype(float)
    owner, partner = pairs_within(channel, channel, reference.channel.astype(float))
    error_min = np.hypot(run.error_min[owner], reference.error_min[partner])
    pairs = Pairs(
        owner, partner, run.time_min[owner], reference.time_min[partner], error_min, reference.fwhm_min[partner]
    )
    fewest = _MIN_MATCHED_SHARE * min(len(run), len(reference))
    alignment = align_pairs(pairs, identity, model, max_shift, fewest, anchors)
    warp, name = alignment.warp, alignment.model
    if model.kind == "none":
        warp, name = identity, "none"
    elif name != "none" and not anchors and _gains_nothing(alignment):
        warp, name = identity, "not needed"
    return Alignment(warp, name, len(run), alignment.matched_min, alignment.partner_min)


def _gains_nothing(alignment: Alignment) -> bool:
    """A warp fitted to runs that are already aligned would only add its own error."""
    before, after = (np.abs(errors) for errors in (alignment.errors_before_min, alignment.errors_after_min))
    return bool(before.mean() <= (1 + 2 / len(before)) * after.mean() + 1e-9)


def align_pairs(
    pairs: Pairs, identity: Warp, model: WarpModel, max_shift: float, fewest: float, anchors: Anchors = ()
) -> Alignment:
    """Under `fewest` matches could be chance: the run is then aligned on its anchors alone, or not at all."""
    own_min, pinned_min = np.reshape(anchors, (-1, 2)).T
    pinned = Matches(own_min, pinned_min, np.full(len(anchors), _ANCHOR_ERROR_MIN**-2))
    fallback = Alignment.none(identity, 0)
    if anchors:
        fallback = Alignment(*model.fit(pinned, identity), 0, pinned.time_min, pinned.target_min)
    pairs = pairs.within(max_shift, fallback.warp(pairs.time_min))
    if not len(pairs.owner):
        return fallback
    knots = identity.time_min
    tolerance_min = np.maximum(1.5 * pairs.fwhm_min, 0.008 * (knots[-1] - knots[0]))
    # Anchors have done the coarse work; the search then looks for what they leave.
    ce = search_ce_warp(
        fallback.warp(pairs.time_min), pairs.target_min, pairs.owner, tolerance_min, knots[-1], max_shift
    )
    warp, scatter = identity.through(ce(fallback.warp(knots))), 1.0
    if (np.abs(warp(pinned.time_min) - pinned.target_min) > 3 * tolerance_min.max()).any():
        warp = fallback.warp
    for share in _NARROWING:
        miss = np.abs(warp(pairs.time_min) - pairs.target_min)
        cutoff = np.maximum(share * tolerance_min, _TUKEY_CUTOFF * scatter * pairs.error_min)
        matched = (rank_within(pairs.owner, miss) == 0) & (rank_within(pairs.partner, miss) == 0) & (miss < cutoff)
        if matched.sum() < max(1, fewest):
            return fallback
        times, targets, errors = pairs.time_min[matched], pairs.target_min[matched], pairs.error_min[matched]
        weights = (1 - (miss[matched] / cutoff[matched]) ** 2) ** 2 / errors**2
        matches = Matches(
            *(np.append(*both) for both in zip((times, targets, weights), vars(pinned).values(), strict=True))
        )
        warp, name = model.fit(matches.merged(float(np.median(pairs.fwhm_min[matched])) / 3), identity)
        scatter = max(1.0, robust_sd((warp(times) - targets) / errors))
    return Alignment(warp, name, 0, times, targets)
