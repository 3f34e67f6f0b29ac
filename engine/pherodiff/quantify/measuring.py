"""The feature table of a block of channels: follow the peaks, cut regions on their mean, and integrate every run.

Nothing here knows the groups, so the tests that follow stay valid.
"""

from dataclasses import dataclass

import numpy as np

from pherodiff.alignment.resample import cell_edges
from pherodiff.arrays import Bools, Floats, ratios, row_means, where
from pherodiff.quantify import peaks as own
from pherodiff.quantify.aligned_run import AlignedRun
from pherodiff.quantify.bridges import Bridges
from pherodiff.quantify.chains import chains_of
from pherodiff.quantify.detection import CHANNELS_PER_BLOCK, Detection
from pherodiff.quantify.features import Features
from pherodiff.quantify.following import moves_of, pick_peaks
from pherodiff.quantify.guides import Guides, guided
from pherodiff.quantify.hidden import with_hidden_peaks
from pherodiff.quantify.mixes import link_with_mixes
from pherodiff.quantify.moves import Moves
from pherodiff.quantify.peaks import Peaks
from pherodiff.quantify.pooling import Pool
from pherodiff.quantify.raw_peaks import measure_raw
from pherodiff.quantify.regions import Regions, cut_regions
from pherodiff.traces.baseline import local_noise

_BLOCK_BYTES, _BYTES_PER_POINT = 120 << 20, 8
"""Each run's traces are held twice: as they are, and smoothed."""
_OVERLAP_SHARE = 0.4
"""Of its height, at which a peak that ends against a neighbour is flagged."""
_PRESENT_OVER_NOISE, _MARGIN = 2.0, 1.5
_BASELINE_OVER_PEAK = 4.0
_SPIKY_WIDTHS = 0.35
_INSIDE_WIDTHS = 0.4
_RIPPLE_VARIANCE_SHARE, _RUNS_FOR_A_RIPPLE = 0.5, 4


@dataclass(frozen=True)
class Measured:
    features: Features
    peaks: Peaks
    bridges: Bridges
    moves: Moves


@dataclass(frozen=True)
class _LinedUp:
    bridges: Bridges
    moves: Moves
    smooth: Floats
    """Each run's traces, with its peaks where it has them."""
    smooth_mean: Floats
    thresholds: Floats
    noise_of_one_run: Floats


def channels_per_block(runs: int, points: int) -> int:
    """As many as fit in memory."""
    return min(max(_BLOCK_BYTES // (_BYTES_PER_POINT * runs * points), 1), CHANNELS_PER_BLOCK)


def measure_block(runs: list[AlignedRun], channels: range, detection: Detection, guides: Guides | None) -> Measured:
    """Areas are in counts × min, not normalised. Without `guides`, one window serves all runs, as published."""
    pool = Pool.of(runs, channels, detection)
    lined_up = _followed(pool, guides, runs[0]) if guides else _as_they_lie(pool)
    regions = cut_regions(pool, lined_up.moves, lined_up.smooth_mean, lined_up.thresholds, lined_up.noise_of_one_run)
    features, peaks = _integrated(runs, pool, regions, lined_up.moves, lined_up.smooth)
    keep = _is_feature(features, regions, runs, detection)
    if guides:
        keep &= _stands_out(regions, lined_up, channels, detection)
    return Measured(where(features, keep), where(peaks, keep), lined_up.bridges, lined_up.moves)


def _as_they_lie(pool: Pool) -> _LinedUp:
    moves = Moves.none(len(pool.traces))
    smooth_mean = pool.smoothed(pool.mean(moves))
    noise = local_noise(smooth_mean, pool.detection.baseline_window)
    thresholds = pool.detection.threshold(noise)
    return _LinedUp(
        Bridges.none(), moves, pool.smoothed(pool.traces), smooth_mean, thresholds, noise * pool.root_counts
    )


def _followed(pool: Pool, guides: Guides, run: AlignedRun) -> _LinedUp:
    """`run` is any of the runs."""
    detection, first_channel, runs = pool.detection, pool.channels.start, len(pool.traces)
    mean = pool.mean(Moves.none(runs))
    smooth_mean = pool.smoothed(mean)
    bridges = pool.bridge(smooth_mean) if run.cleaning.baseline == "local" else Bridges.none()
    noise, smooth = pool.noise_of_one_run(mean, smooth_mean, bridges), pool.smoothed(pool.traces)

    least_heights = detection.picking_threshold(noise)
    picked = pick_peaks(smooth, least_heights, detection.usual_fwhm, first_channel)
    chains = chains_of(picked, link_with_mixes(picked, guides.scatter_widths, guides.injected, detection.is_mix), runs)
    chains = with_hidden_peaks(chains, picked, smooth, least_heights, first_channel)
    chains, shifts = guided(chains, guides, run.channels.mz, run.channels.binned)
    moves = moves_of(chains, shifts, guides.scatter_widths, detection.has_sample)
    if len(moves.channel) or len(bridges.channel):
        smooth_mean = pool.smoothed(pool.mean(moves))

    # A valley that single runs have shown need not prove itself against the noise of the mean.
    thresholds = detection.threshold(noise / pool.root_counts)
    for left in chains.resolved_pairs().tolist():
        row, (first, last) = chains.channel[left] - first_channel, chains.position[left : left + 2].clip(0).astype(int)
        if len(between := smooth_mean[row, first:last]) and between.min() > thresholds[row, first]:
            thresholds[row, first + np.argmin(between)] = 0
    return _LinedUp(bridges, moves, smooth, smooth_mean, thresholds, noise)


def _integrated(
    runs: list[AlignedRun], pool: Pool, regions: Regions, moves: Moves, smooth: Floats
) -> tuple[Features, Peaks]:
    detection, row, channel = pool.detection, regions.row, pool.channels.start + regions.row
    is_followed = detection.follow_peaks
    limits = np.stack([moves.in_runs(channel, edge - 0.5) for edge in (regions.start, regions.end)])
    centres = moves.in_runs(channel, regions.centre)
    apexes, is_clear = own.own_apexes(smooth, row, centres, regions.fwhm, regions.noise_height)
    is_covered = regions.is_top_covered.copy()
    share: Floats = np.ones(centres.shape)
    pedestals: Floats = np.zeros(centres.shape)
    if is_followed:
        own.move_to_own_valleys(smooth, row, regions.parted_by_valley(), apexes, is_clear, limits)
        pedestals = own.cut_off_pedestals(smooth, row, centres, regions.fwhm, regions.noise_height, limits)
        share = regions.covered_shares()
        is_covered &= share >= own.LEAST_COVERED_SHARE
    sums = ratios(own.integrate(pool.traces, row, *limits) - pedestals + regions.beyond_limits, share * is_covered)

    axis_min = runs[0].axis_min
    step_min, edges_min = float(axis_min[1] - axis_min[0]), cell_edges(axis_min)
    top_min = axis_min[0] + (centres + np.array([-0.5, 0.5])[:, None, None] * regions.fwhm[:, None]) * step_min
    levels = pool.baselines[:, row, regions.centre.astype(int) // pool.step].T
    raw = measure_raw(
        runs, pool.channels, row, top_min, is_followed * levels * detection.scales, detection.ceiling * detection.scales
    )
    areas, largest = sums * step_min * detection.scales, np.nan_to_num(sums[:, detection.has_sample]).max(axis=1)
    on_baseline = (raw.areas / detection.scales).sum(axis=1) > _BASELINE_OVER_PEAK * step_min * np.nansum(sums, axis=1)
    features = Features(
        channel=channel,
        mz=raw.mz,
        time_min=axis_min[0] + regions.centre * step_min,
        start_min=edges_min[regions.start],
        end_min=edges_min[regions.end],
        fwhm_min=regions.fwhm * step_min,
        noise_area=regions.floors * step_min,
        areas=areas,
        shifts=np.where(is_clear & is_covered | (not is_followed), _shifts(regions, centres), np.nan).astype(
            np.float32
        ),
        on_baseline=on_baseline,
        spiky=largest < _SPIKY_WIDTHS * detection.usual_fwhm[regions.centre.astype(int)] * regions.tallest(),
        saturated=raw.saturated,
        blended=np.zeros(len(row), bool),
        cut_off=is_followed & regions.is_cut_off(pool.counts),
        overlapped=is_followed & (regions.valley_shares() > _OVERLAP_SHARE),
        is_ripple=is_followed & on_baseline & _follows_baseline(sums, levels, regions.floors),
    )
    apex_min, start_min, end_min = axis_min[0] + np.stack([apexes.clip(*limits), *limits]) * step_min
    heights = own.heights_at(pool.traces, row, apexes) * detection.scales
    columns = (
        np.where(is_covered, each, np.nan).astype(np.float32) for each in (apex_min, start_min, end_min, heights)
    )
    return features, Peaks(*columns)


def _shifts(regions: Regions, centres: Floats) -> Floats:
    """Features by runs, in widths: how far each peak was moved, and how far its centre of mass still lies off."""
    return np.asarray((centres + regions.centres_of_mass() - 2 * regions.centre[:, None]) / regions.fwhm[:, None])


def _follows_baseline(sums: Floats, levels: Floats, floors: Floats) -> Bools:
    """Whether a bump is the same share of its background in every run, rather than of a size of its own."""
    logs = np.log(np.maximum(sums, floors[:, None]))
    shares = logs - np.log(np.maximum(levels, 1e-30))
    own_variance, share_variance = (row_means((each - row_means(each)[:, None]) ** 2) for each in (logs, shares))
    is_judged = np.isfinite(sums).sum(axis=1) >= _RUNS_FOR_A_RIPPLE
    return np.asarray(is_judged & (share_variance < _RIPPLE_VARIANCE_SHARE * own_variance))


def _stands_out(regions: Regions, lined_up: _LinedUp, channels: range, detection: Detection) -> Bools:
    """Chemical noise is lopsided, and piles up past the threshold now and then.

    A compound clears it by a margin, in the mean or in some run.
    """
    point = np.rint(regions.centre).astype(int)
    centres = lined_up.moves.in_runs(channels.start + regions.row, regions.centre)
    tallest = own.heights_at(lined_up.smooth, regions.row, centres)[:, detection.has_sample].max(axis=1)
    of_one_run = detection.picking_threshold(lined_up.noise_of_one_run[regions.row, point])
    return np.asarray(
        (regions.height > _MARGIN * lined_up.thresholds[regions.row, point]) | (tallest > _MARGIN * of_one_run)
    )


def _is_feature(features: Features, regions: Regions, runs: list[AlignedRun], detection: Detection) -> Bools:
    """Some run must have it clearly. What only rises toward an end of a run is a baseline's slope."""
    largest = np.nan_to_num(features.areas / detection.scales)[:, detection.has_sample].max(axis=1)
    margin = _INSIDE_WIDTHS * regions.fwhm + 1
    is_inside = (regions.centre > margin) & (regions.centre < len(detection.usual_fwhm) - 1 - margin)
    ends_min = np.sort([end for run in runs for end in run.ends_min])
    reach_min = runs[0].cleaning.baseline_window_min / 4
    first, stop = np.searchsorted(ends_min, [features.time_min - reach_min, features.time_min + reach_min])
    is_inside &= ~((stop > first) & features.on_baseline)
    return np.asarray((largest > _PRESENT_OVER_NOISE * features.noise_area) & np.isfinite(features.mz) & is_inside)
