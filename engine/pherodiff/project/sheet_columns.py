"""What the columns of a sample sheet mean."""

import re
import unicodedata

from pherodiff.errors import FileError
from pherodiff.project.groups import role_of_group
from pherodiff.project.run_files import plain_spelling
from pherodiff.project.schema import Covariate
from pherodiff.project.segment_sheet import with_segments
from pherodiff.tables.account import COVARIATE, IGNORE
from pherodiff.tables.header import Table
from pherodiff.tables.reading import Record, check_points_of_thousands, is_no_value, parse_number, split_quantity

MEANINGS = {
    "file": "the raw file",
    "group": "what is compared",
    "name": "the run's name",
    "sample": "runs of one sample are repeats",
    "subject": "samples of one subject are paired",
    "role": "sample, blank, QC or calibrant",
    "factor": "a dilution",
    "batch": "the test allows for it",
    "order": "of injection",
    "exclude": "yes leaves the run out",
    "include": "no leaves the run out",
    "mode": "such as cation or anion",
    "level": "of a calibrant",
    "volume": "of the extract; it needs an amount",
    "amount": "of tissue, fluid or cells; it needs a volume",
    "unit": "of the amount",
    "segment": "of a multisegment file, which needs a row for each",
    COVARIATE: "anything else about the sample",
    IGNORE: "not read",
}
"""What a column can be read as."""
SYNONYMS = {
    "file": ("file name", "files", "path", "file path", "raw file", "data file", "raw data file", "ms file"),
    "group": ("groups", "group name", "class", "class id", "sample group", "condition", "treatment"),
    "name": ("sample name", "run", "run name"),
    "sample": (),
    "role": ("sample type",),
    "factor": ("dilution", "dilution factor", "dil", "dil factor", "dilution x", "dilution fold", "fold dilution"),
    "batch": ("batch id", "batch no", "batch nr", "batch number"),
    "subject": ("subject id", "patient", "patient id", "individual", "patient no", "subject no", "donor id"),
    "order": ("run order", "injection order", "analytical order", "injection no", "injection number"),
    "exclude": ("excluded",),
}
_MODE = re.compile(r"((ion|ioni[sz]ation|ms|ce) )?mode|polarity")
_TYPE, _INCLUDED = re.compile(r"((run|injection|analysis) )?type"), re.compile(r"included?\??|use\??")
_LEVEL = re.compile(r"((cal|calibration|calibrant) )?level")
_VOLUME = re.compile(r"(?:(?:extract|extraction|final|reconstitution) )?vol(?:ume)?(?: in)?(?: ([nµμum]?l))?")
_AMOUNT = re.compile(
    r"(?:(?:tissue|sample|wet|dry|fresh) )*(?:amount|weight|mass)(?: in)?(?: (?!unit)(?P<unit>.+))?"
    r"|tissue (?P<tissue>.?g)"
    r"|(?P<cells>cells|cell count|cell number|number of cells)(?: (?P<times>.+))?|protein (?P<protein>.?g)"
    r"|(?:sample|plasma|serum|blood|urine|csf|medium) vol(?:ume)? (?P<fluid>[µμum]?l)"
)
MEANING_OF_KEY = {"volume_ul": "volume", "amount_unit": "unit", "volume_unit": "unit"}
_MICROLITRES = {"l": 1e6, "ml": 1e3, "ul": 1, "μl": 1, "nl": 1e-3}
_UNIT = re.compile(r"(amount |weight |vol |volume )?units?")
_INITIALS = re.compile(r"[A-Z]{2,3}")
_SAMPLE_ID = re.compile(r"sample[ _.-]*id", re.IGNORECASE)
_THOUSANDS = re.compile(r"[1-9]\d{0,2},\d00")
_GROUPED_DIGITS = re.compile(r"[1-9]\d{0,2}([,. ]\d{3})+")
"""Cells are counted whole, so here the mark cannot be a decimal one."""
ROLES = {"unknown": "sample", "analyte": "sample", "solvent": "blank", "pool": "qc", "pooled qc": "qc"}
ROLES |= dict.fromkeys(("standard", "std", "cal", "calibrator", "calibration", "std bracket"), "calibrant")
ROLES |= dict.fromkeys(("ms/ms", "ms2", "dda"), "msms")
TRUTH = {
    **dict.fromkeys(("true", "yes", "y", "x", "1"), True),
    **dict.fromkeys(("false", "no", "n", "0"), False),
}


class SheetColumns:
    """Moves the cells of each column that is understood to its key, and keeps account of them."""

    def __init__(self, table: Table) -> None:
        self.records, self._table = table.records, table
        self._keys = {key: key for key in table.keys if key}
        self._titles: dict[str, str] = {}
        """What the columns turned out to mean: by the key that their heading means, or else by their title."""
        self._take_roles()
        self._take_included()
        self._take_segments()
        self._take_column(self.records, _MODE, "mode")
        self._take_column([record for record in self.records if role_in(record) == "calibrant"], _LEVEL, "level")
        self._take_amounts()
        self._settle_names()
        self._drop_missing_labels()
        check_points_of_thousands(self.records, "factor")

    def meanings(self) -> list[str]:
        """Of each column. Empty for one without a heading."""
        return [
            self._keys[key] if key else title and self._titles.get(title, COVARIATE)
            for key, title in zip(self._table.keys, self._table.titles, strict=True)
        ]

    def has(self, key: str) -> bool:
        """Whether a column means this, even an empty one."""
        return key in (*self._keys.values(), *self._titles.values())

    @property
    def is_exported(self) -> bool:
        """Then its order and its empty cells are meant."""
        return self.has("role") and self.has("exclude")

    def _take_roles(self) -> None:
        """Type is the role only if it holds roles. Where none is given, groups named QC or blank have theirs."""
        known = {"sample", "blank", "qc", "calibrant", "msms", *ROLES}
        for title, _ in _titles(self.records, _TYPE) if not self.has("role") else ():
            if {record.others[title].lower() for record in self.records if title in record.others} <= known:
                self._move(self.records, title, "role")
        for record in (record for record in self.records if "role" not in record.cells and not self.is_exported):
            record.cells.update({"role": role} if (role := role_of_group(record.cells.get("group", ""))) else {})

    def _drop_missing_labels(self) -> None:
        """Or all runs marked n/a would be of one subject. Among initials, NA is somebody's."""
        for key in ("subject", "batch", "sample"):
            given = [record for record in self.records if key in record.cells]
            if not all(_INITIALS.fullmatch(record.cells[key]) for record in given):
                for record in (record for record in given if is_no_value(record.cells[key])):
                    del record.cells[key]

    def _take_included(self) -> None:
        """Where only some rows are ticked, the empty ones are not included."""
        for title, _ in _titles(self.records, _INCLUDED)[:1]:
            truths = [TRUTH.get(record.others[title].lower()) for record in self.records if title in record.others]
            if None in truths:
                raise FileError(self.records[0].path, f"the column '{title}' must hold yes or no")
            self._titles[title] = "include"
            for record in self.records:
                if not TRUTH[record.others.pop(title, "no" if all(truths) else "yes").lower()]:
                    record.cells["exclude"] = "true"

    def _take_segments(self) -> None:
        before = {title for record in self.records for title in record.others}
        had_names = any("name" in record.cells for record in self.records)
        self.records = with_segments(self.records)
        self._titles |= dict.fromkeys(before - {title for record in self.records for title in record.others}, "segment")
        if had_names and not any("name" in record.cells for record in self.records):
            self._keys["name"] = "sample" if self.has("file") else "file"

    def _move(self, records: list[Record], title: str, key: str) -> None:
        self._titles[title] = MEANING_OF_KEY.get(key, key)
        for record in (record for record in records if title in record.others):
            if not is_no_value(cell := record.others.pop(title)) or (key == "mode" and cell == "-"):
                record.cells[key] = cell

    def _take_column(self, records: list[Record], pattern: re.Pattern[str], key: str) -> None:
        """These headings are too near to common covariates, such as model, to be known as misspelt."""
        for title, _ in sorted(_titles(records, pattern), key=lambda each: _heading(each[0]) != key)[:1]:
            self._move(records, title, key)

    def _take_amounts(self) -> None:
        """Only beside a volume is a weight that of the tissue: alone, it is a covariate such as the animal's."""
        records = self.records
        volumes = _titles(records, _VOLUME)
        amounts = [each for each in _titles(records, _AMOUNT) if each[1]["unit"] != "kg"]  # a body's weight
        if not (volumes and amounts):
            return
        amounts = [each for each in amounts if not re.fullmatch(r"(weight|mass)( g)?", each[1][0])] or amounts
        for found in (found for found in (volumes, amounts) if len(found) > 1):
            raise FileError(
                records[0].path, f"the columns '{found[0][0]}' and '{found[1][0]}' mean the same; rename one"
            )
        volume_units, amount_units = self._unit_columns(volumes[0][0], amounts[0][0], any(amounts[0][1].groups()))
        self._move(records, volumes[0][0], "volume_ul")
        self._move(records, amounts[0][0], "amount")
        for title, key in ((volume_units, "volume_unit"), (amount_units, "amount_unit")):
            if title:
                self._move(records, title, key)
        for key in ("volume_ul", "amount") if not amounts[0][1]["cells"] else ("volume_ul",):
            check_points_of_thousands(records, key)
        heading = amounts[0][1]
        unit = (
            heading["unit"]
            or heading["tissue"]
            or heading["fluid"]
            or (heading["protein"] and f"{heading['protein']} protein")
        )
        unit = f"{heading['times'] or ''} cells".replace("cells cells", "cells").strip() if heading["cells"] else unit
        for record in records:
            _to_microlitres(record, volumes[0][1][1] or "")
            number, own_unit = split_quantity(record.cells.get("amount", ""))
            if heading["cells"] and own_unit and "cell" not in own_unit.lower():
                own_unit += " cells"  # 2.5x10^6
            if heading["cells"] and not (heading["times"] or own_unit):
                number = re.sub(r"\D", "", number) if _GROUPED_DIGITS.fullmatch(number) else number
            if number:
                record.cells.update(
                    amount=number, amount_unit=own_unit or record.cells.get("amount_unit") or unit or ""
                )
                if not record.cells["amount_unit"]:
                    raise record.error(
                        f"'{amounts[0][0]}' has no unit: add one to the heading, as in '{amounts[0][0]} (mg)'"
                    )

    def _unit_columns(self, volume: str, amount: str, amount_has_unit: bool) -> tuple[str, str]:
        """The titles of the volume's and of the amount's. A plain Unit belongs to the column on its left."""
        titles, found = self._table.titles, {}
        for title, match in _titles(self.records, _UNIT):
            owner = titles[max(titles.index(title) - 1, 0)]
            if match[1]:
                owner = volume if match[1].startswith("vol") else amount
            found[owner] = title
        others = [title for owner, title in found.items() if owner != volume and not amount_has_unit]
        return found.get(volume, ""), found.get(amount) or next(iter(others), "")

    def _settle_names(self) -> None:
        """Sheets call a file, a run and a sample alike "Sample". What the column holds says which is meant."""
        records = self.records

        def has(key: str) -> bool:
            return any(key in record.cells for record in records)

        def rename(old: str, new: str) -> None:
            for record in (record for record in records if old in record.cells):
                record.cells[new] = record.cells.pop(old)
                self._keys = {key: new if meaning == old else meaning for key, meaning in self._keys.items()}

        samples = [plain_spelling(record.cells["sample"]) for record in records if "sample" in record.cells]
        if not has("name") and len(set(samples)) == len(samples):
            rename("sample", "name")
        if not has("file"):
            rename("name", "file")
        for title in {title for record in records for title in record.others if _SAMPLE_ID.fullmatch(title)}:
            pairs = {(record.others[title], record.cells.get("group")) for record in records if title in record.others}
            if not has("sample") and len(pairs) == len(dict(pairs)):  # else it numbers the samples within each group
                self._move(records, title, "sample")


def _to_microlitres(record: Record, unit_in_heading: str) -> None:
    """A unit in the cell counts most, then one in a column of units."""
    in_column = record.cells.pop("volume_unit", "")
    if "volume_ul" in record.cells:
        record.cells["volume_ul"], in_cell = split_quantity(record.cells["volume_ul"])
        if (unit := _heading(in_cell or in_column or unit_in_heading or "ul")) not in _MICROLITRES:
            raise record.error(f"the volume is in {in_cell or in_column}, which is none of µL, mL and L")
        record.cells["volume_ul"] = f"{(record.number('volume_ul') or 0) * _MICROLITRES[unit]:.10g}"


def role_in(record: Record) -> str:
    """As the project file names it."""
    text = record.cells.get("role", "sample").lower()
    return ROLES.get(text, text)


def _heading(title: str) -> str:
    return " ".join(re.sub(r"[][()_/,]", " ", unicodedata.normalize("NFKC", title)).lower().split())


def _titles(records: list[Record], pattern: re.Pattern[str]) -> list[tuple[str, re.Match[str]]]:
    titles = dict.fromkeys(title for record in records for title in record.others)
    return [(title, found) for title in titles if (found := pattern.fullmatch(_heading(title)))]


def covariates_of(records: list[Record]) -> list[dict[str, Covariate]]:
    """Each record's. A column is of numbers if most of its cells are; the comparison that uses it minds the rest."""
    covariates: list[dict[str, Covariate]] = [{} for _ in records]
    for title in dict.fromkeys(title for record in records for title in record.others):
        cells = {row: record.others[title] for row, record in enumerate(records) if title in record.others}
        values = {row: covariate_from(cell) for row, cell in cells.items() if not is_no_value(cell)}
        is_of_numbers = 2 * sum(not isinstance(value, str) for value in values.values()) > len(values)
        for row, value in values.items():
            covariates[row][title] = value if is_of_numbers else cells[row]
        if not is_of_numbers and "+" in cells.values():  # beside +, a dash means "without"
            for row in (row for row, cell in cells.items() if cell == "-"):
                covariates[row][title] = "-"
    return covariates


def covariate_from(text: str) -> Covariate:
    """A number if it reads as one. 1,000 could be two numbers, so it stays a label, which an error points out."""
    if (number := parse_number(text)) is None or _THOUSANDS.fullmatch(text):
        return text
    return int(number) if text.lstrip("+-").isdecimal() else number
