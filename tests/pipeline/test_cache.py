import os
import shutil

import pytest

from builders import differences, read_csv, steps_run, with_runs_changed, with_setting
from pherodiff.errors import PherodiffError
from pherodiff.jobs import control
from pherodiff.pipeline.job import run_project
from pherodiff.pipeline.plan import StudyPlan
from pherodiff.pipeline.status import project_status, read_job
from pherodiff.project import editing
from pherodiff.project.project import load_project


def status(project):
    return project_status(StudyPlan.of(project), read_job(project))


def test_a_second_run_computes_and_writes_nothing(study):
    """The fixture is also a project that was moved."""
    before = {path: path.stat().st_mtime_ns for path in study.results_folder.rglob("*")}
    assert steps_run(study) == {}
    assert {path: path.stat().st_mtime_ns for path in study.results_folder.rglob("*")} == before
    assert status(study).state == "up to date"


@pytest.mark.parametrize(
    ("section", "change", "stale", "first_step"),
    [
        ("compare", {"excluded_windows": [{"start": 1, "end": 2}]}, 1, "Comparing treated"),
        ("normalize", {"internal_standards": None}, 3, "Normalising"),
        ("clean", {"spikes": "none"}, 4, "Following clear peaks"),
        ("align", {"warp": "ce"}, 5, "Fitting warps"),
        ("channels", {"tolerance_ppm": 30}, 5, "Finding channels"),
    ],
)
def test_a_change_redoes_only_what_depends_on_it(study, section, change, stale, first_step):
    project = with_setting(study, section, **change)
    assert (status(project).state, len(status(project).stages_to_do())) == ("stale", stale)
    assert next(iter(steps_run(project))) == first_step
    assert status(project).state == "up to date"


def test_only_a_replaced_file_is_read_again(study):
    raw = study.folder / "raw"
    shutil.copyfile(raw / "control_2.mzML", raw / "control_1.mzML")
    assert steps_run(study)["Reading raw files"] == 1


def test_an_excluded_run_leaves_the_results_and_comes_back_without_import(study):
    project = with_runs_changed(study, {0: {"exclude": True}})
    run_project(project)
    assert "control_1" not in read_csv(study.results_folder / "features.csv")[0]
    assert "Reading raw files" not in steps_run(with_runs_changed(project, {0: {"exclude": None}}))


@pytest.mark.parametrize("damage", ["import/*/main.record", "traces/*/0.traces", "quantify/*/*", "compare/*/*/*"])
def test_a_damaged_cache_is_rebuilt(study, damage):
    expected = differences(study)
    for path in study.cache_folder.glob(damage):
        os.truncate(path, 100)
    shutil.rmtree(study.results_folder)
    if "traces" in damage:
        shutil.rmtree(study.cache_folder / "quantify")
    run_project(study)
    assert differences(study) == expected


def test_forcing_with_one_worker_gives_the_same_results(study):
    expected = differences(study)
    assert steps_run(study, force=True, jobs=1)["Reading raw files"] == 6
    assert differences(study) == expected


def test_every_bad_file_is_named_and_results_are_kept(study):
    expected = differences(study)
    (study.folder / "notes.mzML").write_text("not a run")
    runs = [{"file": name, "group": "control"} for name in ("notes.mzML", "gone.mzML", "lost.mzML")]
    project = editing.save(study, editing.add_entries(study.text, "runs", runs))
    with pytest.raises(PherodiffError, match=r"notes\.mzML: not an MS run.*\n.*gone\.mzML: file not found\n.*lost"):
        run_project(project)
    assert [run.stages["import"] for run in status(project).runs] == ["done"] * 6 + ["failed"] * 3
    assert differences(study) == expected


def test_a_dropped_comparison_leaves_no_ranking_behind(study):
    study.path.write_text(study.text + '\n[[comparisons]]\nname = "other"\ngroups = ["treated", "control"]\n')
    run_project(load_project(study.path))
    assert [path.parent.name for path in study.results_folder.glob("*/differences.csv")] == ["other"]


def test_one_project_never_runs_twice(study):
    with control.job_lock(study), pytest.raises(PherodiffError, match="already running"):
        run_project(study)


def test_an_excluded_run_may_be_gone(study):
    study.file_of(study.runs[1]).unlink()
    project = with_runs_changed(study, {1: {"exclude": True}})
    assert "Reading raw files" not in steps_run(project)
    assert steps_run(project) == {}
