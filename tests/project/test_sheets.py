from pathlib import Path

import openpyxl
import pytest

from builders import with_setting
from pherodiff.errors import FileError, PherodiffError
from pherodiff.identify.candidates import Compound
from pherodiff.pipeline.job import run_project
from pherodiff.project.creating import create_project
from pherodiff.project.discovery import propose_groups, propose_runs
from pherodiff.project.sample_sheet import open_sample_sheet, read_sample_sheet
from pherodiff.project.sheet_export import sample_sheet_table
from pherodiff.tables.account import Choices
from pherodiff.tables.library import read_library
from pherodiff.tables.writing import write_table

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
        ("file,condition,class\nraw/a.mzML,x,y", "line 1: the columns 'condition' and 'class'"),
        ("what,group\na,x", "no 'file' column"),
        ("file,group\na,Control\n\nb,control", "line 4: the group 'control' differs from 'Control' only in case"),
        ("file,group,facter\na,x,2", "line 1: unknown column 'facter': did you mean 'factor'"),
        ("file,group,factor\na,x,1,5", "line 2: it has more cells than the header"),
        ('file,group,factor\na,x,"1,000"', "line 2: the factor '1,000' could be 1 or 1000"),
        ("file,group\na,x\nraw/a.mzML,y", "line 3: 'raw/a.mzML' is on line 2 too"),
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
        ("17_y_Sacc1_1x 17_y_Sacc2_1x 17_y_Yarr1_1x 17_y_Yarr2_1x", "Sacc Sacc Yarr Yarr"),
        ("day1_1 day3_1 day7_1", "day1 day3 day7"),
        ("mouse1_day0 mouse1_day7 mouse2_day0 mouse2_day7", "day0 day7 day0 day7"),
        ("WT_+LPS_1 WT_-LPS_1 WT_-LPS_2 WT_1", "+LPS -LPS -LPS WT"),
        ("p53+_+_1 p53+_-_1 p53-_-_1 p53-_-_2", "p53+_+ p53+_- p53-_- p53-_-"),
        ("liver-ko-1 liver-ko-2 liver-wt-1", "ko ko wt"),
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


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        *(("cp1252", name) for name in ("Contrôle", "élément", "10 µM", "mouse’s", "Öl", "Día", "“high”", "5 °C")),
        *(("cp1252", name) for name in ("2–oxo", "5’AMP")),
        *(("cp1251", "контроль"), ("cp949", "대조군 실험군 혈장"), ("cp1250", "wątroba kontrolní léčba")),
        *(("cp932", name) for name in ("37℃", "(±)-Carnitine", "Stage Ⅱ", "男", "ﾏｳｽ")),
        *(("cp932", name) for name in ("対照", "肝", "コントロール", "ｺﾝﾄﾛｰﾙ", "WTマウス", "KO群", "β-Ala", "表")),
    ],
)
def test_legacy_encodings(folder, encoding, name):
    (folder / "sheet.csv").write_bytes(f"file,group\r\nraw/a.mzML,{name}\r\n".encode(encoding))
    assert read_sample_sheet(folder / "sheet.csv", folder)[0]["group"] == name


def test_another_code_page_is_refused_rather_than_garbled(folder):
    (folder / "sheet.csv").write_bytes("file,group\nraw/a.mzML,A组\n".encode("gbk"))
    with pytest.raises(FileError, match="line 2 is in no known encoding"):
        read_sample_sheet(folder / "sheet.csv", folder)


@pytest.mark.parametrize("file", ["raw/a", "a", "A.MZML", r"D:\Data\2026\a.mzML"])
@pytest.mark.parametrize("column", ["File name", "Sample"])
def test_files_as_people_name_them(folder, column, file):
    (folder / "sheet.csv").write_text(f"Samples\n{column},Condition\n{file},1e3\n")
    assert read_sample_sheet(folder / "sheet.csv", folder) == [{"file": "raw/a.mzML", "group": "1e3"}]


def test_a_name_that_fits_two_files_is_refused(folder):
    (folder / "raw/a.cdf").touch()
    (folder / "sheet.csv").write_text("file,group\nraw/a,x")
    with pytest.raises(FileError, match=r"line 2: raw/a could be raw/a\.cdf or raw/a\.mzML"):
        read_sample_sheet(folder / "sheet.csv", folder)


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_an_exported_sheet_imports_unchanged(folder, suffix):
    runs = [
        {"file": "raw/a.mzML", "group": "-80 °C", "name": "'=a", "factor": 1 / 3, "batch": "001", "order": 0},
        {"file": "raw/b.mzML", "group": 'x, "y";z', "role": "qc", "subject": "1e3", "exclude": True},
    ]
    sheet = folder / "sheets" / f"sheet.{suffix}"
    write_table(sheet, *sample_sheet_table(create_project(folder, runs), sheet.parent))
    assert read_sample_sheet(sheet, folder) == runs


def test_library_times_in_seconds(study):
    (study.folder / "library.csv").write_text("name,mz,RT\nA,147.1128,414\nB,182.0482,688\n")
    with pytest.raises(PherodiffError, match=r"library\.csv: line 2: .*look like seconds"):
        run_project(with_setting(study, "identify", libraries=["library.csv"]))
    (study.folder / "library.csv").write_text("name,mz,RT (s)\nA,147.1128,414\n")
    assert read_library(study.folder / "library.csv")[0].time_min == 6.9


@pytest.mark.parametrize("name", ["保弧波慨".encode("gbk"), "넝왕꿈".encode("cp949"), "Réfä-Goç".encode() + b"\xeb"])
def test_garbled_text_is_refused(tmp_path, name):
    (tmp_path / "library.csv").write_bytes(b"147.1,6.9," + name)
    with pytest.raises(FileError, match="line 1 is in no known encoding"):
        read_library(tmp_path / "library.csv")


@pytest.mark.parametrize(
    "text",
    [
        "File Name,Path,Group\na,D:\\Data,x\n",
        "No.,file,group,treatment\n1,D:\\Data\\a.d,x,saline\n2,,,\nTotal,,,\n",
        'file,group\n"""D:\\Data\\a.mzML""",x\n',
    ],
)
def test_worklists(folder, text):
    (folder / "sheet.csv").write_text(text)
    assert [(run["file"], run["group"]) for run in read_sample_sheet(folder / "sheet.csv", folder)] == [
        ("raw/a.mzML", "x")
    ]


def test_columns_that_change_the_result_are_read_and_named(folder):
    (folder / "sheet.csv").write_text(
        "file,group,Dil Factor,Batch no,Type,Included\na,x,2,1,Sample,yes\nb,y,5,2,Blank,no\n"
    )
    sheet = open_sample_sheet(folder / "sheet.csv", Choices())
    runs = sheet.runs(folder)
    assert runs[1] == {"file": "raw/b.mzML", "group": "y", "role": "blank", "factor": 5, "batch": "2", "exclude": True}
    assert [each.meaning for each in sheet.account.columns] == ["file", "group", "factor", "batch", "role", "include"]


def test_a_sheets_groups_give_roles_and_the_control(folder):
    (folder / "raw/c.mzML").touch()
    (folder / "sheet.csv").write_text("file,group\na,QC\nb,treated\nc,control\n")
    runs = read_sample_sheet(folder / "sheet.csv", folder)
    assert [(run["group"], run.get("role")) for run in runs] == [("control", None), ("QC", "qc"), ("treated", None)]


def test_merged_cells_on_a_later_sheet(folder):
    book = openpyxl.Workbook()
    book.active.append(["Read me", "first"])
    sheet = book.create_sheet()
    for row in (("file", "group"), ("a", "x"), ("b", None)):
        sheet.append(row)
    sheet.merge_cells("B2:B3")
    book.save(folder / "sheet.xlsx")
    assert [run["group"] for run in read_sample_sheet(folder / "sheet.xlsx", folder)] == ["x", "x"]


@pytest.mark.parametrize("rest", ['a,"x\nb,y\n', 'a,"x\nb,y\nc,z\nd,"w\n'])
def test_a_quote_that_is_not_closed(folder, rest):
    (folder / "sheet.csv").write_text("file,group\n" + rest)
    with pytest.raises(FileError, match="line 2: a quote is not closed"):
        read_sample_sheet(folder / "sheet.csv", folder)
