"""A ranking joined with names and the review: what the Differences view shows and exports."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from pherodiff.arrays import Bools, Floats, Ints, row_means
from pherodiff.compare.markers import DIRECTIONS, Markers
from pherodiff.identify.identifiers import identifier_columns
from pherodiff.jobs.workers import Workers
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
from pherodiff.results.markers import markers_of
from pherodiff.results.rankings import joined_ranking
from pherodiff.results.study import Study

_OF_BEST_MATCH = ("match", "formula", "error_ppm", "time_error_min")
_NUMBERS = ("mz", "time_min", "start_min", "end_min", "score", "log2_fold_change", "p_value", "q_value")


class Hits:
    def __init__(self, study: Study, comparison: Comparison, workers: Workers | None = None) -> None:
        """The rankings come from the cache, or are computed by `workers`."""
        self.study = study
        self.comparison = comparison
        self.ranking, self.modes = joined_ranking(study, comparison, workers or Workers(1))
        """Its features and runs are numbered as in the study, and its channels as in each row's mode."""
        self.names = [study.feature_names[feature] if feature >= 0 else "" for feature in self.ranking.feature.tolist()]
        self.flags = self.ranking.flags
        self.remarks: dict[int, Remark] = {}
        """By row."""
        self.unattached: list[tuple[Remark, str]] = []
        """Remarks on this comparison that have no row, and why. They stay in the review file."""

    def __len__(self) -> int:
        return len(self.ranking)

    def analysis_of(self, row: int) -> Analysis:
        """The row's mode."""
        return self.study.modes[int(self.modes[row])]

    def feature_of(self, row: int) -> int:
        """As its mode numbers it; −1 for a point that lies in no region."""
        return self.study.split(feature)[1] if (feature := int(self.ranking.feature[row])) >= 0 else -1

    def rows_in(self, analysis: Analysis) -> Bools:
        return np.asarray(self.modes == self.study.modes.index(analysis))

    def of_rows(self, of_mode: Callable[[Analysis], Floats]) -> Floats:
        """From a value for each feature of a mode, to one for each row."""
        return np.asarray(np.append(self.study.joined(of_mode), np.nan)[self.ranking.feature])

    @cached_property
    def markers(self) -> Markers:
        """By row."""
        return markers_of(self.study, self.comparison).of_rows(self.families)

    @cached_property
    def mobilities(self) -> Floats:
        by_mode = [each.mobilities(self.ranking.time_min) for each in self.study.modes]
        return np.asarray(np.array(by_mode)[self.modes, np.arange(len(self))])

    def verdict(self, row: int) -> str:
        return self.remarks[row].verdict if row in self.remarks else ""

    def note(self, row: int) -> str:
        return self.remarks[row].note if row in self.remarks else ""

    @cached_property
    def families(self) -> Ints:
        """Each row's main ion; -1 for a point that lies in no region."""
        return np.asarray(np.append(self.ranking.main_ion, -1)[self.ranking.feature])

    @cached_property
    def tested_terms(self) -> dict[int, Term]:
        """By mode, since one that lacks a sample may span less of the covariate."""
        projects = {
            mode: each.project for mode, each in enumerate(self.study.modes) if self.comparison.tested_covariate
        }
        designs = {
            mode: study_design(each, self.comparison)
            for mode, each in projects.items()
            if each.can_compare(self.comparison)
        }
        return {mode: each.tested_term for mode, each in designs.items() if each.tested_term}

    def outlying_run(self, row: int) -> str:
        return self.study.run_names[run] if (run := self.ranking.outlying_run[row]) >= 0 else ""

    def relatives(self, row: int) -> Ints:
        """The other features of the row's ion family, as its mode numbers them."""
        family = np.flatnonzero(self.ranking.main_ion == self.families[row])
        return np.asarray(family[family != self.ranking.feature[row]] - self.study.first_feature(self.analysis_of(row)))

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
        return self.study.project.groups[group] if (group := self.markers.group[row]) >= 0 else ""

    def _last_columns(self) -> dict[str, list[object]]:
        ranking, markers = self.ranking, self.markers
        has_change = np.isfinite(ranking.log2_fold_change)
        columns = {
            "qc_d_ratio": self.of_rows(lambda each: each.qc_d_ratio).tolist(),
            "rests_on": np.where(has_change, np.where(ranking.by_presence, "presence", "amounts"), "").tolist(),
            "left_out": ranking.left_out.tolist(),
            "marker_of": [self.marker_of(row) for row in range(len(self))],
            "marker_is": [DIRECTIONS[direction] for direction in markers.direction.tolist()],
            "marker_q": markers.q_value.tolist(),
        }
        if self.tested_terms:
            spans = [self.tested_terms[mode].span for mode in self.modes.tolist()]
            columns["log2_slope"] = (ranking.log2_fold_change / spans).tolist()
        columns |= identifier_columns([self.study.identifiers.get(each, []) for each in ranking.feature.tolist()])
        if self.study.project.has_modes:
            columns["mode"] = [self.study.modes[mode].project.mode for mode in self.modes.tolist()]
        return columns

    def _first_columns(self) -> dict[str, list[object]]:
        parent = self.ranking.main_ion
        firsts = {
            self.study.first_feature(each) + feature: own[0]
            for each in self.study.modes
            for feature, own in each.candidates.items()
            if own[0].gives_name
        }
        best = list(map(firsts.get, self.ranking.feature.tolist()))
        return {
            "rank": list(range(1, len(self) + 1)),
            **{name: getattr(self.ranking, name).tolist() for name in _NUMBERS},
            "name": list(self.names),
            "flags": list(self.flags),
            "feature": [feature + 1 if feature >= 0 else "" for feature in self.ranking.feature.tolist()],
            "ions": np.append(np.bincount(parent, minlength=len(parent)), 1)[self.families].tolist(),
            "outlying_run": [self.outlying_run(row) for row in range(len(self))],
            "qc_cv": self.of_rows(lambda each: each.qc_cv).tolist(),
            "mobility": self.mobilities.tolist(),
            **{key: [getattr(each, key) if each else "" for each in best] for key in _OF_BEST_MATCH},
        }

    def area_columns(self) -> dict[str, list[object]]:
        """Each group's mean and each sample's area, as the test sees them."""
        project, columns = self.study.project, {}
        areas = np.vstack([self.study.areas, np.full(len(project.runs), np.nan)])[self.ranking.feature]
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

    def _lists_points(self, analysis: Analysis) -> bool:
        return analysis.project.settings.compare.ranking == "points" and not self.comparison.ranked_by.of_regions

    @cached_property
    def _row_of_feature(self) -> dict[int, int]:
        return {feature: row for row, feature in reversed(list(enumerate(self.ranking.feature.tolist())))}

    def is_subject_of(self, remark: Remark) -> bool:
        """Whether the remark was made on this comparison."""
        return is_about((self.study.modes_of(remark) or self.study.modes)[0], remark, self.comparison)

    def attach(self, remarks: list[Remark]) -> None:
        """Each goes to the row of its own ion, or to none. Of two on one row, the nearer wins, and then the later."""
        self.remarks, self.unattached, misses = {}, [], dict[int, float]()
        for remark in (each for each in remarks if self.is_subject_of(each)):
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
        analysis, ranking = self.analysis_of(row), self.ranking
        if self._lists_points(analysis):
            channel, feature = int(ranking.channel[row]), self.feature_of(row)
            mz = analysis.features.mz[feature] if feature >= 0 else analysis.traced.channels.mz[channel]
            anchor = anchor_at(analysis, channel, mz, ranking.time_min[row])
        else:
            anchor = anchor_of(analysis, self.feature_of(row))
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
        found = [self._locate_in(each, anchor) for each in self.study.modes_of(anchor)]
        rows = [each for each in found if not isinstance(each, str)]
        return (
            min(rows, key=lambda each: each[1])
            if rows
            else found[0]
            if found
            else f"no run is of the mode '{anchor.mode}'"
        )

    def _locate_in(self, analysis: Analysis, anchor: Anchor) -> tuple[int, float] | str:
        if self._lists_points(analysis) and len(times_min := in_runs(analysis, anchor)[1]):
            channel = np.where(is_own := self.rows_in(analysis), self.ranking.channel, 0)
            measured_mz = self.of_rows(lambda each: each.features.mz)
            measured_mz = np.where(np.isnan(measured_mz), analysis.traced.channels.mz[channel], measured_mz)
            misses = np.where(is_own, mz_misses(analysis, anchor, channel, measured_mz), np.inf)
            return self._nearest_point(misses, float(np.median(times_min))) or "no listed point is there"
        if (found := find_feature(analysis, analysis.features, anchor)) is None:
            return "no peak is there, or none can be told to be the same"
        feature, miss = self.study.first_feature(analysis) + found[0], found[1]
        if feature in self._row_of_feature:
            return self._row_of_feature[feature], miss
        if (main := self.ranking.main_ion[feature]) != feature:
            return f"its ion is now folded under m/z {self.study.mz[main]:.4f}"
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
        for analysis in self.study.modes_of(anchor):
            if feature := find_feature(analysis, analysis.features, anchor):
                return self.row_of_family(self.study.first_feature(analysis) + feature[0])
        return None

    def row_of_family(self, feature: int) -> int | None:
        return self._row_of_feature.get(feature, self._row_of_feature.get(int(self.ranking.main_ion[feature])))

    def row_at(self, analysis: Analysis, channel: int, time_min: float) -> int | None:
        """The row of the hit, or of the hit's relative, at this point of a mode."""
        is_there = self.rows_in(analysis) & (self.ranking.channel == channel)
        if found := self._nearest_point(np.where(is_there, 0.0, np.inf), time_min):
            return found[0]
        feature = analysis.features.at(channel, time_min)
        return None if feature is None else self.row_of_family(self.study.first_feature(analysis) + feature)


def reviewed_hits(study: Study) -> list[Hits]:
    """Of each of the project's comparisons."""
    remarks = read_review(review_path(study.project.path)).remarks
    all_hits = [Hits(study, each) for each in study.project.comparisons]
    for hits in all_hits:
        hits.attach(remarks)
    return all_hits


def unattached_remarks(study: Study) -> list[tuple[Remark, str]]:
    """Those that no comparison has a row for, and why."""
    all_hits, unattached = reviewed_hits(study), []
    for remark in read_review(review_path(study.project.path)).remarks:
        if not any(remark in hits.remarks.values() for hits in all_hits):
            reasons = (why for hits in all_hits for each, why in hits.unattached if each == remark)
            unattached.append(
                (remark, next(reasons, f"no comparison is of {' and '.join(remark.groups)} as they were"))
            )
    return unattached


def accepted_features(study: Study) -> list[int]:
    """The main ions of the hits that are accepted in any of the project's comparisons."""
    rows = ((hits, row) for hits in reviewed_hits(study) for row in hits.remarks)
    return sorted({int(hits.families[row]) for hits, row in rows if hits.verdict(row) == "accepted"} - {-1})
