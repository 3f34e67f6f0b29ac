"""The manual's examples run, and its reference pages match the code."""

import inspect
import re
import runpy
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest

import pherodiff
from builders import read_csv
from pherodiff.project.project import parse_project
from pherodiff.project.sample_sheet import read_sample_sheet
from pherodiff.results.assay_flags import MEANINGS
from pherodiff.results.assays import STATUSES
from pherodiff.tables.writing import write_table
from pherodiff_tui.cli import build_parser, run_command

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
PAGES = {path: path.read_text(encoding="utf-8") for path in (*sorted(ROOT.glob("*.md")), *sorted(DOCS.glob("*.md")))}
COMMANDS = build_parser()._subparsers._group_actions[0].choices


def examples(language, *pages):
    text = "\n".join(PAGES[DOCS / page] for page in pages) if pages else "\n".join(PAGES.values())
    found = re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)
    assert found
    return found


def test_generated_pages_are_current():
    for name, text in runpy.run_path(str(DOCS / "generate.py"))["pages"]().items():
        assert PAGES[DOCS / name] == text, "run python docs/generate.py"


def test_commands_run(study, monkeypatch):
    study.folder.rename(study.folder.with_name("pherodiff-demo"))
    monkeypatch.chdir(study.folder.parent)
    for line in "".join(examples("sh", "commands.md")).splitlines():
        program, *arguments = shlex.split(line)
        assert (program, run_command(arguments)) == ("pherodiff", 0), line
        if "--out" in arguments:
            assert Path(arguments[-1]).exists()


def test_project_files_and_sheets_load(study):
    for text in examples("toml"):
        assert parse_project(study.path, text).settings.format == 1
    (study.folder / "sheet.csv").write_text(examples("csv", "formats.md")[0])
    assert [run["order"] for run in read_sample_sheet(study.folder / "sheet.csv", study.folder)] == [1, 2]


def test_every_command_flag_and_column_is_described(study):
    for name, command in COMMANDS.items():
        section = PAGES[DOCS / "commands.md"].split(f"## {name}\n")[1].split("\n## ")[0]
        assert {flag for flag in command._option_string_actions if flag not in section} <= {"-h", "--help"}
        assert f"pherodiff {name}".removesuffix(" open") in command.epilog
    runs = {run.name for run in study.runs}
    for path in study.results_folder.rglob("*.csv"):
        assert [name for name in read_csv(path)[0].keys() - runs if f"`{name}`" not in PAGES[DOCS / "results.md"]] == []


def test_concentrations_are_described(quantitative):
    for name in ("concentrations.csv", "calibration.csv"):
        columns = read_csv(quantitative.results_folder / name)[0]
        assert [each for each in columns if f"`{each}`" not in PAGES[DOCS / "results.md"]] == []
    assert [each for each in (*STATUSES, *MEANINGS) if f"`{each}`" not in PAGES[DOCS / "concentrations.md"]] == []


def test_from_two_folders_to_a_table(quantitative, tmp_path, monkeypatch):
    (quantitative.folder / "raw").rename(tmp_path / "liver")
    rows = read_csv(quantitative.folder / "simulated-library.csv")
    write_table(tmp_path / "mix.xlsx", list(rows[0]), [list(row.values()) for row in rows])
    monkeypatch.chdir(tmp_path)
    for line in examples("console", "concentrations.md")[0].splitlines():
        assert run_command(shlex.split(line)[1:]) == 0, line
    made, expected = (
        read_csv(folder / "results" / "concentrations.csv") for folder in (tmp_path / "liver", quantitative.folder)
    )
    assert (made, (tmp_path / "liver.xlsx").exists()) == (expected, True)


def test_signatures_are_those_of_the_api():
    shown = re.findall(r"\| `(?:(\w+)\.)?(\w+)\(([^)`]*)\)`", PAGES[DOCS / "python.md"])
    assert len(shown) > 10
    for owner, name, arguments in shown:
        signature = inspect.signature(getattr(getattr(pherodiff, owner) if owner else pherodiff, name))
        bare = [each.replace(annotation=each.empty) for each in signature.parameters.values() if each.name != "self"]
        assert str(inspect.Signature(bare)) == f"({arguments})".replace('"', "'")


def test_the_worked_example(real_data, tmp_path):
    shutil.copy(ROOT / "sample_projects/ce-ms-lysine/pherodiff.toml", tmp_path)
    (tmp_path / "raw").symlink_to(real_data / "ce-ms")
    results = pherodiff.open_project(tmp_path).run()
    first, second = (each for each in results.peaks() if each["feature"] == results.differences()[0]["feature"])
    for step, key in (("apex, min", "apex_min"), ("area, counts × min", "area")):
        shown = re.search(rf"\n\| {step} \| (\S+) \| (\S+) \|", PAGES[DOCS / "methods.md"]).groups()
        assert [float(each.replace(",", "")) for each in shown] == pytest.approx([first[key], second[key]], rel=1e-3)


def test_links_lead_somewhere():
    for page, text in PAGES.items():
        for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
            target = (page.parent / file).resolve() if file else page
            assert target.exists(), (page.name, file)
            headings = re.findall(r"^#+ (.*)", PAGES.get(target, ""), re.MULTILINE)
            assert anchor in ("", *(re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings))
    assert [page.name for page in DOCS.glob("*.md") if f"docs/{page.name}" not in PAGES[ROOT / "README.md"]] == []


@pytest.mark.skipif(not shutil.which("bash"), reason="needs bash")
@pytest.mark.parametrize(
    ("typed", "offered"),
    [
        ("sta", ["status"]),
        ("run --sch", ["--scheduler"]),
        ("export --format mz", ["mztab"]),
        ("inspect r", ["run.mzML"]),
    ],
)
def test_bash_completes(tmp_path, capsys, typed, offered):
    (tmp_path / "run.mzML").touch()
    assert run_command(["completion", "bash"]) == 0
    ask = f'COMP_WORDS=(pherodiff {typed}); COMP_CWORD={len(typed.split())}; _shtab_pherodiff; echo "${{COMPREPLY[@]}}"'
    script = f"{capsys.readouterr().out}\n{ask}"
    assert (
        subprocess.run(["bash"], input=script, cwd=tmp_path, capture_output=True, text=True).stdout.split() == offered
    )
