"""The linear model and its moderation, against statsmodels, scipy and stored results of limma."""

from pathlib import Path

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import special, stats

from pherodiff.compare import moderated
from pherodiff.compare.design import Design, indicators
from pherodiff.compare.discoveries import benjamini_hochberg
from pherodiff.compare.linear import Fit, Stratum, fit_linear
from pherodiff.compare.moderated import Prior, fit_prior, fit_priors, moderated_test

LIMMA = sorted(Path(__file__).with_name("limma").glob("*.csv.gz"))


def unmoderated(values, design):
    no_prior = Prior(np.zeros(len(values)), 0.0)
    return moderated_test(fit_linear(values, design), (no_prior, no_prior), np.zeros(len(values)))


def scaled(numbers):
    return ((numbers - numbers.min()) / (np.ptp(numbers) or 1))[:, None]


@pytest.mark.parametrize("runs", [4, 5, 9, 17, 40, 162, 184, 207, 414, 902, 2000])
@pytest.mark.parametrize("seed", range(4))
def test_it_agrees_with_statsmodels(runs, seed):
    rng = np.random.default_rng([runs, seed])
    count = 2 if runs < 9 else rng.integers(2, 5)
    groups = np.sort(
        np.append(np.tile(np.arange(count), 2), rng.choice(count, runs - 2 * count, p=rng.dirichlet([2] * count)))
    )
    allowed_for = [indicators([""] * runs)]  # repeats the constant, as one batch does
    if runs > 9:
        allowed_for += [indicators(rng.integers(0, 2 + runs // 100, runs)), scaled(rng.normal(groups, 2))][: seed % 3]
    design = Design.of_groups(groups.tolist(), allowed_for)
    columns = np.hstack([design.allowed_for, design.tested])
    values = 20 + rng.normal(size=(4, columns.shape[1])) @ columns.T + rng.normal(size=(4, runs))
    values[1:][rng.random((3, runs)) < 0.15 * (runs > 9)] = np.nan

    test = unmoderated(values, design)
    for feature, own in enumerate(values):
        seen = np.isfinite(own)
        independent = [0]
        for column in range(1, columns.shape[1]):  # statsmodels, too, is misled by columns that repeat
            if np.linalg.matrix_rank(columns[seen][:, [*independent, column]], tol=1e-6) > len(independent):
                independent.append(column)
        if independent[1 - count :] != list(range(columns.shape[1]))[1 - count :]:
            assert np.isnan(test.p_value[feature])
            continue
        expected = sm.OLS(own[seen], columns[seen][:, independent]).fit()
        f_test = expected.f_test(np.eye(len(independent))[1 - count :])
        np.testing.assert_allclose(test.effects[feature], expected.params[1 - count :], rtol=1e-7)
        assert (test.f[feature], test.df[feature]) == pytest.approx((f_test.fvalue, expected.df_resid))
        assert test.p_value[feature] == pytest.approx(f_test.pvalue, rel=1e-5)


@pytest.mark.parametrize("path", LIMMA, ids=[path.name.partition(".")[0] for path in LIMMA])
def test_it_agrees_with_limma(path, monkeypatch):
    monkeypatch.setattr(moderated, "_FEATURES_PER_TREND_TERM", 10**6)  # limma's prior was fitted without a trend
    table = np.loadtxt(path, delimiter=",")
    (group, batch, age, subject), values = table[:4, 4:], table[4:, 4:]
    effect, p_value, prior_df, prior_variance = table[4:, :4].T
    design = Design.of_groups(group.tolist(), [indicators(batch.tolist()), scaled(age)], subject.tolist())
    fit = fit_linear(values, design)
    priors = fit_priors(fit, np.ones(len(values), bool))
    test, prior = moderated_test(fit, priors, np.zeros(len(values))), priors[0 if design.is_paired else 1]
    assert (prior.df, prior.variance[0]) == pytest.approx((prior_df[0], prior_variance[0]), rel=1e-3)
    np.testing.assert_allclose(test.effects[:, 0], effect, atol=1e-7)
    np.testing.assert_allclose(test.p_value, p_value, rtol=2e-3)


def test_with_subjects_it_is_the_paired_test():
    a, b = np.array([1.0, 20, 40, 7]), np.array([2.0, 23, 41, 9])
    test = unmoderated(np.hstack([a, b])[None], Design.of_groups("aaaabbbb", subjects="wxyzwxyz"))
    assert (np.sqrt(test.f[0]), test.p_value[0]) == pytest.approx(stats.ttest_rel(b, a)[:2])


def test_nested_subjects_count_once_each():
    values = np.array([[1.0, 2, 6, 4, 9, 8, np.nan, 12, 11, 16]])
    test = unmoderated(values, Design.of_groups("aaaaabbbbb", subjects="pppqrsstuu"))
    assert test.p_value[0] == pytest.approx(stats.ttest_ind([3, 4, 9], [8, 12, 13.5]).pvalue)


def test_a_partly_paired_study_weighs_both_kinds_of_evidence():
    """Pairs: +1 and +3, which is 2 with a variance of 1. The two pairs' means and four single samples give the rest."""
    values = np.array([[0.0, 10, 3, 5, 1, 13, 9, 11]])
    test = unmoderated(values, Design.of_groups("aaaabbbb", subjects="pqrspqtu"))
    correlation = 1 - 1 / (1 + 64.5 / 4 - 5 / 6)  # from the unweighted variance of the subjects' means
    weights = np.array([2 / (1 + correlation)] * 2 + [1] * 4)
    between = sm.WLS([0.5, 11.5, 3, 5, 9, 11], sm.add_constant([0.5, 0.5, 0, 0, 1, 1]), weights).fit()
    precision = between.bse[1] ** -2
    assert test.effects[0, 0] == pytest.approx((2 + 6 * precision) / (1 + precision), rel=1e-3)
    assert 1 < test.df[0] < 5


def test_a_partly_paired_study_agrees_with_a_mixed_model():
    rng = np.random.default_rng(0)
    subjects, groups = np.r_[np.arange(150), np.arange(90, 260)], np.repeat([0, 1], [150, 170])
    values = rng.normal(0, 1, 260)[subjects] + 0.4 * groups + rng.normal(0, 0.7, 320)
    test = unmoderated(values[None], Design.of_groups(groups.tolist(), subjects=subjects.tolist()))
    expected = sm.MixedLM(values, sm.add_constant(groups), subjects).fit()
    assert test.effects[0, 0] == pytest.approx(expected.params[1], abs=0.1 * expected.bse[1])
    assert np.sqrt(test.f[0]) == pytest.approx(expected.tvalues[1], rel=0.04)


def test_one_subject_a_side_has_a_fold_change_but_no_p():
    design = Design.of_groups("aabb", subjects="ppqq")
    test = unmoderated(np.array([[1.0, 2, 5, 6]]), design)
    assert (design.can_test(), test.effects[0, 0], np.isnan(test.p_value[0])) == (False, pytest.approx(4), True)


def test_q_values_agree_with_scipy():
    p = np.random.default_rng(0).uniform(size=50) ** 3
    q = benjamini_hochberg(np.append(p, np.nan))
    np.testing.assert_allclose(q[:-1], stats.false_discovery_control(p))
    assert np.isnan(q[-1])


def test_prior_is_recovered():
    rng = np.random.default_rng(0)
    level = rng.uniform(0, 1, 20_000)
    variance = np.exp(-2 * level) * 8 / rng.chisquare(8, 20_000) * rng.chisquare(6, 20_000) / 6
    prior = fit_prior(variance, np.full(20_000, 6), level)
    assert prior.df == pytest.approx(8, rel=0.1)
    np.testing.assert_allclose(prior.variance, np.exp(-2 * level), rtol=0.1)


def test_p_values_are_uniform_when_nothing_changes():
    rng = np.random.default_rng(0)
    values = rng.normal(size=(5000, 6)) * np.sqrt(5 / rng.chisquare(5, (5000, 1))) + rng.normal(0, 30, (5000, 1))
    fit = fit_linear(values, Design.of_groups("aaabbb"))
    test = moderated_test(fit, fit_priors(fit, np.ones(5000, bool)), np.zeros(5000))
    assert stats.kstest(test.p_value, "uniform").pvalue > 0.01


def test_two_strata_are_weighed_with_satterthwaites_df_and_meiers_allowance():
    """Within: an effect of 2 with variance 1 on 4 df. Between: 6 with variance 3 on 10 df. The shares are ¾ and ¼."""

    def stratum(effect, variance, df):
        return Stratum(
            np.full((1, 1, 1), 2.0), np.array([[2.0 * effect]]), np.array([2.0 * variance * df]), np.array([df])
        )

    no_prior = Prior(np.zeros(1), 0.0)
    test = moderated_test(Fit(stratum(2, 1, 4), stratum(6, 3, 10), np.zeros(1)), (no_prior, no_prior), np.zeros(1))
    widening = 1 + 4 * 0.75 * 0.25 * (1 / 4 + 1 / 10)
    assert (test.effects[0, 0], test.f[0]) == pytest.approx((3, 3**2 / 0.75 / widening))
    assert test.df[0] == pytest.approx(1 / (0.75**2 / 4 + 0.25**2 / 10))


def test_no_variance_is_believed_below_the_noises():
    fit, no_prior = fit_linear(np.array([[1.0, 1, 3, 3]]), Design.of_groups("aabb")), Prior(np.zeros(1), 0.0)
    assert moderated_test(fit, (no_prior, no_prior), np.array([0.25])).f[0] == pytest.approx(4 / 0.25)


def test_features_that_seem_alike_get_no_more_prior_than_their_number_can_show():
    """The spread of log variance has a standard error of √(ψ‴(df ÷ 2) ÷ features)."""
    prior = fit_prior(np.full(20, 2.0), np.full(20, 4), np.arange(20.0))
    assert special.polygamma(1, prior.df / 2) == pytest.approx(np.sqrt(special.polygamma(3, 2) / 20), rel=1e-3)
