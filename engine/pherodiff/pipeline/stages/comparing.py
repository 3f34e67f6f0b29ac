"""Compare: rank the differences of each comparison."""

from pherodiff.jobs.workers import Workers
from pherodiff.results.analysis import Analysis
from pherodiff.results.rankings import ranking_of


def compare_groups(analysis: Analysis, workers: Workers) -> None:
    """Rank the differences of every comparison."""
    for comparison in analysis.project.comparisons:
        ranking_of(analysis, comparison, workers)
