"""Guides: the clear peaks that move, followed through all runs before anything is integrated.

A compound's ions come off together. So a faint ion whose few peaks coincide with a guide's takes the guide's shifts,
also in the runs in which it cannot be seen; and the ions of one compound end up at exactly the same time.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from pherodiff.alignment.landmarks import Landmarks
from pherodiff.alignment.warp import Warp
from pherodiff.arrays import Bools, Floats, Ints, medians_by, pairs_within, rank_within, row_means, where
from pherodiff.kernels import kernel
from pherodiff.quantify.chains import Chains, chains_of, position_errors
from pherodiff.quantify.detection import Detection
from pherodiff.quantify.linking import MOVER_SD_WIDTHS, MOVER_SHARE, REACH_WIDTHS, RunPeaks
from pherodiff.quantify.mixes import link_with_mixes
from pherodiff.quantify.relations import may_be_kin

_FIRST_SCATTER_WIDTHS, _LEAST_SCATTER_WIDTHS = 0.3, 0.02
_MOST_LANDMARKS = 3000
_GUIDE_SHARE_OF_RUNS = 0.1
_FEWEST_FOR_INJECTION = 20
_STRAY_SHARE = 0.15
"""Of a faint ion's peaks, which noise or a wrong link puts elsewhere."""
_KIN_LOG_ODDS, _STRANGER_LOG_ODDS = 1.5, -3.0
"""That two ions are one compound's, if their masses are related and if not."""
_TALLER_RATIO, _ALIKE_WIDTH_RATIO = 0.8, 2.0
_DISAGREEING_ERRORS = 4.0


@dataclass(frozen=True)
class Guides:
    chains: Chains
    """In order of position."""
    shifts: Floats
    scatter_widths: float
    """The SD of a typical compound's time between runs, after the warp."""
    injected: Floats
    """For each run: its landmarks' median height, relative to the same peaks' in the others."""


def landmarks_on_axis(landmarks: Landmarks, warp: Warp, axis_min: Floats, run: int, detection: Detection) -> RunPeaks:
    """The tallest of one run's landmarks."""
    landmarks = landmarks.where(np.argsort(-landmarks.height)[:_MOST_LANDMARKS])
    step_min, height = axis_min[1] - axis_min[0], landmarks.height / detection.scales[run]
    edges_min = warp(landmarks.time_min + np.array([[-0.5], [0.5]]) * landmarks.fwhm_min)
    fwhm = np.maximum((edges_min[1] - edges_min[0]) / step_min, 1)
    clearness = np.maximum(height / detection.detection_limit, 1)
    return RunPeaks(
        channel=landmarks.channel,
        run=np.full(len(landmarks), run, np.int32),
        position=(warp(landmarks.time_min) - axis_min[0]) / step_min,
        error=position_errors(fwhm, clearness),
        fwhm=fwhm,
        height=height,
        clearness=clearness,
        before=fwhm,
        after=fwhm,
    )


def find_guides(peaks: RunPeaks, is_mix: Bools) -> Guides:
    """From all runs' landmarks, on the aligned axis. `is_mix` says for each run whether it is a calibrant."""
    runs = len(is_mix)
    scatter_widths, fewest = _FIRST_SCATTER_WIDTHS, max(2, round(_GUIDE_SHARE_OF_RUNS * runs))
    injected: Floats = np.ones(runs)
    for _ in range(2):
        chain = link_with_mixes(peaks, scatter_widths, injected, is_mix)
        chains = chains_of(peaks, chain, runs, fewest)
        scatter_widths, injected = _scatter_widths(chains), _injected(peaks, chain, runs)
    shifts = chains.shifts(scatter_widths)
    moving = np.flatnonzero(np.nan_to_num(shifts).any(axis=1))
    moving = moving[np.argsort(chains.position[moving], kind="stable")]
    return Guides(where(chains, moving), shifts[moving], scatter_widths, injected)


def _injected(peaks: RunPeaks, chain: Ints, runs: int) -> Floats:
    injected, is_shared = np.ones(runs), np.bincount(chain)[chain] > max(runs / 2, 1)
    logs, run, chain = np.log(peaks.height[is_shared]), peaks.run[is_shared], chain[is_shared]
    chains, typical = medians_by(chain, logs)
    found, medians = medians_by(run, logs - typical[np.searchsorted(chains, chain)])
    is_sure = np.bincount(run)[found] >= _FEWEST_FOR_INJECTION
    injected[found[is_sure]] = np.exp(medians[is_sure])
    return injected


def _scatter_widths(chains: Chains) -> float:
    if not len(chains):
        return _FIRST_SCATTER_WIDTHS
    peaks = np.isfinite(chains.found).sum(axis=1)
    variances = row_means((chains.found - chains.position[:, None]) ** 2) * peaks / (peaks - 1) / chains.fwhm**2
    return max(math.sqrt(np.median(variances)), _LEAST_SCATTER_WIDTHS)


def guided(chains: Chains, guides: Guides, channel_mz: Floats, binned: bool) -> tuple[Chains, Floats]:
    """The chains, each at its guide's position if it has one; and their shifts, NaN where none is known."""
    shifts, known = chains.shifts(guides.scatter_widths), guides.chains
    reach = REACH_WIDTHS * chains.fwhm
    chain, guide = pairs_within(chains.position - reach, chains.position + reach, known.position)
    is_itself = known.channel[guide] == chains.channel[chain]
    is_fit: Bools = is_itself | (known.height[guide] > _TALLER_RATIO * chains.height[chain])
    is_fit &= np.abs(np.log(known.fwhm[guide] / chains.fwhm[chain])) < math.log(_ALIKE_WIDTH_RATIO)
    chain, guide = chain[is_fit], guide[is_fit]
    is_kin = may_be_kin(channel_mz[chains.channel[chain]], channel_mz[known.channel[guide]], binned)
    log_odds = np.zeros(len(chain))
    own = (chains.found, chains.error, chains.position, chains.fwhm)
    _weigh(chain, guide, *own, known.found, known.error, guides.scatter_widths, log_odds)
    is_likely = (log_odds != 0) & (log_odds + np.where(is_kin, _KIN_LOG_ODDS, _STRANGER_LOG_ODDS) > 0)
    # Of the guides that agree, all of a compound's ions must choose the same: the tallest among their kin.
    chain, guide, is_kin = chain[is_likely], guide[is_likely], is_kin[is_likely]
    is_best = rank_within(chain, -np.log(known.height[guide]) - 100 * is_kin) == 0
    chain, guide = chain[is_best], guide[is_best]

    position = chains.position.copy()
    position[chain] = known.position[guide]
    errors = np.abs(chains.found[chain] - known.found[guide]) / np.hypot(chains.error[chain], known.error[guide])
    is_own = np.isnan(guides.shifts[guide]) | (errors > _DISAGREEING_ERRORS) | np.isinf(chains.error[chain])
    own_shifts = shifts[chain] + (chains.position[chain] - position[chain])[:, None]
    shifts[chain] = np.where(is_own, own_shifts, guides.shifts[guide])
    order = np.lexsort((position, chains.channel))
    return where(replace(chains, position=position), order), shifts[order]


@kernel
def _weigh(
    chains: Ints,
    guides: Ints,
    found: Floats,
    error: Floats,
    position: Floats,
    fwhm: Floats,
    guide_found: Floats,
    guide_error: Floats,
    scatter_widths: float,
    log_odds: Floats,
) -> None:
    """How much likelier each chain's times are if it comes off with the guide than if it moves on its own."""
    alone = np.empty(found.shape[1])
    for pair in range(len(chains)):
        chain, guide = chains[pair], guides[pair]
        for run in range(found.shape[1] if pair == 0 or chain != chains[pair - 1] else 0):
            shift, variance = found[chain, run] - position[chain], (scatter_widths * fwhm[chain]) ** 2
            variance += error[chain, run] ** 2
            alone[run] = (1 - MOVER_SHARE) * _density(shift, variance)
            alone[run] += MOVER_SHARE * _density(shift, variance + (MOVER_SD_WIDTHS * fwhm[chain]) ** 2)
        for run in range(found.shape[1]):
            apart = found[chain, run] - guide_found[guide, run]
            if not math.isnan(apart):
                together = _density(apart, error[chain, run] ** 2 + guide_error[guide, run] ** 2 / 4)
                log_odds[pair] += math.log((1 - _STRAY_SHARE) * together / max(alone[run], 1e-30) + _STRAY_SHARE)


@kernel
def _density(deviation: float, variance: float) -> float:
    return math.exp(-0.5 * deviation**2 / variance) / math.sqrt(variance)
