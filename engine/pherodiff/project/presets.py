"""The published programs' defaults, as values that lie under the project file's own."""

from collections.abc import Mapping
from typing import Any

_PUBLISHED_CLEANING = {"baseline": "polynomial", "noise": "window", "negatives": "zero"}
_PUBLISHED = {
    "zones": {"find": False},
    "align": {"method": "dynamic", "warp": "ce", "span": "reference"},
    "quantify": {"follow_peaks": False, "correct_spray": False, "split_shoulders": False, "fold_families": False},
    "compare": {"ranking": "points", "relative_threshold": 0},
}
PRESETS: dict[str, dict[str, Any]] = {
    "auto": {},
    "mathdamp": {
        **_PUBLISHED,
        "channels": {"mode": "bins"},
        "clean": {**_PUBLISHED_CLEANING, "noise_window": [1, 3], "spikes": "isolated"},
    },
    "jdamp": {
        **_PUBLISHED,
        "channels": {"mode": "bins", "bin_offset": 0.2, "fine_bin_width": 0.02},
        "clean": {**_PUBLISHED_CLEANING, "noise_window": [2, 3], "spikes": "short"},
        # The spline bends only where the CE warp leaves a pattern; without it, JDAMP's precision is not reached.
        "align": {"method": "dynamic", "warp": "ce_spline", "span": "reference"},
    },
}


def with_preset(document: Mapping[str, Any]) -> dict[str, Any]:
    """An unknown preset or a malformed table is left for validation to report."""
    merged = dict(document)
    for section, values in PRESETS.get(str(document.get("preset")).strip(), {}).items():
        if isinstance(own := document.get(section, {}), Mapping):
            merged[section] = {**values, **own}
    return merged
