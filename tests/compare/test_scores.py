"""Each published score against hand calculation or scipy."""

import numpy as np
import pytest
from scipy import optimize, stats

from builders import gaussian
from pherodiff.compare.gaussian import gaussian_likeness
from pherodiff.compare.points import Group, Options, follows_trend, outlying_runs, point_score, standing_out
from pherodiff.compare.ranking import largest_points
from pherodiff.compare.regions import Table, area_t
from pherodiff.compare.scores import SCORES, default_score, usable_scores


def group(*runs):
    """Each run is one trace."""
    traces = np.array(runs, np.float32)[:, None, :]
    return Group(traces, np.ones(traces.shape, bool))


def score(name, *groups, **options):
    return point_score(SCORES[name], list(groups), Options(**options))[0]


def test_differences_of_two_runs():
    a, b = group([0, 10, 40, -10, 1]), group([0, 40, 10, 30, 2])
    np.testing.assert_allclose(score("absolute", a, b), [0, 30, -30, 40, 1])
    np.testing.assert_allclose(score("relative", a, b), [0, 0.75, -0.75, 1, 0.5])
    np.testing.assert_allclose(score("relative", a, b, relative_threshold=5), [0, 0.75, -0.75, 1, 0])
    np.testing.assert_allclose(score("absrel", a, b), [0, 22.5, -22.5, 40, 0.5])


def test_t_and_f_agree_with_scipy():
    rng = np.random.default_rng(0)
    a, b, c = (rng.normal(0, sd, (runs, 20)) for sd, runs in ((1, 3), (4, 5), (2, 2)))
    np.testing.assert_allclose(score("t", group(*a), group(*b)), stats.ttest_ind(b, a, equal_var=False)[0], rtol=1e-3)
    np.testing.assert_allclose(score("f", group(*a), group(*b), group(*c)), stats.f_oneway(a, b, c)[0], rtol=1e-3)


@pytest.mark.parametrize("name", ["t", "f", "smoothed_t", "smoothed_f", "gaussian"])
def test_no_variance_scores_zero(name):
    assert not score(name, group(*[[0.1, 0, 7]] * 3), group(*[[5.3, 0, 7]] * 7)).any()


def test_smoothed_t_shrinks_at_the_ends():
    a, b = group([-1] * 5, [1] * 5), group(*[[1, 2, 6, 4, 7]] * 2)  # the standard error is 1
    np.testing.assert_allclose(score("smoothed_t", a, b), [1, 3, 4, 17 / 3, 7], rtol=1e-6)


@pytest.mark.parametrize(("points", "expected"), [(1, [0, 0, 15, 0, 0]), (3, [0, 5, 5, 5, 0]), (5, [3, 3, 3, 3, 3])])
def test_a_score_is_smoothed_over_so_many_points(points, expected):
    a, b = group([-1] * 11, [1] * 11), group(*[15 * (np.arange(11) == 5)] * 2)
    np.testing.assert_allclose(score("smoothed_t", a, b, smoothing_points=points)[3:8], expected, rtol=1e-6)


def test_a_run_that_was_not_recording_is_left_out():
    a = Group(np.array([[[1, 1]], [[3, 0]]], np.float32), np.array([[[True, True]], [[True, False]]]))
    np.testing.assert_allclose(score("absolute", a, group([5, 5])), [3, 4])


def test_a_variance_needs_two_runs_that_were_recording():
    a = Group.of(np.array([[[1, 1]], [[3, 9]]], np.float32), np.array([[[True, True]], [[True, False]]]))
    np.testing.assert_allclose(a.mean, [[2, 1]])
    np.testing.assert_allclose(score("t", a, group([5, 5], [5, 5.01])), [3, 0])
    np.testing.assert_allclose(score("t", a, group([5, 5])), [3, 0])


@pytest.mark.parametrize(
    ("preset", "sizes", "default", "usable"),
    [
        ("auto", [1, 1], "absrel", {"absolute", "relative", "absrel"}),
        ("auto", [2], "z", set()),
        ("auto", [3], "z", {"z", "smoothed_z", "quartile", "smoothed_quartile"}),
        ("jdamp", [1, 1, 2], "f", {"evidence", "f", "smoothed_f"}),
    ],
)
def test_which_scores_suit_which_groups(preset, sizes, default, usable):
    assert (default_score(preset, sizes), set(usable_scores(sizes))) == (default, usable)


def test_z():
    runs = group([1, 5, 1], [2, 5, 2], [3, 5, 3], [20, 9, -30])
    np.testing.assert_allclose(score("z", runs), [18, 4, -32])  # without the last run: mean 2, SD 1; SD 0 counts as 1
    np.testing.assert_allclose(score("z", runs, run=0), [-1, 0, -1])
    np.testing.assert_allclose(score("z", runs, values_dropped=0)[0], stats.zscore([1, 2, 3, 20], ddof=1)[3], rtol=1e-6)
    assert outlying_runs(SCORES["z"], runs, Options()).tolist() == [[3, 3, 3]]


def test_quartile():
    runs = group([1, 5, -9], [2, 5, 2], [3, 5, 3], [4, 5, 4], [12, 8, 5])  # Q1 = 2, Q3 = 4; in the middle, no IQR
    np.testing.assert_allclose(score("quartile", runs), [4, 3, -5.5])
    np.testing.assert_allclose(score("quartile", runs, run=2), [0, 0, 0])


def test_gaussian_likeness_agrees_with_a_fit_by_scipy():
    x = np.arange(60.0)
    peak = gaussian(x, 30, 4, 1000) * (1 + 0.03 * np.cos(2.2 * x)).astype(np.float32)
    inside = peak >= 0.05 * peak.max()
    best, _ = optimize.curve_fit(
        lambda x, c, s, h: h * np.exp(-0.5 * ((x - c) / s) ** 2), x[inside], peak[inside], (30, 4, 1000)
    )
    expected = peak[inside].sum() / np.abs(peak - gaussian(x, *best))[inside].sum()
    block = np.where(np.abs(x - 30) < 10, 1000, 0).astype(np.float32)
    likeness = gaussian_likeness(np.stack([peak, block]))
    assert likeness[0, 30] == pytest.approx(expected, rel=0.05)
    assert likeness[1, [5, 30]].tolist() == [0, 1]


def test_gaussian_score_is_the_product_of_its_factors():
    shape = gaussian(np.arange(60.0), 30, 4)
    a, b = group(90 * shape, 110 * shape), group(390 * shape, 410 * shape)
    t = 300 / np.sqrt(200)
    assert score("gaussian", a, b, largest_absrel=450, largest_t=4 * t)[30] == pytest.approx(
        100 * (225 / 450) / 4, rel=1e-3
    )
    assert score("gaussian", b, a)[30] < 0


def test_of_two_equal_changes_the_gaussian_score_prefers_the_one_shaped_like_a_peak():
    x = np.arange(120.0)
    shape = gaussian(x, 30, 4) + (np.abs(x - 90) < 8)
    values = score("gaussian", group(90 * shape, 110 * shape), group(390 * shape, 410 * shape))
    assert values[30] / values[90] == pytest.approx(100, rel=1e-3)


def test_area_score():
    areas = np.array([[10.0, 12, 11, 1, 30, 33, 29, 35], [10, 12, 1, 1, 1, 1, 30, 35]])
    t = area_t(Table(areas, np.ones(2), [np.arange(4), np.arange(4, 8)], np.arange(2), evidence=None))
    assert t[0] == pytest.approx(stats.ttest_ind([30, 33, 29, 35], [10, 12, 11, 0], equal_var=False)[0])
    assert np.isnan(t[1])  # only half of each group has it


def test_trend_filter():
    a, b = group([1, 1, 9], [2, 2, 8], [3, 3, 7]), group([5, 0, 1], [6, 0, 2], [7, 30, 3])
    assert follows_trend([a, b], 2).tolist() == [[True, False, True]]


def test_the_group_that_stands_out():
    assert standing_out([group([9, 1, 5]), group([1, 2, 5]), group([2, 9, 0])]).tolist() == [[0, 2, 2]]


def test_ranking_blanks_its_own_trace_only():
    scores = np.array([[0, 9, 8, 7, 6, 0], [0, -8.5, 0, 0, 0, 0]], np.float32)
    rows, columns = largest_points(scores, np.arange(6) / 10, 0.2, 10)
    assert list(zip(rows, columns, strict=True)) == [(0, 1), (1, 1), (0, 4)]


def plain_likeness(peak):
    x = np.arange(len(peak))
    fitted = np.exp(np.polyval(np.polyfit(x, np.log(peak), 2, w=peak), x))
    return np.sum(peak) / np.abs(peak - fitted).sum()


def test_each_point_gets_the_likeness_of_the_peak_that_it_climbs_to():
    first, second = np.array([6.0, 30, 100, 70, 50, 9]), np.array([20.0, 50, 50, 200, 90, 12])
    brief, hollow = [10, 90, 40, 10], [100, 20, 10, 20, 90]
    trace = np.r_[first, 4, 2, second, 0, 0, brief, 0, hollow].astype(np.float32)
    expected = np.repeat([plain_likeness(first), plain_likeness(second), 0, 1, 0, 1], [8, 6, 2, 4, 1, 5])
    np.testing.assert_allclose(gaussian_likeness(trace[None])[0], expected, rtol=1e-4)
    np.testing.assert_allclose(
        gaussian_likeness(first[None, 1:].astype(np.float32))[0], plain_likeness(first[1:]), rtol=1e-4
    )
