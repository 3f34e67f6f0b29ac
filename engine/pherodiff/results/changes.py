"""What a new run of the analysis did to the hits: which were gained, lost and moved."""

from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np

from pherodiff.compare.discoveries import HIT_Q
from pherodiff.files import read_json_or_empty, write_json
from pherodiff.project.review import Remark
from pherodiff.results.hits import Hits
from pherodiff.results.study import Study

GAINED, LOST, MOVED = KINDS = "gained", "lost", "moved"
_UNTESTED_HITS, _MOST_HITS = 20, 1000
"""Without a test, the first rows count as hits."""
_MOVED_RANKS, _MOVED_RANK_RATIO, _MOVED_LOG2 = 5, 2.0, 0.3


@dataclass(frozen=True)
class HitChange:
    comparison: str
    kind: str
    mz: float
    time_min: float
    name: str
    row: int | None
    """In the present list."""
    about: str
    mode: str


def _path(study: Study) -> Path:
    return study.project.cache_folder / f"hits-{study.project.path.name}.json"


def _hit_rows(hits: Hits) -> list[int]:
    q_values = hits.ranking.q_value
    if not np.isfinite(q_values).any():
        return list(range(min(len(hits), _UNTESTED_HITS)))
    return [int(row) for row in np.flatnonzero(q_values <= HIT_Q)]


def record_changes(study: Study, all_hits: list[Hits]) -> None:
    """Note the present hits, and how they differ from those that were noted last."""
    saved = read_json_or_empty(_path(study))
    if saved.get("key") == study.plan.results_key:
        return
    try:
        lists = [[_Noted(Remark(**each.pop("remark")), **each) for each in own] for own in saved.get("lists", [])]
    except (TypeError, KeyError, AttributeError):
        lists = []
    changes = [
        change
        for hits in all_hits
        for own in [own for own in lists if hits.is_subject_of(own[0].remark)][:1]
        for change in _changes(hits, own)
    ]
    noted = [[asdict(each) for each in _noted(hits)] for hits in all_hits if len(hits)]
    write_json(_path(study), {"key": study.plan.results_key, "lists": noted, "changes": [*map(asdict, changes)]})


@dataclass(frozen=True)
class _Noted:
    remark: Remark
    name: str
    rank: int
    log2_change: float | None
    is_hit: bool


def _noted(hits: Hits) -> list[_Noted]:
    """A list without hits is known by its first row."""
    rows, changes = _hit_rows(hits)[:_MOST_HITS], hits.ranking.log2_fold_change
    return [
        _Noted(
            hits.remark_on(row, "", ""),
            hits.names[row],
            row + 1,
            abs(float(changes[row])) if np.isfinite(changes[row]) else None,
            bool(rows),
        )
        for row in rows or [0]
    ]


def _changes(hits: Hits, earlier: list[_Noted]) -> list[HitChange]:
    ranking, new_rows, changes = hits.ranking, set(_hit_rows(hits)), []
    unseen = set(new_rows) if len(earlier) < _MOST_HITS else set()

    def change(kind: str, row: int, about: str) -> HitChange:
        place = float(ranking.mz[row]), float(ranking.time_min[row])
        return HitChange(
            hits.comparison.name, kind, *place, hits.names[row], row, about, hits.analysis_of(row).project.mode
        )

    for each in (each for each in earlier if each.is_hit):
        if isinstance(found := hits.locate(each.remark), str):
            place = each.remark.mz, each.remark.time_min
            changes.append(
                HitChange(
                    hits.comparison.name, LOST, *place, each.name, None, f"was {each.rank}; {found}", each.remark.mode
                )
            )
            continue
        unseen.discard(row := found[0])
        ranks, size = sorted((each.rank, row + 1)), abs(float(ranking.log2_fold_change[row]))
        about = f"rank {each.rank} → {row + 1}"
        if each.log2_change is not None and abs(size - each.log2_change) > _MOVED_LOG2:
            changes.append(
                change(
                    MOVED if row in new_rows else LOST, row, f"{about}; |log2FC| {each.log2_change:.2f} → {size:.2f}"
                )
            )
        elif row not in new_rows:
            changes.append(change(LOST, row, about))
        elif ranks[1] >= max(ranks[0] + _MOVED_RANKS, _MOVED_RANK_RATIO * ranks[0]):
            changes.append(change(MOVED, row, about))
    changes += [change(GAINED, row, f"rank {row + 1}") for row in sorted(unseen)]
    return sorted(changes, key=lambda each: KINDS.index(each.kind))


def hit_changes(study: Study) -> list[HitChange]:
    """Since the results before these."""
    saved = read_json_or_empty(_path(study))
    try:
        return [HitChange(**each) for each in saved["changes"]] if saved["key"] == study.plan.results_key else []
    except (TypeError, KeyError):
        return []


def summary_of(changes: list[HitChange]) -> str:
    """Empty if nothing changed."""
    counts = {kind: sum(each.kind == kind for each in changes) for kind in KINDS}
    return "Hits: " + ", ".join(f"{count} {kind}" for kind, count in counts.items() if count) + "." if changes else ""
