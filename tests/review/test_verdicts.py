"""A verdict never moves and never vanishes."""

import json

import pytest

from builders import analyse, study_of, with_comparisons, with_runs_changed, with_setting
from pherodiff.errors import FileError
from pherodiff.project.review import read_review, review_path
from pherodiff.results.changes import hit_changes, summary_of
from reviewing import ADDUCT, ISOLEUCINE, LEUCINE, MAIN, remark, unattached, verdicts

ON_ISOMERS = {("control treated", "ile", "rejected", ""), ("control treated", "leu", "accepted", "mine")}


@pytest.fixture(params=[1, 2], ids=["format 1", "format 2"])
def reviewed(project, request):
    remark(project, LEUCINE, "accepted", "mine")
    remark(project, ISOLEUCINE, "rejected")
    if request.param == 1:
        keys = ("comparison", "groups", "mz", "binned", "time_min", "run_times_min", "verdict", "note")
        remarks = json.loads(review_path(project.path).read_text())["remarks"]
        review_path(project.path).write_text(
            json.dumps({"format": 1, "remarks": [{key: each[key] for key in keys} for each in remarks]})
        )
    return project


def test_a_folded_ion_keeps_its_verdict_to_itself_and_gets_it_back(project):
    with_setting(project, "quantify", fold_families=False)
    remark(project, ADDUCT, "accepted", "my marker")
    with_setting(project, "quantify", fold_families=True)
    assert verdicts(project) == set()
    (lost,) = unattached(project)
    assert (lost["note"], lost["why"][:35]) == ("my marker", "its ion is now folded under m/z 600")
    remark(project, MAIN, "rejected")
    with_setting(project, "quantify", fold_families=False)
    assert verdicts(project) == {
        ("control treated", "adduct", "accepted", "my marker"),
        ("control treated", "main", "rejected", ""),
    }


def test_another_control_takes_no_verdict_along(reviewed):
    with_comparisons(reviewed, {"groups": ["other", "treated"]})
    assert verdicts(reviewed) == set()
    assert [each["why"] for each in unattached(reviewed)] == [
        "no comparison is of control and treated as they were"
    ] * 2
    with_comparisons(reviewed, {"groups": ["other", "treated"]}, {"groups": ["treated", "control"]})
    assert verdicts(reviewed) == ON_ISOMERS


def test_a_renamed_group_keeps_its_verdicts(project):
    remark(project, LEUCINE, "accepted")
    names = {"control": "treated", "treated": "drug", "other": "other"}
    with_runs_changed(project, {index: {"group": names[run.group]} for index, run in enumerate(project.runs)})
    assert verdicts(project) == {("drug treated", "leu", "accepted", "")}


def test_groups_of_other_runs_are_another_comparison(project):
    remark(project, LEUCINE, "accepted")
    mixed = ["control", "treated", "other", "other", "control", "treated", "control", "treated", "other", "other"]
    with_runs_changed(project, {index: {"group": group} for index, group in enumerate(mixed)})
    assert (verdicts(project), len(unattached(project))) == (set(), 1)


def test_a_small_group_that_joins_a_larger_one_takes_no_verdict_along(project):
    remark(project, LEUCINE, "rejected", comparison="other")
    with_runs_changed(project, {2: {"group": "treated"}, 3: {"group": "treated"}})
    assert (verdicts(project), len(unattached(project))) == (set(), 1)


@pytest.mark.parametrize("names", ["new", "each other's"])
@pytest.mark.parametrize("reference", [0, 3, 7])
def test_renamed_runs_leave_leucine_its_verdict(reviewed, names, reference):
    old = [run.name for run in reviewed.runs]
    new = [f"run {index}" for index in range(10)] if names == "new" else old[3:] + old[:3]
    with_runs_changed(reviewed, {index: {"name": name} for index, name in enumerate(new)})
    with_setting(reviewed, "align", reference=new[reference])
    assert verdicts(reviewed) == ON_ISOMERS


def test_without_its_peak_a_verdict_waits(reviewed):
    with_setting(reviewed, "crop", mz_range=[60, 520])
    assert [each["verdict"] for each in unattached(reviewed)] == ["accepted", "rejected"]
    with_setting(reviewed, "crop", mz_range=[60, 900])
    assert verdicts(reviewed) == ON_ISOMERS


def test_a_run_says_which_hits_it_gained_and_lost(project):
    before = analyse(with_setting(project, "crop", mz_range=[60, 560]))
    changes = [each for each in hit_changes(study_of(before)) if each.comparison == "treated"]
    assert [(each.kind, round(each.mz, 1)) for each in changes if each.kind != "moved"] == [("lost", 600.3)]
    after = analyse(with_setting(project, "crop", mz_range=[60, 900]))
    assert [round(each.mz, 1) for each in hit_changes(study_of(after)) if each.kind == "gained"] == [600.3]
    assert summary_of(hit_changes(study_of(after))).startswith("Hits: 1 gained")


@pytest.mark.parametrize(
    "spoil",
    [
        lambda saved: saved | {"format": 3},
        lambda saved: saved | {"edits": [{"kind": "limits"}]},
        lambda saved: saved | {"remarks": [saved["remarks"][0] | {"mz": "a"}]},
        lambda saved: saved | {"remarks": [saved["remarks"][0] | {"group_files": [[1]]}]},
    ],
)
def test_a_review_that_cannot_be_read_is_named(project, spoil):
    remark(project, LEUCINE, "accepted")
    path = review_path(project.path)
    path.write_text(json.dumps(spoil(json.loads(path.read_text()))))
    with pytest.raises(FileError, match=r"review\.json"):
        read_review(path)
