"""pherodiff beside the floor and pyOpenMS, on the same simulated files.

python benchmarks/speed.py [--rounds N] [--data DIR] [PART...]

The files, 11 GB for all parts, are simulated on first use and kept.
"""

import argparse
import os
import platform
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

from measuring import Cost, measure, processor, side_by_side

from pherodiff.project import editing
from pherodiff.project.creating import create_project
from pherodiff.project.project import PROJECT_FILE, Project, load_project
from pherodiff.simulate.designs import DESIGNS, STANDARD_MZ, STANDARD_TIME_MIN, Design

HERE = Path(__file__).parent
PHERODIFF = ("-m", "pherodiff_tui")
STUDIES = {
    "ordinary": DESIGNS["ordinary"],
    "wander": DESIGNS["wander"],
    "full-size": DESIGNS["full-size"],
    "threefold": replace(DESIGNS["full-size"], groups=(("control", 1),), dense_noise_points_per_scan=74_500),
    "many": replace(DESIGNS["small"], groups=(("control", 500), ("treated", 500))),
}
_LEAST_FOUND_SHARE, _LARGEST_FOLD_ERROR_LOG2 = 0.75, 0.25
"""What two runs a group can give, with their biological scatter."""


def simulate(design: Design, folder: Path) -> None:
    from pherodiff.jobs.workers import Task, Workers
    from pherodiff.simulate.study import Study

    study, paths = Study(design, seed=1), (folder / f"{name}.mzML" for name, _ in design.runs())
    tasks = [Task(partial(study.write_run, path.stem, path)) for path in paths if not path.exists()]
    Workers().run("import", "Simulating", tasks)
    study.write_truth(folder)


class Bench:
    """Heavy work happens in other processes: a child's peak memory is at least its parent's."""

    def __init__(self, data: Path, rounds: int) -> None:
        self.data, self.compare = data.absolute(), partial(side_by_side, rounds=rounds)
        self.ratios: list[tuple[str, float, str]] = []

    def ratio(self, name: str, value: float, target: str) -> None:
        self.ratios.append((name, value, target))
        print(f"  → {name}: {value:.2f}", flush=True)

    def print_ratios(self) -> None:
        print(f"\n{processor()}, Python {platform.python_version()}\n\n| Work | Measured | Target |\n|---|--:|---|")
        for name, value, target in self.ratios:
            print(f"| {name} | {value:.2f} | {target} |")

    def raw(self, study: str) -> Path:
        if not (self.data / study / "truth.json").exists():
            print(f"  simulating {study}…", flush=True)
            measure(__file__, "--data", self.data, "--simulate", study)
        return self.data / study

    def project(self, study: str, runs: list[dict[str, str]] | None = None, name: str = "") -> Project:
        folder = self.data / "projects" / (name or study)
        shutil.rmtree(folder, ignore_errors=True)
        return create_project(folder, runs or self.runs(study), [{"mz": STANDARD_MZ, "time": STANDARD_TIME_MIN}])

    def runs(self, study: str) -> list[dict[str, str]]:
        return [{"file": f"{self.raw(study)}/{name}.mzML", "group": group} for name, group in STUDIES[study].runs()]

    def check_answer(self, study: str, project: Project) -> None:
        """A time counts only if the answer is right."""
        command = [sys.executable, __file__, "--data", str(self.data), "--mark", study, str(project.results_folder)]
        if subprocess.run(command, check=False).returncode:
            raise SystemExit(f"the results of {study} are wrong")


def print_marks(raw: Path, results: Path) -> bool:
    """Whether most changes are found, at about their true size."""
    import numpy as np

    from pherodiff.simulate.marking import mark

    marks = mark(raw / "truth.json", results, "treated")
    found, errors = marks.found_before_false_row(5), np.abs(marks.fold_errors_log2)
    print(
        f"  answer: {found} of {marks.changed} changes before the fifth false row; {marks.significant_rows()} rows at "
        f"q ≤ 0.05; log₂ fold changes off by {np.nanmedian(errors):.3f}, at most {np.nanmax(errors):.3f}"
    )
    return bool(found >= _LEAST_FOUND_SHARE * marks.changed and np.nanmedian(errors) <= _LARGEST_FOLD_ERROR_LOG2)


def afresh(project: Project, jobs: int = 1) -> Cost:
    shutil.rmtree(project.cache_folder, ignore_errors=True)
    return measure(*PHERODIFF, "run", project.path, "--jobs", jobs)


def peers(bench: Bench, study: str) -> dict[str, Cost]:
    project = bench.project(study)
    peer_results = project.folder / "openms"
    costs = bench.compare(
        {
            "floor": partial(measure, HERE / "floor.py", *map(project.file_of, project.runs)),
            "pherodiff": partial(afresh, project),
            "pherodiff, two workers": partial(afresh, project, 2),
            "pyOpenMS": partial(measure, HERE / "openms.py", project.path, peer_results),
        }
    )
    bench.check_answer(study, project)
    return costs


def ordinary(bench: Bench) -> None:
    costs = peers(bench, "ordinary")
    bench.ratio("`ordinary`: pyOpenMS's CPU time over ours", costs["pyOpenMS"].cpu_s / costs["pherodiff"].cpu_s, "≥ 5")


def full_size(bench: Bench) -> None:
    floor, one, two, peer = peers(bench, "full-size").values()
    bench.ratio("`full-size`: pyOpenMS's CPU time over ours", peer.cpu_s / one.cpu_s, "≥ 4; ≥ 6 with SHA instructions")
    bench.ratio("`full-size`: our CPU time over the floor's", one.cpu_s / floor.cpu_s, "≤ 1.8")
    bench.ratio("`full-size`: speed of two workers over one's", one.wall_s / two.wall_s, "≥ 1.7")
    bench.ratio("`full-size`: MiB with two workers", two.memory_mib, "< 600")


def workers(bench: Bench) -> None:
    project = bench.project("wander")
    one, two = bench.compare({"one worker": partial(afresh, project), "two": partial(afresh, project, 2)}).values()
    bench.check_answer("wander", project)
    bench.ratio("twelve small runs: speed of two workers over one's", one.wall_s / two.wall_s, "≥ 1.6")


def adding(bench: Bench) -> None:
    runs = bench.runs("many")
    project = bench.project("many", runs[::10], "hundred")

    def one_more() -> Cost:
        grown = editing.save(load_project(project.path), editing.add_entries(project.text, "runs", runs[1:2]))
        cost = measure(*PHERODIFF, "run", project.path, "--jobs", 2)
        editing.save(grown, project.text)
        return cost

    first, later = bench.compare({"100 runs": partial(afresh, project, 2), "one more run": one_more}).values()
    bench.ratio("adding one run to 100, over the first time", later.wall_s / first.wall_s, "≤ 0.15")


def changes(bench: Bench) -> None:
    project = bench.project("full-size")

    def with_score(score: str) -> Cost:
        text = editing.add_entries(project.text, "comparisons", [{"groups": project.groups, "score": score}])
        (project.folder / PROJECT_FILE).write_text(text)
        return measure(*PHERODIFF, "run", project.path, "--jobs", 2)

    def first() -> Cost:
        (project.folder / PROJECT_FILE).write_text(project.text)
        return afresh(load_project(project.path), 2)

    scores = {f"score changed to {score}": partial(with_score, score) for score in ("area", "absrel", "gaussian")}
    costs = bench.compare(
        {"first run": first}
        | scores
        | {name: partial(measure, *PHERODIFF, name, project.path) for name in ("run", "status")}
        | {"--help": partial(measure, *PHERODIFF, "--help")}
    )
    bench.ratio(
        "slowest change over first run", max(costs[name].wall_s for name in scores) / costs["first run"].wall_s, "< 0.1"
    )


def memory(bench: Bench) -> None:
    def pair(study: str) -> Project:
        """One file under two names, so that both workers read at once."""
        source = bench.raw(study) / "control_1.mzML"
        if not (twin := source.with_name("twin.mzML")).exists():
            twin.hardlink_to(source)
        return bench.project(
            study, [{"file": str(file), "group": file.stem} for file in (source, twin)], f"{study}-pair"
        )

    usual, large = bench.compare({name: partial(afresh, pair(name), 2) for name in ("full-size", "threefold")}).values()
    bench.ratio("memory for runs three times as large", large.memory_mib / usual.memory_mib, "1, and under 2 GiB")
    source = bench.raw("full-size") / "control_1.mzML"
    with tempfile.TemporaryDirectory(dir=bench.data) as out:
        measure(*PHERODIFF, "convert", source, "--out", out)
        bench.ratio(
            "size of a run store over the mzML's",
            next(Path(out).iterdir()).stat().st_size / source.stat().st_size,
            "≤ 0.5",
        )


def preset(bench: Bench) -> None:
    default, jdamp = bench.project("ordinary"), bench.project("ordinary", name="jdamp")
    jdamp = editing.save(jdamp, editing.set_key(jdamp.text, "", "preset", "jdamp"))
    costs = bench.compare({"default": partial(afresh, default), "jdamp": partial(afresh, jdamp)})
    bench.ratio("jdamp's time over the default's", costs["jdamp"].wall_s / costs["default"].wall_s, "≤ 2")


def scaling(bench: Bench) -> None:
    runs = bench.runs("many")
    few, many = bench.project("many", runs[::10], "hundred"), bench.project("many")

    hundred, thousand = bench.compare(
        {"100 runs": partial(afresh, few, 2), "1,000 runs": partial(afresh, many, 2)}
    ).values()
    bench.check_answer("many", many)
    bench.ratio("time for each of 1,000 runs over each of 100", thousand.wall_s / hundred.wall_s / 10, "≤ 1.3")


def compilation(bench: Bench) -> None:
    project = bench.project("ordinary")

    def uncompiled() -> Cost:
        with tempfile.TemporaryDirectory() as empty:
            os.environ["NUMBA_CACHE_DIR"] = empty
            cost = afresh(project, 2)
            del os.environ["NUMBA_CACHE_DIR"]
            return cost

    first, later = bench.compare({"first after installing": uncompiled, "later": partial(afresh, project, 2)}).values()
    bench.ratio("seconds of compilation", first.wall_s - later.wall_s, "< 30")


PARTS: dict[str, Callable[[Bench], None]] = {
    part.__name__.replace("_", "-"): part
    for part in (ordinary, full_size, workers, adding, changes, memory, preset, scaling, compilation)
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"some of {', '.join(PARTS)} (default: all)")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--data", type=Path, default=Path("bench-data"))
    parser.add_argument("--simulate", help=argparse.SUPPRESS)
    parser.add_argument("--mark", nargs=2, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.simulate:
        simulate(STUDIES[options.simulate], options.data / options.simulate)
    elif options.mark:
        sys.exit(not print_marks(options.data / options.mark[0], Path(options.mark[1])))
    else:
        bench = Bench(options.data, options.rounds)
        afresh(bench.project("ordinary"), 2)  # compiles the kernels
        for part in options.parts or PARTS:
            print(part)
            PARTS[part](bench)
        bench.print_ratios()


if __name__ == "__main__":
    main()
