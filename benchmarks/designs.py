"""The default test on simulated feature tables of each design: how often it errs, and how much it finds.

python benchmarks/designs.py [--seeds N] [nulls] [power] [growth]
"""

import argparse
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path

import numpy as np
import tomlkit
from scipy import stats

from pherodiff.arrays import Floats
from pherodiff.compare.evidence import weigh_evidence
from pherodiff.project.project import parse_project
from pherodiff.project.study_design import study_design
from pherodiff.results.analysis import by_sample
from pherodiff.simulate.tables import TABLE_DESIGNS, Hardships, TableDesign, simulate_table, two_groups

FEATURES, CHANGED = 400, 30
HARDSHIPS = {
    "clean": Hardships(),
    "10 % absent": Hardships(absent_share=0.1),
    "absent, odd, missing": Hardships(absent_share=0.1, outlier_share=0.02, missing_share=0.05),
}


def q_values_for(design: TableDesign) -> Callable[[Floats], Floats]:
    """As a project of this design gets them from its areas."""
    project = parse_project(
        Path("pherodiff.toml"), tomlkit.dumps({"runs": design.runs, "comparisons": [design.comparison]})
    )
    study = study_design(project, project.comparisons[0])
    return lambda areas: (
        (
            weigh_evidence(
                by_sample(areas, study.samples), np.ones(len(areas)), study.design, np.ones(len(areas), bool)
            )
        ).q_value
    )


def nulls(seeds: int) -> None:
    print("Null studies with any row at q ≤ 0.05, %:", *HARDSHIPS, sep=" | ")
    for number, (name, design) in enumerate(TABLE_DESIGNS.items()):
        q_values, shares = q_values_for(design), []
        for kind, hardships in enumerate(HARDSHIPS.values()):
            rngs = (np.random.default_rng([number, kind, seed]) for seed in range(seeds))
            tables = (simulate_table(design, np.zeros(FEATURES), hardships, rng) for rng in rngs)
            shares.append(100 * np.mean([(q_values(areas) <= 0.05).any() for areas in tables]))
        print(f"{name:<24}", *(f"{share:6.1f}" for share in shares), flush=True)


def power(seeds: int) -> None:
    print(f"Of {CHANGED} changes, found at q ≤ 0.05 by the default test / by Mann-Whitney:", *HARDSHIPS, sep=" | ")
    for controls, treated in ((3, 3), (6, 6), (15, 15), (87, 11), (87, 69), (500, 500)):
        design, cells = two_groups(controls, treated), []
        change = 4.5 * Hardships().sd_log2 * np.sqrt(1 / controls + 1 / treated)  # a t of about 4.5 at every size
        changes = np.pad(np.resize([change, -change], CHANGED), (0, FEATURES - CHANGED))
        q_values = q_values_for(design)
        for hardships in HARDSHIPS.values():
            found = []
            for seed in range(max(seeds // 20, 1)):
                areas = simulate_table(design, changes, hardships, np.random.default_rng(seed))
                ranks = stats.mannwhitneyu(areas[:, :controls], areas[:, controls:], axis=1, nan_policy="omit")
                by_ranks = stats.false_discovery_control(np.nan_to_num(ranks.pvalue, nan=1))
                found.append([(each[:CHANGED] <= 0.05).sum() for each in (q_values(areas), by_ranks)])
            cells.append("{:5.1f} /{:5.1f}".format(*np.mean(found, axis=0)))
        print(f"{controls:>4} against {treated:<4}", *cells, sep="    ", flush=True)


def growth(_: int) -> None:
    print("5,000 features, each with its own missing values: time for each run, and memory beside the table's")
    for runs in (40, 200, 1000, 4000):
        design = two_groups(runs // 2, runs // 2)
        q_values = q_values_for(design)
        areas = simulate_table(design, np.zeros(5000), HARDSHIPS["absent, odd, missing"], np.random.default_rng(0))
        q_values(areas[:10])  # loads the kernels
        started_s = time.process_time()
        q_values(areas)
        spent_s = time.process_time() - started_s
        tracemalloc.start()
        q_values(areas)
        peak_bytes = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        print(f"{runs:>5} runs {1000 * spent_s / runs:5.1f} ms {peak_bytes >> 20:5} MiB beside {areas.nbytes >> 20}")


def main() -> None:
    parts = {"nulls": nulls, "power": power, "growth": growth}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--seeds", type=int, default=200)
    options = parser.parse_args()
    for name in options.parts:
        parts[name](options.seeds)


if __name__ == "__main__":
    main()
