"""Small simulated studies in which a test chooses every concentration. A height of 1000 is 1 µM."""

from dataclasses import replace

import tomlkit

from builders import read_csv
from pherodiff.pipeline.job import run_project
from pherodiff.project.project import load_project
from pherodiff.results.study import Study
from pherodiff.tables.writing import write_csv
from small_studies import STANDARD_MZ, Recording, Substance, record, write

LIBRARY_UM, HEIGHT_PER_UM = 20, 1000
LEVELS = (0.1, 0.3, 1, 2, 5)
COMPOUNDS = {f"c{number}": (100.05 + 23.011 * number, 1 + 0.55 * number) for number in range(12)}
STANDARD = Substance(STANDARD_MZ, 4.01, 2e5, cv=0.0)


def vial(name, everything=LIBRARY_UM, own=None, *, extra=(), recording=None, standard=STANDARD, **keys):
    """`own` holds the µM of single compounds. `extra` are more substances, and `keys` the run's own."""
    return {
        "name": name,
        "um": (everything, own or {}),
        "extra": [*extra, *filter(None, [standard])],
        "recording": recording or {},
        "keys": keys,
    }


def sample(name, everything=LIBRARY_UM, own=None, group="a", **options):
    return vial(name, everything, own, group=group, **options)


def mix(level, own=None, name=None, **options):
    return vial(name or f"mix{level}", level * LIBRARY_UM, own, role="calibrant", level=level, **options)


def mixes(levels=LEVELS, **options):
    return [mix(level, **options) for level in levels]


def write_study(folder, vials, compounds=COMPOUNDS, columns=None, stretch=1.04, **sections):
    """The library's times are `stretch` times the true ones. `columns` are more of its cells, by column and name."""
    entries = []
    for number, each in enumerate(vials):
        everything, own = each["um"]
        substances = [
            Substance(*place, HEIGHT_PER_UM * own.get(name, everything), cv=0.0) for name, place in compounds.items()
        ]
        run = replace(Recording(number, "", each["name"], injected=1 + 0.2 * (number % 3)), **each["recording"])
        entries.append({"file": write(run, record(run, substances + each["extra"]), folder), **each["keys"]})
    table = {
        "mz": {name: round(mz, 4) for name, (mz, _) in compounds.items()},
        "time": {name: stretch * time_min for name, (_, time_min) in compounds.items()},
        "concentration": dict.fromkeys(compounds, LIBRARY_UM),
        "unit": dict.fromkeys(compounds, "µM"),
    }
    for column, cells in (columns or {}).items():
        table[column] = table.get(column, {}) | cells
    names = dict.fromkeys(name for cells in table.values() for name in cells)
    write_csv(
        folder / "library.csv",
        ["name", *table],
        [[name, *(each.get(name, "") for each in table.values())] for name in names],
    )
    usual = {"normalize": {"internal_standards": [{"mz": STANDARD_MZ}]}, "identify": {"libraries": ["library.csv"]}}
    (folder / "pherodiff.toml").write_text(tomlkit.dumps({"runs": entries} | usual | sections), encoding="utf-8")
    return load_project(folder)


class Quantified:
    def __init__(self, project):
        events = []
        self.study, self.project = Study(run_project(project, listener=events.append)), project
        self.warnings = "\n".join(event.message for event in events if event.kind == "warning")
        self.rows = {
            (row["compound"], row["sample"]): row for row in read_csv(project.results_folder / "concentrations.csv")
        }
        path = project.results_folder / "calibration.csv"
        self.curves = {(row["compound"], row["batch"]): row for row in read_csv(path)} if path.exists() else {}

    @classmethod
    def of(cls, folder, vials, **options):
        return cls(write_study(folder, vials, **options))

    def value(self, compound, sample):
        return float(self.rows[compound, sample]["concentration"] or "nan")

    def status(self, compound, sample):
        return self.rows[compound, sample]["status"]

    def flags(self, compound, sample):
        return self.rows[compound, sample]["flags"]
