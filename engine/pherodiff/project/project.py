"""A project: its settings, with names and comparisons filled in and checked against each other."""

import re
from collections import defaultdict
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import tomli

from pherodiff.errors import FileError, PherodiffError, suggest
from pherodiff.formats.detect import run_stem
from pherodiff.project.amounts import check_amounts
from pherodiff.project.comparisons import first_repeat, objection_to, resolve_comparisons, scores_for
from pherodiff.project.modes import MODES, named_across_modes, settings_by_mode, with_sample_keys
from pherodiff.project.presets import with_preset
from pherodiff.project.review import review_path
from pherodiff.project.run_files import Lookalikes, fitting_runs
from pherodiff.project.samples import Sample, covariate_meant, samples_of, uncompared_samples
from pherodiff.project.schema import SettingError, parse_table, where_is
from pherodiff.project.segments import check_segments
from pherodiff.project.settings import FORMAT, Comparison, Run, Settings
from pherodiff.project.toml_text import line_of, mended
from pherodiff.tables.text import decode_text, read_limited

PROJECT_FILE = "pherodiff.toml"
_LONGEST_NAME_BYTES = 200
"""File systems allow 255, and a temporary file's name is longer than its own."""
_NO_COVARIATES = (
    "file",
    "group",
    "name",
    "role",
    "factor",
    "batch",
    "subject",
    "order",
    "exclude",
    "sample",
    "covariates",
)
"""A run's other keys, such as mode and level, are also ordinary names for covariates."""


@dataclass(frozen=True)
class Project:
    path: Path
    text: str
    settings: Settings
    all_runs: tuple[Run, ...]
    """In the file's order, each with its name."""
    comparisons: tuple[Comparison, ...]
    """Each with its name and score."""
    mode_settings: dict[str, Settings] = field(default_factory=dict, compare=False)
    """By the names of the modes; empty if the runs have none."""
    mode: str = ""
    whole: "Project | None" = field(default=None, compare=False, repr=False)
    """Where this is one mode's part of a project: that mode's name, and the project."""

    @cached_property
    def modes(self) -> "list[Project]":
        """Each mode as a project of its own runs and settings. A project without modes is its only one."""
        parts = []
        for mode, settings in self.mode_settings.items():
            runs = tuple(run for run in self.all_runs if run.mode == mode)
            part = Project(self.path, self.text, settings, runs, (), mode=mode, whole=self)
            possible = (each for each in self.comparisons if not objection_to(each, part.runs))
            parts.append(replace(part, comparisons=tuple(possible)))
        return parts or [self]

    @property
    def has_modes(self) -> bool:
        """Whether it has several."""
        return len(self.mode_settings) > 1

    def runs_in(self, part: "Project") -> list[int]:
        """Where in `runs` those of one of the modes are."""
        return [index for index, run in enumerate(self.runs) if run.mode == part.mode]

    @property
    def mode_note(self) -> str:
        """This part's mode, if the project has several."""
        return self.mode if self.whole and self.whole.has_modes else ""

    def about_mode(self, message: str) -> str:
        return f"{self.mode_note}: {message}" if self.mode_note else message

    def can_compare(self, comparison: Comparison) -> bool:
        """False for a mode that lacks the runs for it."""
        return self.whole is None or not objection_to(comparison, self.runs)

    def group_number(self, group: str) -> int:
        """Its place among the whole project's groups, which gives it one colour in every mode."""
        return (self.whole or self).groups.index(group)

    @property
    def folder(self) -> Path:
        return self.path.parent

    @property
    def title(self) -> str:
        return self.path.absolute().parent.name if self.path.name == PROJECT_FILE else self.path.stem

    @cached_property
    def groups(self) -> list[str]:
        """Those that have samples, in the file's order."""
        own = dict.fromkeys(run.group for run in self.runs if run.role == "sample")
        return [group for group in self.whole.groups if group in own] if self.whole else list(own)

    @cached_property
    def runs(self) -> list[Run]:
        """The runs that are analysed."""
        return [run for run in self.all_runs if not run.exclude]

    @cached_property
    def samples(self) -> list[Sample]:
        """Those that are compared: no blanks, and no QC runs."""
        return samples_of(self.runs)

    @cached_property
    def samples_and_qc(self) -> list[Sample]:
        """In the file's order, with each QC run as a sample that has no group."""
        return sorted(self.samples + uncompared_samples(self.runs, "qc"), key=lambda sample: sample.runs)

    def samples_in(self, group: str) -> list[Sample]:
        return [sample for sample in self.samples if sample.group == group]

    @property
    def results_folder(self) -> Path:
        return self.folder / "results"

    @property
    def cache_folder(self) -> Path:
        return self.folder / ".pherodiff"

    def file_of(self, run: Run) -> Path:
        found = fitting_runs(self.path_of(run.file))
        return found[0] if len(found) == 1 else self.path_of(run.file)

    def path_of(self, file: str) -> Path:
        """Of a file that the project names."""
        return self.folder / _portable(file)

    def check_replaceable(self, path: Path) -> None:
        """No export may take the place of the user's own work or data."""
        own = (self.path, review_path(self.path), *map(self.file_of, (self.whole or self).all_runs))
        if path.exists() and any(each.exists() and each.samefile(path) for each in own):
            raise FileError(path, "is a part of the project: choose another name")

    def members(self, group: str) -> list[int]:
        """Where in `runs` the runs of the group's samples are."""
        return [index for index, run in enumerate(self.runs) if run.role == "sample" and run.group == group]

    def with_role(self, role: str) -> list[int]:
        return [index for index, run in enumerate(self.runs) if run.role == role]

    def comparison_named(self, name: str | None, score: str | None = None) -> Comparison:
        """The first, without a name. `score` replaces its own."""
        for comparison in self.comparisons:
            if not name or comparison.name == name:
                if score and score not in (usable := self.scores_for(comparison)):
                    raise PherodiffError(f"'{comparison.name}' has no score '{score}': {suggest(score, usable)}")
                return replace(comparison, score=score or comparison.score)
        hint = suggest(name or "", (each.name for each in self.comparisons))
        raise PherodiffError(f"no comparison '{name}': {hint}" if name else "the project has no comparison")

    def scores_for(self, comparison: Comparison) -> list[str]:
        return scores_for(comparison, self.runs)

    def differences_path(self, comparison: Comparison) -> Path:
        """Names such as <60 y and >60 y would share a folder, so the later ones get a number."""
        safe = safe_file_name(comparison.name)
        alike = [
            each.name
            for each in (self.whole or self).comparisons
            if safe_file_name(each.name).casefold() == safe.casefold()
        ]
        number = alike.index(comparison.name) + 1 if comparison.name in alike else 1
        return self.results_folder / (f"{safe}_{number}" if number > 1 else safe) / "differences.csv"


def safe_file_name(name: str) -> str:
    """A user's name as one harmless part of a path."""
    safe = re.sub(r'[\x00-\x1f\x7f-\x9f/\\:*?"<>|]|^\.|[. ]$|\.(?=csv$|json$)', "_", name)
    return safe.encode()[:_LONGEST_NAME_BYTES].decode(errors="ignore")


def project_path(given: Path) -> Path:
    """The project file, given itself or its folder."""
    return given / PROJECT_FILE if given.is_dir() else given


def load_project(given: Path) -> Project:
    """`given` is a project file or its folder."""
    path = project_path(given)
    return parse_project(path, read_project_text(path))


def read_project_text(path: Path) -> str:
    """Decoded. Raises FileError if there is none."""
    if not path.exists():
        raise FileError(path, "no such project file ('pherodiff init' makes one)")
    return mended(decode_text(path, read_limited(path)).text)


def parse_project(path: Path, text: str) -> Project:
    """Check the text of the project file at `path`. Raises FileError, which names the setting at fault."""
    try:
        document = tomli.loads(text)
        if isinstance(version := document.get("format"), int) and version != FORMAT:
            raise SettingError(f"this pherodiff reads format {FORMAT}, not {version}: upgrade pherodiff")
        overrides = document.pop(MODES, {})
        settings = parse_table(Settings, with_preset(document))
        runs = with_sample_keys(_named(settings.runs))
        _check_runs(runs)
        by_mode = settings_by_mode(document, overrides, settings, runs)
        analysed = [run for run in runs if not run.exclude]
        for own in (settings, *by_mode.values()):
            _check(own, runs)
        check_amounts(analysed)
        _check_covariates(settings, analysed)
        return Project(path, text, settings, runs, _comparisons(settings, analysed), by_mode)
    except (tomli.TOMLDecodeError, RecursionError) as error:
        raise FileError(path, f"not valid TOML: {error}") from error
    except SettingError as error:
        line = line_of(text, error.where)
        raise FileError(path, f"line {line}: {error}" if line else str(error)) from error


def _portable(file: str) -> Path:
    return Path(file.replace("\\", "/"))


def _named(runs: tuple[Run, ...]) -> tuple[Run, ...]:
    """A run is named after its file, with as much of the path as it takes to tell it from the others."""
    names = [run.name or run_stem(_portable(run.file)) for run in runs]
    namesakes = defaultdict(list)
    for index, name in enumerate(names):
        namesakes[name, runs[index].mode, runs[index].segment].append(index)
    for indices in (indices for indices in namesakes.values() if len(indices) > 1):
        files = {index: _portable(runs[index].file) for index in indices if not runs[index].name}
        for index, name in zip(files, _told_apart(list(files.values())), strict=True):
            names[index] = name
    names = [
        f"{name}#{run.segment}" if run.segment and not run.name else name for run, name in zip(runs, names, strict=True)
    ]
    return named_across_modes([replace(run, name=name) for run, name in zip(runs, names, strict=True)])


def _told_apart(files: list[Path]) -> list[str]:
    depths = range(1, max((len(file.parts) for file in files), default=0) + 1)
    for leaves in ([run_stem(file) for file in files], [file.name for file in files]):
        for depth in depths:
            names = ["/".join((*file.parts[-1 - depth : -1], leaf)) for file, leaf in zip(files, leaves, strict=True)]
            if len(set(names)) == len(names):
                return names
    return [run_stem(file) for file in files]


def _check_runs(runs: tuple[Run, ...]) -> None:
    check_segments(runs)
    if repeated := first_repeat([run.name for run in runs]):
        raise SettingError(f"two runs are named '{repeated}': give one of them another name")
    lookalikes = Lookalikes()
    for run in runs:
        if clash := lookalikes.clash(vars(run)):
            key, message = clash
            raise SettingError(message, where_is(key, getattr(run, key)))
        if "\0" in run.file:
            raise SettingError(f"the file of run '{run.name}' has a null character in its name")
        if run.role == "sample" and not run.exclude and not run.group:
            raise SettingError(f"run '{run.name}' has no group")
        if run.role != "calibrant" and run.level != 1 and not run.exclude:
            raise SettingError(f"run '{run.name}' has a level, but not the role calibrant", where_is("file", run.file))


def _check(settings: Settings, runs: tuple[Run, ...]) -> None:
    reference = settings.align.reference
    included = [run.name for run in runs if not run.exclude]
    if reference is not None and reference not in included:
        is_excluded = any(run.name == reference for run in runs)
        cause = "is excluded" if is_excluded else f"is no run: {suggest(reference, included)}"
        raise SettingError(f"align.reference '{reference}' {cause}")
    for standard in settings.normalize.internal_standards:
        has_lists = settings.identify.libraries or settings.identify.starter_list
        if standard.mz is None and not (standard.name and has_lists):
            raise SettingError("an internal standard needs its mz, or a name and a library to look it up in")
    markers = settings.mobility.markers
    if any(marker.mz is None and marker.time is None for marker in markers):
        raise SettingError("a mobility marker needs its mz or its time")
    for window in (*settings.compare.excluded_windows, *settings.zones.windows):
        if window.start >= window.end:
            raise SettingError(f"the window from {window.start:g} to {window.end:g} min ends too early")


def _check_covariates(settings: Settings, runs: list[Run]) -> None:
    """`runs` are the analysed ones."""
    for key in _NO_COVARIATES:
        if holder := next((run for run in runs if key in run.covariates), None):
            raise SettingError(f"run '{holder.name}' has '{key}' as a covariate, but that is a key of its own")
    if settings.plots.by:
        covariate_meant(settings.plots.by, runs)
    groups = dict.fromkeys(run.group for run in runs if run.role == "sample")
    for group in settings.cohort.pca_groups:
        if group not in groups:
            raise SettingError(f"cohort.pca_groups names the unknown group '{group}': {suggest(group, groups)}")


def _comparisons(settings: Settings, runs: list[Run]) -> tuple[Comparison, ...]:
    comparisons = resolve_comparisons(settings, runs, samples_of(runs))
    if repeated := first_repeat([comparison.name.casefold() for comparison in comparisons]):
        raise SettingError(f"two comparisons would share the results folder '{repeated}': name them apart")
    return comparisons
