"""The default test, on simulated feature tables."""

import numpy as np
import pytest
from scipy import stats

from builders import project_of
from pherodiff.compare.design import Design
from pherodiff.compare.evidence import weigh_evidence
from pherodiff.compare.markers import weigh_markers
from pherodiff.compare.presence import Counts, presence_p
from pherodiff.project.study_design import study_design
from pherodiff.results.analysis import by_sample
from pherodiff.simulate.tables import TABLE_DESIGNS, Hardships, TableDesign, simulate_table, two_groups

ZEROS = Hardships(absent_share=0.1)


def weigher(design):
    project = project_of(design.runs, design.comparison)
    study = study_design(project, project.comparisons[0])
    return lambda areas: weigh_evidence(
        by_sample(areas, study.samples), np.ones(len(areas)), study.design, np.ones(len(areas), bool)
    )


def changes(size, changed=30, features=300):
    return np.pad(np.resize([size, -size], changed), (0, features - changed)).astype(float)


def table(design, log2_changes, hardships=Hardships(), seed=0):  # noqa: B008
    return simulate_table(design, log2_changes, hardships, np.random.default_rng(seed))


def clean_areas(samples, features=200):
    return 1000 * 2 ** np.random.default_rng(0).normal(0, 0.25, (features, samples))


@pytest.mark.parametrize("name", TABLE_DESIGNS)
def test_null_studies_have_few_small_p_values(name):
    """benchmarks/designs.py counts the studies with any call. This looks at the same tail, in less time."""
    design, hardships = TABLE_DESIGNS[name], (Hardships(), ZEROS, Hardships(0.1, 0.02, 0.05))
    hardships = hardships[:2] if name == "2 against 2" else hardships  # there, outliers get a warning instead
    weigh = weigher(design)
    p_values = np.concatenate(
        [weigh(table(design, np.zeros(1000), each, seed)).p_value for seed, each in enumerate(hardships * 3)]
    )
    assert 0.02 < np.mean(p_values <= 0.05) < 0.062
    assert np.mean(p_values <= 0.002) < 0.0035


@pytest.mark.parametrize("hardships", [Hardships(), ZEROS], ids=["clean", "zeros"])
@pytest.mark.parametrize("name", TABLE_DESIGNS)
def test_every_design_finds_large_changes_at_their_true_size(name, hardships):
    design, true = TABLE_DESIGNS[name], changes(3)
    areas = table(design, true, hardships)
    evidence = weigher(design)(areas)
    clear = np.flatnonzero(np.median(areas[:30], axis=1) > 100)
    if name == "2 against 2":  # a zero would leave a group with one sample
        clear = clear[(areas[clear] > 5).all(axis=1)]
    assert np.mean(evidence.q_value[clear] <= 0.05) > (0.75 if hardships.absent_share else 0.9)
    assert np.median(np.abs(evidence.log2_fold_change - true)[clear]) < 0.35
    assert (evidence.q_value[30:] <= 0.05).sum() <= 5


@pytest.mark.parametrize("side", [81, 207, 451])
def test_a_fold_change_is_right_at_any_size(side):
    areas = clean_areas(2 * side, 12)
    areas[0, side:] *= 3
    evidence = weigher(two_groups(side, side))(areas)
    logs = np.log2(areas)
    np.testing.assert_allclose(evidence.log2_fold_change, logs[:, side:].mean(1) - logs[:, :side].mean(1), atol=0.02)
    assert np.flatnonzero(evidence.q_value <= 0.001).tolist() == [0]


@pytest.mark.parametrize("hardships", [ZEROS, Hardships(outlier_share=0.05)], ids=["zeros", "outliers"])
@pytest.mark.parametrize("sizes", [(15, 15), (87, 11), (87, 69)])
def test_it_is_as_strong_as_a_rank_test(sizes, hardships):
    design = two_groups(*sizes)
    areas = table(design, changes(1.3 * np.sqrt(1 / sizes[0] + 1 / sizes[1]), 100, 1000), hardships)
    by_ranks = stats.false_discovery_control(stats.mannwhitneyu(*np.hsplit(areas, [sizes[0]]), axis=1).pvalue)
    assert (weigher(design)(areas).q_value[:100] <= 0.05).sum() >= (by_ranks[:100] <= 0.05).sum() > 15


@pytest.mark.parametrize("sizes", [(2, 2), (3, 3), (8, 2), (6, 6), (87, 11)])
def test_a_compound_that_is_absent_from_one_group_is_found(sizes):
    areas = clean_areas(sum(sizes))
    areas[0, : sizes[0]], areas[1, sizes[0] :] = 0, 0
    evidence = weigher(two_groups(*sizes))(areas)
    assert (evidence.q_value[:2] < 0.01).all()
    assert evidence.by_presence[:2].all()
    np.testing.assert_allclose(evidence.log2_fold_change[:2], np.log2(1000) * np.array([1, -1]), atol=0.4)


def test_absence_from_half_of_the_groups_is_found():
    areas = clean_areas(8)
    areas[0, 2:6] = 0
    assert weigh_evidence(areas, np.ones(200), Design.of_groups("aabbccdd"), np.ones(200, bool)).q_value[0] < 0.01


def test_three_zeros_are_no_finding_where_zeros_are_common():
    areas = clean_areas(6)
    areas[np.random.default_rng(1).random(areas.shape) < 0.3] = 0
    areas[0] = [0, 0, 0, 900, 1000, 1100]
    assert weigher(two_groups(3, 3))(areas).q_value[0] > 0.2


def test_a_small_group_that_is_far_off_is_found_among_zeros_and_outliers():
    areas = clean_areas(65)
    areas[0, 60:] *= 8
    areas[0, :7], areas[0, 7:14], areas[0, 60] = 0, 90, 0
    evidence = weigher(two_groups(60, 5))(areas)
    assert (evidence.log2_fold_change[0], evidence.q_value[0] < 0.01) == (pytest.approx(3, abs=0.3), True)


@pytest.mark.parametrize("odd", [0.0, 1e6])
def test_a_few_strays_rule_neither_the_fold_change_nor_the_test(odd):
    areas = clean_areas(12)
    areas[0] = [900, 1000, 1100, 950, 1050, 1000, 2000, 1800, 2200, 1900, 2100, odd]
    evidence = weigher(two_groups(6, 6))(areas)
    assert evidence.log2_fold_change[0] == pytest.approx(1, abs=0.01)
    assert (evidence.q_value[0] < 0.001, evidence.left_out[0].tolist()) == (True, [0, 1])


def test_an_outlier_within_a_subject_is_seen_among_large_differences_between_subjects():
    subjects = 2 ** np.random.default_rng(1).normal(3, 2, (200, 8))
    areas = clean_areas(16) * np.tile(subjects, 2)
    areas[0, 8:] *= 2
    areas[0, 3] *= 100
    design = Design.of_groups("a" * 8 + "b" * 8, subjects=[*range(8)] * 2)
    evidence = weigh_evidence(areas, np.ones(200), design, np.ones(200, bool))
    of_other_pairs = np.delete(np.log2(areas[0, 8:] / areas[0, :8]), 3).mean()
    assert (evidence.log2_fold_change[0], evidence.q_value[0] < 0.01) == (pytest.approx(of_other_pairs, abs=0.02), True)


def test_outliers_that_could_fill_a_group_are_counted():
    def expected(design, hardships):
        return weigher(design)(table(design, np.zeros(400), hardships)).chance_fillings

    odd = Hardships(outlier_share=0.05)
    assert (
        expected(two_groups(2, 2), odd) > 0.1 > max(expected(two_groups(2, 2), ZEROS), expected(two_groups(6, 6), odd))
    )


def test_the_exact_test_is_fishers_where_every_feature_could_do_as_well():
    strays = np.array([[2, 9], *[[8, 3]] * 10])
    counts = Counts(np.tile([30, 12], (11, 1)), strays, np.ones(11), np.ones(11))
    assert presence_p(counts, np.ones(11, bool))[0] == pytest.approx(
        stats.fisher_exact([[2, 28], [9, 3]]).pvalue * 10 / 11, rel=0.01
    )


def test_fold_changes_stop_at_the_noise():
    areas = np.array([[10.0, 40, 80, 80], [0, -3, 64, 64]])
    evidence = weigh_evidence(areas, np.array([1.0, 2]), Design.of_groups("aabb"), np.array([True, False]))
    np.testing.assert_allclose(evidence.log2_fold_change, [2, 5])
    assert np.isfinite(evidence.q_value).tolist() == [True, False]


def test_a_feature_that_most_of_a_group_did_not_record_has_no_test():
    areas = clean_areas(8)
    areas[0, :3], areas[1, :2], areas[2] = np.nan, np.nan, np.nan
    assert np.isfinite(weigher(two_groups(4, 4))(areas).p_value[:3]).tolist() == [False, True, False]


def test_a_repeat_injection_adds_no_evidence():
    once = two_groups(3, 3)
    areas = table(once, changes(1), ZEROS)
    thrice = TableDesign([{"group": run["group"], "sample": run["file"]} for run in once.runs for _ in range(3)])
    np.testing.assert_allclose(weigher(thrice)(np.repeat(areas, 3, axis=1)).p_value, weigher(once)(areas).p_value)


def test_blocks_of_features_give_the_same_result_as_one(monkeypatch):
    design = TABLE_DESIGNS["partly paired"]
    areas = table(design, changes(1), ZEROS)
    whole = weigher(design)(areas)
    monkeypatch.setattr("pherodiff.compare.evidence._VALUES_AT_ONCE", 20 * 160)
    assert np.median(np.abs(np.log(weigher(design)(areas).p_value / whole.p_value))) < 0.02


@pytest.mark.parametrize("seed", range(5))
def test_adjusting_for_age_removes_the_compounds_that_follow_age(seed):
    """The treated are 15 years older. 25 compounds double or halve, and 50 others double in 20 years."""
    rng, groups = np.random.default_rng(seed), np.repeat([0, 1], 15)
    ages = (rng.normal(45, 8, 30) + 15 * groups).round()
    logs = rng.normal(12, 2, (300, 1)) + rng.normal(0, 0.3, (300, 30)) + np.outer(changes(1, 25), groups)
    logs[25:75] += (ages - 50) / 20
    runs = [
        {"group": "ct"[group], "covariates": {"age": age}} for group, age in zip(groups, ages.tolist(), strict=True)
    ]
    plain, adjusted = (
        weigher(TableDesign(runs, {"groups": ["c", "t"], "adjust_for": names}))(2**logs).q_value <= 0.05
        for names in ([], ["age"])
    )
    assert plain[25:75].sum() > 35
    assert (adjusted[:25].sum() >= 23, adjusted[25:].sum() <= 3) == (True, True)


def test_a_marker_differs_from_every_other_group_in_one_direction():
    means = np.array([[0, 0, 3], [0, 3, 3], [0, 3, 6], [0, 0, 0], [0, 0, 3]])
    pairs = {}
    for first, second in ((0, 1), (0, 2), (1, 2)):
        change = means[:, second] - means[:, first]
        pairs[first, second] = change, np.where(change == 0, 0.9, 0.001 * (1 + first))
    pairs[1, 2][1][4] = np.nan
    markers = weigh_markers(pairs, 3).markers()
    assert (markers.group.tolist(), markers.direction.tolist()) == ([2, 0, 0, -1, -1], [1, -1, -1, 0, 0])
    assert markers.q_value[0] == pytest.approx(2 * 0.002 * 5 / 3)


@pytest.mark.parametrize("change", [1.5, 3, 5])
@pytest.mark.parametrize(
    "batches",
    [("11112", "12222"), ("1111133", "2222233"), ("1" * 18 + "22", "11" + "2" * 18), ("1" * 20, "1" + "2" * 19)],
    ids=["one each", "a third batch", "two of twenty", "one of twenty"],
)
def test_a_lopsided_batch_hides_no_large_change(batches, change):
    groups = zip(("control", "treated"), batches, strict=True)
    runs = [{"group": group, "batch": batch} for group, own in groups for batch in own]
    is_treated = np.array([run["group"] == "treated" for run in runs])
    areas = clean_areas(len(runs))
    areas[:20, is_treated] *= 2**change
    columns = np.column_stack([is_treated, *([run["batch"] == batch for run in runs] for batch in "123")])
    least_squares = np.linalg.lstsq(columns.astype(float), np.log2(areas[:20]).T)[0][0]
    evidence = weigher(TableDesign(runs))(areas)
    is_whole = ~evidence.left_out[:20].any(axis=1)
    assert is_whole.sum() >= 15
    np.testing.assert_allclose(evidence.log2_fold_change[:20][is_whole], least_squares[is_whole])
    np.testing.assert_allclose(evidence.log2_fold_change[:20], change, atol=0.9)  # 3 SE, with one pivotal sample
    assert evidence.p_value[:20].max() < 0.01


def test_a_group_of_one_that_is_far_off_does_not_stop_the_test():
    areas = clean_areas(13)
    areas[0, :6], areas[0, 12] = 0, 8000
    evidence = weigh_evidence(areas, np.ones(200), Design.of_groups("aaaaaabbbbbbc"), np.ones(200, bool))
    assert (evidence.log2_fold_change[0], evidence.q_value[0] < 0.01) == (pytest.approx(np.log2(8000)), True)


def test_a_group_that_moves_in_two_directions_is_marked():
    areas = clean_areas(40)
    areas[:4, 20:] *= np.array([[0.7], [1.5], [1.5], [1]])
    areas[[0, 2, 3], 20:26], areas[1, 20:26] = 16_000, 0
    assert np.flatnonzero(weigher(two_groups(20, 20))(areas).has_two_directions).tolist() == [0, 1]
