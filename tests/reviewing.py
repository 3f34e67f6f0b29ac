"""A small study with isomers, an adduct and a third group, and the analyst's steps in it."""

from dataclasses import replace

import numpy as np

import pherodiff
from builders import analyse, study_of
from pherodiff.project.project import load_project
from pherodiff.project.review import Change, change_review, review_path
from pherodiff.results.hits import reviewed_hits
from small_studies import FWHM_MIN, Substance, mixture, recordings

AREA_PER_HEIGHT = FWHM_MIN * np.sqrt(np.pi / np.log(2)) / 2
ISOLEUCINE, LEUCINE = (
    Substance(532.1019, 6.0, 1e5, 3.0, cv=0),
    Substance(532.1019, 6.0 + 2.5 * FWHM_MIN, 2e5, 0.5, cv=0),
)
MAIN = Substance(600.3, 3.0, 2e5, 4.0, cv=0, ions=[(600.3, 1), (601.303355, 0.3), (622.281945, 0.3)])
ADDUCT = replace(MAIN, mz=622.281945)
SUBSTANCES = [*mixture(), ISOLEUCINE, LEUCINE, MAIN]


def runs_of_three_groups():
    return [
        replace(run, group="other", name=f"other{run.number}") if run.number in (4, 5) else run for run in recordings(6)
    ][2:]


def feature_of(analysis, substance, reach_min=0.07):
    """Times are taken as the first run's, so that the reference does not matter."""
    stretch = 1 + 0.01 * np.random.default_rng([0, 1, 2]).standard_normal()
    first = [run.file for run in analysis.project.runs].index("control2.cdf")
    time_min = analysis.runs[first].warp(np.array([substance.time_min * stretch]))[0]
    is_near = (np.abs(analysis.mz - substance.mz) < 0.01) & (np.abs(analysis.features.time_min - time_min) < reach_min)
    (feature,) = np.flatnonzero(is_near)
    return int(feature)


def remark(project, substance, verdict, note="", comparison="treated"):
    analysis = analyse(load_project(project.path))
    (hits,) = (each for each in reviewed_hits(study_of(analysis)) if each.comparison.name == comparison)
    row = hits.ranking.feature.tolist().index(feature_of(analysis, substance))
    change_review(review_path(project.path), Change(None, hits.remark_on(row, verdict, note)))


def edit(project, make):
    """`make` takes the analysis and gives the edit. Returns the analysis after it."""
    change_review(review_path(project.path), Change(None, make(analyse(load_project(project.path)))))
    return analyse(load_project(project.path))


def verdicts(project):
    """Of the rows that have a remark: the comparison's groups, the substance, the verdict and the note."""
    analysis, known = (
        analyse(load_project(project.path)),
        {"ile": ISOLEUCINE, "leu": LEUCINE, "main": MAIN, "adduct": ADDUCT},
    )
    names = {feature_of(analysis, substance): name for name, substance in known.items()}
    return {
        (" ".join(sorted(hits.comparison.groups)), names[hits.ranking.feature[row]], hits.verdict(row), hits.note(row))
        for hits in reviewed_hits(study_of(analysis))
        for row in hits.remarks
    }


def unattached(project):
    return pherodiff.open_project(project.path).run().unattached()
