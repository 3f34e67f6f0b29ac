"""Each part of the alignment, on inputs whose answer follows by hand."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import interpolate, optimize

from builders import gaussian, landmarks_at
from pherodiff.alignment.ce_model import CeWarp, fit_ce_warp, search_ce_warp
from pherodiff.alignment.chain import longest_chain
from pherodiff.alignment.fit import align
from pherodiff.alignment.landmarks import find_landmarks, most_typical, representative, typical_fwhm_min
from pherodiff.alignment.models import Matches, WarpModel
from pherodiff.alignment.resample import Resampler, cell_edges, even_axis
from pherodiff.alignment.spline import smooth_curve
from pherodiff.alignment.warp import Warp
from pherodiff.traces.clean import Cleaning

IDENTITY = Warp.identity(0, 35)


def ce_warp(times, alpha, gamma):
    return 1 / (1 / (alpha * times) - gamma / 2)


@pytest.mark.parametrize("count", [2, 8, 200])
@pytest.mark.parametrize(("alpha", "gamma"), [(1.1, 0.008), (0.9, -0.006)])
def test_the_search_alone_finds_an_exact_ce_warp(count, alpha, gamma):
    """Each landmark has a false partner too, except where two would leave the answer open."""
    rng, times = np.random.default_rng(0), np.linspace(5, 30, count)
    targets = np.column_stack([ce_warp(times, alpha, gamma), times * rng.uniform(0.7, 1.3, count)])[
        :, : 1 + (count > 2)
    ]
    owner = np.repeat(np.arange(count), targets.shape[1])
    found = search_ce_warp(times[owner], targets.ravel(), owner, np.full(len(owner), 0.05), 35, 0.4)
    assert (found.alpha, found.gamma_per_min) == pytest.approx((alpha, gamma))


@pytest.mark.parametrize(
    ("times", "targets", "max_shift", "alpha"),
    [
        ([10, 20], [13, 26], 0.31, 1.3),
        ([10, 20], [13, 26], 0.29, 1),  # beyond the search
        ([10, 10], [10.5, 12], 0.4, 1.05),  # of two equals, the smaller shift
        ([10, 10.15], [11, 11.17], 0.4, 1.1),  # too close to tell a bend
    ],
)
def test_the_search_among_few_pairs(times, targets, max_shift, alpha):
    owner = np.unique(times, return_inverse=True)[1]
    found = search_ce_warp(np.array(times, float), np.array(targets, float), owner, np.full(2, 0.05), 35, max_shift)
    assert (found.alpha, found.gamma_per_min) == pytest.approx((alpha, 0), abs=6e-4)


def test_the_ce_warp_is_fitted_and_judged():
    times = np.array([5.0, 12, 20, 30])
    fitted = fit_ce_warp(times, ce_warp(times, 1.2, 0.01), np.ones(4))
    assert (fitted.alpha, fitted.gamma_per_min) == pytest.approx((1.2, 0.01))
    assert [CeWarp(2, 0.01).is_sound(49), CeWarp(2, -0.01).is_sound(51), CeWarp(-1).is_sound(1)] == [True, False, False]


def test_a_chain_follows_a_drift_past_false_pairs_and_one_compounds_many_ions():
    times = np.linspace(5, 25, 41)
    all_times = np.concatenate([times, times[::4] + 0.1, np.full(60, 15.2)])
    targets = np.concatenate([1.2 * times + 0.1 * np.sin(times), 1.2 * times[::4] + 1.5, np.full(60, 20.0)])
    order = np.random.default_rng(0).permutation(len(targets))
    assert order[longest_chain(all_times[order], targets[order], np.full(len(order), 0.1), 0.15)].tolist() == [
        *range(41)
    ]


@pytest.mark.parametrize(("jump_min", "length"), [(0.21, 5), (0.235, 4)])
def test_a_chain_takes_a_jump_that_costs_less_than_it_gains(jump_min, length):
    """It gains 1, and costs jump² ÷ 2 (0.05² + 0.15²), which is 1 at 0.224 min."""
    times = np.arange(10.0, 15)
    assert len(longest_chain(times, times + np.eye(5)[4] * jump_min, np.full(5, 0.1), 0.15)) == length


@pytest.mark.parametrize(("points", "noise_sd", "stated_sd"), [(12, 0.01, 0.01), (60, 0.05, 0.01), (150, 0.01, 0.05)])
def test_the_spline_is_the_likeliest_one_on_scipys_basis(points, noise_sd, stated_sd):
    rng, x = np.random.default_rng(points), np.linspace(5, 30, points)
    y, weights = 0.1 * np.sin(x / 3) + rng.normal(0, noise_sd, points), rng.uniform(0.5, 2, points) / stated_sd**2
    segments = np.clip(points // 3, 6, 40)
    basis = interpolate.BSpline.design_matrix(x, 5 + 25 * np.arange(-3, segments + 4) / segments, 3).toarray()
    bends, fits = np.diff(np.eye(segments + 3), 2, axis=0), []
    for penalty in weights.mean() * 10 ** np.arange(-3, 6.1, 0.5):
        rows = np.vstack([basis * np.sqrt(weights)[:, None], np.sqrt(penalty) * bends])
        coefficients, (misfit,), *_ = np.linalg.lstsq(rows, np.pad(y * np.sqrt(weights), (0, len(bends))))
        scale = optimize.minimize_scalar(
            lambda s, m=misfit: points * np.log(s) + m / s, bounds=(1, 1e5), method="bounded"
        )
        fits.append(
            (scale.fun + np.linalg.slogdet(rows.T @ rows)[1] - len(bends) * np.log(penalty), basis @ coefficients)
        )
    expected = min(fits, key=lambda fit: fit[0])[1]
    np.testing.assert_allclose(smooth_curve(x, y, weights, np.r_[0, x, 40]), np.pad(expected, 1, "edge"), atol=1e-8)


def test_ions_that_migrate_together_are_one_match():
    merged = Matches(np.array([10.0, 10.04, 12]), np.array([11.01, 11.05, 13]), np.array([3.0, 1, 5])).merged(0.1)
    np.testing.assert_allclose(list(vars(merged).values()), [[10.01, 12], [11.02, 13], [4 / np.sqrt(2), 5]])


@pytest.mark.parametrize(
    ("kind", "times", "name"),
    [
        ("spline", [10, 11, 12, 13], "stretch"),
        ("spline", [10, 12, 14], "ce"),
        ("spline", [10, 11, 12, 14], "spline"),
        ("polynomial", [10, 12, 14], "ce"),
        ("polynomial", [10, 11, 12, 14], "polynomial"),
    ],
)
def test_too_few_matches_get_a_stiffer_model(kind, times, name):
    times = np.array(times, float)
    assert WarpModel(kind).fit(Matches(times, 1.1 * times, np.ones(len(times))), Warp.identity(5, 40))[1] == name


def test_a_warp_never_turns_time_back():
    warp = Warp(np.arange(4.0), np.arange(4.0)).through(np.array([0, 2, 1, 4.0]))
    np.testing.assert_allclose(warp(np.arange(-1.0, 5)), [-1, 0, 2, 2.2, 4, 5])


def test_resampling_by_hand():
    times = np.array([1.0, 2, 4, 5])
    assert cell_edges(times).tolist() == [0.5, 1.5, 3, 4.5, 5.5]
    assert (even_axis(times, 0.9).tolist(), even_axis(times, 99).tolist()) == ([1, 2, 3, 4, 5], [1, 5])
    resample = Resampler(times, Warp(times, times + 0.5), np.arange(8.0))
    assert resample(np.array([[2, 4, 8, 6]], np.float32)).tolist() == [[0, 1, 3, 4, 8, 7, 3, 0]]
    assert resample.covered.tolist() == [False, *[True] * 6, False]


def test_a_gap_in_the_scans_is_not_covered():
    times, axis = np.r_[0:10, 19:30] / 10, np.arange(30) / 10
    resample = Resampler(times, Warp.identity(0, 3), axis)
    assert np.flatnonzero(~resample.covered).tolist() == [12, 13, 14, 15, 16]
    np.testing.assert_allclose(resample(np.ones((1, len(times)), np.float32))[0], resample.covered, atol=1e-6)


def test_landmarks_by_hand():
    """The noise is a third of the detection limit of 30. Smoothing takes the width from 0.094 min to 0.105."""
    times = np.arange(0, 10, 0.01)
    traces = np.stack(
        [
            gaussian(times, *each)
            for each in ((5.003, 0.04, 1000), (5, 0.04, 105), (0.08, 0.04, 1000), (9.92, 0.04, 1000), (9.8, 0.04, 120))
        ]
    )
    found = find_landmarks(traces, np.arange(10, 15), times, 0.01, 30, Cleaning.default(0.094))
    assert found.channel.tolist() == [10, 14]
    assert found.time_min[0] == pytest.approx(5.003, abs=5e-4)
    assert (found.fwhm_min[0], found.height[0]) == pytest.approx((0.1053, 1000 * 0.094 / 0.1053), rel=0.01)
    assert found.error_min[0] == pytest.approx(0.1053 * np.sqrt(0.01**2 + 0.2**2 * 10 / 893), rel=0.01)
    assert [len(found.between(limits)) for limits in ((), (5, 9), (5.1, 10))] == [2, 1, 1]


def test_the_usual_width_grows_with_time_and_broad_peaks_are_no_landmarks():
    times = np.linspace(5, 29, 120)
    widths = np.where((times > 20) & (times < 22), 1.0, 0.02 + 0.005 * times)
    peaks = replace(landmarks_at(np.arange(120), times), fwhm_min=widths)
    np.testing.assert_allclose(typical_fwhm_min(peaks, np.array([10, 21])), [0.07, 0.125])
    lowest, highest = typical_fwhm_min(peaks, np.array([-99, 999]))
    assert highest / lowest == pytest.approx(2.5**2)
    assert representative(peaks).time_min.tolist() == times[widths < 1].tolist()


def test_crowded_channels_and_times_keep_their_tallest():
    peaks = landmarks_at([0] * 7 + [*range(1, 31)], [*range(1, 8)] + [20.0] * 30)
    kept = representative(replace(peaks, height=np.arange(37.0)))
    assert kept.height.tolist() == [*range(2, 7), *range(12, 37)]


def test_of_two_runs_the_one_with_more_signal_is_the_reference():
    weak = landmarks_at(range(5), np.arange(5.0, 10))
    strong = replace(weak, time_min=weak.time_min + 1, height=2 * weak.height)
    assert (most_typical([weak, strong]), most_typical([strong, weak])) == (1, 0)


def aligned(times, targets, max_shift=0.4, anchors=()):
    run, reference = (landmarks_at(range(len(times)), each) for each in (times, targets))
    return align(run, reference, IDENTITY, WarpModel(), max_shift, anchors)


def test_errors_before_and_after():
    times = np.linspace(5, 30, 50)
    alignment = aligned(times, 1.1 * times)
    np.testing.assert_allclose(
        [alignment.errors_before_min, alignment.errors_after_min], [-0.1 * times, 0 * times], atol=1e-6
    )
    assert (alignment.landmarks, alignment.unmatched_min, aligned(times, times).model) == (50, [], "not needed")


def test_anchors_bring_a_run_within_reach_of_the_search_and_hold():
    times = np.linspace(5, 20, 50)
    targets = 1.5 * times + 0.05 * np.sin(times)
    assert aligned(times, targets, 0.1).model == "none"
    alignment = aligned(times, targets, 0.1, [(times[10], targets[10] + 0.003)])
    assert len(alignment.matched_min) == 50
    assert alignment.warp(times[10]) == pytest.approx(targets[10] + 0.003, abs=3e-4)


def test_a_single_landmark_gives_a_stretch():
    alignment = aligned(np.array([10.0]), np.array([11.0]))
    assert (alignment.model, alignment.warp(np.array([20.0]))) == ("stretch", pytest.approx([22]))
