"""The compounds that label tables and plots: those of the libraries, on the study's time axis."""

import numpy as np

from pherodiff.errors import FileError
from pherodiff.identify.matching import place_library
from pherodiff.pipeline.analysis import Analysis
from pherodiff.pipeline.outputs import Label
from pherodiff.project.library import read_library

_SECONDS_FROM_RUN_LENGTHS = 4


def place_libraries(analysis: Analysis) -> tuple[list[Label], list[str]]:
    """Every compound's label, and warnings."""
    project, features, axis_min = analysis.project, analysis.features, analysis.aligned.axis_min
    peaks = np.stack([features.mz, features.time_min, features.fwhm_min, features.mean_areas()])
    labels, warnings = [], []
    for file in project.settings.identify.libraries:
        compounds = read_library(path := project.path_of(file))
        mz, times_min = np.array([(compound.mz, compound.time_min) for compound in compounds]).T
        end_min = analysis.imported(analysis.aligned.reference).times_min[-1]
        if np.median(times_min) > _SECONDS_FROM_RUN_LENGTHS * end_min:
            late = next(each for each in compounds if each.time_min > _SECONDS_FROM_RUN_LENGTHS * end_min)
            cause = f"line {late.line}: the time {late.time_min:g} and most others lie far beyond the runs' end"
            advice = "give them in minutes, or head the column 'time (s)'"
            raise FileError(path, f"{cause} at {end_min:.1f} min, and look like seconds: {advice}")
        max_shift = project.settings.align.max_shift_percent / 100
        placed = place_library(mz, times_min, peaks, analysis.traced.channels.binned, axis_min, max_shift)
        if not placed.anchors:
            warnings.append(f"{file}: too few of its compounds were found to align it, so its times are used as given.")
        labels += [
            Label(compound.name, compound.full_name, compound.mz, time_min, compound.label_position, feature)
            for compound, time_min, feature in zip(
                compounds, placed.time_min.tolist(), placed.feature.tolist(), strict=True
            )
        ]
    return labels, warnings
