from pathlib import Path

import pytest

from pherodiff.errors import FileError
from pherodiff.project import editing
from pherodiff.project.project import load_project, parse_project, safe_file_name

TEXT = """# my study
format = 1

# first
[[runs]]
file = "a/x.mzML"  # the old batch
group = "control"

# second
[[runs]]
file = "b/x.mzML.gz"
group = "treated"

# about alignment
[align]
warp = "ce"  # on purpose
"""


def parse(text):
    return parse_project(Path("p.toml"), text)


def test_defaults_are_filled_in():
    project = parse(TEXT)
    assert [run.name for run in project.runs] == ["a/x", "b/x"]
    assert [(c.name, c.groups, c.score) for c in project.comparisons] == [("treated", ("control", "treated"), "absrel")]


@pytest.mark.parametrize(
    ("addition", "message"),
    [
        ("refrence = 'x'", "unknown key 'refrence' in align: did you mean 'reference'"),
        ("reference = 'a/y'", "align.reference 'a/y' is no run"),
        ("max_shift_percent = 200", "align.max_shift_percent must be from 0.1 to 90 %"),
        ("max_shift_percent = true", "must be a number"),
        ("max_shift_percent = nan", "must be a number"),
        ("[[comparisons]]\ngroups = ['control', 'treatd']", "unknown group 'treatd': did you mean 'treated'"),
        (
            "[[comparisons]]\ngroups = ['control', 'treated']\nscore = 't'",
            "needs a group of at least two runs",
        ),
        ("[[runs]]\nfile = 'c.mzML'", "run 'c' has no group"),
        ("[[runs]]\ngroup = 'c'", "'file' is missing in runs"),
        ("[normalize]\ninternal_standards = [{ name = 'x' }]", "needs its mz"),
        ("= 1", "not valid TOML"),
    ],
)
def test_mistakes_name_the_file_and_the_cause(addition, message):
    with pytest.raises(FileError, match=rf"p\.toml: .*{message}"):
        parse(TEXT + addition)


def test_a_later_format_is_refused():
    with pytest.raises(FileError, match="upgrade"):
        parse("format = 2\nnew_key = 1")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_windows_encodings(tmp_path, encoding):
    (tmp_path / "pherodiff.toml").write_text(TEXT.replace("treated", "処理"), encoding, newline="\r\n")
    assert load_project(tmp_path).groups == ["control", "処理"]


@pytest.mark.parametrize("name", ["..", "../x", "/etc", "a\\b", "features.csv", ".pherodiff", "a\x1bb"])
def test_names_stay_inside_the_results_folder(name):
    safe = safe_file_name(name)
    assert Path(safe).parts == (safe,)
    assert not safe.startswith(".")
    assert not safe.endswith(".csv")
    assert safe.isprintable()


def test_edits_keep_comments_in_place():
    assert editing.set_key(TEXT, "align", "warp", "none") == TEXT.replace('"ce"', '"none"')
    with_factor = TEXT.replace('"control"\n', '"control"\nfactor = 2\n')
    assert editing.update_entries(TEXT, "runs", {0: {"factor": 2}}) == with_factor
    assert editing.update_entries(with_factor, "runs", {0: {"factor": None}}) == TEXT
    assert editing.remove_entries(TEXT, "runs", [0]) == TEXT[: TEXT.index("# first")] + TEXT[TEXT.index("# second") :]
    added = TEXT.replace("# about", '[[runs]]\nfile = "c"\n\n# about')
    assert editing.add_entries(TEXT, "runs", [{"file": "c"}]) == added


def test_runs_written_inline_can_be_edited():
    text = 'runs = [{ file = "a", group = "x" }, { file = "b", group = "y" }]\n'
    text = editing.remove_entries(editing.add_entries(text, "runs", [{"file": "c", "group": "z"}]), "runs", [0])
    assert parse(editing.update_entries(text, "runs", {0: {"group": "w"}})).groups == ["w", "z"]


def test_saving_never_overwrites_an_outside_edit(tmp_path):
    path = tmp_path / "pherodiff.toml"
    path.write_text(TEXT)
    project = load_project(path)
    path.write_text(TEXT + "# mine\n")
    with pytest.raises(editing.EditedOutsideError):
        editing.save(project, editing.set_key(project.text, "align", "warp", "none"))
    assert path.read_text() == TEXT + "# mine\n"
