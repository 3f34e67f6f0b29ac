"""A simulated mix of standards: which compounds it holds, and how much of them."""

from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from pherodiff.arrays import Floats
from pherodiff.simulate import buffer, instrument
from pherodiff.simulate.compound import Compound
from pherodiff.simulate.designs import Design

_CONCENTRATIONS_UM = (20.0, 50.0)
_SAMPLES_TO_MIX_SD = 0.8
"""Of the log ratio between a compound's usual concentration in the samples and that in the mix."""
_PIPETTING_CV, _SALT_SHARE = 0.015, 0.1
_OTHER_DAY_STRETCH = 1.06


@dataclass(frozen=True)
class Member:
    name: str
    compound: int
    concentration: float
    amount: float
    """Both at level 1: in µM, and relative to the compound's nominal height."""
    is_in_no_sample: bool


def make_mix(design: Design, compounds: list[Compound], rng: Generator) -> tuple[list[Compound], list[Member]]:
    """The compounds come back too, since one that is in no sample does not change."""
    by_mass = defaultdict(list)
    for index, compound in enumerate(compounds[: design.compounds]):
        by_mass[compound.mz].append(index)
    isomers = [index for own in by_mass.values() if len(own) == 2 for index in own][: design.mix_compounds // 10 * 2]
    others = [index for index in rng.permutation(design.compounds).tolist() if index not in isomers]
    chosen = sorted([*isomers, *others][: design.mix_compounds], key=lambda index: compounds[index].time_min)
    absent = rng.choice(chosen, design.mix_compounds // 10, replace=False).tolist()
    members = [
        Member(
            name=f"{'Anion' if design.is_anionic else 'Cation'} {number}",
            compound=index,
            concentration=float(rng.choice(_CONCENTRATIONS_UM)),
            amount=float(rng.lognormal(0, _SAMPLES_TO_MIX_SD)),
            is_in_no_sample=index in absent,
        )
        for number, index in enumerate(chosen, 1)
    ]
    unchanged = [replace(each, fold_change=1.0) if index in absent else each for index, each in enumerate(compounds)]
    return unchanged, members


def draw_amounts(design: Design, compounds: list[Compound], mix: list[Member], level: float, rng: Generator) -> Floats:
    """The mix is clean: besides its compounds it has the internal standard, and a little salt."""
    amounts = np.array([{"standard": 1.0, "salt": _SALT_SHARE}.get(each.kind, 0.0) for each in compounds])
    amounts[[each.compound for each in mix]] = [level * each.amount for each in mix]
    return np.asarray(amounts * rng.lognormal(0, _PIPETTING_CV, len(amounts)) * rng.lognormal(0, design.injection_cv))


def times_on_another_day(design: Design, compounds: list[Compound], rng: Generator) -> list[float]:
    """With another warp and pH, and in a slower capillary."""
    times_min = instrument.migrate(design, compounds, rng)
    if design.wander_sigmas:
        times_min += buffer.delays_min(design, compounds, design.groups[0][0], rng)
    return list((_OTHER_DAY_STRETCH * times_min).tolist())
