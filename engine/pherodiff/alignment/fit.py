"""Aligning one run to the reference: pair landmarks by mass, search the CE warp, then refine."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from pherodiff.alignment.ce_model import search_ce_warp
from pherodiff.alignment.chain import longest_chain
from pherodiff.alignment.landmarks import Landmarks
from pherodiff.alignment.models import Matches, WarpModel
from pherodiff.alignment.warp import Warp
from pherodiff.arrays import TIME_ROUNDING_MIN, Floats, Ints, joined, pairs_within, rank_within, robust_sd, where

_NARROWING = (2.0, 1.4, 1.0, 0.7, 0.45, 0.3, 0.15, 0.0, 0.0)
"""The matching tolerance in each round, as a share of the search's. At 0 the landmarks' own errors decide."""
_TUKEY_CUTOFF = 4.685
BY_TRAINS = "trains"
"""In place of a model, for a segment of a multisegment file."""
MIN_MATCHED_SHARE = 0.15
_ANCHOR_ERROR_MIN = 1e-4
_CHAIN_SLOPES = (0.15, 1.0)
"""The steeper is more easily led astray, so it is tried only where peaks are still lost."""
_GAINED_PEAKS = 3
"""How many more peaks a second fit must match to replace the first."""
_LOST_PEAKS = 10
_SEARCH_WIDTHS, _SEARCH_SHARE_OF_RUN = 1.5, 0.008
"""The search counts a pair within the larger of these: a wobble on top of the CE warp grows with the run's length."""
_CHAIN_ERRORS_PER_WIDTH = 4
"""A pair on a chain is trusted to a quarter of a peak's width."""
_SLOTS_PER_WIDTH = 3
"""Matches within a third of a width are ions of one compound."""
_ANCHOR_TOLERANCES = 3
"""A search that misses an anchor by more has gone astray."""

Anchors = Sequence[tuple[float, float]]
"""The times, in the run and in the reference, of the compounds that the user named in align.anchors."""


@dataclass(frozen=True)
class Alignment:
    warp: Warp
    model: str
    """The warp model that was fitted; or 'stretch', 'none', 'not needed' or 'reference'."""
    landmarks: int
    matched_min: Floats
    partner_min: Floats
    """The matched landmarks' times in this run and in the reference."""
    unmatched_min: list[float] = field(default_factory=list)
    """The start and end of a stretch of the run whose many landmarks all went unmatched."""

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
        return where(self, np.abs(self.target_min - expected_min) < max_shift * expected_min)


def align(
    run: Landmarks, reference: Landmarks, identity: Warp, model: WarpModel, max_shift: float, anchors: Anchors = ()
) -> Alignment:
    """Find the warp from a run's time to the reference's.

    Args:
        run, reference: Their landmarks. Those in the same channel may be one compound.
        identity: The warp that moves nothing, over the run's times. Its knots become the result's.
        model: What is fitted to the matches.
        max_shift: The largest shift to look for, as a share of a peak's time.
        anchors: Pairs of times, in minutes, that the warp must pass through.
    """
    channel = run.channel.astype(float)
    owner, partner = pairs_within(channel, channel, reference.channel.astype(float))
    error_min = np.hypot(run.error_min[owner], reference.error_min[partner])
    pairs = Pairs(
        owner=owner,
        partner=partner,
        time_min=run.time_min[owner],
        target_min=reference.time_min[partner],
        error_min=error_min,
        fwhm_min=reference.fwhm_min[partner],
    )
    fewest = MIN_MATCHED_SHARE * min(len(run), len(reference))
    alignment = align_pairs(pairs, identity, model, max_shift, fewest, anchors)
    if alignment.model != "none":
        pairs = pairs.within(max_shift, alignment.warp(pairs.time_min))
        for slope in _CHAIN_SLOPES:
            alignment = _with_lost_stretches(alignment, pairs, identity, model, _pinned(anchors), slope)
            if not _unmatched(alignment, pairs, _LOST_PEAKS // 2):
                break
    warp, name = alignment.warp, alignment.model
    if not model.moves_runs:
        warp, name = identity, "none"
    elif name != "none" and not anchors and _gains_nothing(alignment):
        warp, name = identity, "not needed"
    return Alignment(
        warp=warp,
        model=name,
        landmarks=len(run),
        matched_min=alignment.matched_min,
        partner_min=alignment.partner_min,
        unmatched_min=_unmatched(alignment, pairs),
    )


def _peaks_among(times_min: Floats, pairs: Pairs) -> int:
    """Ions that migrate together count once."""
    return len(np.unique(np.floor(times_min / np.median(pairs.fwhm_min))))


def _with_lost_stretches(
    alignment: Alignment, pairs: Pairs, identity: Warp, model: WarpModel, pinned: Matches, slope: float
) -> Alignment:
    """Where a run drifts too far from the CE warp, narrowing never finds its partners. A chain of pairs does."""
    if not len(pairs.owner):
        return alignment
    chain = longest_chain(pairs.time_min, pairs.target_min, pairs.fwhm_min, slope)
    times, targets = pairs.time_min[chain], pairs.target_min[chain]
    # One yardstick for both fits: the one that scatters more would otherwise match more.
    close_min = max(
        _TUKEY_CUTOFF * robust_sd(alignment.errors_after_min),
        float(np.median(pairs.fwhm_min)) / _CHAIN_ERRORS_PER_WIDTH,
    )
    if _peaks_among(times[np.abs(alignment.warp(times) - targets) > close_min], pairs) < _GAINED_PEAKS:
        return alignment
    start, _ = model.fit(Matches(times, targets, (pairs.fwhm_min[chain] / _CHAIN_ERRORS_PER_WIDTH) ** -2), identity)
    other = _refined(pairs, start, identity, model, pinned, 1, _NARROWING[2:])
    before, after = (
        _peaks_among(pairs.time_min[np.abs(each.warp(pairs.time_min) - pairs.target_min) < close_min], pairs)
        for each in (alignment, other or alignment)
    )
    return other if other and after >= before + _GAINED_PEAKS else alignment


def _unmatched(alignment: Alignment, pairs: Pairs, fewest: int = _LOST_PEAKS) -> list[float]:
    """The gap between matches with most peaks that have a partner's mass, if they are too many for chance."""
    if not len(alignment.matched_min) or not len(pairs.owner):
        return []
    times_min = np.setdiff1d(pairs.time_min, alignment.matched_min)
    gap = np.searchsorted(np.sort(alignment.matched_min), times_min)
    lost_min = times_min[gap == np.bincount(gap, minlength=1).argmax()]
    return lost_min[[0, -1]].tolist() if _peaks_among(lost_min, pairs) >= fewest else []


def _gains_nothing(alignment: Alignment) -> bool:
    """A warp fitted to runs that are already aligned would only add its own error."""
    before, after = (np.abs(errors) for errors in (alignment.errors_before_min, alignment.errors_after_min))
    return bool(before.mean() <= (1 + 2 / len(before)) * after.mean() + TIME_ROUNDING_MIN)


def align_pairs(
    pairs: Pairs, identity: Warp, model: WarpModel, max_shift: float, fewest: float, anchors: Anchors = ()
) -> Alignment:
    """Under `fewest` matches could be chance: the run is then aligned on its anchors alone, or not at all."""
    pinned, fallback = _pinned(anchors), Alignment.none(identity, 0)
    if anchors:
        fallback = Alignment(*model.fit(pinned, identity), 0, pinned.time_min, pinned.target_min)
    pairs = pairs.within(max_shift, fallback.warp(pairs.time_min))
    if not len(pairs.owner):
        return fallback
    knots, tolerance_min = identity.time_min, _tolerance_min(pairs, identity)
    # Anchors have done the coarse work; the search then looks for what they leave.
    ce = search_ce_warp(
        fallback.warp(pairs.time_min), pairs.target_min, pairs.owner, tolerance_min, knots[-1], max_shift
    )
    warp = identity.through(ce(fallback.warp(knots)))
    if (np.abs(warp(pinned.time_min) - pinned.target_min) > _ANCHOR_TOLERANCES * tolerance_min.max()).any():
        warp = fallback.warp
    return _refined(pairs, warp, identity, model, pinned, fewest, _NARROWING) or fallback


def _pinned(anchors: Anchors) -> Matches:
    own_min, pinned_min = np.reshape(anchors, (-1, 2)).T
    return Matches(own_min, pinned_min, np.full(len(anchors), _ANCHOR_ERROR_MIN**-2))


def _tolerance_min(pairs: Pairs, identity: Warp) -> Floats:
    """Within which the search counts a pair."""
    return np.asarray(np.maximum(_SEARCH_WIDTHS * pairs.fwhm_min, _SEARCH_SHARE_OF_RUN * np.ptp(identity.time_min)))


def _refined(
    pairs: Pairs, warp: Warp, identity: Warp, model: WarpModel, pinned: Matches, fewest: float, shares: Sequence[float]
) -> Alignment | None:
    """Match and fit in turn, starting from `warp`. None if the matches become too few."""
    tolerance_min, scatter = _tolerance_min(pairs, identity), 1.0
    for share in shares:
        miss = np.abs(warp(pairs.time_min) - pairs.target_min)
        cutoff = np.maximum(share * tolerance_min, _TUKEY_CUTOFF * scatter * pairs.error_min)
        matched = (rank_within(pairs.owner, miss) == 0) & (rank_within(pairs.partner, miss) == 0) & (miss < cutoff)
        if matched.sum() < max(1, fewest):
            return None
        times, targets, errors = pairs.time_min[matched], pairs.target_min[matched], pairs.error_min[matched]
        # Tukey's biweight: the further off a match is, the less it counts.
        weights = (1 - (miss[matched] / cutoff[matched]) ** 2) ** 2 / errors**2
        matches = joined([Matches(times, targets, weights), pinned])
        warp, name = model.fit(matches.merged(float(np.median(pairs.fwhm_min[matched])) / _SLOTS_PER_WIDTH), identity)
        scatter = max(1.0, robust_sd((warp(times) - targets) / errors))
    return Alignment(warp, name, 0, times, targets)
