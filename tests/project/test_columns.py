"""Every column and row of a typed table is accounted for, and the user can say how to read it."""

import json

import openpyxl
import pytest

from pherodiff.errors import FileError
from pherodiff.project.creating import create_project
from pherodiff.project.discovery import find_raw_files, propose_runs
from pherodiff.project.libraries import for_polarity, libraries_of, library_warnings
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


@pytest.mark.parametrize(
    ("header", "cells", "columns"),
    [
        ("Volume in mL,Weight (mg)", "0.5,50", {}),
        ("Solvent mL,Tissue mg", "0.5,50", {"Solvent mL": "volume_ul"}),
        ("Volume,Unit,Weight (mg)", "0.5,mL,50", {}),
        ("Volume,Weight,Unit", "0.5 mL,50,mg", {}),
        ("Dose,Unit,Volume (uL),Weight (mg)", "5,mg/kg,500,50", {}),
        ("Volume,Volume unit,Weight,Weight unit", "0.5,mL,50,mg", {}),
    ],
)
def test_a_unit_goes_with_its_own_column(folder, header, cells, columns):
    (run,) = sheet_of(folder, f"file,group,{header}\na,x,{cells}\n", **columns).runs(folder)
    assert (run["volume_ul"], run["amount"], run["amount_unit"]) == (500, 50, "mg")


def workbook_of(folder, *rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.active["C2"].number_format = '0.0" mL"'
    book.save(folder / "sheet.xlsx")
    return open_sample_sheet(folder / "sheet.xlsx", Choices())


def test_a_unit_in_a_cells_format_counts(folder):
    (run,) = workbook_of(folder, ["file", "group", "Volume", "Weight (mg)"], ["a", "x", 0.5, 50]).runs(folder)
    assert run["volume_ul"] == 500


def test_a_formula_without_a_value_is_refused(folder):
    with pytest.raises(FileError, match="line 2: a formula has no stored value"):
        workbook_of(folder, ["file", "group", "Dilution"], ["a", "x", "=10*2"])


def test_a_point_that_may_mark_thousands_is_refused(folder):
    text = "file;group;Volume (uL);Weight (mg)\na;x;1.500;5\nb;y;{};5\n"
    with pytest.raises(FileError, match=r"line 2: .* could be 1.5 or 1500"):
        sheet_of(folder, text.format(750))
    assert sheet_of(folder, text.format(0.75)).runs(folder)[0]["volume_ul"] == 1.5


@pytest.mark.parametrize(("cells", "subjects"), [("n/a n/a P1", [None, None, "P1"]), ("NA JB NA", ["NA", "JB", "NA"])])
def test_a_missing_subject_is_no_subject(folder, cells, subjects):
    rows = "".join(f"{file},{group},{cell}\n" for file, group, cell in zip("abc", "xxy", cells.split(), strict=True))
    assert [run.get("subject") for run in sheet_of(folder, f"file,group,Patient\n{rows}").runs(folder)] == subjects


def test_an_empty_role_is_filled_from_the_group(folder):
    runs = sheet_of(folder, "file,group,Sample type\na,x,Unknown\nb,Pooled QC,\nc,blank liposomes,\n").runs(folder)
    assert [run.get("role", "sample") for run in runs] == ["sample", "qc", "sample"]


def test_blanks_and_qc_runs_are_told_wherever_they_lie(tmp_path):
    names = ["ko/a1", "ko/liver_blank_1", "positive_control/a1", "non-treated/a1", "non-treated/PooledQC2", "Blk/x"]
    runs = propose_runs([tmp_path / f"{name}.mzML" for name in names], tmp_path)
    assert runs[0]["group"] == "non-treated"
    assert {run["file"]: run["role"] for run in runs if "role" in run} == {
        "ko/liver_blank_1.mzML": "blank",
        "non-treated/PooledQC2.mzML": "qc",
        "Blk/x.mzML": "blank",
    }


def test_one_run_in_several_formats_is_found_once(folder):
    for name in ("a.mzXML", "a.mzML.gz", "b.pdrun", "d.mzXML"):
        (folder / name).touch()
    assert [each.name for each in find_raw_files(folder)] == ["a.mzML", "b.mzML", "c.mzML", "d.mzXML"]
    project = create_project(folder, [{"file": f"{name}.mzML", "group": "x", "factor": 10} for name in "ab"])
    assert [(run["file"], run["exclude"]) for run in runs_for(project, unlisted_files(project))] == [("c.mzML", True)]


@pytest.mark.parametrize(
    ("modes", "kept", "warnings"), [("Negative,", [1], 1), ("anion,cation", [1], 0), ("anion,anion", [0, 1], 0)]
)
def test_rows_of_the_other_polarity_name_nothing(folder, modes, kept, warnings):
    rows = "".join(f"{row},100,{mode}\n" for row, mode in enumerate(modes.split(",")))
    (folder / "own.csv").write_text(f"name,mz,Polarity\n{rows}")
    ((_, compounds),), said = for_polarity([("own.csv", read_library(folder / "own.csv"))], "positive")
    assert ([int(each.name) for each in compounds], len(said)) == (kept, warnings)
