"""A project's computed results, read from the cache as they are asked for. Stages and the interface share it."""

from collections import defaultdict
from functools import cached_property

import numpy as np

from pherodiff.alignment.landmarks import Landmarks
from pherodiff.arrays import Bools, Floats
from pherodiff.compare.points import Group
from pherodiff.compare.ranking import Ranking
from pherodiff.pipeline.outputs import (
    Aligned,
    Imported,
    Label,
    Normalized,
    Quantified,
    Traced,
    landmarks_file,
    traces_file,
)
from pherodiff.pipeline.plan import RECORD, Plan
from pherodiff.project.settings import Clean, Comparison
from pherodiff.quantify.aligned_run import AlignedRun
from pherodiff.quantify.features import Features
from pherodiff.quantify.regions import CHANNELS_PER_BLOCK, Detection
from pherodiff.store.records import load_record
from pherodiff.traces.clean import BASELINE_WINDOW_IN_PEAK_WIDTHS, Cleaning

_BLOCK_BYTES = 100 << 20


class Analysis:
    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.project = plan.project
        self.run_names = [run.name for run in plan.project.runs]

    def imported(self, run: int) -> Imported:
        return load_record(self.plan.imported(run) / RECORD, Imported)

    def landmarks(self, run: int) -> Landmarks:
        return load_record(self.plan.traces / landmarks_file(run), Landmarks)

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
        return self.features.areas * self.normalized.scaling.factors

    @cached_property
    def feature_names(self) -> list[str]:
        names = [""] * len(self.features)
        for label in self.normalized.labels:
            if label.feature >= 0 and label.name not in names[label.feature].split(" / "):
                names[label.feature] += f" / {label.name}" if names[label.feature] else label.name
        standards = self.project.settings.normalize.internal_standards
        for standard, feature in zip(standards, self.normalized.standards, strict=True):
            names[feature] = standard.name or names[feature] or "internal standard"
        return names

    @cached_property
    def labels_by_channel(self) -> dict[int, list[Label]]:
        """Compounds whose m/z no run has are left out."""
        channels, by_channel = self.traced.channels, defaultdict(list)
        for label in self.normalized.labels:
            channel = (
                int(self.features.channel[label.feature])
                if label.feature >= 0
                else channels.nearest(label.mz)
            )
            if label.feature >= 0 or channels.low_mz[channel] <= label.mz < channels.high_mz[channel]:
                by_channel[channel].append(label)
        return dict(by_channel)

    def cleaning(self, settings: Clean) -> Cleaning:
        fwhm_min = self.traced.peak_fwhm_min
        window_min = settings.baseline_window_min or BASELINE_WINDOW_IN_PEAK_WIDTHS * fwhm_min
        return Cleaning(fwhm_min, window_min, settings.remove_spikes)

    def detection(self, settings: Clean) -> Detection:
        return Detection(settings.signal_to_noise, self.traced.detection_limit, self.aligned.fwhm_min)

    @cached_property
    def runs(self) -> list[AlignedRun]:
        traced, aligned, cleaning = self.traced, self.aligned, self.cleaning(self.project.settings.clean)
        return [
            AlignedRun(
                self.plan.traces / traces_file(index),
                traced.times_min[index],
                float(traced.intervals_min[index]),
                alignment.warp,
                aligned.axis_min,
                cleaning,
            )
            for index, alignment in enumerate(aligned.runs)
        ]

    def blocks(self, runs: int) -> list[range]:
        """All channels, in blocks small enough to hold the traces of so many runs at once."""
        fitting = _BLOCK_BYTES // (4 * runs * len(self.aligned.axis_min))
        return self.traced.channels.blocks(min(max(fitting, 1), CHANNELS_PER_BLOCK))

    def group(self, members: list[int], channels: range) -> Group:
        """The runs' cleaned, aligned and normalised traces."""
        traces = np.stack([self.runs[run].aligned(channels) for run in members])
        traces *= self.normalized.scaling.factors[members, None, None]
        return Group(traces, np.stack([self.runs[run].resampler.covered for run in members]))

    def is_excluded(self, times_min: Floats) -> Bools:
        excluded = np.zeros(len(times_min), bool)
        for window in self.project.settings.compare.excluded_windows:
            excluded |= (times_min >= window.start) & (times_min <= window.end)
        return excluded
