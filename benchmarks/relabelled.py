"""False discoveries on real data: faahKO's runs, relabelled so that both sides have three KO and three WT runs.

python benchmarks/relabelled.py FOLDER_OF_FAAHKO
"""

import argparse
import tempfile
from itertools import combinations
from pathlib import Path

from pherodiff import open_project
from pherodiff.project.creating import create_project

NUMBERS = (15, 16, 18, 19, 21, 22)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    data, counts = parser.parse_args().data.absolute(), []
    with tempfile.TemporaryDirectory() as folder:
        for chosen in combinations(NUMBERS, 3):
            runs = [
                {
                    "file": str(data / kind / f"{kind.lower()}{number}.CDF"),
                    "group": "ab"[(number in chosen) == (kind == "KO")],
                }
                for kind in ("KO", "WT")
                for number in NUMBERS
            ]
            path = create_project(Path(folder), runs).path
            counts.append(sum((row["q_value"] or 1) <= 0.05 for row in open_project(path).run().differences()))
            path.unlink()
    print(f"rows at q ≤ 0.05: {counts}\nany in {sum(map(bool, counts))} of {len(counts)} relabellings")


if __name__ == "__main__":
    main()
