"""What every member of FORMATS, MATRIX_FORMATS and FIGURES must do."""

from pathlib import Path

import pytest

import pherodiff
from builders import analyse, study_of
from fragment_studies import fragment_project
from pherodiff.export.formats import FIGURES, FORMATS, MATRIX_FORMATS
from pherodiff.project.review import Change, change_review, review_path
from pherodiff.results.hits import Hits
from pherodiff_tui.cli import run_command

KINDS = {name: (each, ["--format", name]) for name, each in FORMATS.items()} | {
    f"matrix-{name}": (each, ["--matrix", "aligned:control_1"]) for name, each in MATRIX_FORMATS.items()
}
EACH_KIND = pytest.mark.parametrize(("kind", "options"), KINDS.values(), ids=KINDS)
MANUAL = (Path(__file__).parents[2] / "docs" / "commands.md").read_text(encoding="utf-8")


@pytest.fixture
def project(request, kind):
    if kind in (FORMATS["mgf"], FORMATS["inclusion"]):
        return request.getfixturevalue("with_msms")
    return request.getfixturevalue("quantitative" if kind.needs_targets else "study")


@pytest.fixture(scope="module")
def with_msms(tmp_path_factory):
    project = fragment_project(tmp_path_factory.mktemp("msms"))
    hits = Hits(study_of(analyse(project)), project.comparisons[0])
    for row in range(4):
        change_review(review_path(project.path), Change(None, hits.remark_on(row, "accepted", "")))
    return project


def export(project, path, options):
    return run_command(["export", str(project.path), "--out", str(path), *options])


@EACH_KIND
def test_it_replaces_its_file_and_leaves_no_other(project, tmp_path, kind, options):
    (folder := tmp_path / "結果 1").mkdir()
    paths = [folder / f"out{suffix}" for suffix in kind.suffixes]
    for path in paths:
        path.write_bytes(b"old")
        assert (export(project, path, options), path.stat().st_size > 200) == (0, True)
    assert sorted(folder.iterdir()) == sorted(paths + [folder / "out_quant.csv"] * (kind is FORMATS["mgf"]))


@EACH_KIND
def test_a_failure_keeps_the_old_file_and_names_it(project, tmp_path, monkeypatch, capsys, kind, options):
    def disk_is_full(*_):
        raise OSError(28, "No space left on device")

    (folder := tmp_path / "exports").mkdir()
    (path := folder / f"out{kind.suffixes[0]}").write_bytes(b"old")
    assert export(project, tmp_path / path.name, options) == 0  # fills the cache
    monkeypatch.setattr("os.replace", disk_is_full)
    assert export(project, path, options) == 1
    assert (path.read_bytes(), list(folder.iterdir())) == (b"old", [path])
    assert f"{path.name}: " in capsys.readouterr().err


@EACH_KIND
def test_it_never_overwrites_the_project(project, kind, options):
    assert (export(project, project.path, options), project.path.read_text(encoding="utf-8")) == (1, project.text)


@pytest.mark.parametrize(("name", "kind"), FIGURES.items(), ids=FIGURES)
def test_a_figure_has_labelled_axes(project, tmp_path, name, kind):
    pherodiff.open_project(project.path).results().export(tmp_path / "figure.svg", figure=name)
    assert (tmp_path / "figure.svg").read_text(encoding="utf-8").count("</text>") >= 4


@pytest.mark.parametrize("name", [*FORMATS, *FIGURES])
def test_it_is_in_the_manual(name):
    assert f"`{name}`" in MANUAL
