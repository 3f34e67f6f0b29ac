"""The columns of the list of hits, and the line that says more about one."""

import numpy as np
from rich.text import Text

from pherodiff.compare.discoveries import HIT_Q
from pherodiff.compare.markers import DIRECTIONS
from pherodiff.figures.traces import mz_text
from pherodiff.project.project import Project
from pherodiff.results.analysis import Analysis
from pherodiff.results.hits import Hits
from pherodiff.results.meanings import why_untested
from pherodiff_tui.look import Look
from pherodiff_tui.text import count, probability, short_number, signed
from pherodiff_tui.widgets.table import Cells, Column

_VERDICT_MARKS = {"accepted": ("✓", "good"), "rejected": ("✗", "bad"), "": ("", "text")}
_SHORTEST_MODE = 3


def hit_columns(hits: Hits) -> list[Column]:
    """Where room is short, the column that the ranking does not rest on goes."""
    tested, has_change = (
        bool(np.isfinite(values).any()) for values in (hits.ranking.q_value, hits.ranking.log2_fold_change)
    )
    by_q = hits.comparison.ranked_by.is_test
    return [
        Column("", 1),
        Column("#", max(len(str(len(hits))), 2), right=True),
        Column(
            "m/z", max(len(mz_text(each, hits.ranking.mz.max(initial=100))) for each in hits.study.modes), right=True
        ),
        Column("min", 5, right=True),
        Column("score", 6, right=True, optional=by_q),
        Column("log2FC", 6 if has_change else 0, right=True),
        Column("q", 5 if tested else 0, right=True, optional=not by_q),
        mode_column(hits.study.project),
        Column("name", 6, grows=True),
    ]


def mode_column(project: Project) -> Column:
    """As narrow as tells the modes apart; of no width if there is only one."""
    names = list(project.mode_settings)
    widths = range(_SHORTEST_MODE, max(map(len, names), default=0) + _SHORTEST_MODE + 1)
    width = next(each for each in widths if len({name[:each] for name in names}) == len(names))
    return Column("", width if project.has_modes else 0)


def mode_cell(analysis: Analysis, look: Look) -> Text:
    project = analysis.project
    return Text(project.mode[: mode_column(project.whole or project).width], look.style("muted"))


def verdict_mark(verdict: str, look: Look) -> Text:
    mark, role = _VERDICT_MARKS[verdict]
    return Text(mark, look.style(role))


def hit_cells(hits: Hits, row: int, look: Look) -> Cells:
    ranking, muted = hits.ranking, look.style("muted")
    change, q_value, aside = ranking.log2_fold_change[row], ranking.q_value[row], ranking.set_aside[row]
    about = (
        Text(hits.outlying_run(row), "bold"),
        Text(hits.names[row]),
        Text(hits.flags[row] and f"⚑ {hits.flags[row]}", muted if aside else look.style("warning")),
        Text(hits.note(row), f"italic {muted}"),
    )
    return (
        verdict_mark(hits.verdict(row), look),
        Text(str(row + 1), muted),
        Text(mz_text(hits.analysis_of(row), ranking.mz[row]), muted if aside else ""),
        Text(f"{ranking.time_min[row]:.2f}", muted if aside else ""),
        short_number(ranking.score[row]),
        Text(signed(change), muted if aside else look.sign_style(change)),
        Text(probability(q_value), "" if q_value <= HIT_Q else muted),
        mode_cell(hits.analysis_of(row), look),
        Text(" ").join(part for part in about if part),
    )


def hit_hint(hits: Hits, row: int, ion: int, is_unfolded: bool) -> str:
    """`ion` is the related ion under the cursor, or −1."""
    analysis, ranking, name = hits.analysis_of(row), hits.ranking, hits.names[row]
    cv, d_ratio = (np.append(each, np.nan)[hits.feature_of(row)] for each in (analysis.qc_cv, analysis.qc_d_ratio))
    relatives, left_out = len(hits.relatives(row)), int(ranking.left_out[row])
    parts = (
        analysis.quantified.families.relation[ion] if ion >= 0 else "",
        hits.outlying_run(row) and f"outlier: {hits.outlying_run(row)}",
        f"{name} (tentative; i shows why)" if "?" in name else name,
        hits.flags[row] and f"⚑ {hits.flags[row]}",
        hits.note(row) and f"note: {hits.note(row)}",
        hits.marker_of(row) and f"marker: {DIRECTIONS[hits.markers.direction[row]]} in {hits.marker_of(row)}",
        f"log2FC: {hits.comparison.tested_covariate} {hits.tested_terms[hits.modes[row]].reading}"
        if hits.tested_terms
        else "",
        "rests on which samples have it" if ranking.by_presence[row] else "",
        f"log2FC leaves out {count(left_out, 'stray')}" if left_out else "",
        f"QC CV {cv:.0%}" if np.isfinite(cv) else "",
        f"D-ratio {d_ratio:.0%}" if np.isfinite(d_ratio) else "",
        why_untested(hits),
        f"{count(relatives, 'related ion')}; {'← folds' if is_unfolded else '→ unfolds'}" if relatives else "",
    )
    return " · ".join(filter(None, parts))


def ion_cells(hits: Hits, row: int, feature: int, look: Look) -> Cells:
    analysis = hits.analysis_of(row)
    features, families = analysis.features, analysis.quantified.families
    size, parent_size = np.nanmean(features.areas[[feature, families.parent[feature]]], axis=1)
    relation = f"{families.relation[feature] or 'main ion'}, {size / parent_size:.1%}"
    cells = (
        "",
        "└",
        mz_text(analysis, analysis.mz[feature]),
        f"{features.time_min[feature]:.2f}",
        *("", "", "", ""),
        relation,
    )
    return [Text(cell, look.style("muted")) for cell in cells]
