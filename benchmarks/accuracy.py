"""How well the default method does on simulated studies, given only files, groups and the internal standard.

python benchmarks/accuracy.py [--seeds N] [--first-seed N] [--keep DIR] [STUDY...]
"""

import argparse
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from pherodiff.pipeline.job import run_project
from pherodiff.project.creating import create_simulated_project
from pherodiff.project.project import load_project
from pherodiff.simulate.marking import Marks, mark
from pherodiff.simulate.study import TRUTH_FILE

COLUMNS: dict[str, Callable[[Marks], float]] = {
    "found before 5th false": lambda marks: marks.found_before_false_row(5),
    "in first rows": lambda marks: marks.found_in_first(marks.changed),
    "rows at q≤0.05": Marks.significant_rows,
    "any": lambda marks: marks.significant_rows() > 0,
    "false share": Marks.false_share,
    "areas within 10 %": Marks.share_quantified,
    "split": Marks.share_split,
    "time SD before": lambda marks: marks.time_sd_before_min,
    "time SD after": lambda marks: marks.time_sd_after_min,
}
SPIKE_COLUMNS: dict[str, Callable[[Marks], float]] = {
    "rank of strong": lambda marks: marks.rank_of(0),
    "of medium": lambda marks: marks.rank_of(1),
    "of weak": lambda marks: marks.rank_of(2),
}


def analysed(study: str, seeds: range, keep: Path | None) -> Iterator[Marks]:
    for seed in seeds:
        with tempfile.TemporaryDirectory() as scratch:
            folder = (keep or Path(scratch)) / f"{study}-{seed}"
            project = load_project(folder) if folder.exists() else create_simulated_project(folder, study, seed)
            run_project(project)
            yield mark(folder / "raw" / TRUTH_FILE, project.results_folder, project.comparisons[-1].name)


def show(label: str, names: list[str], values: list[float]) -> None:
    cells = (f"{value:>{len(name) + 2}.3g}" for name, value in zip(names, values, strict=True))
    print(f"{label:<16}", *cells, flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "studies", nargs="*", default=["ordinary", "rough", "spike", "drift", "null", "wander", "shifted_null"]
    )
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--first-seed", type=int, default=1)
    parser.add_argument("--keep", type=Path, help="keep the projects here, and use their files and caches again")
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.seeds)
    for study in options.studies:
        columns, summarise = (SPIKE_COLUMNS, np.median) if study.startswith("spike") else (COLUMNS, np.mean)
        print(" " * 16, *(f"  {name}" for name in columns))
        rows = []
        for seed, marks in zip(seeds, analysed(study, seeds, options.keep), strict=True):
            rows.append([float(column(marks)) for column in columns.values()])
            show(f"{study} {seed}", list(columns), rows[-1])
        show(f"{study} {summarise.__name__}", list(columns), summarise(rows, axis=0).tolist())


if __name__ == "__main__":
    main()
