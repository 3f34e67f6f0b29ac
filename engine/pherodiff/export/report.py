"""One self-contained HTML page about a study."""

import base64
import math
from collections.abc import Callable
from dataclasses import replace
from datetime import date
from functools import partial
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.figure import Figure as Page

from pherodiff import __version__
from pherodiff.errors import PherodiffError
from pherodiff.export.drawing import draw, new_page, render
from pherodiff.export.findings import findings
from pherodiff.export.formats import FIGURES
from pherodiff.export.methods_text import methods_paragraph
from pherodiff.export.pages import curves_page, hit_traces, map_page, warps_page
from pherodiff.export.subject import Subject, featured_rows
from pherodiff.figures.areas import area_title, areas_figure
from pherodiff.figures.cohort import feature_label
from pherodiff.figures.traces import mz_text
from pherodiff.files import write_text
from pherodiff.results.assay_flags import MEANINGS
from pherodiff.results.concentration_tables import group_statistics, status_summary, target_flags
from pherodiff.results.editing import described
from pherodiff.results.hits import Hits, unattached_remarks
from pherodiff.results.meanings import flag_meanings, score_meaning, why_untested
from pherodiff.results.quality import assess_runs
from pherodiff.results.review_tables import edit_log
from pherodiff.results.warnings import study_warnings

_LISTED, _DRAWN = 25, 10
_CANDIDATES, _CURVES = 4, 8


def write_report(subject: Subject, path: Path) -> None:
    """One HTML file that needs no other."""
    study, quality = subject.study, assess_runs(subject.study)
    cohort = _cohort(subject)
    environment = Environment(loader=PackageLoader("pherodiff.export", "."), autoescape=True, undefined=StrictUndefined)
    environment.filters["number"] = lambda value, spec: (
        format(value, spec) if value != "" and math.isfinite(value) else ""
    )
    environment.filters["mz"] = partial(mz_text, min(study.modes, key=lambda each: each.traced.channels.binned))
    page = environment.get_template("report.html").render(
        project=study.project,
        version=__version__,
        date=date.today().isoformat(),
        area_title=max(map(area_title, study.modes), key=len),
        main_figure=_main_figure(subject, cohort),
        edits=[
            (edit, analysis.project.about_mode(described(analysis, edit)), problem)
            for edit, analysis, problem in edit_log(study)
        ],
        unattached=unattached_remarks(study),
        runs=list(zip(study.project.runs, quality, strict=True)),
        warnings=study_warnings(study, quality),
        warps=_image(partial(warps_page, subject)),
        comparisons=[_comparison(subject, hits) for hits in subject.all_hits],
        cohort=cohort,
        concentrations=_concentrations(subject),
        methods=methods_paragraph(study, has_cohort=bool(cohort)),
    )
    write_text(path, page)


def _image(make_page: Callable[[], Page]) -> str:
    """As an address for an img tag, inside which no name in a figure can act."""
    return "data:image/svg+xml;base64," + base64.b64encode(render(make_page, "svg")).decode()


def _main_figure(subject: Subject, cohort: dict[str, object] | None) -> dict[str, str] | None:
    """The volcano plot, where there is a test; else the traces of the first rows."""
    if not (listed := [hits for hits in subject.all_hits if featured_rows(hits, 1)]):
        return None
    if cohort and not why_untested(listed[0]):
        return {"image": _image(partial(FIGURES["volcano"].page, subject)), "kind": "volcano"}
    first = replace(
        subject, comparison=listed[0].comparison, ranks=tuple(row + 1 for row in featured_rows(listed[0], 3))
    )
    return {"image": _image(partial(FIGURES["traces"].page, first)), "kind": "traces"}


def _comparison(subject: Subject, hits: Hits) -> dict[str, object]:
    columns, drawn = hits.reviewed_columns(), featured_rows(hits, _DRAWN)
    listed = sorted({*range(min(_LISTED, len(hits))), *hits.remarks, *drawn})
    rows = {row: {name: values[row] for name, values in columns.items()} for row in listed}
    for row in drawn:
        feature = hits.feature_of(row)
        rows[row]["image"] = _image(partial(_hit_page, hits, row, subject.plots_by(hits.comparison)))
        rows[row]["candidates"] = hits.analysis_of(row).candidates_of(feature)[:_CANDIDATES] if feature >= 0 else []
    return {
        "title": hits.comparison.title,
        "findings": findings(hits),
        "score": f"{hits.comparison.score}. {score_meaning(hits)}",
        "is_tested": not why_untested(hits),
        "flags": {flag: meaning for row in listed for flag, meaning in flag_meanings(hits.flags[row]).items()},
        "count": len(hits),
        "map": _image(partial(map_page, subject, hits)),
        "rows": list(rows.values()),
    }


def _hit_page(hits: Hits, row: int, by: str) -> Page:
    page = new_page(7.2, 1.9)
    traces, areas = page.subplots(1, 2, width_ratios=(2, 1))
    figure = hit_traces(hits, row, by)
    draw(traces, replace(figure, title="Group means" if figure.title.endswith("means") else ""))
    if (feature := hits.feature_of(row)) >= 0:
        draw(areas, replace(areas_figure(hits.analysis_of(row), hits.comparison.groups, feature, by), title=""))
    areas.set_visible(feature >= 0)
    return page


def _concentrations(subject: Subject) -> dict[str, object] | None:
    study = subject.study
    if not (reported := study.concentrations.reported):
        return None
    columns = [(title, values) for title, values in group_statistics(study) if not title.startswith("n: ")]
    flags = [target_flags(study, each.assay) for each in reported]
    has_curves = any(each.assay.used_calibrations for each in reported)
    return {
        "unit": study.concentrations.unit,
        "titles": [title for title, _ in columns],
        "rows": [
            (
                each.assay,
                [values[row] for _, values in columns],
                status_summary(study, each.assay),
                "; ".join(flags[row]),
            )
            for row, each in enumerate(reported)
        ],
        "flags": {flag: MEANINGS[flag] for own in flags for flag in own},
        "curves": _image(partial(curves_page, subject, _CURVES)) if has_curves else "",
    }


def _cohort(subject: Subject) -> dict[str, object] | None:
    try:
        cohort = subject.cohort
    except PherodiffError:
        return None
    models = [
        (
            case,
            cohort.verdict_on(case),
            [] if isinstance(each, str) else [feature_label(cohort, row) for row in each.model.features],
        )
        for case, each in cohort.classifiers.items()
    ]
    figures = ["pca", "heatmap"]
    if any(features for _, _, features in models):
        figures.append("roc")
    return {
        "control": cohort.control,
        "models": models,
        "images": {name: _image(partial(FIGURES[name].page, subject)) for name in figures},
    }
