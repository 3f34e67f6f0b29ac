"""A finished project that is copied, archived or damaged."""

import errno
import os
import shutil
from importlib import import_module
from pathlib import Path

import pytest

from builders import analyse, steps_run
from pherodiff.errors import DamagedFileError, FileError
from pherodiff.pipeline import cache
from pherodiff.pipeline.current import current_study
from pherodiff.pipeline.job import run_project
from pherodiff.project.editing import add_entries, save, set_key
from pherodiff.project.project import load_project
from pherodiff.results.records import STORE
from pherodiff.store.run_store import RunStore
from pherodiff.store.sources import convert
from pherodiff_tui.cli import build_parser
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
    (kept,) = finished.results_folder.glob("features-edited-*.csv")
    assert kept.read_bytes() == before.replace(b",", b";")


def test_computing_everything_again_keeps_what_cannot_be_read_again(finished):
    before = (finished.results_folder / "features.csv").read_bytes()
    finished.file_of(finished.runs[0]).unlink()
    run_project(finished, force=True)
    assert (finished.results_folder / "features.csv").read_bytes() == before


def test_a_run_and_its_conversion_are_no_replicates(finished):
    convert(finished.file_of(finished.runs[0]), finished.folder / "twin.pdrun")
    grown = save(
        finished, add_entries(finished.text, "runs", [{"file": "twin.pdrun", "group": finished.runs[0].group}])
    )
    events = []
    run_project(grown, listener=events.append)
    assert any("twin are the same file" in each.message for each in events)


def test_a_record_that_was_found_damaged_is_made_again(finished):
    path = current_study(finished).plan.modes[0].quantified / "main.record"
    path.write_bytes(bytes(64) + path.read_bytes()[64:])
    with pytest.raises(DamagedFileError):
        _ = current_study(finished).modes[0].features
    assert not path.exists()
    assert len(analyse(finished).features) > 0


@pytest.mark.parametrize("step", ["import", "traces"])
def test_a_store_or_a_trace_file_that_was_found_damaged_is_made_again(finished, step):
    def look():
        pherodiff_command("export", finished.folder, "--matrix", "aligned:control1", "--out", finished.folder / "m.csv")
        RunStore(current_study(finished).plan.modes[0].imported(0) / STORE).read(0, 2000)

    for path in (path for path in (finished.cache_folder / step).glob("*/*") if path.suffix != ".record"):
        stamp, data = path.stat(), path.read_bytes()
        path.write_bytes(data[: len(data) // 4] + bytes(len(data) // 2) + data[len(data) // 4 + len(data) // 2 :])
        os.utime(path, ns=(stamp.st_atime_ns, stamp.st_mtime_ns))
    with pytest.raises(DamagedFileError):
        look()
    assert steps_run(finished)
    look()


def pherodiff_command(*arguments):
    options = build_parser().parse_args(list(map(str, arguments)))
    import_module(f"pherodiff_tui.commands.{options.command}").execute(options)


def test_a_read_only_project_exports_any_score_and_its_map(finished, tmp_path, monkeypatch):
    """The superuser may write anywhere, so the refusal is played."""
    before = set(finished.folder.rglob("*"))
    monkeypatch.setattr(os, "access", lambda path, mode: not Path(path).is_relative_to(finished.folder))
    pherodiff_command("export", finished.folder, "--score", "absrel", "--out", tmp_path / "list.csv")
    pherodiff_command("export", finished.folder, "--figure", "map", "--out", tmp_path / "map.png")
    assert (tmp_path / "list.csv").read_text().count("\n") > 5
    assert set(finished.folder.rglob("*")) == before


def test_two_project_files_in_one_folder_keep_their_own_results(finished):
    first = (finished.results_folder / "features.csv").read_bytes()
    (path := finished.folder / "narrow.toml").write_text(set_key(finished.text, "crop", "mz_range", [100, 300]))
    assert cache.last_finished(load_project(path)) is None
    events = []
    run_project(load_project(path), listener=events.append)
    assert "results/ held the results of pherodiff.toml. Those are now in results-pherodiff/." in [
        event.message for event in events if event.kind == "warning"
    ]
    assert (finished.folder / "results-pherodiff/features.csv").read_bytes() == first
    assert (finished.results_folder / "features.csv").read_bytes() != first
    assert steps_run(finished) == {"Writing results": 1}
    assert (finished.results_folder / "features.csv").read_bytes() == first
    assert (finished.folder / "results-narrow/provenance.json").exists()


def test_a_file_system_without_locks_is_named(finished, monkeypatch):
    fcntl = pytest.importorskip("fcntl")

    def refuse(*_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr(fcntl, "flock", refuse)
    with pytest.raises(FileError, match="no file locks"):
        run_project(finished)
