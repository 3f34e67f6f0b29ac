"""The table that a lab hands over: compounds by samples, with each group's figures."""

import math

from pherodiff.identify.identifiers import identifier_columns
from pherodiff.results.assays import ABOVE_RANGE, BELOW_LOQ, NOT_DETECTED, SATURATED, STATUSES
from pherodiff.results.columns import Columns, mode_column
from pherodiff.results.concentration_tables import group_statistics
from pherodiff.results.study import Study
from pherodiff.tables.writing import Marked

_MARKS = {BELOW_LOQ: "<LOQ", ABOVE_RANGE: ">range", SATURATED: "sat."}


def handover_columns(study: Study) -> Columns:
    """A doubtful value stays a number, with a mark beside it. Where there is none, the cell says why."""
    reported, samples = study.concentrations.reported, study.project.samples
    flags = [dict.fromkeys(flag for own in each.flags for flag in own) for each in reported]
    return [
        ("compound", [each.assay.target.name for each in reported]),
        ("unit", [study.concentrations.unit] * len(reported)),
        *(
            (
                sample.name,
                [
                    _cell(float(each.concentrations[at]), int(each.statuses[at]), bool(each.flags[at]))
                    for each in reported
                ],
            )
            for at, sample in enumerate(samples)
        ),
        *group_statistics(study),
        ("flags", ["; ".join(own) for own in flags]),
        *identifier_columns([each.assay.target.identifiers for each in reported]),
        *mode_column(study, [each.assay.analysis.project.mode for each in reported]),
    ]


def _cell(value: float, status: int, is_flagged: bool) -> object:
    if math.isnan(value):
        return "N.D." if status == NOT_DETECTED else STATUSES[status]
    mark = " ".join(filter(None, (_MARKS.get(status), "⚑" * is_flagged)))
    return Marked(value, mark)
