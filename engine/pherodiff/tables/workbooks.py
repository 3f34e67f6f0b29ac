"""The cells of an xlsx workbook, as its user sees them."""

import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import Any

from pherodiff.errors import FileError
from pherodiff.tables.reading import UNCOMPUTED

_MAX_UNPACKED_BYTES = 256 << 20
_EXCEL_ROWS, _MOST_SHEETS, _MOST_MERGES = 1 << 20, 20, 20_000
_MERGED = re.compile(rb'<(?:\w+:)?mergeCell ref="([A-Z]{1,3})(\d{1,7}):[A-Z]{1,3}(\d{1,7})"')
_WITHOUT_VALUE = re.compile(
    rb'<c r="([A-Z]{1,3})(\d{1,7})"(?![^<>]*t="str")[^<>]*><f[^<>]*(?:/>|>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>'
)
_LITRES_IN_FORMAT = re.compile(r"[0#][ ]?([mµμu]?[lL])$")

Lines = list[tuple[int, list[str]]]
"""Each row's number and cells."""


def workbook_sheets(
    path: Path, data: bytes, limited: Callable[[Iterable[tuple[int, list[str]]]], Lines]
) -> Iterator[tuple[str, Lines]]:
    """The visible sheets that hold anything, with their names. `limited` takes the rows, and refuses too many."""
    import openpyxl

    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
        if sum(member.file_size for member in archive.infolist()) > _MAX_UNPACKED_BYTES:
            raise FileError(path, f"it unpacks to more than the limit of {_MAX_UNPACKED_BYTES >> 20} MiB")
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions that do not matter here
            sheets = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True).worksheets
        for sheet in islice((each for each in sheets if each.sheet_state == "visible"), _MOST_SHEETS):
            sheet.reset_dimensions()  # the stated size is often wrong
            with warnings.catch_warnings(action="ignore"):
                numbered = enumerate(islice(sheet.iter_rows(), _EXCEL_ROWS), 1)
                lines = limited((line, list(map(_as_shown, cells))) for line, cells in numbered)
            _mark_uncomputed(dict(lines), xml := archive.read(sheet._worksheet_path))
            if lines:
                width = max(len(cells) for _, cells in lines)
                lines = limited((line, cells + [""] * (width - len(cells))) for line, cells in lines)
                _fill_merged(dict(lines), xml)
                yield sheet.title, lines
    except FileError:
        raise
    except Exception as error:  # openpyxl lets every error of zipfile and of its XML parser through
        raise FileError(path, "not an xlsx workbook, or a damaged one") from error


def _mark_uncomputed(rows: dict[int, list[str]], xml: bytes) -> None:
    """openpyxl gives them as empty cells."""
    from openpyxl.utils import column_index_from_string

    for letters, line in (each.groups() for each in _WITHOUT_VALUE.finditer(xml)):
        if (column := column_index_from_string(letters.decode()) - 1) < len(rows.get(int(line), [])):
            rows[int(line)][column] = UNCOMPUTED


def _fill_merged(rows: dict[int, list[str]], xml: bytes) -> None:
    """A cell that spans rows holds for each of them. openpyxl does not tell of merges while it streams."""
    from openpyxl.utils import column_index_from_string

    for letters, first, last in (each.groups() for each in islice(_MERGED.finditer(xml), _MOST_MERGES)):
        column, top = column_index_from_string(letters.decode()) - 1, rows.get(int(first), [])
        for line in range(int(first) + 1, min(int(last), int(first) + len(rows)) + 1) if column < len(top) else ():
            if line in rows:
                rows[line][column] = top[column]


def _as_shown(cell: Any) -> str:
    """A number formatted as 001 stays 001, and one formatted as 0.5 mL keeps its unit."""
    if isinstance(cell.value, int | float) and (
        unit := _LITRES_IN_FORMAT.search(re.sub(r'["\\]', "", cell.number_format or ""))
    ):
        return f"{cell.value} {unit[1]}"
    if isinstance(cell.value, int) and re.fullmatch("00+", cell.number_format or ""):
        return str(cell.value).zfill(len(cell.number_format))
    return "" if cell.value is None else str(cell.value)
