"""A comparison's result in plain sentences."""

import numpy as np

from pherodiff.compare.discoveries import HIT_Q
from pherodiff.figures.traces import mz_text
from pherodiff.results.hits import Hits
from pherodiff.results.meanings import score_meaning, why_untested

_NAMED = 3
_SURELY_A_BOUND_LOG2 = 6.0
"""A larger change is almost always against noise."""


def findings(hits: Hits) -> list[str]:
    """Rejected rows are counted, but not named."""
    ranking, sentences = hits.ranking, [_design(hits)]
    if not len(hits):
        return [*sentences, "No peak differs."]
    if untested := why_untested(hits):
        rows = [row for row in range(len(hits)) if hits.verdict(row) != "rejected" and not ranking.set_aside[row]]
        rows = [row for row in rows if "internal standard" not in hits.flags[row]]
        sentences.append(f"{untested} The rows are ranked by the score {hits.comparison.score}. {score_meaning(hits)}")
        return [*sentences, f"The first are {_listed(hits, rows[:_NAMED])}."] if rows else sentences
    passing, tested = (
        [int(row) for row in np.flatnonzero(ranking.q_value <= HIT_Q)],
        int(np.isfinite(ranking.q_value).sum()),
    )
    rate = f"at a false discovery rate of {HIT_Q:.0%}"
    if not passing:
        return [*sentences, f"None of the {tested:,} signals that were tested differs {rate}."]
    verb = "differs" if len(passing) == 1 else "differ"
    sentences.append(f"Of {tested:,} signals that were tested, {len(passing):,} {verb} {rate}.")
    kept = [row for row in passing if hits.verdict(row) != "rejected"]
    if hits.comparison.pair:
        for word, sign in (("Higher", 1), ("Lower", -1)):
            if rows := [row for row in kept if sign * ranking.log2_fold_change[row] > 0]:
                sentences.append(f"{word} in {hits.comparison.groups[1]}: {_listed(hits, rows)}.")
    elif kept:
        sentences.append(f"The clearest: {_listed(hits, kept)}.")
    counts = {
        "accepted by the analyst": sum(hits.verdict(row) == "accepted" for row in passing),
        "rejected by the analyst": len(passing) - len(kept),
        "flagged": sum(bool(hits.flags[row]) for row in passing),
    }
    about = ", ".join(f"{count} {what}" for what, count in counts.items() if count)
    return [*sentences, f"Among them: {about}."] if about else sentences


def _design(hits: Hits) -> str:
    comparison, project = hits.comparison, hits.study.project
    sizes = [f"{group} ({_samples(len(project.samples_in(group)))})" for group in comparison.groups]
    adjusted = f", allowing for {', '.join(comparison.adjust_for)}" if comparison.adjust_for else ""
    if comparison.across:
        return f"A dependence on {comparison.across} was looked for in {', '.join(sizes)}{adjusted}."
    if len(sizes) == 1:
        return f"Runs that stand out were looked for in {sizes[0]}."
    if comparison.interaction:
        difference = f"the difference between {' and '.join(sizes)}"
        return f"The question was whether {difference} depends on {comparison.interaction}{adjusted}."
    return f"This compares {', '.join(sizes[1:])} with {sizes[0]}{adjusted}."


def _samples(count: int) -> str:
    return "1 sample" if count == 1 else f"{count} samples"


def _listed(hits: Hits, rows: list[int]) -> str:
    named = ", ".join(_described(hits, row) for row in rows[:_NAMED])
    return f"{named} and {len(rows) - _NAMED:,} more" if len(rows) > _NAMED else named


def _described(hits: Hits, row: int) -> str:
    ranking, change = hits.ranking, float(hits.ranking.log2_fold_change[row])
    name = (
        hits.names[row] or f"m/z {mz_text(hits.analysis_of(row), ranking.mz[row])} at {ranking.time_min[row]:.1f} min"
    )
    about = list(
        filter(None, (hits.analysis_of(row).project.mode_note, hits.flags[row] and f"flagged {hits.flags[row]}"))
    )
    if hits.comparison.pair and np.isfinite(change):
        size = (
            f"over {2**_SURELY_A_BOUND_LOG2:.0f}"
            if abs(change) > _SURELY_A_BOUND_LOG2
            else f"{2 ** abs(change):#.2g}".rstrip(".")
        )
        about.insert(
            0, f"{size} times {'higher' if change > 0 else 'lower'}" if why_untested(hits) else f"{size} times"
        )
    return f"{name} ({'; '.join(about)})" if about else name
