"""Gathering the ions of known mass that a study may hold, to find its true m/z."""

import numpy as np

from pherodiff.chemistry.background_ions import salt_clusters_mz, steady_ions_mz
from pherodiff.identify.candidates import Compound
from pherodiff.identify.entries import plain_mz
from pherodiff.identify.starter import common_compounds
from pherodiff.identify.true_mass import Expected, MassScale, fit_mass_scale
from pherodiff.quantify.selection import CLEAR_OVER_NOISE
from pherodiff.results.analysis import Analysis

_ROUNDED_DECIMALS = 3
"""A typed m/z with no more decimals than this is too coarse to calibrate by."""
_RUNS_ASKED = 10


def true_mass_scale(analysis: Analysis, library: list[Compound]) -> MassScale:
    """From the standards, the user's `library`, reference masses, salt clusters and common metabolites."""
    features, channels, sign = analysis.features, analysis.traced.channels, analysis.sign
    if channels.binned or analysis.traced.transitions:
        return MassScale.as_measured()
    is_clear = (features.mean_areas() > CLEAR_OVER_NOISE * features.noise_area) & ~features.blended
    clear_mz = features.mz[is_clear & ~analysis.is_satellite]
    runs = analysis.unaligned_runs[:: 1 + len(analysis.run_names) // _RUNS_ASKED]
    steady_mz = channels.mz[np.unique(np.concatenate([run.spray.channels for run in runs]))]
    standards = np.array([each.mz for each in analysis.project.settings.normalize.internal_standards if each.mz])
    standards, listed = (mz[mz != mz.round(_ROUNDED_DECIMALS)] for mz in (standards, plain_mz(library, sign)))
    common = np.append(plain_mz(common_compounds(), sign), salt_clusters_mz(sign))
    return fit_mass_scale(
        [
            Expected(standards, clear_mz, chance_present=0.95, fewest=1),
            Expected(listed, clear_mz, chance_present=0.5, fewest=3),
            Expected(steady_ions_mz(sign), steady_mz, chance_present=0.2, fewest=2),
            Expected(common, clear_mz, chance_present=0.1, fewest=6),
        ]
    )
