"""Tracks: points of one m/z that follow each other from scan to scan. They show where a run has ions."""

import math
from dataclasses import dataclass

import numpy as np

from pherodiff.arrays import Floats, Ints, pairs_within
from pherodiff.chemistry.tolerances import PPM
from pherodiff.formats.scans import SCAN_STRIDE, ScanBlock
from pherodiff.kernels import kernel
from pherodiff.traces.mass_marks import MassMarks, marks_along
from pherodiff.traces.precision import MassPrecision

STRONG_OVER_LIMIT = 10.0
"""An ion this many times above the detection limit is no noise."""
_MARKED_OVER_LIMIT = 5.0
_LONGEST_JUMP_PPM, _JUMP_RATIO = 40.0, 4.0
"""A strong track that stops dead has jumped, if one about as strong starts this near in the next scan."""


@dataclass(frozen=True)
class Tracks:
    mz: Floats
    height: Floats
    fwhm_scans: Floats
    """Of the track's tallest peak; 0 if it has none, as with a background ion."""
    apex_mz: Floats
    """Saturation, or a peak that blends with a background ion, pulls it away from `mz`."""
    apex_scan: Floats
    scans: Floats
    """How many points it has."""
    jumps_to_mz: Floats
    """That of the track which carries this one on, as when saturation or a lost lock mass shifts an ion; else NaN."""

    @classmethod
    def joined(cls, parts: list["Tracks"]) -> "Tracks":
        table = np.concatenate([np.stack(list(vars(part).values())) for part in parts], axis=1)
        return cls(*table[:, np.argsort(table[0])])

    def between(self, mz_low: float, mz_high: float) -> "Tracks":
        inside = (self.mz >= mz_low) & (self.mz < mz_high)
        return Tracks(*(column[inside] for column in vars(self).values()))


def find_tracks(block: ScanBlock, precision: MassPrecision, detection_limit: float) -> tuple[Tracks, MassMarks]:
    """Link centroids across scans, over gaps of one scan. Weak tracks must be longer to count."""
    variance = (precision.sd_da(block.mz, block.intensity) ** 2).astype(np.float32)
    following, previous = np.full(len(block.mz), -1, np.int32), np.full(len(block.mz), -1, np.int32)
    for step in (1, 2):
        cost = np.full(len(block.mz), np.inf, np.float32)
        _link(block.offsets, block.mz, block.intensity, variance, step, following, previous, cost)
    sums, apexes = np.empty((len(block.mz) // 2 + 1, 3)), np.empty(len(block.mz) // 2 + 1, np.int64)
    track_of = np.full_like(previous, -1)
    count = _add_up(following, previous, block.mz, block.intensity, variance, track_of, sums, apexes)
    (weights, moments, length), apexes = sums[:count].T, apexes[:count]
    mz, strong = moments / weights, STRONG_OVER_LIMIT * detection_limit
    in_strong = np.flatnonzero((block.intensity >= strong) & (track_of >= 0))
    ended, started = _jumps(block, in_strong[following[in_strong] < 0], in_strong[previous[in_strong] < 0])
    jumps_to_mz = np.full(count, np.nan)
    jumps_to_mz[track_of[ended]] = mz[track_of[started]]

    is_strong = (length >= 3) & (block.intensity[apexes] >= strong)
    keep = (length >= 6) | is_strong
    firsts = _firsts(apexes[is_strong], previous)
    apexes, fwhm_scans = apexes[keep], np.zeros(keep.sum())
    _measure_widths(apexes, following, previous, block.intensity, fwhm_scans)
    tracks = Tracks(
        mz=mz[keep],
        height=block.intensity[apexes],
        fwhm_scans=fwhm_scans,
        apex_mz=block.mz[apexes],
        apex_scan=_scan_of(block, apexes).astype(float),
        scans=length[keep],
        jumps_to_mz=jumps_to_mz[keep],
    )
    least = _MARKED_OVER_LIMIT * detection_limit
    return tracks, marks_along(firsts, following, block.offsets, block.mz, block.intensity, least)


def _scan_of(block: ScanBlock, points: Ints) -> Ints:
    return np.searchsorted(block.offsets, points, "right") - 1


def _jumps(block: ScanBlock, ends: Ints, starts: Ints) -> tuple[Ints, Ints]:
    """Pairs of a track's last point and the first point of the track that carries it on."""
    end_keys, start_keys = (
        np.log(block.mz[points], dtype=float) + SCAN_STRIDE * _scan_of(block, points) for points in (ends, starts)
    )
    reach = _LONGEST_JUMP_PPM * PPM
    end, start = pairs_within(end_keys + SCAN_STRIDE - reach, end_keys + SCAN_STRIDE + reach, start_keys)
    is_alike = np.abs(np.log(block.intensity[ends[end]] / block.intensity[starts[start]])) < math.log(_JUMP_RATIO)
    return ends[end[is_alike]], starts[start[is_alike]]


@kernel
def _firsts(points: Ints, previous: Ints) -> Ints:
    firsts = points.copy()
    for track in range(len(firsts)):
        while previous[firsts[track]] >= 0:
            firsts[track] = previous[firsts[track]]
    return firsts


@kernel
def _link(
    offsets: Ints,
    mz: Floats,
    intensity: Floats,
    variance: Floats,
    step: int,
    following: Ints,
    previous: Ints,
    cost: Floats,
) -> None:
    """Each free point claims the free point `step` scans earlier that is most like it. The best claim wins."""
    one = np.uint64(1)
    for scan in range(step, len(offsets) - 1):
        first, end = np.uint64(offsets[scan - step]), np.uint64(offsets[scan - step + 1])
        for point in range(np.uint64(offsets[scan]), np.uint64(offsets[scan + 1])):
            if previous[point] >= 0:
                continue
            reach = 6 * math.sqrt(variance[point])
            low = mz[point] - reach
            if first + np.uint64(4) <= end:  # without a branch, which noise would make unpredictable
                passed = 0
                for ahead in range(4):
                    passed += mz[first + np.uint64(ahead)] < low
                first += np.uint64(passed)
            while first < end and mz[first] < low:
                first += one
            best, best_cost = np.int64(-1), math.inf
            for earlier in range(first, end):
                if mz[earlier] > mz[point] + reach:
                    break
                taken_in_earlier_pass = following[earlier] >= 0 and cost[earlier] == math.inf
                distance = (mz[point] - mz[earlier]) ** 2 / (variance[point] + variance[earlier])
                ratio = max(intensity[point], intensity[earlier]) / min(intensity[point], intensity[earlier])
                if not taken_in_earlier_pass and distance < 12 and ratio < 30 and distance + ratio < best_cost:
                    best, best_cost = np.int64(earlier), distance + ratio
            if best >= 0 and best_cost < cost[best]:
                if following[best] >= 0:
                    previous[following[best]] = -1
                following[best], previous[point], cost[best] = point, best, best_cost


@kernel
def _add_up(
    following: Ints,
    previous: Ints,
    mz: Floats,
    intensity: Floats,
    variance: Floats,
    track_of: Ints,
    sums: Floats,
    apexes: Ints,
) -> int:
    """Each track's weights, weighted m/z and length, and its tallest point. Returns the number of tracks."""
    count = 0
    for point in range(len(mz)):
        if previous[point] >= 0:
            track = track_of[previous[point]]
        elif following[point] >= 0:
            track, apexes[count], sums[count, 0], sums[count, 1], sums[count, 2] = count, point, 0, 0, 0
            count += 1
        else:
            continue
        track_of[point], weight = track, 1.0 / variance[point]
        sums[track, 0] += weight
        sums[track, 1] += weight * mz[point]
        sums[track, 2] += 1
        if intensity[point] > intensity[apexes[track]]:
            apexes[track] = point
    return count


@kernel
def _measure_widths(apexes: Ints, following: Ints, previous: Ints, intensity: Floats, fwhm_scans: Floats) -> None:
    for track in range(len(apexes)):
        before, after = (
            _half_width(apexes[track], previous, intensity),
            _half_width(apexes[track], following, intensity),
        )
        if min(before, after) > 0 and before + after > 1.3:
            fwhm_scans[track] = before + after


@kernel
def _half_width(apex: np.int64, neighbour: Ints, intensity: Floats) -> float:
    """Scans from the apex to half height; 0 unless the track soon falls much further, as a peak does."""
    point, steps, width = apex, 0, 0.0
    half = 0.5 * intensity[apex]
    while neighbour[point] >= 0 and (width == 0 or steps < 3 * width + 2):
        here, there = intensity[point], intensity[neighbour[point]]
        if width == 0 and there < half:
            width = steps + (here - half) / (here - there)
        if there < 0.4 * half:
            return width
        point, steps = neighbour[point], steps + 1
    return 0.0
