import numpy as np
import pytest
from scipy import stats

from pherodiff.compare.evidence import weigh_evidence
from pherodiff.compare.moderated import benjamini_hochberg, fit_prior, moderated_test


def test_q_values_agree_with_scipy():
    p = np.random.default_rng(0).uniform(size=50) ** 3
    q = benjamini_hochberg(np.append(p, np.nan))
    np.testing.assert_allclose(q[:-1], stats.false_discovery_control(p))
    assert np.isnan(q[-1])


def test_without_other_features_it_is_the_ordinary_test():
    a, b, c = np.array([[1.0, 2, 4]]), np.array([[5.0, 7, 6, np.nan, 9]]), np.array([[2.0, 3]])
    t = stats.ttest_ind(b[0], a[0], nan_policy="omit")
    f = stats.f_oneway(a[0], b[0], c[0], nan_policy="omit")
    for result, expected in ((moderated_test([a, b]), t), (moderated_test([a, b, c]), f)):
        assert (result.statistic[0], result.p_value[0]) == pytest.approx(
            (expected.statistic, expected.pvalue)
        )


def test_prior_is_recovered():
    rng = np.random.default_rng(0)
    level = rng.uniform(0, 1, 20_000)
    prior = np.exp(-2 * level)
    variance = prior * 8 / rng.chisquare(8, 20_000) * rng.chisquare(6, 20_000) / 6
    fitted, df = fit_prior(variance, np.full(20_000, 6), level)
    assert df == pytest.approx(8, rel=0.1)
    np.testing.assert_allclose(fitted, prior, rtol=0.1)


def test_p_values_are_uniform_when_nothing_changes():
    rng = np.random.default_rng(0)
    values = rng.normal(size=(5000, 6)) * np.sqrt(5 / rng.chisquare(5, (5000, 1))) + rng.normal(
        0, 30, (5000, 1)
    )
    assert stats.kstest(moderated_test([values[:, :3], values[:, 3:]]).p_value, "uniform").pvalue > 0.01


def test_fold_changes_stop_at_the_noise():
    areas = np.array([[10.0, 40, 80, 80], [0, -3, 64, 64]])
    evidence = weigh_evidence(areas, np.array([1.0, 2]), [np.array([0, 1]), np.array([2, 3])], np.array([0]))
    np.testing.assert_allclose(evidence.log2_fold_change, [2, 5])
    assert np.isfinite(evidence.q_value).tolist() == [True, False]
