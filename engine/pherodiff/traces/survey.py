"""What a run is like. Every automatic setting comes from these measures."""

from dataclasses import dataclass

import numpy as np

from pherodiff.arrays import rough_quantiles
from pherodiff.formats.scans import ScanBlock
from pherodiff.store.run_store import RunStore
from pherodiff.traces.centroid import centroid, is_profile, read_centroids, usable
from pherodiff.traces.precision import MassPrecision, linking_floor, measure_precision, measure_resolution_ppm
from pherodiff.traces.tracks import STRONG_OVER_LIMIT, Tracks, find_tracks

_SAMPLE_POINTS = 500_000
_LEAST_STRETCH_SCANS = 10
_SAMPLE_STRETCHES = 5
_FWHM_SCANS_WITHOUT_PEAKS = 6.0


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


def survey_run(store: RunStore, targeted: bool = False) -> Survey:
    """A `targeted` run measures listed m/z, which are exact by definition."""
    sample = _sample(store)
    profile = not targeted and is_profile(sample)
    sample = usable(centroid(sample) if profile else sample)
    precision = MassPrecision(strong_ppm=0.1, weak_ppm=0.1) if targeted else measure_precision(sample)
    limit = rough_quantiles(sample.intensity, [0.1])[0] if len(sample.mz) else 1.0
    floor = 0.0 if targeted else linking_floor(sample, precision)
    resolution_ppm = measure_resolution_ppm(sample)
    del sample  # it is as large as all that follows

    parts = []
    for low, high in store.mz_ranges():
        block = read_centroids(store, profile, low - 0.5, high + 0.5, floor)  # whole tracks at the edges
        parts.append(find_tracks(block, precision, limit).between(low, high))
    tracks = Tracks.joined(parts)

    intervals = np.diff(store.times_min)
    interval_min = float(np.median(intervals[intervals > 0]))
    fwhm_min = interval_min * _typical_fwhm_scans(tracks, limit)
    return Survey(profile, precision, limit, interval_min, fwhm_min, resolution_ppm, tracks)


def _sample(store: RunStore) -> ScanBlock:
    """The whole run if it is small, else stretches of consecutive scans from all along it."""
    scans = len(store.times_min)
    length = max(_LEAST_STRETCH_SCANS, scans * _SAMPLE_POINTS // (max(store.points, 1) * _SAMPLE_STRETCHES))
    if length * _SAMPLE_STRETCHES >= scans:
        return store.read()
    starts = np.linspace(0, scans - length, _SAMPLE_STRETCHES + 2)[1:-1].astype(int)
    return store.read_scans((starts[:, None] + np.arange(length)).ravel())


def _typical_fwhm_scans(tracks: Tracks, detection_limit: float) -> float:
    peaks = (tracks.fwhm_scans > 0) & (tracks.height >= STRONG_OVER_LIMIT * detection_limit)
    if not peaks.any():
        return _FWHM_SCANS_WITHOUT_PEAKS
    # The taller half only: noise makes a weak peak look narrow.
    tall = peaks & (tracks.height >= np.median(tracks.height[peaks]))
    return float(np.median(tracks.fwhm_scans[tall]))
