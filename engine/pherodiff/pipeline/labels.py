"""The compounds that label tables and plots: those of the libraries, on the study's time axis."""

import numpy as np

from pherodiff.errors import FileError
from pherodiff.identify.matching import place_library
from pherodiff.pipeline.analysis import Analysis
from pherodiff.pipeline.outputs import Label
from pherodiff.project.library import read_library


def place_libraries(analysis: Analysis) -> tuple[list[Label], list[str]]:
    """Every compound's label, and warnings."""
    project, features, axis_min = analysis.project, analysis.features, analysis.aligned.axis_min
    peaks = np.stack([features.mz, features.time_min, features.fwhm_min, features.mean_areas()])
    labels, warnings = [], []
    for file in project.settings.identify.libraries:
        compounds = read_library(path := project.path_of(file))
        mz, times_min = np.array([(compound.mz, compound.time_min) for compound in compounds]).T
        if times_min.min() > 2 * axis_min[-1]:
            cause = f"its times start at {times_min.min():g}, but the runs end at {axis_min[-1]:.1f} min"
            raise FileError(path, f"{cause}: if they are seconds, give them in minutes")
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
