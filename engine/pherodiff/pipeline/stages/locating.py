"""Finding the compounds that the user added to every sample: internal standards and mobility markers."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pherodiff.alignment.mobility import MobilityScale
from pherodiff.errors import FileError
from pherodiff.pipeline.stages.calibrating import true_mass_scale
from pherodiff.quantify.normalize import locate_standard
from pherodiff.results.analysis import Analysis


def locate(
    analysis: Analysis,
    what: str,
    mz: float,
    time_min: float | None,
    time_range: Sequence[float] = (),
    aligned: bool = False,
) -> int:
    """Its feature. Unless the time is `aligned`, it may have been read from any run."""
    features, binned = analysis.features, analysis.traced.channels.binned
    warps = [run.warp for run in analysis.aligned.runs]
    warps = [warps[analysis.aligned.reference]] if aligned else warps
    if (found := locate_standard(features, mz, time_min, warps, binned, time_range)) is not None:
        return found
    features = replace(features, mz=true_mass_scale(analysis, []).true_mz(features.mz))  # all runs may read far off
    if (found := locate_standard(features, mz, time_min, warps, binned, time_range)) is not None:
        return found
    cause = f"{what} at m/z {mz}"
    if (elsewhere := locate_standard(features, mz, None, warps, binned)) is not None:
        cause += f" at that time; the largest at that m/z is at {features.time_min[elsewhere]:.2f} min"
    elif analysis.project.mode_note:
        cause += "; if it is another mode's, say so"
    raise FileError(analysis.project.path, cause)


def mobility_scale(analysis: Analysis) -> MobilityScale | None:
    """From the project's markers; None if it has none."""
    settings, path = analysis.project.settings.mobility, analysis.project.path
    if not settings.markers:
        return None
    missing, delay_min = "mobility.markers: no peak for the marker", settings.ramp_min / 2
    times_min = np.array(
        [
            analysis.features.time_min[locate(analysis, missing, each.mz, each.time)] if each.mz else each.time
            for each in settings.markers
        ]
    )
    mobilities = np.array([each.mobility for each in settings.markers])
    if times_min.min() <= delay_min:
        raise FileError(path, "mobility.markers: a marker arrives within half of mobility.ramp_min")
    if len(times_min) > 1:
        if not (np.ptp(times_min) and np.ptp(mobilities)):
            raise FileError(path, "mobility.markers: the markers must differ in time and in mobility")
        return MobilityScale.of_markers(times_min, mobilities, delay_min)
    if not (settings.length_mm and settings.voltage_kv):
        raise FileError(path, "mobility: one marker needs length_mm and voltage_kv; or add a second marker")
    return MobilityScale.of_one_marker(times_min[0], mobilities[0], delay_min, settings.length_mm, settings.voltage_kv)
