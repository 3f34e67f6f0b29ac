"""Whether a feature's strays side with the groups, as when a compound is absent from one of them."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from pherodiff.arrays import Bools, Floats, Ints, row_means, where
from pherodiff.compare.design import Design, means_by, numbered
from pherodiff.compare.strays import Logs
from pherodiff.kernels import kernel

_TIE = 1 + 1e-9
_SIZE_CLASSES, _FEATURES_PER_CLASS = 4, 50
"""Weak peaks come and go more often than strong ones, so a feature is judged among those of its size."""


@dataclass(frozen=True)
class Counts:
    seen: Ints
    strays: Ints
    """Features by parts of the design. A subject counts once in each part."""
    size: Floats
    """Each feature's largest value."""
    separation: Floats
    """How far its strays lie from its other values, in SD of both."""

    def fills_a_part(self) -> Bools:
        """Whether strays make up most of some part."""
        return np.asarray((2 * self.strays > self.seen).any(axis=1))


def count_strays(logs: Logs, is_stray: Bools, design: Design) -> Counts:
    """Of one kind. `logs` hold NaN for those of the other kinds."""
    witness = numbered(list(zip(design.subject.tolist(), design.part.tolist(), strict=True)))
    shares = means_by(witness, np.where(np.isfinite(logs.values), is_stray, np.nan).T).T
    in_part = np.eye(design.part.max() + 1)[design.part[np.unique(witness, return_index=True)[1]]]
    stray_mean, other_mean = (row_means(np.where(side, logs.values, np.nan)) for side in (is_stray, ~is_stray))
    deviations = logs.values - np.where(is_stray, stray_mean[:, None], other_mean[:, None])
    return Counts(
        seen=(np.isfinite(shares) @ in_part).astype(np.int64),
        strays=((shares > 0.5) @ in_part).astype(np.int64),
        size=np.nan_to_num(np.fmax.reduce(logs.values, axis=1)),
        separation=np.abs(stray_mean - other_mean) / np.sqrt(row_means(deviations**2 + logs.noise_sd**2)),
    )


def presence_p(counts: Counts, tested: Bools) -> Floats:
    """The chance that a feature's strays fall as unevenly on the parts as they did.

    Fisher's exact test cannot get below 0.1 with three against three. But it takes the number of strays as given, and
    three strays in one feature may be rare in themselves. So its p is multiplied by the share of the `tested` features
    that have enough strays to do as well by chance (after Tarone 1990).
    """
    exact = _exact_p(counts)
    classes = min(max(int(tested.sum()) // _FEATURES_PER_CLASS, 1), _SIZE_CLASSES)
    edges = np.quantile(counts.size[tested], np.arange(1, classes) / classes) if classes > 1 else np.empty(0)
    size_class, share = np.searchsorted(edges, counts.size), np.ones(len(exact))
    for chosen in (size_class == each for each in np.unique(size_class)):
        share[chosen] = _share_that_could(where(counts, chosen), exact[chosen], tested[chosen])
    return np.asarray(exact * np.minimum(share, 1))


def chance_fillings(counts: Counts, tested: Bools) -> float:
    """In how many features outliers are expected to fill a part by chance.

    Zeros are known for what they are, but as many outliers as a group has samples look just like a change.
    """
    return float(tested.sum() * (_stray_rate(counts, tested) ** counts.seen.max(axis=0, initial=0)).sum())


def _stray_rate(counts: Counts, tested: Bools) -> float:
    """Of single values. Features whose strays fill a part are likely true differences, and say nothing of chance."""
    ordinary = tested & ~counts.fills_a_part()
    return float((counts.strays[ordinary].sum() + 0.5) / (counts.seen[ordinary].sum() + 1))


def _share_that_could(counts: Counts, exact: Floats, tested: Bools) -> Floats:
    """Estimated from the features that could have reached each p, but missed it."""
    seen, strays = counts.seen.sum(axis=1), counts.strays.sum(axis=1)
    rarer = np.minimum(strays, seen - strays)
    needed = np.minimum(_fewest_strays_for(exact, counts.seen.max(axis=0)), rarer)
    is_clean_split = ((counts.strays == 0) | (counts.strays == counts.seen)).all(axis=1)
    share = np.ones(len(exact))
    for fewest in np.unique(needed[exact < 1]):
        rows, could = (needed == fewest) & (exact < 1), tested & (rarer >= fewest)
        missed = could.sum() - np.searchsorted(np.sort(exact[could]), exact[rows] * _TIE)
        # Where few features missed, the rate of single strays says better how rare so many are.
        expected = special.bdtrc(fewest - 1, seen[rows], _stray_rate(counts, tested))
        share[rows] = np.maximum(missed / (1 - exact[rows]) / max(tested.sum(), 1), expected)
        # No split is more uneven than a clean one, so those are told apart by how wide the gap is.
        rivals = np.sort(counts.separation[could & ~is_clean_split])
        wider = len(rivals) - np.searchsorted(rivals, counts.separation[rows & is_clean_split])
        share[rows & is_clean_split] *= (1 + wider) / (1 + len(rivals))
    return share


def _exact_p(counts: Counts) -> Floats:
    """Fisher's two-sided test of the parts richest in strays against the rest: the best cut, times its penalty."""
    richest_first = np.argsort(-counts.strays / np.maximum(counts.seen, 1), axis=1, kind="stable")
    seen, strays = (np.take_along_axis(each, richest_first, 1).cumsum(axis=1) for each in (counts.seen, counts.strays))
    log_factorials = special.gammaln(1 + np.arange(1 + seen.max(initial=0)))
    p_values = np.empty((len(seen), seen.shape[1] - 1))
    _fisher_tests(seen, strays, log_factorials, p_values)
    corrected = (p_values * _cut_penalties(seen.shape[1])).min(axis=1)
    return np.where(corrected * _TIE < 1, corrected, 1.0)


def _cut_penalties(parts: int) -> Floats:
    """Bonferroni's factor for a cut after 1, 2, … of the parts. Cuts that set few parts apart get most of the error."""
    smaller_side = np.minimum(np.arange(1, parts), np.arange(parts - 1, 0, -1))
    cuts = special.comb(parts, smaller_side) / np.where(2 * smaller_side == parts, 2, 1)
    return np.asarray(cuts * smaller_side**2 * (1 / np.unique(smaller_side) ** 2).sum())


@kernel
def _fisher_tests(seen: Ints, strays: Ints, log_factorials: Floats, p_values: Floats) -> None:
    """`seen` and `strays` are cumulative over the parts."""
    for feature in range(len(seen)):
        all_seen, all_strays = seen[feature, -1], strays[feature, -1]
        for cut in range(p_values.shape[1]):
            size, p_value = seen[feature, cut], 0.0
            observed = _chance(strays[feature, cut], size, all_strays, all_seen, log_factorials)
            for inside in range(max(0, all_strays - all_seen + size), min(all_strays, size) + 1):
                chance = _chance(inside, size, all_strays, all_seen, log_factorials)
                p_value += chance if chance <= observed * _TIE else 0.0
            p_values[feature, cut] = p_value


@kernel
def _chance(inside: int, size: int, strays: int, seen: int, log_factorials: Floats) -> float:
    """That exactly so many of the strays lie inside a part of this size."""
    outside = strays - inside
    margins = log_factorials[size] + log_factorials[seen - size] + log_factorials[strays]
    margins += log_factorials[seen - strays] - log_factorials[seen]
    cells = log_factorials[inside] + log_factorials[size - inside] + log_factorials[outside]
    return math.exp(margins - cells - log_factorials[seen - size - outside])


def _fewest_strays_for(exact: Floats, sizes: Ints) -> Ints:
    """How many strays, all in the smallest part, it takes to reach each p."""
    earlier = np.arange(sizes.min())
    reachable = _cut_penalties(len(sizes))[0] * np.cumprod((sizes.min() - earlier) / (sizes.sum() - earlier))
    if len(sizes) == 2 and sizes[0] == sizes[1]:  # they would do as well in the other part
        reachable *= 2
    return np.asarray(1 + np.searchsorted(-reachable, -exact * _TIE))
