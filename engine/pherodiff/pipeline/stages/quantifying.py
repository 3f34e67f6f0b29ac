"""Quantify: find regions, integrate them in every run, and fold ions into families."""

from dataclasses import replace
from functools import partial

from pherodiff.pipeline.analysis import Analysis
from pherodiff.pipeline.outputs import Quantified
from pherodiff.pipeline.plan import RECORD
from pherodiff.pipeline.stages.aligning import check_noise_window
from pherodiff.pipeline.workers import Task, Workers
from pherodiff.quantify.families import Families, find_families
from pherodiff.quantify.features import Features, merge_blends
from pherodiff.quantify.regions import CHANNELS_PER_BLOCK, quantify_block
from pherodiff.store.records import save_record


def quantify_runs(analysis: Analysis, workers: Workers) -> None:
    settings, channels = analysis.project.settings, analysis.traced.channels
    check_noise_window(analysis)
    detection = analysis.detection(settings.quantify)
    tasks = [
        Task(partial(quantify_block, analysis.runs, block, detection)) for block in channels.blocks(CHANNELS_PER_BLOCK)
    ]
    features = Features.joined(workers.run("quantify", "Integrating regions", tasks))
    if not channels.binned:
        features = merge_blends(features, analysis.traced.resolution_ppm)
    if settings.quantify.fold_families:
        families = find_families(
            replace(features, areas=features.areas[:, analysis.has_sample]), channels.tolerance_ppm
        )
    else:
        families = Families.unfolded(len(features))
    save_record(analysis.plan.quantified / RECORD, Quantified(features, families))
