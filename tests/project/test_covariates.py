"""Samples, subjects and covariates: in sheets, in the project file, and as the design of a test."""

import numpy as np
import pytest

from builders import project_of
from pherodiff.errors import FileError
from pherodiff.project import editing
from pherodiff.project.creating import create_project
from pherodiff.project.design_checks import design_warnings
from pherodiff.project.project import parse_project
from pherodiff.project.sample_sheet import read_sample_sheet
from pherodiff.project.sheet_export import sample_sheet_table
from pherodiff.project.study_design import study_design
from pherodiff.tables.writing import write_table

GROUPS = {"groups": ["a", "b"]}


def runs_with(groups="aaaabbbb", **columns):
    """Each keyword is a key of the runs or a covariate, with a value for each run; None for none."""
    runs = [{"group": group, "covariates": {}} for group in groups]
    for name, values in columns.items():
        for run, value in zip(runs, values, strict=True):
            if value is not None:
                (run if name in ("sample", "subject", "batch", "order") else run["covariates"])[name] = value
    return runs


def design_of(runs, **comparison):
    project = project_of(runs, GROUPS | comparison)
    return study_design(project, project.comparisons[0])


def sheet(folder, text):
    for name in "abcd":
        (folder / f"{name}.mzML").touch()
    (folder / "sheet.csv").write_text(text)
    return read_sample_sheet(folder / "sheet.csv", folder)


def test_a_sheets_other_columns_become_covariates(tmp_path):
    runs = sheet(tmp_path, "file;group;Age;Sex;Cage;Drug\na;x;43;f;1;+\nb;x;51,5;m;2a;-\nc;y;n/a;;B;+\nd;y;>90;f;C;-")
    assert [run["covariates"] for run in runs] == [
        {"Age": 43, "Sex": "f", "Cage": "1", "Drug": "+"},
        {"Age": 51.5, "Sex": "m", "Cage": "2a", "Drug": "-"},
        {"Cage": "B", "Drug": "+"},
        {"Age": ">90", "Sex": "f", "Cage": "C", "Drug": "-"},
    ]


@pytest.mark.parametrize(
    ("heading", "values", "key"),
    [
        ("Sample", "pqrs", "name"),
        ("Sample", "ppqq", "sample"),
        ("Sample ID", "ppqq", "sample"),
        ("Sample ID", "pqpq", "covariates"),
    ],
)
def test_what_a_column_of_samples_means(tmp_path, heading, values, key):
    rows = [f"{file},{group},{value}" for file, group, value in zip("abcd", "xxyy", values, strict=True)]
    assert set(sheet(tmp_path, "\n".join([f"file,group,{heading}", *rows]))[0]) == {"file", "group", key}


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_samples_and_covariates_survive_an_exported_sheet(tmp_path, suffix):
    runs = sheet(tmp_path, "file,group,sample,dose (mg),sex\na,x,s1,0.5,f\nb,x,s1,0.5,f\nc,y,,2,\n")
    project = create_project(tmp_path, runs)
    assert 'covariates = {"dose (mg)" = 0.5, sex = "f"}' in project.text
    write_table(tmp_path / f"out.{suffix}", *sample_sheet_table(project, tmp_path))
    assert read_sample_sheet(tmp_path / f"out.{suffix}", tmp_path) == runs


def test_covariates_in_a_table_of_their_own_stay_with_their_run(tmp_path):
    text = "".join(
        f'[[runs]]\nfile = "{name}.cdf"\ngroup = "{name}"\n[runs.covariates]\nage = {age}\n\n'
        for age, name in enumerate("abc")
    )

    def described(text):
        return [(run.group, run.batch, run.covariates) for run in parse_project(tmp_path / "p.toml", text).runs]

    a, b, c = described(text)
    assert described(editing.remove_entries(text, "runs", [1])) == [a, c]
    assert described(editing.move_entries_first(text, "runs", [2])) == [c, a, b]
    assert described(editing.add_entries(text, "runs", [{"file": "d.cdf", "group": "d"}])) == [a, b, c, ("d", "", {})]
    changes = {0: {"batch": "1"}, 1: {"covariates": {"sex": "f"}}, 2: {"covariates": None}}
    assert described(editing.update_entries(text, "runs", changes)) == [
        ("a", "1", {"age": 0}),
        ("b", "", {"sex": "f"}),
        ("c", "", {}),
    ]


@pytest.mark.parametrize(
    ("columns", "comparison", "message"),
    [
        ({"sample": "pqrsstuv"}, {}, "sample 's' differ in group: 'a' and 'b'"),
        ({"sample": "ppqrstuv", "subject": "abcdefgh"}, {}, "sample 'p' differ in subject"),
        ({"sample": "ppqrstuv", "age": range(8)}, {"adjust_for": ["age"]}, "sample 'p' differ in age"),
        ({"age": range(8)}, {"adjust_for": ["agee"]}, "no run has the covariate 'agee': did you mean 'age'"),
        ({"age": [*range(7), ">90"]}, {"adjust_for": ["age"]}, "number 0 for run1, but the label '>90' for run8"),
        ({"sex": "fmfmFmfm"}, {"adjust_for": ["sex"]}, "'F' for run5, but 'f' for run7"),
        ({"sex": "ffffmmmm"}, {"adjust_for": ["sex"]}, "the groups cannot be told apart from 'sex'"),
        (
            {"x": [0, 1, 2, 3] * 2, "z": "pqqppqqp", "y": [0, 1, 2, 3, 1, 2, 3, 4]},
            {"adjust_for": ["x", "z", "y"]},
            "the groups cannot be told apart from 'x' and 'y',",
        ),
        ({"batch": "11112222"}, {"adjust_for": ["batch"]}, "cannot be told apart from 'batch'"),
        ({"id": "pqrspxyz"}, {"adjust_for": ["id"]}, "too few independent samples are left .* 'id'"),
        ({"diet": "llffllll"}, {"interaction": "diet"}, "interaction of the groups with 'diet' cannot be estimated"),
        ({"dose": [1] * 8}, {"across": "dose"}, "'dose' is the same for all"),
        ({"dose": range(8), "day": range(8)}, {"across": "dose", "adjust_for": ["day"]}, "'dose' cannot .* 'day'"),
        ({"age": [1, 2, 3, 4, *[None] * 4]}, {"adjust_for": ["age"]}, "no sample of 'b' has a value for 'age'"),
        ({"dose": range(8)}, {"across": "dose", "score": "t"}, "take the score 'evidence'"),
        ({"dose": range(8)}, {"across": "dose", "interaction": "dose"}, "not both"),
    ],
)
def test_a_design_that_cannot_be_used_is_refused_by_name(columns, comparison, message):
    with pytest.raises(FileError, match=message):
        design_of(runs_with(**columns), **comparison)


def test_a_trend_runs_through_groups_of_one_dose_each_and_otherwise_within_them():
    through = design_of(runs_with(dose=[0] * 4 + [8] * 4), across="Dose")
    within = design_of(runs_with(dose=[0, 2, 4, 8] * 2), across="dose")
    assert (through.design.allowed_for.shape[1], within.design.allowed_for.shape[1], within.tested_term.span) == (
        1,
        2,
        8,
    )
    np.testing.assert_allclose(within.design.tested[:, 0], [0, 0.25, 0.5, 1] * 2)


def test_comparisons_of_the_same_groups_get_names_apart():
    project = project_of(
        runs_with(diet="lflflflf"), GROUPS, GROUPS | {"interaction": "diet"}, GROUPS | {"across": "diet"}
    )
    assert [each.name for each in project.comparisons] == ["b", "b_by_diet", "b_across_diet"]


@pytest.mark.parametrize(
    ("columns", "comparison", "expected"),
    [
        ({"age": [40, 60, 45, 55, 42, 58, 47, 53], "notes": "pqrstuvw", "subject": "ppqqrrss"}, {}, []),
        ({"age": [40, 42, 45, 41, 55, 58, 52, 60]}, {}, ["'age' differs between the groups and is not adjusted for"]),
        ({"age": [40, 42, 45, 41, 55, 58, 52, "?"]}, {}, ["'age' differs between the groups and is not adjusted for"]),
        ({"age": [40, 42, 45, 41, 55, 58, 52, 60]}, {"adjust_for": ["age"]}, []),
        ({"sex": "ffffmmmm"}, {}, ["'sex' differs between the groups without exception"]),
        ({"age": [40, 60, None, 55, 42, 58, 47, 53]}, {"adjust_for": ["age"]}, ["leaves out run3, for want of"]),
        ({"site": [1, 2, 3, 1] * 2}, {"adjust_for": ["site"]}, ["'site' is taken as an amount"]),
        ({"sex": "fmfmfmfm"}, {"adjust_for": ["sex"], "score": "t"}, ["the score t is not adjusted"]),
        ({"sample": "ppppqqqq"}, {}, ["there are no p-values"]),
        ({"subject": "ppppqqqq"}, {"score": "evidence"}, ["there are no p-values"]),
        ({"subject": "pppppppp"}, {}, []),
        ({"subject": "pqrsPqrs"}, {}, ["The subjects 'p' and 'P' count as two"]),
        ({"batch": "11112222"}, {}, ["group is confounded with batch"]),
        ({"order": range(8)}, {}, ["group is confounded with run order"]),
        ({"order": range(8)}, {"adjust_for": ["order"]}, []),
        ({"dose": [0, 0, 5, 5] * 2, "batch": "11221122"}, {"across": "dose"}, ["'dose' is confounded with batch"]),
    ],
)
def test_warnings_about_a_design(columns, comparison, expected):
    warnings = design_warnings(project_of(runs_with(**columns), GROUPS | comparison))
    assert len(warnings) == len(expected)
    assert all(words in warning for words, warning in zip(expected, warnings, strict=True))


def test_repeats_are_no_replicates_when_the_score_is_chosen():
    assert project_of(runs_with(sample="ppppqqqq")).comparisons[0].score == "absrel"
