"""Every kind of export, by name. Imports nothing heavy: a writer is loaded when it is used."""

from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from pherodiff.errors import FileError, PherodiffError, suggest

if TYPE_CHECKING:
    from pherodiff.export.subject import Subject


@dataclass(frozen=True)
class Format:
    help: str
    suffix: str
    writer: str
    """Its module in this folder, and the function there."""


FORMATS = {
    "html": Format("a report: design, quality, top hits, methods", ".html", "report.write_report"),
    "xlsx": Format("every table, in one workbook", ".xlsx", "spreadsheets.write_everything"),
    "csv": Format("one comparison's reviewed list", ".csv", "spreadsheets.write_differences"),
    "statistics": Format("each feature's tests, AUC and loadings", ".csv", "spreadsheets.write_statistics"),
    "metaboanalyst": Format("the feature table, for MetaboAnalyst", ".csv", "spreadsheets.write_metaboanalyst"),
    "mztab": Format("mzTab-M 2.0", ".mztab", "mztab.write_mztab"),
    **{name: Format("a figure", f".{name}", "pages.write_figure") for name in ("pdf", "svg", "png")},
}
FIGURES = {
    "traces": "the hits' electropherograms",
    "dots": "the hits' areas by group",
    "map": "the score over m/z and time",
    "warps": "each run's shift in time",
    "pca": "scores and loadings",
    "volcano": "each comparison's p-values by its fold changes",
    "heatmap": "the features that differ most, clustered",
    "roc": "the classifiers, cross-validated",
}
MATRIX_SUFFIXES = {".csv": "csv", ".nc": "netcdf", ".cdf": "netcdf", ".bdt": "bdt"}


def format_by_suffix(path: Path) -> str:
    name = next((name for name, each in FORMATS.items() if each.suffix == path.suffix.lower()), None)
    if name is None:
        endings = ", ".join(dict.fromkeys(each.suffix for each in FORMATS.values()))
        raise FileError(path, f"its ending names no format: use one of {endings}")
    return name


def export(subject: "Subject", path: Path, format_name: str | None = None) -> None:
    """In the format that the path's ending names, unless one is given."""
    name = format_name or format_by_suffix(path)
    for kind, given, known in (("format", name, FORMATS), ("figure", subject.figure, FIGURES)):
        if given not in known:
            raise PherodiffError(f"unknown {kind} '{given}': {suggest(given, known)}")
    subject.analysis.project.check_replaceable(path)
    module, _, function = FORMATS[name].writer.partition(".")
    write = getattr(import_module(f"pherodiff.export.{module}"), function)
    write(subject, path, *[name] * (module == "pages"))
