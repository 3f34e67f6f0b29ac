"""The parts of a review that are no row's: the log of edits, and remarks that have lost their row."""

from pherodiff.results.analysis import Analysis
from pherodiff.results.columns import Columns
from pherodiff.results.editing import described
from pherodiff.results.hits import unattached_remarks


def edit_columns(analysis: Analysis) -> Columns:
    """In order. The m/z and times are those of when the edit was made."""
    edits = analysis.plan.edits
    return [
        ("mz", [edit.peak.mz for edit in edits]),
        ("time_min", [edit.peak.time_min for edit in edits]),
        ("kind", [edit.kind for edit in edits]),
        ("edit", [described(analysis, edit) for edit in edits]),
        ("not_applied", list(analysis.edited.problems)),
    ]


def unattached_columns(analysis: Analysis) -> Columns:
    """Likewise."""
    unattached = unattached_remarks(analysis)
    keys = ("comparison", "mz", "time_min", "verdict", "note")
    columns: Columns = [(key, [getattr(remark, key) for remark, _ in unattached]) for key in keys]
    return [*columns, ("why", [why for _, why in unattached])]
