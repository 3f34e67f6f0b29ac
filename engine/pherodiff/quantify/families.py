"""Ion families: the isotopes, adducts and fragments of a compound, folded under its main ion.

Two features are related if their masses differ as two forms of one molecule do, they peak together, and
their areas rise and fall together from run to run. Groups play no part.
"""

from dataclasses import dataclass

import numpy as np

from pherodiff.arrays import PPM, Bools, Floats, Ints, pairs_within
from pherodiff.quantify.features import Features

_PROTON, _CARBON_13 = 1.007276, 1.003355
_UNIT_TOLERANCE_DA = 0.35
_MIN_TOLERANCE_DA = 0.002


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


_FORMS = {
    "Na": 21.981945,
    "K": 37.955882,
    "NH3": 17.026549,
    "H2O": 18.010565,
    "HCOOH": 46.005479,
    "HCOONa": 67.987424,
}
RELATIONS = (
    *(Relation("isotope", "", _CARBON_13 / charge, slack_da=0.004 / charge) for charge in (1, 2, 3)),
    Relation("isotope", "", 2.002, slack_da=0.007),  # two ¹³C, ¹⁸O, ³⁴S or ³⁷Cl
    *(
        Relation(f"+{name}", f"−{name}", shift / charge)
        for name, shift in _FORMS.items()
        for charge in (1, 2)
    ),
    Relation("dimer, or singly charged", "monomer, or doubly charged", -_PROTON, scale=2.0),
    Relation("dimer, or singly charged", "monomer, or doubly charged", _PROTON, scale=2.0),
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


def find_families(features: Features, tolerance_ppm: float) -> Families:
    """`tolerance_ppm` is the channels' tolerance; 0 for unit-resolution data."""
    size = features.mean_areas()
    links = [link for relation in RELATIONS for link in _links(features, size, relation, tolerance_ppm)]
    parent, relations = np.arange(len(features)), [""] * len(features)
    # Isotopes first, then each ion's largest relative. An ion gets one parent, so chance cannot chain families.
    for child, elder, name in sorted(links, key=lambda link: (link[2] != "isotope", -size[link[1]])):
        if parent[child] == child and _root(parent, elder) != child:
            parent[child], relations[child] = elder, name
    return Families(np.array([_root(parent, index) for index in range(len(parent))], np.int64), relations)


def _root(parent: Ints, index: int) -> int:
    while parent[index] != index:
        index = parent[index]
    return int(index)


def _links(
    features: Features, size: Floats, relation: Relation, tolerance_ppm: float
) -> list[tuple[int, int, str]]:
    """(child, parent, what the child is) for every pair of features in this relation."""
    expected = relation.scale * features.mz + relation.shift
    if tolerance_ppm:
        # A feature's m/z is a mean of many points: far more precise than the channel is wide.
        tolerance = np.maximum(expected * tolerance_ppm / 3 * PPM, _MIN_TOLERANCE_DA) + relation.slack_da
    else:
        tolerance = np.full(len(expected), _UNIT_TOLERANCE_DA)
    order = np.argsort(features.mz)
    light, heavy = pairs_within(expected - tolerance, expected + tolerance, features.mz[order])
    heavy = order[heavy]
    together = (light != heavy) & _peak_together(features, size, light, heavy)
    light, heavy = light[together], heavy[together]
    related = _vary_together(features, light, heavy)
    if not relation.if_lighter:
        related &= size[heavy] < size[light] * _largest_isotope_share(features.mz[light], relation.shift)
    return [
        (b, a, relation.if_heavier)
        if not relation.if_lighter or size[a] >= size[b]
        else (a, b, relation.if_lighter)
        for a, b in zip(light[related].tolist(), heavy[related].tolist(), strict=True)
    ]


def _largest_isotope_share(mz: Floats, shift: float) -> Floats:
    if shift > 1.5:
        return np.full(len(mz), 1.1)  # bromine
    carbons = mz * (_CARBON_13 / shift) / 12
    return 0.1 + 1.5 * 0.0108 * carbons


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
    if_independent = (centred**2).sum(axis=(0, 2))
    # Near the detection limit a weak ion loses its flanks, so it swings more than its parent.
    from_noise = np.where(seen, 0.06**2 + 0.3 * floors / areas, 0).sum(axis=(0, 2))
    steady: Bools = ((centred[0] - centred[1]) ** 2).sum(axis=1) <= 0.25 * if_independent + from_noise
    return steady
