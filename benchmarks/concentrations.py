"""How near the truth the concentrations of the simulated, calibrated study are.

python benchmarks/concentrations.py [--seeds N] [--keep DIR]
"""

import argparse
import json
import tempfile
from pathlib import Path

import numpy as np

import pherodiff
from pherodiff.project.creating import create_simulated_project
from pherodiff.simulate.designs import DESIGNS
from pherodiff.simulate.study import TRUTH_FILE, Study

STUDY, ALLOWED_ERROR = "calibrated", 0.15


def shares(folder: Path, seed: int) -> dict[str, float]:
    if not folder.exists():
        create_simulated_project(folder, STUDY, seed)
    rows = pherodiff.open_project(folder).run().concentrations()
    truth = json.loads((folder / "raw" / TRUTH_FILE).read_text(encoding="utf-8"))["concentrations"]
    in_mix = {each.name: each.concentration for each in Study(DESIGNS[STUDY], seed).mix}
    true = np.array([truth[row["sample"]][row["compound"]] for row in rows])
    levels, statuses = true / [in_mix[row["compound"]] for row in rows], np.array([row["status"] for row in rows])
    values = np.array([row["concentration"] for row in rows], float)
    is_right, is_ok = np.abs(values - true) <= ALLOWED_ERROR * true, statuses == "ok"
    is_in_range = (levels >= min(DESIGNS[STUDY].levels)) & (levels <= max(DESIGNS[STUDY].levels))
    return {
        "ok, within 15 %": is_right[is_ok].mean(),
        "ok and unflagged, within 15 %": is_right[is_ok & [not row["flags"] for row in rows]].mean(),
        "truly in range, within 15 %": is_right[is_in_range].mean(),
        "truly in range, no value": np.isnan(values[is_in_range]).mean(),
        "absent, not detected": (statuses[true == 0] == "not detected").mean(),
        "absent, ok": is_ok[true == 0].mean(),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--keep", type=Path, help="keep the projects here, and use their files and caches again")
    options = parser.parse_args()
    by_seed = []
    for seed in range(1, options.seeds + 1):
        with tempfile.TemporaryDirectory() as scratch:
            by_seed.append(shares((options.keep or Path(scratch)) / f"{STUDY}-{seed}", seed))
        print(seed, *(f"{share:7.1%}" for share in by_seed[-1].values()), flush=True)
    for name in by_seed[0]:
        print(f"{name:<32}{np.mean([each[name] for each in by_seed]):.1%}")


if __name__ == "__main__":
    main()
