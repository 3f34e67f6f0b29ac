import os
import shutil
from pathlib import Path

import pytest

from pherodiff.jobs.process import tune_process
from pherodiff.pipeline.job import run_project
from pherodiff.project.creating import create_simulated_project
from pherodiff.project.project import load_project


def pytest_configure():
    tune_process()  # as the command does; the parallel workers inherit its environment
    os.fsync = lambda _: None  # no test cuts the power, and waiting for the disk is slow


@pytest.fixture(autouse=True)
def plain_environment(tmp_path, monkeypatch):
    """No test reads or writes the user's preferences, or depends on their terminal."""
    monkeypatch.setenv("PHERODIFF_CONFIG", str(tmp_path / "config"))
    monkeypatch.setenv("TERM", "xterm-256color")
    for name in ("NO_COLOR", "COLORFGBG", "COLORTERM", "PHERODIFF_ASCII", "FORCE_COLOR", "LC_ALL", "LANG"):
        monkeypatch.delenv(name, raising=False)


@pytest.fixture(scope="session")
def real_data():
    if not os.environ.get("PHERODIFF_TEST_DATA"):
        pytest.skip("set PHERODIFF_TEST_DATA to the folder of real data")
    return Path(os.environ["PHERODIFF_TEST_DATA"])


@pytest.fixture(scope="session")
def _analysed_once(tmp_path_factory):
    project = create_simulated_project(tmp_path_factory.mktemp("small") / "study", "small", seed=1)
    run_project(project)
    return project.folder


@pytest.fixture
def study(_analysed_once, tmp_path):
    """A small simulated project, already analysed, that the test may change."""
    return load_project(shutil.copytree(_analysed_once, tmp_path / "study"))


@pytest.fixture(scope="session")
def _quantified_once(tmp_path_factory):
    project = create_simulated_project(tmp_path_factory.mktemp("quantitative") / "study", "quantitative", seed=1)
    run_project(project)
    return project.folder


@pytest.fixture
def quantitative(_quantified_once, tmp_path):
    """The same with cations, anions and calibrants."""
    return load_project(shutil.copytree(_quantified_once, tmp_path / "quantitative"))
