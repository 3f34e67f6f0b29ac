"""Quantify: find regions, integrate them in every run, and fold ions into families."""

from dataclasses import replace
from functools import partial

from pherodiff.arrays import joined
from pherodiff.jobs.workers import Task, Workers
from pherodiff.pipeline.stages.aligning import check_noise_window
from pherodiff.quantify.blends import find_exchanges, merge_blends, with_exchanges
from pherodiff.quantify.families import Families, find_families
from pherodiff.quantify.regions import CHANNELS_PER_BLOCK, quantify_block
from pherodiff.results.analysis import Analysis
from pherodiff.results.records import Quantified
from pherodiff.store.entries import RECORD
from pherodiff.store.records import save_record

_CHANNELS_PER_SEARCH = 4 * CHANNELS_PER_BLOCK
"""Few channels hold a blend, so a search is quick."""


def quantify_runs(analysis: Analysis, workers: Workers) -> None:
    """Make the feature table, block of channels by block, and fold its ion families."""
    settings, channels = analysis.project.settings, analysis.traced.channels
    check_noise_window(analysis)
    detection = analysis.detection(settings.quantify)
    tasks = [
        Task(partial(quantify_block, analysis.runs, block, detection)) for block in channels.blocks(CHANNELS_PER_BLOCK)
    ]
    features = joined(workers.run("quantify", "Integrating regions", tasks))
    if resolution_ppm := 0.0 if channels.binned else analysis.traced.resolution_ppm:
        searches = [
            Task(partial(find_exchanges, analysis.runs, features, channels, block, resolution_ppm))
            for block in channels.blocks(_CHANNELS_PER_SEARCH)
        ]
        exchanges = [each for found in workers.run("quantify", "Mending blends", searches) for each in found]
        features = merge_blends(with_exchanges(features, exchanges), resolution_ppm)
    if settings.quantify.fold_families:
        families = find_families(
            replace(features, areas=features.areas[:, analysis.has_sample]), channels.tolerance_ppm, resolution_ppm
        )
    else:
        families = Families.unfolded(len(features))
    save_record(analysis.plan.quantified / RECORD, Quantified(features, families))
