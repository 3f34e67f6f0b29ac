"""Whatever goes wrong, the next run gives what an undisturbed one would, and nothing of the user's is lost."""

import errno
import os
import shutil
import signal
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from builders import analyse, differences, gaussian, read_csv, steps_run, with_runs_changed, with_setting
from pherodiff.errors import PherodiffError
from pherodiff.pipeline.job import run_project
from pherodiff.pipeline.plan import StudyPlan
from pherodiff.pipeline.status import project_status, read_job
from pherodiff.project.creating import create_project
from pherodiff.simulate.designs import DESIGNS
from pherodiff.simulate.instrument import SimulatedRun
from pherodiff.simulate.study import Study
from pherodiff.simulate.writers import write_mzml, write_netcdf
from pherodiff_tui.cli import run_command
from raw_samples import write_chromatograms

SMALL = Study(DESIGNS["small"], 1)


def state(project):
    return project_status(StudyPlan.of(project), read_job(project)).state


def result_files(project):
    return {path.name: path.read_bytes() for path in project.results_folder.rglob("*") if path.is_file()}


def warnings(project):
    run_project(project)
    return {row["run"]: row["warnings"] for row in read_csv(project.results_folder / "quality.csv")}


def top_mz(project):
    return sorted(float(row["mz"]) for row in differences(project)[:8])


def test_scans_out_of_order(study):
    expected, run = differences(study), SMALL.record("control_1")
    order = np.random.default_rng(1).permutation(len(run.times_min))
    mz, intensity = (np.concatenate(column) for column in zip(*map(run.scan, order), strict=True))
    offsets = np.append(0, np.cumsum(np.diff(run.offsets)[order]))
    write_mzml(study.file_of(study.runs[0]), SimulatedRun(run.times_min[order], offsets, mz, intensity))
    run_project(study)
    assert differences(study) == expected


def test_nan_and_negative_intensities(study):
    expected, run = top_mz(study), SMALL.record("control_1")
    run.intensity[:300] = np.tile([np.nan, np.inf, -500], 100)
    write_mzml(study.file_of(study.runs[0]), run)
    assert "200 points with no valid" in warnings(study)["control_1"]
    assert top_mz(study) == pytest.approx(expected, abs=0.001)


def noise(seed):
    rng = np.random.default_rng(seed)
    mz = np.sort(rng.uniform(50, 1000, (1600, 40))).ravel()
    return SimulatedRun(np.arange(1600) / 90, 40 * np.arange(1601), mz, 40 + rng.exponential(30, len(mz)))


def test_noise_only(study):
    write_netcdf(study.file_of(study.runs[0]), noise(0))
    assert "not aligned" in warnings(study)["control_1"]
    for seed, run in enumerate(study.runs):
        write_netcdf(study.file_of(run), noise(seed))
    with pytest.raises(PherodiffError, match="no peak for the internal standard"):
        run_project(study)
    run_project(with_setting(study, "normalize", internal_standards=None))
    assert not any(float(row["q_value"] or 1) <= 0.05 for row in differences(study))


def test_unit_resolution_beside_accurate_mass(study):
    run = SMALL.record("control_1")
    write_netcdf(study.file_of(study.runs[0]), replace(run, mz=run.mz.round(1)))
    assert "other runs have unit resolution" in warnings(study)["control_2"]


@pytest.mark.parametrize(
    ("times", "message"), [(np.append(np.arange(1599.0), 1e12), "limits are"), (np.zeros(1600), "distinct times")]
)
def test_impossible_times(study, times, message):
    write_netcdf(study.file_of(study.runs[0]), replace(noise(0), times_min=times))
    with pytest.raises(PherodiffError, match=f"control_1.mzML: .*{message}"):
        run_project(study)


def test_good_runs_are_kept_while_bad_ones_are_named(study):
    shutil.rmtree(study.cache_folder)
    paths = [study.file_of(run) for run in study.runs[:2]]
    whole = [path.read_bytes() for path in paths]
    paths[0].write_bytes(b"")
    paths[1].write_bytes(whole[1][:-5000])
    with pytest.raises(PherodiffError, match=r"control_1.mzML: the file is empty\n.*control_2.mzML: .*cut short"):
        run_project(study)
    assert state(study) == "failed"
    for path, data in zip(paths, whole, strict=True):
        path.write_bytes(data)
    assert steps_run(study)["Reading raw files"] == 2


KILLED_AT = """
import os, pathlib, signal, sys
from pherodiff_tui.cli import main
rename, target = pathlib.Path.replace, sys.argv.pop(1)
def dying(self, to):
    if to.match(target):
        os.kill(os.getpid(), signal.SIGKILL)
    return rename(self, to)
pathlib.Path.replace = dying
main()
"""


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
@pytest.mark.parametrize("moment", ["import/*/main.record", "3.traces", "quantify/*/*", "warps.csv", "finished.json"])
@pytest.mark.slow
def test_kill_9(study, moment):
    expected, arguments = result_files(study), [moment, "run", study.path, "--force"]
    assert subprocess.run([sys.executable, "-c", KILLED_AT, *arguments], check=False).returncode == -signal.SIGKILL
    assert state(study) != "up to date" or moment == "finished.json"
    assert result_files(study)["features.csv"] == expected["features.csv"]
    run_project(study)
    assert result_files(study) == expected
    assert not list(study.folder.rglob("*.partial"))


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
def test_ctrl_c_does_not_wait_for_a_worker(study):
    stuck = "import time, pherodiff.pipeline.stages.importing as m; m.survey_run = lambda *a, **k: time.sleep(600)"
    code = f"{stuck}; import signal; signal.signal(2, signal.default_int_handler); import pherodiff_tui.__main__"
    with subprocess.Popen([sys.executable, "-c", code, "run", study.path, "--force"], stderr=subprocess.PIPE) as job:
        assert b"Reading raw files" in job.stderr.readline()
        job.send_signal(signal.SIGINT)
        assert job.wait(30) == 130


@pytest.mark.parametrize("writes_left", range(1, 6))
def test_a_full_disk_leaves_the_earlier_results_whole(study, monkeypatch, writes_left):
    before, left = result_files(study), [None] * writes_left
    project = with_runs_changed(study, {0: {"factor": 2}})

    def fsync(_):
        if not left:
            raise OSError(errno.ENOSPC, "No space left on device")
        left.pop()

    with monkeypatch.context() as patch, pytest.raises(PherodiffError, match="cannot be written: no space left"):
        patch.setattr(os, "fsync", fsync)
        run_project(project)
    assert result_files(study) == before
    assert state(project) != "up to date"
    run_project(project)
    assert result_files(study)["features.csv"] != before["features.csv"]


def test_the_data_folder_is_never_written_to(study, tmp_path):
    raw = study.folder / "raw"
    before = raw.stat().st_mtime_ns, sorted(raw.iterdir())
    raw.chmod(0o555)
    assert (
        run_command(["init", str(tmp_path / "new"), "--raw", str(raw)])
        == run_command(["run", str(tmp_path / "new")])
        == 0
    )
    assert (raw.stat().st_mtime_ns, sorted(raw.iterdir())) == before
    raw.chmod(0o755)


@pytest.mark.parametrize("keeps_its_date", [False, True])
def test_bytes_overwritten_in_the_cache(study, keeps_its_date):
    expected = result_files(study)
    for path in (path for path in study.cache_folder.rglob("*") if path.suffix in (".store", ".traces", ".record")):
        status, data = path.stat(), bytearray(path.read_bytes())
        data[len(data) // 2] ^= 0x40
        path.write_bytes(data)
        if keeps_its_date:
            os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))
    if keeps_its_date:
        shutil.rmtree(study.results_folder)
    assert "Reading raw files" in steps_run(study)
    assert result_files(study) == expected


def test_a_result_file_that_was_cut_short_is_written_again(study):
    expected = result_files(study)
    os.truncate(study.results_folder / "features.csv", 100)
    assert state(study) == "stale"
    run_project(study)
    (kept,) = study.results_folder.glob("features-edited-*.csv")
    kept.unlink()
    assert result_files(study) == expected


def test_a_raw_file_replaced_by_one_of_the_same_size_and_date(study):
    path = study.file_of(study.runs[0])
    status = path.stat()
    path.write_bytes(path.read_bytes().replace(b'"scan=1"', b'"scan=7"'))
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))
    assert steps_run(study)["Reading raw files"] == 1


def test_names_stay_inside_the_results_folder_and_stay_text(study, capsys):
    names = {"name": "=1+1\x1b[2J", "group": "../../out"}
    project = with_runs_changed(study, {3: names, 4: {"group": "../../out"}, 5: {"group": ".."}})
    assert run_command(["run", str(study.path)]) == run_command(["status", str(study.path)]) == 0
    assert "\x1b" not in "".join(capsys.readouterr())
    assert {path.parent.parent for path in study.folder.parent.rglob("differences.csv")} == {project.results_folder}
    assert "'=1+1\x1b[2J" in read_csv(project.results_folder / "features.csv")[0]


def test_no_command_opens_a_connection(study, tmp_path):
    path = study.file_of(study.runs[0])
    path.write_text(path.read_text().replace("<mzML", '<!DOCTYPE mzML SYSTEM "http://localhost:9/a.dtd"><mzML'))
    commands = [["run"], ["status"], ["inspect", str(path)], ["convert", str(path), "--out", str(tmp_path)]]
    commands += [["export", "--hits", "1", "--out", f"a.{ending}"] for ending in ("nc", "mztab", "xlsx", "svg")]
    code = f"""
import os, sys
sys.addaudithook(lambda event, _: event in ("socket.connect", "socket.getaddrinfo") and os._exit(9))
from pherodiff_tui.cli import run_command
assert not any(map(run_command, {commands!r}))
"""
    assert subprocess.run([sys.executable, "-c", code], cwd=study.folder, check=False).returncode == 0


def test_converted_stores_give_the_same_results(study, capsys):
    expected = differences(study)
    assert run_command(["convert", str(study.folder / "raw"), "--out", str(study.folder / "stores")]) == 0
    project = with_runs_changed(study, {n: {"file": f"stores\\{run.name}"} for n, run in enumerate(study.runs)})
    run_project(project := with_setting(project, "", simulation=None))
    assert differences(project) == expected
    os.truncate(study.folder / "stores/control_1.pdrun", 5000)
    with pytest.raises(PherodiffError, match=r"control_1\.pdrun: .*damaged"):
        run_project(project)


def test_a_study_of_srm_chromatograms(tmp_path):
    rng, times = np.random.default_rng(1), np.arange(0, 10, 0.01)
    compounds = [(132.1, 86.1, 4.0), (132.1, 90.0, 4.0), *((100.0 + 17 * n, 60.0, 1 + 0.7 * n) for n in range(12))]
    for run in range(6):
        amounts = rng.lognormal(0, 0.1, len(compounds)) * [1, 4 if run > 2 else 1, *[1] * 12]
        traces = [
            (
                precursor,
                product,
                times,
                gaussian(times, apex * (1 + run / 100), 0.04, 1e4 * amount) + rng.poisson(30, 1000),
            )
            for (precursor, product, apex), amount in zip(compounds, amounts, strict=True)
        ]
        write_chromatograms(tmp_path / f"{run}.mzML", traces)
    project = create_project(tmp_path, [{"file": f"{run}.mzML", "group": "ab"[run > 2]} for run in range(6)])
    analyse(project)
    (hit,) = (row for row in differences(project) if float(row["q_value"] or 1) < 0.01)
    assert (hit["name"], float(hit["log2_fold_change"])) == ("132.1 > 90.0", pytest.approx(2, abs=0.3))
    write_chromatograms(tmp_path / "5.mzML", traces[1:])
    analysis = analyse(project)
    assert np.isnan(analysis.areas[analysis.feature_names.index("132.1 > 86.1")]).tolist() == [False] * 5 + [True]
    assert float(differences(project)[0]["log2_fold_change"]) == pytest.approx(2, abs=0.3)
    write_chromatograms(tmp_path / "5.mzML", [(999.0, 60.0, *traces[0][2:])])
    with pytest.raises(PherodiffError, match="share no SIM or SRM trace"):
        run_project(project)
