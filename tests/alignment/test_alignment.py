import numpy as np
import pytest

from builders import gaussian, landmarks_at
from pherodiff.alignment.fit import align
from pherodiff.alignment.landmarks import most_typical
from pherodiff.alignment.models import WarpModel
from pherodiff.alignment.resample import Resampler
from pherodiff.alignment.warp import Warp

IDENTITY = Warp.identity(0, 35)


def ce_warp(times, alpha, gamma):
    return 1 / (1 / (alpha * times) - gamma / 2)


@pytest.mark.parametrize("seed", range(8))
def test_known_warp_is_recovered_with_half_the_peaks_unmatched(seed):
    rng = np.random.default_rng(seed)
    alpha, gamma = rng.uniform(0.85, 1.15), rng.uniform(-0.008, 0.008)
    times = rng.uniform(5, 30, 200)
    targets = ce_warp(times, alpha, gamma) + rng.normal(0, 0.002, 200)
    targets[::2] = rng.uniform(5, 30, 100)
    channels = np.arange(200)
    warp = align(landmarks_at(channels, times), landmarks_at(channels, targets), IDENTITY, WarpModel("ce"), 0.4).warp
    grid = np.linspace(5, 30, 50)
    slope, intercept = np.polyfit(1 / grid, 1 / warp(grid), 1)
    assert 1 / slope == pytest.approx(alpha, abs=5e-4)
    assert -2 * intercept == pytest.approx(gamma, abs=1e-4)


def test_a_match_that_is_far_off_counts_for_less():
    """One in five is 4 SE late. Unweighted, they would move the warp by 0.8 SE; their Tukey's weight is under 1/4."""
    times, error_min = np.linspace(5, 30, 200), np.hypot(0.002, 0.002)
    targets = 1.05 * times + 4 * error_min * (np.arange(200) % 5 == 2)
    alignment = align(
        landmarks_at(range(200), times), landmarks_at(range(200), targets), IDENTITY, WarpModel("ce"), 0.4
    )
    assert len(alignment.matched_min) == 200
    assert 0 < np.mean(alignment.warp(times) - 1.05 * times) < 0.25 * error_min


def test_spline_follows_a_wobble():
    times = np.linspace(5, 30, 300)
    targets = ce_warp(times, 1.05, 0.002) + 0.1 * np.sin(times / 2)
    noisy = targets + np.random.default_rng(0).normal(0, 0.002, 300)
    alignment = align(
        landmarks_at(range(300), times), landmarks_at(range(300), noisy), IDENTITY, WarpModel("ce_spline"), 0.4
    )
    assert np.abs(alignment.warp(times) - targets).max() < 0.004


@pytest.mark.parametrize("seed", range(6))
def test_a_stretch_that_strays_far_from_the_ce_warp_is_found(seed):
    rng = np.random.default_rng(seed)
    times = np.sort(rng.uniform(5, 30, 200))
    targets = ce_warp(times, 1.05, 0.002) + 0.8 * np.sin(times / 1.5) + gaussian(times, 30, 1.5, 2)
    run, reference = landmarks_at(range(200), times), landmarks_at(range(200), targets + rng.normal(0, 0.002, 200))
    alignment = align(run, reference, IDENTITY, WarpModel("ce_spline"), 0.4)
    assert np.abs(alignment.warp(times) - targets).max() < 0.08 / 4
    assert alignment.unmatched_min == []


def test_a_stretch_without_matches_is_reported():
    times = np.linspace(5, 30, 126)
    targets = np.where(times < 24.9, 1.05 * times, np.random.default_rng(0).uniform(18, 24, 126))
    run, reference = landmarks_at(range(126), times), landmarks_at(range(126), targets)
    assert align(run, reference, IDENTITY, WarpModel("ce_spline"), 0.4).unmatched_min == pytest.approx(
        [25, 30], abs=0.3
    )


@pytest.mark.parametrize("seed", range(10))
def test_warps_rise_whatever_the_landmarks(seed):
    rng = np.random.default_rng(seed)
    count = rng.integers(0, 40)
    run, reference = (landmarks_at(range(count), rng.uniform(1, 34, count), 0.5) for _ in range(2))
    warp = align(run, reference, IDENTITY, WarpModel("ce_spline"), 0.4).warp
    grid = np.linspace(-1, 40, 999)
    assert (np.diff(warp(grid)) > 0).all()
    np.testing.assert_allclose(warp.inverse(warp(grid)), grid, atol=1e-9)


def test_unrelated_runs_are_left_alone():
    rng = np.random.default_rng(0)
    run, reference = (landmarks_at(range(200), rng.uniform(5, 30, 200)) for _ in range(2))
    assert align(run, reference, IDENTITY, WarpModel("ce_spline"), 0.4).model == "none"


@pytest.mark.parametrize("seed", range(8))
def test_resampling_conserves_area(seed):
    rng = np.random.default_rng(seed)
    times, axis = np.arange(0.01, 35, rng.uniform(0.005, 0.02)), np.arange(0, 35, rng.uniform(0.005, 0.05))
    warp = IDENTITY.through(IDENTITY.time_min * rng.uniform(0.8, 1.2) + 0.3 * np.sin(IDENTITY.time_min))
    centre = rng.uniform(5, 25)
    resampled = Resampler(times, warp, axis)(gaussian(times, centre, 0.04, 1000)[None])[0]
    assert resampled.sum() * axis[1] == pytest.approx(1000 * 0.04 * np.sqrt(2 * np.pi), rel=1e-3)
    assert np.average(axis, weights=resampled) == pytest.approx(warp(np.array([centre]))[0], abs=0.003)


def test_time_that_a_run_lacks_is_not_covered():
    resampler = Resampler(np.arange(10.0, 21), IDENTITY, np.array([5.0, 10, 20, 25]))
    assert resampler.covered.tolist() == [False, True, True, False]


def test_reference_is_typical_and_rich():
    times = np.linspace(5, 30, 50)
    runs = [landmarks_at(range(50), times + shift) for shift in (-1, 0.1, 1, 2, -0.5)]
    assert most_typical([landmarks_at([0], times[:1] + 0.1), *runs]) == 2
