"""What a feature's own peaks say of its formula."""

import math

from pherodiff.chemistry.adducts import plain_adduct
from pherodiff.chemistry.tolerances import PPM
from pherodiff.identify.candidates import SUGGESTED, Candidate
from pherodiff.identify.observed import Observed
from pherodiff.identify.suggestions import suggest_formulas

_SUGGESTIONS = 5
_HALF_STEP_SHARE = 0.03
"""A peak this large, half a Da above, is the M+1 of a doubly charged ion."""


def suggested_formulas(observed: Observed, feature: int, tolerance_ppm: float) -> list[Candidate]:
    """The likeliest formulas within `tolerance_ppm` of the feature's m/z. None without accurate masses."""
    if observed.channels.binned:
        return []
    mz, pattern = float(observed.mz[feature]), observed.isotope_pattern(feature)
    half_step_share, _ = pattern.shares[2]
    adduct = plain_adduct(observed.sign, charge=2 if half_step_share > _HALF_STEP_SHARE else 1)
    return [
        Candidate(
            feature=feature,
            name="",
            match=SUGGESTED,
            source="",
            formula=formula,
            adduct=adduct,
            error_ppm=(mz / ion.mz - 1) / PPM,
            time_error_min=math.nan,
            isotopes=pattern.verdict(ion),
            gives_name=False,
        )
        for formula, ion in suggest_formulas(mz, adduct, tolerance_ppm, pattern, _SUGGESTIONS)
    ]
