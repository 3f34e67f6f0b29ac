"""The simulated studies, as plain numbers. Imports nothing heavy."""

import random
from dataclasses import dataclass, replace

STANDARD_MZ = 182.0482
STANDARD_TIME_MIN = 11.47
"""The internal standard, methionine sulfone."""
ANION_STANDARD_MZ = 231.0697
"""That of the anions, camphorsulfonate."""


@dataclass(frozen=True)
class Design:
    groups: tuple[tuple[str, int], ...]
    """Name and size of each group. Each changed compound changes in one of those after the first, or in all of them."""
    compounds: int = 600
    changed: int = 0
    fold_range: tuple[float, float] = (2.0, 4.0)
    overshadowed: int = 0
    """How many of the changed compounds lie under a 30 times larger ion 0.036 Da away."""
    weak: int = 0
    shoulders: int = 0
    overloaded: int = 0
    """How many of the changed compounds are of each hard kind."""
    spiked_heights: tuple[float, ...] = ()
    """The heights of the changed compounds, if they are set. All rise, and the last is doubly charged."""
    missing_share: float = 0.0
    ringing: bool = False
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
    dense_noise_points_per_scan: int = 0
    """More noise, added scan by scan as the run is written, so that the whole run is never in memory."""
    background_ions: int = 100
    on_off: int = 0
    """How many of the changed compounds are absent from the group in which they are lower."""
    wander_sigmas: float = 0.0
    """If set, times follow from charge and size, and the pH varies enough to leave this mean SD after the best warp."""
    isomer_pairs: int = 0
    ph_shift_sds: float = 0.0
    """How far the pH of every group but the first is shifted, in SD of its variation."""
    own_scatter_min: float = 0.001
    tail_cv: float = 0.0
    """If set, peaks have a long tail too, and its length varies between runs."""
    dropouts: int = 0
    """If set, the spray also wanders over seconds, rather than from scan to scan."""
    dimming_counts: float = 0.0
    """If set: the total intensity at which every ion is dimmed to half."""
    ceiling_counts: float = 0.0
    mass_drift_ppm: float = 0.0
    is_liver: bool = False
    """Whether real metabolites, with their changes, take the place of the last compounds."""
    has_anions: bool = False
    """Whether the same samples are also measured as anions, which are other compounds."""
    is_anionic: bool = False
    mix_compounds: int = 0
    """How many compounds a mix of standards holds. A tenth are in no sample, and a fifth are pairs of isomers."""
    levels: tuple[float, ...] = ()
    """At which the mix is injected before the samples. A blank follows it."""
    segment_files: int = 0
    """If set: how many multisegment files there are, each with every sample and a blank."""
    spacing_rise: float = -0.004
    """From one plug to the next, as a share of the first spacing."""

    def layout(self, seed: int) -> dict[str, list[str]]:
        """By file: what is in each plug."""
        vials, rng = [*(name for name, _ in self.runs()), "blank"], random.Random(seed)
        return {f"file_{file + 1}": rng.sample(vials, len(vials)) for file in range(self.segment_files)}

    def modes(self) -> dict[str, "Design"]:
        """By name, which is empty if there is only one."""
        return {"cation": self, "anion": replace(self, is_anionic=True)} if self.has_anions else {"": self}

    @property
    def standard_mz(self) -> float:
        return ANION_STANDARD_MZ if self.is_anionic else STANDARD_MZ

    def mix_runs(self) -> dict[str, float]:
        """Each one's level. The blank's is 0."""
        return {f"mix_{level:g}x": level for level in self.levels} | ({"blank": 0.0} if self.levels else {})

    def changes_in(self, group: str, compound: int) -> bool:
        cases = [name for name, _ in self.groups[1:]]
        return group in cases and compound % (len(cases) + 1) in (cases.index(group), len(cases))

    def runs(self) -> list[tuple[str, str]]:
        """Each run's name and group."""
        return [(f"{group}_{number}", group) for group, size in self.groups for number in range(1, size + 1)]


def _spike(fold: float) -> Design:
    """A mixture of standards, injected three times as it is and three times with three of them raised."""
    return Design(
        (("control", 3), ("spiked", 3)),
        compounds=304,
        changed=3,
        fold_range=(fold, fold),
        spiked_heights=(300_000, 20_000, 3_000),
        biological_cv=0.02,
    )


_COHORT = Design(
    (("control", 87), ("A", 69), ("B", 30), ("C", 18), ("D", 11)),
    changed=60,
    fold_range=(1.5, 3.0),
    biological_cv=0.6,
    alpha_sd=0.07,
    gamma_sd_per_min=0.003,
    duration_min=40.0,
)

_WANDER = Design(
    (("control", 6), ("treated", 6)),
    compounds=450,
    changed=50,
    fold_range=(1.7, 4.0),
    on_off=6,
    biological_cv=0.18,
    wander_sigmas=1.2,
    isomer_pairs=120,
    own_scatter_min=0.008,
    tail_cv=0.3,
    spray_cv=0.06,
    dropouts=10,
    dimming_counts=5e6,
    ceiling_counts=3e6,
    mass_drift_ppm=10.0,
)

_LEVELS = (0.1, 0.2, 0.5, 1.0, 2.0, 5.0)

_SEGMENTS = replace(_WANDER, compounds=150, changed=30, on_off=4, isomer_pairs=20, duration_min=42.0, segment_files=3)

DESIGNS = {
    "ordinary": Design((("control", 5), ("treated", 5)), changed=40, overshadowed=8),
    "demo": Design((("control", 5), ("treated", 5)), compounds=400, changed=5, own_scatter_min=0.006, is_liver=True),
    "null": Design((("control", 4), ("treated", 4))),
    "rough": Design(
        (("control", 6), ("treated", 6)),
        changed=60,
        fold_range=(1.6, 3.0),
        weak=20,
        shoulders=20,
        overloaded=20,
        ringing=True,
        biological_cv=0.15,
        spray_cv=0.12,
        alpha_sd=0.073,
        gamma_sd_per_min=0.003,
        duration_min=40.0,
    ),
    "drift": Design((("control", 4), ("treated", 4)), alpha_sd=0.11, missing_share=0.4, duration_min=40.0),
    "wander": _WANDER,
    "two_modes": replace(_WANDER, has_anions=True),
    "calibrated": replace(_WANDER, mix_compounds=60, levels=_LEVELS),
    "shifted_null": replace(_WANDER, changed=0, on_off=0, ph_shift_sds=1.0),
    "segments": _SEGMENTS,
    "segments_null": replace(_SEGMENTS, changed=0, on_off=0),
    "segments_7": replace(_SEGMENTS, groups=(("control", 3), ("treated", 3))),
    "segments_rising": replace(_SEGMENTS, spacing_rise=0.03),
    "spike": _spike(1.15),
    "spike30": _spike(1.3),
    "spike50": _spike(1.5),
    "full-size": Design(
        (("control", 2), ("treated", 2)),
        changed=40,
        overshadowed=8,
        duration_min=40.0,
        dense_noise_points_per_scan=24_500,
    ),
    "cohort": _COHORT,
    "sparse_cohort": replace(_COHORT, groups=_COHORT.groups[:2], changed=30, missing_share=0.1),
    "small_cohort": replace(
        _COHORT,
        groups=tuple((name, size) for (name, _), size in zip(_COHORT.groups, (12, 10, 8, 6, 6), strict=True)),
        compounds=120,
        changed=20,
        fold_range=(3.0, 6.0),
        duration_min=22.0,
        noise_points_per_scan=40,
        background_ions=15,
    ),
    "quantitative": Design(
        (("control", 4), ("treated", 4)),
        compounds=80,
        changed=10,
        biological_cv=0.15,
        duration_min=18.0,
        noise_points_per_scan=40,
        background_ions=15,
        has_anions=True,
        mix_compounds=20,
        levels=_LEVELS,
    ),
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
