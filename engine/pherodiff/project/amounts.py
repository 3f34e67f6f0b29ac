"""How much of a sample went into its vial: the extract's volume, and the weight of tissue or number of cells."""

import statistics
from collections.abc import Sequence

from pherodiff.chemistry.units import amount_basis
from pherodiff.project.schema import SettingError, where_is
from pherodiff.project.settings import Run


def check_amounts(runs: Sequence[Run]) -> None:
    """Every sample has a volume and an amount of one kind, or none has. `runs` are the analysed ones."""
    samples = [run for run in runs if run.role == "sample"]
    if (first := next((run for run in samples if run.amount or run.volume_ul), None)) is None:
        return
    for run in samples:
        where = where_is("file", run.file)
        if lacking := " or ".join(key for key in ("volume_ul", "amount") if getattr(run, key) is None):
            raise SettingError(
                f"run '{run.name}' has no {lacking}. Every sample needs both volume_ul and amount, or none may have "
                "them: otherwise the results would be in mixed units",
                where,
            )
        if amount_basis(run.amount_unit)[0].casefold() != amount_basis(first.amount_unit)[0].casefold():
            raise SettingError(
                f"mixed units: the amount of run '{run.name}' is in {run.amount_unit}, but that of '{first.name}' "
                f"in {first.amount_unit}",
                where,
            )


def area_factors(runs: Sequence[Run]) -> list[float]:
    """What each run's signal is multiplied by: its factor, and its volume for its amount against the usual one."""
    thinness = {
        index: run.volume_ul / (run.amount * 10.0 ** amount_basis(run.amount_unit)[1])
        for index, run in enumerate(runs)
        if run.role == "sample" and run.amount and run.volume_ul
    }
    usual = statistics.median(thinness.values()) if thinness else 1.0
    return [run.factor * (thinness.get(index, usual) / usual) for index, run in enumerate(runs)]
