"""The spray's yield in each scan, from background ions that rise and fall together."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pherodiff.arrays import MEDIAN_TO_SD, Bools, Floats, Ints, robust_sd, row_medians, running_median, stretches_of
from pherodiff.store.trace_file import SparseTraces
from pherodiff.traces.baseline import local_baseline
from pherodiff.traces.clean import BASELINE_WINDOW_IN_PEAK_WIDTHS
from pherodiff.traces.smoothing import moving_average

_MOST_IONS = 60
_STEADY_SHARE_OF_SCANS = 0.7
_EVERY_NTH_SCAN = 7
_LEAST_OVER_LIMIT = 4.0
"""A weaker ion would vanish under the detection limit whenever the spray dips."""
_FEWEST_SCANS = 10
_FEWEST_IONS, _ISOTOPE_SPAN_DA = 3, 3.5
_LEAST_AGREEMENT, _AGREEMENT_ERRORS = 0.4, 6.0
"""The correlation between two halves of the ions must reach this, and this many of its standard errors."""
_CERTAIN_SDS = 5.0
_NOISE_MARGIN, _DISAGREEMENT_SHARES = 3.0, (0.2, 0.5)
"""Ions that differ by the first share of the fluctuation are trusted wholly, and by the second not at all."""
_TOGETHER_SHARE = 0.7
"""Of the usual run. If they disagree more often, they are no pure background."""
_OUT_LEVEL = 0.35
"""Below this, dividing would mostly amplify noise."""
_BRIEF_SCANS, _DARK_SHARE = 3, 0.02
_SUPPRESSED_LEVEL, _SUPPRESSED_WIDTHS = 0.7, 6
"""A dip that holds this level through half of so many peak widths is a zone of salt, not the spray or a large peak."""


@dataclass(frozen=True)
class Spray:
    channels: Ints
    """Of the background ions that were looked at."""
    level: Floats
    """In each scan, relative to the minutes around it. It is all 1 without enough ions."""
    gain: Floats
    """What each scan is multiplied by."""
    is_out: Bools
    """For each scan: whether the spray failed, so that it measured nothing."""
    background: Floats
    """In each scan, relative to the whole run: slow changes too."""
    together_share: float = 0.0
    """For how much of the run the ions followed the level in proportion."""

    @classmethod
    def steady(cls, scans: int, channels: Ints | None = None) -> "Spray":
        channels = np.empty(0, np.int64) if channels is None else channels
        level, gain, background = np.ones((3, scans), np.float32)
        return cls(channels, level, gain, np.zeros(scans, bool), background)

    def among(self, is_recorded: Bools) -> "Spray":
        """From the recorded scans to all of the run's."""
        whole = Spray.steady(len(is_recorded), self.channels)
        for name in ("level", "gain", "is_out", "background"):
            getattr(whole, name)[is_recorded] = getattr(self, name)
        return replace(whole, together_share=self.together_share)

    def uncorrected(self) -> "Spray":
        return replace(self, gain=np.ones_like(self.gain))

    def response(self, fwhm_scans: float) -> Floats:
        """For each scan: how strong the background still is around it after the correction, relative to the run."""
        corrected = np.where(self.is_out, 1, self.background * self.gain)
        return np.asarray(moving_average(corrected[None], np.full(len(corrected), round(fwhm_scans / 2)))[0])

    @property
    def is_corrected(self) -> bool:
        return bool((self.gain != 1).any())

    @property
    def cv(self) -> float:
        """NaN unless it is corrected."""
        return robust_sd(self.level - 1) if self.is_corrected else math.nan

    @property
    def dropouts(self) -> int:
        return len(stretches_of(self.is_out)[0])


class Background:
    """Gathers a run's strongest steady ions from its traces, as blocks of channels pass by."""

    def __init__(self, scans: int, detection_limit: float) -> None:
        self.channels: Ints = np.empty(0, np.int64)
        self.traces: Floats = np.empty((0, scans), np.float32)
        self._levels: Floats = np.empty(0)
        self._least_level, self._passed = _LEAST_OVER_LIMIT * detection_limit, 0

    def noting(self, block: SparseTraces) -> SparseTraces:
        scans = self.traces.shape[1]
        rows = np.flatnonzero(np.diff(block.offsets) >= _STEADY_SHARE_OF_SCANS * scans)
        levels = _levels_of(block, rows)
        chosen = np.sort(np.argsort(-levels)[: min(_MOST_IONS, np.count_nonzero(levels >= self._least_level))])
        traces = np.concatenate([self.traces, *(block.row(row).dense(scans) for row in rows[chosen].tolist())])
        channels, levels = (
            np.append(self.channels, self._passed + rows[chosen]),
            np.append(self._levels, levels[chosen]),
        )
        kept = np.sort(np.argsort(-levels)[:_MOST_IONS])
        self.channels, self.traces, self._levels = channels[kept], traces[kept], levels[kept]
        self._passed += len(block.offsets) - 1
        return block


def _levels_of(block: SparseTraces, rows: Ints) -> Floats:
    """The median of some of each row's points."""
    first, stop = block.offsets[rows, None], block.offsets[rows + 1, None]
    places = first + np.arange(0, (stop - first).max(initial=0), _EVERY_NTH_SCAN)
    return row_medians(np.where(places < stop, block.points["intensity"][np.minimum(places, stop - 1)], np.nan))


def measure_spray(traces: Floats, channels: Ints, mz: Floats, totals: Floats, fwhm_scans: float) -> Spray:
    """Of one run.

    Args:
        traces: Raw, of background ions, by scans.
        channels, mz: Of each trace, ascending.
        totals: Each scan's total intensity.
        fwhm_scans: The usual peak width.
    """
    scans = traces.shape[1]
    # An ion and its isotopes move together whatever the spray does, so they stay in one half.
    compound = np.cumsum(np.diff(mz, prepend=-np.inf) > _ISOTOPE_SPAN_DA)
    if compound.max(initial=0) < _FEWEST_IONS:
        return Spray.steady(scans, channels)
    usual = row_medians(traces)[:, None]
    # What is slower than a baseline is each ion's own drift. But a long outage must not become the usual level.
    drift = local_baseline(np.ascontiguousarray(traces), BASELINE_WINDOW_IN_PEAK_WIDTHS * fwhm_scans)
    relative = traces / np.maximum(drift, _OUT_LEVEL * usual)
    level = row_medians(relative.T)
    halves = [row_medians(relative[compound % 2 == half].T) for half in (0, 1)]
    is_out = _outages(np.maximum(*halves), totals)
    if np.count_nonzero(~is_out) < _FEWEST_SCANS:
        return Spray.steady(scans, channels)
    agreement = _correlation(*(half[~is_out] for half in halves))
    together = _in_proportion(relative[:, ~is_out], level[~is_out], fwhm_scans)
    # What the halves disagree on is the ions' own noise, so small deviations are trusted only in part, or not at all.
    is_shared = agreement >= max(_LEAST_AGREEMENT, _AGREEMENT_ERRORS / np.sqrt(scans))
    deviation, noise_sd = level[~is_out] - 1, robust_sd((halves[0] - halves[1])[~is_out]) / 2
    beyond_noise = 1 - (_CERTAIN_SDS * noise_sd) ** 2 / np.maximum(deviation**2, 1e-12)
    trust = together * np.maximum(is_shared * 2 * agreement / (1 + abs(agreement)), beyond_noise)
    gain = np.ones(scans, np.float32)
    gain[~is_out] = 1 / np.maximum(1 + trust * deviation, _OUT_LEVEL)
    gain[_suppressed(level, fwhm_scans)] = 1
    background = row_medians((traces / np.maximum(usual, 1e-30)).T).astype(np.float32)
    return Spray(channels, level.astype(np.float32), gain, is_out, background, float(together.mean()))


def is_true_background(sprays: Sequence[Spray]) -> bool:
    """Decided once for a study: correcting only some of its runs would set them apart from the others."""
    shares = [each.together_share for each in sprays]
    return bool(np.median(shares) >= _TOGETHER_SHARE)


def _in_proportion(relative: Floats, level: Floats, fwhm_scans: float) -> Floats:
    """For each scan, from 0 to 1: whether the ions follow the level alike, beyond their noise.

    The spray scales every ion by one factor. Ions that merely come off the column together each have their own.
    """
    scans, half_width = len(level), max(1, round(fwhm_scans / 2))
    residuals = (relative - level).astype(np.float32)
    white_sd = row_medians(np.abs(np.diff(residuals)).reshape(1, -1))[0] * MEDIAN_TO_SD / np.sqrt(2)
    own = moving_average(residuals, np.full(scans, half_width))
    squares = np.array([(MEDIAN_TO_SD * row_medians(np.abs(own).T)) ** 2, (level - 1) ** 2], np.float32)
    disagreement, signal = moving_average(squares, np.full(scans, 2 * half_width))
    unexplained = np.maximum(disagreement - _NOISE_MARGIN * white_sd**2 / (2 * half_width + 1), 0)
    share = np.sqrt(unexplained / np.maximum(signal * np.minimum(level, 1) ** 2, 1e-12))
    return np.asarray(np.interp(share, _DISAGREEMENT_SHARES, (1, 0)))


def _correlation(first: Floats, second: Floats) -> float:
    """Of values cut off at their outer deciles, so that one shared dip proves nothing about the other scans."""
    centred = [np.clip(each, *np.quantile(each, [0.1, 0.9])) for each in (first, second)]
    first, second = (each - each.mean() for each in centred)
    return float(first @ second / max(np.linalg.norm(first) * np.linalg.norm(second), 1e-12))


def _outages(level: Floats, totals: Floats) -> Bools:
    """A spray fails at once, and takes every ion. Salt takes the background slowly, and brings ions of its own."""
    is_out, usual_total = level < _OUT_LEVEL, np.median(totals)
    for first, stop in zip(*stretches_of(is_out), strict=True):
        before, after = slice(max(first - 2, 0), first), slice(stop, stop + 2)
        is_sudden = all(level[side].max(initial=0) > _SUPPRESSED_LEVEL for side in (before, after))
        around = (
            np.append(totals[before], totals[after]).max(initial=0) if stop - first <= _BRIEF_SCANS else usual_total
        )
        is_out[first:stop] = (np.median(totals[first:stop]) if is_sudden else totals[first:stop]) < (
            _SUPPRESSED_LEVEL * around if is_sudden else _DARK_SHARE * usual_total
        )
    return is_out


def _suppressed(level: Floats, fwhm_scans: float) -> Bools:
    """Broad dips, out to where the level is back to normal."""
    half_window = max(1, round(_SUPPRESSED_WIDTHS * fwhm_scans / 2))
    slow = running_median(level, half_window)
    suppressed = np.zeros(len(level), bool)
    for first, stop in zip(*stretches_of(slow < (1 + _SUPPRESSED_LEVEL) / 2), strict=True):
        suppressed[first:stop] = slow[first:stop].min() < _SUPPRESSED_LEVEL
    return suppressed
