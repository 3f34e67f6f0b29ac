"""Ion families: the isotopes, adducts and fragments of a compound, folded under its main ion.

Two features are related if their masses differ as two forms of one molecule do, and `Kinship` finds them alike. The
less the masses prove, the more alike they must be.
"""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from pherodiff.arrays import Bools, Floats, Ints, pairs_within, running_median
from pherodiff.chemistry.masses import CARBON_13_SHARE, CARBON_13_STEP_DA, CARBON_DA
from pherodiff.chemistry.tolerances import FEATURE_SHARE_OF_CHANNEL, PPM
from pherodiff.quantify.kinship import Kinship, RatioFit
from pherodiff.quantify.molecular_ion import molecular_ions
from pherodiff.quantify.relations import FRAGMENT, ISOTOPE, RELATIONS, RINGING, Link, Relation

_UNIT_TOLERANCE_DA, _MIN_TOLERANCE_DA, _SAME_PRECURSOR_DA = 0.35, 0.002, 0.05
_SLOPES, _ADDUCT_SLOPES, _SATURATED_SLOPE = (0.75, 1.4), (0.45, 2.2), 5.0
"""The power of its main ion's area that an isotope follows; an adduct or a dimer; and any ion of a saturated one."""
_HALOGEN_SHARE, _UNIT_HALOGEN_SHARE, _SULPHUR_SHARE = 3.3, 2.1, 0.25
"""The most that M+2 can be of M: with three bromines, with two, and with no halogen in a small molecule."""
_LEAST_SHARE_OF_LARGE_ION = 0.1
"""Only a molecule with many carbons takes three charges or more."""
_ECHOES = ((-0.5, 0.0, 0.01), (0.0, 0.97, 0.06), (0.97, 3.0, 0.005))
"""From and to how many Da above a strong ion a side lobe or ringing is looked for, and its largest share of it."""
_ECHO_SLOPES, _ECHO_SLACK_WIDTHS, _ECHO_WIDTH_RATIO = (0.4, 1.6), 0.35, 1.5
_FRAGMENT_SLOPES, _FRAGMENT_RUNS, _FRAGMENT_CLEAR_RUNS = (0.65, 1.4), 6, 3
_FRAGMENT_OVER_ISOTOPES, _ISOTOPES_EACH_SIDE = 3.0, 5
"""How much more a fragment's ratio may vary than that of the study's isotopes of the same strength."""
_CLEAR_ROUGHNESS = 1 / 3
"""Noise over area. What is fainter is folded only if its mass proves much."""
_OWN_SCATTER_SHARE = 0.5
"""Of a compound's usual variance between runs: the most that an adduct's ratio may have, beyond its noise."""
_REACH_WIDTHS = 3.0
"""Between the mean times of features that may yet peak together in single runs."""
_MOST_LABELS = 12
_SATURATING_SLOPE, _SATURATING_FIT = 1.15, 0.02
_PRECEDENCE = {ISOTOPE: 0, RINGING: 2, FRAGMENT: 3}


class _Standard(NamedTuple):
    """How alike two features must be."""

    slack_widths: float
    width_ratio: float
    variance_share: float
    """Of the variance that the ratio of two unrelated features would have."""
    noise_share: float
    fewest_runs: int = 0
    spares_worst_runs: bool = False

    def is_met_by(self, fit: RatioFit, most_variance: float = math.inf) -> Bools:
        allowed = np.minimum(self.variance_share * fit.if_unrelated, most_variance) + self.noise_share * fit.from_noise
        unexplained = fit.mostly_unexplained if self.spares_worst_runs else fit.unexplained
        return np.asarray((unexplained <= allowed) & (fit.runs >= self.fewest_runs))


_BY_MASS = _Standard(0.15, 2.2, 0.25, 1.0, spares_worst_runs=True)
_BY_MASS_IF_MUDDLED = _BY_MASS._replace(variance_share=0.6)
_BETWEEN_METABOLITES = _BY_MASS._replace(spares_worst_runs=False)
_BY_NOMINAL_MASS = _Standard(0.15, 1.6, 0.1, 0.25, fewest_runs=4)
_BY_NO_MASS = _Standard(0.08, 1.25, 0.08, 0.0, fewest_runs=_FRAGMENT_RUNS)


@dataclass(frozen=True)
class Instrument:
    tolerance_ppm: float
    """The channels'; 0 at unit resolution."""
    resolution_ppm: float = 0.0
    is_targeted: bool = False
    """Whether the runs are SIM or SRM. Their m/z were chosen to be different compounds."""
    sign: int = 1
    known_mz: Floats = field(default_factory=lambda: np.empty(0))
    """Of common metabolites' plain ions, ascending."""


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


def find_families(kinship: Kinship, instrument: Instrument) -> Families:
    """Fold every feature that has a relative under its compound's molecular ion."""
    features = kinship.features
    is_known = np.zeros(len(features), bool)
    if instrument.tolerance_ppm:
        reach = features.mz * instrument.tolerance_ppm * PPM / 2
        is_known[pairs_within(features.mz - reach, features.mz + reach, instrument.known_mz)[0]] = True
    links = _without_two_metabolites(_links(kinship, instrument), kinship, is_known)
    parent, relations = np.arange(len(features)), [""] * len(features)
    # An ion gets one parent, so chance cannot chain families.
    for link in links:
        if parent[link.child] == link.child and _root(parent, link.parent) != link.child:
            parent[link.child], relations[link.child] = link.parent, link.relation
    roots = np.array([_root(parent, index) for index in range(len(parent))], np.int64)
    return Families(*molecular_ions(roots, relations, links, features.mz, kinship.size, is_known, instrument.sign))


def _without_two_metabolites(links: list[Link], kinship: Kinship, is_known: Bools) -> list[Link]:
    """Many metabolites are one water, ammonia or CO₂ apart, and change together. Such masses prove little."""
    doubtful = [link for link in links if is_known[link.child] and is_known[link.parent] and link.relation != ISOTOPE]
    if not doubtful or not kinship.usual_variance:
        return links
    child, parent = np.array([(link.child, link.parent) for link in doubtful]).T
    steepest = np.where(kinship.features.saturated[parent], _SATURATED_SLOPE, _SLOPES[1])
    fit = kinship.fit_ratio(child, parent, (_SLOPES[0], steepest))
    is_kin = _BETWEEN_METABOLITES.is_met_by(fit, _BETWEEN_METABOLITES.variance_share * kinship.usual_variance)
    unrelated = {link for link, is_met in zip(doubtful, is_kin, strict=True) if not is_met}
    return [link for link in links if link not in unrelated]


def _root(parent: Ints, index: int) -> int:
    while parent[index] != index:
        index = parent[index]
    return int(index)


def _links(kinship: Kinship, instrument: Instrument) -> list[Link]:
    """The surest first: isotopes, and then each ion's largest relative."""
    features = kinship.features
    if instrument.is_targeted:
        return sorted(_transitions(kinship), key=lambda link: -kinship.size[link.parent])
    relations = [each for each in RELATIONS if instrument.tolerance_ppm or each.charge == 1]
    links = _with_charges_checked({each: _by_mass(kinship, each, instrument.tolerance_ppm) for each in relations})
    isotopes = [link for link in links if link.relation == ISOTOPE]
    echoes = _echoes(kinship)
    # The echoes of a ladder of isotopes are a ladder too, but each follows its own ion.
    are_echoes = {link.child for link in echoes}
    links = [link for link in links if not {link.child, link.parent} <= are_echoes]
    links += echoes + _fragments(kinship, isotopes, is_accurate=bool(instrument.tolerance_ppm))
    links.sort(key=lambda link: (_PRECEDENCE.get(link.relation, 1), -kinship.size[link.parent]))
    if not instrument.resolution_ppm:
        return links
    # Last, ions that an unresolved neighbour has pulled away from their true m/z.
    is_pulled, tolerance_ppm = (
        features.blended | features.on_baseline,
        instrument.resolution_ppm / FEATURE_SHARE_OF_CHANNEL,
    )
    return links + [
        link for each in relations for link in _by_mass(kinship, each, tolerance_ppm) if is_pulled[link.child]
    ]


def _with_charges_checked(found: dict[Relation, list[Link]]) -> list[Link]:
    """Half of CO₂ is nearly sodium. An ion whose isotopes show one charge has gained or lost no half of anything."""
    charges = defaultdict(set)
    for relation in (each for each in found if each.if_heavier == ISOTOPE):
        for link in found[relation]:
            charges[link.parent].add(relation.charge)
    return [
        link._replace(relation=FRAGMENT, reverse=FRAGMENT)
        if relation.charge > 1 and charges[link.parent] == {1}
        else link
        for relation, links in found.items()
        for link in links
    ]


def _pairs_at(kinship: Kinship, low_mz: Floats, high_mz: Floats, reach_widths: float) -> tuple[Ints, Ints]:
    """Each feature with every other that lies between its two m/z, at about its time."""
    features, order = kinship.features, np.argsort(kinship.features.mz)
    own, other = pairs_within(low_mz, high_mz, features.mz[order])
    other = order[other]
    is_near = np.abs(features.time_min[own] - features.time_min[other]) < reach_widths * features.fwhm_min[own]
    return own[is_near & (own != other)], other[is_near & (own != other)]


def _in_relation(kinship: Kinship, relation: Relation, tolerance_ppm: float) -> tuple[Ints, Ints]:
    """The lighter and the heavier feature of every pair whose masses fit."""
    expected = relation.scale * kinship.features.mz + relation.shift
    accurate_da = np.maximum(expected * tolerance_ppm * FEATURE_SHARE_OF_CHANNEL * PPM, _MIN_TOLERANCE_DA)
    tolerance = accurate_da + relation.slack_da if tolerance_ppm else _UNIT_TOLERANCE_DA
    return _pairs_at(kinship, expected - tolerance, expected + tolerance, _REACH_WIDTHS)


def _by_mass(kinship: Kinship, relation: Relation, tolerance_ppm: float) -> list[Link]:
    features, size, is_isotope = kinship.features, kinship.size, relation.if_heavier == ISOTOPE
    standard = _BY_MASS if tolerance_ppm or is_isotope else _BY_NOMINAL_MASS
    light, heavy = _in_relation(kinship, relation, tolerance_ppm)
    fits = kinship.peak_together(light, heavy, standard.slack_widths, standard.width_ratio)
    if standard is _BY_NOMINAL_MASS:
        fits &= kinship.roughness[[light, heavy]].max(axis=0) < _CLEAR_ROUGHNESS
    if is_isotope:
        share = _largest_isotope_share(features.mz[light], relation, is_accurate=bool(tolerance_ppm))
        fits &= size[heavy] < size[light] * np.where(features.saturated[light], np.maximum(share, 1), share)
        fits &= (relation.charge <= 2) | (size[heavy] > _LEAST_SHARE_OF_LARGE_ION * size[light])
    light, heavy = light[fits], heavy[fits]
    is_heavy_child = is_isotope | (size[light] >= size[heavy])
    child, parent = np.where(is_heavy_child, [heavy, light], [light, heavy])
    flattest, steepest = _ADDUCT_SLOPES if tolerance_ppm and not is_isotope else _SLOPES
    fit = kinship.fit_ratio(child, parent, (flattest, np.where(features.saturated[parent], _SATURATED_SLOPE, steepest)))
    # A neighbour in the channel adds to one ion's area and not to the other's, so their exact masses must do more.
    is_muddled = (features.overlapped | features.blended | features.on_baseline)[[child, parent]].any(axis=0)
    # Two compounds that change with the group explain much of each other, but not each one's own scatter.
    most_variance = math.inf if is_isotope else _OWN_SCATTER_SHARE * kinship.usual_variance or math.inf
    is_kin = standard.is_met_by(fit, most_variance) | (
        bool(tolerance_ppm) & is_muddled & _BY_MASS_IF_MUDDLED.is_met_by(fit)
    )
    names = (relation.if_lighter, relation.if_heavier)
    return [
        Link(int(child[pair]), int(parent[pair]), *(names[::-1] if is_heavy_child[pair] else names))
        for pair in np.flatnonzero(is_kin)
    ]


def _largest_isotope_share(mz: Floats, relation: Relation, is_accurate: bool) -> Floats:
    """As if the ion were all carbon, and half as much again."""
    one_heavier = 1.5 * CARBON_13_SHARE * mz * relation.charge / CARBON_DA
    if relation.is_halogen:
        return np.full(len(mz), _HALOGEN_SHARE if is_accurate else _UNIT_HALOGEN_SHARE)
    return _SULPHUR_SHARE + one_heavier**2 / 2 if round(relation.shift) == 2 else 0.1 + one_heavier


def _as_links(child: Ints, parent: Ints, chosen: Bools, relation: str) -> list[Link]:
    pairs = zip(child[chosen].tolist(), parent[chosen].tolist(), strict=True)
    return [Link(*pair, relation, relation) for pair in pairs]


def _echoes(kinship: Kinship) -> list[Link]:
    """A strong ion makes a detector ring, and a Fourier transform gives it side lobes."""
    features, size, links = kinship.features, kinship.size, []
    for nearest_da, furthest_da, share in _ECHOES:
        strong, echo = _pairs_at(kinship, features.mz + nearest_da, features.mz + furthest_da, _ECHO_SLACK_WIDTHS)
        # An echo shows only while the ion is at its strongest, so it may be narrow.
        is_faint = size[echo] < share * size[strong]
        is_faint &= features.fwhm_min[echo] < _ECHO_WIDTH_RATIO * features.fwhm_min[strong]
        strong, echo = strong[is_faint], echo[is_faint]
        links += _as_links(echo, strong, _BY_MASS.is_met_by(kinship.fit_ratio(echo, strong, _ECHO_SLOPES)), RINGING)
    return links


def _transitions(kinship: Kinship) -> list[Link]:
    """Only those of one precursor can be one compound's."""
    mz, standard = kinship.features.mz, _BY_NOMINAL_MASS
    child, parent = _pairs_at(kinship, mz - _SAME_PRECURSOR_DA, mz + _SAME_PRECURSOR_DA, _REACH_WIDTHS)
    fits = kinship.peak_together(child, parent, standard.slack_widths, standard.width_ratio)
    fits &= (kinship.size[child] < kinship.size[parent]) & standard.is_met_by(kinship.fit_ratio(child, parent, _SLOPES))
    return _as_links(child, parent, fits, FRAGMENT)


def _may_be_tracer_forms(mz: Floats, other_mz: Floats, is_accurate: bool) -> Bools:
    """They are some ¹³C apart. One that is small enough to be a natural isotope has been linked as that."""
    carbons = np.rint((mz - other_mz) / CARBON_13_STEP_DA)
    fits = np.abs(mz - other_mz - carbons * CARBON_13_STEP_DA) < _MIN_TOLERANCE_DA
    return np.asarray(is_accurate & fits & (np.abs(carbons) <= _MOST_LABELS))


def _fragments(kinship: Kinship, isotopes: list[Link], is_accurate: bool) -> list[Link]:
    """And adducts of any other mass. Their ratio is as steady as an isotope's, or far steadier than two compounds'."""
    features, standard = kinship.features, _BY_NO_MASS
    if not kinship.usual_variance:  # the amount injected is then still in the areas
        return []
    clear = np.flatnonzero(kinship.roughness < _CLEAR_ROUGHNESS)
    clear = clear[np.argsort(features.time_min[clear])]
    times_min, reach_min = features.time_min[clear], 2 * standard.slack_widths * features.fwhm_min[clear]
    child, parent = (clear[each] for each in pairs_within(times_min - reach_min, times_min + reach_min, times_min))
    child, parent = (each[kinship.size[child] < kinship.size[parent]] for each in (child, parent))
    together = kinship.peak_together(child, parent, standard.slack_widths, standard.width_ratio)
    together &= ~_may_be_tracer_forms(features.mz[child], features.mz[parent], is_accurate)
    child, parent = child[together], parent[together]
    fit = kinship.fit_ratio(child, parent, _FRAGMENT_SLOPES)
    # Two compounds that both change with the group explain each other too, but each still has a scatter of its own.
    as_isotopes = _FRAGMENT_OVER_ISOTOPES * _isotopes_variance(kinship, isotopes, fit.from_noise)
    is_steady = fit.unexplained <= np.maximum(as_isotopes, standard.variance_share * 2 * kinship.usual_variance)
    is_steady &= standard.is_met_by(fit) & (fit.clear_runs >= _FRAGMENT_CLEAR_RUNS)
    return _as_links(child, parent, is_steady, FRAGMENT)


def _isotopes_variance(kinship: Kinship, isotopes: list[Link], from_noise: Floats) -> Floats:
    """What the study's isotopes leave unexplained, where their noise is as large. 0 if it has too few."""
    if len(isotopes) < _ISOTOPES_EACH_SIDE:
        return np.zeros(len(from_noise))
    child, parent = np.array([(link.child, link.parent) for link in isotopes]).T
    fit = kinship.fit_ratio(child, parent, _FRAGMENT_SLOPES)
    order = np.argsort(fit.from_noise)
    typical = running_median(fit.unexplained[order], max(_ISOTOPES_EACH_SIDE, len(order) // 20))
    return np.asarray(np.interp(from_noise, fit.from_noise[order], typical))


def is_saturating(kinship: Kinship, is_tall: Bools, tolerance_ppm: float) -> Bools:
    """Which of the tall features grow more slowly than their isotope. A soft ceiling leaves no plateau to see."""
    light, heavy = _in_relation(kinship, RELATIONS[0], tolerance_ppm)
    chosen = is_tall[light] & kinship.peak_together(light, heavy, _BY_MASS.slack_widths, _BY_MASS.width_ratio)
    light, heavy = light[chosen], heavy[chosen]
    fit = kinship.fit_ratio(heavy, light, (1.0, _SATURATED_SLOPE))
    is_bent = (fit.slope > _SATURATING_SLOPE) & (fit.unexplained < _SATURATING_FIT * fit.if_unrelated)
    return np.isin(np.arange(len(is_tall)), light[is_bent & (kinship.size[heavy] < kinship.size[light])])
