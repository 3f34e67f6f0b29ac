"""Exports that are tables."""

import math
import re
from collections import Counter
from contextlib import suppress
from pathlib import Path

from pherodiff.errors import FileError, PherodiffError
from pherodiff.export.handover import handover_columns
from pherodiff.export.subject import Subject
from pherodiff.project.sheet_export import sample_sheet_table
from pherodiff.results.analysis import by_sample
from pherodiff.results.columns import (
    Columns,
    candidate_columns,
    feature_columns,
    header_and_rows,
    peak_rows,
    quality_columns,
)
from pherodiff.results.concentration_tables import calibration_columns, concentration_columns, target_columns
from pherodiff.results.quality import assess_runs
from pherodiff.results.review_tables import edit_columns, unattached_columns
from pherodiff.results.study import Study
from pherodiff.tables.writing import write_csv, write_table, write_workbook


def write_differences(subject: Subject, path: Path) -> None:
    """One comparison's list, with the review's verdicts and notes, and the areas."""
    write_csv(path, *header_and_rows(list(subject.hits.exported_columns().items())))


def write_statistics(subject: Subject, path: Path) -> None:
    """A row for each main ion, with its tests and loadings."""
    write_table(path, *header_and_rows(_statistics(subject)))


def write_peaks(subject: Subject, path: Path) -> None:
    """Every feature's apex, limits, height and area in every run, before normalisation."""
    write_csv(path, *peak_rows(subject.study))


def _statistics(subject: Subject) -> Columns:
    cohort = subject.cohort
    remarks = [subject.remarks_by_feature.get(feature, ("", "")) for feature in cohort.features.tolist()]
    return [
        *cohort.statistics_columns(),
        ("verdict", [verdict for verdict, _ in remarks]),
        ("note", [note for _, note in remarks]),
        *cohort.test_columns(),
    ]


def write_everything(subject: Subject, path: Path) -> None:
    """A workbook with a sheet for each table."""
    study = subject.study
    sheets = [(hits.comparison.name, list(hits.exported_columns().items())) for hits in subject.all_hits]
    sheets += [("features", feature_columns(study)), ("candidates", candidate_columns(study, subject.all_hits))]
    with suppress(PherodiffError):  # too small a study for these
        cohort = subject.cohort
        sheets += [("statistics", _statistics(subject)), ("pca", cohort.score_columns())]
        sheets += [("classifiers", cohort.classifier_columns())]
    sheets += [("quality", quality_columns(study, assess_runs(study)))]
    tables = [(title, *header_and_rows(columns)) for title, columns in sheets]
    logs = {"edits": edit_columns(study), "unattached": unattached_columns(study)}
    if study.concentrations.reported:
        logs |= _concentration_sheets(study) | {"targets": target_columns(study)}
    filled = [(title, *header_and_rows(columns)) for title, columns in logs.items() if columns[0][1]]
    write_workbook(path, [*tables, ("runs", *sample_sheet_table(study.project, path.parent)), *filled])


def _concentration_sheets(study: Study) -> dict[str, Columns]:
    sheets = {"concentrations": handover_columns(study), "statuses": concentration_columns(study)}
    return sheets | ({"calibration": calibration_columns(study)} if study.project.with_role("calibrant") else {})


def write_targets(subject: Subject, path: Path) -> None:
    """Every library compound as the Targets view lists it, with its area in each run."""
    if not subject.study.concentrations.assays:
        raise PherodiffError("there are no targets: name a library in identify.libraries")
    write_table(path, *header_and_rows(target_columns(subject.study)))


def write_concentrations(subject: Subject, path: Path) -> None:
    """The workbook's sheets of concentrations, on their own."""
    if path.suffix.lower() == ".csv":
        raise FileError(path, "this export is a workbook: name it .xlsx. results/concentrations.csv has the values")
    if not subject.study.concentrations.reported:
        raise PherodiffError("there are no concentrations: they take calibrant runs, and a library with concentrations")
    write_workbook(
        path, [(title, *header_and_rows(each)) for title, each in _concentration_sheets(subject.study).items()]
    )


def write_metaboanalyst(subject: Subject, path: Path) -> None:
    """Samples in columns. It takes no negative value and no further column, so remarks go into the rows' names."""
    study = subject.study
    samples = study.project.samples_and_qc
    rows: list[list[object]] = [["Label", *(sample.group or "QC" for sample in samples)]]
    seen: Counter[str] = Counter()
    for feature, areas in enumerate(by_sample(study.areas, samples).tolist()):
        words = (
            study.feature_modes[feature] * study.project.has_modes,
            study.feature_names[feature].replace("?", " tentative"),
            *subject.remarks_by_feature.get(feature, ()),
        )
        name = re.sub(
            r"[^\w./-]+",
            "_",
            " ".join((f"{study.mz[feature]:.4f}/{study.time_min[feature]:.2f}", *words)).strip(),
        )
        seen[name] += 1
        rows.append(
            [
                f"{name}_{seen[name]}" if seen[name] > 1 else name,
                *(area if math.isnan(area) else max(area, 0.0) for area in areas),
            ]
        )
    write_csv(path, ["Sample", *(sample.name for sample in samples)], rows)
