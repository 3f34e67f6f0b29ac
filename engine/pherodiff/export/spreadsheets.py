"""Exports that are tables."""

import math
import re
from collections import Counter
from contextlib import suppress
from pathlib import Path

from pherodiff.errors import PherodiffError
from pherodiff.export.subject import Subject
from pherodiff.project.sample_sheet import sample_sheet_table
from pherodiff.results.analysis import by_sample
from pherodiff.results.columns import (
    Columns,
    candidate_columns,
    feature_columns,
    header_and_rows,
    peak_rows,
    quality_columns,
)
from pherodiff.results.quality import assess_runs
from pherodiff.results.review_tables import edit_columns, unattached_columns
from pherodiff.tables.writing import write_csv, write_table, write_workbook


def write_differences(subject: Subject, path: Path) -> None:
    """One comparison's list, with the review's verdicts and notes, and the areas."""
    write_csv(path, *header_and_rows(list(subject.hits.exported_columns().items())))


def write_statistics(subject: Subject, path: Path) -> None:
    """A row for each main ion, with its tests and loadings."""
    write_table(path, *header_and_rows(_statistics(subject)))


def write_peaks(subject: Subject, path: Path) -> None:
    """Every feature's apex, limits, height and area in every run, before normalisation."""
    write_csv(path, *peak_rows(subject.analysis))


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
    analysis = subject.analysis
    sheets = [(hits.comparison.name, list(hits.exported_columns().items())) for hits in subject.all_hits]
    sheets += [("features", feature_columns(analysis)), ("candidates", candidate_columns(analysis))]
    with suppress(PherodiffError):  # too small a study for these
        cohort = subject.cohort
        sheets += [("statistics", _statistics(subject)), ("pca", cohort.score_columns())]
        sheets += [("classifiers", cohort.classifier_columns())]
    sheets += [("quality", quality_columns(assess_runs(analysis)))]
    tables = [(title, *header_and_rows(columns)) for title, columns in sheets]
    logs = {"edits": edit_columns(analysis), "unattached": unattached_columns(analysis)}
    filled = [(title, *header_and_rows(columns)) for title, columns in logs.items() if columns[0][1]]
    write_workbook(path, [*tables, ("runs", *sample_sheet_table(analysis.project, path.parent)), *filled])


def write_metaboanalyst(subject: Subject, path: Path) -> None:
    """Samples in columns. It takes no negative value and no further column, so remarks go into the rows' names."""
    analysis, features = subject.analysis, subject.analysis.features
    samples = analysis.project.samples_and_qc
    rows: list[list[object]] = [["Label", *(sample.group or "QC" for sample in samples)]]
    seen: Counter[str] = Counter()
    for feature, areas in enumerate(by_sample(analysis.areas, samples).tolist()):
        words = (
            analysis.feature_names[feature].replace("?", " tentative"),
            *subject.remarks_by_feature.get(feature, ()),
        )
        name = re.sub(
            r"[^\w./-]+",
            "_",
            " ".join((f"{analysis.mz[feature]:.4f}/{features.time_min[feature]:.2f}", *words)).strip(),
        )
        seen[name] += 1
        rows.append(
            [
                f"{name}_{seen[name]}" if seen[name] > 1 else name,
                *(area if math.isnan(area) else max(area, 0.0) for area in areas),
            ]
        )
    write_csv(path, ["Sample", *(sample.name for sample in samples)], rows)
