"""Profile spectra: telling them from centroids, and reducing them to centroids."""

import numpy as np

from pherodiff.arrays import Floats, Ints, largest
from pherodiff.formats.scans import ScanBlock
from pherodiff.kernels import kernel
from pherodiff.store.run_store import RunStore

_MAX_SAMPLE_SPACING_DA = 0.3
_PEAK_REACH_DA = 1.0
_LIGHTEST_ION_MZ = 0.5
_FAINTEST = 1e-30
_TALLEST_POINTS = 2000


def is_profile(block: ScanBlock) -> bool:
    """Judged by the data, since files are often mislabelled.

    In a profile spectrum a tall point has near, evenly spaced neighbours of a similar height.
    """
    if len(block.mz) < 3:
        return False
    count = max(1, min(_TALLEST_POINTS, len(block.mz) // 20))
    tall = 1 + largest(block.intensity[1:-1], count)
    before, after = block.mz[tall] - block.mz[tall - 1], block.mz[tall + 1] - block.mz[tall]
    even = (before > 0) & (before < _MAX_SAMPLE_SPACING_DA) & (np.abs(after - before) < 0.3 * before)
    similar = np.minimum(block.intensity[tall - 1], block.intensity[tall + 1]) > 0.05 * block.intensity[tall]
    return bool(np.mean(even & similar) > 0.5)


def centroid(block: ScanBlock) -> ScanBlock:
    """One point for each mass peak: the weighted m/z of its top half, and the sum of its samples."""
    offsets = np.zeros_like(block.offsets)
    mz, intensity = np.empty_like(block.mz), np.empty_like(block.intensity)
    _centroid(block.offsets, block.mz, block.intensity, offsets, mz, intensity)
    return ScanBlock(block.times_min, offsets, mz[: offsets[-1]], intensity[: offsets[-1]])


def usable(block: ScanBlock) -> ScanBlock:
    """Without the points that have no intensity, or an m/z that no ion has."""
    return block.where((block.intensity > 0) & (block.mz >= _LIGHTEST_ION_MZ))


def read_centroids(
    store: RunStore,
    profile: bool,
    mz_low: float,
    mz_high: float,
    least: float = 0.0,
    within: tuple[Floats, Floats] | None = None,
) -> ScanBlock:
    """The centroids with mz_low ≤ m/z < mz_high and a positive intensity of at least `least`. See RunStore.read."""
    mz_low, least = max(mz_low, _LIGHTEST_ION_MZ), max(least, _FAINTEST)
    if not profile:
        return store.read(mz_low, mz_high, least, within)
    block = centroid(store.read(mz_low - _PEAK_REACH_DA, mz_high + _PEAK_REACH_DA))
    return block.where((block.mz >= np.float32(mz_low)) & (block.mz < np.float32(mz_high)) & (block.intensity >= least))


@kernel
def _centroid(
    offsets: Ints, mz: Floats, intensity: Floats, out_offsets: Ints, out_mz: Floats, out_intensity: Floats
) -> None:
    written = 0
    for scan in range(len(offsets) - 1):
        start, scan_end = offsets[scan], offsets[scan + 1]
        while start < scan_end:
            if intensity[start] <= 0:
                start += 1
                continue
            end, apex = _peak_from(mz, intensity, start, scan_end)
            total = weights = moment = 0.0
            for point in range(start, end):
                total += intensity[point]
                weight = max(intensity[point] - 0.5 * intensity[apex], 0.0)
                weights += weight
                moment += weight * mz[point]
            out_mz[written], out_intensity[written] = moment / weights, total
            written += 1
            start = end
        out_offsets[scan + 1] = written


@kernel
def _peak_from(mz: Floats, intensity: Floats, start: int, scan_end: int) -> tuple[int, int]:
    """The end and apex of the peak at `start`. It ends at a zero, at left-out samples, or in a clear valley."""
    apex = valley = start
    for point in range(start + 1, scan_end):
        gap = mz[point] - mz[point - 1]
        spacing = _MAX_SAMPLE_SPACING_DA
        if point - 1 > start:
            spacing = min(spacing, mz[point - 1] - mz[point - 2])
        if point + 1 < scan_end:
            spacing = min(spacing, mz[point + 1] - mz[point])
        if intensity[point] <= 0 or gap > 2.5 * spacing:
            return point, apex
        if intensity[valley] < 0.7 * min(intensity[apex], intensity[point]):
            return valley + 1, apex
        if intensity[point] > intensity[apex]:
            apex = valley = point
        elif intensity[point] < intensity[valley]:
            valley = point
    return scan_end, apex
