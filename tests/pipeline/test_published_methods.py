import netCDF4
import numpy as np
import pytest

from builders import analyse, differences, read_csv, truth, with_runs_changed, with_setting
from pherodiff.compare.scores import SCORES
from pherodiff.errors import PherodiffError
from pherodiff.project.creating import create_project
from pherodiff.project.discovery import find_raw_files, propose_runs
from pherodiff.simulate.marking import mark
from pherodiff_tui.cli import run_command


def compared(project, **comparison):
    project = with_setting(project, "", comparisons=[comparison])
    analyse(project)
    return differences(project)


@pytest.mark.parametrize(("preset", "score"), [("mathdamp", "absrel"), ("jdamp", "gaussian")])
def test_presets(study, preset, score):
    project = with_setting(with_setting(study, "", preset=preset), "clean", smoothing_points=3)
    assert (project.settings.clean.baseline, project.settings.clean.smoothing_points) == ("polynomial", 3)
    assert project.comparisons[0].score == score
    project = with_setting(project, "compare", excluded_windows=[{"start": 14.3, "end": 18}])
    assert np.allclose(np.diff(analyse(project).traced.channels.mz), 1)
    marks = mark(study.folder / "raw/truth.json", study.results_folder, "treated", tolerance_da=0.5)
    heights = [each["height"] for each in truth(study)["compounds"][:8]]
    assert marks.rank_of(int(np.argmax(heights))) <= 10  # these scores grow with intensity
    assert set(marks.found) >= set(range(2, 8))  # the first two share their bin with a 30 times larger ion
    assert marks.time_sd_after_min < 0.019 < marks.time_sd_before_min
    rows = differences(project)
    assert max(float(row["time_min"]) for row in rows) < 14.3
    assert all(row["log2_fold_change"] for row in rows[:10])
    # The neutral band peaks inside the excluded window, so its regions are not tested.
    assert all(row["q_value"] for row in rows[:10] if float(row["end_min"]) < 14.3)
    assert sum(float(row["end_min"]) < 14.3 for row in rows[:10]) >= 5


def test_a_noise_window_outside_the_run_names_the_setting(study):
    project = with_setting(with_setting(study, "", preset="mathdamp"), "crop", time_range=[4, 18])
    with pytest.raises(PherodiffError, match=r"pherodiff\.toml: .*1–3 min, lies outside the run.*clean\.noise_window"):
        analyse(project)


@pytest.mark.parametrize("score", ["absolute", "area"])
def test_a_mask_and_the_trend_filter_leave_only_the_true_changes(study, score):
    """tests/contracts/test_scores.py tries each score without their help."""
    changed = [each["mz"] for each in truth(study)["compounds"] if each["fold_change"] != 1]
    rows = compared(study, groups=["control", "treated"], score=score, mask="evidence", mask_level=5, trend=2)
    assert sorted(float(row["mz"]) for row in rows) == pytest.approx(sorted(changed), abs=0.005)


def test_groups_of_unequal_size(study):
    project = with_runs_changed(study, {2: {"group": "third"}})
    changed = [each["mz"] for each in truth(study)["compounds"] if each["fold_change"] != 1]
    rows = compared(project, groups=["control", "third", "treated"])
    assert sorted(float(row["mz"]) for row in rows[:8]) == pytest.approx(sorted(changed), abs=0.005)


@pytest.mark.parametrize("score", [name for name, score in SCORES.items() if score.groups == (1, 1)])
def test_the_outlying_run_is_named(study, score):
    project = with_runs_changed(study, {3: {"group": "control", "factor": 30}, 4: {"group": "control"}})
    assert {row["outlying_run"] for row in compared(project, groups=["control"], score=score)[:20]} == {"treated_1"}
    rows = compared(project, groups=["control"], score=score, run="control_2")
    assert {row["outlying_run"] for row in rows} == {"control_2"}


def test_masked_absrel_on_faahko(real_data, tmp_path):
    project = create_project(tmp_path, propose_runs(find_raw_files(real_data / "faahKO"), tmp_path))
    for ranking in ("regions", "points"):
        project = with_setting(project, "compare", ranking=ranking)
        rows = compared(project, groups=["WT", "KO"], score="absrel", mask="smoothed_t")
        assert {326.2, 328.2} <= {round(float(row["mz"]), 1) for row in rows[:10]}


def test_matrices_are_exported_alike_in_every_format(study, tmp_path):
    project = with_setting(with_setting(study, "channels", mode="bins"), "crop", mz_range=[170, 190], drop_mz=[175])
    analysis = analyse(project)
    expected = analysis.traces(1, range(20)) * analysis.normalized.factors[1] * analysis.runs[1].covered_times
    for suffix in ("csv", "nc", "bdt"):
        out = str(tmp_path / f"m.{suffix}")
        assert run_command(["export", str(study.folder), "--matrix", "aligned:control_2", "--out", out]) == 0
    table = np.loadtxt(tmp_path / "m.csv", delimiter=",", skiprows=1)
    np.testing.assert_allclose(table[:, 1:], expected, rtol=1e-5)
    with netCDF4.Dataset(tmp_path / "m.nc") as dataset:
        np.testing.assert_allclose(dataset["value"][:], expected, rtol=1e-5)
        assert dataset["mz"][:].tolist() == table[:, 0].tolist()
    numbers, scans = np.fromfile(tmp_path / "m.bdt", "<f8"), len(analysis.aligned.axis_min)
    assert numbers[:4].tolist() == [170, 190, 1, scans]
    np.testing.assert_allclose(numbers[4 + scans :].reshape(21, scans), np.insert(expected, 5, 0, axis=0), rtol=1e-5)


def test_stale_results_are_not_exported(study, tmp_path, capsys):
    with_setting(study, "align", warp="ce")
    assert run_command(["export", str(study.folder), "--out", str(tmp_path / "m.csv")]) == 1
    assert "out of date" in capsys.readouterr().err


def test_a_standard_between_given_times_and_a_second_standard(study):
    before = analyse(study)
    start, end = before.normalized.standards[0].limits_min
    ranged = {"mz": 182.05, "time_range": [start - 0.1, end + 0.1], "baseline_range": [2, 3]}
    after = analyse(with_setting(study, "normalize", internal_standards=[ranged, {"mz": 183.0516}]))
    np.testing.assert_allclose(after.normalized.factors, before.normalized.factors, rtol=0.02)
    assert not any(row["warnings"] for row in read_csv(study.results_folder / "quality.csv"))
