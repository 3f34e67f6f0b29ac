"""A finished project that is copied, archived or damaged."""

import shutil

import pytest

from builders import analyse, steps_run
from pherodiff.errors import DamagedFileError
from pherodiff.pipeline.current import current_study
from pherodiff.project.project import load_project
from small_studies import mixture, project_with, recordings


@pytest.fixture
def finished(tmp_path):
    analyse(project := project_with(tmp_path / "study", mixture(count=12), recordings(2)))
    return project


def test_a_plain_copy_computes_nothing(finished, tmp_path):
    copy = load_project(shutil.copytree(finished.folder, tmp_path / "copy", copy_function=shutil.copyfile))
    assert current_study(copy).plan.results_key == current_study(finished).plan.results_key
    assert not steps_run(copy)


def test_it_opens_without_its_raw_files(finished):
    features = len(current_study(finished).mz)
    for run in finished.runs:
        finished.file_of(run).unlink()
    assert len(current_study(finished).mz) == features


def test_a_raw_file_that_changed_where_it_is_not_sampled_is_read_again(finished):
    path = finished.file_of(finished.runs[0])
    data = bytearray(path.read_bytes())
    data[len(data) - 9000] ^= 1
    path.write_bytes(data)
    assert "Reading raw files" in steps_run(finished)


def test_a_result_file_that_was_saved_again_is_written_anew(finished):
    path = finished.results_folder / "features.csv"
    path.write_bytes((before := path.read_bytes()).replace(b",", b";"))
    analyse(finished)
    assert path.read_bytes() == before


def test_a_record_that_was_found_damaged_is_made_again(finished):
    path = current_study(finished).plan.modes[0].quantified / "main.record"
    path.write_bytes(bytes(64) + path.read_bytes()[64:])
    with pytest.raises(DamagedFileError):
        _ = current_study(finished).modes[0].features
    assert not path.exists()
    assert len(analyse(finished).features) > 0
