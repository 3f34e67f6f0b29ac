"""Mistakes that show only between the rows of a sample sheet."""

from typing import Any

from pherodiff.chemistry.units import amount_basis
from pherodiff.project.run_files import spelt_alike
from pherodiff.project.sheet_columns import role_in
from pherodiff.tables.reading import Record


def check_against_each_other(records: list[Record], runs: list[dict[str, Any]]) -> None:
    """Raises FileError, with the line. There is a run for each record."""
    subjects = {run["subject"]: record for record, run in zip(records, runs, strict=True) if "subject" in run}
    for first_spelling, subject in spelt_alike(subjects):
        raise subjects[subject].error(
            f"the subject '{subject}' differs from '{first_spelling}' only in case or spacing: spell them alike"
        )
    lines: dict[tuple[str, str], int] = {}
    for record, run in zip(records, runs, strict=True):
        name = run.get("name") or run["file"] + (f", segment {run['segment']}" if "segment" in run else "")
        if (line := lines.setdefault((name, run.get("mode", "")), record.line)) != record.line:
            raise record.error(
                f"'{name}' is on line {line} too: give the runs different names. Repeats go in a column 'sample'"
            )
    listed = [(record, run) for record, run in zip(records, runs, strict=True) if not run.get("exclude")]
    firsts: dict[str, tuple[Record, dict[str, Any]]] = {}
    for record, run in listed:
        if "mode" not in run and any("mode" in other for _, other in listed):
            raise record.error("the mode is missing")
        if role_in(record) == "sample" and "sample" in run:
            earlier, first = firsts.setdefault(run["sample"], (record, run))
            if first["group"] != run["group"]:
                raise record.error(
                    f"the runs of sample '{run['sample']}' differ in group: '{run['group']}' here, but "
                    f"'{first['group']}' on line {earlier.line}. Samples from one individual share a subject instead"
                )
    weighed = [(record, run) for record, run in listed if "amount" in run and role_in(record) == "sample"]
    for record, run in weighed:
        first_unit = weighed[0][1]["amount_unit"]
        if amount_basis(run["amount_unit"])[0] != amount_basis(first_unit)[0]:
            raise record.error(
                f"mixed units: the amount is in {run['amount_unit']}, but in {first_unit} on line {weighed[0][0].line}"
            )
