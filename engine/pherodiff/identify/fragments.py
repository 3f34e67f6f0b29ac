"""MS/MS spectra: which feature a scan is of, and how like a library's spectrum it is."""

from dataclasses import dataclass

import numpy as np

from pherodiff.arrays import Floats, Ints, pairs_within, rank_within
from pherodiff.chemistry.tolerances import PPM, SAME_BIN_DA

NAMING_SCORE, FEWEST_SHARED_PEAKS = 0.7, 3
"""An entropy similarity this high gives a name, unless it rests on one or two fragments."""
AS_GOOD_SCORE = 0.1
"""A compound that scores within this of the best is not told from it."""
_PRECURSOR_PPM, _PRECURSOR_DA = 20.0, 0.005
"""A recorded precursor is one scan's m/z, or one that somebody typed."""
_APEX_WIDTHS = 1.5
_FRAGMENT_DA = 0.02
_BELOW_PRECURSOR_DA, _NOISE_SHARE = 1.6, 0.01
"""What is left of the precursor says nothing, and would make all weak fragmentations alike."""


@dataclass(frozen=True)
class Reference:
    """A library's spectrum."""

    name: str
    precursor_mz: float
    sign: int
    """0 if the library does not say."""
    formula: str
    adduct: str
    identifiers: list[str]
    peaks: Floats
    """A row of m/z and intensity for each."""


@dataclass(frozen=True)
class Likeness:
    reference: Reference
    source: str
    score: float
    shared_peaks: int

    @property
    def is_enough(self) -> bool:
        return self.score >= NAMING_SCORE and self.shared_peaks >= FEWEST_SHARED_PEAKS


@dataclass(frozen=True)
class Linked:
    """The MS/MS scans of one feature."""

    feature: int
    runs: list[int]
    scans: list[int]
    """The strongest first, each by its number among its run's MS/MS scans."""
    likenesses: list[Likeness]
    """The best first, one for each name."""
    best_scan: int = 0
    """Which of `scans` is most like the first of those."""


def precursor_tolerance_da(mz: Floats, is_nominal: bool) -> Floats:
    """Between a recorded precursor and a peak."""
    return np.full(len(mz), SAME_BIN_DA) if is_nominal else np.maximum(_PRECURSOR_PPM * PPM * mz, _PRECURSOR_DA)


def features_of_scans(
    precursors: tuple[Floats, Floats], peaks: tuple[Floats, Floats, Floats], heights: Floats, is_nominal: bool
) -> Ints:
    """For each scan, the peak with its precursor's m/z that is tallest at its time; −1 if it is near no top.

    Args:
        precursors: Each scan's m/z and time.
        peaks: Each feature's m/z, and its top and width in that run.
        heights: Of those peaks.
        is_nominal: Whether masses are known only to a unit.
    """
    (precursor_mz, times_min), (mz, apex_min, fwhm_min) = precursors, peaks
    order, reach_da = np.argsort(mz), precursor_tolerance_da(precursor_mz, is_nominal)
    scan, feature = pairs_within(precursor_mz - reach_da, precursor_mz + reach_da, mz[order])
    widths = (times_min[scan] - apex_min[feature := order[feature]]) / fwhm_min[feature]
    # A giant's flank counts too, so that a scan on it is not given to a small neighbour.
    is_tallest = rank_within(scan, -np.nan_to_num(heights[feature] * 2.0 ** (-4 * np.minimum(widths**2, 100)))) == 0
    chosen, is_kept = np.full(len(precursor_mz), -1), is_tallest & (np.abs(widths) < _APEX_WIDTHS)
    chosen[scan[is_kept]] = feature[is_kept]
    return chosen


def fragment_tolerance_da(is_nominal: bool) -> float:
    """Between two spectra's fragments."""
    return SAME_BIN_DA if is_nominal else _FRAGMENT_DA


def similarity(peaks: Floats, reference: Reference, is_nominal: bool) -> tuple[float, int]:
    """The entropy similarity (Li et al. 2021), and how many fragments the two share."""
    import ms_entropy  # slow to import

    reach_da = fragment_tolerance_da(is_nominal)
    first, second = (
        ms_entropy.clean_spectrum(
            np.array(each, np.float32),
            max_mz=reference.precursor_mz - _BELOW_PRECURSOR_DA,
            noise_threshold=_NOISE_SHARE,
            min_ms2_difference_in_da=2 * reach_da if not is_nominal else reach_da,
        )
        for each in (peaks, reference.peaks)
    )
    if not (len(first) and len(second)):
        return 0.0, 0
    shared = int((np.abs(first[:, :1] - second[:, 0]) <= reach_da).any(axis=0).sum())
    score = ms_entropy.calculate_entropy_similarity(first, second, ms2_tolerance_in_da=reach_da, clean_spectra=False)
    return min(float(score), 1.0), shared
