"""What a feature's own peaks say of its formula."""

import math

import numpy as np

from pherodiff.arrays import PPM
from pherodiff.identify import isotopes
from pherodiff.identify.adducts import plain_adduct
from pherodiff.identify.suggestions import suggest_formulas
from pherodiff.pipeline.analysis import Analysis
from pherodiff.pipeline.outputs import SUGGESTED, Candidate

_SUGGESTIONS = 5


def isotope_pattern(analysis: Analysis, feature: int) -> isotopes.Pattern:
    features, sizes, channels = analysis.features, analysis.mean_areas, analysis.traced.channels
    mz, size = features.mz[feature], max(sizes[feature], features.noise_area[feature])
    first, stop = np.searchsorted(features.channel, [features.channel[feature], channels.nearest(mz + 2.5) + 1])
    near = first + np.flatnonzero(
        np.abs(features.time_min[first:stop] - features.time_min[feature]) < features.fwhm_min[feature] / 2
    )
    slack_da = 0.3 if channels.binned else isotopes.SLACK_DA + channels.tolerance_ppm / 3 * PPM * mz

    def share(expected_mz: float) -> float:
        if features.saturated[feature] or expected_mz > channels.high_mz[-1] or analysis.traced.transitions:
            return math.nan
        return float(sizes[near[np.abs(features.mz[near] - expected_mz) <= slack_da]].sum() / size)

    one, two = isotopes.SHIFTS_DA
    shares = {charge: (share(mz + one / charge), share(mz + two / charge)) for charge in (1, 2)}
    return isotopes.Pattern(shares, float(features.noise_area[feature] / size))


def suggested_formulas(analysis: Analysis, feature: int) -> list[Candidate]:
    """None without accurate masses."""
    if analysis.traced.channels.binned:
        return []
    mz, pattern = float(analysis.features.mz[feature]), isotope_pattern(analysis, feature)
    is_doubly_charged = pattern.shares[2][0] > 0.03
    adduct = ("[M+2H]2+" if analysis.sign > 0 else "[M-2H]2-") if is_doubly_charged else plain_adduct(analysis.sign)
    tolerance_ppm = analysis.project.settings.identify.tolerance_ppm
    return [
        Candidate(
            feature, "", SUGGESTED, "", formula, adduct, (mz / ion.mz - 1) / PPM, math.nan, pattern.verdict(ion), False
        )
        for formula, ion in suggest_formulas(mz, adduct, tolerance_ppm, pattern, _SUGGESTIONS)
    ]


def candidates_of(analysis: Analysis, feature: int) -> list[Candidate]:
    """With suggested formulas, if nothing names the feature."""
    known = analysis.candidates.get(feature, [])
    return known + ([] if any(each.gives_name for each in known) else suggested_formulas(analysis, feature))
