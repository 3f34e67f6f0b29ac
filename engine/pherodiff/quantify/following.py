"""From the traces of some channels in all runs, to the moves that bring each compound's peaks into line."""

from dataclasses import replace

import numpy as np

from pherodiff.arrays import Bools, Floats, Ints, joined, where
from pherodiff.kernels import kernel
from pherodiff.quantify.chains import Chains, position_errors
from pherodiff.quantify.linking import NEIGHBOUR_WIDTHS, RunPeaks
from pherodiff.quantify.moves import Moves
from pherodiff.traces.peaks import split_at_valleys

_VALLEY_RATIO, _FOOT_RATIO = 0.7, 0.03
_NARROWEST_WIDTHS = 0.45
"""Of the usual width. What is narrower is a spike or noise."""
_SAME_PLACE_WIDTHS = 0.6
_RUNS_FOR_A_SLOPE = 4
_MARGIN_SCATTERS, _LONE_MARGIN_WIDTHS = 2.0, 3.0
_KEPT_GAP_SHARE, _KEPT_GAP_WIDTHS = 0.7, 2.5
"""How much of its usual distance a peak that was not found keeps from one that was."""
_RIGID_EXTENTS, _RIGID_SHARE_OF_GAP = 1.5, 0.7
"""A peak moves as a whole, out to this many times its extent. The rest of the way to its neighbour is stretched."""
_RETURN_WIDTHS, _RETURN_SHIFTS = 2.0, 3.0
"""Over which a shift fades out, beyond the last peak."""


def pick_peaks(smooth: Floats, thresholds: Floats, usual_fwhm: Floats, first_channel: int) -> RunPeaks:
    """Of traces that are runs by channels by points. `thresholds` are channels by points."""
    parts = []
    for run, traces in enumerate(smooth):
        peaks = split_at_valleys(traces, thresholds, _VALLEY_RATIO, _FOOT_RATIO)
        peaks = where(peaks, peaks.fwhm > _NARROWEST_WIDTHS * usual_fwhm[peaks.apex])
        clearness = peaks.height / thresholds[peaks.row, peaks.apex]
        parts.append(
            RunPeaks(
                channel=first_channel + peaks.row,
                run=np.full(len(peaks.row), run),
                position=peaks.centre,
                error=position_errors(peaks.fwhm, clearness),
                fwhm=peaks.fwhm,
                height=peaks.height,
                clearness=clearness,
                before=np.maximum(peaks.centre - peaks.start, peaks.fwhm / 2),
                after=np.maximum(peaks.end - peaks.centre, peaks.fwhm / 2),
            )
        )
    return joined(parts)


def moves_of(chains: Chains, shifts: Floats, scatter_widths: float, has_sample: Bools) -> Moves:
    """`shifts` are chains by runs, and NaN where unknown. Such a peak is taken to move with its neighbour."""
    moving = np.isin(chains.channel, chains.channel[np.nan_to_num(shifts).any(axis=1)])
    chains, shifts = where(chains, moving), shifts[moving]
    is_kept = np.ones(len(chains), bool)
    _merge_coinciding(chains.channel, chains.position, chains.fwhm, chains.height, shifts, is_kept)
    chains, known = where(chains, is_kept), shifts[is_kept]

    shifts = np.zeros_like(known)
    _complete(chains.channel, chains.position, chains.fwhm, chains.height, known, scatter_widths, shifts)
    centre = shifts[:, has_sample].mean(axis=1)
    order = np.lexsort((chains.position + centre, chains.channel))
    chains = where(replace(chains, position=chains.position + centre), order)
    shifts, is_known = (shifts - centre[:, None])[order], np.isfinite(known[order])
    _keep_apart(chains.channel, chains.position, chains.fwhm, is_known, shifts)
    return _knots(chains, shifts)


@kernel
def _merge_coinciding(
    channel: Ints, position: Floats, fwhm: Floats, height: Floats, shifts: Floats, kept: Bools
) -> None:
    """Pieces of a faint ion's chain meet again at their guide's position."""
    last = 0
    for chain in range(1, len(channel)):
        apart = position[chain] - position[last]
        if channel[chain] != channel[last] or apart > _SAME_PLACE_WIDTHS * min(fwhm[chain], fwhm[last]):
            last = chain
            continue
        taller, lower = (chain, last) if height[chain] > height[last] else (last, chain)
        for run in range(shifts.shape[1]):
            if np.isnan(shifts[taller, run]):
                shifts[taller, run] = shifts[lower, run] + position[lower] - position[taller]
        kept[lower], last = False, taller


@kernel
def _complete(
    channel: Ints, position: Floats, fwhm: Floats, height: Floats, known: Floats, scatter_widths: float, out: Floats
) -> None:
    """A missing shift follows the neighbour that knows most of the missing ones, as far as the two move alike.

    It stays near the range of the chain's own shifts, the nearer the more of them there are.
    """
    runs = known.shape[1]
    for chain in range(len(channel)):
        leader, most = -1, 0
        for step in (-1, 1):
            other = chain + step
            while 0 <= other < len(channel) and channel[other] == channel[chain]:
                if abs(position[other] - position[chain]) > NEIGHBOUR_WIDTHS * fwhm[chain]:
                    break
                filled = 0
                for run in range(runs):
                    filled += np.isnan(known[chain, run]) and not np.isnan(known[other, run])
                if filled > most or (filled == most > 0 and height[other] > height[leader]):
                    leader, most = other, filled
                other += step
        count, lowest, highest = 0, 0.0, 0.0
        for run in range(runs):
            if not np.isnan(known[chain, run]):
                out[chain, run] = known[chain, run]
                count, lowest, highest = count + 1, min(lowest, out[chain, run]), max(highest, out[chain, run])
        if leader < 0:
            continue
        slope, intercept = _line(known[leader], known[chain])
        margin = fwhm[chain] * (_MARGIN_SCATTERS * scatter_widths + _LONE_MARGIN_WIDTHS / max(count, 1) ** 2)
        for run in range(runs):
            if np.isnan(known[chain, run]) and not np.isnan(known[leader, run]):
                out[chain, run] = min(max(intercept + slope * known[leader, run], lowest - margin), highest + margin)


@kernel
def _line(leader: Floats, own: Floats) -> tuple[float, float]:
    """Slope and intercept. With few runs in common they are taken to move alike, as isomers mostly do."""
    count = x = y = xx = xy = 0.0
    for run in range(len(own)):
        if not np.isnan(leader[run] + own[run]):
            count, x, y = count + 1, x + leader[run], y + own[run]
            xx, xy = xx + leader[run] ** 2, xy + leader[run] * own[run]
    if not count:
        return 1.0, 0.0
    variation = xx - x * x / count
    slope = (
        min(max((xy - x * y / count) / variation, 0.0), 1.0) if count >= _RUNS_FOR_A_SLOPE and variation > 1 else 1.0
    )
    return slope, (y - slope * x) / count


@kernel
def _keep_apart(channel: Ints, position: Floats, fwhm: Floats, is_known: Bools, shifts: Floats) -> None:
    """A peak that was not found gives way to its neighbours, so that their signal is not taken for its own."""
    for step in (1, -1):
        for index in range(1, len(channel)):
            chain = index if step > 0 else len(channel) - 1 - index
            other = chain - step
            if channel[chain] != channel[other]:
                continue
            gap = abs(position[chain] - position[other])
            slack = gap - min(_KEPT_GAP_SHARE * gap, _KEPT_GAP_WIDTHS * max(fwhm[chain], fwhm[other]))
            for run in range(shifts.shape[1]):
                if not is_known[chain, run] and step * (shifts[other, run] - shifts[chain, run]) > slack:
                    shifts[chain, run] = shifts[other, run] - step * slack


def _knots(chains: Chains, shifts: Floats) -> Moves:
    """Five for each chain: where its shift fades in, its peak's start, middle and end, and where it has faded out."""
    if not len(chains):
        return Moves.none(shifts.shape[1])
    gap = np.where(np.diff(chains.channel) == 0, np.maximum(np.diff(chains.position), 1e-3), np.inf)
    reach = np.minimum(_RIGID_SHARE_OF_GAP * gap / (chains.after[:-1] + chains.before[1:]), _RIGID_EXTENTS)
    start = chains.position - chains.before * np.append(_RIGID_EXTENTS, reach)
    end = chains.position + chains.after * np.append(reach, _RIGID_EXTENTS)
    fade = np.maximum(_RETURN_WIDTHS * chains.fwhm, _RETURN_SHIFTS * np.abs(shifts).max(axis=1))
    has_room = np.isinf(gap) | (start[1:] - fade[1:] > end[:-1] + fade[:-1])
    is_used = np.ones((len(chains), 5), bool)
    is_used[1:, 0] = is_used[:-1, -1] = has_room

    chain, kind = np.nonzero(is_used)
    position = np.column_stack([start - fade, start, chains.position, end, end + fade])[is_used]
    knot_shifts = shifts[chain] * np.array([0, 1, 1, 1, 0], np.float32)[kind, None]
    # Where two peaks come too near in a run, they share what lies between them.
    apart = chains.channel[chain] * 2 * (np.ptp(position) + np.abs(shifts).max())
    own = (position + apart)[:, None] + knot_shifts
    in_order = (np.maximum.accumulate(own) + np.minimum.accumulate(own[::-1])[::-1]) / 2
    return Moves(chains.channel[chain], position, (knot_shifts + (in_order - own)).astype(np.float32))
