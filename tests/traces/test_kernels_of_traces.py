"""The tuned loops against the same method written plainly, and against hand values."""

import numpy as np
import pytest
from scipy import signal

from builders import gaussian
from pherodiff.traces import spikes
from pherodiff.traces.baseline import local_baseline, local_noise
from pherodiff.traces.peaks import split_at_valleys
from pherodiff.traces.polynomial import polynomial_baseline
from pherodiff.traces.smoothing import moving_average, smooth_like_peaks


def busy_traces(rows, scans):
    """Peaks and spikes on a background, which in some rows flickers about the detection limit or lies under 0."""
    rng, x = np.random.default_rng(scans), np.arange(scans)
    traces = rng.normal(rng.uniform(-30, 100, (rows, 1)), 20, (rows, scans))
    traces[::2] *= traces[::2] > 40
    for _ in range(3):
        traces += gaussian(x, rng.uniform(0, scans, (rows, 1)), 4, 3000)
    return (traces + (rng.random(traces.shape) < 0.02) * rng.uniform(50, 900, traces.shape)).astype(np.float32)


def plain_baseline(trace, block_scans, half_window):
    starts = np.arange(0, len(trace), block_scans)
    means, levels = np.array([trace[start : start + block_scans].mean() for start in starts]), []
    for block in range(len(means)):
        kept = np.sort(means[max(block - half_window, 0) : block + half_window + 1])
        for _ in range(2):
            median = kept[len(kept) // 2]
            kept = kept[kept <= median + 3 * (median - kept[len(kept) // 6])]
        levels.append(np.median(kept))
    return np.interp(np.arange(len(trace)), starts + (block_scans - 1) / 2, levels)


@pytest.mark.parametrize(
    ("scans", "window", "block_scans", "half_window"),
    [(203, 100, 4, 12), (300, 175, 7, 12), (40, 6, 1, 3), (30, 150, 6, 12)],
)
def test_the_local_baseline(scans, window, block_scans, half_window):
    traces = busy_traces(70, scans)
    expected = [plain_baseline(trace, block_scans, half_window) for trace in traces]
    np.testing.assert_allclose(local_baseline(traces, window), expected, atol=0.01)


def test_the_local_noise_is_an_sd():
    residuals = np.random.default_rng(0).normal(0, 20, (40, 4000)).astype(np.float32)
    assert local_noise(residuals, 1000).mean() == pytest.approx(20, rel=0.02)
    np.testing.assert_allclose(
        local_noise(residuals[:1], 50)[0], 1.2533 * plain_baseline(np.abs(residuals[0]), 4, 12), rtol=1e-4
    )


@pytest.mark.parametrize(("scans", "fwhm", "ratio"), [(200, 4, 4), (97, 8, 2 * 2**0.25), (64, 0.5, 2 * 2**16)])
def test_towering_spikes(scans, fwhm, ratio):
    traces = busy_traces(60, scans)
    expected = traces.copy()
    for trace, before in zip(expected, traces, strict=True):
        for scan in range(scans):
            sides = [abs(scan - 1), scan + 1 if scan + 1 < scans else scan - 1]
            towers = scan in (0, scans - 1) or before[scan] > ratio * before[sides].max()
            others = np.abs(trace[max(scan - 6, 0) : scan + 7]).sum() - trace[scan]
            if towers and trace[scan] > max(0, ratio * trace[sides].max(), 6 * others / 12):
                trace[scan] = trace[sides].mean()
    assert (expected != traces).any()
    spikes.remove_towering(traces, fwhm)
    np.testing.assert_allclose(traces, expected, atol=1e-3)


def test_short_signals_go_at_both_ends_too():
    traces = np.array([[1, 2, 0, 3, 4, 5, 0, 0, 6, 0, 7, 8]], np.float32)
    spikes.remove_short(traces, 3)
    assert traces.tolist() == [[0, 0, 0, 3, 4, 5, 0, 0, 0, 0, 0, 0]]


def test_a_moving_average_whose_width_changes():
    traces, halves = busy_traces(3, 40), np.repeat([3, 0, 1, 5], 10)
    reaches = np.minimum(halves, np.minimum(np.arange(40), np.arange(40)[::-1]))
    expected = [traces[:, scan - reach : scan + reach + 1].mean(axis=1) for scan, reach in enumerate(reaches)]
    np.testing.assert_allclose(moving_average(traces, halves).T, expected, atol=1e-3)


@pytest.mark.parametrize(("fwhm", "triangle"), [(2, [1, 2, 3, 2, 1]), (14, [*range(1, 8), *range(6, 0, -1)])])
def test_smoothing_like_peaks_is_a_triangle(fwhm, triangle):
    smooth = smooth_like_peaks(np.eye(1, 41, 20, np.float32), np.full(41, fwhm))[0]
    np.testing.assert_allclose(smooth, np.pad(triangle, 20 - len(triangle) // 2) / sum(triangle), atol=1e-7)


def peaks_of(trace, threshold=5, valley_ratio=0.8):
    traces = np.array([trace], np.float32)
    return split_at_valleys(traces, np.full_like(traces, threshold), valley_ratio, 0.1)


def test_a_peak_by_hand():
    peaks = peaks_of([0, 9, 20, 60, 100, 80, 30, 11, 10, 0])
    assert (peaks.start[0], peaks.apex[0], peaks.end[0], peaks.height[0]) == (2, 4, 8, 100)
    assert (peaks.centre[0], peaks.fwhm[0]) == pytest.approx(((3 * 10 + 4 * 50 + 5 * 30) / 90, 0.25 + 2 + 0.6))
    at_ends = peaks_of([100, 60, 0, 0, 40, 100])
    assert (at_ends.start.tolist(), at_ends.end.tolist(), at_ends.fwhm.tolist()) == (
        [0, 4],
        [2, 6],
        pytest.approx([7 / 6, 5 / 6]),
    )


@pytest.mark.parametrize(
    ("valley", "threshold", "count"), [(39, 5, 2), (41, 5, 1), (29, 20, 2), (31, 20, 1), (0, 51, 1)]
)
def test_a_valley_must_be_deep_both_as_a_share_and_against_the_noise(valley, threshold, count):
    assert len(peaks_of([0, 100, valley, 50, 0], threshold).row) == count


def test_many_peaks_agree_with_scipy():
    rng, x = np.random.default_rng(0), np.arange(3000)
    trace = sum(gaussian(x, centre + rng.random(), rng.uniform(2, 5), rng.uniform(50, 900)) for centre in x[30::50])
    peaks, apexes = peaks_of(trace), signal.find_peaks(trace, height=5)[0]
    np.testing.assert_array_equal(peaks.apex, apexes)
    np.testing.assert_allclose(peaks.fwhm, signal.peak_widths(trace, apexes)[0], rtol=1e-3)


@pytest.mark.parametrize("degree", [0, 1, 3])
def test_the_polynomial_baseline_agrees_with_statsmodels(degree):
    from statsmodels.api import RLM, robust

    rng, times_min = np.random.default_rng(degree), 3 + np.arange(600) / 50
    traces = 500 + 20 * times_min * bool(degree) + rng.normal(0, 30, (6, 600)) + gaussian(times_min, 9, 0.2, 900)
    baselines = polynomial_baseline(traces.astype(np.float32), times_min, 0.2, degree)
    for trace, baseline in zip(traces, baselines, strict=True):
        times, means = (each.reshape(-1, 10).mean(axis=1) for each in (times_min, trace))
        fitted = RLM(means, np.vander(times, degree + 1), robust.norms.TukeyBiweight(4.05)).fit()
        np.testing.assert_allclose(baseline, np.polyval(fitted.params, times_min), atol=0.15)
