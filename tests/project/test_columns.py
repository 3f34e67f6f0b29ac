"""Every column and row of a typed table is accounted for, and the user can say how to read it."""

import json

import openpyxl
import pytest

from pherodiff.errors import FileError
from pherodiff.project.creating import create_project
from pherodiff.project.libraries import libraries_of, library_warnings
from pherodiff.project.newcomers import runs_for, unlisted_files
from pherodiff.project.project import load_project
from pherodiff.project.sample_sheet import open_sample_sheet
from pherodiff.tables.account import Choices
from pherodiff.tables.library import read_library, read_library_with_account
from pherodiff_tui.cli import run_command


@pytest.fixture
def folder(tmp_path):
    for name in "abc":
        (tmp_path / f"{name}.mzML").touch()
    return tmp_path


def sheet_of(folder, text, **columns):
    (folder / "sheet.csv").write_text(text)
    return open_sample_sheet(folder / "sheet.csv", Choices(columns=columns))


def meanings(account):
    return {each.heading: each.meaning for each in account.columns}


def test_every_column_and_row_of_a_sheet_is_accounted_for(folder):
    text = "My study\n,Sample,Class,Age,Volume (mL),Tissue (mg)\nx,a,ko,3,1,20\ny,b,wt,4,1,30\n3,,,,,\nTotal,,,7,2,50\n"
    account = sheet_of(folder, text).account
    assert meanings(account) == {
        "column 1": "ignore",
        "Sample": "file",
        "Class": "group",
        "Age": "covariate",
        "Volume (mL)": "volume",
        "Tissue (mg)": "amount",
    }
    assert account.left_out == {1: "above the header", 5: "empty", 6: "a total"}


def test_a_chosen_column_takes_the_key_from_its_rival(folder):
    sheet = sheet_of(
        folder, "Datei,group,Strain,Verd.\na,1,wt,2\nb,1,ko,5\n", Datei="file", strain="group", Verd="factor"
    )
    assert sheet.runs(folder) == [
        {"file": "a.mzML", "group": "wt", "factor": 2, "covariates": {"group column": 1}},
        {"file": "b.mzML", "group": "ko", "factor": 5, "covariates": {"group column": 1}},
    ]
    assert meanings(sheet.account) == {"Datei": "file", "group": "covariate", "Strain": "group", "Verd.": "factor"}


def test_a_known_column_can_be_a_covariate_or_be_ignored(folder):
    text = "file,condition,class,Dilution,Included\na,x,p,2,no\nb,y,q,5,yes\n"
    sheet = sheet_of(folder, text, condition="covariate", Dilution="covariate", Included="ignore")
    assert sheet.runs(folder)[0] == {"file": "a.mzML", "group": "p", "covariates": {"condition": "x", "Dilution": 2}}


def test_a_chosen_amount_keeps_its_unit_and_a_column_without_a_heading_has_a_number(folder):
    columns = {"Einwaage (g)": "amount", "Extrakt [mL]": "volume", "column 5": "batch"}
    (run,) = sheet_of(folder, "file,group,Einwaage (g),Extrakt [mL],\na,x,0.5,2,B1\n", **columns).runs(folder)
    assert (run["amount"], run["amount_unit"], run["volume_ul"], run["batch"]) == (0.5, "g", 2000, "B1")


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"Wieght": "amount"}, "no column 'Wieght': did you mean 'Weight'"),
        ({"Weight": "amuont"}, "did you mean 'amount'"),
        ({"Weight": "amount"}, "it needs a volume"),
        ({"Weight": "segment"}, "needs a row for each"),
    ],
)
def test_a_choice_that_cannot_hold_is_refused(folder, columns, message):
    with pytest.raises(FileError, match=message):
        sheet_of(folder, "file,group,Weight\na,x,1\nb,y,2\n", **columns)


def test_a_workbooks_other_sheets_are_mentioned(folder):
    book = openpyxl.Workbook()
    for title, file in (("Batch 1", "a"), ("Batch 2", "b")):
        sheet = book.create_sheet(title)
        sheet.append(["file", "group"])
        sheet.append([file, "x"])
    book.save(folder / "s.xlsx")
    notes = open_sample_sheet(folder / "s.xlsx", Choices()).account.notes
    assert notes == ["Only the sheet 'Batch 1' was read, and not 'Batch 2'."]


def test_every_column_and_row_of_a_library_is_accounted_for(folder):
    (folder / "l.csv").write_text(
        "Compound,m/z,MT,KEGG ID,Conc (µM),Vendor\nLys,147.1128,6.9,C00047,20,x\nLost,,7,,,y\n"
    )
    account = read_library_with_account(folder / "l.csv", Choices()).account
    assert list(meanings(account).values()) == ["name", "mz", "time", "KEGG", "concentration", "ignore"]
    assert account.row_notes() == ["Left out, as without an m/z or a formula: line 3."]


def test_init_stores_how_to_read_a_library(folder, capsys):
    (folder / "s.csv").write_bytes("file,组别\na,A组\nb,B组\n".encode("gbk"))
    (folder / "l.csv").write_bytes("名称,Mass,Ion,Zeit\n赖氨酸,146.1055,147.1128,6.9\n无,,,1\n".encode("gbk"))
    command = ["init", str(folder), "--samples", str(folder / "s.csv"), "--library", str(folder / "l.csv")]
    command += ["--encoding", "gbk", "--column", "组别=group"]
    command += [f"--library-column={each}" for each in ("名称=name", "Ion=mz", "Zeit=time")]
    assert run_command([*command, "--dry-run"]) == 0
    assert not (folder / "pherodiff.toml").exists()
    assert "  Ion   as mz      147.1128\n" in capsys.readouterr().out
    assert run_command(command) == 0
    project = load_project(folder)
    ((_, (lysine,)),) = libraries_of(project)
    assert (project.groups, lysine.name, lysine.mz, lysine.time_min) == (["A组", "B组"], "赖氨酸", 147.1128, 6.9)
    assert list(library_warnings(project)) == ["l.csv: left out, as without an m/z or a formula: line 3."]


def test_an_assumed_encoding_is_told(folder):
    (folder / "l.csv").write_bytes("name,mz\n2–oxoglutarate,145.0142\n".encode("cp1252"))
    (note,) = read_library_with_account(folder / "l.csv", Choices()).account.notes
    assert "Windows-1252, and so has '2–oxoglutarate'" in note


def test_each_published_table_loads_or_names_the_cause(real_data):
    loaded = 0
    for path in (each for each in (real_data / "ce-tables").iterdir() if each.suffix in (".csv", ".xlsx")):
        try:
            compounds = read_library(path)
        except FileError as error:
            assert error.path == path
        else:
            loaded += 1
            assert all(each.name and (each.formula or 20 < each.mz < 3000) for each in compounds), path.name
    assert loaded > 10


def test_new_raw_files_are_mentioned_and_join_their_groups(tmp_path, capsys):
    names = ["raw/wt/1", "raw/wt/2", "raw/ko/1", "raw/ko/2", "raw/ko/3", "raw/dosed/1", "raw/QC/1", "elsewhere/1"]
    for file in (tmp_path / f"{name}.mzML" for name in names):
        file.parent.mkdir(parents=True, exist_ok=True)
        file.touch()
    (tmp_path / "raw/wt/1.d").mkdir()
    groups = ["Wild type"] * 2 + ["Knock-out"] * 2
    project = create_project(tmp_path, [{"file": f"{n}.mzML", "group": g} for n, g in zip(names, groups, strict=False)])
    assert sorted(runs_for(project, unlisted_files(project)), key=lambda run: run["file"]) == [
        {"file": "raw/QC/1.mzML", "group": "QC", "role": "qc"},
        {"file": "raw/dosed/1.mzML", "group": "dosed"},
        {"file": "raw/ko/3.mzML", "group": "Knock-out"},
    ]
    run_command(["status", str(tmp_path)])
    assert "raw/ko/3.mzML" in capsys.readouterr().out
    run_command(["status", str(tmp_path), "--json"])
    assert len(json.loads(capsys.readouterr().out)["unlisted_files"]) == 3
