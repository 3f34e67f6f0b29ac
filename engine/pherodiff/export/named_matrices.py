"""The matrices of an analysis that can be exported, by name."""

import numpy as np

from pherodiff.errors import PherodiffError, suggest
from pherodiff.export.matrices import MatrixStream
from pherodiff.project.comparisons import objection_to
from pherodiff.project.settings import Comparison
from pherodiff.results.analysis import Analysis
from pherodiff.results.scoring import Scorer
from pherodiff.results.study import Study

_OF_RUNS = ("raw", "cleaned", "aligned")
KINDS = (*_OF_RUNS, "mean", "score")


def mode_for(study: Study, name: str, mode: str | None) -> Analysis:
    """That of the matrix `name`: its run's, or the one called `mode`."""
    kind, _, which = name.partition(":")
    modes = [each.project.mode for each in study.modes]
    if kind in _OF_RUNS and which not in study.run_names:
        raise PherodiffError(f"unknown run '{which}': {suggest(which, study.run_names)}")
    if kind in _OF_RUNS:
        return study.split_run(study.run_names.index(which))[0]
    if mode:
        return study.mode_named(mode)
    if len(modes) > 1:
        raise PherodiffError(f"each mode has a matrix of its own, so give the mode: {suggest('', modes)}")
    return study.modes[0]


def named_matrix(analysis: Analysis, name: str, score: str | None = None) -> MatrixStream:
    """`name` is raw:RUN, cleaned:RUN, aligned:RUN, mean:GROUP, score or score:COMPARISON."""
    kind, _, which = name.partition(":")
    project, mz = analysis.project, analysis.traced.channels.mz
    if kind not in KINDS:
        raise PherodiffError(f"unknown kind of matrix '{kind}': {suggest(kind, KINDS)}")
    if kind == "score":
        return score_matrix(analysis, (project.whole or project).comparison_named(which, score))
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
    if objection := objection_to(comparison, analysis.project.runs):
        raise PherodiffError(analysis.project.about_mode(objection))
    scorer = Scorer(analysis, comparison)
    return MatrixStream(analysis.traced.channels.mz, analysis.aligned.axis_min, map(scorer.block, scorer.blocks), True)
