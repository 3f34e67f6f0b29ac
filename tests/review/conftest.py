import shutil

import pytest

from pherodiff.pipeline.job import run_project
from pherodiff.project.project import load_project
from reviewing import SUBSTANCES, runs_of_three_groups
from small_studies import project_with


@pytest.fixture(scope="session")
def _desk_once(tmp_path_factory):
    project = project_with(tmp_path_factory.mktemp("desk") / "study", SUBSTANCES, runs_of_three_groups(), standards=())
    run_project(project)
    return project.folder


@pytest.fixture
def project(_desk_once, tmp_path):
    return load_project(shutil.copytree(_desk_once, tmp_path / "study"))
