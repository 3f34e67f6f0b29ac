"""Multisegment injection, on simulated studies and on PeakMeister's traced files.

python benchmarks/segments.py [--seeds N] [--traced FOLDER] [--cost] [STUDY...]

FOLDER has the traced files and truth.csv, with each peak's run, m/z, segment and time.
"""

import argparse
import csv
import json
import tempfile
import time
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np

from pherodiff.pipeline.job import run_project
from pherodiff.project.creating import create_project, create_simulated_project
from pherodiff.results.analysis import Analysis
from pherodiff.simulate.designs import DESIGNS
from pherodiff.simulate.marking import mark
from pherodiff.simulate.segments import SegmentStudy
from pherodiff.simulate.study import Study

STUDIES = ("segments", "segments_7", "segments_rising", "segments_null")
_CLEAR_OVER_LIMIT, _SAME_ION_PPM = 100, 30


def is_in_segment(analysis: Analysis, run: int, mz: float, apex_min: float) -> bool:
    """Whether that run has a peak of this m/z, with area, whose limits hold this time."""
    near, peaks = np.flatnonzero(np.abs(analysis.mz / mz - 1) < 1e-6 * _SAME_ION_PPM), analysis.peaks
    aligned_min, features = analysis.runs[run].warp(np.array([apex_min]))[0], analysis.features
    is_inside = (peaks.start_min[near, run] <= aligned_min) & (aligned_min <= peaks.end_min[near, run])
    return bool((is_inside & (features.areas[near, run] > 3 * features.noise_area[near])).any())


def simulated(study: str, seed: int, folder: Path) -> list[float]:
    analysis = Analysis(run_project(create_simulated_project(folder, study, seed)).modes[0])
    marks = mark(folder / "raw/truth.json", folder / "results", "treated")
    truth = json.loads((folder / "raw/truth.json").read_text(encoding="utf-8"))
    least, end_min = _CLEAR_OVER_LIMIT * truth["design"]["detection_limit"], truth["design"]["duration_min"] - 0.3
    placed = [
        is_in_segment(analysis, analysis.run_names.index(run), compound["mz"], apex_min)
        for run, apexes_min in truth["apexes_min"].items()
        for compound, apex_min, amount in zip(truth["compounds"], apexes_min, truth["amounts"][run], strict=True)
        if compound["kind"] == "metabolite" and compound["height"] * amount > least and apex_min < end_min
    ]
    return [marks.found_before_false_row(5), marks.significant_rows(), float(np.mean(placed)), marks.share_quantified()]


def traced(source: Path, folder: Path) -> list[float]:
    """Each file's share of peaks that are in their segment."""
    files = sorted(source.absolute().glob("*/*.mzML.gz"))
    runs = [{"file": str(file), "group": file.parent.name, "segment": plug} for file in files for plug in range(1, 14)]
    analysis, by_file = Analysis(run_project(create_project(folder, runs)).modes[0]), defaultdict(list)
    with (source / "truth.csv").open(encoding="utf-8") as stream:
        for row in csv.DictReader(stream):
            run = analysis.run_names.index(f"{row['run']}#{row['segment']}")
            by_file[row["run"]].append(is_in_segment(analysis, run, float(row["mz"]), float(row["apex_min"])))
    return [float(np.mean(each)) for each in by_file.values()]


def cost(folder: Path, noise_points: int) -> float:
    """The CPU time for three files of 13 plugs, over that for three plain files with as many peaks and points."""
    design, seconds = replace(DESIGNS["segments"], noise_points_per_scan=noise_points), []
    plain = Study(replace(design, compounds=13 * design.compounds, segment_files=0), 1)
    segmented = SegmentStudy(design, 1)
    for study, names in ((plain, ["control_1", "control_2", "treated_1"]), (segmented, list(segmented.layout))):
        (own := folder / type(study).__name__).mkdir()
        for name in names:
            study.write_run(name, own / f"{name}.mzML")
        runs: list[dict[str, object]] = [
            {"file": f"{name}.mzML", "group": vial.partition("_")[0]}
            | ({"segment": plug} if study is segmented else {})
            | ({"role": "blank"} if vial == "blank" else {})
            for name in names
            for plug, vial in enumerate(segmented.layout.get(name, [name]), 1)
        ]
        project, start_s = create_project(own, runs), time.process_time()
        run_project(project, jobs=1)
        seconds.append(time.process_time() - start_s)
    return seconds[1] / seconds[0]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*")
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--traced", type=Path)
    parser.add_argument("--cost", action="store_true")
    options = parser.parse_args()
    for study in options.studies or (() if options.traced or options.cost else STUDIES):
        for seed in range(1, options.seeds + 1):
            with tempfile.TemporaryDirectory() as scratch:
                found, called, placed, quantified = simulated(study, seed, Path(scratch))
            print(f"{study} {seed}: {found} found, {called} called, {placed:.2%} placed, {quantified:.0%} within 10 %")
    if options.traced:
        with tempfile.TemporaryDirectory() as scratch:
            shares = traced(options.traced, Path(scratch))
        print(f"traced: {np.mean(shares):.2%} placed; {min(shares):.2%} in the worst file")
    for noise_points in (250, 5000) if options.cost else ():
        with tempfile.TemporaryDirectory() as scratch:
            print(f"{noise_points} noise points a scan: {cost(Path(scratch), noise_points):.2f} times a plain file")


if __name__ == "__main__":
    main()
