from pathlib import Path

import openpyxl
import pytest

from pherodiff.errors import FileError
from pherodiff.project.discovery import propose_groups, propose_runs
from pherodiff.project.library import Compound, read_library
from pherodiff.project.sample_sheet import read_sample_sheet

EXPECTED = [
    {"file": "raw/a.mzML", "group": "NA", "factor": 1.5},
    {"file": "raw/b.mzML", "group": "001", "exclude": True},
]


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "raw").mkdir()
    for name in "ab":
        (tmp_path / "raw" / f"{name}.mzML").touch()
    return tmp_path


@pytest.mark.parametrize(
    "data",
    [
        b"file,group,factor,exclude\nraw/a.mzML,NA,1.5,\nraw/b.mzML,001,,yes\n",
        "My study\r\n\r\nFilename;Class;Factor;Exclude\r\nraw\\a.mzML; NA ;1,5;\r\nraw/b.mzML;001;;x".encode("utf-16"),
        "file\tgroup\tfactor\texclude\nraw/a.mzML\tNA\t1.5\n\t\t\nraw/b.mzML\t001\t\tTRUE".encode("utf-8-sig"),
    ],
)
def test_sample_sheets(folder, data):
    (folder / "sheet.csv").write_bytes(data)
    assert read_sample_sheet(folder / "sheet.csv", folder) == EXPECTED


def test_sample_sheet_as_workbook(folder):
    workbook = openpyxl.Workbook()
    for row in (
        ["File", "Group", "Factor", "Exclude"],
        ["raw/a.mzML", "NA", 1.5],
        ["raw/b.mzML", "001", None, True],
    ):
        workbook.active.append(row)
    workbook.save(folder / "sheet.xlsx")
    assert read_sample_sheet(folder / "sheet.xlsx", folder) == EXPECTED


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("file,group\nraw/c.mzML,x", "line 2: file not found"),
        ("file,group\nraw/a.mzML,", "line 2: the group is missing"),
        ("file,group,factor\nraw/a.mzML,x,two", "line 2: factor must be a number"),
        ("file,group,class\nraw/a.mzML,x,y", "line 1: the columns 'group' and 'class'"),
        ("sample,group\na,x", "no 'file' column"),
    ],
)
def test_mistakes_in_a_sheet(folder, text, message):
    (folder / "sheet.csv").write_text(text)
    with pytest.raises(FileError, match=message):
        read_sample_sheet(folder / "sheet.csv", folder)


@pytest.mark.parametrize(
    ("names", "groups"),
    [
        ("d/KO/a1 d/KO/a2 d/WT/a1", "KO KO WT"),
        ("d/KO/raw/a d/WT/raw/b", "KO WT"),
        ("ko15 ko16 wt15 wt16", "ko ko wt wt"),
        ("liver_ctrl_rep1 liver_ctrl_rep2 liver_drug_rep1", "ctrl ctrl drug"),
        ("CEMS_10ppm CEMS_25ppm", "10ppm 25ppm"),
        ("01_ctrl 02_drug 03_ctrl 04_drug", "ctrl drug ctrl drug"),
        ("s1 s2 s3", "s s s"),
    ],
)
def test_groups_are_proposed_from_names(names, groups):
    assert propose_groups([Path(f"{name}.mzML") for name in names.split()]) == groups.split()


def test_the_control_comes_first_and_blanks_are_recognised():
    runs = propose_runs([Path(name) for name in ("blank/a.cdf", "KO/a.cdf", "WT/a.cdf")], Path())
    assert [(run["group"], run.get("role")) for run in runs] == [
        ("WT", None),
        ("KO", None),
        ("blank", "blank"),
    ]


@pytest.mark.parametrize(
    "text",
    [
        "147.1128,6.9,Lys,Lysine,2\n0,5,skipped,,1\n90.05,-1,skipped,,1",
        "Name;Full name;m/z;MT;Position\nLys;Lysine;147,1128;6,9;2",
    ],
)
def test_libraries(tmp_path, text):
    (tmp_path / "library.csv").write_text(text)
    assert read_library(tmp_path / "library.csv") == [Compound("Lys", "Lysine", 147.1128, 6.9, 2)]
