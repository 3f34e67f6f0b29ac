import numpy as np
import pytest

from pherodiff.quantify.drift import coefficients_of_variation, dispersion_ratios, qc_correction

ORDER = np.arange(1.0, 14)
IS_QC = ORDER % 3 == 1
ONE_BATCH = [""] * 13


def corrected(logs, is_qc=IS_QC, order=ORDER, batches=ONE_BATCH, given=None):
    correction = qc_correction(np.atleast_2d(logs if given is None else given), is_qc, order, batches)
    return np.squeeze(logs + np.log(correction.factors)), correction


def test_drift_is_removed_and_steady_features_are_left_alone():
    logs = np.stack([5 - 0.1 * ORDER, 5 + 0.05 * np.resize([1, 0, 0, -1, 0, 0], 13)])
    (drifting, steady), correction = corrected(logs)
    np.testing.assert_allclose(drifting, 4.3)
    np.testing.assert_allclose(steady, logs[1])
    assert not correction.levelled.any()


def test_a_missing_qc_value_leaves_the_others_in_use():
    logs = 5 - 0.1 * ORDER
    result, correction = corrected(logs, given=np.where(ORDER == 7, np.nan, logs))
    np.testing.assert_allclose(result, 4.3)
    assert correction.detrended.all()


def test_too_few_qc_values_are_not_claimed_as_a_correction():
    logs = 5 - 0.1 * ORDER
    result, correction = corrected(logs, given=np.where(np.isin(ORDER, (4, 7)), np.nan, logs))
    np.testing.assert_allclose(result, logs)
    assert not correction.detrended.any()


@pytest.mark.parametrize("failed", [1, 7, 13])
def test_a_failed_qc_injection_does_not_bend_the_fit(failed):
    logs = 5 - 0.05 * ORDER
    result, _ = corrected(logs, given=logs - 2.0 * (failed == ORDER))
    assert np.ptp(result[3:10]) == pytest.approx(0, abs=1e-9)


def test_each_batch_has_its_own_drift_and_all_get_one_level():
    order, is_qc = np.tile(ORDER, 2), np.tile(IS_QC, 2)
    logs = np.concatenate([5 - 0.1 * ORDER, 6 + 0.05 * ORDER])
    result, correction = corrected(logs, is_qc, order, ["a"] * 13 + ["b"] * 13)
    np.testing.assert_allclose(result, (4.3 + 6.35) / 2)
    assert correction.levelled.all()


def test_batches_are_levelled_without_an_order_and_one_without_qc_is_left_alone():
    logs = np.array([1.0, 1.5, 3, 3.2, 9])
    result, correction = corrected(logs, np.array([1, 0, 1, 0, 0], bool), np.full(5, np.nan), list("aabbc"))
    np.testing.assert_allclose(result, [2, 2.5, 2, 2.2, 9])
    assert (correction.levelled.tolist(), correction.detrended.any()) == ([[True, True, False]], False)


def test_a_step_that_the_qc_scatter_explains_is_not_applied():
    logs = np.array([1.0, 1.2, 1.05, 1.25])
    np.testing.assert_allclose(corrected(logs, np.ones(4, bool), np.full(4, np.nan), list("aabb"))[0], logs)


def test_cv_and_d_ratio():
    qc = np.array([[9.0, 10, 11], [5, np.nan, np.nan]])
    np.testing.assert_allclose(coefficients_of_variation(qc), [0.1, np.nan])
    np.testing.assert_allclose(dispersion_ratios(qc, np.array([[6.0, 10, 14], [1, 2, 3]])), [0.25, np.nan])


def test_a_drift_is_shrunk_by_how_little_it_explains():
    """The line through 0, 0.2, 0.1 and 0.3 rises by 0.08. It explains 0.032, and leaves 0.018 on two df."""
    logs, order = np.array([[0, 0.2, 0.1, 0.3, 7, 7]]), np.array([1, 2, 3, 4, 2.5, 9])
    correction = qc_correction(logs, np.arange(6) < 4, order, [""] * 6)
    expected = (1 - 0.009 / 0.032) * 0.08 * np.array([-1.5, -0.5, 0.5, 1.5, 0, 1.5])
    np.testing.assert_allclose(-np.log(correction.factors[0]), expected, atol=1e-12)


def test_a_step_is_shrunk_by_how_little_it_explains():
    """The levels are 0.1 and 0.5. The steps explain 5 × 0.2², and the scatter is 0.04 on three df."""
    logs = np.array([[0, 0.2, 0.4, 0.5, 0.6]])
    correction = qc_correction(logs, np.ones(5, bool), np.full(5, np.nan), list("aabbb"))
    expected = (1 - 0.04 / 3 / 0.2) * 0.2 * np.array([-1, -1, 1, 1, 1])
    np.testing.assert_allclose(-np.log(correction.factors[0]), expected)


@pytest.mark.parametrize(("qc_runs", "degree"), [(6, 1), (7, 2), (9, 2), (10, 3), (20, 3)])
def test_more_qc_runs_allow_a_higher_degree(qc_runs, degree):
    order = np.arange(qc_runs, dtype=float)
    logs = 0.3 * (order / qc_runs) ** np.array([[degree], [degree + 1]])
    corrected = logs + np.log(qc_correction(logs, np.ones(qc_runs, bool), order, [""] * qc_runs).factors)
    assert (np.ptp(corrected, axis=1) < 1e-9).tolist() == [True, False]


@pytest.mark.parametrize(
    ("scatter", "miss", "has_failed"), [(0.01, 0.42, True), (0.01, 0.39, False), (0.1, 0.67, True), (0.1, 0.62, False)]
)
def test_a_failed_qc_value_is_far_off_both_as_a_ratio_and_in_sd(scatter, miss, has_failed):
    """Four values of ±0.1 predict a fifth to within 0.1 × √(4/3 × 5/4) = 0.129. The other batch is at −10."""
    logs = np.array([[*scatter * np.array([1, -1, 1, -1]), miss, -10, -10]])
    factors = qc_correction(logs, np.ones(7, bool), np.full(7, np.nan), list("aaaaabb")).factors[0]
    assert np.log(factors[-1] / factors[0]) == pytest.approx(10 + (0 if has_failed else miss / 5), abs=0.01)
