"""The columns of a list of differences, for the result file and for lists exported from the interface."""

import numpy as np

from pherodiff.compare.ranking import Ranking
from pherodiff.pipeline.analysis import Analysis


def difference_columns(analysis: Analysis, ranking: Ranking) -> dict[str, list[object]]:
    features, parent = ranking.feature.tolist(), analysis.quantified.families.parent
    numbers = ("mz", "time_min", "start_min", "end_min", "score", "log2_fold_change", "p_value", "q_value")
    return {
        "rank": list(range(1, len(ranking) + 1)),
        **{name: getattr(ranking, name).tolist() for name in numbers},
        "name": [analysis.feature_names[feature] for feature in features],
        "flags": [""] * len(ranking),
        "feature": [feature + 1 for feature in features],
        "ions": np.bincount(parent, minlength=len(parent))[parent[ranking.feature]].tolist(),
    }
