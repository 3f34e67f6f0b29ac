"""A ranking joined with names and the review: what the Differences view shows and exports."""

from functools import cached_property

import numpy as np

from pherodiff.arrays import Floats, Ints, row_means
from pherodiff.compare.markers import DIRECTIONS
from pherodiff.compare.ranking import Ranking
from pherodiff.project.review import Anchor, Remark, read_review, review_path
from pherodiff.project.settings import Comparison
from pherodiff.project.study_design import Term, study_design
from pherodiff.results.analysis import Analysis, by_sample
from pherodiff.results.anchoring import (
    anchor_at,
    anchor_of,
    files_of_groups,
    find_feature,
    in_runs,
    is_about,
    mz_misses,
    question_of,
)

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
        self.unattached: list[tuple[Remark, str]] = []
        """Remarks on this comparison that have no row, and why. They stay in the review file."""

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

    def area_columns(self) -> dict[str, list[object]]:
        """Each group's mean and each sample's area, as the test sees them."""
        project, columns = self.analysis.project, {}
        areas = np.vstack([self.analysis.areas, np.full(len(project.runs), np.nan)])[self.ranking.feature]
        by_group = {group: by_sample(areas, project.samples_in(group)) for group in self.comparison.groups}
        for group, own in by_group.items():
            columns[f"mean: {group}"] = row_means(own).tolist()
        for group, own in by_group.items():
            columns |= {
                f"area: {each.name}": area for each, area in zip(project.samples_in(group), own.T.tolist(), strict=True)
            }
        return columns

    def exported_columns(self) -> dict[str, list[object]]:
        return self.reviewed_columns() | self.area_columns()

    @cached_property
    def _lists_points(self) -> bool:
        is_by_points = self.analysis.project.settings.compare.ranking == "points"
        return is_by_points and not self.comparison.ranked_by.of_regions

    @cached_property
    def _row_of_feature(self) -> dict[int, int]:
        return {feature: row for row, feature in reversed(list(enumerate(self.ranking.feature.tolist())))}

    def attach(self, remarks: list[Remark]) -> None:
        """Each goes to the row of its own ion, or to none. Of two on one row, the nearer wins, and then the later."""
        self.remarks, self.unattached, misses = {}, [], dict[int, float]()
        for remark in (each for each in remarks if is_about(self.analysis, each, self.comparison)):
            if isinstance(found := self.locate(remark), str):
                self.unattached.append((remark, found))
                continue
            row, miss = found
            loser = self.remarks.get(row) if miss <= misses.get(row, np.inf) else remark
            if loser is not remark:
                self.remarks[row], misses[row] = remark, miss
            if loser:
                self.unattached.append((loser, f"its peak is now part of row {row + 1}, which has another remark"))

    def remark_on(self, row: int, verdict: str, note: str) -> Remark:
        analysis, ranking = self.analysis, self.ranking
        if self._lists_points:
            channel, feature = int(ranking.channel[row]), ranking.feature[row]
            mz = analysis.features.mz[feature] if feature >= 0 else analysis.traced.channels.mz[channel]
            anchor = anchor_at(analysis, channel, mz, ranking.time_min[row])
        else:
            anchor = anchor_of(analysis, int(ranking.feature[row]))
        others = [group for group in analysis.project.groups if group not in self.comparison.groups]
        return Remark(
            **vars(anchor),
            comparison=self.comparison.name,
            groups=list(self.comparison.groups),
            group_files=files_of_groups(analysis, self.comparison.groups),
            other_files=[file for files in files_of_groups(analysis, others) for file in files],
            question=question_of(self.comparison),
            verdict=verdict,
            note=note,
        )

    def upgrades(self) -> list[tuple[Remark, Remark]]:
        """Each attached remark of format 1, and the same tied to the files."""
        return [
            (remark, self.remark_on(row, remark.verdict, remark.note))
            for row, remark in self.remarks.items()
            if not remark.files
        ]

    def locate(self, anchor: Anchor) -> tuple[int, float] | str:
        """The row of the anchor's own ion, and how far off it is; or why there is none."""
        analysis = self.analysis
        if self._lists_points and len(times_min := in_runs(analysis, anchor)[1]):
            measured_mz = np.append(analysis.features.mz, np.nan)[self.ranking.feature]
            measured_mz = np.where(
                np.isnan(measured_mz), analysis.traced.channels.mz[self.ranking.channel], measured_mz
            )
            misses = mz_misses(analysis, anchor, self.ranking.channel, measured_mz)
            return self._nearest_point(misses, float(np.median(times_min))) or "no listed point is there"
        if (found := find_feature(analysis, analysis.features, anchor)) is None:
            return "no peak is there, or none can be told to be the same"
        feature, miss = found
        if feature in self._row_of_feature:
            return self._row_of_feature[feature], miss
        if (main := self.ranking.main_ion[feature]) != feature:
            return f"its ion is now folded under m/z {analysis.mz[main]:.4f}"
        return "its peak is not listed"

    def _nearest_point(self, mz_miss: Floats, time_min: float) -> tuple[int, float] | None:
        ranking = self.ranking
        misses = mz_miss + np.abs(ranking.time_min - time_min) / (ranking.end_min - ranking.start_min)
        rows = np.flatnonzero((mz_miss <= 1) & (ranking.start_min <= time_min) & (time_min <= ranking.end_min))
        return (int(row := rows[misses[rows].argmin()]), float(misses[row])) if len(rows) else None

    def row_of(self, anchor: Anchor) -> int | None:
        """That of the anchor's own ion, or else of its family."""
        if not isinstance(found := self.locate(anchor), str):
            return found[0]
        feature = find_feature(self.analysis, self.analysis.features, anchor)
        return self.row_of_family(feature[0]) if feature else None

    def row_of_family(self, feature: int) -> int | None:
        return self._row_of_feature.get(feature, self._row_of_feature.get(int(self.ranking.main_ion[feature])))

    def row_at(self, channel: int, time_min: float) -> int | None:
        """The row of the hit, or of the hit's relative, at this point."""
        if found := self._nearest_point(np.where(self.ranking.channel == channel, 0.0, np.inf), time_min):
            return found[0]
        feature = self.analysis.features.at(channel, time_min)
        return None if feature is None else self.row_of_family(feature)


def reviewed_hits(analysis: Analysis) -> list[Hits]:
    """Of each of the project's comparisons."""
    remarks = read_review(review_path(analysis.project.path)).remarks
    all_hits = [Hits(analysis, each, analysis.ranking(each)) for each in analysis.project.comparisons]
    for hits in all_hits:
        hits.attach(remarks)
    return all_hits


def unattached_remarks(analysis: Analysis) -> list[tuple[Remark, str]]:
    """Those that no comparison has a row for, and why."""
    all_hits, unattached = reviewed_hits(analysis), []
    for remark in read_review(review_path(analysis.project.path)).remarks:
        if not any(remark in hits.remarks.values() for hits in all_hits):
            reasons = (why for hits in all_hits for each, why in hits.unattached if each == remark)
            unattached.append(
                (remark, next(reasons, f"no comparison is of {' and '.join(remark.groups)} as they were"))
            )
    return unattached


def accepted_features(analysis: Analysis) -> list[int]:
    """The main ions of the hits that are accepted in any of the project's comparisons."""
    rows = ((hits, row) for hits in reviewed_hits(analysis) for row in hits.remarks)
    return sorted({int(hits.families[row]) for hits, row in rows if hits.verdict(row) == "accepted"} - {-1})
