"""What flags and scores mean, in a line each, for wherever they are shown."""

from pherodiff.compare.scores import SCORES
from pherodiff.results import segments
from pherodiff.results.hits import Hits

_FLAGS = {
    "misaligned": "the groups have the peak at different times",
    "one run": "a single sample makes most of the difference",
    "in blanks": "the blanks hold over a third as much",
    "baseline": "it stands on a background that is several times its size",
    "spike": "it is too narrow for a peak",
    "saturated": "the detector clipped it, so the change is understated",
    "blend": "it includes an ion that the instrument cannot part from it",
    "cut off": "most runs start or stop recording near its top",
    "overlap": "it shares area with a neighbouring peak",
    "strays left out": "the fold change leaves out many absent or outlying samples",
    "two directions": "some of a group went up and the rest down",
    "at the noise": "the effect may be only that part of a group is at the noise",
    "too few values": "too few runs measured it for a test",
    "batch step": "differences between batches could not be taken out",
    "may have moved": "a peak nearby takes its place in some runs, and may be the same compound",
    "suppressed": "the background under it differs between the groups, which may explain the change",
    "unlike its family": "it goes with another ion, but differs as that one does not",
    **segments.MEANINGS,
    "edited": "the analyst changed its limits, its family or its name",
    "internal standard": "it is what the runs were scaled by",
}
_DEFAULT_SCORES = {
    "evidence": "It is the size of the difference over its uncertainty (a moderated t or F).",
    "absrel": "It is high where the traces differ both by many counts and by a large share.",
    "z": "It is how many standard deviations the most extreme run lies from the others.",
}
_SET_ASIDE = "it belongs to salt, neutrals or background, or lies in a zone, and is not tested"
_IN_ZONE = "it lies among salt or neutrals, but is sharp and clear"


def flag_meanings(flags: str) -> dict[str, str]:
    """Of a row's flags."""
    names = filter(None, flags.split("; "))
    return {name: _FLAGS.get(name) or (_SET_ASIDE if name.startswith("set aside") else _IN_ZONE) for name in names}


def score_meaning(hits: Hits) -> str:
    """Of the score that the rows are ranked by."""
    score = hits.comparison.score or ""
    return _DEFAULT_SCORES.get(score, SCORES[score].help)


def why_untested(hits: Hits) -> str:
    """Empty if the rows have q-values."""
    if (hits.ranking.q_value >= 0).any() or not len(hits):
        return ""
    if len(hits.comparison.groups) == 1 and not hits.comparison.across:
        return "No q: a search for outliers is no test."
    return "No q: without replicates, chance cannot be told from change."
