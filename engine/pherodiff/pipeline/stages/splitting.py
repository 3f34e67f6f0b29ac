"""The end of import: cut multisegment files into a run store for each segment, which holds only that plug's peaks."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from pherodiff.arrays import Floats, Ints, offsets_of, where
from pherodiff.chemistry.tolerances import PPM
from pherodiff.formats.scans import Scan
from pherodiff.jobs.workers import Task, Workers
from pherodiff.pipeline.stages.placing import find_trains, place_trains
from pherodiff.pipeline.stages.tracing import trace_runs
from pherodiff.results.analysis import Analysis
from pherodiff.results.records import STORE, mass_error_file
from pherodiff.segments.picking import baseline_between
from pherodiff.segments.shares import Split, SplitFile, plug_shares
from pherodiff.store.entries import RECORD, is_whole
from pherodiff.store.records import load_record, save_record
from pherodiff.store.run_store import RunStore
from pherodiff.store.store_writer import write_store
from pherodiff.traces.centroid import read_centroids
from pherodiff.traces.mass_error import MassError

_CHANNELS_AT_ONCE = 64
_BACKGROUND_IONS = 16
"""Every segment keeps the strongest, which show the spray and what dims it."""
_DIMMEST_SHARE = 0.3
_FAINTEST_SHARE = 0.2
"""Of the detection limit. What is left of a point under that is dropped."""

Points = tuple[Ints, Floats, Floats]
"""Scan, m/z and intensity."""


def split_files(analysis: Analysis, workers: Workers) -> None:
    """The files are traced whole first, as an ordinary study would be."""
    files, plan = analysis.whole_files, analysis.plan
    if not is_whole(files.plan.traces):
        trace_runs(files, workers)
    tasks = [Task(partial(find_trains, files, file, each), each.file) for file, each in enumerate(plan.layouts)]
    found = workers.run("import", "Finding trains", tasks)
    (split,) = workers.run("import", "Placing trains", [Task(partial(place_trains, files, plan.layouts, found))])
    splits = [
        Task(partial(_split_file, analysis, file, each, own.background), plan.layouts[file].file)
        for file, (each, own) in enumerate(zip(split.files, found, strict=True))
    ]
    save_record(plan.split / RECORD, Split(workers.run("import", "Separating segments", splits), split.warnings))


def _split_file(analysis: Analysis, file: int, split: SplitFile, levels: Floats) -> SplitFile:
    """`levels` are the channels' baselines. Returns `split`, with its overlaps marked."""
    files, plan = analysis.whole_files, analysis.plan
    split = replace(split, trains=replace(split.trains, is_overlapped=split.trains.is_overlapped.copy()))
    imported, channels = files.imported(file), files.traced.channels
    error = load_record(files.plan.traces / mass_error_file(file), MassError)
    is_kept = np.isin(np.arange(len(channels)), split.trains.channel)
    steady = np.flatnonzero(~is_kept & (levels > 0))
    is_kept[steady[np.argsort(-levels[steady])[:_BACKGROUND_IONS]]] = True
    by_block = [
        list(_points(files, file, split, block, is_kept, error)) for block in channels.blocks(_CHANNELS_AT_ONCE)
    ]

    tracks = imported.survey.tracks
    tracks_mz = tracks.mz * (1 - PPM * error.ppm(tracks.mz, tracks.apex_scan, tracks.height))
    channel = np.searchsorted(channels.high_mz, tracks_mz).clip(max=len(channels) - 1)
    survey = replace(imported.survey, profile=False, tracks=where(tracks, is_kept[channel]))
    for run in (run for run, own in plan.file_of_segment.items() if own == file):
        segment = analysis.project.runs[run].segment or 0
        parts = [own[segment - 1] for own in by_block if own]
        scan, mz, intensity = (np.concatenate(each) for each in zip(*parts, strict=True))
        write_store(plan.imported(run) / STORE, _scans(imported.times_min, imported.polarity, (scan, mz, intensity)))
        totals = np.bincount(scan, intensity, len(imported.times_min)).astype(float)
        own = replace(imported, survey=survey, total_intensities=totals, segment=segment)
        save_record(plan.imported(run) / RECORD, own)
    return split


def _points(
    files: Analysis, file: int, split: SplitFile, block: range, is_kept: np.ndarray, error: MassError
) -> Iterator[Points]:
    """For each plug. Away from its own peaks, a channel with trains keeps only its baseline."""
    rows = np.flatnonzero(is_kept[block.start : block.stop])
    if not len(rows):
        return
    source, channels, trains = files.unaligned_runs[file], files.traced.channels.where(block.start + rows), split.trains
    reach = 1 + PPM * error.largest_ppm
    lows, highs = channels.low_mz / reach, channels.high_mz * reach
    store = RunStore(files.plan.imported(file) / STORE)
    read = read_centroids(store, bool(files.traced.is_profile[file]), lows[0], highs[-1], within=(lows, highs))
    true_mz, scan = error.corrected(read).mz, read.scan_of_points()
    row = np.searchsorted(channels.high_mz, true_mz, "right").clip(max=len(rows) - 1)
    is_inside = (true_mz >= channels.low_mz[row]) & (true_mz < channels.high_mz[row])
    row, scan, mz, intensity = (each[is_inside] for each in (row, scan, read.mz, read.intensity))
    # The traces may have been cropped, or have several scans to a point.
    column = np.searchsorted((source.times_min[1:] + source.times_min[:-1]) / 2, store.times_min)[scan]

    mended, fwhm_scans = source.mended(block)[rows], files.traced.peak_fwhm_min / source.interval_min
    if source.spray.is_corrected:
        # Other plugs' salt dims a peak by where it happens to lie, so here slow dips are evened out too.
        response = np.maximum(source.spray.response(fwhm_scans), _DIMMEST_SHARE)
        mended, intensity = mended / response, intensity * (source.spray.gain / response)[column]
    shares, order = np.ones((trains.heights.shape[1], len(row)), np.float32), np.argsort(row, kind="stable")
    of_baseline = np.zeros(len(row), np.float32)
    for own, points in enumerate(np.split(order, np.searchsorted(row[order], np.arange(1, len(rows))))):
        if (among := trains.in_channel(block.start + rows[own])).stop > among.start:
            baseline = baseline_between(mended[own], trains.is_quiet(among, source.times_min), fwhm_scans)
            of_baseline[points] = (baseline / np.maximum(mended[own], 1e-9))[column[points]]
            shares[:, points] = plug_shares(trains, among, source.times_min, mended[own] - baseline)[:, column[points]]
    for share in shares:
        left = intensity * (of_baseline + share * (1 - of_baseline))
        kept = np.flatnonzero(left > _FAINTEST_SHARE * files.traced.detection_limits[file])
        yield scan[kept], mz[kept], left[kept]


def _scans(times_min: Floats, polarity: str, points: Points) -> Iterator[Scan]:
    order, offsets = np.argsort(points[0], kind="stable"), offsets_of(np.bincount(points[0], minlength=len(times_min)))
    mz, intensity = points[1][order], points[2][order]
    for time_min, first, stop in zip(times_min.tolist(), offsets[:-1].tolist(), offsets[1:].tolist(), strict=True):
        yield Scan(time_min, polarity, mz[first:stop], intensity[first:stop])
