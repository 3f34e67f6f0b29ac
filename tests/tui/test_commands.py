import json
import subprocess
import sys

import pytest

from pherodiff.project.project import load_project
from pherodiff_tui.cli import run_command


def test_run_prints_the_top_hits(study, capsys):
    assert run_command(["run", str(study.folder)]) == 0
    out, err = capsys.readouterr()
    assert "treated vs control · evidence" in out
    assert "nothing was computed" in err


def test_demo_without_a_terminal_prints_the_top_hits(study, capsys):
    assert run_command(["demo", str(study.folder)]) == 0
    assert "log2FC" in capsys.readouterr().out


def test_status_and_inspect_as_json(study, capsys):
    run_command(["status", str(study.path), "--json"])
    status = json.loads(capsys.readouterr().out)
    assert status["state"] == "up to date"
    assert set(status["runs"][0]["stages"].values()) == {"done"}
    run_command(["inspect", str(study.file_of(study.runs[0])), "--json"])
    figures = json.loads(capsys.readouterr().out)
    assert (figures["ms1_scans"], figures["polarity"]) == (18 * 90, "positive")


def test_init_from_a_sheet_and_never_over_a_project(study, tmp_path, capsys):
    sheet = study.folder / "sheet.csv"
    sheet.write_text("file,group\nraw/treated_1.mzML,b\nraw/control_1.mzML,a\n")
    command = ["init", str(tmp_path / "new"), "--samples", str(sheet), "--standard", "182.05@11.5"]
    assert run_command(command) == 0
    project = load_project(tmp_path / "new")
    assert [(run.file, run.group) for run in project.runs][0] == ("../study/raw/treated_1.mzML", "b")  # noqa: RUF015
    assert project.settings.normalize.internal_standards[0].time == 11.5
    assert run_command(command) == 1
    assert "already there" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("raw/control_1.mzML", "raw/gone.mzML", ["gone.mzML", "file not found"]),
        ("raw/control_1.mzML", "raw/truth.json", ["truth.json", "not an MS run"]),
        ("internal_standards", "internal_standard", ["pherodiff.toml", "unknown key 'internal_standard'"]),
        (
            "[normalize]",
            "[[comparisons]]\ngroups = ['control', 'x']\n[normalize]",
            ["pherodiff.toml", "unknown group 'x'"],
        ),
        ("time = 11.47", "time = 3.0", ["pherodiff.toml", "no peak for the internal standard"]),
    ],
)
def test_bad_input_exits_with_1_and_says_why(study, capsys, old, new, words):
    study.path.write_text(study.text.replace(old, new))
    assert run_command(["run", str(study.folder)]) == 1
    message = capsys.readouterr().err
    assert all(word in message for word in words)


def test_bad_usage_exits_with_2():
    assert subprocess.run([sys.executable, "-m", "pherodiff_tui", "run", "--jobs", "0"], check=False).returncode == 2


def test_nothing_heavy_is_imported_when_nothing_changed(study):
    code = f"""
import sys
from pherodiff_tui.cli import run_command
run_command(["run", {str(study.folder)!r}]), run_command(["status", {str(study.folder)!r}])
assert not {{"numpy", "numba", "textual"}} & set(sys.modules)
"""
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
