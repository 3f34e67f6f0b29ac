"""Regions: cut once, on the mean of all runs with their peaks brought into line. Positions are points of the axis."""

from dataclasses import dataclass

import numpy as np

from pherodiff.arrays import Bools, Floats, Ints, offsets_of, ratios
from pherodiff.quantify import shapes
from pherodiff.quantify.detection import Detection, noise_heights
from pherodiff.quantify.moves import Moves
from pherodiff.quantify.pooling import Pool
from pherodiff.traces.peaks import split_at_valleys

_VALLEY_RATIO = 0.85
_FOOT_RATIO = 0.01
_WIDEST_PAIR_WIDTHS = 3
"""Nothing much wider than two peaks can be just two peaks."""
_CUT_OFF_WIDTHS = 0.9
"""A Gaussian is down to a tenth there."""
_NEAR_WIDTHS, _WEIGHED_OVER_NOISE = 1.5, 3.0


@dataclass(frozen=True)
class Cells:
    """The points of all regions, end to end."""

    signal: Floats
    covered: Bools
    """Both are runs by cells."""
    mean: Floats
    """Smoothed."""
    position: Ints
    has_sample: Bools
    """For each run."""


@dataclass
class Regions:
    """In order of row, then of position."""

    cells: Cells
    origin: Ints
    """Add a region's origin to a position to get its cell."""
    row: Ints
    start: Ints
    end: Ints
    centre: Floats
    fwhm: Floats
    height: Floats
    noise_height: Floats
    is_top_covered: Bools
    """Regions by runs: whether the run was recording through the peak's top half."""
    beyond_limits: Floats
    """Regions by runs: what a shoulder and its neighbour owe each other, because they overlap."""

    def where(self, chosen: Bools | Ints) -> "Regions":
        return Regions(self.cells, *(column[chosen] for column in list(vars(self).values())[1:]))

    @property
    def floors(self) -> Floats:
        """What noise alone could add up to in one run."""
        return self.noise_height * self.fwhm

    def signal_of(self, first: int, last: int) -> Floats:
        return self.cells.signal[:, self.origin[first] + self.start[first] : self.origin[last] + self.end[last]]

    def sums(self, values: Floats, start: Floats | Ints, end: Floats | Ints) -> Floats:
        """Of anything laid out like the cells, over a stretch of each region."""
        cumulative = np.zeros((*values.shape[:-1], values.shape[-1] + 1))
        np.cumsum(values, axis=-1, out=cumulative[..., 1:], dtype=np.float64)
        first, stop = (self.origin + np.rint(edge).astype(int).clip(self.start, self.end) for edge in (start, end))
        return cumulative[..., stop] - cumulative[..., first]

    def touching(self) -> Ints:
        """The regions that end where the next one starts."""
        return np.flatnonzero((self.row[:-1] == self.row[1:]) & (self.end[:-1] == self.start[1:]))

    def parted_by_valley(self) -> Ints:
        """Those of the touching regions that are not a shoulder and its neighbour."""
        lefts, overlaps = self.touching(), np.asarray(self.beyond_limits.any(axis=1))
        return np.asarray(lefts[~(overlaps[lefts] & overlaps[lefts + 1])])

    def covered_shares(self) -> Floats:
        """Regions by runs: how much of the mean peak's area lies where the run was recording."""
        shape = np.maximum(self.cells.mean, 0)
        lacking = self.sums(shape * ~self.cells.covered, self.start, self.end)
        return 1 - ratios(lacking, self.sums(shape, self.start, self.end), 0.0).T

    def centres_of_mass(self) -> Floats:
        """Regions by runs; NaN where a peak is too weak to have one."""
        near = (self.centre - _NEAR_WIDTHS * self.fwhm, self.centre + _NEAR_WIDTHS * self.fwhm + 1)
        weights, moments = (
            self.sums(self.cells.signal, *near),
            self.sums(self.cells.signal * self.cells.position, *near),
        )
        return ratios(moments, weights * (weights > _WEIGHED_OVER_NOISE * self.floors)).T

    def tallest(self) -> Floats:
        """Each region's tallest point in any sample."""
        if not len(self.row):
            return self.height
        return np.maximum.reduceat(self.cells.signal[self.cells.has_sample].max(axis=0), self.origin + self.start)

    def valley_shares(self) -> Floats:
        """How high the mean peak still is where it meets a neighbour, as a share of its own top."""
        lefts, valleys = self.touching(), np.zeros((2, len(self.row)))
        valleys[0, lefts] = valleys[1, lefts + 1] = self.cells.mean[self.origin[lefts + 1] + self.start[lefts + 1]]
        tops = self.cells.mean[self.origin + np.rint(self.centre).astype(int).clip(self.start, self.end - 1)]
        return ratios(valleys.max(axis=0), tops, 0.0)

    def is_cut_off(self, counts: Floats) -> Bools:
        """Whether most runs stop recording close to the top. `counts` are of runs, by channels (or one) by points."""
        padded, row = np.pad(counts, ((0, 0), (1, 1))), self.row.clip(max=len(counts) - 1)
        points = np.rint(self.centre + 1 + np.array([[-_CUT_OFF_WIDTHS], [0], [_CUT_OFF_WIDTHS]]) * self.fwhm).astype(
            int
        )
        before, at_top, after = padded[row, points.clip(0, padded.shape[1] - 1)]
        return np.asarray(2 * np.minimum(before, after) < at_top)


def cut_regions(pool: Pool, moves: Moves, smooth_mean: Floats, thresholds: Floats, noise_of_one_run: Floats) -> Regions:
    """Valley to valley; then one peak's pieces are joined, and shoulders split off. Matrices are channels by points."""
    detection = pool.detection
    noise_share = 1 / detection.signal_to_noise if detection.follow_peaks else 0.0  # a faint peak ends in the noise
    peaks = split_at_valleys(smooth_mean, thresholds, _VALLEY_RATIO, _FOOT_RATIO, noise_share)
    lengths = peaks.end - peaks.start
    origin = offsets_of(lengths)[:-1] - peaks.start
    region = np.repeat(np.arange(len(lengths)), lengths)
    shifts = moves.in_runs(pool.channels.start + peaks.row, peaks.centre) - peaks.centre[:, None]
    position = np.arange(lengths.sum()) - origin[region]
    regions = Regions(
        cells=_cells(pool, moves, smooth_mean, peaks.row[region], position, np.rint(shifts).astype(np.int32)[region]),
        origin=origin,
        row=peaks.row,
        start=peaks.start,
        end=peaks.end,
        centre=peaks.centre,
        fwhm=peaks.fwhm,
        height=peaks.height,
        noise_height=noise_heights(noise_of_one_run[peaks.row, peaks.apex], detection.detection_limit),
        is_top_covered=np.zeros(shifts.shape, bool),
        beyond_limits=np.zeros(shifts.shape),
    )
    _mark_covered(regions, pool, moves)
    regions = _joined(regions, smooth_mean, detection)
    if detection.split_shoulders:
        _mark_covered(regions, pool, moves)
        regions = _with_shoulders(regions, detection)
    _mark_covered(regions, pool, moves)
    return regions


def _cells(pool: Pool, moves: Moves, smooth_mean: Floats, row: Ints, position: Ints, shifts: Ints) -> Cells:
    last, places = smooth_mean.shape[1] - 1, row * smooth_mean.shape[1] + position
    signal = [moves.straightened(traces, pool.channels, run).ravel()[places] for run, traces in enumerate(pool.traces)]
    covered = [
        mask[row.clip(max=len(mask) - 1), (position + shift).clip(0, last)]
        for mask, shift in zip(pool.covered, shifts.T, strict=True)
    ]
    return Cells(
        signal=np.stack(signal),
        covered=np.stack(covered),
        mean=smooth_mean.ravel()[places],
        position=position,
        has_sample=pool.detection.has_sample,
    )


def _mark_covered(regions: Regions, pool: Pool, moves: Moves) -> None:
    centres, points = moves.in_runs(pool.channels.start + regions.row, regions.centre), pool.traces.shape[2]
    tops = (
        np.rint(centres + np.array([-0.5, 0.5])[:, None, None] * regions.fwhm[:, None]).astype(int).clip(0, points - 1)
    )
    for run, mask in enumerate(pool.covered):
        # Each stretch of equal points has its own number.
        stretch, row = np.cumsum(np.diff(mask, prepend=False), axis=1), regions.row.clip(max=len(mask) - 1)
        first, last = tops[..., run]
        regions.is_top_covered[:, run] = mask[row, first] & (stretch[row, first] == stretch[row, last])


def _joined(regions: Regions, smooth: Floats, detection: Detection) -> Regions:
    """With the pieces of jagged or overloaded peaks put together."""
    keep, judged = np.ones(len(regions.row), bool), regions.is_top_covered & regions.cells.has_sample
    for left in regions.touching().tolist():
        right, valley = left + 1, regions.end[left]
        signal = (regions.signal_of(left, right) / detection.injected[:, None])[judged[left] & judged[right]]
        heights, bottom = regions.height[left : right + 1], smooth[regions.row[left], valley]
        floor = regions.noise_height[left] * regions.fwhm[left]
        if len(signal) and shapes.are_one_peak(
            signal, valley - regions.start[left], heights, bottom, floor, detection.follow_peaks
        ):
            keep[left], regions.start[right] = False, regions.start[left]
            trace = smooth[regions.row[right], regions.start[right] : regions.end[right]]
            top = np.maximum(trace - trace.max() / 2, 0)
            regions.centre[right] = regions.start[right] + top @ np.arange(len(top)) / top.sum()
            regions.fwhm[right], regions.height[right] = np.count_nonzero(top), trace.max()
    return regions.where(keep)


def _with_shoulders(regions: Regions, detection: Detection) -> Regions:
    has_sample, usual_fwhm, injected = regions.cells.has_sample, detection.usual_fwhm, detection.injected[:, None]
    widths, pooled = usual_fwhm[regions.centre.astype(int)], regions.cells.signal[has_sample].mean(axis=0)
    reach, floors = shapes.flank_reach(widths), regions.noise_height * widths
    left = regions.sums(pooled, regions.start, regions.centre - reach + 1)
    right = regions.sums(pooled, regions.centre + reach, regions.end)
    likely = shapes.may_have_shoulder(left, right, regions.sums(pooled, regions.start, regions.end), floors)
    judged = regions.is_top_covered & has_sample
    likely &= (regions.fwhm < _WIDEST_PAIR_WIDTHS * widths) & (judged.sum(axis=1) >= shapes.MIN_RUNS)
    splits = {}
    for index in np.flatnonzero(likely).tolist():
        apex, signal = (
            round(regions.centre[index]) - regions.start[index],
            regions.signal_of(index, index) / injected,
        )
        if parts := shapes.split_shoulder(signal, apex, widths[index], floors[index], judged[index]):
            splits[index] = [(part, part.sums - signal[:, part.start : part.end].sum(axis=1)) for part in parts]
    source = np.sort(np.append(np.arange(len(widths)), list(splits))).astype(int)
    starts, regions = regions.start, regions.where(source)
    for index, halves in splits.items():
        for new, (part, beyond_limits) in enumerate(halves, int(np.searchsorted(source, index))):
            regions.start[new], regions.end[new] = starts[index] + part.start, starts[index] + part.end
            regions.centre[new], regions.fwhm[new] = starts[index] + part.centre, part.fwhm
            regions.beyond_limits[new] = beyond_limits * detection.injected
    return regions
