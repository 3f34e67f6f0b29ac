import numpy as np
import pytest

from builders import gaussian
from pherodiff.quantify.shapes import are_one_peak, split_shoulder

SCANS = np.arange(90)
SIGMA = 5.0


def amounts(seed):
    rng = np.random.default_rng(seed)
    return rng.lognormal(0, 0.15, (2, 12)) * rng.lognormal(0, 0.15, 12)


@pytest.mark.parametrize(("distance", "ratio"), [(2.5, 5), (3, 2), (-3, 3), (-4, 5)])
def test_a_changing_shoulder_gets_its_own_areas(distance, ratio):
    main, shoulder = amounts(1) * [[ratio], [1]] * [np.ones(12), np.repeat([1, 0.5], 6)]
    signal = np.outer(main, gaussian(SCANS, 45, SIGMA)) + np.outer(
        shoulder, gaussian(SCANS, 45 + distance * SIGMA, SIGMA)
    )
    parts = split_shoulder(signal, int(signal.sum(axis=0).argmax()), 2.355 * SIGMA, 1e-3)
    found_main, found_shoulder = parts[:: 1 if distance > 0 else -1]
    assert found_shoulder.centre == pytest.approx(45 + distance * SIGMA, abs=1.5)
    np.testing.assert_allclose(found_main.sums / (SIGMA * 2.5066), main, rtol=0.03)
    np.testing.assert_allclose(found_shoulder.sums / (SIGMA * 2.5066), shoulder, rtol=0.1)


def test_tailing_and_overloaded_peaks_stay_whole():
    amount = amounts(2)[0] * np.repeat([1, 2.5], 6)
    tailing = np.outer(amount, gaussian(SCANS, 30, np.where(SCANS < 30, 4, 14)))
    assert split_shoulder(tailing, 30, 11.8, 1e-3) is None
    triangles = np.array(
        [np.where(70 - 20 * np.sqrt(each) < SCANS, np.maximum(70 - SCANS, 0), 0) for each in amount], float
    )
    assert split_shoulder(triangles, 52, 11.8, 1e-3) is None
    assert are_one_peak(triangles, 48, np.array([10, 12]), 8, 1e-3, True)


def test_a_tail_that_varies_between_runs_is_no_shoulder():
    rng = np.random.default_rng(0)
    tails = np.exp(-np.arange(90) / (SIGMA * rng.lognormal(0.5, 0.35, (12, 1))))
    tails *= 0.4 / tails.sum(axis=1, keepdims=True)
    tails[:, 0] += 0.6
    signal = np.array([np.convolve(gaussian(SCANS, 25, SIGMA, 1e4), tail)[:90] for tail in tails])
    assert split_shoulder(signal * rng.lognormal(0, 0.05, (12, 1)), 27, 2.355 * SIGMA, 10) is None


@pytest.mark.parametrize("runs", [6, 12, 40])
@pytest.mark.parametrize("wander_sigmas", [0.5, 0.8, 1.2])
def test_a_peak_that_wanders_between_runs_stays_whole(runs, wander_sigmas):
    rng = np.random.default_rng(runs)
    for _ in range(10):
        centres = rng.normal(45, wander_sigmas * SIGMA, (runs, 1))
        signal = rng.poisson(gaussian(SCANS, centres, SIGMA, rng.lognormal(7, 0.2, (runs, 1)))).astype(float)
        assert split_shoulder(signal, 45, 2.355 * SIGMA, 10) is None


def test_neighbours_that_vary_apart_stay_apart():
    first, second = amounts(3)
    signal = np.outer(first, gaussian(SCANS, 37, SIGMA)) + np.outer(second, gaussian(SCANS, 53, SIGMA))
    assert not are_one_peak(signal, 45, np.ones(2), 0.7, 1e-3, True)
