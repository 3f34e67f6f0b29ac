"""Whole projects with repeats, covariates, batches and several groups. The runs are simulated, with few compounds."""

import numpy as np
import pytest

import pherodiff
from builders import analyse, read_csv, study_of, with_comparisons, with_runs_changed, with_setting
from made_studies import MZ, made_study, row_of
from pherodiff.errors import FileError
from pherodiff.export.methods_text import methods_paragraph
from pherodiff.figures.areas import areas_figure
from pherodiff.figures.cohort import scores_figure, volcano_figure
from pherodiff.pipeline.job import run_project
from pherodiff.project import editing
from pherodiff.project.review import Change, change_review, review_path
from pherodiff.results.cohort import Cohort
from pherodiff.results.hits import Hits

BOTH = ["control", "treated"]


def results_of(project):
    return pherodiff.open_project(project.path).run()


def methods_of(project):
    return methods_paragraph(study_of(analyse(project)), has_cohort=False)


def called(rows):
    return sorted(int(np.argmin(np.abs(MZ - row["mz"]))) for row in rows if (row["q_value"] or 1) <= 0.01)


@pytest.fixture
def factorial(tmp_path):
    """Compound 0 is treated's, 1 follows age, 2 rises only in the treated on fat, and 3 rises with the dose."""
    runs = [
        {"group": group, "covariates": {"age": 30 + 3 * number + 20 * (group == "treated"), "diet": diet, "dose": dose}}
        for group in BOTH
        for number, (diet, dose) in enumerate(zip(("lean", "fat") * 4, (0, 10, 20, 40, 40, 20, 10, 0), strict=True))
    ]

    def log2_amounts(run):
        own, treated = run["covariates"], run["group"] == "treated"
        return {
            0: 1.5 * treated,
            1: own["age"] / 15 - 3,
            2: 2 * (treated and own["diet"] == "fat"),
            3: own["dose"] / 20,
        }

    return made_study(tmp_path, runs, log2_amounts)


def test_each_kind_of_comparison_answers_its_own_question(factorial):
    project = with_comparisons(
        factorial,
        {"groups": BOTH},
        {"groups": BOTH, "adjust_for": ["age"]},
        {"groups": BOTH, "interaction": "diet"},
        {"groups": BOTH, "across": "dose"},
        {"groups": ["control"], "across": "dose"},
    )
    results = results_of(project)
    plain, adjusted, by_diet, across, in_controls = map(results.differences, results.comparisons)
    assert [called(rows) for rows in (plain, adjusted, by_diet, across, in_controls)] == [[0, 1], [0], [2], [3], [3]]
    assert row_of(by_diet, 2)["log2_fold_change"] == pytest.approx(2, abs=0.3)
    assert (across[0]["log2_fold_change"], across[0]["log2_slope"]) == pytest.approx((2, 0.05), rel=0.1)
    assert "treated: 'age' differs between the groups and is not adjusted for" in results.warnings[0]

    cohort = Cohort(study_of(analyse(project)))
    for contrast, name in zip(cohort.contrasts, results.comparisons, strict=True):
        listed = [row for row in results.differences(name) if (row["q_value"] or 1) <= 0.05]
        coloured = np.concatenate([curve.x for curve in volcano_figure(contrast).curves[1:]])
        assert sorted(coloured) == sorted(row["log2_fold_change"] for row in listed)
    exported = dict(cohort.test_columns())
    assert min(exported[f"q_value: {cohort.contrasts[3].title}"]) == across[0]["q_value"]
    methods = methods_of(project)
    assert all(
        words in methods
        for words in (
            "adjusted for age",
            "interaction of group and diet (fat against lean)",
            "linear trend in dose (from 0 to 40)",
        )
    )


def test_an_interaction_of_a_compound_that_one_sex_lacks_is_flagged(tmp_path):
    runs = [{"group": group, "covariates": {"sex": sex}} for group in BOTH for sex in "fm" * 3]

    def log2_amounts(run):
        change = 2 * (run["group"] == "treated")
        return {0: -20 if run["covariates"]["sex"] == "f" else change, 1: change}

    project = with_comparisons(made_study(tmp_path, runs, log2_amounts), {"groups": BOTH, "interaction": "sex"})
    results = results_of(project)
    rows = results.differences(results.comparisons[0])
    assert ["at the noise" in (row_of(rows, compound)["flags"] or "") for compound in (0, 1)] == [True, False]


def test_a_verdict_stays_with_its_question(factorial):
    analysis = analyse(with_comparisons(factorial, {"groups": BOTH}, {"groups": BOTH, "interaction": "diet"}))
    plain, by_diet = (Hits(study_of(analysis), each) for each in analysis.project.comparisons)
    remarks = [plain.remark_on(0, "accepted", ""), by_diet.remark_on(0, "rejected", "")]
    for hits, remark in zip((plain, by_diet), remarks, strict=True):
        hits.attach(remarks)
        assert hits.remarks == {0: remark}


def test_a_changed_covariate_changes_the_result(factorial):
    project = with_comparisons(factorial, {"groups": BOTH, "across": "dose"})
    assert results_of(project).differences()[0]["log2_fold_change"] > 1.5
    reversed_doses = {
        row: {"covariates": {"dose": 40 - run.covariates["dose"]}} for row, run in enumerate(project.runs)
    }
    assert results_of(with_runs_changed(project, reversed_doses)).differences()[0]["log2_fold_change"] < -1.5


def test_a_design_that_cannot_be_estimated_stops_the_job_at_once(factorial):
    project = with_runs_changed(factorial, {row: {"covariates": {"site": "ab"[row // 8]}} for row in range(16)})
    with pytest.raises(FileError, match="the groups cannot be told apart from 'site'"):
        run_project(with_comparisons(project, {"groups": BOTH, "adjust_for": ["site"]}))
    assert not (project.cache_folder / "import").exists()


def test_plots_go_by_a_covariate(factorial):
    analysis = analyse(factorial)
    cohort, feature = Cohort(study_of(analysis)), int(np.argmin(np.abs(analysis.features.mz - MZ[2])))
    by_diet = areas_figure(analysis, tuple(BOTH), feature, "diet")
    means = [curve.y[0] for curve in by_diet.curves if curve.joined]
    assert list(by_diet.x_labels.values()) == ["fat", "lean"]
    np.testing.assert_allclose(np.array(means) / means[0], [1, 4, 1, 1], rtol=0.2)
    by_age = areas_figure(analysis, tuple(BOTH), feature, "age")
    assert by_age.curves[1].x.tolist() == list(range(50, 72, 3))
    assert list(scores_figure(cohort, cohort.projection, "age").legend.values()) == [
        "age 30–39",
        "age 42–50",
        "age 51–59",
        "age 62–71",
    ]
    results_of(factorial).export(factorial.folder / "dots.svg", figure="dots", by="Diet")
    assert "lean" in (factorial.folder / "dots.svg").read_text(encoding="utf-8")


@pytest.mark.parametrize("score", ["evidence", "t"])
def test_a_run_that_is_added_again_as_a_repeat_changes_nothing(study, score):
    project = with_setting(with_comparisons(study, {"groups": BOTH, "score": score}), "align", reference="control_1")
    before = results_of(project).differences()[:8]
    repeats = [{"file": run.file, "group": run.group, "name": f"{run.name}b", "sample": run.name} for run in study.runs]
    project = editing.save(project, editing.add_entries(project.text, "runs", repeats))
    after = results_of(project).differences()[:8]
    np.testing.assert_allclose(*([row["score"] for row in rows] for rows in (before, after)), rtol=0.1)
    assert len(Cohort(study_of(analyse(project))).projection.samples) == 6


def test_without_replicates_the_rows_are_listed_with_no_p(study):
    project = with_runs_changed(study, {row: {"subject": run.group} for row, run in enumerate(study.runs)})
    results = results_of(with_comparisons(project, {"groups": BOTH, "score": "evidence"}))
    rows = results.differences()
    assert {row["p_value"] for row in rows} == {None}
    assert abs(rows[0]["log2_fold_change"]) > 2
    assert "there are no p-values" in results.warnings[0]


def test_markers_and_a_pca_of_what_is_chosen(tmp_path):
    """Compound 0 is high in b alone, 1 low in c alone, and 2 high in both b and c."""
    runs = [{"group": group} for group in "abcd" for _ in range(4)]
    raised = {"b": {0: 2, 2: 2}, "c": {1: -2, 2: 2}}
    project = made_study(tmp_path, runs, lambda run: raised.get(run["group"], {}))
    results = results_of(project)
    for rows in (results.differences("b"), results.differences("d"), results.statistics()):
        markers = {round(row["mz"]): (row["marker_of"], row["marker_is"]) for row in rows if row["marker_of"]}
        assert markers == {round(MZ[0]): ("b", "higher"), round(MZ[1]): ("c", "lower")}

    analysis = analyse(with_setting(project, "cohort", pca_groups=["a", "b"], pca_features="accepted"))
    assert Cohort(study_of(analysis)).projection.about == "a, b · all features, as too few hits are accepted"
    hits = Hits(study_of(analysis), project.comparisons[0])
    for row in (0, 1):
        change_review(review_path(project.path), Change(None, hits.remark_on(row, "accepted", "")))
    projection = Cohort(study_of(analysis)).projection
    assert (len(projection.samples), np.isfinite(projection.pca.loadings[:, 0]).sum()) == (8, 2)
    assert projection.pca.explained[0] > 0.98


@pytest.fixture
def batches(tmp_path):
    """Every second compound reads twice as high in batch 2, and compound 1 is missing from that batch's QC runs."""
    layout = [(batch, letter) for batch, letters in (("1", "QccQccQ"), ("2", "QttQttQ")) for letter in letters]
    kinds = {"Q": {"role": "qc"}, "c": {"group": "control"}, "t": {"group": "treated"}}

    def log2_amounts(run):
        stepped = dict.fromkeys(range(1, len(MZ), 2), 1.0) if run["batch"] == "2" else {}
        return stepped | ({1: -30} if stepped and "role" in run else {})

    return made_study(tmp_path, [{"batch": batch, **kinds[letter]} for batch, letter in layout], log2_amounts)


def test_qc_runs_bring_batches_to_one_level_and_say_where_they_could_not(batches):
    results = results_of(batches)
    rows, qc = results.differences(), read_csv(batches.results_folder / "qc.csv")
    assert [round(row["mz"]) for row in rows if abs(row["log2_fold_change"]) > 0.4] == [round(MZ[1])]
    assert [round(row["mz"]) for row in rows if "batch step" in (row["flags"] or "")] == [round(MZ[1])]
    assert [row["batches_levelled"] for row in qc[:3]] == ["all", "none", "all"]
    assert np.median([float(row["d_ratio"]) for row in qc]) == pytest.approx(0.2, abs=0.1)
    assert results.warnings[0].startswith("Drift is not corrected")
    methods = methods_of(batches)
    assert f"Batches were brought to one level by the pooled QC runs, for {len(MZ) - 1} of {len(MZ)}" in methods
    assert "Drift was corrected" not in methods


def test_one_qc_run_in_each_batch_gives_no_cv(batches):
    rows = results_of(with_runs_changed(batches, {row: {"exclude": True} for row in (0, 3, 7, 10)})).differences()
    assert (row_of(rows, 3)["qc_cv"], row_of(rows, 3)["qc_d_ratio"]) == (None, None)


def test_a_batch_without_qc_runs_is_named(batches):
    results = results_of(with_runs_changed(batches, {4: {"batch": "3"}, 11: {"batch": "3"}}))
    assert any(each.startswith("Batch '3' is not brought to the common level") for each in results.warnings)


@pytest.mark.parametrize("scales", [(1, 1, 0.001, 1, 1, 1), (1, 1, 1, 1000, 1000, 1000), (1000, 1, 1, 1, 1, 1000)])
def test_a_standard_corrects_files_on_other_scales(tmp_path, scales):
    runs = [{"group": group} for group in BOTH for _ in range(3)]
    project = made_study(tmp_path, runs, lambda run: {0: 2 * (run["group"] == "treated"), 5: None}, scales)
    results = results_of(with_setting(project, "normalize", internal_standards=[{"mz": float(MZ[5])}]))
    assert (called(results.differences()), results.warnings) == ([0], [])
    assert results.differences()[0]["log2_fold_change"] == pytest.approx(2, abs=0.3)
