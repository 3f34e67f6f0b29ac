"""What a run is like. Every automatic setting comes from these measures."""

from dataclasses import dataclass

import numpy as np

from pherodiff.arrays import Floats, Ints, joined, largest, local_intervals, rough_quantiles, where
from pherodiff.chemistry.tolerances import PPM
from pherodiff.formats.scans import SCAN_STRIDE, ScanBlock
from pherodiff.store.run_store import RunStore
from pherodiff.traces.centroid import centroid, is_profile, read_centroids, usable
from pherodiff.traces.coverage import Coverage, failed_scans, stated_coverage
from pherodiff.traces.mass_marks import MassMarks
from pherodiff.traces.peaks import split_at_valleys
from pherodiff.traces.precision import MassPrecision, linking_floor, measure_precision, measure_resolution_ppm
from pherodiff.traces.tracks import STRONG_OVER_LIMIT, Tracks, find_tracks

_SAMPLE_POINTS = 500_000
_LEAST_STRETCH_SCANS = 10
_SAMPLE_STRETCHES = 5
_FWHM_SCANS_WITHOUT_PEAKS = 6.0
_WEAKEST_SHARE = 0.1
_WIDEST_SPIKE_SCANS, _TALLEST_PEAKS = 1.5, 50
_PROBED_POINTS, _SAME_MZ_PPM, _SAME_MZ_DA = 2000, 100.0, 0.3
_ALTERNATING_RATIO = 3.0
"""How much more often a tall point recurs two scans later than in the next scan."""
_DYNAMIC_RANGE = 1e6
"""More than any detector has. Traces without noise would otherwise have no detection limit."""


@dataclass(frozen=True)
class Survey:
    profile: bool
    precision: MassPrecision
    detection_limit: float
    """The intensity of the weakest tenth of the centroids."""
    scan_interval_min: float
    peak_fwhm_min: float
    resolution_ppm: float
    """The nearest that two centroids of one scan come to each other."""
    tracks: Tracks
    marks: MassMarks
    coverage: Coverage
    """As far as the run shows it by itself."""
    nominal_masses: Ints
    """The whole numbers near which it has any point."""
    alternates: bool
    """Whether every other scan holds other ions, as when polarities take turns and the file does not say so."""


@dataclass(frozen=True)
class Scales:
    """The three measures of a run that cleaning and peak picking go by."""

    interval_min: float
    peak_fwhm_min: float
    detection_limit: float

    @classmethod
    def of_traces(cls, traces: Floats, times_min: Floats) -> "Scales":
        """From a matrix of channels by scans, where there are no raw points to survey."""
        above = traces - np.median(traces, axis=1, keepdims=True)
        halves = np.maximum(above.max(axis=1, keepdims=True) / 2, np.zeros_like(above))
        peaks = split_at_valleys(above, halves, valley_ratio=0.5, foot_ratio=0.1)
        widths = peaks.fwhm[np.argsort(-peaks.height)]
        widths = widths[widths > _WIDEST_SPIKE_SCANS][:_TALLEST_PEAKS]
        fwhm_scans = float(np.median(widths)) if len(widths) else _FWHM_SCANS_WITHOUT_PEAKS
        positive, limit = traces[traces > 0], 1.0
        if len(positive):
            limit = max(float(np.quantile(positive, _WEAKEST_SHARE)), float(positive.max()) / _DYNAMIC_RANGE)
        return cls(scan_interval_min(times_min), scan_interval_min(times_min) * fwhm_scans, limit)


def scan_interval_min(times_min: Floats) -> float:
    """The usual time from one scan to the next."""
    intervals = np.diff(times_min)
    return float(np.median(intervals[intervals > 0]))


def survey_run(store: RunStore, targeted: bool = False) -> Survey:
    """A `targeted` run measures listed m/z, which are exact by definition."""
    sample = _sample(store)
    profile = not targeted and is_profile(sample)
    sample = usable(centroid(sample) if profile else sample)
    precision = MassPrecision(strong_ppm=0.1, weak_ppm=0.1) if targeted else measure_precision(sample)
    limit = rough_quantiles(sample.intensity, [_WEAKEST_SHARE])[0] if len(sample.mz) else 1.0
    floor = 0.0 if targeted else linking_floor(sample, precision)
    resolution_ppm = measure_resolution_ppm(sample)
    alternates, nominal_masses = not targeted and _alternates(sample, precision), [_nominal_masses(sample.mz)]
    del sample  # it is as large as all that follows

    parts, marks, points_per_scan = [], [], np.zeros(len(store.times_min), np.int64)
    for low, high in store.mz_ranges():
        block = read_centroids(store, profile, low - 0.5, high + 0.5, floor)  # whole tracks at the edges
        own_tracks, own_marks = find_tracks(block, precision, limit)
        parts.append(own_tracks.between(low, high))
        marks.append(where(own_marks, (own_marks.mz >= low) & (own_marks.mz < high)))
        points_per_scan += np.diff(block.offsets)
    tracks, mz_limits = Tracks.joined(parts), store.mz_limits()
    nominal_masses.append(_nominal_masses(np.append(tracks.mz, mz_limits)))
    coverage = stated_coverage(store.times_min, store.windows, store.windows_of_scan, mz_limits, targeted)
    if not targeted:
        coverage = coverage.without(store.times_min, failed_scans(points_per_scan) & (store.total_intensities <= 0))

    interval_min = scan_interval_min(store.times_min)
    fwhm_min = _typical_fwhm_min(tracks, limit, local_intervals(store.times_min, interval_min), interval_min)
    return Survey(
        profile=profile,
        precision=precision,
        detection_limit=limit,
        scan_interval_min=interval_min,
        peak_fwhm_min=fwhm_min,
        resolution_ppm=resolution_ppm,
        tracks=tracks,
        marks=joined(marks).thinned(),
        coverage=coverage,
        nominal_masses=np.unique(np.concatenate(nominal_masses)),
        alternates=alternates,
    )


def _nominal_masses(mz: Floats) -> Ints:
    return np.flatnonzero(np.bincount(np.rint(mz).astype(np.int32)))


def _alternates(sample: ScanBlock, precision: MassPrecision) -> bool:
    if not len(sample.mz):
        return False
    tall = largest(sample.intensity, min(_PROBED_POINTS, max(1, len(sample.mz) // 10)))
    reach = _SAME_MZ_DA / sample.mz[tall] if precision.unit_resolution else _SAME_MZ_PPM * PPM
    shares = []
    for step in (1, 2):
        later = sample.keys[tall] + step * SCAN_STRIDE
        first, stop = np.searchsorted(sample.keys, [later - reach, later + reach])
        is_alike = sample.intensity[first.clip(max=len(sample.mz) - 1)] > sample.intensity[tall] / 10
        shares.append(np.mean((stop > first) & is_alike))
    return bool(shares[1] > max(0.5, _ALTERNATING_RATIO * shares[0]))


def _sample(store: RunStore) -> ScanBlock:
    """The whole run if it is small, else stretches of consecutive scans from all along it."""
    scans = len(store.times_min)
    length = max(_LEAST_STRETCH_SCANS, scans * _SAMPLE_POINTS // (max(store.points, 1) * _SAMPLE_STRETCHES))
    if length * _SAMPLE_STRETCHES >= scans:
        return store.read()
    starts = np.linspace(0, scans - length, _SAMPLE_STRETCHES + 2)[1:-1].astype(int)
    return store.read_scans((starts[:, None] + np.arange(length)).ravel())


def _typical_fwhm_min(tracks: Tracks, detection_limit: float, intervals_min: Floats, interval_min: float) -> float:
    peaks = (tracks.fwhm_scans > 0) & (tracks.height >= STRONG_OVER_LIMIT * detection_limit)
    if not peaks.any():
        return interval_min * _FWHM_SCANS_WITHOUT_PEAKS
    # The taller half only: noise makes a weak peak look narrow.
    tall = peaks & (tracks.height >= np.median(tracks.height[peaks]))
    return float(np.median(tracks.fwhm_scans[tall] * intervals_min[tracks.apex_scan[tall].astype(int)]))
