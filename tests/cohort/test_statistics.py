import numpy as np
import pandas as pd
import pytest
import scikit_posthocs
import statsmodels.api as sm
from scipy import stats
from sklearn.decomposition import PCA
from sklearn.metrics import roc_auc_score

from pherodiff.cohort import rank_tests
from pherodiff.cohort.classifier import Model, select_model, train_classifier
from pherodiff.cohort.logistic import fit_logistic
from pherodiff.cohort.patterns import cluster_order, principal_components, scaled
from pherodiff.errors import PherodiffError


@pytest.fixture(params=[(5, 7, 4), (30, 12, 9)])
def groups(request):
    """The later features have many ties, and one has a missing value."""
    rng = np.random.default_rng(1)
    made = [rng.normal(shift, 1, (8, size)) for shift, size in enumerate(request.param)]
    for group in made:
        group[4:] = group[4:].round()
    made[1][2, 0] = np.nan
    return made


def by_feature(groups):
    return [[values[np.isfinite(values)] for values in rows] for rows in zip(*groups, strict=True)]


def test_rank_tests_agree_with_scipy(groups):
    rows = by_feature(groups)
    assert rank_tests.mann_whitney_p(*groups[:2]) == pytest.approx(
        [stats.mannwhitneyu(a, b).pvalue for a, b, _ in rows]
    )
    assert rank_tests.kruskal_wallis_p(*groups) == pytest.approx([stats.kruskal(*row).pvalue for row in rows])
    expected = [roc_auc_score([0] * len(a) + [1] * len(b), [*a, *b]) for a, b, _ in rows]
    assert rank_tests.auc(*groups[:2]) == pytest.approx(expected)


def test_steel_dwass_agrees_with_scikit_posthocs(groups):
    tables = [
        scikit_posthocs.posthoc_dscf(
            pd.DataFrame([(value, index) for index, own in enumerate(row) for value in own], columns=["v", "g"]),
            "v",
            "g",
        ).to_numpy()
        for row in by_feature(groups)
    ]
    for first, second in ((0, 1), (0, 2), (1, 2)):
        found = rank_tests.steel_dwass_p(groups[first], groups[second], 3)
        assert found == pytest.approx([table[first, second] for table in tables], rel=1e-4)


def test_a_constant_or_absent_feature_has_no_test():
    same, absent = np.ones((1, 4)), np.full((1, 4), np.nan)
    assert np.isnan([rank_tests.kruskal_wallis_p(same, same), rank_tests.mann_whitney_p(same, absent)]).all()
    assert rank_tests.auc(same, same) == 0.5


def test_pca_agrees_with_scikit_learn():
    logs = np.random.default_rng(1).normal(0, np.arange(1, 31)[:, None], (30, 12))
    expected = PCA(5).fit(standard := stats.zscore(logs.T, ddof=1))
    found = principal_components(logs, "unit")
    np.testing.assert_allclose(found.explained, expected.explained_variance_ratio_)
    np.testing.assert_allclose(np.abs(found.loadings), np.abs(expected.components_.T), atol=1e-9)
    np.testing.assert_allclose(np.abs(found.scores), np.abs(expected.transform(standard)), atol=1e-9)


def test_alike_rows_end_up_together():
    assert abs(np.diff(np.argsort(cluster_order(np.array([[0.0], [10], [0.1], [10.1]])))[[0, 2]])) == 1


def test_logistic_regression_and_elimination_agree_with_statsmodels():
    rng = np.random.default_rng(2)
    values = rng.normal(10, 2, (6, 120))
    is_case = rng.random(120) < 1 / (1 + np.exp(values[1] - values[4]))
    kept = list(range(6))
    while (expected := sm.Logit(is_case, sm.add_constant(values[kept].T)).fit(disp=0)).pvalues[1:].max() > 0.1:
        del kept[np.argmax(expected.pvalues[1:])]
    model = select_model(values, is_case, 10, 0.1)
    order = np.argsort(model.features)
    assert (model.features[order].tolist(), model.separated) == (kept, False)
    np.testing.assert_allclose([model.intercept, *model.coefficients[order]], expected.params, rtol=1e-5)
    np.testing.assert_allclose(model.p_values[order], expected.pvalues[1:], rtol=1e-4)


@pytest.mark.parametrize(("cases_at_0", "odds_ratio"), [(0, 5.5 * 5.5 / 0.25), (2, 5.5 / 0.5 * 3.5 / 2.5)])
def test_separation_gives_firths_estimate(cases_at_0, odds_ratio):
    """For a two-by-two table, that is the odds ratio with a half added to each cell."""
    fit = fit_logistic(np.repeat([[0.0], [1.0]], 5, axis=0), np.arange(10) >= 5 - cases_at_0)
    assert (fit.separated, fit.coefficients[1]) == (True, pytest.approx(np.log(odds_ratio), rel=1e-4))


def test_shuffled_labels_cross_validate_to_chance():
    rng, is_case = np.random.default_rng(3), np.arange(40) < 16
    values = rng.normal(0, 1, (400, 40)) + 2 * is_case * (np.arange(400) < 5)[:, None]
    shuffled = [train_classifier(values, rng.permutation(is_case), [""] * 40, 10, 10, 0.1) for _ in range(20)]
    assert 0.4 < np.mean([each.validated.auc for each in shuffled]) < 0.6
    assert np.mean([each.fitted.auc for each in shuffled]) > 0.8  # what selecting outside the folds would report
    assert train_classifier(values, is_case, [""] * 40, 10, 10, 0.1).validated.auc > 0.85


def test_a_subjects_runs_never_vouch_for_each_other():
    rng, is_case, subjects = np.random.default_rng(4), np.arange(60) < 30, [str(run // 5) for run in range(60)]
    studies = [np.repeat(rng.normal(0, 1, (300, 12)), 5, axis=1) for _ in range(8)]
    assert np.mean([train_classifier(each, is_case, subjects, 10, 3, 0.1).validated.auc for each in studies]) < 0.7
    with pytest.raises(PherodiffError, match="at least 3 independent samples"):
        train_classifier(studies[0][:, 20:40], is_case[20:40], subjects[20:40], 10, 3, 0.1)
    with pytest.raises(PherodiffError, match="at least 3 independent samples"):
        train_classifier(studies[0][:, 20:], is_case[20:], subjects[20:], 10, 3, 0.1)


@pytest.mark.parametrize(
    ("cases", "controls", "most", "kept"), [(9, 40, 10, 3), (40, 8, 10, 2), (2, 9, 10, 1), (30, 30, 4, 4)]
)
def test_a_model_has_at_most_one_feature_for_three_of_the_smaller_group(cases, controls, most, kept):
    is_case = np.arange(cases + controls) < cases
    values = np.random.default_rng(0).normal(size=(30, len(is_case)))
    strengths = np.array([abs(roc_auc_score(is_case, row) - 0.5) for row in values])
    strongest = np.argsort(-strengths)
    model = select_model(np.vstack([values, 3 * values[strongest[0]] + 5]), is_case, most, elimination_p=1)
    assert len(model.features) == kept
    assert np.append(strengths, strengths.max())[model.features[0]] == pytest.approx(strengths.max())
    assert not {strongest[0], 30} <= set(model.features)  # a feature and its copy


def test_a_models_log_odds():
    model = Model(np.array([2, 0]), 1.0, np.array([0.5, -2]), np.zeros(2), False)
    assert model.log_odds(np.array([[1.0, 0], [9, 9], [4, 6]])).tolist() == [1, 4]


def test_each_scaling():
    logs = np.array([[0, 4, 8], [1, np.nan, 1]])
    assert [scaled(logs, each)[:, 2].tolist() for each in ("unit", "pareto", "none")] == [[1, 0], [2, 0], [4, 0]]
