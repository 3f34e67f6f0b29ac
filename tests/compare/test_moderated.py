import numpy as np
import pytest
from scipy import stats

from pherodiff.compare.evidence import weigh_evidence
from pherodiff.compare.linear import fit_groups
from pherodiff.compare.moderated import benjamini_hochberg, fit_prior, moderated_test


def result_of(*groups, factors=()):
    labels = [index for index, group in enumerate(groups) for _ in group.T]
    return moderated_test(
        fit_groups(np.hstack(groups), labels, factors), np.arange(len(groups[0])), np.zeros(len(groups[0]))
    )


def test_with_subjects_it_is_the_paired_test():
    a, b = np.array([[1.0, 20, 40, 7]]), np.array([[2.0, 23, 41, 9]])
    statistic, p_value = result_of(a, b, factors=[list("wxyzwxyz")])
    assert (statistic[0], p_value[0]) == pytest.approx(stats.ttest_rel(b[0], a[0])[:2])


def test_q_values_agree_with_scipy():
    p = np.random.default_rng(0).uniform(size=50) ** 3
    q = benjamini_hochberg(np.append(p, np.nan))
    np.testing.assert_allclose(q[:-1], stats.false_discovery_control(p))
    assert np.isnan(q[-1])


def test_without_other_features_it_is_the_ordinary_test():
    a, b, c = np.array([[1.0, 2, 4]]), np.array([[5.0, 7, 6, np.nan, 9]]), np.array([[2.0, 3]])
    t = stats.ttest_ind(b[0], a[0], nan_policy="omit")
    f = stats.f_oneway(a[0], b[0], c[0], nan_policy="omit")
    for result, expected in ((result_of(a, b), t), (result_of(a, b, c), f)):
        assert np.ravel(result) == pytest.approx((expected.statistic, expected.pvalue))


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
    values = rng.normal(size=(5000, 6)) * np.sqrt(5 / rng.chisquare(5, (5000, 1))) + rng.normal(0, 30, (5000, 1))
    assert stats.kstest(result_of(values[:, :3], values[:, 3:])[1], "uniform").pvalue > 0.01


def test_fold_changes_stop_at_the_noise():
    areas = np.array([[10.0, 40, 80, 80], [0, -3, 64, 64]])
    evidence = weigh_evidence(areas, np.array([1.0, 2]), [np.array([0, 1]), np.array([2, 3])], np.array([0]))
    np.testing.assert_allclose(evidence.log2_fold_change, [2, 5])
    assert np.isfinite(evidence.q_value).tolist() == [True, False]
