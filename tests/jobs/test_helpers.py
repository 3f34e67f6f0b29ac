"""Processes that take a share of a step's tasks."""

import os
from functools import partial
from pathlib import Path

import pytest

from pherodiff.errors import FileError
from pherodiff.jobs.helpers import Helper, parcels_of, started_helpers
from pherodiff.pipeline import job
from pherodiff.tables.text import read_limited


@pytest.fixture
def helper():
    with started_helpers(1, "pherodiff.errors") as (helper,):
        helper.wait_until_ready()
        yield helper


def performed(helper, *works):
    return [helper.perform(parcel, work) for parcel, work in zip(parcels_of(works), works, strict=True)]


def end_unless_in(process):
    return "done here" if os.getpid() == process else os._exit(1)


def test_tasks_run_in_another_process(helper):
    shared = [3, 1, 2]
    assert performed(helper, partial(max, shared), partial(min, shared), partial(pow, 2, 5)) == [3, 1, 32]
    assert performed(helper, partial(sorted, shared, reverse=True)) == [[3, 2, 1]]
    assert performed(helper, partial(os.getpid)) != [os.getpid()]


def test_an_error_comes_back_and_the_helper_goes_on(helper):
    with pytest.raises(FileError, match="nowhere: file not found"):
        performed(helper, partial(read_limited, Path("nowhere")))
    assert performed(helper, partial(os.getpid)) != [os.getpid()]


def test_the_tasks_of_a_helper_that_dies_are_done_here(helper):
    assert performed(helper, partial(end_unless_in, os.getpid()), partial(os.getpid)) == ["done here", os.getpid()]


def test_helpers_change_no_result(study, monkeypatch):
    def results():
        return {path: path.read_bytes() for path in study.results_folder.rglob("*.csv")}

    alone, taken, perform = results(), [], Helper.perform
    monkeypatch.setattr(job, "_BYTES_PER_HELPER", 1)
    monkeypatch.setattr(Helper, "perform", lambda *arguments: (taken.append(1), perform(*arguments))[1])
    start = Helper.__init__
    monkeypatch.setattr(Helper, "__init__", lambda self, module: (start(self, module), self.wait_until_ready())[0])
    job.run_project(study, jobs=2, force=True)
    assert taken
    assert results() == alone
