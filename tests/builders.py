"""Small inputs for tests, and short cuts for running things."""

import csv
import json
from pathlib import Path

import numpy as np
import tomlkit

from pherodiff.alignment.landmarks import Landmarks
from pherodiff.formats.scans import Scan, ScanBlock
from pherodiff.pipeline.job import run_project
from pherodiff.pipeline.plan import StudyPlan
from pherodiff.project import editing
from pherodiff.project.project import load_project, parse_project
from pherodiff.quantify.families import Instrument, find_families
from pherodiff.quantify.features import Features
from pherodiff.quantify.kinship import Kinship
from pherodiff.results.analysis import Analysis
from pherodiff.results.study import Study


def gaussian(x, centre, sigma, height=1.0):
    return (height * np.exp(-0.5 * ((x - centre) / sigma) ** 2)).astype(np.float32)


def scans_of(*spectra, polarity="positive"):
    """Each spectrum is a dict of m/z to intensity. Scans are 0.01 min apart."""
    return [
        Scan(0.01 * index, polarity, np.array(list(points), float), np.array(list(points.values()), float))
        for index, points in enumerate(spectra)
    ]


def block_of(*spectra):
    return ScanBlock.of(scans_of(*spectra))


def landmarks_at(channels, times_min, fwhm_min=0.08):
    count = len(times_min)
    return Landmarks(
        np.asarray(channels),
        np.asarray(times_min),
        np.full(count, 0.002),
        np.full(count, fwhm_min),
        np.ones(count),
    )


def features_of(*rows, **columns):
    """Each row is m/z, time and areas. Unless `columns` say otherwise, peaks are 0.08 min wide, and the noise is 1."""
    mz, times, areas = (np.array(column, float) for column in zip(*rows, strict=True))
    count = len(rows)
    usual = {
        "channel": np.arange(count),
        "start_min": times - 0.1,
        "end_min": times + 0.1,
        "fwhm_min": np.full(count, 0.08),
        "noise_area": np.ones(count),
        "shifts": 0 * areas,
        **{
            flag: np.zeros(count, bool)
            for flag in ("on_baseline", "spiky", "saturated", "blended", "cut_off", "overlapped", "is_ripple")
        },
    }
    return Features(
        mz=mz, time_min=times, areas=areas, **usual | {name: np.array(own) for name, own in columns.items()}
    )


def families_of(features, tolerance_ppm=20.0, resolution_ppm=0.0, **instrument):
    kinship = Kinship(features, np.ones(features.areas.shape[1]))
    return find_families(kinship, Instrument(tolerance_ppm, resolution_ppm, **instrument))


def read_csv(path):
    with path.open(encoding="utf-8", newline="") as stream:
        return list(csv.DictReader(stream))


def differences(project, index=0):
    return read_csv(project.differences_path(project.comparisons[index]))


def truth(project):
    return json.loads((project.folder / "raw" / "truth.json").read_text())


def with_setting(project, section, **values):
    project = load_project(project.path)
    text = project.text
    for key, value in values.items():
        text = editing.set_key(text, section, key, value)
    return editing.save(project, text)


def with_comparisons(project, *comparisons):
    return with_setting(project, "", comparisons=list(comparisons))


def project_of(runs, *comparisons):
    """In memory only: the runs' files need not exist."""
    numbered = [{"file": f"run{number}.mzML", **run} for number, run in enumerate(runs, 1)]
    return parse_project(Path("pherodiff.toml"), tomlkit.dumps({"runs": numbered, "comparisons": list(comparisons)}))


def with_runs_changed(project, changes):
    return editing.save(project, editing.update_entries(project.text, "runs", changes))


def analyse(project):
    (plan,) = run_project(project).modes
    return Analysis(plan)


def study_of(analysis):
    """The study whose only mode this is."""
    study = Study(StudyPlan(analysis.project, (analysis.plan,), analysis.plan.edits))
    study.modes = [analysis]
    return study


def steps_run(project, **options):
    """The steps that a run computes, with the number of tasks of each."""
    events = []
    run_project(project, listener=events.append, **options)
    return {event.message: event.total for event in events if event.kind == "step"}
