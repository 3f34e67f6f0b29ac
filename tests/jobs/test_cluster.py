"""Against a real Dask scheduler and two workers, which these tests start on the loopback address."""

import json
import pickle
import shutil
import socket
import subprocess
import sys
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from distributed import Client

from driving import opened
from fragment_studies import fragment_project
from pherodiff import PherodiffError, __version__
from pherodiff.jobs.packing import pack, perform
from pherodiff.pipeline.job import run_project
from pherodiff.project.review import Change, change_review, review_path
from pherodiff.results.editing import limits_edit
from pherodiff.results.study import Study
from pherodiff_tui.cli import run_command
from segmented_studies import segment_project

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@contextmanager
def cluster(folder):
    """Yields the address, the scheduler's process and the workers'."""
    folder.mkdir()
    processes, file = [], folder / "scheduler.json"

    def start(*arguments):
        command = [sys.executable, "-m", "dask", *arguments, "--scheduler-file", file, *LOOPBACK]
        processes.append(subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL))

    try:
        start("scheduler", "--port", "0")
        for _ in range(2):
            start("worker", "--nthreads", "1", "--no-nanny", "--local-directory", folder)
        with Client(scheduler_file=file, timeout=60) as client:
            client.wait_for_workers(2, timeout=60)
        yield json.loads(file.read_text())["address"], *processes
    finally:
        for process in processes:
            process.kill()
            process.wait()


def tables(project):
    return {path.relative_to(project.folder): path.read_bytes() for path in project.results_folder.rglob("*.csv")}


def forget(project):
    shutil.rmtree(project.cache_folder)
    shutil.rmtree(project.results_folder)


@pytest.mark.slow
async def test_a_cluster_gives_the_local_results_whatever_dies(study, tmp_path, monkeypatch):
    local = tables(study)
    assert len(local) == 5
    with cluster(tmp_path / "dask") as (address, scheduler, first, _):
        forget(study)
        monkeypatch.chdir(tmp_path)  # the workers are elsewhere
        monkeypatch.setattr("pherodiff.pipeline.stages.importing.write_store", None)  # so only they can import
        assert run_command(["run", "study", "--scheduler", address]) == 0
        assert tables(study) == local

        forget(study)
        async with opened(study) as user:
            await user.press("ctrl+r")
            await user.enter(address)
            await user.wait_for("up to date")
            await user.press("@")
            await user.press("g")
            assert f"Connecting to {address}" in user.screen
        assert tables(study) == local

        def kill(process, event):
            if event.kind == "task_done" and event.run:
                process.kill()

        forget(study)
        run_project(study, scheduler=address, listener=partial(kill, first))
        assert first.wait(5) < 0
        assert tables(study) == local

        (study.folder / "raw/control_1.mzML").write_text("")
        with pytest.raises(PherodiffError, match=r"control_1.mzML: .*empty"):
            run_project(study, scheduler=address)

        with pytest.raises(PherodiffError, match="lost the Dask scheduler"):
            run_project(study, force=True, scheduler=address, listener=partial(kill, scheduler))


@pytest.mark.slow
def test_modes_concentrations_edits_segments_and_spectra_are_the_same_on_a_cluster(quantitative, tmp_path):
    cations = Study(run_project(quantitative)).modes[0]
    feature = int(np.argmax(cations.features.mean_areas()))
    narrowed = limits_edit(cations, feature, None, float(cations.features.time_min[feature]), None)
    change_review(review_path(quantitative.path), Change(None, narrowed))
    projects = [quantitative, segment_project(tmp_path / "segments"), fragment_project(tmp_path / "fragments")]
    with cluster(tmp_path / "dask") as (address, *_):
        for project, own_table in zip(projects, ("concentrations.csv", "warps.csv", "candidates.csv"), strict=True):
            run_project(project)
            local = tables(project)
            assert local[Path("results", own_table)].count(b"\n") > 2
            forget(project)
            run_project(project, scheduler=address)
            assert tables(project) == local


@pytest.mark.parametrize("address", ["tcp://127.0.0.1:{port}", "nonsense://127.0.0.1:{port}"])
def test_an_unreachable_scheduler(study, capsys, monkeypatch, address):
    monkeypatch.setattr("pherodiff.jobs.cluster._CONNECT_S", 1)
    before = tables(study)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = address.format(port=deaf.getsockname()[1])
        assert run_command(["run", str(study.folder), "--force", "--scheduler", address]) == 1
    assert f"error: cannot reach a Dask scheduler at {address}" in capsys.readouterr().err
    assert tables(study) == before


def test_tasks_carry_paths_not_arrays(tmp_path):
    large = np.arange(100_000)
    messages = pack([partial(np.take, large, index) for index in (3, 5)], tmp_path)
    assert max(map(len, messages)) < 1000
    assert [perform(__version__, message) for message in messages] == [3, 5]
    with pytest.raises(PherodiffError, match=f"has pherodiff {__version__}, not 0.0"):
        perform("0.0", messages[0])


def test_tasks_keep_their_keywords(tmp_path):
    messages = pack([partial(sorted, [1, 3, 2], reverse=each) for each in (True, False)], tmp_path)
    assert [perform(__version__, message) for message in messages] == [[3, 2, 1], [1, 2, 3]]


def test_a_worker_opens_only_the_file_that_was_sent(tmp_path):
    (message,) = pack([partial(len, [1, 2, 3])], tmp_path)
    for file in tmp_path.iterdir():
        file.write_bytes(pickle.dumps("something else"))
    with pytest.raises(PherodiffError, match="must see the project's folder"):
        perform(__version__, message)
