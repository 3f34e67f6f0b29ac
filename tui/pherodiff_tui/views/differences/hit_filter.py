"""Filtering and sorting a list of hits."""

import operator
import re
from collections.abc import Callable

import numpy as np

from pherodiff.arrays import Bools, Floats, Ints
from pherodiff.errors import PherodiffError, suggest
from pherodiff.results.hits import Hits
from pherodiff.results.lookup import look_up_anywhere, matching_features
from pherodiff.results.markers import FEWEST_GROUPS, MOST_GROUPS, has_markers

FILTER_HELP = """a name, formula or m/z   mz:100-200   t:5-12   t>20   q<0.05   fc>2
up   down   accepted   rejected   unreviewed   flagged   !word (not)
marker   marker:GROUP (sets one group apart from every other)   mode:NAME"""

_QUANTITIES: dict[str, Callable[[Hits], Floats]] = {
    "mz": lambda hits: hits.ranking.mz,
    "m/z": lambda hits: hits.ranking.mz,
    "t": lambda hits: hits.ranking.time_min,
    "time": lambda hits: hits.ranking.time_min,
    "q": lambda hits: hits.ranking.q_value,
    "p": lambda hits: hits.ranking.p_value,
    "fc": lambda hits: 2 ** np.abs(hits.ranking.log2_fold_change),
    "log2fc": lambda hits: hits.ranking.log2_fold_change,
    "score": lambda hits: hits.ranking.score,
}
_KEYWORDS = ("up", "down", "accepted", "rejected", "unreviewed", "flagged", "marker")
_MOST_UNFOLDED = 20
_COMPARE = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_NUMBER = r"-?(?:\d+\.?\d*|\.\d+)(?:e-?\d+)?"
_CONDITION = re.compile(r"([a-z/][a-z/2]*)(<=|>=|<|>|:|=)(.*)")

SORT_KEYS: dict[str, Callable[[Hits], Floats | Ints]] = {
    "rank": lambda hits: np.arange(len(hits)),
    "m/z": lambda hits: hits.ranking.mz,
    "time": lambda hits: hits.ranking.time_min,
    "fold change": lambda hits: -hits.ranking.log2_fold_change,
    "q": lambda hits: hits.ranking.q_value,
    "name": lambda hits: np.unique([name.casefold() or "\uffff" for name in hits.names], return_inverse=True)[1],
    "verdict": lambda hits: np.array(
        [("accepted", "", "rejected").index(hits.verdict(row)) for row in range(len(hits))]
    ),
}


def visible_rows(hits: Hits, query: str, sort: str, backwards: bool) -> Ints:
    """The rows that meet every word of the query, in order."""
    keep = np.ones(len(hits), bool)
    for word in _words(query):
        keep &= ~_meets(hits, word[1:]) if word.startswith("!") and word[1:] else _meets(hits, word)
    values = SORT_KEYS[sort](hits)
    order = np.argsort(-values if backwards else values, kind="stable")
    return order[keep[order]]


def _matching(hits: Hits, term: str) -> Bools:
    return hits.study.joined(lambda each: matching_features(each, term))


def _words(query: str) -> list[str]:
    return re.sub(r"\s*(<=|>=|<|>)\s*", r"\1", query).split()


def rows_found_by_an_ion(hits: Hits, query: str, listed: Ints) -> set[int]:
    """Those of a short list that are there for the sake of a folded ion."""
    rows: set[int] = set()
    for word in _words(query) if len(listed) <= _MOST_UNFOLDED else ():
        if len(word) > 2 and word.casefold() not in _KEYWORDS:
            matches = np.append(_matching(hits, word), False)
            has_ion = np.isin(hits.families[listed], hits.ranking.main_ion[matches[:-1]])
            rows.update(listed[has_ion & ~matches[hits.ranking.feature[listed]]].tolist())
    return rows


def why_nothing(hits: Hits, query: str) -> str:
    """For a filter that no row passes."""
    words = _words(query)
    if len(words) != 1 or words[0].casefold() in _KEYWORDS or re.search("[!<>:=]", query):
        return "No hit passes the filter."
    try:
        look_up_anywhere(hits.study.modes, words[0])
    except PherodiffError as error:
        return f"{str(error)[0].upper()}{str(error)[1:]}."
    return "There is signal, but no listed peak. / on the map (5) goes there, and F adds a peak."


def _meets(hits: Hits, typed: str) -> Bools:
    word = typed.casefold()
    if word in ("up", "down"):
        change = np.where(np.isnan(hits.ranking.log2_fold_change), hits.ranking.score, hits.ranking.log2_fold_change)
        return change > 0 if word == "up" else change < 0
    if word in ("accepted", "rejected", "unreviewed"):
        return np.array([(hits.verdict(row) or "unreviewed") == word for row in range(len(hits))], bool)
    if word == "flagged":
        return np.array([bool(flags) for flags in hits.flags], bool)
    if word.startswith("mode:"):
        return _is_of_mode(hits, word.partition(":")[2])
    if word == "marker" or word.startswith("marker:"):
        return _is_marker(hits, word.partition(":")[2])
    if (condition := _CONDITION.fullmatch(word)) and (condition[1] in _QUANTITIES or condition[2][0] in "<>"):
        return _meets_condition(hits, *condition.groups())
    by_ion = np.isin(hits.families, hits.ranking.main_ion[_matching(hits, typed)])
    if re.fullmatch(r"\d+\.?\d*", word):
        return np.asarray(by_ion | _is_about(hits.ranking.mz, word))
    texts = (f"{hits.flags[row]} {hits.note(row)} {hits.outlying_run(row)}" for row in range(len(hits)))
    return np.asarray(by_ion | np.array([word in text.casefold() for text in texts], bool))


def _is_marker(hits: Hits, typed: str) -> Bools:
    if not has_markers(hits.study.project):
        raise PherodiffError(f"markers take {FEWEST_GROUPS} to {MOST_GROUPS} groups")
    return np.isin(hits.markers.group, _meant(typed, "group", hits.study.project.groups))


def _is_of_mode(hits: Hits, typed: str) -> Bools:
    return np.isin(hits.modes, _meant(typed, "mode", list(hits.study.project.mode_settings)))


def _meant(typed: str, kind: str, known: list[str]) -> list[int]:
    """Which names, without their spaces, are or else begin with what was typed."""
    names = ["".join(name.casefold().split()) for name in known]
    meant = [names.index(typed)] if typed in names else [at for at, name in enumerate(names) if name.startswith(typed)]
    if not meant:
        raise PherodiffError(f"no {kind} '{typed}': {suggest(typed, names)}")
    return meant


def _is_about(values: Floats, typed: str) -> Bools:
    """Whether the values, rounded or cut off, would be typed so."""
    step = 10.0 ** -len(typed.partition(".")[2])
    about: Bools = (values >= float(typed) - step / 2) & (values < float(typed) + step)
    return about


def _meets_condition(hits: Hits, name: str, sign: str, operand: str) -> Bools:
    if name not in _QUANTITIES:
        raise PherodiffError(f"cannot filter by '{name}': {suggest(name, _QUANTITIES)}")
    values = _QUANTITIES[name](hits)
    if re.fullmatch(_NUMBER, operand):
        return _COMPARE[sign](values, float(operand)) if sign in _COMPARE else _is_about(values, operand)
    if sign not in _COMPARE and (span := re.fullmatch(f"({_NUMBER})-({_NUMBER})", operand)):
        return (values >= float(span[1])) & (values <= float(span[2]))
    wanted = "a number" if sign in _COMPARE else "a number or a range, such as 5-12"
    raise PherodiffError(f"'{name}{sign}' needs {wanted}")
