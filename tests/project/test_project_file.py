from pathlib import Path

import pytest

from pherodiff.errors import FileError
from pherodiff.project import editing
from pherodiff.project.creating import create_project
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
        ("[normalize]\ninternal_standards = [{ time = 5 }]", "needs its mz"),
        ("[normalize]\ninternal_standards = [{ name = 'x' }]\n[identify]\nstarter_list = false", "needs its mz"),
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


def test_a_run_moves_with_its_comment():
    first, second, after = (TEXT.index(comment) for comment in ("# first", "# second", "# about"))
    swapped = TEXT[:first] + TEXT[second:after] + TEXT[first:second] + TEXT[after:]
    assert editing.move_entries_first(TEXT, "runs", [1]) == swapped


def test_runs_written_inline_can_be_edited():
    text = 'runs = [{ file = "a", group = "x" }, { file = "b", group = "y" }]\n'
    text = editing.remove_entries(editing.add_entries(text, "runs", [{"file": "c", "group": "z"}]), "runs", [0])
    assert parse(editing.update_entries(text, "runs", {0: {"group": "w"}})).groups == ["w", "z"]
    assert parse(editing.move_entries_first(text, "runs", [1])).groups == ["z", "y"]


def test_saving_never_overwrites_an_outside_edit(tmp_path):
    path = tmp_path / "pherodiff.toml"
    path.write_text(TEXT)
    project = load_project(path)
    path.write_text(TEXT + "# mine\n")
    with pytest.raises(editing.EditedOutsideError):
        editing.save(project, editing.set_key(project.text, "align", "warp", "none"))
    assert path.read_text() == TEXT + "# mine\n"


def test_a_project_file_as_typed_on_windows(tmp_path):
    text = '[[runs]]\r\nfile = "raw\\treated\\new.d"\r\ngroup = "対照=1,5"\r\nfactor = 1,5\r\nrole = "Sample"\r\n'
    (tmp_path / "pherodiff.toml").write_bytes(text.encode("cp932"))
    (run,) = load_project(tmp_path).runs
    assert (run.file, run.name, run.group, run.factor) == ("raw/treated/new.d", "new", "対照=1,5", 1.5)


@pytest.mark.parametrize(
    ("last_line", "message"),
    [('group = "control"', "line 6: the group 'control' differs"), ('gruop = "x"', "line 6: unknown key 'gruop'")],
)
def test_messages_name_the_line(tmp_path, last_line, message):
    (tmp_path / "pherodiff.toml").write_text(
        f'[[runs]]\nfile = "a"\ngroup = "Control"\n[[runs]]\nfile = "b"\n{last_line}'
    )
    with pytest.raises(FileError, match=message):
        load_project(tmp_path)


def test_runs_of_one_name_stay_distinct(tmp_path):
    files = ["a/raw/x.mzML", "b/raw/x.mzML", "y.cdf", "y.mzML"]
    project = create_project(tmp_path, [{"file": file, "group": "g"} for file in files])
    assert [run.name for run in project.runs] == ["a/raw/x", "b/raw/x", "y.cdf", "y.mzML"]
