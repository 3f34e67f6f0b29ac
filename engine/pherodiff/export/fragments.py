"""Exports for MS/MS: the features' spectra as SIRIUS and GNPS read them, and a list of what to record."""

from io import StringIO
from pathlib import Path
from typing import Any

import numpy as np

from pherodiff.chemistry.masses import CARBON_13_STEP_DA
from pherodiff.errors import PherodiffError
from pherodiff.export.subject import Subject
from pherodiff.files import write_text
from pherodiff.quantify.relations import ISOTOPE
from pherodiff.results.analysis import Analysis
from pherodiff.results.fragments import fragment_spectrum
from pherodiff.results.study import Study
from pherodiff.tables.writing import write_csv

_SPACING_SLACK_DA = 0.02


def write_mgf(subject: Subject, path: Path) -> None:
    """One spectrum for each feature, and beside it their areas in MZmine's layout, which GNPS takes."""
    from pyteomics import mgf  # slow to import

    study, table_path = subject.study, path.with_name(f"{path.stem}_quant.csv")
    study.project.check_replaceable(table_path)
    spectra, features = [], []
    for analysis in study.modes:
        for linked in (each for each in analysis.identified.fragments if not analysis.is_satellite[each.feature]):
            features.append(study.first_feature(analysis) + linked.feature)
            read = fragment_spectrum(analysis, linked.runs[linked.best_scan], linked.scans[linked.best_scan])
            about = _parameters(study, analysis, linked.feature)
            spectra.append({"m/z array": read.peaks[:, 0], "intensity array": read.peaks[:, 1], "params": about})
    if not spectra:
        raise PherodiffError("no peak has an MS/MS scan. The format 'inclusion' lists the accepted hits to record")
    text = StringIO()
    mgf.write(
        spectra, text, key_order=list(about), fragment_format="{:.5f} {:.6g}", write_charges=False, use_numpy=False
    )
    runs = [run for run, own in enumerate(study.project.runs) if own.role != "msms"]
    titles = [f"{study.run_names[run]} Peak area" for run in runs]
    rows = [
        [
            each + 1,
            float(study.mz[each]),
            float(study.time_min[each]),
            *np.nan_to_num(study.areas[each, runs]).clip(0).tolist(),
        ]
        for each in features
    ]
    write_text(path, text.getvalue())
    write_csv(table_path, ["row ID", "row m/z", "row retention time", *titles], rows)


def _parameters(study: Study, analysis: Analysis, feature: int) -> dict[str, Any]:
    number = study.first_feature(analysis) + feature + 1
    return {
        "feature_id": number,
        "pepmass": round(float(analysis.mz[feature]), 5),
        "scans": number,
        "rtinseconds": round(60 * float(analysis.features.time_min[feature]), 2),
        "charge": analysis.sign * _charge(analysis, feature),
        "mslevel": 2,
        "ionmode": _polarity(analysis),
        "title": " ".join(f"{number} {analysis.feature_names[feature]}".split()),
    }


def _polarity(analysis: Analysis) -> str:
    return "positive" if analysis.sign > 0 else "negative"


def _charge(analysis: Analysis, feature: int) -> int:
    """By the spacing of its isotopes. An instrument's guess from one scan is less sure."""
    families, mz = analysis.quantified.families, analysis.features.mz
    kin = np.flatnonzero(families.parent == families.parent[feature]).tolist()
    steps_da = np.array([mz[each] - mz[feature] for each in kin if families.relation[each] == ISOTOPE])
    return next((z for z in (3, 2) if (np.abs(steps_da - CARBON_13_STEP_DA / z) < _SPACING_SLACK_DA).any()), 1)


def write_inclusion_list(subject: Subject, path: Path) -> None:
    """The accepted hits of every comparison. A window covers the peak in every sample, on those runs' own clocks."""
    study = subject.study
    accepted = {
        int(hits.ranking.feature[row])
        for hits in subject.all_hits
        for row in hits.remarks
        if hits.verdict(row) == "accepted"
    } - {-1}
    if not accepted:
        raise PherodiffError("no hit is accepted yet: a accepts one in the Differences view")
    rows = [_inclusion_row(study, feature) for feature in accepted]
    header = ["name", "mz", "charge", "polarity", "time_min", "start_min", "end_min", "feature", "has_msms", "mode"]
    write_csv(path, header, sorted(rows, key=lambda row: (row[-1], row[4])))


def _inclusion_row(study: Study, number: int) -> list[Any]:
    analysis, feature = study.split(number)
    features, samples = analysis.features, analysis.project.with_role("sample")
    aligned_min = np.array([features.time_min[feature], features.start_min[feature], features.end_min[feature]])
    moved_min = features.fwhm_min[feature] * np.nan_to_num(features.shifts[feature])
    own_min = np.array([analysis.runs[run].warp.inverse(aligned_min + moved_min[run]) for run in samples])
    times_min = np.median(own_min[:, 0]), own_min[:, 1].min(), own_min[:, 2].max()
    return [
        study.feature_names[number] or f"feature {number + 1}",
        round(float(study.mz[number]), 5),
        _charge(analysis, feature),
        _polarity(analysis),
        *(round(float(each), 2) for each in times_min),
        number + 1,
        "yes" if any(each.feature == feature for each in analysis.identified.fragments) else "",
        analysis.project.mode,
    ]
