"""A feature table that the analyst changes: other limits, peaks split, merged or added, and ions folded or unfolded.

Times are aligned. Limits are a pair of rows, start and end, with a column for each run.
"""

from dataclasses import dataclass

import numpy as np

from pherodiff.arrays import Bools, Floats, Ints, ratios, row_means, where, with_empty_row
from pherodiff.errors import PherodiffError
from pherodiff.quantify import peaks as own
from pherodiff.quantify.detection import noise_heights
from pherodiff.quantify.families import Families
from pherodiff.quantify.features import Features
from pherodiff.quantify.peaks import Peaks
from pherodiff.quantify.relations import BY_HAND, ISOTOPE
from pherodiff.traces.baseline import local_noise
from pherodiff.traces.smoothing import smooth_like_peaks

_ISOTOPE_SPAN_DA = 3.1


@dataclass(frozen=True)
class Marks:
    """What was edited."""

    is_edited: Bools
    """For each feature."""
    in_run: Bools
    """Features by runs: whose limits are the analyst's."""
    names: list[str]
    """For each feature; empty unless the analyst gave one."""

    @classmethod
    def none(cls, features: int, runs: int) -> "Marks":
        return cls(np.zeros(features, bool), np.zeros((features, runs), bool), [""] * features)


@dataclass(frozen=True)
class Channel:
    """One channel in all runs, as it is integrated. Matrices are runs by points."""

    index: int
    traces: Floats
    covered: Bools
    lined_up: Floats
    """The same with each peak at its feature's time."""
    axis_min: Floats
    usual_fwhm: Floats
    baseline_window: float
    """Both are in points."""
    detection_limit: float

    @property
    def step_min(self) -> float:
        return float(self.axis_min[1] - self.axis_min[0])

    def points(self, times_min: Floats) -> Floats:
        return np.asarray((np.nan_to_num(times_min.astype(float)) - self.axis_min[0]) / self.step_min)

    def sums(self, values: Floats, limits_min: Floats) -> Floats:
        start, end = self.points(limits_min)[:, None]
        return np.asarray(own.integrate(values[:, None], np.zeros(1, np.int64), start, end)[0] * self.step_min)

    def covered_shares(self, limits_min: Floats) -> Floats:
        lengths_min = np.maximum(limits_min[1] - limits_min[0], 1e-9)
        return np.asarray(self.sums(self.covered.astype(np.float32), limits_min) / lengths_min)


@dataclass
class Table:
    features: Features
    peaks: Peaks
    families: Families
    marks: Marks

    def limits_of(self, feature: int) -> Floats:
        """NaN for a run that did not measure the peak."""
        return np.array([self.peaks.start_min[feature], self.peaks.end_min[feature]], float)

    def rename(self, feature: int, name: str) -> None:
        self.marks.names[feature], self.marks.is_edited[feature] = name, True

    def fold(self, feature: int, under: int) -> None:
        """With all that is folded under it."""
        parent = self.families.parent
        if parent[under] == feature or under == feature:
            raise PherodiffError("an ion cannot be folded under itself, or under one of its own")
        parent[(parent == feature) | (np.arange(len(parent)) == feature)] = parent[under]
        self.families.relation[feature] = BY_HAND
        self.marks.is_edited[[feature, parent[under]]] = True

    def unfold(self, feature: int) -> None:
        """With its isotopes."""
        parent, mz = self.families.parent, self.features.mz
        if self.families.relation[feature] != ISOTOPE:
            is_above = (parent == parent[feature]) & (mz > mz[feature]) & (mz < mz[feature] + _ISOTOPE_SPAN_DA)
            parent[is_above & (np.array(self.families.relation) == ISOTOPE)] = feature
        self.families.parent[feature], self.families.relation[feature] = feature, ""
        self.marks.is_edited[feature] = True

    def set_limits(self, feature: int, channel: Channel, limits_min: Floats, region_min: Floats, runs: Bools) -> None:
        """Only in these `runs`. `region_min` is the feature's own start and end."""
        if (limits_min[1, runs] - limits_min[0, runs] < channel.step_min).any():
            raise PherodiffError("the limits would leave less than a scan between them")
        features = self.features
        others = np.setdiff1d(np.flatnonzero(features.channel == channel.index), feature)
        if len(
            inside := others[(features.time_min[others] > region_min[0]) & (features.time_min[others] < region_min[1])]
        ):
            raise PherodiffError(
                f"that would take in the peak at {features.time_min[inside[0]]:.2f} min: merge the two"
            )
        if not region_min[0] < self.features.time_min[feature] < region_min[1]:
            self._describe(feature, channel, region_min)
        self.features.start_min[feature], self.features.end_min[feature] = region_min
        self._integrate(feature, channel, limits_min, self._corrections([feature], channel, limits_min), runs)
        self._flag_overlaps(feature, channel)

    def _flag_overlaps(self, feature: int, channel: Channel) -> None:
        """What lies within the limits of two peaks counts twice."""
        start_min, end_min = self.peaks.start_min, self.peaks.end_min
        for other in np.setdiff1d(np.flatnonzero(self.features.channel == channel.index), feature):
            shared_min = np.minimum(end_min[feature], end_min[other]) - np.maximum(start_min[feature], start_min[other])
            self.features.overlapped[[feature, other]] |= (shared_min > channel.step_min).any()

    def split(self, feature: int, channel: Channel, limits_min: Floats, at_min: float, in_runs_min: Floats) -> int:
        """Returns the earlier part; the later one follows it. Related ions go with the nearer part."""
        start_min, end_min = self.features.start_min[feature], self.features.end_min[feature]
        if not start_min + channel.step_min < at_min < end_min - channel.step_min:
            raise PherodiffError(f"{at_min:.3f} min is not well inside the peak, {start_min:.3f}–{end_min:.3f} min")
        cut_min = in_runs_min.clip(*limits_min)
        parts = np.array([limits_min[0], cut_min]), np.array([cut_min, limits_min[1]])
        corrections = [self._corrections([feature], channel, part) for part in parts]
        self._keep(np.insert(np.arange(len(self.features)), feature + 1, feature))
        for index, region_min in enumerate(np.array([[start_min, at_min], [at_min, end_min]])):
            self._describe(feature + index, channel, region_min)
            self._integrate(feature + index, channel, parts[index], corrections[index])
            self.marks.names[feature + index] = ""
        parent = self.families.parent
        if parent[feature] == feature:
            parent[(parent == feature) & (self.features.time_min > at_min)] = feature + 1
        return feature

    def merge(self, first: int, last: int, channel: Channel, limits_min: Floats) -> int:
        """With all that lies between them. Returns the merged feature."""
        parts, parent = list(range(first, last + 1)), self.families.parent
        region_min = np.array([self.features.start_min[first], self.features.end_min[parts].max()])
        corrections = self._corrections(parts, channel, limits_min)
        weights = np.maximum(self.features.mean_areas()[parts], self.features.noise_area[parts])
        self.features.mz[first] = np.average(self.features.mz[parts], weights=weights)
        self.features.saturated[first] = self.features.saturated[parts].any()
        if np.isin(parent[parts], parts).any():
            self.unfold(first)
        parent[np.isin(parent, parts)] = first
        self._keep(np.delete(np.arange(len(parent)), parts[1:]))
        self._describe(first, channel, region_min)
        self._integrate(first, channel, limits_min, corrections)
        self.marks.names[first] = ""
        return first

    def add(self, channel: Channel, mz: float, limits_min: Floats, region_min: Floats) -> int:
        """Returns the new feature."""
        features, runs = self.features, len(channel.traces)
        earlier = (features.channel < channel.index) | (
            (features.channel == channel.index) & (features.time_min < region_min.mean())
        )
        feature, count = int(earlier.sum()), len(features)
        self.features, self.peaks = with_empty_row(self.features), with_empty_row(self.peaks)
        self.families = Families(np.append(self.families.parent, count), [*self.families.relation, ""])
        in_run = np.vstack([self.marks.in_run, np.ones(runs, bool)])
        self.marks = Marks(np.append(self.marks.is_edited, True), in_run, [*self.marks.names, ""])
        self._keep(np.insert(np.arange(count), feature, count))
        self.features.channel[feature], self.features.mz[feature] = channel.index, mz
        self._describe(feature, channel, region_min)
        self._integrate(feature, channel, limits_min, np.zeros(runs))
        self._flag_overlaps(feature, channel)
        return feature

    def _keep(self, rows: Ints) -> None:
        """These rows, in this order. A row that comes twice is its relatives' parent the first time."""
        new_index = np.zeros(len(self.features), np.int64)
        new_index[rows[::-1]] = np.arange(len(rows))[::-1]
        self.features, self.peaks = where(self.features, rows), where(self.peaks, rows)
        self.families = Families(new_index[self.families.parent[rows]], [self.families.relation[row] for row in rows])
        self.marks = Marks(self.marks.is_edited[rows], self.marks.in_run[rows], [self.marks.names[row] for row in rows])

    def _describe(self, feature: int, channel: Channel, region_min: Floats) -> None:
        """Its time, width and noise, from the runs' mean in the region."""
        features, start, end = self.features, *np.rint(channel.points(region_min)).astype(int)
        points = np.arange(start, end + 1).clip(0, len(channel.axis_min) - 1)
        smooth = smooth_like_peaks(channel.lined_up, channel.usual_fwhm)
        mean = np.nan_to_num(row_means(np.where(channel.covered, smooth, np.nan)[:, points].T))
        top = np.maximum(mean - mean.max() / 2, 0) if mean.max() > 0 else np.ones(len(points))
        features.time_min[feature] = np.average(channel.axis_min[points], weights=top)
        features.fwhm_min[feature] = (np.ptp(points[top > 0]) + 1) * channel.step_min
        features.start_min[feature], features.end_min[feature] = region_min
        if not features.noise_area[feature]:
            noise_sds = local_noise(smooth, channel.baseline_window)[:, points[len(points) // 2]]
            noise_height = np.median(noise_heights(noise_sds, channel.detection_limit))
            features.noise_area[feature] = noise_height * features.fwhm_min[feature]
        features.is_ripple[feature] = features.spiky[feature] = features.overlapped[feature] = False

    def _corrections(self, sources: list[int], channel: Channel, limits_min: Floats) -> Floats:
        """What the sources' areas hold besides their plain sums, such as a pedestal taken off or a shoulder's share.

        The new limits keep as much of that as they keep of the old ones, so limits that hardly move hardly change it.
        NaN where a run has not recorded enough.
        """
        corrections, wanted = np.zeros(len(channel.traces)), np.ones(len(channel.traces))
        for source in sources:
            old_min = self.limits_of(source)
            shared_min = np.minimum(old_min[1], limits_min[1]) - np.maximum(old_min[0], limits_min[0])
            share = (shared_min / np.maximum(old_min[1] - old_min[0], 1e-9)).clip(0, 1)
            corrections += np.nan_to_num(share * (self.features.areas[source] - channel.sums(channel.traces, old_min)))
            wanted = np.fmin(wanted, np.where(share > 0, channel.covered_shares(old_min), 1))
        is_covered = channel.covered_shares(limits_min) >= own.LEAST_COVERED_SHARE * wanted
        return np.where(is_covered, corrections, np.nan)

    def _integrate(
        self, feature: int, channel: Channel, limits_min: Floats, corrections: Floats, runs: Bools | None = None
    ) -> None:
        runs = np.ones(len(channel.traces), bool) if runs is None else runs
        features, peaks, limits = self.features, self.peaks, channel.points(limits_min)
        areas = channel.sums(channel.traces, limits_min) + corrections
        areas[channel.covered_shares(limits_min) < own.LEAST_COVERED_SHARE / 2] = np.nan
        if not self.features.areas[feature].any():  # it is new, so nothing makes up for what a run lacks
            areas[channel.covered_shares(limits_min) < own.LEAST_COVERED_SHARE] = np.nan
        if np.isnan(np.where(runs, areas, features.areas[feature])).all():
            raise PherodiffError("no run was recording there")
        smooth, points = smooth_like_peaks(channel.traces, channel.usual_fwhm), np.arange(len(channel.axis_min))
        is_inside = (points >= np.floor(limits[0, :, None])) & (points <= np.ceil(limits[1, :, None]))
        tops = np.where(is_inside, smooth, -np.inf).argmax(axis=1)[None].astype(float)
        row, fwhm_min = np.zeros(1, np.int64), features.fwhm_min[[feature]]
        noise_height = features.noise_area[[feature]] / fwhm_min
        apexes, is_clear = own.own_apexes(smooth[:, None], row, tops, fwhm_min / channel.step_min, noise_height)
        apexes = np.where(is_clear, apexes, limits.mean(axis=0)).clip(*limits)
        apex_min = channel.axis_min[0] + apexes[0] * channel.step_min
        measured = (apex_min, *limits_min, own.heights_at(channel.traces[:, None], row, apexes)[0])
        for column, values in zip(vars(peaks).values(), measured, strict=True):
            column[feature, runs] = np.where(np.isnan(areas), np.nan, values)[runs]
        # Not the apex: the two parts of a split peak may share that.
        top = np.where(is_inside, smooth - smooth[np.arange(len(smooth)), tops[0].astype(int), None] / 2, 0).clip(0)
        shifts = (ratios(top @ channel.axis_min, top.sum(axis=1)) - features.time_min[feature]) / fwhm_min
        shifts[~is_clear[0] | np.isnan(areas)] = np.nan
        features.areas[feature, runs], features.shifts[feature, runs] = areas[runs], shifts[runs]
        self.marks.is_edited[feature] = self.marks.in_run[feature, runs] = True
