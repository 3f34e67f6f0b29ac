"""Ion families: the isotopes, adducts and fragments of a compound, folded under its main ion.

Two features are related if their masses differ as two forms of one molecule do, they peak together, and
their areas rise and fall together from run to run. Groups play no part.
"""

from dataclasses import dataclass

import numpy as np

from pherodiff.arrays import Bools, Floats, Ints, pairs_within
from pherodiff.chemistry.adducts import EXCHANGED_FOR_HYDROGEN, GAINED_OR_LOST
from pherodiff.chemistry.formulas import formula_da
from pherodiff.chemistry.masses import CARBON_13_SHARE, CARBON_13_STEP_DA, CARBON_DA, ISOTOPE_STEPS_DA, PROTON_DA
from pherodiff.chemistry.tolerances import FEATURE_SHARE_OF_CHANNEL, PPM
from pherodiff.quantify.features import Features

_UNIT_TOLERANCE_DA = 0.35
_MIN_TOLERANCE_DA = 0.002
_RINGING_DA = (0.03, 0.97)
_RINGING_SHARE = 0.06
_TWIN_RUNS = 6
_TWIN_VARIANCE_SHARE = 0.08
_PRECEDENCE = {"isotope": 0, "ringing": 2, "varies with it": 3}


@dataclass(frozen=True)
class Relation:
    """The heavier ion's m/z is `scale` × the lighter's + `shift`."""

    if_heavier: str
    if_lighter: str
    """What the heavier or the lighter ion is to the other. Empty if the lighter is always the parent."""
    shift: float
    scale: float = 1.0
    slack_da: float = 0.0
    """How far other elements' isotopes can move an isotope peak."""


_FORMS = {metal: formula_da(metal) - formula_da("H") for metal in EXCHANGED_FOR_HYDROGEN} | {
    molecule: formula_da(molecule) for molecule in GAINED_OR_LOST
}
RELATIONS = (
    *(Relation("isotope", "", CARBON_13_STEP_DA / charge, slack_da=0.004 / charge) for charge in (1, 2, 3)),
    Relation("isotope", "", ISOTOPE_STEPS_DA[1], slack_da=0.007),  # two ¹³C, ¹⁸O, ³⁴S or ³⁷Cl
    *(Relation(f"+{name}", f"−{name}", shift / charge) for name, shift in _FORMS.items() for charge in (1, 2)),
    Relation("dimer, or singly charged", "monomer, or doubly charged", -PROTON_DA, scale=2.0),
    Relation("dimer, or singly charged", "monomer, or doubly charged", PROTON_DA, scale=2.0),
)


@dataclass(frozen=True)
class Families:
    parent: Ints
    """For each feature, the index of its family's main ion."""
    relation: list[str]
    """What each feature is to the ion that it was folded under; empty for a main ion."""

    @classmethod
    def unfolded(cls, count: int) -> "Families":
        return cls(np.arange(count), [""] * count)

    def main_ions(self) -> Ints:
        return np.flatnonzero(self.parent == np.arange(len(self.parent)))


def find_families(features: Features, tolerance_ppm: float, resolution_ppm: float = 0.0) -> Families:
    """`tolerance_ppm` is the channels' tolerance; 0 for unit-resolution data."""
    size = features.mean_areas()
    links = [link for relation in RELATIONS for link in _links(features, size, relation, tolerance_ppm)]
    links += _ringing(features, size) + _twins(features, size)
    links.sort(key=lambda link: (_PRECEDENCE.get(link[2], 1), -size[link[1]]))
    # Last, ions that an unresolved neighbour has pulled away from their true m/z.
    pulled = [
        link
        for relation in RELATIONS
        if resolution_ppm
        for link in _links(features, size, relation, 3 * resolution_ppm)
    ]
    links += [link for link in pulled if (features.blended | features.on_baseline)[link[0]]]
    parent, relations = np.arange(len(features)), [""] * len(features)
    # Isotopes first, then each ion's largest relative. An ion gets one parent, so chance cannot chain families.
    for child, elder, name in links:
        if parent[child] == child and _root(parent, elder) != child:
            parent[child], relations[child] = elder, name
    return Families(np.array([_root(parent, index) for index in range(len(parent))], np.int64), relations)


def _root(parent: Ints, index: int) -> int:
    while parent[index] != index:
        index = parent[index]
    return int(index)


def _links(features: Features, size: Floats, relation: Relation, tolerance_ppm: float) -> list[tuple[int, int, str]]:
    """(child, parent, what the child is) for every pair of features in this relation."""
    expected = relation.scale * features.mz + relation.shift
    if tolerance_ppm:
        tolerance = (
            np.maximum(expected * tolerance_ppm * FEATURE_SHARE_OF_CHANNEL * PPM, _MIN_TOLERANCE_DA) + relation.slack_da
        )
    else:
        tolerance = np.full(len(expected), _UNIT_TOLERANCE_DA)
    order = np.argsort(features.mz)
    light, heavy = pairs_within(expected - tolerance, expected + tolerance, features.mz[order])
    heavy = order[heavy]
    together = (light != heavy) & _peak_together(features, size, light, heavy)
    light, heavy = light[together], heavy[together]
    related = _vary_together(features, light, heavy)
    if not relation.if_lighter:
        share = _largest_isotope_share(features.mz[light], relation.shift)
        related &= size[heavy] < size[light] * np.where(features.saturated[light], np.maximum(share, 1), share)
    return [
        (b, a, relation.if_heavier) if not relation.if_lighter or size[a] >= size[b] else (a, b, relation.if_lighter)
        for a, b in zip(light[related].tolist(), heavy[related].tolist(), strict=True)
    ]


def _ringing(features: Features, size: Floats) -> list[tuple[int, int, str]]:
    """A detector that a strong ion has struck reports faint echoes just above it."""
    order = np.argsort(features.mz)
    strong, echo = pairs_within(features.mz + _RINGING_DA[0], features.mz + _RINGING_DA[1], features.mz[order])
    echo = order[echo]
    # An echo shows only while the ion is at its strongest, so it may be narrow.
    near = np.abs(features.time_min[strong] - features.time_min[echo]) < 0.35 * features.fwhm_min[strong]
    faint = (
        near
        & (size[echo] < _RINGING_SHARE * size[strong])
        & (features.fwhm_min[echo] < 1.5 * features.fwhm_min[strong])
    )
    strong, echo = strong[faint], echo[faint]
    related = _vary_together(features, strong, echo)
    return [
        (child, parent, "ringing")
        for child, parent in zip(echo[related].tolist(), strong[related].tolist(), strict=True)
    ]


def _twins(features: Features, size: Floats) -> list[tuple[int, int, str]]:
    """Fragments and adducts of any other mass: their ratio is far steadier than that of two compounds ever is."""
    clear = np.flatnonzero((features.areas > 3 * features.noise_area[:, None]).all(axis=1))
    if features.areas.shape[1] < _TWIN_RUNS or len(clear) < 20:
        return []
    clear = clear[np.argsort(features.time_min[clear])]
    logs = np.log(features.areas[clear])
    logs -= logs.mean(axis=1, keepdims=True)
    logs -= np.median(logs, axis=0)  # the amount injected moves everything together
    spread = logs.var(axis=1)
    times, reach = features.time_min[clear], 0.08 * features.fwhm_min[clear]
    first, second = pairs_within(times - reach, times + reach, times)
    smaller = (size[clear[first]] < size[clear[second]]) & _peak_together(features, size, clear[first], clear[second])
    first, second = first[smaller], second[smaller]
    # Against the study's usual spread too: two compounds that both change with the group are alike by chance.
    unrelated = np.minimum(spread[first] + spread[second], 2 * np.median(spread))
    steady = (logs[first] - logs[second]).var(axis=1) < _TWIN_VARIANCE_SHARE * unrelated
    return [
        (a, b, "varies with it")
        for a, b in zip(clear[first[steady]].tolist(), clear[second[steady]].tolist(), strict=True)
    ]


def _largest_isotope_share(mz: Floats, shift: float) -> Floats:
    if shift > 1.5:
        return np.full(len(mz), 1.1)  # bromine
    carbons = mz * (CARBON_13_STEP_DA / shift) / CARBON_DA
    return 0.1 + 1.5 * CARBON_13_SHARE * carbons


def _peak_together(features: Features, size: Floats, first: Ints, second: Ints) -> Bools:
    widths = np.stack([features.fwhm_min[first], features.fwhm_min[second]])
    roughness = features.noise_area / np.maximum(size, features.noise_area)
    slack = 0.15 + 0.5 * np.maximum(roughness[first], roughness[second])
    near = np.abs(features.time_min[first] - features.time_min[second]) < slack * widths.max(axis=0)
    alike: Bools = near & (widths.max(axis=0) < 2.2 * widths.min(axis=0))
    return alike


def _vary_together(features: Features, first: Ints, second: Ints) -> Bools:
    """Whether the ratio of two features is steadier than independent compounds' would be, given their noise."""
    pair = np.stack([first, second])
    floors = features.noise_area[pair][..., None]
    areas = np.maximum(features.areas[pair], floors)
    seen = np.isfinite(areas).all(axis=0)
    runs = np.maximum(seen.sum(axis=1), 1)
    logs = np.where(seen, np.log(areas), 0)
    centred = np.where(seen, logs - (logs.sum(axis=2) / runs)[..., None], 0)
    # A saturated ion still follows its amount, but swings less: scale it up to its relative's swing.
    swings = np.sqrt((centred**2).sum(axis=2)) + 1e-12
    centred *= np.where(features.saturated[pair], swings.max(axis=0) / swings, 1)[..., None]
    if_independent = (centred**2).sum(axis=(0, 2))
    # Near the detection limit a weak ion loses its flanks, so it swings more than its parent.
    from_noise = np.where(seen, 0.06**2 + 0.3 * floors / areas, 0).sum(axis=(0, 2))
    steady: Bools = ((centred[0] - centred[1]) ** 2).sum(axis=1) <= 0.25 * if_independent + from_noise
    return steady
