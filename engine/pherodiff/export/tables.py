"""Writing tables that any program reads, and in which text stays text."""

import csv
import io
import math
from collections.abc import Iterable, Sequence
from pathlib import Path

from pherodiff.errors import FileError
from pherodiff.files import replacing, write_text
from pherodiff.project.tables import FORMULA_START


def write_table(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """As CSV or xlsx, by the path's ending."""
    writers = {".csv": write_csv, ".xlsx": _write_workbook}
    if path.suffix.lower() not in writers:
        raise FileError(path, "the name must end in .csv or .xlsx")
    writers[path.suffix.lower()](path, header, rows)


def _write_workbook(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    from openpyxl import Workbook
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    workbook = Workbook()
    sheet = workbook.active
    for line, row in enumerate([header, *rows], 1):
        for column, value in enumerate(row, 1):
            if isinstance(value, str):
                sheet.cell(line, column, ILLEGAL_CHARACTERS_RE.sub("?", value)).data_type = "s"  # never a formula
            elif not isinstance(value, float) or math.isfinite(value):
                sheet.cell(line, column, value)
    sheet.freeze_panes = "A2"
    with replacing(path) as temporary:
        workbook.save(temporary)


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    write_text(path, csv_text(header, rows))


def csv_text(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_cell, header))
    writer.writerows(map(_cell, row) for row in rows)
    return text.getvalue()


def _cell(value: object) -> object:
    if isinstance(value, float):
        return f"{value:.8g}" if math.isfinite(value) else ""
    if isinstance(value, str) and FORMULA_START.match(value):
        return f"'{value}"  # or a spreadsheet would run it
    return value
