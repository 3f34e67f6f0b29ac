"""Quantify: follow each peak through the runs, integrate it, and fold ions into families."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from pherodiff.arrays import Bools, joined, where
from pherodiff.identify.entries import plain_mz
from pherodiff.identify.starter import common_compounds
from pherodiff.jobs.workers import Task, Workers
from pherodiff.pipeline.stages.aligning import check_noise_window
from pherodiff.pipeline.stages.editing import apply_edits
from pherodiff.quantify.blends import find_exchanges, merge_blends, with_exchanges
from pherodiff.quantify.detection import CHANNELS_PER_BLOCK, Detection
from pherodiff.quantify.families import Families, Instrument, find_families, is_saturating
from pherodiff.quantify.features import Features
from pherodiff.quantify.guides import Guides, find_guides, landmarks_on_axis
from pherodiff.quantify.kinship import Kinship
from pherodiff.quantify.measuring import channels_per_block, measure_block
from pherodiff.quantify.peaks import Peaks
from pherodiff.results.analysis import Analysis
from pherodiff.results.records import FOLLOWED, PEAKS, Followed, Quantified
from pherodiff.store.entries import RECORD, is_whole
from pherodiff.store.records import save_record

_CHANNELS_PER_SEARCH = 4 * CHANNELS_PER_BLOCK
"""Few channels hold a blend, so a search is quick."""
_TALL_SHARE = 0.3
"""Of the runs' usual tallest point. Nothing lower is taken to saturate."""


def quantify_runs(analysis: Analysis, workers: Workers) -> None:
    """Make the feature table, and apply the analyst's edits to it."""
    if not is_whole(analysis.plan.quantified):
        _measure(analysis, workers)
    if analysis.plan.edits:
        workers.run("quantify", "Applying edits", [Task(partial(apply_edits, analysis))])


def _measure(analysis: Analysis, workers: Workers) -> None:
    """Block of channels by block; then the ion families are folded."""
    settings, channels, aligned = analysis.project.settings.quantify, analysis.traced.channels, analysis.aligned
    check_noise_window(analysis)
    detection, guides, scatter_min = analysis.detection(settings), None, math.nan
    if settings.follow_peaks:
        (guides,) = workers.run("quantify", "Following clear peaks", [Task(partial(_guides, analysis, detection))])
        detection = replace(detection, injected=guides.injected)
        scatter_min = guides.scatter_widths * float(np.median(aligned.fwhm_min))
    blocks = channels.blocks(channels_per_block(len(analysis.runs), len(aligned.axis_min)))
    tasks = [Task(partial(measure_block, analysis.runs, block, detection, guides)) for block in blocks]
    measured = joined(workers.run("quantify", "Integrating peaks", tasks, with_helpers=True))
    features, peaks = _without_blends(analysis, measured.features, measured.peaks, workers)
    families = Families.unfolded(len(features))
    if settings.fold_families:
        features, families = _folded(analysis, features, peaks, detection)
    save_record(analysis.plan.quantified / PEAKS, peaks)
    save_record(analysis.plan.quantified / FOLLOWED, Followed(measured.bridges, measured.moves))
    save_record(analysis.plan.quantified / RECORD, Quantified(features, families, scatter_min))


def _guides(analysis: Analysis, detection: Detection) -> Guides:
    landmarks = [
        landmarks_on_axis(analysis.picked(index), run.warp, run.axis_min, index, detection)
        for index, run in enumerate(analysis.runs)
    ]
    return find_guides(joined(landmarks), detection.is_mix)


def _resolution_ppm(analysis: Analysis) -> float:
    return 0.0 if analysis.traced.channels.binned else analysis.traced.resolution_ppm


def _without_blends(analysis: Analysis, features: Features, peaks: Peaks, workers: Workers) -> tuple[Features, Peaks]:
    if not (resolution_ppm := _resolution_ppm(analysis)):
        return features, peaks
    searches = [
        Task(partial(find_exchanges, analysis.runs, analysis.aligned.reference, features, peaks, block, resolution_ppm))
        for block in analysis.traced.channels.blocks(_CHANNELS_PER_SEARCH)
    ]
    exchanges = [each for found in workers.run("quantify", "Mending blends", searches) for each in found]
    features, is_left = with_exchanges(features, exchanges)
    features, is_still_left = merge_blends(features, resolution_ppm)
    return features, where(peaks, np.flatnonzero(is_left)[is_still_left])


def _folded(analysis: Analysis, features: Features, peaks: Peaks, detection: Detection) -> tuple[Features, Families]:
    """The features come back too, because an isotope can show that its ion saturates."""
    traced = analysis.traced
    if not traced.transitions:
        is_tall = np.fmax.reduce(peaks.height / detection.scales, axis=1) > _TALL_SHARE * detection.ceiling
        is_bent = is_saturating(
            _kinship(features, analysis.has_sample, detection), is_tall, traced.channels.tolerance_ppm
        )
        features = replace(features, saturated=features.saturated | is_bent)
    instrument = Instrument(
        tolerance_ppm=traced.channels.tolerance_ppm,
        resolution_ppm=_resolution_ppm(analysis),
        is_targeted=bool(traced.transitions),
        sign=analysis.sign,
        known_mz=plain_mz(common_compounds(), analysis.sign),
    )
    # In a mix, all compounds rise and fall together, as if they were one.
    return features, find_families(_kinship(features, analysis.has_matrix, detection), instrument)


def _kinship(features: Features, runs: Bools, detection: Detection) -> Kinship:
    return Kinship(
        replace(features, areas=features.areas[:, runs], shifts=features.shifts[:, runs]), detection.scales[runs]
    )
