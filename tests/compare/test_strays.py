"""Finding strays, and asking whether they side with the groups, on tables small enough to work by hand."""

from math import comb

import numpy as np
import pytest
from scipy import stats

from pherodiff.compare.design import Design
from pherodiff.compare.evidence import weigh_evidence
from pherodiff.compare.presence import Counts, chance_fillings, count_strays, presence_p
from pherodiff.compare.strays import ABSENT, HIGH, LOW, Habits, Logs, screen, study_habits


def groups(each):
    return Design.of_groups("a" * each + "b" * each)


def kinds(values, design, sd=0.2, sd_df=6.0, absence_rate=1e-3):
    return screen(Logs(np.array([values], float)), design, Habits(sd, sd, sd_df, absence_rate)).kind[0].tolist()


@pytest.mark.parametrize(("share", "side", "kind"), [(1.01, 1, HIGH), (0.99, 1, 0), (1.01, -1, LOW), (0.99, -1, 0)])
def test_an_outlier_lies_beyond_the_t_limit_of_the_shrunken_sd(share, side, kind):
    """The median deviation of nine values is 0.2, and is worth 0.4 × 8 df."""
    own_sd = 1.4826 * 0.2 * np.sqrt(9 / 8)
    reach = np.sqrt((6 * 0.5**2 + 3.2 * own_sd**2) / 9.2) * stats.t.isf(0.0005, 9.2)
    values = 12 + side * np.array([-0.3, -0.2, -0.2, -0.1, 0, 0.1, 0.2, 0.2, share * reach])
    assert kinds(values, Design.of_groups("aaaabbbbb"), sd=0.5) == [0] * 8 + [kind]


@pytest.mark.parametrize(("level", "least_sd"), [(12, 0.1), (2, 0.8 / 4)])
def test_no_sd_is_believed_below_a_tenth_or_below_the_noise(level, least_sd):
    reach = least_sd * stats.t.isf(0.0005, 6 + 0.4 * 7)
    assert [kinds([level] * 7 + [level + share * reach], groups(4), sd=0)[-1] for share in (0.99, 1.01)] == [0, HIGH]


@pytest.mark.parametrize(
    ("values", "absence_rate", "expected"),
    [
        ([4.2] * 5 + [0], 1e-3, [0] * 5 + [ABSENT]),  # twice the noise lies 3.2 SD under the others
        ([4.0] * 5 + [0], 1e-3, [0] * 6),
        ([4.0] * 5 + [0], 2e-3, [0] * 5 + [ABSENT]),
        ([12] * 4 + [5.9, 0], 1e-3, [0] * 4 + [ABSENT] * 2),  # a trace counts as absent beside a zero
        ([12] * 4 + [6.1, 0], 1e-3, [0] * 4 + [LOW, ABSENT]),
        ([12] * 5 + [5.9], 1e-3, [0] * 5 + [LOW]),
        ([0] * 6, 0.9, [0] * 6),
    ],
)
def test_a_zero_is_a_stray_if_scatter_cannot_explain_it(values, absence_rate, expected):
    assert kinds(values, groups(3), sd=1, sd_df=1e6, absence_rate=absence_rate) == expected


@pytest.mark.parametrize(("share", "kind"), [(1.01, HIGH), (0.99, 0)])
def test_an_outlier_within_a_subject(share, kind):
    """A pair differs by √2 SD. Five pairs are worth 0.4 × 5 df, and agree exactly but for one."""
    reach = np.sqrt(2) * np.sqrt(6 / 8) * 0.3 * stats.t.isf(0.0005, 8)
    values = np.array([6, 9, 12, 15, 18] * 2) + share * reach * np.eye(10)[7]
    design = Design.of_groups("aaaaabbbbb", subjects=[*range(5)] * 2)
    found = screen(Logs(values[None]), design, Habits(4, 0.3, 6, 1e-3)).kind[0]
    assert (found[7], np.count_nonzero(found)) == (kind, 2 if kind else 0)


def test_a_batch_effect_is_no_outlier_and_hides_none():
    in_batch = np.arange(24) % 4 == 0
    values = 10 + 5 * in_batch + 0.1 * np.sin(np.arange(24)) + 2 * np.eye(24)[1]
    design = Design.of_groups("a" * 12 + "b" * 12, [in_batch[:, None] * 1.0])
    assert kinds(values, design, sd=0.1) == [0, HIGH] + [0] * 22


@pytest.mark.parametrize(("sizes", "pulled"), [((11, 11), 2), ((19, 3), 1), ((9, 10), 0)])
def test_the_outer_tenths_are_pulled_in_where_a_feature_has_strays(sizes, pulled):
    count = sum(sizes) - 1
    deviations = np.linspace(-1, 1, count)
    logs = Logs(np.array([np.r_[10 + deviations, 0], np.r_[10 + deviations, 10]]))
    screened = screen(logs, Design.of_groups("a" * sizes[0] + "b" * sizes[1]), Habits(1, 1, 6, 1e-3))
    expected = deviations.clip(deviations[pulled], deviations[-1 - pulled]) * count / (count - 2 * pulled)
    np.testing.assert_allclose(screened.pulled_in, [np.r_[10 + expected, np.nan], logs.values[1]])


def test_a_studys_habits():
    """Of the 16 clear features that both groups have, 9 values of 64 are absent: surely 9 − 2√9."""
    usual, with_zero = [9.9, 10.1, 9.9, 10.1], [9.9, 10.1, 10, 0]
    values = np.array([usual] * 7 + [with_zero] * 9 + [[0, 0, 9.9, 10.1]] * 2 + [[2, 0, 2, 0]] * 2)
    habits = study_habits(Logs(values), groups(2))
    assert (habits.sd_between, habits.sd_df, habits.absence_rate) == pytest.approx(
        (0.14826 * np.sqrt(3 / 2), 3, 3 / 64), rel=1e-3
    )


def test_counts_take_a_subject_once_and_measure_the_gap():
    design = Design.of_groups("aaaabbb", subjects=[0, 0, 0, 1, 2, 2, 3])
    values, is_stray = np.array([[20, 22, 10, np.nan, 21, 12, 11]]), np.array([[1, 1, 0, 0, 1, 0, 0]], bool)
    counts = count_strays(Logs(values), is_stray, design)
    assert (counts.seen.tolist(), counts.strays.tolist(), counts.size.tolist()) == ([[1, 2]], [[1, 0]], [22])
    assert counts.separation == pytest.approx(10 / np.sqrt(4 / 6))


def counts_of(sizes, *strays, separation=None, size=None):
    rows = len(strays)
    separation, size = (np.ones(rows) if each is None else np.array(each) for each in (separation, size))
    return Counts(np.tile(sizes, (rows, 1)), np.array(strays), size, separation)


def first_p(counts):
    return presence_p(counts, np.ones(len(counts.size), bool))[0]


@pytest.mark.parametrize(
    ("sizes", "strays", "exact", "needed"),
    [
        ((3, 3), (3, 0), 2 / 20, 3),
        ((8, 2), (0, 2), 1 / 45, 2),
        ((8, 8), (4, 0), 2 * comb(8, 4) / comb(16, 4), 4),
        ((12, 4), (6, 0), stats.fisher_exact([[6, 6], [0, 4]]).pvalue, 2),  # two in the small group would do as well
        ((3, 3, 3), (0, 3, 0), 3 / comb(9, 3), 3),  # any of three groups
        ((3, 3, 3, 3), (3, 0, 0, 0), 4 * 1.25 / comb(12, 3), 3),  # one group apart gets 1 ÷ 1.25 of the error
        ((3, 3, 3, 3), (3, 0, 3, 0), 3 * 4 * 1.25 * 2 / comb(12, 6), 3),
    ],
)
def test_among_clean_features_the_exact_p_is_scaled_by_the_chance_of_so_many_strays(sizes, strays, exact, needed):
    counts = counts_of(sizes, strays, *[[0] * len(sizes)] * 40)
    is_filled = any(2 * own > size for own, size in zip(strays, sizes, strict=True))
    rate = 0.5 / (40 * sum(sizes) + 1) if is_filled else (sum(strays) + 0.5) / (41 * sum(sizes) + 1)
    assert first_p(counts) == pytest.approx(exact * stats.binom.sf(needed - 1, sum(sizes), rate), rel=1e-6, abs=0)


@pytest.mark.parametrize(("own_gap", "by_gap"), [(0.5, 1), (2.5, 3 / 5), (9, 1 / 5)])
def test_where_others_had_as_many_strays_it_is_scaled_by_their_share_and_by_its_gap(own_gap, by_gap):
    counts = counts_of((3, 3), (3, 0), *[(2, 1)] * 4, *[(0, 0)] * 35, separation=[own_gap, 1, 2, 3, 4] + [0] * 35)
    assert first_p(counts) == pytest.approx(0.1 * 4 / 0.9 / 40 * by_gap)


def test_a_feature_is_judged_among_those_of_its_size():
    strays, size = [(3, 0), *[(0, 0)] * 49, *[(2, 1)] * 25, *[(0, 0)] * 24, (3, 0)], np.arange(100.0)
    p_values = presence_p(counts_of((3, 3), *strays, size=size), np.ones(100, bool))
    expected = 0.1 * stats.binom.sf(2, 6, 0.5 / (49 * 6 + 1)), 0.1 * 25 / 0.9 / 50
    assert (p_values[0], p_values[-1]) == pytest.approx(expected, rel=1e-6, abs=0)


def test_chance_fillings_by_hand():
    counts = counts_of((2, 3), (2, 0), (1, 0), (0, 1), (0, 0))
    assert chance_fillings(counts, np.ones(4, bool)) == pytest.approx(4 * ((2.5 / 16) ** 2 + (2.5 / 16) ** 3))


def evidence_of(*rows):
    """So few features get no prior, and so Student's test."""
    return weigh_evidence(2 ** np.array(rows), np.ones(len(rows)), groups(len(rows[0]) // 2), np.ones(len(rows), bool))


def test_a_clean_feature_alone_gets_students_t():
    values = [10.0, 10.3, 9.8, 9.1, 9.4, 9.0]
    evidence, expected = evidence_of(values), stats.ttest_ind(values[3:], values[:3])
    assert (evidence.statistic[0], evidence.p_value[0]) == pytest.approx(tuple(expected))


def test_a_stray_that_says_nothing_costs_the_core_three_tenths_of_the_error():
    values = [10.0, 10.3, 9.8, 10.1, 9.1, 9.4, 9.0, 0]
    evidence, of_core = evidence_of(values), stats.ttest_ind(values[4:7], values[:4]).pvalue
    assert (evidence.p_value[0], evidence.log2_fold_change[0]) == pytest.approx((of_core / 0.7, 27.5 / 3 - 10.05))
    assert evidence.statistic[0] == pytest.approx(-stats.t.isf(of_core / 0.7 / 2, 5))


def test_core_and_strays_that_agree_are_combined_by_fishers_method():
    """With 5 zeros in 16, five or more strays are so likely that the exact p hardly shrinks."""
    values = np.r_[10 + 0.3 * np.sin(np.arange(8)), 9.6, 9.8, 9.5, [0] * 5]
    of_core = stats.ttest_ind(values[8:11], values[:8]).pvalue
    exact = stats.fisher_exact([[0, 8], [5, 3]]).pvalue * stats.binom.sf(4, 16, 0.5)
    of_strays = max(exact, stats.ttest_ind(values[8:], values[:8]).pvalue)
    together = stats.combine_pvalues([of_core, of_strays]).pvalue
    assert evidence_of(values).p_value[0] == pytest.approx(min(of_core / 0.7, 2 * together / 0.3))
    assert 2 * together / 0.3 < of_core / 0.7


def test_the_samples_that_break_a_pattern_are_pivotal():
    def pivotal(batches):
        design = Design.of_groups("aaaaaabbbbbb", [np.array([[float(each)] for each in batches])])
        return np.flatnonzero(design.pivotal()).tolist()

    assert [pivotal(each) for each in ("000001011111", "000011001111", "000111000111")] == [[5, 6], [], []]
