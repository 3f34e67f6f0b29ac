"""How well the default method does on simulated studies, given only files, groups and the internal standard.

python benchmarks/accuracy.py [--seeds N] [--keep DIR] [STUDY...]
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np

from pherodiff.pipeline.job import run_project
from pherodiff.project.creating import create_simulated_project
from pherodiff.project.project import load_project
from pherodiff.simulate.marking import Marks, mark
from pherodiff.simulate.study import TRUTH_FILE

COLUMNS = {
    "found before 5th false": lambda marks: marks.found_before_false_row(5),
    "in first rows": lambda marks: marks.found_in_first(marks.changed),
    "rows at q≤0.05": Marks.significant_rows,
    "false share": Marks.false_share,
    "time SD before": lambda marks: marks.time_sd_before_min,
    "time SD after": lambda marks: marks.time_sd_after_min,
}


def analyse(folder: Path, study: str, seed: int) -> Marks:
    project = load_project(folder) if folder.exists() else create_simulated_project(folder, study, seed)
    run_project(project, force=True)
    return mark(folder / "raw" / TRUTH_FILE, project.results_folder, project.comparisons[-1].name)


def show(label: str, values: list[float]) -> None:
    cells = (f"{value:>{len(name)}.3g}" for name, value in zip(COLUMNS, values, strict=True))
    print(f"{label:<14}", *cells, sep="  ", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", default=["ordinary", "null"])
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--keep", type=Path, help="keep the simulated files here, and use them again")
    options = parser.parse_args()
    print(" " * 14, *COLUMNS, sep="  ")
    for study in options.studies:
        rows = []
        for seed in range(1, options.seeds + 1):
            with tempfile.TemporaryDirectory() as scratch:
                marks = analyse((options.keep or Path(scratch)) / f"{study}-{seed}", study, seed)
            rows.append([float(column(marks)) for column in COLUMNS.values()])  # type: ignore[no-untyped-call]
            show(f"{study} {seed}", rows[-1])
        show(f"{study} mean", np.mean(rows, axis=0).tolist())


if __name__ == "__main__":
    main()
