"""The simulated cations and anions in one project, beside each mode alone.

python benchmarks/modes.py [--seeds N] [--rounds N]
"""

import argparse
import shutil
import tempfile
from functools import partial
from pathlib import Path

from measuring import Cost, measure, side_by_side

from pherodiff.project.creating import create_project, create_simulated_project
from pherodiff.project.project import Project


def fresh_run(project: Project) -> Cost:
    shutil.rmtree(project.cache_folder, ignore_errors=True)
    return measure("-m", "pherodiff_tui", "run", project.path)


def alone(whole: Project, part: Project) -> Project:
    runs = [{"file": str(whole.file_of(run)), "group": run.group} for run in part.runs]
    standards = [{"mz": each.mz, "time": each.time} for each in part.settings.normalize.internal_standards]
    return create_project(whole.folder.with_name(part.mode), runs, standards)


def print_found(folder: Path) -> None:
    from pherodiff.simulate.marking import mark

    for mode in ("cation", "anion"):
        truth = folder / "both" / "raw" / mode / "truth.json"
        marks = (
            mark(truth, folder / "both" / "results", "treated", mode=mode),
            mark(truth, folder / mode / "results", "treated"),
        )
        early, passing = (
            [each.found_before_false_row(5) for each in marks],
            [each.found_in_first(each.significant_rows()) for each in marks],
        )
        print(f"  {mode}, together and alone: {early} before the fifth false row, {passing} at q ≤ 0.05", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--rounds", type=int, default=1)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folders = [Path(scratch, str(seed)) for seed in range(1, options.seeds + 1)]
        for seed, folder in enumerate(folders, 1):
            fresh_run(whole := create_simulated_project(folder / "both", "two_modes", seed))
            projects = {"both": whole} | {part.mode: alone(whole, part) for part in whole.modes}
            both, *parts = side_by_side(
                {name: partial(fresh_run, each) for name, each in projects.items()}, options.rounds
            ).values()
            shares = [getattr(both, key) / sum(getattr(each, key) for each in parts) for key in vars(both)]
            print("  of the sum: {:.2f} CPU, {:.2f} wall, {:.2f} memory".format(*shares))
        for folder in folders:  # last, since a child's peak memory is at least its parent's
            print_found(folder)


if __name__ == "__main__":
    main()
