"""A ranking joined with names and the review: what the Differences view shows and exports."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from pherodiff.arrays import Ints
from pherodiff.chemistry.tolerances import PPM, SAME_BIN_DA, SAME_ION_PPM
from pherodiff.compare.markers import DIRECTIONS
from pherodiff.compare.ranking import Ranking
from pherodiff.project.review import Remark, read_review, review_path
from pherodiff.project.settings import Comparison
from pherodiff.project.study_design import Term, study_design
from pherodiff.results.analysis import Analysis

_RUNS_IN_A_REMARK = 5
"""It keeps the peak's time in so many, and finds its peak again as long as one of them stays."""
_MZ_DECIMALS, _TIME_DECIMALS = 5, 4
_OF_BEST_MATCH = ("match", "formula", "error_ppm", "time_error_min")
_NUMBERS = ("mz", "time_min", "start_min", "end_min", "score", "log2_fold_change", "p_value", "q_value")


class Hits:
    def __init__(self, analysis: Analysis, comparison: Comparison, ranking: Ranking) -> None:
        self.analysis = analysis
        self.comparison = comparison
        self.ranking = ranking
        self.names = [analysis.feature_names[feature] if feature >= 0 else "" for feature in ranking.feature.tolist()]
        self.flags = ranking.flags
        self.remarks: dict[int, Remark] = {}
        """By row."""
        self.unattached = 0
        """Remarks on this comparison whose peak is not in the ranking. They stay in the review file."""

    def __len__(self) -> int:
        return len(self.ranking)

    def verdict(self, row: int) -> str:
        return self.remarks[row].verdict if row in self.remarks else ""

    def note(self, row: int) -> str:
        return self.remarks[row].note if row in self.remarks else ""

    @cached_property
    def families(self) -> Ints:
        """Each row's main ion; -1 for a point that lies in no region."""
        return np.asarray(np.append(self.ranking.main_ion, -1)[self.ranking.feature])

    @cached_property
    def tested_term(self) -> Term | None:
        is_of_covariate = bool(self.comparison.tested_covariate)
        return study_design(self.analysis.project, self.comparison).tested_term if is_of_covariate else None

    def outlying_run(self, row: int) -> str:
        return self.analysis.run_names[run] if (run := self.ranking.outlying_run[row]) >= 0 else ""

    def relatives(self, row: int) -> Ints:
        """The other features of the row's ion family."""
        family = np.flatnonzero(self.ranking.main_ion == self.families[row])
        return np.asarray(family[family != self.ranking.feature[row]])

    def columns(self) -> dict[str, list[object]]:
        """Those of differences.csv."""
        return self._first_columns() | self._last_columns()

    def reviewed_columns(self) -> dict[str, list[object]]:
        """The verdict and the note keep their places, whatever columns are added."""
        rows = range(len(self))
        review: dict[str, list[object]] = {"verdict": [*map(self.verdict, rows)], "note": [*map(self.note, rows)]}
        return self._first_columns() | review | self._last_columns()

    def marker_of(self, row: int) -> str:
        """The group that the row's feature sets apart from every other, if any."""
        return self.analysis.project.groups[group] if (group := self.ranking.markers.group[row]) >= 0 else ""

    def _last_columns(self) -> dict[str, list[object]]:
        ranking, markers = self.ranking, self.ranking.markers
        has_change = np.isfinite(ranking.log2_fold_change)
        columns = {
            "qc_d_ratio": np.append(self.analysis.qc_d_ratio, np.nan)[ranking.feature].tolist(),
            "rests_on": np.where(has_change, np.where(ranking.by_presence, "presence", "amounts"), "").tolist(),
            "left_out": ranking.left_out.tolist(),
            "marker_of": [self.marker_of(row) for row in range(len(self))],
            "marker_is": [DIRECTIONS[direction] for direction in markers.direction.tolist()],
            "marker_q": markers.q_value.tolist(),
        }
        if self.tested_term:
            columns["log2_slope"] = (ranking.log2_fold_change / self.tested_term.span).tolist()
        return columns

    def _first_columns(self) -> dict[str, list[object]]:
        parent = self.ranking.main_ion
        firsts = {feature: own[0] for feature, own in self.analysis.candidates.items() if own[0].gives_name}
        best = list(map(firsts.get, self.ranking.feature.tolist()))
        return {
            "rank": list(range(1, len(self) + 1)),
            **{name: getattr(self.ranking, name).tolist() for name in _NUMBERS},
            "name": list(self.names),
            "flags": list(self.flags),
            "feature": [feature + 1 if feature >= 0 else "" for feature in self.ranking.feature.tolist()],
            "ions": np.append(np.bincount(parent, minlength=len(parent)), 1)[self.families].tolist(),
            "outlying_run": [self.outlying_run(row) for row in range(len(self))],
            "qc_cv": np.append(self.analysis.qc_cv, np.nan)[self.ranking.feature].tolist(),
            "mobility": self.analysis.mobilities(self.ranking.time_min).tolist(),
            **{key: [getattr(each, key) if each else "" for each in best] for key in _OF_BEST_MATCH},
        }

    @property
    def _compared(self) -> list[str]:
        """The groups; and the question too, if it is another than whether they differ."""
        comparison = self.comparison
        return [*comparison.groups, comparison.question] if comparison.tested_covariate else [*comparison.groups]

    def attach(self, remarks: list[Remark]) -> None:
        own = [
            remark
            for remark in remarks
            if remark.comparison == self.comparison.name or sorted(remark.groups) == sorted(self._compared)
        ]
        self.remarks = {row: remark for remark in own if (row := self.row_of(remark)) is not None}
        self.unattached = len(own) - len(self.remarks)

    def remark_on(self, row: int, verdict: str, note: str) -> Remark:
        analysis, time_min = self.analysis, self.ranking.time_min[row : row + 1]
        if row in self.remarks:
            return replace(self.remarks[row], verdict=verdict, note=note)
        runs = np.unique(np.linspace(0, len(analysis.run_names) - 1, _RUNS_IN_A_REMARK).astype(int))
        own_times_min = {analysis.run_names[run]: analysis.aligned.runs[run].warp.inverse(time_min)[0] for run in runs}
        return Remark(
            comparison=self.comparison.name,
            groups=self._compared,
            mz=round(float(self.ranking.mz[row]), _MZ_DECIMALS),
            binned=analysis.traced.channels.binned,
            time_min=round(float(time_min[0]), _TIME_DECIMALS),
            run_times_min={name: round(float(own), _TIME_DECIMALS) for name, own in own_times_min.items()},
            verdict=verdict,
            note=note,
        )

    def row_of(self, remark: Remark) -> int | None:
        """The row whose region holds the remark's peak, or else the row of the family that the peak is now in."""
        analysis = self.analysis
        times_min = [
            analysis.aligned.runs[analysis.run_names.index(name)].warp(np.array([time_min]))[0]
            for name, time_min in remark.run_times_min.items()
            if name in analysis.run_names
        ]
        time_min = float(np.median(times_min)) if times_min else remark.time_min
        is_binned = remark.binned or analysis.traced.channels.binned
        tolerance = SAME_BIN_DA if is_binned else SAME_ION_PPM * PPM * remark.mz
        return self._row_near(remark.mz, tolerance, time_min)

    def _row_near(self, mz: float, tolerance: float, time_min: float) -> int | None:
        analysis, ranking = self.analysis, self.ranking
        for table, own_mz in ((ranking, ranking.mz), (analysis.features, analysis.mz)):
            miss = np.abs(own_mz - mz)
            found = np.flatnonzero((miss <= tolerance) & (table.start_min <= time_min) & (time_min <= table.end_min))
            if len(found):
                width = table.end_min[found] - table.start_min[found]
                nearest = found[np.argmin(miss[found] / tolerance + np.abs(table.time_min[found] - time_min) / width)]
                if table is ranking:
                    return int(nearest)
                rows = np.flatnonzero(self.families == ranking.main_ion[nearest])
                return int(rows[0]) if len(rows) else None
        return None

    def row_at(self, channel: int, time_min: float) -> int | None:
        """The row of the hit, or of the hit's relative, at this point."""
        channels = self.analysis.traced.channels
        if channel >= len(channels):
            return None
        reach = max(channels.high_mz[channel] - channels.mz[channel], channels.mz[channel] - channels.low_mz[channel])
        return self._row_near(float(channels.mz[channel]), reach, time_min)


def accepted_features(analysis: Analysis) -> list[int]:
    """The main ions of the hits that are accepted in any of the project's comparisons."""
    remarks, accepted = read_review(review_path(analysis.project.path)), set()
    for comparison in analysis.project.comparisons:
        hits = Hits(analysis, comparison, analysis.ranking(comparison))
        hits.attach(remarks)
        accepted |= {int(hits.families[row]) for row in hits.remarks if hits.verdict(row) == "accepted"}
    return sorted(accepted - {-1})
