"""JDAMP's spike test: the median ranks of the three raised ions, under the jdamp preset and by the default method.

python benchmarks/published.py [--seeds N]

As the analyst did in the published test, the preset is told to leave out the salt front and the neutrals.
"""

import argparse
import tempfile
from collections import defaultdict
from pathlib import Path

import numpy as np

from pherodiff.pipeline.job import run_project
from pherodiff.project import editing
from pherodiff.project.creating import create_simulated_project
from pherodiff.results.analysis import Analysis
from pherodiff.simulate.marking import Marks, mark
from pherodiff.simulate.study import TRUTH_FILE

LEVELS = {"+15 %": "spike", "+30 %": "spike30", "+50 %": "spike50"}
SCORES = ("absolute", "relative", "absrel", "t", "smoothed_t", "gaussian", "area")


def marks_by_method(folder: Path, study: str, seed: int) -> dict[str, Marks]:
    project, truth = create_simulated_project(folder, study, seed), folder / "raw" / TRUTH_FILE
    default = Analysis(run_project(project).modes[0])
    zones = default.aligned.zones
    marks = {"default method": mark(truth, project.results_folder, "spiked")}
    text = editing.set_key(project.text, "", "preset", "jdamp")
    text = editing.set_key(text, "align", "reference", default.run_names[default.aligned.reference])
    text = editing.set_key(
        text, "compare", "excluded_windows", [{"start": z.start_min, "end": z.end_min} for z in zones]
    )
    text = editing.add_entries(
        text, "comparisons", [{"name": s, "groups": ["control", "spiked"], "score": s} for s in SCORES]
    )
    run_project(project := editing.save(project, text))
    marks |= {f"jdamp, {score}": mark(truth, project.results_folder, score, tolerance_da=0.55) for score in SCORES}
    text = editing.remove_entries(text, "comparisons", range(len(SCORES)))
    run_project(editing.save(project, editing.set_key(text, "align", "warp", "ce")))
    return marks | {"jdamp with the CE warp alone, gaussian": mark(truth, project.results_folder, "spiked", 0.55)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    seeds = range(1, parser.parse_args().seeds + 1)
    cells, time_sds = defaultdict(list), defaultdict(list)
    for study in LEVELS.values():
        ranks = defaultdict(list)
        for seed in seeds:
            with tempfile.TemporaryDirectory() as folder:
                for method, marks in marks_by_method(Path(folder), study, seed).items():
                    ranks[method].append([marks.rank_of(ion) for ion in range(3)])
                    time_sds[method.partition(",")[0]].append(marks.time_sd_after_min)
        for method, rows in ranks.items():
            cells[method].append(
                ", ".join(f"{rank:g}" if np.isfinite(rank) else "–" for rank in np.median(rows, axis=0))
            )
    print("| Ranks of the strong, medium and weak ion |", " | ".join(LEVELS), "|")
    for method, row in cells.items():
        print(f"| {method} |", " | ".join(row), "|")
    print("| JDAMP as published, gaussian | 3, ?, over 1000 | 1, ?, ? | 1, ?, ? |")
    for method, values in time_sds.items():
        print(f"time SD after alignment, {method}: {np.mean(values):.4f} min (published: 0.019)")


if __name__ == "__main__":
    main()
