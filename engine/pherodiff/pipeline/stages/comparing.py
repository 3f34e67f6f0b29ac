"""Compare: rank the differences of each comparison."""

from pherodiff.pipeline.analysis import Analysis
from pherodiff.pipeline.rankings import ranking_of
from pherodiff.pipeline.workers import Workers


def compare_groups(analysis: Analysis, workers: Workers) -> None:
    for comparison in analysis.project.comparisons:
        ranking_of(analysis, comparison, workers)
