"""An MS/MS spectrum, mirrored against a library's."""

import numpy as np

from pherodiff.arrays import Floats, rank_within
from pherodiff.figures.figure import LIT, Curve, Figure, Note
from pherodiff.identify.fragments import Reference
from pherodiff.results.fragments import FragmentSpectrum

_MOST_STICKS, _LABELS_ACROSS, _LABELLED_PERCENT = 150, 7, 5.0
_MARGIN_SHARE, _LABEL_GAP = 0.08, 0.012


def in_percent(peaks: Floats) -> Floats:
    """Of the tallest."""
    return np.asarray(peaks / [1, peaks[:, 1].max(initial=1e-30) / 100])


def fragments_figure(spectrum: FragmentSpectrum, run: str, reference: Reference | None, marked_mz: float) -> Figure:
    """The library's spectrum points down."""
    sides = [(0, in_percent(spectrum.peaks))] + ([(LIT, in_percent(reference.peaks) * [1, -1])] if reference else [])
    all_mz = np.concatenate([[spectrum.precursor.mz], *(peaks[np.abs(peaks[:, 1]) >= 1, 0] for _, peaks in sides)])
    margin_da = max(_MARGIN_SHARE * np.ptp(all_mz), 2.0)
    low, high = float(all_mz.min() - margin_da), float(all_mz.max() + margin_da)

    def tallest(peaks: Floats, across: int) -> Floats:
        peaks = peaks[(peaks[:, 0] > low) & (peaks[:, 0] < high)]
        places = ((peaks[:, 0] - low) / (high - low) * across).astype(int)
        return np.asarray(peaks[rank_within(places, -np.abs(peaks[:, 1])) == 0])

    curves = []
    for series, peaks in sides:
        mz, tips = tallest(peaks, _MOST_STICKS).T
        sticks = np.column_stack([0 * tips, tips, 0 * tips]).ravel()
        curves.append(Curve(np.repeat(mz, 3), sticks, series, may_be_thinned=False))
    notes = [
        Note(mz + _LABEL_GAP * (high - low), tip, f"{mz:.2f}", "left")
        for mz, tip in tallest(sides[0][1], _LABELS_ACROSS).tolist()
        if tip > _LABELLED_PERCENT
    ]
    energy = f", energy {spectrum.precursor.energy:g}" if spectrum.precursor.energy > 0 else ""
    return Figure(
        f"MS/MS of {spectrum.precursor.mz:.4f} at {spectrum.time_min:.2f} min{energy}",
        curves,
        {0: run} | ({LIT: reference.name} if reference else {}),
        (low, high),
        limits_marked=(marked_mz,),
        notes=notes,
        axis_titles=("m/z", "% of the tallest"),
    )
