"""What the results say of multisegment files: each value's train, and why a value may be another plug's."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from pherodiff.alignment.zones import in_any
from pherodiff.arrays import Bools, Ints, pairs_within
from pherodiff.results.analysis import Analysis
from pherodiff.wording import listing

MEANINGS = {
    "position unsure": "its train lacks an end, and could lie a plug earlier or later",
    "trains overlap": "another plug's peak of an isomer lies under it, and was taken off by a fit",
    "another plug's zone": "it comes off with the salt or the neutrals of another plug",
}
_SAME_PEAK_WIDTHS = 1.5
_DIMMED_SHARE = 0.7
"""Where background ions show how much a zone dims, less than this is evened out and needs no flag."""


def trains_of_features(analysis: Analysis, run: int) -> Ints:
    """For each feature, its train in the file of this segment; −1 for none."""
    features, trains = analysis.features, analysis.split.files[analysis.plan.file_of_segment[run]].trains
    channels, plug = analysis.whole_files.traced.channels, (analysis.project.runs[run].segment or 0) - 1
    channel = np.searchsorted((channels.high_mz[:-1] + channels.low_mz[1:]) / 2, features.mz)
    feature, train = pairs_within(channel - 0.5, channel + 0.5, trains.channel.astype(float))
    own_min = analysis.runs[run].warp.inverse(
        features.time_min + features.fwhm_min * np.nan_to_num(features.shifts[:, run])
    )
    widths = np.abs(own_min[feature] - trains.times_min[train, plug]) / np.maximum(
        trains.fwhm_min[train, plug], features.fwhm_min[feature]
    )
    order = np.argsort(-widths)  # the nearest is written last
    order, found = order[widths[order] < _SAME_PEAK_WIDTHS], np.full(len(features), -1)
    found[feature[order]] = train[order]
    return found


@lru_cache(maxsize=4)
def value_doubts(analysis: Analysis) -> dict[str, Bools]:
    """By flag: features by runs. Empty for a study without segments."""
    if not analysis.plan.layouts:
        return {}
    unsure, overlapped, in_zone = np.zeros((3, *analysis.features.areas.shape), bool)
    for run, file in analysis.plan.file_of_segment.items():
        split, train = analysis.split.files[file], trains_of_features(analysis, run)
        unsure[:, run] = (train >= 0) & split.trains.is_unsure[train]
        overlapped[:, run] = (train >= 0) & split.trains.is_overlapped[
            train, (analysis.project.runs[run].segment or 0) - 1
        ]
        own_min = analysis.runs[run].warp.inverse(analysis.features.time_min)
        in_zone[:, run] = in_any(split.zones, own_min) & ~analysis.in_zone(analysis.features.time_min)
        if (source := analysis.whole_files.unaligned_runs[file]).spray.is_corrected:
            in_zone[:, run] &= np.interp(own_min, source.times_min, source.spray.background) < _DIMMED_SHARE
    return dict(zip(MEANINGS, (unsure, overlapped, in_zone), strict=True))


def segment_warnings(analysis: Analysis) -> Iterator[str]:
    """Also of a multisegment file that the project takes for a plain one."""
    yield from analysis.split.warnings if analysis.plan.layouts else ()
    if seen := {name: plugs for name, plugs in zip(analysis.run_names, analysis.plugs_seen, strict=True) if plugs}:
        yield (
            f"{listing(list(seen))}: its ions come in trains of {max(seen.values())} peaks, as in multisegment "
            "injection, so these results mean nothing. List each such file once for each plug, with its 'segment': "
            "'pherodiff init --samples' reads a layout."
        )
