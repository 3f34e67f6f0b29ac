"""Every kind of export, with all that the rest of the program needs to know of it. Imports nothing heavy."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from pherodiff.errors import FileError, PherodiffError, suggest
from pherodiff.lazy import Lazy

if TYPE_CHECKING:
    from pherodiff.export.subject import Subject


@dataclass(frozen=True)
class Format:
    help: str
    suffixes: tuple[str, ...]
    """The usual one first."""
    writer: Lazy
    """Takes the `Subject` and the path; for a matrix, the path and the `MatrixStream`."""
    file_stem: str = ""
    """That the interface suggests, if it is not the format's name."""
    is_figure: bool = False
    needs_targets: bool = False


@dataclass(frozen=True)
class FigureKind:
    help: str
    page: Lazy
    """Takes the `Subject`, and gives a matplotlib figure."""
    needs_targets: bool = False


FORMATS = {
    "html": Format(
        "a report: design, quality, top hits, methods", (".html",), Lazy("export.report.write_report"), "report"
    ),
    "xlsx": Format("every table, in one workbook", (".xlsx",), Lazy("export.spreadsheets.write_everything"), "tables"),
    "csv": Format(
        "one comparison's reviewed list", (".csv",), Lazy("export.spreadsheets.write_differences"), "reviewed"
    ),
    "statistics": Format(
        "each feature's tests, AUC and loadings", (".csv", ".xlsx"), Lazy("export.spreadsheets.write_statistics")
    ),
    "peaks": Format("each run's apex, limits, height and area", (".csv",), Lazy("export.spreadsheets.write_peaks")),
    "metaboanalyst": Format(
        "the feature table, for MetaboAnalyst", (".csv",), Lazy("export.spreadsheets.write_metaboanalyst")
    ),
    "mztab": Format("mzTab-M 2.0", (".mztab",), Lazy("export.mztab.write_mztab")),
    "concentrations": Format(
        "compounds by samples, with group means, ratios and q",
        (".xlsx",),
        Lazy("export.spreadsheets.write_concentrations"),
        needs_targets=True,
    ),
    "targets": Format(
        "every library compound, with its areas",
        (".csv", ".xlsx"),
        Lazy("export.spreadsheets.write_targets"),
        needs_targets=True,
    ),
    "mgf": Format(
        "the peaks' MS/MS and areas, for SIRIUS and GNPS", (".mgf",), Lazy("export.fragments.write_mgf"), "spectra"
    ),
    "inclusion": Format(
        "the accepted hits, to record MS/MS of", (".csv",), Lazy("export.fragments.write_inclusion_list")
    ),
    "pdf": Format("a figure", (".pdf",), Lazy("export.pages.write_pdf"), is_figure=True),
    "svg": Format("a figure", (".svg",), Lazy("export.pages.write_svg"), is_figure=True),
    "png": Format("a figure", (".png",), Lazy("export.pages.write_png"), is_figure=True),
}
MATRIX_FORMATS = {
    "csv": Format("a matrix", (".csv",), Lazy("export.matrices.write_csv")),
    "netcdf": Format("a matrix", (".nc", ".cdf"), Lazy("export.matrices.write_netcdf")),
    "bdt": Format("a matrix", (".bdt",), Lazy("export.matrices.write_bdt")),
}
FIGURES = {
    "traces": FigureKind("the hits' electropherograms", Lazy("export.pages.traces_page")),
    "dots": FigureKind("the hits' areas by group", Lazy("export.pages.dots_page")),
    "map": FigureKind("the score over m/z and time", Lazy("export.pages.map_page")),
    "warps": FigureKind("each run's shift in time", Lazy("export.pages.warps_page")),
    "pca": FigureKind("scores and loadings", Lazy("export.pages.pca_page")),
    "volcano": FigureKind("each comparison's p-values by its fold changes", Lazy("export.pages.volcano_page")),
    "heatmap": FigureKind("the features that differ most, clustered", Lazy("export.pages.heat_map_page")),
    "roc": FigureKind("the classifiers, cross-validated", Lazy("export.pages.roc_page")),
    "curves": FigureKind(
        "the calibration curves, with their errors", Lazy("export.pages.curves_page"), needs_targets=True
    ),
}


def format_ending_in(suffix: str, formats: dict[str, Format]) -> str | None:
    """The name of the first of `formats` that has this ending, in any case."""
    return next((name for name, each in formats.items() if suffix.lower() in each.suffixes), None)


def suffixes_of(formats: dict[str, Format]) -> list[str]:
    """Each once."""
    return list(dict.fromkeys(suffix for each in formats.values() for suffix in each.suffixes))


def export(subject: "Subject", path: Path, format_name: str | None = None) -> None:
    """Write a report, a table or a figure, in the format that the path's ending names unless one is given."""
    if (name := format_name or format_ending_in(path.suffix, FORMATS)) is None:
        raise FileError(path, f"its ending names no format: use one of {', '.join(suffixes_of(FORMATS))}")
    for kind, given, known in (("format", name, FORMATS), ("figure", subject.figure, FIGURES)):
        if given not in known:
            raise PherodiffError(f"unknown {kind} '{given}': {suggest(given, known)}")
    subject.study.project.check_replaceable(path)
    FORMATS[name].writer(subject, path)
