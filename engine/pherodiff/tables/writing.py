"""Writing tables that any program reads, and in which text stays text."""

import csv
import io
import math
import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

from pherodiff.errors import FileError, describe_os_error
from pherodiff.files import replacing, write_text
from pherodiff.tables.rows import FORMULA_START

Sheet = tuple[str, Sequence[str], Iterable[Sequence[object]]]
"""A title, the header and the rows."""
_MAX_COLUMNS = 16_384
_LONGEST_TITLE = 28
"""Excel allows 31, and a repeated title gets a number."""
_TEXT_WIDTH, _NUMBER_WIDTH = 28, 11


@dataclass(frozen=True)
class Marked:
    """A number that a workbook shows to about three digits, with a mark of the program's own after it."""

    value: float
    mark: str = ""

    @property
    def number_format(self) -> str:
        decimals = min(max(2 - math.floor(math.log10(abs(self.value) or 1)), 0), 12)
        return f"0.{'0' * decimals}".removesuffix(".") + (f'" {self.mark}"' if self.mark else "")


def write_table(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """As CSV or xlsx, by the path's ending."""
    if path.suffix.lower() == ".xlsx":
        write_workbook(path, [("table", header, rows)])
    elif path.suffix.lower() == ".csv":
        write_csv(path, header, rows)
    else:
        raise FileError(path, "the name must end in .csv or .xlsx")


def write_workbook(path: Path, sheets: Sequence[Sheet]) -> None:
    """As .xlsx, atomically. Text stays text, and is never taken for a formula."""
    from openpyxl import Workbook
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell
    from openpyxl.utils import get_column_letter

    def cell(value: object) -> object:
        if isinstance(value, Marked):
            number = WriteOnlyCell(sheet, value.value)
            number.number_format = value.number_format
            return number
        if not isinstance(value, str):
            return None if isinstance(value, float) and not math.isfinite(value) else value
        text = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("?", value))
        text.data_type = "s"  # never a formula
        return text if value else None

    if max(len(header) for _, header, _ in sheets) > _MAX_COLUMNS:
        raise FileError(path, f"a workbook holds at most {_MAX_COLUMNS:,} columns: use CSV")
    with replacing(path) as temporary, _telling_a_full_disk(path):
        workbook = Workbook(write_only=True)
        for title, header, rows in sheets:
            sheet = workbook.create_sheet(re.sub(r"[\x00-\x1f\\/*?:\[\]']", "_", title)[:_LONGEST_TITLE])
            sheet.freeze_panes = "A2"
            for column, name in enumerate(header, 1):
                sheet.column_dimensions[get_column_letter(column)].width = (
                    _TEXT_WIDTH if name in ("name", "note", "compound") else max(len(name) + 2, _NUMBER_WIDTH)
                )
            for row in chain([header], rows):
                sheet.append(list(map(cell, row)))
        workbook.save(temporary)


@contextmanager
def _telling_a_full_disk(path: Path) -> Iterator[None]:
    """openpyxl writes each sheet to a temporary file through lxml, and its abandoned writers complain when freed."""
    from lxml import etree

    try:
        yield
    except (OSError, etree.SerialisationError) as error:
        sys.unraisablehook = lambda _: None
        cause = (
            describe_os_error(error) if isinstance(error, OSError) else "no space is left, here or for temporary files"
        )
        raise FileError(path, f"cannot be written: {cause}") from None


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Atomically."""
    write_text(path, csv_text(header, rows))


def csv_text(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """The table as `write_csv` writes it."""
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
