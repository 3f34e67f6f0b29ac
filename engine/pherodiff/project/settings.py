"""Every key of the project file, declared once."""

from dataclasses import dataclass

from pherodiff.project.schema import setting
from pherodiff.project.scores import SCORES
from pherodiff.simulate.designs import DESIGNS

FORMAT = 1
_TIMES = (0.0, 10_000.0)
_MASSES = (1.0, 100_000.0)


@dataclass(frozen=True)
class Run:
    file: str = setting("The raw file, relative to the project file.")
    group: str = setting("The run's group. Samples need one.", "")
    name: str = setting("A unique name. By default, the file's name without its extension.", "")
    role: str = setting("Only samples are compared.", "sample", choices=("sample", "blank", "qc"))
    factor: float = setting(
        "Multiplies the run's signal: a dilution, or 1 ÷ weight.", 1.0, limits=(1e-9, 1e9)
    )
    batch: str = setting("The batch that the run was measured in.", "")
    subject: str = setting("The individual that the sample came from.", "")
    order: int | None = setting("The run's place in the injection sequence.", None)
    exclude: bool = setting("Leave the run out of the analysis.", False)


@dataclass(frozen=True)
class Comparison:
    groups: tuple[str, ...] = setting("The groups to compare, the control first.")
    name: str = setting("Names the folder of its results. By default, after the groups.", "")
    score: str | None = setting(
        "What the rows are ranked by. auto: evidence, or absrel with one run a side.",
        choices=tuple(SCORES),
        automatic=True,
    )


@dataclass(frozen=True)
class Import:
    polarity: str | None = setting(
        "Which scans to read. Needed only for files that hold both polarities.",
        choices=("positive", "negative"),
        automatic=True,
    )


@dataclass(frozen=True)
class ChannelSettings:
    mode: str | None = setting(
        "Channels centred on the ions' accurate masses, or bins about 1 wide. auto: by the mass precision.",
        choices=("accurate", "unit"),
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


@dataclass(frozen=True)
class Align:
    reference: str | None = setting(
        "The run whose time the others are mapped to. auto: the most typical run.", automatic=True
    )
    warp: str = setting(
        "ce: the two-parameter CE warp. ce_spline: that, plus a spline through what it leaves.",
        "ce_spline",
        choices=("ce_spline", "ce", "none"),
    )
    max_shift_percent: float = setting(
        "The largest shift to look for, as a share of a peak's time.", 40.0, unit="%", limits=(0.1, 90)
    )


@dataclass(frozen=True)
class Clean:
    baseline_window_min: float | None = setting(
        "The baseline follows what is slower than this. auto: 30 peak widths.",
        unit="min",
        limits=(0.01, 1000),
        automatic=True,
    )
    remove_spikes: bool = setting("Remove single scans that tower over their neighbours.", True)
    signal_to_noise: float = setting(
        "How far above the noise a peak of the pooled trace must rise.", 5.0, unit="SD", limits=(1, 1000)
    )


@dataclass(frozen=True)
class Quantify:
    fold_families: bool = setting("List isotopes, adducts and fragments under their main ion.", True)


@dataclass(frozen=True)
class Identify:
    libraries: tuple[str, ...] = setting("Tables of known compounds (m/z, time, name), as CSV or xlsx.", ())


@dataclass(frozen=True)
class InternalStandard:
    mz: float | None = setting(
        "The standard's m/z. Without it, the name is looked up in the libraries.", None, limits=_MASSES
    )
    time: float | None = setting(
        "Its time on the reference run. Without it, the largest peak at that m/z.",
        None,
        unit="min",
        limits=_TIMES,
    )
    name: str = setting("Its name.", "")


@dataclass(frozen=True)
class Normalize:
    internal_standards: tuple[InternalStandard, ...] = setting(
        "Compounds added to every sample in the same amount. Each run is scaled so that they are equal.", ()
    )


@dataclass(frozen=True)
class TimeWindow:
    start: float = setting("Where the window starts, in aligned time.", unit="min", limits=_TIMES)
    end: float = setting("Where it ends.", unit="min", limits=_TIMES)


@dataclass(frozen=True)
class Compare:
    excluded_windows: tuple[TimeWindow, ...] = setting(
        "Times left out of the ranking, such as the salt front.", ()
    )


@dataclass(frozen=True)
class Simulation:
    study: str = setting("Which simulated study.", choices=tuple(DESIGNS))
    seed: int = setting("The same seed gives the same data.", 1, limits=(0, 2**31))


@dataclass(frozen=True)
class Settings:
    """The whole project file."""

    format: int = setting("The version of the project file's format.", FORMAT)
    preset: str = setting("Where the defaults come from.", "auto", choices=("auto",))
    runs: tuple[Run, ...] = setting("The study's runs.", ())
    import_: Import = setting("Reading the raw files.", Import())
    channels: ChannelSettings = setting("Cutting the runs into traces.", ChannelSettings())
    align: Align = setting("Mapping each run's time onto the reference run's.", Align())
    clean: Clean = setting("Baseline, spikes and noise.", Clean())
    quantify: Quantify = setting("From traces to the feature table.", Quantify())
    identify: Identify = setting("Naming the peaks.", Identify())
    normalize: Normalize = setting("Correcting for the amount injected.", Normalize())
    compare: Compare = setting("What all comparisons share.", Compare())
    comparisons: tuple[Comparison, ...] = setting("By default, each group is compared with the first.", ())
    simulation: Simulation | None = setting("Makes any missing raw files by simulation.", None)
