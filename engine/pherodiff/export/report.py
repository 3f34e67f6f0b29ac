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
from pherodiff.export.pages import hit_traces, map_page, warps_page
from pherodiff.export.subject import Subject, featured_rows
from pherodiff.figures.areas import area_title, areas_figure
from pherodiff.figures.cohort import feature_label
from pherodiff.figures.traces import mz_text
from pherodiff.files import write_text
from pherodiff.results.hits import Hits, unattached_remarks
from pherodiff.results.meanings import flag_meanings, score_meaning, why_untested
from pherodiff.results.quality import assess_runs, study_warnings
from pherodiff.results.review_tables import edit_columns

_LISTED, _DRAWN = 25, 10
_CANDIDATES = 4


def write_report(subject: Subject, path: Path) -> None:
    """One HTML file that needs no other."""
    analysis, quality = subject.analysis, assess_runs(subject.analysis)
    cohort = _cohort(subject)
    environment = Environment(loader=PackageLoader("pherodiff.export", "."), autoescape=True, undefined=StrictUndefined)
    environment.filters["number"] = lambda value, spec: (
        format(value, spec) if value != "" and math.isfinite(value) else ""
    )
    environment.filters["mz"] = partial(mz_text, analysis)
    page = environment.get_template("report.html").render(
        project=analysis.project,
        version=__version__,
        date=date.today().isoformat(),
        area_title=area_title(analysis),
        main_figure=_main_figure(subject, cohort),
        edits=list(zip(*(values for _, values in edit_columns(analysis)), strict=True)),
        unattached=unattached_remarks(analysis),
        runs=list(zip(analysis.project.runs, quality, strict=True)),
        warnings=study_warnings(analysis, quality),
        warps=_image(partial(warps_page, subject)),
        comparisons=[_comparison(subject, hits) for hits in subject.all_hits],
        cohort=cohort,
        methods=methods_paragraph(analysis, has_cohort=bool(cohort)),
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
        feature = int(hits.ranking.feature[row])
        rows[row]["image"] = _image(partial(_hit_page, hits, row, subject.plots_by(hits.comparison)))
        rows[row]["candidates"] = hits.analysis.candidates_of(feature)[:_CANDIDATES] if feature >= 0 else []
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
    if (feature := hits.ranking.feature[row]) >= 0:
        draw(areas, replace(areas_figure(hits.analysis, hits.comparison.groups, feature, by), title=""))
    areas.set_visible(feature >= 0)
    return page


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
