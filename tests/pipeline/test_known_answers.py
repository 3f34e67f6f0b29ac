"""With no setting but the files, the groups and the internal standard."""

import json
import shutil
from dataclasses import replace
from itertools import groupby
from pathlib import Path

import numpy as np
import pytest

from builders import analyse, differences, read_csv, study_of, truth, with_runs_changed, with_setting
from pherodiff.errors import PherodiffError
from pherodiff.pipeline.job import run_project
from pherodiff.project import editing
from pherodiff.project.creating import create_project, create_simulated_project
from pherodiff.project.project import load_project
from pherodiff.results.cohort import Cohort
from pherodiff.simulate.designs import DESIGNS
from pherodiff.simulate.liver import LIVER
from pherodiff.simulate.marking import mark
from pherodiff.simulate.study import Study
from pherodiff_tui.cli import run_command

SAMPLE_PROJECTS = Path(__file__).parents[2] / "sample_projects"


def sample_project(name, tmp_path, raw=None):
    for path in (SAMPLE_PROJECTS / name / "pherodiff.toml", *(SAMPLE_PROJECTS / name).glob("*.csv")):
        shutil.copy(path, tmp_path)
    if raw:
        (tmp_path / "raw").symlink_to(raw)
    return load_project(tmp_path)


def marks_of(project):
    return mark(project.folder / "raw/truth.json", project.results_folder, project.comparisons[0].name)


def test_faahko(real_data, tmp_path):
    sample = sample_project("faahko", tmp_path, real_data / "faahKO")
    sample.path.unlink()
    assert run_command(["init", str(tmp_path)]) == run_command(["run", str(tmp_path)]) == 0
    project = load_project(tmp_path)
    assert (project.runs, project.comparisons[0].name) == (sample.runs, "KO")
    for mz, time_min, worst_rank in ((326.2, 57, 5), (328.2, 60.5, 5), (300.2, 56.5, 15)):
        (row,) = [row for row in differences(project)[:worst_rank] if abs(float(row["mz"]) - mz) < 0.1]
        assert float(row["time_min"]) == pytest.approx(time_min, abs=0.5)
        assert float(row["log2_fold_change"]) > 2


def test_lysine(real_data, tmp_path):
    project = sample_project("ce-ms-lysine", tmp_path, real_data / "ce-ms")
    low, high = analyse(project).aligned.runs
    first = differences(project)[0]
    assert float(first["mz"]) == pytest.approx(147.1128, rel=10e-6)
    assert 2 ** float(first["log2_fold_change"]) == pytest.approx(1.99, rel=0.1)
    assert first["p_value"] == first["q_value"] == ""
    (standard,) = [row for row in differences(project) if "internal standard" in row["flags"]]
    assert float(standard["mz"]) == pytest.approx(152.0706, rel=10e-6)
    assert float(standard["time_min"]) == pytest.approx(high.warp(np.array([14.15]))[0], abs=0.03)
    np.testing.assert_allclose(low.warp(np.array([6.91, 14.01])), high.warp(np.array([7.16, 14.15])), atol=0.02)


@pytest.mark.slow
def test_ordinary_study(tmp_path):
    project = sample_project("simulated", tmp_path)
    run_project(project)
    marks = marks_of(project)
    assert marks.found_before_false_row(5) >= 37
    assert marks.time_sd_after_min < 0.005 < 0.3 < marks.time_sd_before_min


def test_result_files_hold_the_contract(study):
    results, names = study.results_folder, [run.name for run in study.runs]
    columns = "rank mz time_min start_min end_min score log2_fold_change p_value q_value name flags"
    rows = differences(study)
    assert list(rows[0])[:11] == columns.split()
    p_values = [float(row["p_value"] or 2) for row in rows]
    assert p_values == sorted(p_values)
    features = read_csv(results / "features.csv")
    assert list(features[0]) == ["id", "mz", "time_min", "family", "name", *names]
    (standard,) = [row for row in features if row["name"] == "Methionine sulfone"]
    assert [float(standard[name]) for name in names] == pytest.approx([float(standard[names[0]])] * 6)
    assert [row["run"] for row in read_csv(results / "quality.csv")] == names
    assert marks_of(study).found_before_false_row(2) == 8


def test_profile_and_netcdf_runs_give_the_same_top_hits(study):
    simulated = Study(DESIGNS["small"], 1)
    for run in study.runs:
        simulated.write_run(run.name, study.folder / "profile" / f"{run.name}.cdf", profile=True)
    runs = [{"file": f"{run.name}.cdf", "group": run.group} for run in study.runs]
    project = create_project(study.folder / "profile", runs, [{"mz": 182.0482}])
    assert analyse(project).imported(0).survey.profile
    top = [sorted(float(row["mz"]) for row in differences(each)[:8]) for each in (study, project)]
    np.testing.assert_allclose(*top, rtol=5e-6)


@pytest.mark.parametrize("score", ["evidence", "absrel", "t"])
def test_run_order_is_irrelevant_and_swapping_groups_flips_the_sign(study, score):
    def scores(project, groups):
        comparison = {"groups": groups, "score": score}
        project = with_setting(project, "", comparisons=[comparison])
        run_project(project)
        return [(float(row["mz"]), float(row["score"])) for row in differences(project)[:30]]

    expected = scores(study, ["control", "treated"])
    project = load_project(study.path)
    reordered = {index: {"file": run.file, "group": run.group} for index, run in enumerate(project.runs[::-1])}
    swapped = scores(with_runs_changed(project, reordered), ["treated", "control"])
    np.testing.assert_allclose(np.array(swapped) * [1, -1], expected, rtol=1e-3)


def test_factors_scale_areas(study):
    before = analyse(study).areas
    after = analyse(with_runs_changed(study, {1: {"factor": 2.5}})).areas
    np.testing.assert_allclose(after, before * [1, 2.5, 1, 1, 1, 1])


def test_a_library_from_another_day_names_hits_and_finds_the_standard(study):
    compounds = [each for each in truth(study)["compounds"] if each["kind"] in ("metabolite", "standard")]
    lines = [f"{each['mz']:.4f},{1.12 * each['time_min']:.2f},{each['kind']}{i},,1" for i, each in enumerate(compounds)]
    (study.folder / "library.csv").write_text("\n".join(lines))
    project = with_setting(study, "identify", libraries=["library.csv"])
    project = with_setting(project, "normalize", internal_standards=[{"name": "Standard80"}])
    analysis = analyse(project)
    assert analysis.features.mz[analysis.normalized.standards[0].feature] == pytest.approx(182.0482, abs=0.002)
    assert {row["name"] for row in differences(project)[:8]} == {f"metabolite{i}" for i in range(8)}


def test_the_starter_list_finds_a_standard_by_name(study):
    analysis = analyse(with_setting(study, "normalize", internal_standards=[{"name": "methionine sulfone"}]))
    assert analysis.features.mz[analysis.normalized.standards[0].feature] == pytest.approx(182.0482, abs=0.002)
    with pytest.raises(PherodiffError, match=r"pherodiff\.toml: .* did you mean 'Methionine sulfone'"):
        analyse(with_setting(study, "normalize", internal_standards=[{"name": "methionine sulphone"}]))


def test_time_that_a_run_lacks_is_missing_rather_than_zero(study):
    Study(replace(DESIGNS["small"], duration_min=18), 1).write_run("control_1", study.folder / "whole.mzML")
    text = (study.folder / "whole.mzML").read_text()
    (study.folder / "short.mzML").write_text(
        text[: text.index('<spectrum index="1100"')] + "</spectrumList></run></mzML>"
    )
    project = editing.save(study, study.text.replace("raw/control_1.mzML", "short.mzML"))
    analysis = analyse(with_setting(project, "align", reference="control_2"))
    late = analysis.features.time_min > 13.5
    assert late.any()
    assert np.isnan(analysis.areas[late, 0]).all()
    assert np.isfinite(analysis.areas[analysis.features.time_min < 11]).all()


def test_a_small_cohort(tmp_path):
    design = replace(DESIGNS["small_cohort"], groups=(("control", 8), ("A", 6), ("B", 6)), biological_cv=0.3)
    study = Study(design, 1)
    study.write_truth(tmp_path)
    for run, _ in design.runs():
        study.write_run(run, tmp_path / f"{run}.cdf")
    runs = [{"file": f"{run}.cdf", "group": group} for run, group in design.runs()]
    cohort = Cohort(study_of(analyse(create_project(tmp_path, runs, [{"mz": 182.0482}]))))
    assert mark(tmp_path / "truth.json", tmp_path / "results", "A").time_sd_after_min < 0.003
    for case, classifier in cohort.classifiers.items():
        changed = [each.mz for index, each in enumerate(study.compounds[:20]) if design.changes_in(case, index)]
        chosen = cohort.study.modes[0].features.mz[cohort.features[classifier.model.features[0]]]
        assert (min(abs(chosen - mz) for mz in changed) < 0.01, classifier.validated.auc > 0.8) == (True, True)
    groups = [sample.group for sample in cohort.heat_map.samples]
    assert len(list(groupby(groups))) == 3


@pytest.mark.slow
def test_the_demo_tells_its_story(tmp_path):
    analyse(project := create_simulated_project(tmp_path, "demo", seed=1))
    rows = (row for row in differences(project) if row["name"] and float(row["q_value"] or 1) <= 0.05)
    hits = {row["name"]: float(row["log2_fold_change"]) for row in rows}
    story = {each.name: np.log2(each.fold_change) for each in LIVER if each.fold_change != 1}
    assert hits.keys() == story.keys()
    for name, change in story.items():
        assert hits[name] > 6 if np.isinf(change) else hits[name] == pytest.approx(change, abs=0.7)


def test_the_sample_project_of_concentrations(tmp_path):
    run_project(project := sample_project("concentrations", tmp_path))
    rows = read_csv(project.results_folder / "concentrations.csv")
    for mode in ("cation", "anion"):
        truth = json.loads((tmp_path / "raw" / mode / "truth.json").read_text())["concentrations"]
        own = [(row, truth[row["sample"]][row["compound"]]) for row in rows if row["mode"] == mode]
        assert {row["status"] for row, true in own if not true} == {"not detected"}
        assert [float(row["concentration"]) / true for row, true in own if true] == pytest.approx([1] * 144, abs=0.15)
