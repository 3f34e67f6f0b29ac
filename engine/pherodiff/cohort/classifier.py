"""Telling one group from the controls, and how well that works on runs that the model has not seen."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from sklearn.metrics import auc as area_under
from sklearn.metrics import roc_curve
from sklearn.model_selection import StratifiedGroupKFold

from pherodiff.arrays import Bools, Floats, Ints
from pherodiff.cohort.logistic import fit_logistic
from pherodiff.cohort.rank_tests import auc
from pherodiff.errors import PherodiffError

MIN_RUNS = 3
_RUNS_PER_FEATURE = 3
"""Of the smaller group. More features than that could separate any labels."""
_SAME_FEATURE = 0.98
"""A correlation above this leaves two coefficients undetermined."""
_NO_SD = 1e-9
_TIE_DECIMALS = 9


@dataclass(frozen=True)
class Model:
    features: Ints
    intercept: float
    coefficients: Floats
    """Per unit of the values."""
    p_values: Floats
    separated: bool

    def log_odds(self, values: Floats) -> Floats:
        return np.asarray(self.intercept + self.coefficients @ values[self.features])


@dataclass(frozen=True)
class Roc:
    false_positive_rate: Floats
    true_positive_rate: Floats
    auc: float

    @classmethod
    def of(cls, is_case: Bools, scores: Floats) -> "Roc":
        false_rate, true_rate, _ = roc_curve(is_case, scores)
        return cls(false_rate, true_rate, float(area_under(false_rate, true_rate)))


@dataclass(frozen=True)
class Classifier:
    model: Model
    """Fitted to all runs."""
    fitted: Roc
    validated: Roc
    folds: int


def select_model(values: Floats, is_case: Bools, max_features: int, elimination_p: float) -> Model:
    """From the features that differ most, drop the least significant until all pass, or one is left."""
    most = max(1, min(max_features, min(is_case.sum(), (~is_case).sum()) // _RUNS_PER_FEATURE))
    means, sds = values.mean(axis=1), np.maximum(values.std(axis=1), _NO_SD)
    standard = (values - means[:, None]) / sds[:, None]
    strength = np.abs(auc(values[:, ~is_case], values[:, is_case]) - 0.5).round(_TIE_DECIMALS)
    chosen: list[int] = []
    for feature in np.lexsort((-np.abs(standard @ is_case), -strength)).tolist():
        if len(chosen) == most or (chosen and not strength[feature]):
            break
        if (np.abs(standard[chosen] @ standard[feature]) < _SAME_FEATURE * len(is_case)).all():
            chosen.append(feature)
    while (fit := fit_logistic(standard[chosen].T, is_case)).p_values[1:].max() > elimination_p and len(chosen) > 1:
        del chosen[np.argmax(fit.p_values[1:])]
    slopes = fit.coefficients[1:] / sds[chosen]
    intercept = float(fit.coefficients[0] - slopes @ means[chosen])
    return Model(np.array(chosen), intercept, slopes, fit.p_values[1:], fit.separated)


def train_classifier(
    values: Floats, is_case: Bools, subjects: Sequence[str], folds: int, max_features: int, elimination_p: float
) -> Classifier:
    """Fit a logistic model, and cross-validate it. Each fold selects its own features, and keeps a subject together.

    Args:
        values: Log areas, features by samples, none missing.
        is_case, subjects: One for each sample. An empty subject is nobody else's.
        folds: How many, at most.
        max_features, elimination_p: As `select_model` takes them.

    Raises:
        PherodiffError: If a group has too few independent samples.
    """
    if not len(values):
        raise PherodiffError("no feature was measured in all of these runs")
    subject = np.unique([name or f"\0{run}" for run, name in enumerate(subjects)], return_inverse=True)[1]
    fewest = min(len(set(subject[is_case])), len(set(subject[~is_case])))
    if fewest < MIN_RUNS:
        raise PherodiffError(f"a classifier needs at least {MIN_RUNS} independent samples in each group")
    splitter, unseen = StratifiedGroupKFold(min(folds, fewest), shuffle=True, random_state=0), np.zeros(len(is_case))
    with warnings.catch_warnings(action="ignore"):
        splits = list(splitter.split(is_case, is_case, subject))
    for training, test in splits:
        if 0 < (cases := is_case[training].mean()) < 1:
            model = select_model(values[:, training], is_case[training], max_features, elimination_p)
            # Without the fold's own odds, which are low exactly when its test runs are cases.
            unseen[test] = model.log_odds(values[:, test]) - np.log(cases / (1 - cases))
    model = select_model(values, is_case, max_features, elimination_p)
    return Classifier(model, Roc.of(is_case, model.log_odds(values)), Roc.of(is_case, unseen), len(splits))
