"""The parts of a review that are no row's: the log of edits, and remarks that have lost their row."""

from pherodiff.project.review import Edit
from pherodiff.results.analysis import Analysis
from pherodiff.results.columns import Columns, mode_column
from pherodiff.results.editing import described
from pherodiff.results.hits import unattached_remarks
from pherodiff.results.study import Study


def edit_log(study: Study) -> list[tuple[Edit, Analysis, str]]:
    """Each edit in order, its mode, and why it is not applied if it is not."""
    outcomes = [(each, list(zip(each.plan.edits, each.edited.problems, strict=True))) for each in study.modes]
    log = []
    for edit in study.plan.edits:
        tried = [(edit, each, own.pop(0)[1]) for each, own in outcomes if own and own[0][0] == edit]
        log.append(min(tried, key=lambda outcome: bool(outcome[2])))
    return log


def edit_columns(study: Study) -> Columns:
    """In order. The m/z and times are those of when the edit was made."""
    log = edit_log(study)
    return [
        ("mz", [edit.peak.mz for edit, _, _ in log]),
        ("time_min", [edit.peak.time_min for edit, _, _ in log]),
        ("kind", [edit.kind for edit, _, _ in log]),
        ("edit", [described(analysis, edit) for edit, analysis, _ in log]),
        ("not_applied", [problem for _, _, problem in log]),
        *mode_column(study, [analysis.project.mode for _, analysis, _ in log]),
    ]


def unattached_columns(study: Study) -> Columns:
    """Likewise."""
    unattached = unattached_remarks(study)
    keys = ("comparison", "mz", "time_min", "verdict", "note")
    columns: Columns = [(key, [getattr(remark, key) for remark, _ in unattached]) for key in keys]
    return [
        *columns,
        ("why", [why for _, why in unattached]),
        *mode_column(study, [each.mode for each, _ in unattached]),
    ]
