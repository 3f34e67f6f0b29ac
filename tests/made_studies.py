"""Small simulated studies whose every amount the test chooses: Gaussian peaks, each alone at its m/z."""

import numpy as np

from pherodiff.project.creating import create_project
from pherodiff.simulate.instrument import SimulatedRun
from pherodiff.simulate.writers import write_netcdf

MZ = 300.1 + 7.3 * np.arange(30)
TIMES_MIN = np.random.default_rng(0).permutation(np.linspace(1, 7, len(MZ)))
HEIGHT, SIGMA_MIN = 50_000.0, 0.04
_SCAN_TIMES_MIN = np.arange(0, 8, 0.02)


def made_study(folder, runs, log2_amounts, scales=None, delays_min=lambda run: {}):
    """`log2_amounts` gives a run's, by compound; else 0. They scatter by 0.1, in QC runs 0.02, and None by 0."""
    for number, run in enumerate(runs):
        rng, given = np.random.default_rng(number), log2_amounts(run)
        amounts = 2 ** rng.normal([given.get(each) or 0 for each in range(len(MZ))], 0.02 if "role" in run else 0.1)
        amounts[[each for each in given if given[each] is None]] = 1
        apexes_min = TIMES_MIN + [delays_min(run).get(each, 0) for each in range(len(MZ))]
        shapes = np.exp(-0.5 * ((_SCAN_TIMES_MIN[:, None] - apexes_min) / SIGMA_MIN) ** 2)
        intensity = (HEIGHT * amounts * shapes + rng.normal(100, 10, shapes.shape)) * (scales[number] if scales else 1)
        mz = MZ * (1 + rng.normal(0, 1e-6, shapes.shape))
        offsets = len(MZ) * np.arange(len(_SCAN_TIMES_MIN) + 1)
        write_netcdf(folder / f"run{number}.cdf", SimulatedRun(_SCAN_TIMES_MIN, offsets, mz.ravel(), intensity.ravel()))
    return create_project(folder, [{"file": f"run{number}.cdf", **run} for number, run in enumerate(runs)])


def row_of(rows, compound):
    (row,) = [row for row in rows if abs(float(row["mz"]) - MZ[compound]) < 0.01]
    return row
