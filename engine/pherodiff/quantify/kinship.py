"""Evidence that two features are one compound's: they peak together in each run, and keep their ratio.

Areas are first freed of the amount injected, which moves unrelated compounds together too. Groups play no part.
"""

from dataclasses import dataclass

import numpy as np

from pherodiff.arrays import Bools, Floats, Ints, ratios, row_means, row_medians
from pherodiff.quantify.features import Features

RATIO_SD = 0.06
"""How much the log ratio of one compound's ions varies between runs, with no noise."""
_FAINT_VARIANCE = 0.3
"""That of a log area at the noise. A weak ion loses its flanks, so it swings more than its parent."""
_TRUSTED_SHARE = 0.02
"""Of a feature's largest area. Less may be a neighbour's tail, and counts as noise."""
_CLEAR_OVER_NOISE = 3.0
_FEWEST_FOR_INJECTION = 5
"""Clear peaks at different times. With fewer, their median is one compound's amount."""
_RUNS_FOR_A_SLOPE, _RUNS_TO_MEET_IN = 4, 3
_MOST_PARENT_VARIANCE = 2.0
_RUNS_PER_SPARED = 6
_ROUGH_WIDTHS = 0.5
"""How far noise moves the centre of a peak that is no larger than it."""
_VALUES_AT_ONCE = 1_000_000


@dataclass(frozen=True)
class RatioFit:
    """For pairs of features. Variances are of log areas, between runs."""

    unexplained: Floats
    """What is left of the one when it is predicted from the other."""
    mostly_unexplained: Floats
    """The same without the worst runs, one in six, in which a neighbour may have got in the way."""
    if_unrelated: Floats
    """What their ratio would have if they varied independently."""
    from_noise: Floats
    slope: Floats
    runs: Floats
    """In which both were measured."""
    clear_runs: Floats
    """In which both are clear."""


class Kinship:
    def __init__(self, features: Features, noise_scales: Floats) -> None:
        """`noise_scales` turn a feature's noise area into each run's."""
        self.features, self.size = features, row_means(features.areas / noise_scales)
        self._areas, self._floors = (
            features.areas / noise_scales,
            np.fmax(features.noise_area, _TRUSTED_SHARE * np.fmax.reduce(features.areas / noise_scales, axis=1))[
                :, None
            ],
        )
        self.roughness = features.noise_area / np.maximum(self.size, features.noise_area)
        self._is_partly_absent = np.asarray(np.isnan(features.shifts).any(axis=1))
        is_clear = self._areas > _CLEAR_OVER_NOISE * self._floors
        logs = np.log(np.where(is_clear, self._areas, np.nan)[self._typical(is_clear)])
        logs -= row_means(logs)[:, None]
        self._injected = np.zeros(logs.shape[1])
        self.usual_variance = 0.0
        """Of a compound's log area between runs; 0 if there are too few to tell."""
        if len(logs) >= _FEWEST_FOR_INJECTION:
            self._injected = np.nan_to_num(row_medians(logs.T))
            logs -= self._injected
            self.usual_variance = float(np.median(row_means((logs - row_means(logs)[:, None]) ** 2)))

    def _typical(self, is_clear: Bools) -> Ints:
        """The largest of the mostly clear features at each time, so that a compound of many ions counts once."""
        rows = np.flatnonzero(is_clear.mean(axis=1) > 0.5)
        rows = rows[np.argsort(-self.size[rows], kind="stable")]
        if not len(rows):
            return rows
        slots = self.features.time_min[rows] // (np.median(self.features.fwhm_min[rows]) / 2)
        return np.asarray(rows[np.unique(slots, return_index=True)[1]])

    def peak_together(self, first: Ints, second: Ints, slack_widths: float, width_ratio: float) -> Bools:
        """On average, and to within twice as much in each run. A faint peak is allowed more."""
        features, pair = self.features, np.stack([first, second])
        widths, rough = features.fwhm_min[pair], self.roughness[pair].max(axis=0)
        slack_min = (slack_widths + _ROUGH_WIDTHS * rough) * widths.max(axis=0)
        apart_min = np.subtract(*features.time_min[pair])
        is_on_time = np.abs(apart_min) < slack_min
        # Where runs lack a peak, its mean time rests on guesses, which differ between channels.
        together: Bools = is_on_time | self._is_partly_absent[pair].all(axis=0)
        together &= widths.max(axis=0) < (width_ratio + rough) * widths.min(axis=0)
        pair, slack_min, apart_min, is_on_time = (
            each[..., together] for each in (pair, slack_min, apart_min, is_on_time)
        )
        own_apart_min = np.subtract(*(features.shifts[pair] * features.fwhm_min[pair][..., None]))
        meet_in_runs = row_medians(np.abs(own_apart_min + apart_min[:, None])) < slack_min
        meet_in_runs &= np.isfinite(own_apart_min).sum(axis=1) >= _RUNS_TO_MEET_IN
        together[together] = meet_in_runs | (is_on_time & ~(row_medians(np.abs(own_apart_min)) > 2 * slack_min))
        return together

    def fit_ratio(self, child: Ints, parent: Ints, slopes: tuple[float, float | Floats]) -> RatioFit:
        """`slopes` bound the power of the parent's area that the child's follows: no response is quite linear."""
        at_once = max(_VALUES_AT_ONCE // self._areas.shape[1], 1)
        steepest = np.broadcast_to(slopes[1], len(child))
        parts = [slice(start, start + at_once) for start in range(0, max(len(child), 1), at_once)]
        return RatioFit(
            *np.concatenate([self._fit(child[at], parent[at], slopes[0], steepest[at]) for at in parts], axis=1)
        )

    def _fit(self, child: Ints, parent: Ints, flattest: float, steepest: Floats) -> Floats:
        pair = np.stack([child, parent])
        areas, floors = self._areas[pair], self._floors[pair]
        is_seen, is_clear = np.isfinite(areas).all(axis=0), (areas > _CLEAR_OVER_NOISE * floors).all(axis=0)
        areas = np.fmax(areas, floors)
        y, x = np.log(areas) - self._injected
        noise = (RATIO_SD**2 + _FAINT_VARIANCE * self.features.noise_area[pair][..., None] / areas).sum(axis=0)
        is_at_floor = (areas == floors).any(axis=0)

        def mean(values: Floats, weights: Floats | Bools) -> Floats:
            return ratios((values * weights).sum(axis=1, keepdims=True), weights.sum(axis=1, keepdims=True), 0.0)

        # An area at the noise is only a bound: it says next to nothing of the ratio.
        weights = is_seen * np.where(is_at_floor, 1e-3, 1) / noise
        mean_x, mean_y = mean(x, weights), mean(y, weights)
        slope = ratios(mean((x - mean_x) * (y - mean_y), weights), mean((x - mean_x) ** 2, weights), 1.0)
        has_slope = is_seen.sum(axis=1, keepdims=True) >= _RUNS_FOR_A_SLOPE
        slope = np.where(has_slope, slope.clip(flattest, steepest[:, None]), 1.0)
        child_floor = np.log(floors[0]) - self._injected
        expected = np.maximum(mean_y + slope * (x - mean_x), child_floor)
        expected = np.where(areas[1] == floors[1], np.minimum(expected, y), expected)
        of_parent, of_child = (mean((each - mean(each, is_seen)) ** 2, is_seen) for each in (x, y))
        # A parent that swings widely must not excuse a child that it does not explain.
        spread = of_child + np.minimum(of_parent, _MOST_PARENT_VARIANCE * of_child)
        is_telling = is_seen & (areas > floors).any(axis=0)
        misses = np.where(is_telling, (y - expected) ** 2, 0)
        spared = is_telling.sum(axis=1, keepdims=True) // _RUNS_PER_SPARED
        is_among_worst = np.argsort(np.argsort(-misses, axis=1), axis=1) < spared
        columns = (
            mean(misses, is_telling),
            mean(misses, is_telling & ~is_among_worst),
            spread,
            mean(noise, is_telling),
            slope,
        )
        return np.vstack([np.hstack(columns).T, is_seen.sum(axis=1), is_clear.sum(axis=1)])
