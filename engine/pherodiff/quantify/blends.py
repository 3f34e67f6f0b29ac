"""Ions that the instrument cannot tell apart.

Two ions closer than its resolution give one centroid, whose m/z moves with their ratio. From run to run it can land
in different channels, and would look like a compound that comes and goes.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pherodiff.arrays import Bools, Floats, pairs_within
from pherodiff.chemistry.tolerances import PPM
from pherodiff.quantify.aligned_run import AlignedRun
from pherodiff.quantify.features import Features
from pherodiff.quantify.peaks import Peaks, integrate

_BACKGROUND_SHARE_OF_SCANS = 0.5
_HOLE_SHARE, _PRESENT_OVER_NOISE = 0.5, 2.0
_TOGETHER_WIDTHS, _SLIVER_WIDTHS, _FLANK_WIDTHS = 0.6, 0.75, 2.0
_FLAGGED_SHARE = 0.1
_UNSTEADY_MARGIN = 1.25
"""Just beyond the resolution, a weak ion parts from a background ion in some scans and not in others."""


class Exchange(NamedTuple):
    """What a background ion's channel gained or lost, in each run, while a feature beside it peaked."""

    feature: int
    channel: int
    areas: Floats


def find_exchanges(
    runs: list[AlignedRun], reference: int, features: Features, peaks: Peaks, block: range, resolution_ppm: float
) -> list[Exchange]:
    """A peak that swallows a background ion leaves a hole in that ion's trace."""
    axis_min, channels, found = runs[0].axis_min, runs[0].channels, []
    usual = runs[reference]  # not the first run, or the results would depend on the order of the list
    is_steady = np.diff(usual.sparse(block).offsets) > _BACKGROUND_SHARE_OF_SCANS * len(usual.times_min)
    for channel in (block.start + np.flatnonzero(is_steady)).tolist():
        distance = np.maximum(channels.low_mz[channel] - features.mz, features.mz - channels.high_mz[channel])
        beside = np.flatnonzero((distance < resolution_ppm * PPM * features.mz) & (features.channel != channel))
        if not len(beside):
            continue
        row, step_min = range(channel, channel + 1), axis_min[1] - axis_min[0]
        cleaned, baselines = np.stack([run.aligned_and_baselines(row, 1) for run in runs], axis=1)
        apexes, start, end = (
            np.nan_to_num((times_min[beside] - axis_min[0]) / step_min)
            for times_min in (peaks.apex_min, peaks.start_min, peaks.end_min)
        )
        rows, half = np.zeros(len(beside), np.int64), features.fwhm_min[beside, None] / step_min / 2
        level, depth = (
            step_min * integrate(each, rows, apexes - half, apexes + half) for each in (baselines, -cleaned)
        )
        has_hole = (depth > _HOLE_SHARE * level) & (level > _PRESENT_OVER_NOISE * features.noise_area[beside, None])
        gained = step_min * integrate(cleaned, rows, start, end)
        found += [Exchange(int(beside[each]), channel, gained[each]) for each in np.flatnonzero(has_hole.any(axis=1))]
    return found


def with_exchanges(features: Features, exchanges: list[Exchange]) -> tuple[Features, Bools]:
    """The two channels together hold peak and background, however the centroid moved. Also tells which are kept."""
    areas, blended, keep = features.areas.copy(), features.blended.copy(), np.ones(len(features), bool)
    for feature, channel, gained in exchanges:
        times_min = features.time_min
        inside = (times_min >= features.start_min[feature]) & (times_min < features.end_min[feature])
        keep[inside & (features.channel == channel)] &= not keep[feature]  # they are counted in `gained`
        areas[feature] += gained
        blended[feature] = True
    return replace(features, areas=areas, blended=blended).where(keep), keep


def merge_blends(features: Features, resolution_ppm: float) -> tuple[Features, Bools]:
    """Add up features that are one centroid in different channels. Also tells which are kept."""
    order = np.argsort(features.mz)
    reach = features.mz * _UNSTEADY_MARGIN * resolution_ppm * PPM
    own, other = pairs_within(features.mz - reach, features.mz + reach, features.mz[order])
    other, size = order[other], features.mean_areas()
    # Judged in the run that has most of it: slivers of different runs are not one peak, and their mean lies anywhere.
    run, own_min = np.argmax(np.nan_to_num(features.areas[own]), axis=1), features.own_times_min()
    apart_min = np.fmin(
        np.abs(own_min[own, run] - own_min[other, run]), np.abs(features.time_min[own] - features.time_min[other])
    )
    blend = (features.channel[own] != features.channel[other]) & (size[other] > size[own])
    is_near = np.abs(features.mz[own] - features.mz[other]) <= reach[own] / _UNSTEADY_MARGIN
    blend &= is_near | features.on_baseline[other]
    # Either they peak together, or the smaller is a sliver on the larger's flank.
    sliver = (features.fwhm_min[own] < _SLIVER_WIDTHS * features.fwhm_min[other]) & (
        apart_min < _FLANK_WIDTHS * features.fwhm_min[other]
    )
    blend &= (apart_min < _TOGETHER_WIDTHS * features.fwhm_min[other]) | sliver
    host = dict(zip(own[blend].tolist(), other[blend].tolist(), strict=True))
    areas, blended, keep = features.areas.copy(), features.blended.copy(), np.ones(len(features), bool)
    for guest in sorted(host, key=lambda index: size[index]):
        areas[host[guest]] += np.nan_to_num(areas[guest])
        blended[host[guest]] |= size[guest] > _FLAGGED_SHARE * size[host[guest]]
        keep[guest] = False
    return replace(features, areas=areas, blended=blended).where(keep), keep
