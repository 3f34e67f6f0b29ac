"""Marks a study's result files against its truth. Reads only the files that a user gets."""

import csv
import json
import math
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from pherodiff.arrays import Bools, Floats, Ints

_TOLERANCE_PPM = 20.0
_CLEAR_OVER_LIMIT = 100


@dataclass(frozen=True)
class Marks:
    changed: int
    found: list[int | None]
    """For each row, best first: the changed compound that it finds, or None if it is false or a repeat."""
    q_values: list[float]
    time_sd_before_min: float
    time_sd_after_min: float
    """The between-run SD of each metabolite's true apex time, averaged over the metabolites."""
    area_errors: Floats = field(default_factory=lambda: np.empty(0))
    """For each clear compound, the SD between runs of the log of its normalised area over its true amount."""
    rows_per_compound: Ints = field(default_factory=lambda: np.empty(0, int))
    """For each metabolite, how many rows lie on its main ion."""
    fold_errors_log2: Floats = field(default_factory=lambda: np.empty(0))
    """For each change that is found, by how much its fold change is off."""

    def share_quantified(self) -> float:
        """Of the clear compounds, those that follow their true amounts within 10 %."""
        return float(np.mean(self.area_errors <= 0.1))

    def share_split(self) -> float:
        return float(np.mean(self.rows_per_compound > 1))

    def found_before_false_row(self, nth: int) -> int:
        false_rows = [row for row, compound in enumerate(self.found) if compound is None]
        return self.found_in_first(false_rows[nth - 1] if len(false_rows) >= nth else len(self.found))

    def found_in_first(self, rows: int) -> int:
        return sum(compound is not None for compound in self.found[:rows])

    def rank_of(self, compound: int) -> float:
        """Infinite if it is not listed."""
        return self.found.index(compound) + 1 if compound in self.found else math.inf

    def significant_rows(self) -> int:
        return sum(q <= 0.05 for q in self.q_values)

    def false_share(self) -> float:
        """Of the rows at q ≤ 0.05."""
        rows = self.significant_rows()
        return 1 - self.found_in_first(rows) / rows if rows else 0.0


def mark(truth_path: Path, results: Path, comparison: str, tolerance_da: float | None = None, mode: str = "") -> Marks:
    """m/z must be right within 20 ppm, unless the results are binned and a tolerance is given.

    With a `mode`, the truth is that mode's, and only its rows count.
    """
    truth = json.loads(truth_path.read_text(encoding="utf-8"))
    compounds = truth["compounds"]
    apexes = np.array(list(truth["apexes_min"].values()))
    warps = defaultdict(list)
    for row in _rows(results / "warps.csv"):
        warps[row["run"]].append((row["time_min"], row["aligned_time_min"]))
    aligned = np.array([_warped(times, warps[f"{run} {mode}".strip()]) for run, times in truth["apexes_min"].items()])
    recorded = (apexes < truth["design"]["duration_min"]).all(axis=0)
    metabolites = recorded & [compound["kind"] == "metabolite" for compound in compounds]

    unfound = {index for index, compound in enumerate(compounds) if compound["fold_change"] != 1}
    changed = len(unfound)
    found: list[int | None] = []
    rows = _rows(results / comparison / "differences.csv", mode)
    times_min = np.median(aligned, axis=0)
    for row in rows:
        mz, time_min = float(row["mz"]), float(row["time_min"])
        matches = (
            index
            for index in sorted(unfound)
            if _is_on_peak(compounds[index], time_min / times_min[index])
            and any(
                abs(mz - ion) <= (tolerance_da or _TOLERANCE_PPM * 1e-6 * mz) for ion, _ in compounds[index]["ions"]
            )
            and (float(row["log2_fold_change"] or row["score"]) > 0) == (compounds[index]["fold_change"] > 1)
        )
        found.append(next(matches, None))
        unfound -= {found[-1]}
    return Marks(
        changed,
        found,
        [float(row["q_value"] or "nan") for row in rows],
        float(apexes[:, metabolites].std(axis=0, ddof=1).mean()),
        float(aligned[:, metabolites].std(axis=0, ddof=1).mean()),
        _area_errors(truth, _rows(results / "features.csv", mode), times_min, np.flatnonzero(metabolites)),
        _rows_per_compound(compounds, rows, times_min)[metabolites],
        np.array(
            [
                float(row["log2_fold_change"] or "nan") - math.log2(compounds[index]["fold_change"])
                for row, index in zip(rows, found, strict=True)
                if index is not None and 0 < compounds[index]["fold_change"] < math.inf
            ]
        ),
    )


def _places(rows: list[dict[str, str]]) -> Floats:
    return np.array([(row["mz"], row["time_min"]) for row in rows], float).reshape(-1, 2).T


def _area_errors(truth: dict[str, Any], features: list[dict[str, str]], times_min: Floats, chosen: Ints) -> Floats:
    """Infinite for a compound that has no feature, or no positive area where it is present."""
    compounds, runs, errors = truth["compounds"], list(truth["amounts"]), []
    amounts = np.array(list(truth["amounts"].values())).T
    amounts /= amounts[[each["kind"] for each in compounds].index("standard")]
    mz, feature_min = _places(features)
    for index in chosen:
        compound = compounds[index]
        if compound["height"] < _CLEAR_OVER_LIMIT * truth["design"]["detection_limit"]:
            continue
        miss_min = np.where(_is_ion(mz, compound["mz"]), np.abs(feature_min - times_min[index]), np.inf)
        nearest = int(np.argmin(miss_min))
        is_present = amounts[index] > 0
        ratios = np.array([float(features[nearest].get(run) or "nan") for run in runs])[is_present]
        ratios = (ratios / amounts[index, is_present])[np.isfinite(ratios)]
        is_found = np.isfinite(miss_min[nearest]) and _is_on_peak(compound, feature_min[nearest] / times_min[index])
        errors.append(np.log(ratios).std(ddof=1) if is_found and len(ratios) > 1 and ratios.min() > 0 else np.inf)
    return np.array(errors)


def _rows_per_compound(compounds: list[dict[str, Any]], rows: list[dict[str, str]], times_min: Floats) -> Ints:
    """A row counts for the nearest in time of the compounds that have its ion, up to five of their widths away."""
    owner, ion_mz = np.array([(index, mz) for index, each in enumerate(compounds) for mz, _ in each["ions"]]).T
    is_main = np.diff(owner, prepend=-1) > 0
    reach_min = np.array([12 * each["sigma_min"] + 2 * each["front_min"] for each in compounds])
    counts = np.zeros(len(compounds), int)
    for mz, time_min in _places(rows).T:
        ions = np.flatnonzero(_is_ion(ion_mz, mz))
        own = owner[ions].astype(int)
        miss_min = np.abs(times_min[own] - time_min)
        if len(own) and miss_min[nearest := np.argmin(miss_min)] < reach_min[own[nearest]]:
            counts[own[nearest]] += is_main[ions[nearest]]
    return counts


def _is_ion(mz: Floats, true_mz: float) -> Bools:
    return np.asarray(np.abs(mz - true_mz) <= _TOLERANCE_PPM * 1e-6 * true_mz)


def _is_on_peak(compound: dict[str, Any], relative_time: float) -> bool:
    """A shoulder's row must be nearer to it than to its isomer."""
    slack_min = compound["sigma_min"] * (1.25 if compound["trait"] == "shoulder" else 2)
    return bool(-slack_min - 2 * compound["front_min"] <= (relative_time - 1) * compound["time_min"] <= slack_min)


def _rows(path: Path, mode: str = "") -> list[dict[str, str]]:
    with path.open(encoding="utf-8", newline="") as stream:
        return [row for row in csv.DictReader(stream) if not mode or row["mode"] == mode]


def _warped(times_min: list[float], knots: list[tuple[str, str]]) -> Floats:
    return np.asarray(np.interp(times_min, *np.array(knots, float).T))
