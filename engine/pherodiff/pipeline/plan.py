"""Cache keys: which stored results a project's present settings and files call for.

A stage's key covers its settings, the key of the stage before it, and its code's version. Nothing here imports numpy,
or reads more than samples of a raw file whose date is unchanged, so `status` is quick.
"""

import hashlib
import json
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from pathlib import Path

from pherodiff import __version__
from pherodiff.errors import FileError
from pherodiff.files import writable_or_temporary
from pherodiff.pipeline.sources import Sources, checksum, fingerprint
from pherodiff.project.amounts import area_factors
from pherodiff.project.project import Project
from pherodiff.project.review import Edit, read_review, review_path
from pherodiff.project.samples import value_in
from pherodiff.project.segments import Layout, layouts_of
from pherodiff.project.settings import Comparison, Run
from pherodiff.store.entries import KEY_DIGITS, is_whole

STAGES = ("import", "align", "quantify", "normalize", "identify", "compare")

_CODE_VERSIONS = {
    "import": 3,
    "traces": 4,
    "segments": 1,
    "peaks": 3,
    "align": 3,
    "quantify": 4,
    "edits": 1,
    "normalize": 4,
    "identify": 5,
    "compare": 4,
    "results": 5,
}
"""Raise a number when a change to the code changes that step's output."""


def _key(step: str, *inputs: object) -> str:
    described = json.dumps([step, __version__, _CODE_VERSIONS[step], inputs], default=asdict)
    return hashlib.sha256(described.encode()).hexdigest()[:KEY_DIGITS]


def import_key(project: Project, run: Run, sources: Sources) -> str:
    """Empty if the raw file cannot be read, and was never imported."""
    identity = sources.identity(run.file, project.file_of(run))
    return identity and _key("import", identity, project.settings.import_)


def _library_key(path: Path) -> str:
    """By its contents, which a copy of the project shares."""
    return checksum(path, fingerprint(path))


def _edits_of(project: Project) -> tuple[Edit, ...]:
    try:
        return tuple(read_review(review_path(project.path)).edits)
    except FileError:  # the job says so
        return ()


def _modes_of(project: Project, edit: Edit) -> list[str]:
    """By the names of its runs, and then of its mode. Where neither is known any more, every mode tries it."""
    names = set(edit.peak.run_times_min)
    having = [part.mode for part in project.modes if any(run.name in names for run in part.runs)]
    possible = having or [part.mode for part in project.modes]
    return [edit.peak.mode] if edit.peak.mode in possible else possible


@dataclass(frozen=True)
class Plan:
    """Of one mode."""

    project: Project
    import_keys: tuple[str, ...]
    """One for each of the project's analysed runs."""
    library_keys: tuple[str, ...]
    edits: tuple[Edit, ...] = ()

    def _entry(self, step: str, *inputs: object) -> Path:
        return self.project.cache_folder / step / _key(step, *inputs)

    def imported(self, run: int) -> Path:
        """Of a segment, this holds only its own peaks."""
        if run in self.file_of_segment:
            return self._entry("import", self.split.name, self.file_of_segment[run], self.project.runs[run].segment)
        return self.imported_file(run)

    def imported_file(self, run: int) -> Path:
        return self.project.cache_folder / "import" / (self.import_keys[run] or "unreadable")

    @cached_property
    def layouts(self) -> list[Layout]:
        """Of the multisegment files."""
        return layouts_of(self.project.all_runs)

    @cached_property
    def file_of_segment(self) -> dict[int, int]:
        """By run: which of `layouts` it is in."""
        files = {layout.file: file for file, layout in enumerate(self.layouts)}
        return {index: files[run.file] for index, run in enumerate(self.project.runs) if run.segment}

    @cached_property
    def whole_files(self) -> "Plan":
        """That of a study whose runs are the multisegment files."""
        keys = {file: self.import_keys[run] for run, file in self.file_of_segment.items()}
        runs = tuple(Run(layout.file, "files", layout.file, mode=self.project.mode) for layout in self.layouts)
        return Plan(
            replace(self.project, all_runs=runs, comparisons=()), tuple(keys[each] for each in sorted(keys)), ()
        )

    @cached_property
    def split(self) -> Path:
        settings = self.project.settings
        roles = [
            [
                run and not run.exclude and (run.role, run.role == "calibrant" and run.level / run.factor)
                for run in layout.runs
            ]
            for layout in self.layouts
        ]
        standards_mz = [each.mz for each in settings.normalize.internal_standards]
        options = settings.segments, standards_mz, settings.zones.find, settings.quantify.correct_spray
        files = [layout.file for layout in self.layouts]  # warnings name them
        return self._entry(
            "segments", self.whole_files.traces.name, files, roles, options, settings.align.max_shift_percent
        )

    @property
    def cleans_fine_bins(self) -> bool:
        channels = self.project.settings.channels
        return channels.mode == "bins" and 0 < channels.fine_bin_width < channels.bin_width

    @cached_property
    def traces(self) -> Path:
        settings = self.project.settings
        imports = [self.imported(run).name for run in range(len(self.import_keys))]
        return self._entry(
            "traces", imports, settings.crop, settings.channels, self.cleans_fine_bins and settings.clean
        )

    @cached_property
    def picked(self) -> Path:
        settings, align = self.project.settings, self.project.settings.align
        published = align.method == "dynamic" and (settings.clean, align.peak_threshold, align.peak_spacing_min)
        return self._entry("peaks", self.traces.name, published, settings.quantify.correct_spray)

    @cached_property
    def aligned(self) -> Path:
        settings = self.project.settings
        runs = [(run.name == settings.align.reference, run.role == "sample") for run in self.project.runs]
        return self._entry("align", self.picked.name, settings.align, settings.zones, runs)

    @cached_property
    def quantified(self) -> Path:
        settings = self.project.settings
        uncompared = [self.project.with_role(role) for role in ("blank", "calibrant", "msms")]
        return self._entry("quantify", self.aligned.name, settings.clean, settings.quantify, uncompared)

    @cached_property
    def edited(self) -> Path:
        """The feature table that all later steps use."""
        return self._entry("edits", self.quantified.name, self.edits) if self.edits else self.quantified

    @cached_property
    def normalized(self) -> Path:
        settings, has_qc = self.project.settings, bool(self.project.with_role("qc"))
        runs = (
            area_factors(self.project.runs),
            [(run.role, has_qc and (run.batch, run.order)) for run in self.project.runs],
        )
        left_out = settings.normalize.method in ("quotient", "total_area") and settings.compare.excluded_windows
        looks_up_names = any(standard.mz is None for standard in settings.normalize.internal_standards)
        names = looks_up_names and self.identified.name
        return self._entry("normalize", self.edited.name, settings.normalize, settings.preset, runs, left_out, names)

    @cached_property
    def identified(self) -> Path:
        """Names rest on no area that normalisation changes."""
        settings = self.project.settings
        standards_mz = [each.mz for each in settings.normalize.internal_standards]  # they help to find the true masses
        has_levels = [bool(self.project.runs[run].level) for run in self.project.with_role("calibrant")]
        # Modes' names choose among a library's rows.
        modes = self.project.whole and self.library_keys and (self.project.mode, list(self.project.whole.mode_settings))
        inputs = self.library_keys, settings.identify, settings.mobility, standards_mz, has_levels, modes
        return self._entry("identify", self.edited.name, inputs)

    @cached_property
    def comparisons(self) -> Path:
        """Holds every ranking and map of these normalised runs, also those that only the interface asked for."""
        return self._entry("compare", self.normalized.name)

    def compared(self, comparison: Comparison) -> Path:
        members = [self.project.members(group) for group in comparison.groups]
        scored_run = [run.name == comparison.run for run in self.project.runs]
        unnamed = replace(comparison, name="", groups=(), run="")
        return self._on_demand(_key("compare", members, scored_run, unnamed, self._design(comparison.covariates)))

    def markers(self, comparison: Comparison) -> Path:
        return self._on_demand(_key("compare", "markers", self._design(comparison.adjust_for)))

    def _on_demand(self, key: str) -> Path:
        """A read-only project can still be shown under another score."""
        entry = self.comparisons / key
        return entry if is_whole(entry) else writable_or_temporary(self.comparisons) / key

    def _design(self, covariates: tuple[str, ...]) -> object:
        """All that a test takes from the project, without the names, which may change freely."""
        project = self.project
        subjects = {sample.subject: sample.runs[0] for sample in project.samples if sample.subject}
        samples = [
            (project.groups.index(each.group), subjects.get(each.subject), each.runs) for each in project.samples
        ]
        runs = [(run.batch, [value_in(run, name) for name in covariates]) for run in project.runs]
        return samples, runs, project.settings.compare

    def entries(self, stage: str) -> list[Path]:
        """The cache entries that a stage makes."""
        if stage == "import":
            of_files = [*self.whole_files.entries(stage), self.whole_files.traces, self.split] if self.layouts else []
            return [*map(self.imported, range(len(self.import_keys))), *of_files]
        if stage == "compare":
            return [self.compared(comparison) for comparison in self.project.comparisons]
        return {
            "align": [self.traces, self.picked, self.aligned],
            "quantify": list(dict.fromkeys([self.quantified, self.edited])),
            "normalize": [self.normalized],
            "identify": [self.identified],
        }[stage]

    def is_cached(self, stage: str) -> bool:
        return all(map(is_whole, self.entries(stage)))


@dataclass(frozen=True)
class StudyPlan:
    project: Project
    modes: tuple[Plan, ...]
    edits: tuple[Edit, ...] = ()

    @classmethod
    def of(cls, project: Project) -> "StudyPlan":
        sources = Sources(project)
        imports = [[import_key(part, run, sources) for run in part.runs] for part in project.modes]
        libraries = [
            [_library_key(part.path_of(file)) for file in (*identify.libraries, *identify.spectra)]
            for part in project.modes
            for identify in [part.settings.identify]
        ]
        return cls.from_keys(project, imports, libraries).with_edits(_edits_of(project))

    @classmethod
    def from_keys(cls, project: Project, imports: list[list[str]], libraries: list[list[str]]) -> "StudyPlan":
        """There is a list of keys for each mode."""
        modes = zip(project.modes, map(tuple, imports), map(tuple, libraries), strict=True)
        return cls(project, tuple(Plan(*each) for each in modes))

    def with_edits(self, edits: tuple[Edit, ...]) -> "StudyPlan":
        modes = (
            replace(plan, edits=tuple(each for each in edits if plan.project.mode in _modes_of(self.project, each)))
            for plan in self.modes
        )
        return StudyPlan(self.project, tuple(modes), edits)

    @cached_property
    def results_key(self) -> str:
        computed = [(plan.comparisons.name, plan.identified.name) for plan in self.modes]
        own_settings = [replace(each, runs=()) for each in self.project.mode_settings.values()]
        return _key("results", computed, self.project.settings, own_settings)

    def entries(self, stage: str) -> list[Path]:
        return [entry for plan in self.modes for entry in plan.entries(stage)]

    def is_cached(self, stage: str) -> bool:
        return all(plan.is_cached(stage) for plan in self.modes)
