"""Published lists of migration times, and the consensus that pherodiff/identify/published_times.csv holds.

python benchmarks/ce_tables.py FOLDER

FOLDER has the studies' tables as CEU Mass Mediator compiled them (github.com/AlvaroDomin/CEMS_project, at 43ed0ff).
This writes the consensus again, and the starter list's identifiers.
"""

import argparse
import csv
import re
from collections import Counter, defaultdict
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.stats import siegelslopes

from pherodiff.arrays import robust_sd, row_medians
from pherodiff.chemistry.adducts import plain_adduct
from pherodiff.chemistry.formulas import formula_da
from pherodiff.identify import starter
from pherodiff.identify.entries import entries_of
from pherodiff.identify.methods import METHODS
from pherodiff.tables.reading import parse_number
from pherodiff.tables.rows import read_sheet

# A study may have several tables. 40 and 75 are the same one.
STUDIES = {
    "formic acid": ["60_C", "1_C 1_A", "2_C", "6_C", "18_C", "38_C", "56_C", "40_C", "54_C"],
    "acetic acid": ["16_C", "4", "7", "10", "12"],
    "ammonium": ["60_A", "1_A 1_C", "2_A", "6_A", "18_A", "38_A", "13", "54_A", "40_A", "32_A", "56_A"],
}
OF_NEUTRAL_MASSES = ("4", "11", "12", "16_C")
_MISPLACED_IDENTIFIERS = ("75_C",)
"""Other tables give these same identifiers to compounds of other masses."""
_SAME_MASS_DA, _SAME_MASS_PPM = 0.008, 30
_FEWEST_STUDIES, _FEWEST_SHARED, _ROUNDS = 2, 5, 6
_OUTLYING_SDS, _PRIOR_STUDIES, _LEAST_SD = 6.0, 2.0, 0.003
_CREDIT = "# Computed by benchmarks/ce_tables.py from published studies, as CEU Mass Mediator compiled them.\n"


@dataclass(frozen=True)
class Listed:
    name: str
    """As the starter list has it; empty if it has not, or if the row's mass is not that of its formula."""
    mz: float
    rate: float
    """1 ÷ time, or a mobility: each is straight in the other."""
    is_mobility: bool
    identifiers: list[str]


def read_list(path: Path, sign: int) -> list[Listed]:
    header, *rows = (row.cells for row in read_sheet(path).rows)
    listed = []
    for cells in (dict(zip(header, row, strict=False)) for row in rows):
        mass, time = (
            next(filter(None, (parse_number(cells.get(key, "")) for key in keys)), 0)
            for keys in (("MZ", "MONOISOTOPIC_MASS"), ("MT", "RMT"))
        )
        mobility = next((parse_number(cell) for key, cell in cells.items() if key.startswith("EFF_MOB")), None)
        if mass and (time or mobility is not None):
            name, mz = _checked(cells["Name"], mass, path.stem in OF_NEUTRAL_MASSES, sign)
            found = re.findall(r"\b(?:HMDB\d{5,7}|C\d{5})\b", " ".join(list(cells.values())[1:]))
            identifiers = [f"HMDB{each[4:].zfill(7)}" if each[0] == "H" else each for each in found]
            listed.append(
                Listed(name, mz, 1 / time if mobility is None else mobility, mobility is not None, identifiers)
            )
    return listed


def _checked(name: str, mass: float, is_neutral: bool, sign: int) -> tuple[str, float]:
    known, tolerance_da = starter.known_as(name), max(_SAME_MASS_DA, _SAME_MASS_PPM * 1e-6 * mass)
    if mass == round(mass, 2):
        tolerance_da = 0.05
    for entry in entries_of(known, "", [plain_adduct(sign), plain_adduct(sign, 2)], sign) if known else ():
        if abs((formula_da(entry.compound.formula) if is_neutral else entry.mz) - mass) < tolerance_da:
            return entry.compound.name, entry.mz
    return "", mass + sign * 1.00728 * is_neutral


def read_studies(folder: Path) -> dict[str, dict[str, list[Listed]]]:
    """By method and study."""
    return {
        method: {
            study: [row for name in study.split() for row in read_list(folder / f"{name}.xlsx", METHODS[method].sign)]
            for study in studies
        }
        for method, studies in STUDIES.items()
    }


def _rates(listed: list[Listed]) -> dict[str, float]:
    """A compound that is listed at times far apart cannot be trusted at either."""
    rates = defaultdict(list)
    for row in (row for row in listed if row.name):
        rates[row.name].append(row.rate)
    span = np.ptp([row.rate for row in listed])
    return {name: float(np.mean(own)) for name, own in rates.items() if np.ptp(own) < 0.03 * span}


def positions(studies: dict[str, list[Listed]]) -> dict[str, tuple[float, float, int]]:
    """Each compound's position, spread and number of studies. 0 is the slowest, and 1 the fastest."""
    rates = [_rates(each) for each in studies.values()]
    names = sorted({name for own in rates for name in own})
    table = np.array([[own.get(name, np.nan) for name in names] for own in rates])
    centre, placed, sds = table[0].copy(), table.copy(), np.ones(len(table))
    for _ in range(_ROUNDS):
        centre = (centre - np.nanmin(centre)) / (np.nanmax(centre) - np.nanmin(centre))
        for study, own in enumerate(table):
            shared = np.isfinite(own + centre)
            if shared.sum() < _FEWEST_SHARED:
                placed[study] = np.nan
                continue
            slope, intercept = siegelslopes(centre[shared], own[shared])
            placed[study] = intercept + slope * own
            sds[study] = max(
                robust_sd((placed[study] - centre)[shared & (np.isfinite(placed).sum(axis=0) > 2)]), _LEAST_SD
            )
        centre = row_medians(placed.T)
    result, is_inside = {}, np.abs(placed - centre) < _OUTLYING_SDS * sds[:, None]
    is_used = np.where(is_inside.sum(axis=0) >= _FEWEST_STUDIES, is_inside, np.isfinite(placed))
    for column in np.flatnonzero(is_used.sum(axis=0) >= _FEWEST_STUDIES):
        values, own_sds = placed[is_used[:, column], column], sds[is_used[:, column]]
        mean, count = np.average(values, weights=own_sds**-2), len(values)
        squares = np.average((values - mean) ** 2, weights=own_sds**-2) * count
        variance = (squares + _PRIOR_STUDIES * np.median(sds) ** 2) / (count - 1 + _PRIOR_STUDIES)
        result[names[column]] = float(mean), float(np.sqrt(variance * (1 + 1 / count))), count
    return result


def write_consensus(by_method: dict[str, dict[str, list[Listed]]], path: Path, left_out: Collection[str] = ()) -> None:
    kept = {
        method: {name: own for name, own in studies.items() if name not in left_out}
        for method, studies in by_method.items()
    }
    with path.open("w", encoding="utf-8", newline="") as stream:
        stream.write(_CREDIT)
        writer = csv.writer(stream, lineterminator="\n")
        writer.writerow(("name", "method", "position", "spread", "share", "studies"))
        for method, studies in kept.items():
            alike = [
                own
                for other, each in kept.items()
                if METHODS[other].sign == METHODS[method].sign
                for own in each.values()
            ]
            reports = Counter(name for own in alike for name in {row.name for row in own})
            found = positions(studies)
            if "Citrate" in found and "Gluconate" in found and found["Citrate"][0] < found["Gluconate"][0]:
                found = {
                    name: (1 - place, spread, count) for name, (place, spread, count) in found.items()
                }  # the first was on a bare capillary
            for name, (place, spread, count) in sorted(found.items(), key=lambda each: -each[1][0]):
                writer.writerow(
                    (name, method, f"{place:.4f}", f"{spread:.4f}", f"{reports[name] / (len(alike) + 1):.2f}", count)
                )


def write_identifiers(folder: Path) -> None:
    """Those that the tables give, unless they give one to two compounds."""
    given = defaultdict[tuple[str, str], Counter[str]](Counter)
    tables = [path for path in folder.glob("*.xlsx") if path.stem not in _MISPLACED_IDENTIFIERS]
    for row in (row for path in tables for sign in (1, -1) for row in read_list(path, sign) if row.name):
        for identifier in row.identifiers:
            given[row.name, "HMDB" if identifier[0] == "H" else "KEGG"][identifier] += 1
    chosen = {key: min(own, key=lambda each: (-own[each], each)) for key, own in given.items()}
    uses, rows = Counter(chosen.values()), starter.read_table(starter.COMPOUNDS)
    for entry in rows:
        for kind in starter.IDENTIFIER_KINDS:
            entry[kind] = identifier if uses[identifier := chosen.get((entry["name"], kind), "")] == 1 else ""
    with starter.COMPOUNDS.open("w", encoding="utf-8", newline="") as stream:
        writer = csv.DictWriter(stream, list(rows[0]), lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    tables = parser.parse_args().folder
    write_consensus(read_studies(tables), starter.PUBLISHED_TIMES)
    write_identifiers(tables)
