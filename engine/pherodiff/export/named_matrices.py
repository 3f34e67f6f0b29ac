"""The matrices of an analysis that can be exported, by name."""

import numpy as np

from pherodiff.errors import PherodiffError, suggest
from pherodiff.export.matrices import MatrixStream
from pherodiff.project.settings import Comparison
from pherodiff.results.analysis import Analysis
from pherodiff.results.scoring import Scorer

KINDS = ("raw", "cleaned", "aligned", "mean", "score")


def named_matrix(analysis: Analysis, name: str, score: str | None = None) -> MatrixStream:
    """`name` is raw:RUN, cleaned:RUN, aligned:RUN, mean:GROUP, score or score:COMPARISON."""
    kind, _, which = name.partition(":")
    project, mz = analysis.project, analysis.traced.channels.mz
    if kind not in KINDS:
        raise PherodiffError(f"unknown kind of matrix '{kind}': {suggest(kind, KINDS)}")
    if kind == "score":
        return score_matrix(analysis, project.comparison_named(which, score))
    known = project.groups if kind == "mean" else analysis.run_names
    if which not in known:
        raise PherodiffError(f"unknown {'group' if kind == 'mean' else 'run'} '{which}': {suggest(which, known)}")
    runs = project.members(which) if kind == "mean" else [known.index(which)]
    blocks, run = analysis.blocks(len(runs)), analysis.runs[runs[0]]
    if kind in ("raw", "cleaned"):
        return MatrixStream(mz, run.times_min, map(run.raw if kind == "raw" else run.cleaned, blocks))
    covered = np.any([analysis.runs[each].covered_times for each in runs], axis=0)
    return MatrixStream(mz, run.axis_min, (analysis.group(runs, block).mean for block in blocks), covered=covered)


def score_matrix(analysis: Analysis, comparison: Comparison) -> MatrixStream:
    """A comparison's score, channels by aligned times, computed block by block as it is read."""
    scorer = Scorer(analysis, comparison)
    return MatrixStream(analysis.traced.channels.mz, analysis.aligned.axis_min, map(scorer.block, scorer.blocks), True)
