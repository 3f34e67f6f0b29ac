"""How precisely a run measures m/z, judged by how an ion's m/z jumps from one scan to the next."""

import math
from dataclasses import dataclass

import numpy as np

from pherodiff.arrays import Floats, Ints, largest, pairs_within, robust_sd, rough_quantiles
from pherodiff.chemistry.tolerances import PPM
from pherodiff.formats.scans import SCAN_STRIDE, ScanBlock

_UNIT_RESOLUTION_SD_DA = 0.1
_COARSE_GRIDS_DA = (0.05, 0.0625)
_FINE_GRIDS_DA = (0.01, 0.005, 0.001)
_SEARCH_PPM = 200.0
_CHANCE_LINK_RATE = 0.08
_SPARSE_POINTS_PER_SCAN, _MOST_PARTS = 300, 64


@dataclass(frozen=True)
class MassPrecision:
    """The SD of one point's m/z: a constant, plus a part that grows as intensity falls, up to a limit."""

    unit_resolution: bool = False
    strong_ppm: float = 5.0
    ppm_at_unit_intensity: float = 0.0
    weak_ppm: float = 5.0
    rounding_da: float = 0.0

    def sd_da(self, mz: Floats, intensity: Floats) -> Floats:
        variance_ppm = np.minimum(self.strong_ppm**2 + self.ppm_at_unit_intensity**2 / intensity, self.weak_ppm**2)
        sd: Floats = np.sqrt(variance_ppm * (mz * PPM) ** 2 + self.rounding_da**2)
        return sd


UNIT_RESOLUTION = MassPrecision(True, 0.0, 0.0, 0.0, _UNIT_RESOLUTION_SD_DA)


def measure_precision(sample: ScanBlock) -> MassPrecision:
    """`sample` holds centroids of positive intensity, from stretches of consecutive scans."""
    if not len(sample.mz):
        return MassPrecision()
    if any(_lies_on_grid(sample.mz, grid) for grid in _COARSE_GRIDS_DA):
        return UNIT_RESOLUTION
    rounding_da = next((grid / 2 for grid in _FINE_GRIDS_DA if _lies_on_grid(sample.mz, grid)), 0.0)
    keys = sample.keys
    jumps_ppm, jumps_da = _jumps_of_tallest(sample, keys)
    if len(jumps_ppm) < 10:
        return MassPrecision(rounding_da=rounding_da)
    strong_ppm = max(robust_sd(jumps_ppm) / math.sqrt(2), 0.3)
    if strong_ppm > 30 and robust_sd(jumps_da) / math.sqrt(2) > 0.01:
        return UNIT_RESOLUTION
    intensities, sds_ppm = _sd_by_intensity(sample, keys)
    excess = np.sqrt(np.maximum(sds_ppm**2 - strong_ppm**2, 0) * intensities)[sds_ppm > 1.5 * strong_ppm]
    at_unit_intensity = float(np.median(excess)) if len(excess) else 0.0
    # Chemical noise clusters about nominal masses and can pass for true pairs, so the trend has a say too.
    on_trend_ppm = math.hypot(strong_ppm, at_unit_intensity / math.sqrt(rough_quantiles(sample.intensity, [0.1])[0]))
    weak_ppm = max(min(sds_ppm.max(initial=0.0), on_trend_ppm), 2 * strong_ppm)
    return MassPrecision(False, strong_ppm, at_unit_intensity, float(weak_ppm), rounding_da)


def linking_floor(sample: ScanBlock, precision: MassPrecision) -> float:
    """The lowest intensity above which points are too sparse to line up from scan to scan by chance."""
    if precision.unit_resolution or not len(sample.mz):
        return 0.0
    keys, window = sample.keys, 1000 * PPM
    floor, mz, intensity = 0.0, sample.mz, sample.intensity
    for floor in [0.0, *rough_quantiles(sample.intensity, [0.5, 0.75, 0.88, 0.94, 0.97, 0.99])]:
        if floor:
            above = intensity >= floor
            keys, mz, intensity = keys[above], mz[above], intensity[above]
        probes = np.arange(0, len(keys), 1 + len(keys) // 5000)
        neighbours = np.searchsorted(keys, keys[probes] + window) - probes - 1
        reach = 6 * math.sqrt(2) * precision.sd_da(mz[probes], intensity[probes]) / mz[probes]
        if np.mean(neighbours * reach / window) <= _CHANCE_LINK_RATE:
            break
    return floor


def measure_resolution_ppm(sample: ScanBlock) -> float:
    """0 where too few centroids lie close enough to show it."""
    gaps = np.diff(sample.keys)
    close = np.count_nonzero(gaps < 2 * _SEARCH_PPM * PPM)
    if close < 200:
        return 0.0
    share = 0.01 * (close - 1) / (len(gaps) - 1)  # the first percentile of the close ones, without copying them
    return 0.9 * float(np.quantile(gaps, share, overwrite_input=True)) / PPM


def _lies_on_grid(mz: Floats, grid_da: float) -> bool:
    steps = mz[:: 1 + len(mz) // 5000].astype(np.float64) / grid_da
    slack = np.minimum(1.2e-7 * steps, 0.1)  # float32 rounding
    return bool(np.mean(np.abs(steps - np.rint(steps)) <= slack) > 0.95)


def _jumps_of_tallest(sample: ScanBlock, keys: Floats) -> tuple[Floats, Floats]:
    """From each of the tallest points to the nearest one in the next scan, in ppm and in Da."""
    count = min(len(keys), max(50, min(len(keys) // 20, 3000)))
    tall = largest(sample.intensity, count)
    target = keys[tall] + SCAN_STRIDE
    right = np.minimum(np.searchsorted(keys, target), len(keys) - 1)
    nearest = np.where(np.abs(keys[right] - target) < np.abs(keys[right - 1] - target), right, right - 1)
    relative = keys[nearest] - target
    same_ion = (np.abs(relative * sample.mz[tall]) < 0.4) & (sample.intensity[nearest] > 0.2 * sample.intensity[tall])
    return relative[same_ion] / PPM, (relative * sample.mz[tall])[same_ion]


def _jumps_between_alike(sample: ScanBlock, keys: Floats, probes: Ints) -> tuple[Floats, Ints, Ints]:
    """To the points of a similar intensity in the next scan.

    Returns the jumps in ppm within half the search, their intensities' octaves, and the octaves of the other half.
    """
    target = keys[probes] + SCAN_STRIDE
    probe, partner = pairs_within(target - _SEARCH_PPM * PPM, target + _SEARCH_PPM * PPM, keys)
    first, second = sample.intensity[probes[probe]], sample.intensity[partner]
    alike = np.maximum(first, second) < 2 * np.minimum(first, second)
    jumps_ppm = np.abs(keys[partner] - target[probe])[alike] / PPM
    octaves, near = np.floor(np.log2((first + second)[alike] / 2)).astype(np.int16), jumps_ppm < _SEARCH_PPM / 2
    return jumps_ppm[near], octaves[near], octaves[~near]


def _sd_by_intensity(sample: ScanBlock, keys: Floats) -> tuple[Floats, Floats]:
    """The SD in each doubling of intensity where true pairs stand out from the even spread of chance pairs."""
    probes = np.arange(0, len(keys), 1 + len(keys) // 60_000)
    # In parts: a probe in dense noise has dozens of partners.
    count = min(1 + int(np.diff(sample.offsets).max()) // _SPARSE_POINTS_PER_SCAN, _MOST_PARTS)
    parts = (_jumps_between_alike(sample, keys, part) for part in np.array_split(probes, count))
    near_ppm, near_octaves, far_octaves = map(np.concatenate, zip(*parts, strict=True))
    intensities, sds_ppm = [], []
    for octave in np.unique(near_octaves).tolist():
        near, chance = np.sort(near_ppm[near_octaves == octave]), np.count_nonzero(far_octaves == octave)
        true_pairs = len(near) - chance
        if true_pairs < max(30, 10 * math.sqrt(chance), 0.2 * chance):
            continue
        true_below = np.arange(1, len(near) + 1) - chance * near / (_SEARCH_PPM / 2)
        intensities.append(2 ** (octave + 0.5))
        sds_ppm.append(near[np.argmax(true_below >= 0.683 * true_pairs)] / math.sqrt(2))
    return np.array(intensities), np.array(sds_ppm)
