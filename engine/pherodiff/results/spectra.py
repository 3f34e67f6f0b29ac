"""The mass spectrum at one time, from the raw points, without the background."""

from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np

from pherodiff.arrays import Floats, Ints, ratios
from pherodiff.chemistry.tolerances import PPM
from pherodiff.errors import PherodiffError
from pherodiff.results import records
from pherodiff.results.analysis import Analysis
from pherodiff.results.anchoring import evenly
from pherodiff.results.editing import Frame
from pherodiff.store.records import load_record
from pherodiff.store.run_store import RunStore
from pherodiff.traces.centroid import centroid
from pherodiff.traces.mass_error import MassError

_WHOLE_GROUP, _RUNS_OF_A_LARGER = 6, 3
"""Runs. More would keep the analyst waiting, and show the same."""
_TOP_WIDTHS, _BESIDE_WIDTHS, _SCANS_A_PLACE = 0.3, 2.5, 5
_BEFORE, _TOP, _AFTER = range(3)


@dataclass(frozen=True)
class Spectrum:
    """Ions are in order of m/z."""

    time_min: float
    groups: tuple[str, ...]
    """One or two."""
    runs: list[list[int]]
    """Those that each group's mean is of."""
    channel: Ints
    mz: Floats
    heights: Floats
    """Groups by ions, normalised."""
    feature: Ints
    """Whose region each ion lies in; −1 for none."""


def spectrum_at(analysis: Analysis, groups: tuple[str, ...], channel: int, time_min: float) -> Spectrum:
    """Each run is read where it has what this channel shows at this time.

    Of more than two groups, the first is set against the one that differs most there.
    """
    if analysis.traced.transitions:
        raise PherodiffError("These runs are SIM or SRM traces, and hold no spectra.")
    features, channels, feature = analysis.features, analysis.traced.channels, analysis.features.at(channel, time_min)
    areas = analysis.areas_of(feature) if feature is not None else np.zeros(len(analysis.runs))
    fwhm_min = float(np.interp(time_min, analysis.aligned.axis_min, analysis.aligned.fwhm_min))
    fwhm_min = fwhm_min if feature is None else float(features.fwhm_min[feature])
    in_runs_min = Frame(analysis, channel).in_runs(np.array([time_min]))[0]
    chosen = {group: _typical_runs(analysis, group, areas, in_runs_min) for group in groups}
    if len(groups) > 2:
        levels = {
            group: np.log1p(np.nan_to_num(areas[runs]).clip(0).sum() / max(len(runs), 1))
            for group, runs in chosen.items()
        }
        groups = groups[0], max(groups[1:], key=lambda group: abs(levels[group] - levels[groups[0]]))

    heights, (weights, moments) = np.zeros((len(groups), len(channels))), np.zeros((2, len(channels)))
    for row, group in zip(heights, groups, strict=True):
        for run in chosen[group]:
            own, mz = _ions_of(analysis, run, in_runs_min[run], fwhm_min)
            own *= analysis.normalized.factors[run]
            row += own / len(chosen[group])
            weights, moments = weights + own.clip(0), moments + own.clip(0) * mz
    least = analysis.traced.detection_limit * np.median(analysis.normalized.factors)
    kept = np.flatnonzero((heights.max(axis=0) > least) | (np.arange(len(channels)) == channel))
    of_channel = np.full(len(channels), -1)
    inside = np.flatnonzero((features.start_min <= time_min) & (time_min <= features.end_min))
    of_channel[features.channel[inside]] = inside
    mz = analysis.identified.mass_scale.true_mz(np.where(weights > 0, ratios(moments, weights), channels.mz))
    runs = [chosen[group] for group in groups]
    return Spectrum(time_min, groups, runs, kept, mz[kept], heights[:, kept].clip(0), of_channel[kept])


def _typical_runs(analysis: Analysis, group: str, areas: Floats, in_runs_min: Floats) -> list[int]:
    """Those that were recording; of many, the middles of the thirds by area."""
    runs = [
        run
        for run in analysis.project.members(group)
        if np.isfinite(areas[run])
        and analysis.runs[run].ends_min[0] <= in_runs_min[run] <= analysis.runs[run].ends_min[1]
    ]
    runs.sort(key=lambda run: areas[run])
    margin = len(runs) // (2 * _RUNS_OF_A_LARGER)
    return runs if len(runs) <= _WHOLE_GROUP else evenly(runs[margin:-margin], _RUNS_OF_A_LARGER)


@lru_cache(maxsize=2 * _WHOLE_GROUP)
def _store(path: Path) -> RunStore:
    return RunStore(path)


def _ions_of(analysis: Analysis, run: int, time_min: float, fwhm_min: float) -> tuple[Floats, Floats]:
    """For each channel: its height over the lower of its two sides, and its m/z."""
    channels, store = analysis.traced.channels, _store(analysis.plan.imported(run) / records.STORE)
    around = np.linspace(-_TOP_WIDTHS, _TOP_WIDTHS, _SCANS_A_PLACE) + np.array([[-1], [0], [1]]) * _BESIDE_WIDTHS
    own_min = analysis.runs[run].warp.inverse((time_min + fwhm_min * around).ravel()).reshape(around.shape)
    scans = np.searchsorted((store.times_min[1:] + store.times_min[:-1]) / 2, own_min)
    block = store.read_scans(np.unique(scans))
    block = centroid(block) if analysis.traced.is_profile[run] else block
    error = load_record(analysis.plan.traces / records.mass_error_file(run), MassError)
    sums, moments = np.zeros((3, len(channels))), np.zeros(len(channels))
    for place, own in enumerate(scans):
        for scan in own.tolist():
            mz, intensity = (
                each[block.offsets[scan] : block.offsets[scan + 1]] for each in (block.mz, block.intensity)
            )
            mz = mz * (1 - PPM * error.ppm(mz, np.full(len(mz), float(scan)), intensity))
            channel = np.searchsorted(channels.high_mz, mz, "right").clip(max=len(channels) - 1)
            intensity = intensity * ((mz >= channels.low_mz[channel]) & (mz < channels.high_mz[channel]))
            sums[place] += np.bincount(channel, intensity, len(channels))
            moments += np.bincount(channel, intensity * mz, len(channels)) * (place == _TOP)
    heights = (sums[_TOP] - np.minimum(sums[_BEFORE], sums[_AFTER])) / _SCANS_A_PLACE
    return heights, ratios(moments, sums[_TOP], 0.0)
