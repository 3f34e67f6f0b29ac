"""Calibration curves, against statsmodels and hand calculation."""

import numpy as np
import pytest
import statsmodels.api as sm

from pherodiff.quantify.curves import best_curve, fit_curve

X = np.array([2.0, 4, 10, 20, 40, 100])


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(("weight", "power"), [("1/x", 1), ("1/x2", 2)])
@pytest.mark.parametrize(("model", "powers"), [("factor", [1]), ("line", [0, 1]), ("quadratic", [0, 1, 2])])
def test_fits_agree_with_statsmodels(model, powers, weight, power, seed):
    y = (0.01 + 0.02 * X - 3e-5 * X**2) * np.random.default_rng(seed).lognormal(0, 0.05, len(X))
    curve, expected = fit_curve(X, y, model, weight), sm.WLS(y, X[:, None] ** powers, weights=X**-power).fit()
    assert np.array(curve.coefficients)[powers] == pytest.approx(expected.params, rel=1e-8)
    assert curve.r2 == pytest.approx(expected.rsquared, rel=1e-9)


def test_one_level_gives_the_mean_response_factor():
    curve = best_curve(np.array([10.0, 10]), np.array([0.4, 0.6]), None, None)
    assert (curve.model, curve.concentration(np.array([0.1, 1.0]), 0.02).tolist()) == ("factor", pytest.approx([2, 20]))


def test_a_bend_is_chosen_only_where_there_is_one():
    noise = np.array([1.01, 0.99, 1.02, 0.98, 1.01, 0.99])
    assert best_curve(X, X * noise, None, None).model == "line"
    bent = best_curve(X, (X - 0.003 * X**2) * noise, None, None)
    assert (bent.model, bent.back_calculated(np.array([42.5]))[0]) == ("quadratic", pytest.approx(50, rel=0.02))
    assert best_curve(X[:4], (X - 0.01 * X**2)[:4], None, None).model == "line"


def test_a_model_gives_way_where_the_levels_are_too_few():
    assert [best_curve(X[:levels], X[:levels], "quadratic", None).model for levels in (1, 2, 3)] == [
        "factor",
        "line",
        "quadratic",
    ]


def test_a_response_that_does_not_rise_gives_no_curve():
    assert best_curve(X, 1 / X, None, None) is None
    assert best_curve(X, X - 0.008 * X**2, "quadratic", None) is None  # it turns down at 62


def test_outside_the_calibrants_it_runs_straight():
    curve = fit_curve(X, 1 + X - 0.002 * X**2, "quadratic", "1/x")
    # At 100 it is 81 with a slope of 0.6. At 2 it is 2.992, and halfway from there to the blank is 1.
    assert curve.concentration(np.array([87, (2.992 + 0.2) / 2]), 0.2) == pytest.approx([110, 1])


def test_the_lowest_level_may_be_a_fifth_off():
    curve = fit_curve(X, X, "line", "1/x")
    assert curve.is_off(X, X * [1.19, 1.19, 1.15, 0.84, 1, 1]).tolist() == [False, True, False, True, False, False]
