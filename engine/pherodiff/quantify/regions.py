"""Regions: cut once, on the mean of all runs, and integrated alike in every run.

Nothing here knows the groups, so the tests that follow stay valid.
"""

from dataclasses import dataclass

import numpy as np

from pherodiff.alignment.resample import cell_edges
from pherodiff.arrays import Bools, Floats, Ints, offsets_of
from pherodiff.quantify import shapes
from pherodiff.quantify.aligned_run import AlignedRun
from pherodiff.quantify.features import Features
from pherodiff.quantify.raw_peaks import measure_raw
from pherodiff.traces.baseline import local_noise
from pherodiff.traces.peaks import Peaks, split_at_valleys
from pherodiff.traces.smoothing import smooth_like_peaks

CHANNELS_PER_BLOCK = 64
_KEPT_BYTES = 200 << 20
"""A block's aligned traces are kept between the two passes if they fit in this, and else computed twice."""
_VALLEY_RATIO = 0.85
_FOOT_RATIO = 0.01


@dataclass(frozen=True)
class Detection:
    signal_to_noise: float
    detection_limit: float
    ceiling: float
    fwhm_min: Floats
    """The usual peak width at each point of the axis."""
    has_sample: Bools
    """For each run. Blanks are integrated too, but have no say in where regions lie."""
    split_shoulders: bool = True


@dataclass
class _Regions:
    """Positions are points of the axis. `signal` holds every run's values in all regions, end to end."""

    signal: Floats
    origin: Ints
    """Add a region's origin to a position to get its column of `signal`."""
    row: Ints
    start: Ints
    end: Ints
    centre: Floats
    fwhm: Floats
    height: Floats
    noise_height: Floats

    def where(self, chosen: Bools | Ints) -> "_Regions":
        return _Regions(self.signal, *(column[chosen] for column in list(vars(self).values())[1:]))

    def values(self, first: int, last: int) -> Floats:
        return self.signal[:, self.origin[first] + self.start[first] : self.origin[last] + self.end[last]]

    def sums(self, values: Floats, start: Floats | Ints, end: Floats | Ints) -> Floats:
        """Of anything laid out like `signal`, over a stretch of each region."""
        cumulative = np.zeros((*values.shape[:-1], values.shape[-1] + 1))
        np.cumsum(values, axis=-1, out=cumulative[..., 1:], dtype=np.float64)
        first, stop = (self.origin + np.rint(edge).astype(int).clip(self.start, self.end) for edge in (start, end))
        return cumulative[..., stop] - cumulative[..., first]

    def covered(self, coverage: Bools) -> Bools:
        """Runs by regions: whether the run was recording through the peak's top half."""
        gaps = np.pad(np.cumsum(~coverage, axis=1), ((0, 0), (1, 0)))
        first, last = (
            np.rint(self.centre + np.array([[-0.5], [0.5]]) * self.fwhm).astype(int).clip(0, coverage.shape[1] - 1)
        )
        return np.asarray(gaps[:, last + 1] == gaps[:, first])


def detection_threshold(smooth: Floats, window_scans: float, detection: Detection) -> tuple[Floats, Floats]:
    """The height that a peak of the smoothed traces must pass, and their noise."""
    noise = local_noise(smooth, window_scans)
    return np.maximum(detection.signal_to_noise * noise, detection.detection_limit / 2), noise


def noise_heights(smoothed_sd: Floats, detection_limit: float) -> Floats:
    """How high a peak of noise alone can be in one run."""
    return np.asarray(np.maximum(1.5 * smoothed_sd, detection_limit / 2))


def quantify_block(runs: list[AlignedRun], channels: range, detection: Detection) -> Features:
    """Find the regions of some channels, and integrate them in every run. Areas are in counts × min, not normalised."""
    axis_min = runs[0].axis_min
    step_min = float(axis_min[1] - axis_min[0])
    typical_fwhm = detection.fwhm_min / step_min
    coverage = np.stack([run.resampler.covered for run in runs])
    keep = 4 * len(runs) * len(channels) * len(axis_min) <= _KEPT_BYTES
    kept = [run.aligned(channels) for run in runs] if keep else []

    pooled = np.zeros((len(channels), len(axis_min)), np.float32)
    for index in np.flatnonzero(detection.has_sample):
        pooled += kept[index] if keep else runs[index].aligned(channels)
    pooled_runs = np.maximum(coverage[detection.has_sample].sum(axis=0), 1)
    smooth = smooth_like_peaks(np.divide(pooled, pooled_runs, out=pooled), typical_fwhm)
    thresholds, noise = detection_threshold(smooth, runs[0].cleaning.baseline_window_min / step_min, detection)
    peaks = split_at_valleys(smooth, thresholds, _VALLEY_RATIO, _FOOT_RATIO)

    origin, cells = _layout(peaks, len(axis_min))
    signal = np.stack([traces.ravel()[cells] for traces in kept or (run.aligned(channels) for run in runs)])
    noise_height = noise_heights(
        noise[peaks.row, peaks.apex] * np.sqrt(pooled_runs[peaks.apex]), detection.detection_limit
    )
    regions = _Regions(
        signal=signal,
        origin=origin,
        row=peaks.row,
        start=peaks.start,
        end=peaks.end,
        centre=peaks.centre,
        fwhm=peaks.fwhm,
        height=peaks.height,
        noise_height=noise_height,
    )
    regions = _joined(regions, smooth, regions.covered(coverage) & detection.has_sample[:, None])
    sums = regions.sums(signal, regions.start, regions.end)
    if detection.split_shoulders:
        regions, sums = _with_shoulders(regions, sums, typical_fwhm, regions.covered(coverage), detection.has_sample)
    sums[~regions.covered(coverage)] = np.nan
    return _features(regions, sums, cells % len(axis_min), runs, channels, detection)


def _layout(peaks: Peaks, points: int) -> tuple[Ints, Ints]:
    """Each region's origin, and the place in a flattened block of every column of the signal."""
    lengths = peaks.end - peaks.start
    origin = offsets_of(lengths)[:-1] - peaks.start
    return origin, np.arange(lengths.sum()) + np.repeat(peaks.row * points - origin, lengths)


def _joined(regions: _Regions, smooth: Floats, covered: Bools) -> _Regions:
    """With the pieces of jagged or overloaded peaks put together."""
    keep = np.ones(len(regions.row), bool)
    touching = (regions.row[:-1] == regions.row[1:]) & (regions.end[:-1] == regions.start[1:])
    for left in np.flatnonzero(touching).tolist():
        right, valley = left + 1, regions.end[left]
        signal = regions.values(left, right)[covered[:, left] & covered[:, right]]
        lower, floor = regions.height[left : right + 1].min(), regions.noise_height[left] * regions.fwhm[left]
        if len(signal) and shapes.are_one_peak(
            signal, valley - regions.start[left], lower, smooth[regions.row[left], valley], floor
        ):
            keep[left], regions.start[right] = False, regions.start[left]
            trace = smooth[regions.row[right], regions.start[right] : regions.end[right]]
            top = np.maximum(trace - trace.max() / 2, 0)
            regions.centre[right] = regions.start[right] + top @ np.arange(len(top)) / top.sum()
            regions.fwhm[right], regions.height[right] = np.count_nonzero(top), trace.max()
    return regions.where(keep)


def _with_shoulders(
    regions: _Regions, sums: Floats, typical_fwhm: Floats, covered: Bools, has_sample: Bools
) -> tuple[_Regions, Floats]:
    widths, pooled = typical_fwhm[regions.centre.astype(int)], regions.signal[has_sample].mean(axis=0)
    reach, floors = shapes.flank_reach(widths), regions.noise_height * widths
    left = regions.sums(pooled, regions.start, regions.centre - reach + 1)
    right = regions.sums(pooled, regions.centre + reach, regions.end)
    # Nothing much wider than two peaks can be just two peaks.
    likely = shapes.may_have_shoulder(left, right, sums[has_sample].mean(axis=0), floors) & (regions.fwhm < 3 * widths)
    splits = {}
    for index in np.flatnonzero(
        likely & covered[has_sample].all(axis=0) & (has_sample.sum() >= shapes.MIN_RUNS)
    ).tolist():
        apex = round(regions.centre[index]) - regions.start[index]
        if parts := shapes.split_shoulder(
            regions.values(index, index).astype(float), apex, widths[index], floors[index], has_sample
        ):
            splits[index] = parts
    source = np.sort(np.append(np.arange(len(widths)), list(splits))).astype(int)
    starts, regions, sums = regions.start, regions.where(source), sums[:, source]
    for index, parts in splits.items():
        for new, part in enumerate(parts, int(np.searchsorted(source, index))):
            regions.start[new], regions.end[new] = starts[index] + part.start, starts[index] + part.end
            regions.centre[new], regions.fwhm[new], sums[:, new] = starts[index] + part.centre, part.fwhm, part.sums
    return regions, sums


def _features(
    regions: _Regions, sums: Floats, positions: Ints, runs: list[AlignedRun], channels: range, detection: Detection
) -> Features:
    axis_min, centre, fwhm = runs[0].axis_min, regions.centre, regions.fwhm
    step_min, edges = float(axis_min[1] - axis_min[0]), cell_edges(axis_min)
    time_min, floors = axis_min[0] + centre * step_min, regions.noise_height * fwhm
    window_min = time_min + np.array([[-0.5], [0.5]]) * fwhm * step_min
    raw = measure_raw(runs, channels, regions.row, window_min, detection.ceiling)

    near = (centre - 1.5 * fwhm, centre + 1.5 * fwhm + 1)
    weights, moments = regions.sums(regions.signal, *near), regions.sums(regions.signal * positions, *near)
    shifts = (
        np.divide(moments, weights, out=np.full_like(weights, np.nan), where=weights > 3 * floors) - centre
    ) / fwhm
    typical_fwhm = detection.fwhm_min[centre.astype(int)] / step_min
    tallest = (
        np.maximum.reduceat(regions.signal[detection.has_sample].max(axis=0), regions.origin + regions.start)
        if len(centre)
        else centre
    )
    largest = np.nan_to_num(sums[detection.has_sample]).max(axis=0)
    features = Features(
        channel=channels.start + regions.row,
        mz=raw.mz,
        time_min=time_min,
        start_min=edges[regions.start],
        end_min=edges[regions.end],
        fwhm_min=fwhm * step_min,
        noise_area=floors * step_min,
        areas=sums.T * step_min,
        shifts=shifts.T.astype(np.float32),
        on_baseline=raw.mean_area > 4 * np.nan_to_num(sums).mean(axis=0) * step_min,
        spiky=largest < 0.35 * typical_fwhm * tallest,
        saturated=raw.saturated,
        blended=np.zeros(len(centre), bool),
    )
    # What only rises toward an end of the run is a baseline's slope.
    inside = (centre > 0.4 * fwhm + 1) & (centre < len(axis_min) - 2 - 0.4 * fwhm)
    ends_min = np.sort([end for run in runs for end in run.warp(run.times_min[[0, -1]])])
    reach_min = runs[0].cleaning.baseline_window_min / 4
    near_an_end = np.searchsorted(ends_min, time_min + reach_min) > np.searchsorted(ends_min, time_min - reach_min)
    inside &= ~(near_an_end & features.on_baseline)
    return features.where((largest > 2 * floors) & np.isfinite(raw.mz) & inside)
