"""Every key of the project file, declared once."""

from dataclasses import dataclass

from pherodiff.alignment.warp_kinds import DEFAULT_WARP, WARPS
from pherodiff.chemistry.adducts import ADDUCTS, USUAL_ADDUCTS
from pherodiff.compare.scores import SCORES, TEST_SCORE, Score
from pherodiff.identify.methods import METHODS, NO_METHOD
from pherodiff.project.schema import Covariates, setting
from pherodiff.simulate.designs import DESIGNS

FORMAT = 1
_TIMES = (0.0, 10_000.0)
_MASSES = (1.0, 100_000.0)
MOST_SEGMENTS = 40
_COUNTS = (0.0, 1e15)


@dataclass(frozen=True)
class Run:
    file: str = setting("The raw file, relative to the project file.")
    group: str = setting("The run's group. Samples need one.", "")
    name: str = setting("A unique name. By default, the file's name without its extension.", "")
    role: str = setting(
        "Only samples are compared. A calibrant holds the libraries' compounds at known concentrations. "
        "An msms run only lends its MS/MS spectra.",
        "sample",
        choices=("sample", "blank", "qc", "calibrant", "msms"),
    )
    factor: float = setting("Multiplies the run's signal: a dilution, or 1 ÷ weight.", 1.0, limits=(1e-9, 1e9))
    batch: str = setting("The batch that the run was measured in. The test allows for differences between batches.", "")
    subject: str = setting("Whom the sample came from. A subject's samples are paired, or count as one in a group.", "")
    order: int | None = setting("The run's place in the injection sequence.", None)
    exclude: bool = setting("Leave the run out of the analysis.", False)
    sample: str = setting("What was in the vial. Runs of one sample are averaged. By default, the run's name.", "")
    covariates: Covariates = setting("Anything else about the sample, such as age, sex or dose.", Covariates())
    mode: str = setting("The run's method, by any name: cation, anion. Each mode is aligned on its own.", "")
    level: float = setting(
        "Of a calibrant: how many times the library's concentrations it holds.", 1.0, limits=(0, 1e9)
    )
    volume_ul: float | None = setting("The volume of the sample's whole extract.", None, unit="µL", limits=(1e-6, 1e9))
    amount: float | None = setting(
        "How much tissue, fluid or cells was extracted. Concentrations are then given for that.",
        None,
        limits=(1e-9, 1e15),
    )
    amount_unit: str = setting("Such as mg, µL, cells or mg protein.", "mg")
    segment: int | None = setting(
        "Of a multisegment file, which is listed once for each: the plug's number, from 1 in order of arrival.",
        None,
        limits=(1, MOST_SEGMENTS),
    )


@dataclass(frozen=True)
class Comparison:
    groups: tuple[str, ...] = setting("The groups to compare, the control first. With one group, outliers are sought.")
    name: str = setting("Names the folder of its results. By default, after the groups.", "")
    score: str | None = setting(
        "What the rows are ranked by. auto: by the preset and the design.", choices=tuple(SCORES), automatic=True
    )
    mask: str = setting("A second score. Points count only where it reaches mask_level.", "", choices=tuple(SCORES))
    mask_level: float = setting("The size that the mask must reach, of either sign.", 3.71, limits=_COUNTS)
    trend: int = setting(
        "Keep a point only if this many runs of each group lie beyond the other group's mean. 0: off; usually 2.",
        0,
        limits=(0, 10_000),
    )
    run: str = setting("With one group: score this run alone, not the most extreme run at each point.", "")
    adjust_for: tuple[str, ...] = setting("Covariates whose effect the test takes out.", ())
    interaction: str = setting("A covariate. Tests whether the difference between the groups depends on it.", "")
    across: str = setting("A covariate to test in place of the groups: a trend, if it is a number.", "")

    @property
    def ranked_by(self) -> Score:
        return SCORES[self.score or TEST_SCORE]

    @property
    def tested_covariate(self) -> str:
        return self.across or self.interaction

    @property
    def covariates(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(filter(None, (self.tested_covariate, *self.adjust_for))))

    @property
    def is_tested(self) -> bool:
        """False for a search for outliers."""
        return len(self.groups) > 1 or bool(self.across)

    @property
    def pair(self) -> tuple[str, ...]:
        """The two groups, if it asks simply whether they differ; else empty."""
        return self.groups if len(self.groups) == 2 and not self.tested_covariate else ()

    @property
    def question(self) -> str:
        """What is compared."""
        if self.across:
            return f"across {self.across} in {', '.join(self.groups)}"
        if len(self.groups) == 1:
            return f"outliers in {self.groups[0]}"
        groups = " vs ".join(reversed(self.groups))
        return f"{groups} by {self.interaction}" if self.interaction else groups

    @property
    def title(self) -> str:
        adjusted = f"adjusted for {', '.join(self.adjust_for)}" if self.adjust_for else ""
        masked = f"masked by {self.mask}" if self.mask else ""
        return " · ".join(filter(None, (self.question, adjusted, self.run, self.score, masked)))


@dataclass(frozen=True)
class Import:
    polarity: str | None = setting(
        "Which scans to read. Needed only for files that hold both polarities.",
        choices=("positive", "negative"),
        automatic=True,
    )
    function: str | None = setting(
        "Which acquisition function to read, as 'pherodiff inspect' names it. Needed only for files with several.",
        automatic=True,
    )


@dataclass(frozen=True)
class Crop:
    time_range: tuple[float, ...] = setting(
        "Keep only these times of each run.", (), unit="min", limits=_TIMES, is_range=True
    )
    mz_range: tuple[float, ...] = setting("Keep only these m/z.", (), limits=_MASSES, is_range=True)
    keep_mz: tuple[float, ...] = setting("Keep only the channels that hold these m/z.", (), limits=_MASSES)
    drop_mz: tuple[float, ...] = setting("Drop the channels that hold these m/z.", (), limits=_MASSES)
    scans_per_point: int = setting("Average this many scans into one.", 1, limits=(1, 1000))


@dataclass(frozen=True)
class ChannelSettings:
    mode: str | None = setting(
        "accurate: centred on the ions. unit: about 1 wide, following the mass defect. bins: evenly spaced. "
        "auto: accurate or unit, by the mass precision.",
        choices=("accurate", "unit", "bins"),
        automatic=True,
    )
    tolerance_ppm: float | None = setting(
        "How far an accurate channel reaches beyond its ions. auto: 3 SD of the weakest points' m/z.",
        unit="ppm",
        limits=(1, 1000),
        automatic=True,
    )
    peak_width_min: float | None = setting(
        "The usual peak width at half height. auto: measured.", unit="min", limits=(0.001, 30), automatic=True
    )
    bin_width: float = setting("With bins: their width.", 1.0, unit="Da", limits=(0.001, 1000))
    bin_offset: float = setting(
        "With bins: their centres lie this far above the multiples of the width.", 0.0, unit="Da", limits=(-500, 500)
    )
    bin_value: str = setting("With bins: how a scan's points in one bin are combined.", "mean", choices=("mean", "sum"))
    fine_bin_width: float = setting(
        "With bins: clean bins about this wide first, then add them up. 0: off.", 0.0, unit="Da", limits=(0, 1000)
    )
    rows: str = setting(
        "With bins: every bin in the range, or only those that hold data, as for SIM runs.",
        "sequential",
        choices=("sequential", "selective"),
    )


@dataclass(frozen=True)
class Clean:
    baseline: str = setting(
        "local: a running median. polynomial: one robust fit to the whole trace.",
        "local",
        choices=("local", "polynomial", "none"),
    )
    baseline_window_min: float | None = setting(
        "A local baseline follows what is slower than this. auto: 30 peak widths.",
        unit="min",
        limits=(0.01, 1000),
        automatic=True,
    )
    baseline_degree: int = setting("The degree of a polynomial baseline.", 1, limits=(0, 8))
    baseline_block_min: float = setting(
        "A polynomial baseline is fitted to means over this long.", 0.25, unit="min", limits=(0.001, 100)
    )
    noise: str = setting(
        "What is set to 0. window: all within noise_sd of the quiet window. fixed: all within noise_level.",
        "keep",
        choices=("keep", "window", "fixed"),
    )
    noise_window: tuple[float, ...] = setting(
        "A stretch of each run with no peaks.", (1.0, 3.0), unit="min", limits=_TIMES, is_range=True
    )
    noise_sd: float = setting("How many SD of the quiet window count as noise.", 5.0, unit="SD", limits=(0, 1000))
    noise_level: float = setting("The fixed level of noise.", 0.0, unit="counts", limits=_COUNTS)
    negatives: str = setting(
        "Keeping values below the baseline keeps areas unbiased.", "keep", choices=("keep", "zero")
    )
    spikes: str = setting(
        "What is removed. towering: a scan far above its neighbours. isolated: a point between two zeros. "
        "short: any signal shorter than shortest_signal_min.",
        "towering",
        choices=("towering", "isolated", "short", "none"),
    )
    shortest_signal_min: float = setting("The shortest signal that is no spike.", 0.04, unit="min", limits=(0, 100))
    smoothing_points: int = setting("The width of a moving average, made odd. 1: off; usually 9.", 1, limits=(1, 999))


@dataclass(frozen=True)
class Anchor:
    mz: float = setting("The compound's m/z. Its peak must be the tallest there in every run.", limits=_MASSES)
    name: str = setting("Its name.", "")


@dataclass(frozen=True)
class Align:
    reference: str | None = setting(
        "The run whose time the others are mapped to. auto: the most typical sample.", automatic=True
    )
    method: str = setting(
        "robust: clear peaks, matched with outliers ignored. dynamic: Douglas-Peucker peaks, matched by dynamic "
        "programming.",
        "robust",
        choices=("robust", "dynamic"),
    )
    warp: str = setting(
        " ".join(f"{name}: {kind.help}." for name, kind in WARPS.items()),
        DEFAULT_WARP,
        choices=tuple(WARPS),
    )
    span: str = setting(
        "The aligned time covers what any run recorded, or only the reference.", "all", choices=("all", "reference")
    )
    degree: int = setting("The degree of a polynomial warp.", 2, limits=(1, 8))
    max_shift_percent: float = setting(
        "robust: the largest shift to look for, as a share of a peak's time.", 40.0, unit="%", limits=(0.1, 90)
    )
    anchors: tuple[Anchor, ...] = setting("robust: compounds that every warp must pass through.", ())
    time_range: tuple[float, ...] = setting(
        "Align only on the peaks between these times.", (), unit="min", limits=_TIMES, is_range=True
    )
    peak_threshold: float | None = setting(
        "dynamic: how far a node must lie from the chord. auto: 1000 for two runs, 5000 for more.",
        unit="counts",
        limits=_COUNTS,
        automatic=True,
    )
    peak_spacing_min: float = setting("dynamic: the least time between nodes.", 0.05, unit="min", limits=(0, 100))
    peaks_per_trace: int = setting("dynamic: keep this many of each trace's highest peaks.", 5, limits=(1, 1000))
    peaks_per_window: int = setting("dynamic: then keep this many in each window.", 8, limits=(1, 100_000))
    window_min: float = setting("dynamic: the length of those windows.", 0.5, unit="min", limits=(0.01, 1000))
    gap_penalties: tuple[float, ...] = setting(
        "dynamic: what an unmatched peak costs, in each pass.", (3.0, 0.5), unit="min", limits=(0.001, 1000)
    )


@dataclass(frozen=True)
class TimeWindow:
    start: float = setting("Where the window starts, in aligned time.", unit="min", limits=_TIMES)
    end: float = setting("Where it ends.", unit="min", limits=_TIMES)


@dataclass(frozen=True)
class Zones:
    find: bool = setting("Look for the salt front and the band of neutrals.", True)
    windows: tuple[TimeWindow, ...] = setting(
        "Your own zones. Like found ones, they are left out of the alignment, and their hits are set aside.", ()
    )


@dataclass(frozen=True)
class Quantify:
    signal_to_noise: float = setting(
        "How far above the noise a peak of the pooled trace must rise.", 5.0, unit="SD", limits=(1, 1000)
    )
    follow_peaks: bool = setting("Give each run's peak its own apex and limits. Off: one window for all runs.", True)
    correct_spray: bool = setting("Even out the spray, where background ions show that it fluctuates.", True)
    split_shoulders: bool = setting("Give a shoulder its own region if it varies apart from its neighbour.", True)
    fold_families: bool = setting("List isotopes, adducts, fragments and ringing under their main ion.", True)


@dataclass(frozen=True)
class Reading:
    file: str = setting("One of the libraries, as it is listed.")
    encoding: str = setting(
        "Its code page, such as cp932 or cp1252, if it is not Unicode. By default, it is detected.", ""
    )
    columns: Covariates = setting("By heading: what the column holds, such as mz or time; or ignore.", Covariates())


@dataclass(frozen=True)
class Identify:
    libraries: tuple[str, ...] = setting(
        "Tables of compounds, as CSV or xlsx: a name, an m/z or a formula, and, if known, a time or a mobility.", ()
    )
    starter_list: bool = setting("With accurate masses: name peaks tentatively after common metabolites.", True)
    tolerance_ppm: float = setting("How far off a match by mass alone may be.", 15.0, unit="ppm", limits=(0.1, 500))
    adducts: tuple[str, ...] = setting(
        "The ions to look for of a library's formulas. Those of the other polarity are passed over.",
        USUAL_ADDUCTS,
        choices=tuple(ADDUCTS),
    )
    buffer_ph: float | None = setting(
        "Gives the charges from which times are predicted. auto: 1.8 for positive runs, 8.5 for negative ones.",
        limits=(0, 14),
        automatic=True,
    )
    method: str | None = setting(
        "Whose published times name the isomers, if the peaks fit them. auto: the one that fits best.",
        choices=(*METHODS, NO_METHOD),
        automatic=True,
    )
    spectra: tuple[str, ...] = setting("Libraries of MS/MS spectra, as MGF or MSP.", ())
    reading: tuple[Reading, ...] = setting("How to read a library, where its headings or its encoding mislead.", ())


@dataclass(frozen=True)
class Marker:
    mobility: float = setting("Its known mobility; 0 for a neutral marker.", unit="mm²/(kV·min)", limits=(-1e9, 1e9))
    mz: float | None = setting("Its m/z. Without it, the time is taken as given.", None, limits=_MASSES)
    time: float | None = setting(
        "Its time on the reference run. Without it, the largest peak at that m/z.", None, unit="min", limits=_TIMES
    )
    name: str = setting("Its name.", "")


@dataclass(frozen=True)
class Mobility:
    markers: tuple[Marker, ...] = setting("Two compounds of known mobility; or one, with length and voltage.", ())
    ramp_min: float = setting("How long the voltage takes to rise.", 0.0, unit="min", limits=(0, 100))
    length_mm: float | None = setting("With one marker: the capillary's length.", None, unit="mm", limits=(1, 1e5))
    voltage_kv: float | None = setting(
        "With one marker: the voltage, negative for reversed polarity.", None, unit="kV", limits=(-1000, 1000)
    )


@dataclass(frozen=True)
class CohortSettings:
    scaling: str = setting(
        "What PCA divides each feature's log areas by: their SD, its square root, or nothing.",
        "unit",
        choices=("unit", "pareto", "none"),
    )
    heat_map_features: int = setting("How many features the heat map shows.", 40, limits=(2, 500))
    max_features: int = setting("How many features a classifier starts from, at most.", 10, limits=(1, 50))
    elimination_p: float = setting("A classifier drops features whose p is above this.", 0.1, limits=(1e-9, 1))
    folds: int = setting("Of the cross-validation; fewer if a group is smaller.", 10, limits=(2, 1000))
    pca_groups: tuple[str, ...] = setting("The groups that PCA uses. By default all, and the QC runs.", ())
    pca_features: str = setting(
        "PCA uses every tested feature, or the accepted hits.", "all", choices=("all", "accepted")
    )


@dataclass(frozen=True)
class Plots:
    by: str = setting("A covariate that groups the dots, and colours traces, PCA and the heat map.", "")


@dataclass(frozen=True)
class InternalStandard:
    mz: float | None = setting(
        "The standard's m/z. Without it, the name must be in a library or in the starter list.", None, limits=_MASSES
    )
    time: float | None = setting(
        "Its time on the reference run. Without it, the largest peak at that m/z.", None, unit="min", limits=_TIMES
    )
    name: str = setting("Its name.", "")
    time_range: tuple[float, ...] = setting(
        "Integrate between these aligned times, not over the peak's region.",
        (),
        unit="min",
        limits=_TIMES,
        is_range=True,
    )
    baseline_range: tuple[float, ...] = setting(
        "Integrate above the trace's mean between these times.", (), unit="min", limits=_TIMES, is_range=True
    )
    mode: str = setting("The mode that it is measured in. By default, every mode.", "")


@dataclass(frozen=True)
class Normalize:
    method: str = setting(
        "What makes runs equal: the internal standards, the median quotient of all features, or their total area.",
        "standards",
        choices=("standards", "quotient", "total_area", "none"),
    )
    internal_standards: tuple[InternalStandard, ...] = setting("Compounds added to every sample in equal amount.", ())
    correct_drift: bool = setting(
        "With QC runs: bring the batches to one level, and remove each feature's drift.", True
    )


_CURVE_MODELS, _CURVE_WEIGHTS = ("factor", "line", "quadratic"), ("1/x", "1/x2")


@dataclass(frozen=True)
class CurveChoice:
    compound: str = setting("Its name in the library.")
    model: str | None = setting("In place of calibration.model.", choices=_CURVE_MODELS, automatic=True)
    weight: str | None = setting("In place of calibration.weight.", choices=_CURVE_WEIGHTS, automatic=True)


@dataclass(frozen=True)
class LeftOut:
    run: str = setting("The calibrant's name.")
    compound: str = setting("The compound whose curve does without it. By default, every one.", "")


@dataclass(frozen=True)
class Placed:
    file: str = setting("A multisegment file, as the runs name it.")
    mz: float = setting("The m/z of one of a train's peaks.", limits=_MASSES)
    time: float = setting("That peak's time in the file.", unit="min", limits=_TIMES)
    segment: int = setting("The segment that it is of. The train's other peaks follow.", limits=(1, MOST_SEGMENTS))


@dataclass(frozen=True)
class Segments:
    placed: tuple[Placed, ...] = setting("Trains whose position you have settled.", ())


@dataclass(frozen=True)
class Calibration:
    model: str | None = setting(
        "factor: a line through zero. auto: that for one level; else the curve that gives its calibrants back best.",
        choices=_CURVE_MODELS,
        automatic=True,
    )
    weight: str | None = setting(
        "How a calibrant counts by its concentration x. auto: as gives the calibrants back best.",
        choices=_CURVE_WEIGHTS,
        automatic=True,
    )
    curves: tuple[CurveChoice, ...] = setting("Another model or weight for single compounds.", ())
    left_out: tuple[LeftOut, ...] = setting("Calibrants that a curve does without.", ())


@dataclass(frozen=True)
class Compare:
    ranking: str = setting(
        "How a point-by-point score is listed: its extreme in each region, or its largest points anywhere.",
        "regions",
        choices=("regions", "points"),
    )
    blanking_min: float = setting("points: no second row this near in a trace.", 0.2, unit="min", limits=(0, 1000))
    max_points: int = setting("points: how many rows to list.", 2000, limits=(1, 1_000_000))
    smoothing_points: int = setting("The width of the smoothed scores' moving average, made odd.", 9, limits=(1, 999))
    relative_threshold: float | None = setting(
        "relative is 0 where both sides are below this. auto: 10 times the detection limit.",
        unit="counts",
        limits=_COUNTS,
        automatic=True,
    )
    values_dropped: int = setting("z: how many of the values farthest from the mean are left out.", 1, limits=(0, 1000))
    excluded_windows: tuple[TimeWindow, ...] = setting("Times left out of the ranking altogether.", ())


@dataclass(frozen=True)
class Simulation:
    study: str = setting("Which simulated study.", choices=tuple(DESIGNS))
    seed: int = setting("The same seed gives the same data.", 1, limits=(0, 1e9))


@dataclass(frozen=True)
class Settings:
    """The whole project file."""

    format: int = setting("The version of the project file's format.", FORMAT)
    preset: str = setting(
        "Where the defaults come from: the data, or a published program. Any key can be set on top of it.",
        "auto",
        choices=("auto", "mathdamp", "jdamp"),
    )
    runs: tuple[Run, ...] = setting("The study's runs.", ())
    normalize: Normalize = setting("Correcting for the amount injected.", Normalize())
    comparisons: tuple[Comparison, ...] = setting("By default, each group is compared with the first.", ())
    identify: Identify = setting("Naming the peaks.", Identify())
    mobility: Mobility = setting("Turning times into effective mobilities.", Mobility())
    cohort: CohortSettings = setting(
        "PCA, heat map and classifiers. The controls are the first comparison's.", CohortSettings()
    )
    plots: Plots = setting("How samples are told apart in plots.", Plots())
    zones: Zones = setting("Times at which salts and neutral compounds come off.", Zones())
    import_: Import = setting("Reading the raw files.", Import())
    crop: Crop = setting("Using only a part of each run.", Crop())
    channels: ChannelSettings = setting("Cutting the runs into traces.", ChannelSettings())
    clean: Clean = setting("Baseline, noise, spikes and smoothing, in that order.", Clean())
    align: Align = setting("Mapping each run's time onto the reference run's.", Align())
    quantify: Quantify = setting("From traces to the feature table.", Quantify())
    compare: Compare = setting("What all comparisons share.", Compare())
    simulation: Simulation | None = setting("Makes any missing raw files by simulation.", None)
    calibration: Calibration = setting("From areas to concentrations, by the calibrant runs.", Calibration())
    segments: Segments = setting("Multisegment injection.", Segments())
