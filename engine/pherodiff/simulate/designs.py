"""The simulated studies, as plain numbers. Imports nothing heavy."""

from dataclasses import dataclass

STANDARD_MZ = 182.0482
STANDARD_TIME_MIN = 11.47
"""The internal standard, methionine sulfone."""


@dataclass(frozen=True)
class Design:
    groups: tuple[tuple[str, int], ...]
    """Name and size of each group. Changes apply to the last."""
    compounds: int = 600
    changed: int = 0
    fold_range: tuple[float, float] = (2.0, 4.0)
    overshadowed: int = 0
    """How many of the changed compounds lie under a 30 times larger ion 0.036 Da away."""
    biological_cv: float = 0.20
    injection_cv: float = 0.15
    spray_cv: float = 0.04
    alpha_sd: float = 0.028
    gamma_sd_per_min: float = 0.0016
    wobble_min: float = 0.05
    duration_min: float = 35.0
    scans_per_s: float = 1.5
    mz_range: tuple[float, float] = (50.0, 1000.0)
    detection_limit: float = 40.0
    noise_points_per_scan: int = 250
    background_ions: int = 100

    def runs(self) -> list[tuple[str, str]]:
        """Each run's name and group."""
        return [(f"{group}_{number}", group) for group, size in self.groups for number in range(1, size + 1)]


DESIGNS = {
    "ordinary": Design((("control", 5), ("treated", 5)), changed=40, overshadowed=8),
    "null": Design((("control", 4), ("treated", 4))),
    "small": Design(
        (("control", 3), ("treated", 3)),
        compounds=80,
        changed=8,
        fold_range=(3.0, 5.0),
        overshadowed=2,
        duration_min=18.0,
        noise_points_per_scan=40,
        background_ions=15,
    ),
}
