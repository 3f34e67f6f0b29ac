"""One list of SIM or SRM traces for a study whose runs do not all list the same."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from pherodiff.arrays import Floats
from pherodiff.formats.chromatograms import transition_mz
from pherodiff.traces.coverage import Coverage

_Identity = tuple[float, float, int, str]
"""The precursor's and the product's m/z, how many like it came before, and the name."""


@dataclass(frozen=True)
class Transition:
    mz: float
    name: str


def _identities(listed: list[Transition]) -> list[_Identity]:
    seen: Counter[tuple[float, float]] = Counter()
    identities = []
    for each in listed:
        precursor, product = map(float, each.name.split(">")) if each.name else (each.mz, 0.0)
        identities.append((precursor, product, seen[precursor, product], each.name))
        seen[precursor, product] += 1
    return identities


def all_transitions(lists: list[list[Transition]]) -> list[Transition]:
    """Every one that any run lists, in order of m/z."""
    if all(own == lists[0] for own in lists):
        return lists[0]
    identities = sorted({identity for own in lists for identity in _identities(own)})
    mz = transition_mz([identity[0] for identity in identities])
    return [Transition(at, identity[-1]) for at, identity in zip(mz.tolist(), identities, strict=True)]


def relisting(own: list[Transition], study: list[Transition]) -> Floats:
    """Two rows: the m/z that stand for a run's transitions in its own list, and in the study's."""
    study_mz = dict(zip(_identities(study), (each.mz for each in study), strict=True))
    return np.array([[each.mz for each in own], [study_mz[identity] for identity in _identities(own)]])


def relisted_coverage(coverage: Coverage, own_mz: Floats, study_mz: Floats) -> Coverage:
    """At the study's m/z. Where a run states no times, each of its transitions counts as recorded throughout."""
    if np.isinf(coverage.high_mz).any():
        always = np.full(len(study_mz), np.inf)
        return replace(coverage, low_mz=study_mz, high_mz=study_mz, start_min=-always, end_min=always)
    mz = np.interp(coverage.low_mz, own_mz, study_mz)
    return replace(coverage, low_mz=mz, high_mz=mz)
