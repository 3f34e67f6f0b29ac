from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from scipy import signal

from builders import landmarks_at
from pherodiff.alignment.douglas_peucker import highest_peaks, pick_peaks
from pherodiff.alignment.dynamic import PeakLists, align_dynamic
from pherodiff.alignment.models import WarpModel
from pherodiff.alignment.warp import Warp


def test_douglas_peucker():
    times = np.arange(11) * 0.05
    traces = np.array([[0, 0, 1000, 4000, 3000, 0, 0, 900, 0, 0, 0], [9000] + [0] * 10], np.float32)
    peaks = pick_peaks(traces, np.array([7, 8]), times, 1000, 0.05, 0.1)
    assert (peaks.channel.tolist(), peaks.height.tolist()) == ([7], [4000])  # neither the bump nor the end
    assert peaks.time_min[0] == pytest.approx((0.1 * 1 + 0.15 * 4 + 0.2 * 3) / 8)
    assert not len(pick_peaks(traces, np.array([7, 8]), times, 1000, 0.2, 0.1))  # too near the start


def test_representative_peaks():
    peaks = replace(landmarks_at([0, 0, 0, 1, 2], [1.1, 2.1, 3.1, 1.2, 1.3]), height=np.array([5.0, 4, 3, 9, 1]))
    assert highest_peaks(peaks, 2, 2, 0.5).height.tolist() == [5, 4, 9]


def test_dynamic_programming_score():
    lists = PeakLists(landmarks_at([0, 0, 1, 5], [1.0, 4.0, 2.0, 9.0]), landmarks_at([0, 1, 1], [4.2, 1.0, 2.1]))
    score, partners = lists.score(lists.run.time_min, 0.5)
    assert score == pytest.approx((0.5 + 0.2) + (0.5 + 0.1))  # trace 5 is in one run only
    assert partners.tolist() == [-1, 0, 2]
    assert lists.score(lists.run.time_min, 0.04)[0] == pytest.approx(6 * 0.04)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("kind", ["ce", "polynomial", "spline", "ce_spline"])
def test_known_warp_is_recovered_with_half_the_peaks_unmatched(seed, kind):
    rng = np.random.default_rng(seed)
    alpha, gamma = rng.uniform(0.85, 1.15), rng.uniform(-0.01, 0.01)
    times, channels = rng.uniform(4, 18, 200), rng.integers(0, 120, 200)
    truth = 1 / (1 / (alpha * times) - gamma / 2)
    targets = np.where(np.arange(200) % 2, truth + rng.normal(0, 0.002, 200), rng.uniform(4, 18, 200))
    run, reference = landmarks_at(channels, times), landmarks_at(channels, targets)
    warp = align_dynamic(run, reference, Warp.identity(0, 20), WarpModel(kind, 3), (3, 0.5)).warp
    assert np.median(np.abs(warp(times) - truth)) < 0.003
    assert (np.diff(warp.aligned_min) > 0).all()


@pytest.mark.parametrize("seed", range(20))
def test_the_dynamic_score_is_the_best_of_every_pairing(seed):
    rng = np.random.default_rng(seed)
    times, targets = (np.sort(rng.uniform(0, 4, count)) for count in rng.integers(1, 6, 2))
    pairings = [
        (list(own), list(other))
        for count in range(6)
        for own in combinations(range(len(times)), count)
        for other in combinations(range(len(targets)), count)
    ]
    costs = [np.abs(times[a] - targets[b]).sum() + 0.3 * (len(times) + len(targets) - 2 * len(a)) for a, b in pairings]
    lists = PeakLists(landmarks_at([0] * len(times), times), landmarks_at([0] * len(targets), targets))
    score, partners = lists.score(times, 0.3)
    assert score == pytest.approx(min(costs))
    own = np.flatnonzero(partners >= 0)
    assert costs[pairings.index((own.tolist(), partners[own].tolist()))] == pytest.approx(min(costs))


@pytest.mark.parametrize("seed", range(5))
def test_douglas_peucker_agrees_with_the_recursion(seed):
    times, trace = np.arange(80) * 0.05, np.random.default_rng(seed).exponential(300, 80).astype(np.float32)

    def nodes(left, right):
        distances = np.abs(trace - np.interp(times, times[[left, right]], trace[[left, right]]))[left:right]
        middle = left + distances.argmax()
        is_node = distances.max() > 200 and min(middle - left, right - middle) >= 2
        return [*nodes(left, middle), middle, *nodes(middle, right)] if is_node else []

    heights = trace[[0, *nodes(0, 79), 79]]
    peaks = pick_peaks(trace[None], np.array([0]), times, 200, 0.1, 0.4)
    assert peaks.height.tolist() == heights[signal.argrelmax(heights)].tolist()
    assert set(peaks.error_min) <= {0.02}
