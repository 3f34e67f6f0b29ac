"""Edits against the areas that the simulated peaks are known to have."""

import numpy as np
import openpyxl
import pytest

import pherodiff
from builders import analyse, with_runs_changed, with_setting
from pherodiff.errors import PherodiffError
from pherodiff.project import review
from pherodiff.project.review import Edit, review_path
from pherodiff.results import editing
from pherodiff.results.anchoring import anchor_of, find_feature
from reviewing import ADDUCT, AREA_PER_HEIGHT, ISOLEUCINE, LEUCINE, MAIN, edit, feature_of, runs_of_three_groups
from small_studies import FWHM_MIN, Substance, changed, mixture, project_with, recordings


def true_areas(*substances):
    return np.array(
        [sum(each.height * each.amount(run) * AREA_PER_HEIGHT for each in substances) for run in runs_of_three_groups()]
    )


def row_of(project, feature):
    rows = pherodiff.open_project(project.path).run().differences("treated")
    return next((row for row in rows if row["feature"] == feature + 1), None)


def first_half(analysis, run=None):
    feature = feature_of(analysis, MAIN)
    at_min = analysis.features.time_min[feature] if run is None else analysis.peaks.apex_min[feature, run]
    return editing.limits_edit(analysis, feature, None, float(at_min), run)


def merged(analysis):
    return editing.pair_edit(analysis, review.MERGE, feature_of(analysis, ISOLEUCINE), feature_of(analysis, LEUCINE))


def test_limits_for_all_runs(project):
    analysis = edit(project, first_half)
    feature = feature_of(analysis, MAIN)
    np.testing.assert_allclose(analysis.areas[feature], true_areas(MAIN) / 2, rtol=0.07)
    assert row_of(project, feature)["flags"] == "edited"


def test_limits_for_one_run_stay_with_its_file(project):
    before = analyse(project).areas
    analysis = edit(project, lambda analysis: first_half(analysis, 1))
    expected = np.zeros(before.shape, bool)
    expected[feature_of(analysis, MAIN), 1] = True
    assert ((analysis.areas != before) == expected).all()
    project = with_runs_changed(project, {1: {"name": "control2"}, 0: {"name": "control3"}})
    project = with_setting(with_setting(project, "align", reference="treated9"), "quantify", signal_to_noise=8)
    analysis = analyse(project)
    shares = analysis.areas[feature_of(analysis, MAIN)] / true_areas(MAIN)
    np.testing.assert_allclose(shares, [1, 0.5, *[1] * 8], atol=0.05)
    peaks = pherodiff.open_project(project.path).results().peaks()
    assert [(round(row["mz"], 1), row["run"]) for row in peaks if row["edited"]] == [(600.3, "control2")]


def test_limits_that_do_not_move_change_no_area(project):
    before = analyse(project)
    feature = feature_of(before, LEUCINE)
    start_min, areas = float(before.peaks.start_min[feature, 4]), before.areas
    after = edit(project, lambda analysis: editing.limits_edit(analysis, feature, start_min, None, 4))
    np.testing.assert_allclose(after.areas, areas, rtol=1e-3)


def test_merging_adds_the_isomers_up_and_splitting_parts_them_again(project):
    count = len(analyse(project).features)
    analysis = edit(project, merged)
    both = feature_of(analysis, LEUCINE, 0.2)
    assert len(analysis.features) == count - 1
    np.testing.assert_allclose(analysis.areas[both], true_areas(ISOLEUCINE, LEUCINE), rtol=0.04)
    assert row_of(project, both)["log2_fold_change"] == pytest.approx(np.log2(4 / 3), abs=0.06)
    analysis = edit(
        project, lambda analysis: editing.split_edit(analysis, both, editing.likely_cut_min(analysis, both))
    )
    for each in (ISOLEUCINE, LEUCINE):
        np.testing.assert_allclose(analysis.areas[feature_of(analysis, each)], true_areas(each), rtol=0.05)
        assert row_of(project, feature_of(analysis, each))["log2_fold_change"] == pytest.approx(
            np.log2(each.fold), abs=0.08
        )


def test_the_halves_of_a_peak_split_at_its_apex_can_be_told_apart(project):
    main = feature_of(analysis := analyse(project), MAIN)
    analysis = edit(project, lambda _: editing.split_edit(analysis, main, analysis.features.time_min[main]))
    found = [find_feature(analysis, analysis.features, anchor_of(analysis, half))[0] for half in (main, main + 1)]
    assert found == [main, main + 1]


def test_an_added_peak_gets_a_row(project):
    def second_half(analysis):
        feature = feature_of(analysis, MAIN)
        start_min = float(analysis.features.end_min[feature])
        return editing.add_edit(analysis, int(analysis.features.channel[feature]), start_min, start_min + 2 * FWHM_MIN)

    edit(project, first_half)
    analysis = edit(project, second_half)
    first, second = np.flatnonzero(np.abs(analysis.mz - MAIN.mz) < 0.005)
    np.testing.assert_allclose(analysis.areas[first] + analysis.areas[second], true_areas(MAIN), rtol=0.04)
    row = row_of(project, second)
    assert (row["log2_fold_change"], row["q_value"] < 0.01) == (pytest.approx(2, abs=0.15), True)
    assert analysis.quantified.families.parent[feature_of(analysis, ADDUCT)] == first


def test_unfolding_folding_and_naming(project):
    analysis = edit(project, lambda analysis: Edit(review.UNFOLD, anchor_of(analysis, feature_of(analysis, ADDUCT))))
    main, adduct = feature_of(analysis, MAIN), feature_of(analysis, ADDUCT)
    assert [row_of(project, each)["ions"] for each in (main, adduct)] == [2, 1]
    edit(project, lambda analysis: editing.pair_edit(analysis, review.FOLD, main, adduct))
    edit(project, lambda analysis: Edit(review.NAME, anchor_of(analysis, adduct), name="=Mine"))
    assert (row_of(project, main), row_of(project, adduct)["ions"], row_of(project, adduct)["name"]) == (
        None,
        3,
        "=Mine",
    )


def test_an_ion_folded_under_a_stranger_takes_its_family_along(project):
    rows = len(pherodiff.open_project(project.path).run().differences("treated"))
    edit(
        project,
        lambda analysis: editing.pair_edit(
            analysis, review.FOLD, feature_of(analysis, MAIN), feature_of(analysis, LEUCINE)
        ),
    )
    assert len(pherodiff.open_project(project.path).run().differences("treated")) == rows - 1


def test_limits_that_take_in_a_neighbour(project):
    analysis = analyse(project)
    first, second = feature_of(analysis, ISOLEUCINE), feature_of(analysis, LEUCINE)
    start_min = float(analysis.features.start_min[first])
    with pytest.raises(PherodiffError, match="merge the two"):
        editing.check_edit(analysis, editing.limits_edit(analysis, second, start_min, None))
    edit(project, lambda analysis: editing.limits_edit(analysis, second, start_min, None, 0))
    assert ["overlap" in row_of(project, each)["flags"] for each in (first, second)] == [True, True]
    project = with_runs_changed(project, {0: {"name": "odd"}})
    assert pherodiff.open_project(project.path).run().edits()[0]["edit"].endswith("min in odd")


def test_an_edit_whose_peak_is_gone_is_kept_and_reported(project, tmp_path):
    edit(project, merged)
    edit(project, first_half)
    results = pherodiff.open_project(with_setting(project, "crop", mz_range=[540, 900]).path).run()
    assert [(each["kind"], bool(each["not_applied"])) for each in results.edits()] == [
        ("merge", True),
        ("limits", False),
    ]
    assert sum("(merge) is not applied: no peak is at m/z 532.1" in each for each in results.warnings) == 1
    results.export(tmp_path / "all.xlsx")
    assert openpyxl.load_workbook(tmp_path / "all.xlsx")["edits"].max_row == 3
    results.export(tmp_path / "report.html")
    report = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert ("One feature was edited by the analyst" in report, "not applied: no peak" in report) == (True, True)


def test_results_are_stale_until_they_have_the_edits_and_never_lose_them_to_a_damaged_review(project):
    edit(project, merged)
    path, opened = review_path(project.path), pherodiff.open_project(project.path)
    path.write_text(path.read_text()[:-20])
    with pytest.raises(PherodiffError, match="out of date"):
        opened.results()
    with pytest.raises(PherodiffError, match="the review is damaged"):
        opened.run()


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda analysis, main: editing.limits_edit(analysis, main, 5.0, 4.0), "less than a scan"),
        (lambda analysis, main: editing.limits_edit(analysis, main, None, 99.0), "outside the runs"),
        (lambda analysis, main: editing.split_edit(analysis, main, 5.0), "not well inside"),
        (lambda analysis, main: editing.pair_edit(analysis, review.MERGE, main, 0), "only peaks of one m/z"),
        (lambda analysis, main: editing.pair_edit(analysis, review.FOLD, main, main + 1), "one of its own"),
        (lambda analysis, main: editing.add_edit(analysis, int(analysis.features.channel[main]), 2.5, 3.5), "already"),
    ],
)
def test_an_edit_that_makes_no_sense_is_refused(project, make, cause):
    analysis = analyse(project)
    with pytest.raises(PherodiffError, match=cause):
        editing.check_edit(analysis, make(analysis, feature_of(analysis, MAIN)))


def test_a_peak_added_where_a_run_stopped_is_missing_there(tmp_path):
    runs = changed(recordings(2), [1], times_min=np.arange(1, 480) / 80)
    project = project_with(tmp_path, [*mixture(), Substance(600.3, 2.0)], runs, standards=())
    analysis = edit(
        project, lambda analysis: editing.add_edit(analysis, analysis.traced.channels.nearest(600.3), 6.9, 7.1)
    )
    (added,) = np.flatnonzero(analysis.edited.marks.is_edited)
    assert np.isnan(analysis.areas[added]).tolist() == [False, True, False, False]
