"""Small simulated studies with isotopes, background ions and noise, in which a test chooses what goes wrong."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from builders import analyse, differences, study_of
from pherodiff.project.creating import create_project
from pherodiff.results.quality import assess_runs
from pherodiff.results.warnings import study_warnings
from pherodiff.simulate.instrument import SimulatedRun, as_profile
from pherodiff.simulate.writers import write_mzml, write_netcdf

CARBON_13_DA, FWHM_MIN, LIMIT = 1.003355, 0.08, 50.0
BACKGROUND_MZ = (83.0604, 157.0835, 214.0896, 301.1410, 413.2662, 429.2401)
STANDARD_MZ = 182.0482
_WINDOW = (
    '<scanWindowList count="1"><scanWindow><cvParam cvRef="MS" accession="MS:1000501" value="{}"/>'
    '<cvParam cvRef="MS" accession="MS:1000500" value="{}"/></scanWindow></scanWindowList></scan>'
)


@dataclass
class Substance:
    mz: float
    time_min: float
    height: float = 5e4
    fold: float = 1.0
    """In the treated runs; infinite if the controls lack it."""
    fwhm_min: float = FWHM_MIN
    cv: float = 0.07
    ions: list | None = None
    """Pairs of m/z and share. By default the ion and its ¹³C isotope."""
    delay_min: Callable = lambda run: 0.0

    def amount(self, run):
        if np.isinf(self.fold):
            return float(run.is_treated)
        return self.fold if run.is_treated else 1.0


@dataclass
class Recording:
    number: int
    group: str
    name: str = ""
    sample: int | None = None
    """The number of the run whose vial this one repeats."""
    times_min: np.ndarray = field(default_factory=lambda: np.arange(1, 641) / 80)
    injected: float = 1.0
    spray: Callable = np.ones_like
    ppm: Callable = lambda mz, time_min, intensity: 0.0
    detector: Callable = lambda intensity, rng: intensity
    background: float = 2000.0
    noise_points: int = 20
    mz_range: tuple = (60, 900)
    states_range: bool = False
    scale: float = 1.0
    suffix: str = ".cdf"
    in_minutes: bool = False
    is_profile: bool = False

    @property
    def is_treated(self):
        return self.group == "treated"


def recordings(each=4, **common):
    groups = ["control"] * each + ["treated"] * each
    return [Recording(number, group, f"{group}{number}", **common) for number, group in enumerate(groups)]


def mixture(seed=0, count=40, changed=6, start_min=0.8, end_min=7.2):
    """The first `changed` rise or fall fourfold. All lie under m/z 480, and the last is the standard."""
    rng = np.random.default_rng([seed, 0])
    nominal = rng.choice(np.arange(90, 480, 8), count, replace=False)
    times_min = rng.permutation(np.linspace(start_min, end_min, count))
    folds = [4.0, 0.25] * (changed // 2) + [1.0] * (count - changed)
    made = [
        Substance(float(mass * 1.0005 + rng.uniform(0.005, 0.03)), float(time_min), 10 ** rng.uniform(3.9, 5.5), fold)
        for mass, time_min, fold in zip(nominal, times_min, folds, strict=True)
    ]
    return [*made, Substance(STANDARD_MZ, (start_min + end_min) / 2 + 0.01, 2e5, cv=0.0)]


def record(run, substances, seed=0):
    vial = run.number if run.sample is None else run.sample
    rng, times_min = np.random.default_rng([seed, 1, run.number]), run.times_min
    stretch, parts = 1 + 0.01 * rng.standard_normal(), []
    for index, each in enumerate(substances):
        amount = run.injected * each.amount(run) * np.random.default_rng([seed, 2, vial, index]).lognormal(0, each.cv)
        widths = (times_min / stretch - each.time_min - each.delay_min(run)) / each.fwhm_min
        shape = each.height * amount / stretch * np.exp(-4 * np.log(2) * widths**2)
        for mz, share in each.ions or [(each.mz, 1.0), (each.mz + CARBON_13_DA, each.mz / 2200)]:
            scans = np.flatnonzero(share * shape > LIMIT / 4)
            parts.append((scans, np.full(len(scans), mz), share * shape[scans]))
    for mz in BACKGROUND_MZ if run.background else ():
        parts.append((np.arange(len(times_min)), np.full(len(times_min), mz), np.full(len(times_min), run.background)))
    count = run.noise_points * len(times_min)
    parts.append(
        (rng.integers(0, len(times_min), count), rng.uniform(60, 900, count), LIMIT + rng.exponential(20, count))
    )
    scan, mz, expected = map(np.concatenate, zip(*parts, strict=True))

    expected = expected * run.spray(times_min)[scan]
    intensity = expected + rng.normal(0, np.sqrt(4 * expected + (0.02 * expected) ** 2))
    error_ppm = run.ppm(mz, times_min[scan], intensity) + rng.normal(0, np.hypot(1.2, 40 / np.sqrt(expected + 1)))
    seen = np.flatnonzero((intensity >= LIMIT) & (mz >= run.mz_range[0]) & (mz <= run.mz_range[1]))
    mz, intensity = mz * (1 + 1e-6 * error_ppm), run.detector(intensity, rng) * run.scale
    order = seen[np.lexsort((mz[seen], scan[seen]))]
    return SimulatedRun(
        times_min, np.searchsorted(scan[order], np.arange(len(times_min) + 1)), mz[order], intensity[order]
    )


def write(run, scans, folder):
    scans = as_profile(scans) if run.is_profile else scans
    if run.suffix == ".cdf" and not (run.in_minutes or run.states_range):
        write_netcdf(path := folder / f"{run.name}.cdf", scans)
        return path.name
    write_mzml(path := folder / f"{run.name}.mzML", scans, profile=run.is_profile)
    text = path.read_text(encoding="utf-8")
    if run.in_minutes:
        in_seconds = r'value="([\d.]+)" unitCvRef="UO" unitAccession="UO:0000010" unitName="second"'
        text = re.sub(in_seconds, lambda found: f'value="{float(found[1]) / 60}" unitName="minute"', text)
    path.write_text(text.replace("</scan>", _WINDOW.format(*run.mz_range)) if run.states_range else text, "utf-8")
    return path.name


def project_with(folder, substances, runs, seed=0, standards=(STANDARD_MZ,)):
    folder.mkdir(exist_ok=True)
    vials = {run.number: f"vial {run.number if run.sample is None else run.sample}" for run in runs}
    entries = [
        {"file": write(run, record(run, substances, seed), folder), "group": run.group, "sample": vials[run.number]}
        for run in runs
    ]
    return create_project(folder, entries, [{"mz": mz} for mz in standards])


class Outcome:
    def __init__(self, project):
        self.analysis, self.project = analyse(project), project
        self.rows = differences(project)
        self.hits = [row for row in self.rows if float(row["q_value"] or 1) <= 0.05 and abs(change_of(row)) > 0.6]
        self.warnings = "\n".join(study_warnings(study_of(self.analysis), assess_runs(study_of(self.analysis))))

    @classmethod
    def of(cls, folder, substances, runs=None, **options):
        return cls(project_with(folder, substances, runs or recordings(), **options))

    def rows_at(self, substance, reach_min=0.3, ppm=30, rows=None):
        return [
            row
            for row in (self.rows if rows is None else rows)
            if abs(float(row["mz"]) / substance.mz - 1) < 1e-6 * ppm
            and abs(float(row["time_min"]) - substance.time_min) < reach_min
        ]

    def areas_of(self, row):
        return self.analysis.areas[int(row["feature"]) - 1]

    def assert_right(self, substances, sign=1, ppm=30):
        """Every change is a hit with its true size, and nothing else is."""
        changed = [each for each in substances if each.fold != 1]
        found = [[change_of(row) for row in self.rows_at(each, 0.6, ppm, self.hits)] for each in changed]
        misses = [
            (each.mz, own)
            for each, own in zip(changed, found, strict=True)
            if len(own) != 1
            or not (sign * own[0] > 3 if np.isinf(each.fold) else abs(sign * own[0] - np.log2(each.fold)) < 0.35)
        ]
        assert misses == []
        assert len(self.hits) == len(changed), [(row["mz"], row["time_min"], row["flags"]) for row in self.hits]


def change_of(row):
    return float(row["log2_fold_change"] or "nan")


def changed(runs, which, **changes):
    """The runs, with these changes in those whose numbers are in `which`."""
    return [replace(run, **changes) if run.number in which else run for run in runs]


def out_between(start_min, end_min, level=0.0):
    """A spray."""
    return lambda times_min: np.where((times_min > start_min) & (times_min < end_min), level, 1.0)
