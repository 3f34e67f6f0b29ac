"""A spectrum with the groups mirrored."""

import numpy as np

from pherodiff.arrays import Floats, rank_within
from pherodiff.chemistry.formulas import ions_of, parse_formula
from pherodiff.chemistry.masses import CARBON_13_STEP_DA
from pherodiff.figures.figure import LIT, Curve, Figure, Note
from pherodiff.figures.traces import mz_text
from pherodiff.results.analysis import Analysis
from pherodiff.results.spectra import Spectrum

_MOST_STICKS = 150
_LABELS_ACROSS, _LABEL_GAP = 8, 0.025
"""A label stands this share of the width beside its stick, which leaves the tip to the isotope pattern."""


def ion_labels(analysis: Analysis, spectrum: Spectrum, feature: int | None) -> list[str]:
    """What each ion is: to the feature, if it is of its family; else its name, if it has one."""
    families, labels = analysis.quantified.families, []
    main = -1 if feature is None else families.parent[feature]
    for own in spectrum.feature.tolist():
        if own < 0:
            labels.append("")
        elif families.parent[own] == main:
            labels.append(f"◆ {families.relation[own] or analysis.feature_names[own] or 'main ion'}")
        else:
            labels.append(analysis.feature_names[own])
    return labels


def expected_pattern(analysis: Analysis, feature: int | None) -> tuple[str, Floats, Floats]:
    """The best candidate's formula and ion, and the m/z and shares of its isotopes. Empty without a formula."""
    for candidate in [] if feature is None else analysis.candidates_of(feature):
        parsed = parse_formula(candidate.formula)
        adducts = [] if parsed is None or parsed[1] else [candidate.adduct]
        for ion in ions_of(*parsed, adducts, analysis.sign) if parsed and candidate.adduct else ():
            mz = ion.mz + CARBON_13_STEP_DA / abs(ion.charge) * np.arange(3)
            return f"{candidate.formula} {ion.adduct}", mz, np.array([1, *ion.isotope_shares])
    return "", np.empty(0), np.empty(0)


def spectrum_figure(
    analysis: Analysis,
    spectrum: Spectrum,
    feature: int | None,
    pattern: tuple[str, Floats, Floats],
    limits_mz: tuple[float, float],
    marked: int,
) -> Figure:
    """Of two groups, the first points down. `marked` is one of the ions."""
    (low, high), mz = limits_mz, spectrum.mz
    heights = spectrum.heights * np.array([-1, 1])[-len(spectrum.groups) :, None]
    size, project = np.abs(heights).max(axis=0), analysis.project
    tips = heights[np.abs(heights).argmax(axis=0), np.arange(len(mz))]
    in_view = np.flatnonzero((mz >= low) & (mz <= high))

    def tallest(ions: np.ndarray, across: int) -> np.ndarray:
        places = ((mz[ions] - low) / (high - low) * across).astype(int)
        return np.asarray(ions[rank_within(places, -size[ions]) == 0])

    shown, curves, legend = tallest(in_view, _MOST_STICKS), [], {}
    for group, runs, own in zip(spectrum.groups, spectrum.runs, heights, strict=True):
        series, members = project.group_number(group), len(project.members(group))
        sticks = np.column_stack([0 * own[shown], own[shown], 0 * own[shown]]).ravel()
        curves.append(Curve(np.repeat(mz[shown], 3), sticks, series, may_be_thinned=False))
        legend[series] = f"{group} ({members if len(runs) == members else f'{len(runs)} of {members}'})"
    formula, pattern_mz, shares = pattern
    if formula and len(own_ion := np.flatnonzero(spectrum.feature == feature)):
        curves.append(Curve(pattern_mz, shares * tips[own_ion[0]], LIT, joined=False, symbol="○"))
        legend[LIT] = formula
    labels = ion_labels(analysis, spectrum, feature)
    family = np.array([ion for ion in in_view if labels[ion].startswith("◆")], int)
    notes = [
        Note(mz[ion] + _LABEL_GAP * (high - low), tips[ion], labels[ion].removeprefix("◆ "), "left")
        for ion in tallest(family, _LABELS_ACROSS).tolist()
    ]
    return Figure(
        f"spectrum at {spectrum.time_min:.2f} min · ┊ {mz_text(analysis, mz[marked])}",
        curves,
        legend,
        limits_mz,
        limits_marked=(float(mz[marked]),),
        notes=notes,
        axis_titles=("m/z", "Intensity above the background"),
    )
