"""A project's computed results, read from the cache as they are asked for. Stages and the interface share it."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from itertools import groupby

import numpy as np

from pherodiff.alignment.douglas_peucker import highest_peaks
from pherodiff.alignment.landmarks import Landmarks, representative
from pherodiff.alignment.zones import Zone, in_any
from pherodiff.arrays import Bools, Floats
from pherodiff.compare.design import means_by
from pherodiff.compare.points import Group
from pherodiff.compare.ranking import Ranking
from pherodiff.errors import FileError
from pherodiff.pipeline import outputs
from pherodiff.pipeline.outputs import (
    TENTATIVE,
    Aligned,
    Candidate,
    Imported,
    Label,
    Normalized,
    Picked,
    Quantified,
    Traced,
)
from pherodiff.pipeline.plan import RECORD, STAGES, Plan
from pherodiff.project.project import Project
from pherodiff.project.samples import Sample
from pherodiff.project.settings import Clean, Comparison, Quantify
from pherodiff.quantify.aligned_run import AlignedRun, TracedRun
from pherodiff.quantify.drift import coefficients_of_variation, dispersion_ratios
from pherodiff.quantify.features import Features
from pherodiff.quantify.regions import CHANNELS_PER_BLOCK, Detection
from pherodiff.store.records import load_record
from pherodiff.traces.clean import Cleaning
from pherodiff.traces.tracks import STRONG_OVER_LIMIT

_USUAL_PH = {1: 1.8, -1: 8.5}
"""Formic acid for cations, and ammonium acetate for anions."""
_MOST_NAMES = 4
_BLOCK_BYTES = 100 << 20
_SHARP_WIDTHS = (0.6, 1.6)


def cleaning_of(settings: Clean, peak_fwhm_min: float) -> Cleaning:
    window_min = settings.baseline_window_min or Cleaning.default(peak_fwhm_min).baseline_window_min
    return replace(Cleaning(peak_fwhm_min, **vars(settings)), baseline_window_min=window_min)


def by_sample(by_run: Floats, samples: Sequence[Sample]) -> Floats:
    """With each sample's repeats averaged. The last axis is that of all the project's runs, and then of `samples`."""
    if not samples:
        return by_run[..., :0]
    runs = [run for sample in samples for run in sample.runs]
    sample_of_run = np.repeat(np.arange(len(samples)), [len(sample.runs) for sample in samples])
    return means_by(sample_of_run, by_run.T[runs]).T


class Analysis:
    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.project = plan.project
        self.run_names = [run.name for run in plan.project.runs]

    def imported(self, run: int) -> Imported:
        return load_record(self.plan.imported(run) / RECORD, Imported)

    def picked(self, run: int) -> Landmarks:
        return load_record(self.plan.picked / outputs.picked_file(run), Landmarks)

    def landmarks(self, run: int) -> Landmarks:
        """The picked peaks that the run is aligned on."""
        settings = self.project.settings.align
        peaks = self.picked(run).between(settings.time_range)
        peaks = peaks.where(~in_any(self.run_zones(run), peaks.time_min))
        if settings.method == "dynamic":
            return highest_peaks(peaks, settings.peaks_per_trace, settings.peaks_per_window, settings.window_min)
        return representative(peaks)

    def run_zones(self, run: int) -> list[Zone]:
        return self._picked.zones[run] if self.project.settings.zones.find else []

    @cached_property
    def _picked(self) -> Picked:
        return load_record(self.plan.picked / RECORD, Picked)

    @property
    def peak_threshold(self) -> float:
        given = self.project.settings.align.peak_threshold
        return (1000.0 if len(self.run_names) <= 2 else 5000.0) if given is None else given

    @property
    def relative_threshold(self) -> float:
        given = self.project.settings.compare.relative_threshold
        return (
            STRONG_OVER_LIMIT * self.traced.detection_limit * float(np.median(self.normalized.factors))
            if given is None
            else given
        )

    def ranking(self, comparison: Comparison) -> Ranking:
        return load_record(self.plan.compared(comparison) / RECORD, Ranking)

    @cached_property
    def traced(self) -> Traced:
        return load_record(self.plan.traces / RECORD, Traced)

    @cached_property
    def aligned(self) -> Aligned:
        return load_record(self.plan.aligned / RECORD, Aligned)

    @cached_property
    def quantified(self) -> Quantified:
        return load_record(self.plan.quantified / RECORD, Quantified)

    @cached_property
    def normalized(self) -> Normalized:
        return load_record(self.plan.normalized / RECORD, Normalized)

    @property
    def features(self) -> Features:
        return self.quantified.features

    @cached_property
    def areas(self) -> Floats:
        """Features by runs, normalised."""
        return self.features.areas * self.normalized.factors * self.normalized.qc.factors

    def areas_of(self, feature: int) -> Floats:
        """One row of `areas`, without the wait for the others."""
        corrections = np.broadcast_to(self.normalized.qc.factors, self.features.areas.shape)
        areas: Floats = self.features.areas[feature] * self.normalized.factors * corrections[feature]
        return areas

    @cached_property
    def noise_scales(self) -> Floats:
        """For each run: what turns a feature's noise area into that run's noise, before normalisation."""
        return self.traced.detection_limits / self.traced.detection_limit

    def noise_areas(self, groups: Sequence[str]) -> Floats:
        """Normalised, and of the noisiest group. Otherwise a diluted group's noise would pass for a difference."""
        scales = self.noise_scales * self.normalized.factors
        return self.features.noise_area * max(float(np.median(scales[self.project.members(each)])) for each in groups)

    @cached_property
    def qc_cv(self) -> Floats:
        return coefficients_of_variation(self._qc_areas)

    @cached_property
    def qc_d_ratio(self) -> Floats:
        if not self.project.with_role("qc"):
            return np.full(len(self.features), np.nan)
        return dispersion_ratios(self._qc_areas, by_sample(self.areas, self.project.samples))

    @property
    def _qc_areas(self) -> Floats:
        """NaN for a feature whose every batch has one QC value: levelling made those equal, which shows nothing."""
        if not (runs := self.project.with_role("qc")):
            return np.empty((len(self.features), 0))
        areas = self.areas[:, runs]
        is_used_up = np.isfinite(areas).sum(axis=1) <= self.normalized.qc.levelled.sum(axis=1)
        return np.where(is_used_up[:, None], np.nan, areas)

    @cached_property
    def is_tested(self) -> Bools:
        """For each feature: whether it is a main ion, and neither set aside nor in an excluded window."""
        is_main_ion = self.quantified.families.parent == np.arange(len(self.features))
        return np.asarray(is_main_ion & ~self.is_set_aside & ~self.is_excluded(self.features.time_min))

    @cached_property
    def is_set_aside(self) -> Bools:
        """For each feature. A zone that was found spares a sharp, clear peak: that is no salt or neutral band."""
        features, zones = self.features, self.aligned.zones
        width = features.fwhm_min / np.interp(features.time_min, self.aligned.axis_min, self.aligned.fwhm_min)
        in_band = self.in_zone(features.time_min) & (width > _SHARP_WIDTHS[1])
        sharp = (width > _SHARP_WIDTHS[0]) & (features.mean_areas() > 10 * features.noise_area)
        sharp &= ~features.spiky & ~np.isin(features.channel, features.channel[in_band])
        return np.asarray(
            in_any([zone for zone in zones if zone.kind == "own"], features.time_min)
            | (self.in_zone(features.time_min) & ~sharp)
            | (in_any(self._zones_of_single_runs(), features.time_min) & (width > _SHARP_WIDTHS[1]))
        )

    def _zones_of_single_runs(self) -> list[Zone]:
        """Neutrals do not follow the warp, so in a few runs of a large study they land outside the shared zone."""
        kinds = {zone.kind for zone in self.aligned.zones}
        return [
            Zone(zone.kind, *alignment.warp(np.array([zone.start_min, zone.end_min])))
            for run, alignment in enumerate(self.aligned.runs)
            for zone in self.run_zones(run)
            if zone.kind in kinds
        ]

    def in_zone(self, times_min: Floats) -> Bools:
        return in_any(self.aligned.zones, times_min)

    @cached_property
    def mean_areas(self) -> Floats:
        return self.features.mean_areas()

    @cached_property
    def sign(self) -> int:
        """Of the ions' charge. Positive, unless the runs or the settings say otherwise."""
        polarity = self.imported(self.aligned.reference).polarity or self.project.settings.import_.polarity
        return -1 if polarity == "negative" else 1

    @property
    def buffer_ph(self) -> float:
        given = self.project.settings.identify.buffer_ph
        return _USUAL_PH[self.sign] if given is None else given

    def mobilities(self, times_min: Floats) -> Floats:
        """NaN without markers."""
        scale = self.normalized.identified.mobility
        return scale.mobility(times_min) if scale else np.full(len(times_min), np.nan)

    @cached_property
    def candidates(self) -> dict[int, list[Candidate]]:
        """By feature, the best first."""
        return {
            feature: list(own)
            for feature, own in groupby(self.normalized.identified.candidates, lambda each: each.feature)
        }

    @cached_property
    def feature_names(self) -> list[str]:
        """A tentative name ends in a question mark."""
        names = [""] * len(self.features)
        for feature, candidates in self.candidates.items():
            own = dict.fromkeys(each.name + "?" * (each.match == TENTATIVE) for each in candidates if each.gives_name)
            names[feature] = " / ".join([*own][:_MOST_NAMES] + ["…"] * (len(own) > _MOST_NAMES))
        standards = self.project.settings.normalize.internal_standards
        for given, found in zip(standards, self.normalized.standards, strict=True):
            names[found.feature] = given.name or names[found.feature] or "internal standard"
        by_channel = {
            self.traced.channels.nearest(each.mz): each.name
            for each in self.traced.transitions
            if len(self.traced.transitions) == len(self.traced.channels)
        }
        channels = self.features.channel.tolist()
        return [name or by_channel.get(channel, "") for name, channel in zip(names, channels, strict=True)]

    @cached_property
    def labels_by_channel(self) -> dict[int, list[Label]]:
        """Compounds whose m/z no run has are left out."""
        channels, by_channel = self.traced.channels, defaultdict(list)
        for label in self.normalized.identified.labels:
            channel = int(self.features.channel[label.feature]) if label.feature >= 0 else channels.nearest(label.mz)
            if label.feature >= 0 or channels.low_mz[channel] <= label.mz < channels.high_mz[channel]:
                by_channel[channel].append(label)
        return dict(by_channel)

    @cached_property
    def has_sample(self) -> Bools:
        """For each run: whether it is no blank. Where all are blanks, all count."""
        is_blank = np.array([run.role == "blank" for run in self.project.runs])
        return np.asarray(~is_blank | is_blank.all())

    def detection(self, settings: Quantify) -> Detection:
        return Detection(
            settings.signal_to_noise,
            self.traced.detection_limit,
            self.traced.ceiling,
            self.aligned.fwhm_min,
            self.has_sample,
            settings.split_shoulders,
        )

    @cached_property
    def unaligned_runs(self) -> list[TracedRun]:
        traced, entry = self.traced, self.plan.traces
        cleaning = cleaning_of(self.project.settings.clean, traced.peak_fwhm_min)
        return [
            TracedRun(
                entry / outputs.traces_file(run),
                entry / outputs.cleaned_file(run) if self.plan.cleans_fine_bins else None,
                traced.times_min[run],
                float(traced.intervals_min[run]),
                cleaning,
            )
            for run in range(len(self.run_names))
        ]

    @cached_property
    def runs(self) -> list[AlignedRun]:
        return [
            AlignedRun(**vars(run), warp=alignment.warp, axis_min=self.aligned.axis_min)
            for run, alignment in zip(self.unaligned_runs, self.aligned.runs, strict=True)
        ]

    def blocks(self, runs: int) -> list[range]:
        """All channels, in blocks small enough to hold the traces of so many runs at once."""
        fitting = _BLOCK_BYTES // (4 * runs * len(self.aligned.axis_min))
        return self.traced.channels.blocks(min(max(fitting, 1), CHANNELS_PER_BLOCK))

    def group(self, members: list[int], channels: range) -> Group:
        """The runs' cleaned, aligned and normalised traces."""
        traces = np.stack([self.runs[run].aligned(channels) for run in members])
        traces *= self.normalized.factors[members, None, None]
        return Group(traces, np.stack([self.runs[run].resampler.covered for run in members]))

    def group_of_samples(self, samples: Sequence[Sample], channels: range) -> Group:
        """The same, with each sample's repeats averaged."""
        if all(len(sample.runs) == 1 for sample in samples):
            return self.group([sample.runs[0] for sample in samples], channels)
        repeats = [self.group(list(sample.runs), channels) for sample in samples]
        return Group(np.stack([each.mean for each in repeats]), np.stack([each.count > 0 for each in repeats]))

    def is_excluded(self, times_min: Floats) -> Bools:
        excluded = np.zeros(len(times_min), bool)
        for window in self.project.settings.compare.excluded_windows:
            excluded |= (times_min >= window.start) & (times_min <= window.end)
        return excluded


def current_analysis(project: Project) -> Analysis:
    """Stale results must never pass for current ones."""
    plan = Plan.of(project)
    if not project.runs or not all(map(plan.is_cached, STAGES)):
        raise FileError(project.path, "its results are missing or out of date: run it first")
    return Analysis(plan)
