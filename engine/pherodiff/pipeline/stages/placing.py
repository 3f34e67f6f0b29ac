"""For multisegment files: find each one's trains, and settle their positions over all files."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from pherodiff.alignment.landmarks import Landmarks, representative
from pherodiff.alignment.warp import Warp
from pherodiff.alignment.zones import Zone, find_zones
from pherodiff.arrays import Floats, Ints, joined
from pherodiff.chemistry.tolerances import typed_tolerance_da
from pherodiff.errors import FileError, PherodiffError
from pherodiff.project.methods import fitted_alignment, identity_warp
from pherodiff.project.segments import Layout
from pherodiff.project.settings import Align
from pherodiff.quantify.detection import CHANNELS_PER_BLOCK
from pherodiff.results.analysis import Analysis
from pherodiff.segments.chains import find_chains
from pherodiff.segments.geometry import EMPTY, FULL, MIX, UNKNOWN, Geometry, fit_geometry
from pherodiff.segments.picking import pick_peaks
from pherodiff.segments.positions import SURE, chances_of, settle
from pherodiff.segments.shares import Split, SplitFile, Trains
from pherodiff.segments.trains import Options, trains_in
from pherodiff.traces.survey import Scales

_CLEAR_OVER_LIMIT, _ALONE_OVER_CLUTTER = 10.0, 15.0
"""One or two peaks make a train only far above the channel's usual ups and downs: its median to its upper quartile."""
_EXPECTED = {"sample": FULL, "qc": FULL, "msms": FULL, "calibrant": MIX, "blank": EMPTY}
_ISOTOPE_SPAN_DA, _NEAR_DA = 3.1, 0.5
_EMPTY_SHARE, _FULL_SHARE = 0.15, 0.5
"""Of the usual plug's signal."""


@dataclass(frozen=True)
class Found:
    peaks: Landmarks
    geometry: Geometry
    trains: list[Options]
    zones: list[Zone]
    background: Floats
    """Each channel's usual level."""


def find_trains(files: Analysis, file: int, layout: Layout) -> Found:
    """Raises FileError, which names the file, if the layout does not fit it."""
    traced, source = files.traced, files.unaligned_runs[file]
    limit, parts, levels = float(traced.detection_limits[file]), [], []
    scales = Scales(source.interval_min, traced.peak_fwhm_min, limit)
    path = files.project.file_of(files.project.runs[file])
    if files.imported(file).transitions != traced.transitions:
        raise FileError(path, "multisegment SRM files must all have the same transitions")
    for block in traced.channels.blocks(CHANNELS_PER_BLOCK):
        traces = source.mended(block)
        levels.append(np.quantile(traces[:, ::8], (0.5, 0.75), axis=1))
        parts.append(pick_peaks(traces, np.array(block), source.times_min, scales))
    peaks, (background, clutter) = joined(parts), np.concatenate(levels, axis=1)
    is_clear = peaks.height > np.maximum(_CLEAR_OVER_LIMIT * limit, background[peaks.channel])
    expected = np.array([_EXPECTED[run.role] if run and not run.exclude else UNKNOWN for run in layout.runs])
    mix_levels = np.array([run.level / run.factor if run and run.role == "calibrant" else 1.0 for run in layout.runs])
    expected[mix_levels == 0], mix_levels[mix_levels == 0] = EMPTY, 1
    try:
        _check_standards(files, peaks.where(is_clear), len(expected))
        geometry = fit_geometry(peaks.where(is_clear), expected, mix_levels.max() / mix_levels.min())
    except PherodiffError as error:
        raise FileError(path, str(error)) from None
    by_channel = np.split(np.arange(len(peaks)), np.flatnonzero(np.diff(peaks.channel)) + 1)
    can_stand_alone = is_clear & (peaks.height > _ALONE_OVER_CLUTTER * (clutter - background)[peaks.channel])
    trains = [
        each for own in by_channel for each in trains_in(peaks, own, can_stand_alone, geometry, expected, mix_levels)
    ]
    zones = find_zones(peaks.where(is_clear), traced.channels.mz, traced.channels.binned)
    return Found(peaks, geometry, trains, zones if files.project.settings.zones.find else [], background)


def _check_standards(files: Analysis, peaks: Landmarks, plugs: int) -> None:
    """A standard is in the blanks too, so it shows one that the layout leaves out."""
    for mz in filter(None, (each.mz for each in files.project.settings.normalize.internal_standards)):
        channel = files.traced.channels.nearest(mz)
        for chain in find_chains(peaks.where(peaks.channel == channel), plugs + 1):
            if abs(files.traced.channels.mz[channel] - mz) < _NEAR_DA and chain.members == len(chain.times_min):
                raise PherodiffError(
                    f"the layout gives it {plugs} segments, but its trains have {chain.members} peaks, at least that "
                    f"of the standard at m/z {mz:g}. List every plug, blanks too"
                )


def place_trains(files: Analysis, layouts: Sequence[Layout], found: Sequence[Found]) -> Split:
    """The files are aligned by the trains that are sure by themselves."""
    landmarks, warnings, warps = list(map(_as_landmarks, found)), [], []
    for file, sure in enumerate(landmarks):
        times_min = files.traced.times_min[file]
        settings = Align(max_shift_percent=files.project.settings.align.max_shift_percent)
        alignment = fitted_alignment(sure, landmarks[0], times_min, settings) if file else None
        warps.append(alignment.warp if alignment else identity_warp(times_min))
        if alignment and alignment.model == "none":
            warnings.append(
                f"{layouts[file].file} is not aligned: too few of its trains are those of {layouts[0].file}."
            )
    shared_min = [
        warp(np.array([each.places_min for each in own.trains])) for warp, own in zip(warps, found, strict=True)
    ]
    settled, split = settle([own.trains for own in found], shared_min, files.traced.channels.mz), []
    for layout, own, chances, warp in zip(layouts, found, settled, warps, strict=True):
        warnings += _as_the_analyst_placed(files, layout, own, chances)
        split.append(_split_file(own, chances, warp))
        warnings += _against_the_layout(layout, split[-1].trains)
    return Split(split, warnings)


def _chosen(found: Found, options: Ints) -> tuple[Ints, Floats, Ints]:
    """Each train's channel, times and peaks."""
    pairs = list(zip(found.trains, options.tolist(), strict=True))
    return (
        np.array([each.channel for each in found.trains]),
        np.array([each.times_min[option] for each, option in pairs]),
        np.array([each.peaks[option] for each, option in pairs]),
    )


def _as_landmarks(found: Found) -> Landmarks:
    chances = chances_of(np.array([each.log_odds for each in found.trains]))
    channel, times_min, peaks = _chosen(found, chances.argmax(axis=1))
    places_min = found.geometry.places_min(times_min).mean(axis=1)
    tallest = found.peaks.where(peaks[np.arange(len(peaks)), np.append(found.peaks.height, 0)[peaks].argmax(axis=1)])
    every = Landmarks(channel, places_min, tallest.error_min, tallest.fwhm_min, tallest.height)
    return representative(every.where(chances.max(axis=1) >= SURE).in_order())


def _split_file(found: Found, chances: Floats, warp: Warp) -> SplitFile:
    channel, times_min, peaks = _chosen(found, chances.argmax(axis=1))
    trains = Trains.of(channel, chances.max(axis=1) < SURE, times_min, peaks, found.peaks)
    return SplitFile(found.geometry, trains, found.zones, warp)


def _as_the_analyst_placed(files: Analysis, layout: Layout, found: Found, chances: Floats) -> Iterator[str]:
    """Changes `chances`, also those of the train's isotopes. Yields what could not be done."""
    channels, plugs = files.traced.channels, len(layout.runs)
    for placed in (each for each in files.project.settings.segments.placed if each.file == layout.file):
        options = chances.argmax(axis=1)
        channel, _, peaks = _chosen(found, options)
        widths = np.where(
            peaks >= 0, np.abs(found.peaks.time_min[peaks] - placed.time) / found.peaks.fwhm_min[peaks], 9
        )
        reach_da = typed_tolerance_da(np.array([placed.mz]), channels.binned)[0]
        is_own = (channels.low_mz[channel] - reach_da < placed.mz) & (placed.mz < channels.high_mz[channel] + reach_da)
        steps_da = channels.mz[channel] - placed.mz
        is_isotope = (steps_da > 0.3) & (steps_da < _ISOTOPE_SPAN_DA) & (widths.min(axis=1) < 0.25)
        moved = options + placed.segment - 1 - widths.argmin(axis=1)
        is_possible = (moved >= 0) & (moved < plugs)
        if not (is_own := is_own & (widths.min(axis=1) < 1) & is_possible).any():
            yield f"segments.placed: {layout.file} has no train to move at m/z {placed.mz:g}, {placed.time:g} min."
            continue
        own = np.flatnonzero(is_own)[widths[is_own].min(axis=1).argmin()]
        for train in (own, *np.flatnonzero(is_isotope & is_possible)):
            chances[train] = np.arange(plugs) == moved[train]


def _against_the_layout(layout: Layout, trains: Trains) -> Iterator[str]:
    """A blank that is full while a sample is empty means that the layout is wrong, or is read from the wrong end."""
    heights = trains.heights[np.argsort(-np.median(trains.heights, axis=1))[:100]]
    sizes = np.median(heights / np.quantile(heights, 0.75, axis=1, keepdims=True).clip(1e-9), axis=0)
    listed = [(run, size) for run, size in zip(layout.runs, sizes, strict=True) if run and not run.exclude]
    empty = [run.segment for run, size in listed if run.role in ("sample", "qc") and size < _EMPTY_SHARE]
    full = [run.segment for run, size in listed if run.role == "blank" and size > _FULL_SHARE]
    if empty:
        blank = f", while the blank in segment {full[0]} is full" if full else ""
        yield f"{layout.file}: segment {empty[0]} is nearly empty{blank}. Check the layout: segment 1 arrives first."
