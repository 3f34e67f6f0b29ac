"""A project's computed results, read from the cache as they are asked for. Stages and the interface share it."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import fields, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from pherodiff.alignment.landmarks import Landmarks
from pherodiff.alignment.zones import Zone, in_any
from pherodiff.arrays import Bools, Floats
from pherodiff.compare.design import means_by
from pherodiff.compare.points import Group
from pherodiff.compare.ranking import Ranking
from pherodiff.identify.candidates import BY_TIME, Candidate, Identified, Label
from pherodiff.identify.naming import by_feature, name_from
from pherodiff.identify.observed import Observed
from pherodiff.identify.unknowns import suggested_formulas
from pherodiff.project.methods import chosen_landmarks, cleaning_of, peak_threshold
from pherodiff.project.samples import Sample
from pherodiff.project.settings import Comparison, Quantify
from pherodiff.quantify import selection
from pherodiff.quantify.aligned_run import AlignedRun, TracedRun
from pherodiff.quantify.bridges import baseline_step
from pherodiff.quantify.by_hand import Marks
from pherodiff.quantify.detection import CHANNELS_PER_BLOCK, Detection, scales_of
from pherodiff.quantify.drift import coefficients_of_variation, dispersion_ratios
from pherodiff.quantify.features import Features
from pherodiff.quantify.peaks import Peaks
from pherodiff.quantify.relations import ISOTOPE, RINGING
from pherodiff.results import records
from pherodiff.results.records import Aligned, Edited, Followed, Imported, Normalized, Picked, Quantified, Traced
from pherodiff.segments.shares import Split
from pherodiff.store.entries import RECORD
from pherodiff.store.records import load_record
from pherodiff.traces.tracks import STRONG_OVER_LIMIT

if TYPE_CHECKING:
    from pherodiff.pipeline.plan import Plan

_USUAL_PH = {1: 1.8, -1: 8.5}
"""Formic acid for cations, and ammonium acetate for anions."""
_MANY_RUNS_SHARE = 0.25
_BLOCK_BYTES = 100 << 20
_BYTES_PER_VALUE = 4


def by_sample(by_run: Floats, samples: Sequence[Sample]) -> Floats:
    """With each sample's repeats averaged. The last axis is that of all the project's runs, and then of `samples`."""
    if not samples:
        return by_run[..., :0]
    runs = [run for sample in samples for run in sample.runs]
    sample_of_run = np.repeat(np.arange(len(samples)), [len(sample.runs) for sample in samples])
    return means_by(sample_of_run, by_run.T[runs]).T


class Analysis:
    def __init__(self, plan: "Plan") -> None:
        self.plan = plan
        self.project = plan.project
        self.run_names = [run.name for run in plan.project.runs]
        self.is_identified = True
        """Whether the true masses may be asked for. The edits are applied before they are known."""

    def imported(self, run: int) -> Imported:
        return load_record(self.plan.imported(run) / RECORD, Imported)

    def picked(self, run: int) -> Landmarks:
        return load_record(self.plan.picked / records.picked_file(run), Landmarks)

    def landmarks(self, run: int) -> Landmarks:
        """The picked peaks that the run is aligned on."""
        peaks = self.picked(run)
        return chosen_landmarks(peaks.where(~in_any(self.run_zones(run), peaks.time_min)), self.project.settings.align)

    def run_zones(self, run: int) -> list[Zone]:
        return self._picked.zones[run] if self.project.settings.zones.find else []

    @property
    def plugs_seen(self) -> list[int]:
        return self._picked.plugs

    @cached_property
    def whole_files(self) -> "Analysis":
        """Of the multisegment files, as far as their traces."""
        return Analysis(self.plan.whole_files)

    @cached_property
    def split(self) -> Split:
        return load_record(self.plan.split / RECORD, Split)

    @cached_property
    def _picked(self) -> Picked:
        return load_record(self.plan.picked / RECORD, Picked)

    @property
    def peak_threshold(self) -> float:
        return peak_threshold(self.project.settings.align, len(self.run_names))

    @property
    def relative_threshold(self) -> float:
        given = self.project.settings.compare.relative_threshold
        return (
            STRONG_OVER_LIMIT * self.traced.detection_limit * float(np.median(self.normalized.factors))
            if given is None
            else given
        )

    def ranking(self, comparison: Comparison) -> Ranking:
        ranking = load_record(self.plan.compared(comparison) / RECORD, Ranking)
        return replace(ranking, mz=self.identified.mass_scale.true_mz(ranking.mz))

    @cached_property
    def traced(self) -> Traced:
        return load_record(self.plan.traces / RECORD, Traced)

    @cached_property
    def aligned(self) -> Aligned:
        return load_record(self.plan.aligned / RECORD, Aligned)

    @cached_property
    def quantified(self) -> Quantified:
        return load_record(self.plan.edited / RECORD, Quantified)

    @cached_property
    def peaks(self) -> Peaks:
        return load_record(self.plan.edited / records.PEAKS, Peaks)

    @cached_property
    def edited(self) -> Edited:
        if self.plan.edits:
            return load_record(self.plan.edited / records.EDITED, Edited)
        return Edited(Marks.none(*self.features.areas.shape), [])

    @cached_property
    def followed(self) -> Followed:
        return load_record(self.plan.quantified / records.FOLLOWED, Followed)

    @cached_property
    def normalized(self) -> Normalized:
        return load_record(self.plan.normalized / RECORD, Normalized)

    @cached_property
    def identified(self) -> Identified:
        return load_record(self.plan.identified / RECORD, Identified)

    @property
    def features(self) -> Features:
        return self.quantified.features

    @cached_property
    def mz(self) -> Floats:
        """Each feature's, corrected to the true mass where known ions allow. This is the m/z to report."""
        return self.identified.mass_scale.true_mz(self.features.mz)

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
        return self.features.noise_area * max(
            (float(np.median(scales[self.project.members(each)])) for each in groups), default=1.0
        )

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
        """For each feature."""
        return selection.tested(self.features, self.quantified.families, self.is_set_aside, self._excluded_windows)

    @cached_property
    def is_set_aside(self) -> Bools:
        """For each feature."""
        zones_of_runs = [
            [Zone(zone.kind, *alignment.warp(np.array([zone.start_min, zone.end_min]))) for zone in self.run_zones(run)]
            for run, alignment in enumerate(self.aligned.runs)
        ]
        usual_fwhm_min = np.interp(self.features.time_min, self.aligned.axis_min, self.aligned.fwhm_min)
        return selection.set_aside(self.features, usual_fwhm_min, self.aligned.zones, zones_of_runs)

    def in_zone(self, times_min: Floats) -> Bools:
        return in_any(self.aligned.zones, times_min)

    def is_excluded(self, times_min: Floats) -> Bools:
        return in_any(self._excluded_windows, times_min)

    @property
    def _excluded_windows(self) -> list[Zone]:
        return [Zone("own", window.start, window.end) for window in self.project.settings.compare.excluded_windows]

    @cached_property
    def is_satellite(self) -> Bools:
        """For each feature: whether it is an isotope or ringing, and so no compound's own ion."""
        return np.isin(self.quantified.families.relation, (ISOTOPE, RINGING))

    @cached_property
    def observed(self) -> Observed:
        return self.observed_at(self.mz)

    def observed_at(self, mz: Floats) -> Observed:
        features = self.features
        return Observed(
            channel=features.channel,
            mz=mz,
            time_min=features.time_min,
            fwhm_min=features.fwhm_min,
            mean_area=features.mean_areas(),
            noise_area=features.noise_area,
            saturated=features.saturated,
            is_satellite=self.is_satellite,
            channels=self.traced.channels,
            axis_min=self.aligned.axis_min,
            sign=self.sign,
            is_targeted=bool(self.traced.transitions),
            transitions=self._transitions,
        )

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
        scale = self.identified.mobility
        return scale.mobility(times_min) if scale else np.full(len(times_min), np.nan)

    @cached_property
    def candidates(self) -> dict[int, list[Candidate]]:
        """By feature, the best first."""
        candidates = by_feature(self.identified.candidates)
        for feature, name in self._own_names.items():
            own = [replace(each, gives_name=each.name == name) for each in candidates.get(feature, [])]
            candidates |= {feature: sorted(own, key=lambda each: not each.gives_name)} if own else {}
        return candidates

    @cached_property
    def _own_names(self) -> dict[int, str]:
        return {feature: name for feature, name in enumerate(self.edited.marks.names) if name}

    def candidates_of(self, feature: int) -> list[Candidate]:
        """With suggested formulas, if nothing names the feature."""
        known = self.candidates.get(feature, [])
        if any(each.gives_name for each in known):
            return known
        return known + suggested_formulas(self.observed, feature, self.project.settings.identify.tolerance_ppm)

    @cached_property
    def feature_names(self) -> list[str]:
        """The analyst's; else from the candidates; else of the internal standard or SRM transition that it is."""
        names = [""] * len(self.features)
        for feature, candidates in self.candidates.items():
            names[feature] = name_from(candidates)
        # A library may list a compound by its fragment or adduct. Of several named ions, the heaviest says most.
        parent = self.quantified.families.parent
        for feature in sorted(self.candidates, key=lambda each: -self.features.mz[each]):
            if any(each.match == BY_TIME and each.gives_name for each in self.candidates[feature]):
                names[parent[feature]] = names[parent[feature]] or names[feature]
        standards = self.project.settings.normalize.internal_standards
        for given, found in zip(standards, self.normalized.standards, strict=True):
            names[found.feature] = given.name or names[found.feature] or "internal standard"
        for feature, name in self._own_names.items():
            names[feature] = name
        channels = self.features.channel.tolist()
        return [name or self.transition_names.get(channel, "") for name, channel in zip(names, channels, strict=True)]

    @cached_property
    def transition_names(self) -> dict[int, str]:
        """By channel, where each is an SRM transition."""
        channels, transitions = self.traced.channels, self.traced.transitions
        return {channels.nearest(each.mz): each.name for each in transitions if len(transitions) == len(channels)}

    @property
    def _transitions(self) -> Floats | None:
        """Each channel's precursor and product."""
        if not any(">" in name for name in self.transition_names.values()):
            return None
        table = np.column_stack([self.traced.channels.mz, np.zeros(len(self.traced.channels))])
        for channel, name in self.transition_names.items():
            table[channel] = [float(each) for each in name.split(">")] if name else table[channel]
        return table

    @cached_property
    def labels_by_channel(self) -> dict[int, list[Label]]:
        """Compounds whose m/z no run has are left out."""
        channels, by_channel = self.traced.channels, defaultdict(list)
        for label in self.identified.labels:
            channel = int(self.features.channel[label.feature]) if label.feature >= 0 else channels.nearest(label.mz)
            if label.feature >= 0 or channels.low_mz[channel] <= label.mz < channels.high_mz[channel]:
                by_channel[channel].append(label)
        return dict(by_channel)

    @cached_property
    def has_sample(self) -> Bools:
        """For each run: whether its peaks count, as those of blanks and MS/MS runs do not, unless there is no other."""
        is_aside = np.array([run.role in ("blank", "msms") for run in self.project.runs])
        return np.asarray(~is_aside | is_aside.all())

    @cached_property
    def has_matrix(self) -> Bools:
        """For each run: whether its compounds are the study's, as those of a mix of standards are not."""
        is_real = np.array([run.role in ("sample", "qc") for run in self.project.runs])
        return is_real if is_real.any() else self.has_sample

    def detection(self, settings: Quantify) -> Detection:
        return Detection(
            signal_to_noise=settings.signal_to_noise,
            detection_limit=self.traced.detection_limit,
            ceiling=self.traced.ceiling,
            usual_fwhm=self.aligned.fwhm_min / self.aligned.step_min,
            baseline_window=self.unaligned_runs[0].cleaning.baseline_window_min / self.aligned.step_min,
            has_sample=self.has_sample,
            is_mix=np.array([run.role == "calibrant" for run in self.project.runs]),
            scales=scales_of(self.noise_scales) if settings.follow_peaks else np.ones(len(self.run_names)),
            injected=np.ones(len(self.run_names), np.float32),
            follow_peaks=settings.follow_peaks,
            split_shoulders=settings.split_shoulders,
        )

    @cached_property
    def unaligned_runs(self) -> list[TracedRun]:
        traced, entry = self.traced, self.plan.traces
        cleaning = cleaning_of(self.project.settings.clean, traced.peak_fwhm_min)
        return [
            TracedRun(
                traces_path=entry / records.traces_file(run),
                cleaned_path=entry / records.cleaned_file(run) if self.plan.cleans_fine_bins else None,
                spray_path=entry / records.spray_file(run) if self.project.settings.quantify.correct_spray else None,
                channels=traced.channels,
                coverage=traced.coverages[run],
                times_min=traced.times_min[run],
                interval_min=float(traced.intervals_min[run]),
                cleaning=cleaning,
            )
            for run in range(len(self.run_names))
        ]

    @cached_property
    def usual_times_min(self) -> Floats:
        """Times on the runs' own clocks, half a peak's width apart, at which many of them were recording."""
        first_min, last_min = (end([end(own) for own in self.traced.times_min]) for end in (np.min, np.max))
        times_min = np.arange(first_min, last_min, max(self.traced.peak_fwhm_min / 2, self.traced.intervals_min.min()))
        recording = np.mean([run.was_recording(times_min) for run in self.unaligned_runs], axis=0)
        return np.asarray(times_min[recording >= _MANY_RUNS_SHARE])

    @cached_property
    def runs(self) -> list[AlignedRun]:
        return [
            AlignedRun(
                **{each.name: getattr(run, each.name) for each in fields(run)},
                warp=alignment.warp,
                axis_min=self.aligned.axis_min,
            )
            for run, alignment in zip(self.unaligned_runs, self.aligned.runs, strict=True)
        ]

    def blocks(self, runs: int) -> list[range]:
        """All channels, in blocks small enough to hold the traces of so many runs at once."""
        fitting = _BLOCK_BYTES // (_BYTES_PER_VALUE * runs * len(self.aligned.axis_min))
        return self.traced.channels.blocks(min(max(fitting, 1), CHANNELS_PER_BLOCK))

    @cached_property
    def _baseline_step(self) -> int:
        return baseline_step(self.aligned.fwhm_min / self.aligned.step_min)

    def own_traces(self, run: int, channels: range) -> Floats:
        """As they were integrated: cleaned and aligned. Not normalised."""
        source, step, bridges = self.runs[run], self._baseline_step, self.followed.bridges
        traces, baselines = source.aligned_and_baselines(channels, step)
        if bridges.has_any(channels):
            bridges.restore(traces, baselines, source.covered(channels), channels, step)
        return traces

    def traces(self, run: int, channels: range) -> Floats:
        """The same, with each peak at its feature's time."""
        return self.followed.moves.straightened(self.own_traces(run, channels), channels, run)

    def group(self, members: list[int], channels: range) -> Group:
        """The runs' traces, normalised."""
        traces = np.stack([self.traces(run, channels) for run in members])
        traces *= self.normalized.factors[members, None, None]
        return Group.of(traces, np.stack(np.broadcast_arrays(*(self.runs[run].covered(channels) for run in members))))

    def group_of_samples(self, samples: Sequence[Sample], channels: range) -> Group:
        """The same, with each sample's repeats averaged."""
        if all(len(sample.runs) == 1 for sample in samples):
            return self.group([sample.runs[0] for sample in samples], channels)
        repeats = [self.group(list(sample.runs), channels) for sample in samples]
        covered = np.stack(np.broadcast_arrays(*(each.count > 0 for each in repeats)))
        return Group(np.stack([each.mean for each in repeats]), covered)
