"""A part of identify: link the runs' MS/MS scans to features, and look them up in the libraries of spectra."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import cache

import numpy as np

from pherodiff.arrays import Floats
from pherodiff.chemistry.adducts import ADDUCTS
from pherodiff.chemistry.tolerances import PPM, typed_tolerance_da
from pherodiff.identify.candidates import BY_SPECTRUM, TENTATIVE, Candidate, Compound
from pherodiff.identify.entries import entries_of
from pherodiff.identify.fragments import AS_GOOD_SCORE, Likeness, Linked, Reference, features_of_scans, similarity
from pherodiff.identify.naming import identity_of
from pherodiff.identify.observed import Observed
from pherodiff.identify.starter import known_as
from pherodiff.project.libraries import choices_for
from pherodiff.quantify.selection import CLEAR_OVER_NOISE
from pherodiff.results.analysis import Analysis
from pherodiff.results.fragments import fragment_spectrum, fragments_of_run
from pherodiff.tables.spectral_library import read_spectra

_WIDEST_ISOLATION_DA = 5.0
"""A wider window fragments whatever is there, so the scan is of no one ion."""
_STATED_PPM = 50.0
"""A library's precursor is often a measured one."""
_MOST_SCANS, _MOST_LIKENESSES = 8, 5


def link_scans(analysis: Analysis) -> tuple[list[Linked], list[str]]:
    """For each feature that has any, and warnings."""
    features, found, warnings = analysis.features, defaultdict(list), []
    for run, own in enumerate(analysis.project.runs):
        is_for_spectra = own.role == "msms"
        if not analysis.imported(run).fragment_scans:
            warnings += [f"{own.name} has the role msms, but holds no MS/MS scan."] * is_for_spectra
            continue
        if own.role == "blank":
            continue
        if (alignment := analysis.aligned.runs[run]).model == "none":
            warnings.append(f"{own.name} is not aligned, so its MS/MS scans are not used.")
            continue
        table = fragments_of_run(analysis, run).table
        areas = np.nan_to_num(features.areas[:, run])
        apex_min = features.time_min + features.fwhm_min * np.nan_to_num(features.shifts[:, run])
        feature = features_of_scans(
            (table["precursor_mz"], alignment.warp(table["time_min"])),
            (features.mz, apex_min, features.fwhm_min),
            areas.clip(0) / features.fwhm_min,
            analysis.traced.channels.binned,
        )
        # An inclusion list triggers scans also where this run has no such peak.
        has_peak = np.append(areas > CLEAR_OVER_NOISE * features.noise_area * analysis.noise_scales[run], False)
        is_linked = has_peak[feature] & (table["total"] > 0) & ~(table["isolation_da"] > _WIDEST_ISOLATION_DA)
        for scan in np.flatnonzero(is_linked).tolist():
            found[int(feature[scan])].append((-table["total"][scan], run, scan))
        if is_for_spectra and not is_linked.any():
            warnings.append(f"None of the {len(table)} MS/MS scans of {own.name} has the m/z and time of a peak.")
    strongest = {feature: sorted(own)[:_MOST_SCANS] for feature, own in sorted(found.items())}
    return [
        Linked(feature, [run for _, run, _ in own], [scan for _, _, scan in own], [])
        for feature, own in strongest.items()
    ], warnings


def look_up(analysis: Analysis, observed: Observed, every: list[Linked]) -> tuple[list[Linked], list[str]]:
    """With their likenesses; and warnings. Any of a feature's scans may match, as their energies may differ."""
    settings, is_nominal = analysis.project.settings.identify, observed.channels.binned
    mz = observed.mz[[each.feature for each in every]]
    best: list[dict[str, tuple[Likeness, int]]] = [{} for _ in every]

    @cache
    def peaks_of(run: int, scan: int) -> Floats:
        return fragment_spectrum(analysis, run, scan).peaks

    unusable = Counter[str]()
    for file in settings.spectra:
        spectra = read_spectra(analysis.project.path_of(file), choices_for(analysis.project, file).encoding)
        for reference in (each for each in spectra if each.sign != -observed.sign):
            if not (reference.precursor_mz and reference.name):
                unusable[file] += 1
                continue
            reach_da = typed_tolerance_da(np.array([reference.precursor_mz]), is_nominal, settings.tolerance_ppm)
            near = np.flatnonzero(np.abs(mz - reference.precursor_mz) <= reach_da)
            if len(near) and (exact := _completed(reference, observed.sign)) is not reference:
                reach_da = typed_tolerance_da(np.array([exact.precursor_mz]), is_nominal, settings.tolerance_ppm)
                reference, near = exact, near[np.abs(mz[near] - exact.precursor_mz) <= reach_da]
            for index in near.tolist():
                for place, scan in enumerate(zip(every[index].runs, every[index].scans, strict=True)):
                    found = Likeness(reference, file, *similarity(peaks_of(*scan), reference, is_nominal)), place
                    name = identity_of(reference.name)
                    best[index][name] = min(best[index].get(name, found), found, key=_worse)
    ranked = [sorted(own.values(), key=_worse)[:_MOST_LIKENESSES] for own in best]
    return [
        replace(linked, likenesses=[each for each, _ in own], best_scan=own[0][1] if own else 0)
        for linked, own in zip(every, ranked, strict=True)
    ], [
        f"{file}: {count} of its spectra lack a name or a precursor m/z, and are not used."
        for file, count in unusable.items()
    ]


def _completed(reference: Reference, sign: int) -> Reference:
    """With its formula's exact m/z, and with what the starter list knows of it, if their masses agree."""
    for compound in (known_as(reference.name), Compound("", "", 0.0, 0.0, formula=reference.formula)):
        ions = entries_of(compound, "", list(ADDUCTS), sign) if compound else []
        reach_da = typed_tolerance_da(np.array([reference.precursor_mz]), False, _STATED_PPM)[0]
        if fitting := next(
            (each for each in ions if each.ion and abs(each.mz - reference.precursor_mz) <= reach_da), None
        ):
            return replace(
                reference,
                precursor_mz=fitting.mz,
                formula=reference.formula or fitting.compound.formula,
                adduct=fitting.ion.adduct if fitting.ion else reference.adduct,
                identifiers=list(dict.fromkeys([*reference.identifiers, *fitting.compound.identifiers])),
            )
    return reference


def _worse(found: tuple[Likeness, int]) -> tuple[bool, float]:
    return not found[0].is_enough, -found[0].score


def spectrum_candidates(observed: Observed, every: list[Linked]) -> Iterator[Candidate]:
    """A spectrum that is not like enough stays a candidate by its mass, and gives no name."""
    for linked in every:
        for each in linked.likenesses:
            reference = each.reference
            yield Candidate(
                feature=linked.feature,
                name=reference.name,
                match=BY_SPECTRUM if each.is_enough else TENTATIVE,
                source=each.source,
                formula=reference.formula,
                adduct=reference.adduct,
                error_ppm=float(observed.mz[linked.feature] / reference.precursor_mz - 1) / PPM,
                time_error_min=math.nan,
                isotopes="",
                gives_name=each.is_enough and each.score >= linked.likenesses[0].score - AS_GOOD_SCORE,
                identifiers=reference.identifiers,
                spectrum_score=each.score,
            )
