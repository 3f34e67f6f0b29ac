"""Each published list played back as a simulated study with no library, and named by the other lists' consensus.

python benchmarks/names.py FOLDER [--verbose] [LIST...]

FOLDER is as for ce_tables.py. Times and masses are the lists' own; heights, shapes and noise are simulated.
"""

import argparse
import tempfile
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
from ce_tables import STUDIES, Listed, read_list, read_studies, write_consensus

from pherodiff.identify import starter
from pherodiff.identify.methods import METHODS
from pherodiff.identify.naming import charge_and_mass
from pherodiff.identify.published import position_in
from pherodiff.identify.time_model import fit_time_model
from pherodiff.pipeline.job import run_project
from pherodiff.project.creating import create_project
from pherodiff.results.analysis import Analysis
from pherodiff.simulate import instrument, writers
from pherodiff.simulate.compound import Compound
from pherodiff.simulate.designs import Design

OTHER_BUFFERS = {"3_C": "formic acid", "32_C": "formic acid", "11": "acetic acid", "14": "ammonium", "3_A": "ammonium"}
"""Lists that are not in the consensus, each with the method whose compounds count."""
ONE_LAB = ("56", "60")
"""These two are nearly one list, so each is played without the other."""
_DESIGN = Design(
    (("a", 2),), noise_points_per_scan=10, alpha_sd=0.0, gamma_sd_per_min=0.0, wobble_min=0.0, scans_per_s=2.0
)
_FIRST_MIN, _NEUTRALS_MIN = 5.0, 22.0


def times_of(listed: list[Listed]) -> list[float]:
    """Mobilities and relative times are put on a run of usual length."""
    rates = np.array([row.rate for row in listed])
    if listed[0].is_mobility:
        rates = 1 / _NEUTRALS_MIN + rates / rates.max() * (1 / _FIRST_MIN - 1 / _NEUTRALS_MIN)
    return list(1 / rates * (_FIRST_MIN * rates.max() if 1 / rates.max() < 2 else 1))


def played(listed: list[Listed], sign: int, folder: Path) -> Analysis:
    rng, times_min = np.random.default_rng(1), times_of(listed)
    design = replace(_DESIGN, duration_min=max(times_min) + 2)
    compounds = [
        Compound(
            "metabolite",
            row.mz,
            time_min,
            10 ** rng.uniform(4, 5.3),
            0.02 * (time_min / 10) ** 0.8,
            1.2,
            ions=[(row.mz, 1.0)],
        )
        for row, time_min in zip(listed, times_min, strict=True)
    ]
    for name in "ab":
        run = instrument.record(
            design, compounds, [], np.array(times_min), rng.lognormal(0, 0.2, len(listed)), False, rng
        )
        writers.write_netcdf(folder / f"{name}.cdf", run, negative=sign < 0)
    return Analysis(
        run_project(create_project(folder, [{"file": f"{name}.cdf", "group": name} for name in "ab"])).modes[0]
    )


def outcomes(listed: list[Listed], analysis: Analysis, method: str, verbose: bool) -> Counter[str]:
    counts = Counter[str]()
    for row, time_min in zip(listed, times_of(listed), strict=True):
        if not ((known := starter.known_as(row.name)) and position_in(known, method)):
            continue
        misses_min = np.where(
            np.abs(analysis.mz / row.mz - 1) < 20e-6, np.abs(analysis.features.time_min - time_min), np.inf
        )
        name = analysis.feature_names[misses_min.argmin()] if misses_min.min() < 0.02 * time_min else ""
        names = [each.removesuffix("?") for each in name.split(" / ") if each]
        kind = "right" if names == [row.name] else "several" if row.name in names else "wrong" if names else "none"
        counts[kind] += 1
        if verbose and kind != "right":
            print(f"    {kind}: {row.name} as '{name}'")
    return counts


def predicted_error(listed: list[Listed], sign: int) -> str:
    """The cross-validated error of times that are predicted from charge and mass."""
    known = zip((starter.known_as(row.name) for row in listed), times_of(listed), strict=True)
    rows = [(*own, time) for each, time in known if each and (own := charge_and_mass(each, 1.8 if sign > 0 else 8.5))]
    model = fit_time_model(*np.array(rows).T) if rows else None
    return f"{model.relative_error:.0%}" if model else "none"


def describe(counts: Counter[str]) -> str:
    return f"{counts.total():>4}  " + "  ".join(
        f"{counts[kind] / max(counts.total(), 1):6.1%} {kind}" for kind in ("right", "several", "none", "wrong")
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("lists", nargs="*")
    parser.add_argument("--verbose", action="store_true", help="list every compound that is not right")
    options = parser.parse_intermixed_args()
    studies, totals = read_studies(options.folder), dict[str, Counter[str]]()
    for study, method in [(each, method) for method, own in STUDIES.items() for each in own] + list(
        OTHER_BUFFERS.items()
    ):
        if options.lists and study.split()[0] not in options.lists:
            continue
        sign = METHODS[method].sign
        listed = studies[method].get(study) or read_list(options.folder / f"{study}.xlsx", sign)
        listed = list({(row.name or row.mz): row for row in listed if row.rate >= 0}.values())
        with tempfile.TemporaryDirectory() as scratch:
            starter.PUBLISHED_TIMES = Path(scratch, "times.csv")
            twins = [f"{number}{study[2:]}" for number in ONE_LAB if study[:2] in ONE_LAB]
            write_consensus(studies, starter.PUBLISHED_TIMES, [study, *twins])
            starter.starter_list.cache_clear()
            starter.by_name_key.cache_clear()
            analysis = played(listed, sign, Path(scratch))
            counts, found = outcomes(listed, analysis, method, options.verbose), analysis.identified.recognised
        taken_as = f"{found.method} × {found.scale.looseness:g}" if found else "no method"
        print(
            f"{study.split()[0]:<5}{describe(counts)}  {taken_as}; predicted: {predicted_error(listed, sign)}",
            flush=True,
        )
        kind = "other buffers" if study in OTHER_BUFFERS else "cations" if sign > 0 else "anions"
        totals[kind] = totals.get(kind, Counter()) + counts
    for kind, counts in totals.items():
        print(f"{kind:<14}{describe(counts)}")


if __name__ == "__main__":
    main()
