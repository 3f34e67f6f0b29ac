"""The Runs view: the study's design, and how far each run has come."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial, reduce
from pathlib import Path
from typing import Any, ClassVar

from rich.cells import cell_len
from rich.text import Text
from textual.app import ComposeResult
from textual.binding import BindingType

from pherodiff.errors import PherodiffError
from pherodiff.figures.figure import Curve, Figure
from pherodiff.pipeline.plan import STAGES
from pherodiff.project import editing
from pherodiff.project.discovery import joined_to
from pherodiff.project.layouts import paired_samples
from pherodiff.project.modes import MODES, mode_names
from pherodiff.project.newcomers import runs_for, unlisted_files
from pherodiff.project.samples import covariate_names
from pherodiff.project.schema import settings_of
from pherodiff.project.settings import Run
from pherodiff.results.records import Imported
from pherodiff.store.entries import RECORD, is_whole
from pherodiff.store.records import load_record
from pherodiff_tui.actions import key
from pherodiff_tui.field_text import covariates_from_text, from_text, to_text
from pherodiff_tui.screens.dialogs import Prompt
from pherodiff_tui.screens.form import Form
from pherodiff_tui.screens.layout import LayoutScreen
from pherodiff_tui.screens.picker import Picked, Picker
from pherodiff_tui.text import count
from pherodiff_tui.views.base import View
from pherodiff_tui.widgets.bars import STATE_LOOKS, state_text
from pherodiff_tui.widgets.plot import Plot
from pherodiff_tui.widgets.table import Cells, Column, Table
from pherodiff_tui.workspace import Workspace

_FIELDS = {declared.name: declared for declared in settings_of(Run)}
_WORDS_FROM_WIDTH = 120
_WIDEST_DETAIL = 12
_SHORT_STAGES = ("import", "align", "quant", "norm", "ident", "comp")


class RunsView(View):
    BINDINGS: ClassVar[list[BindingType]] = [
        key("space", "mark", "Mark the run, to change several at once", "mark"),
        key("c", "set('group')", "Change the group", "group"),
        key("enter,e", "edit", "Edit everything about the run", "edit"),
        key("a", "add", "Add runs", "add"),
        key("A", "add_unlisted", "Add the raw files that lie beside the project's, but are not in it"),
        key("x", "exclude", "Exclude from the analysis, or include again", "exclude"),
        key("d,delete", "remove", "Remove from the project; the raw file stays", "remove"),
        key("R", "reference", "Make the run the reference, or let it be chosen again", "reference"),
        key("C", "control", "Make the run's group the control"),
        key("o", "role", "Change the role: sample, blank, QC, calibrant or MS/MS", "role"),
        key("f", "set('factor')", "Change the factor", "factor"),
        key("m", "mode", "Set the mode, such as cation or anion, and pair up the samples"),
        key("l", "level", "Make the run a calibrant, and give its level"),
        key("v", "covariates", "Set covariates, such as age or dose", "covariates"),
        key("s", "set('sample')", "Name the sample; runs of one sample are repeats"),
        key("S", "set('subject')", "Name the subject"),
        key("number_sign", "layout", "Show and edit the segments of multisegment files, as a grid"),
        key("asterisk", "mark_group", "Mark the run's whole group"),
        key("escape", "unmark", "Clear the marks"),
        key("u", "undo", "Undo the last change to the project", "undo"),
    ]

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        self._table, self._plot = Table([], self._cells), Plot()
        self._marked: set[str] = set()
        self._entries: dict[str, Path] = {}
        self._scans: dict[Path, str] = {}
        self._details: dict[str, list[str]] = {}

    def compose(self) -> ComposeResult:
        self._table.message = "No runs yet.\nPress a to add raw files, a folder or a sample sheet."
        yield from (self._table, self._plot)

    @property
    def _runs(self) -> tuple[Run, ...]:
        return self.workspace.project.all_runs

    def on_resize(self) -> None:
        self.sync()

    def sync(self) -> None:
        project, plan = self.workspace.project, self.workspace.plan
        self._marked &= {run.name for run in self._runs}
        self._entries = {
            run.name: own.imported(index) for own in plan.modes for index, run in enumerate(own.project.runs)
        }
        self._details = _details_of(self._runs)
        wide = self.size.width >= _WORDS_FROM_WIDTH and not self._details
        spare = len(self._details) + 1 if self._details else 0  # these give way to what the user added
        self._table.columns = [
            Column("", 1),
            Column("run", 12, grows=True),
            Column("group", 9, grows=True),
            Column("role", 9 if wide else 6),
            Column("factor", 6, right=True, optional=spare),
            Column("scans", 6 if wide else 5, right=True, optional=spare),
            *(
                Column(f"  {stage}", 11) if wide else Column(short, len(short))
                for stage, short in zip(STAGES, _SHORT_STAGES, strict=True)
            ),
            *(
                Column(name, _width_of(name, texts), optional=place)
                for place, (name, texts) in enumerate(self._details.items(), 1)
            ),
            Column("file", 30, grows=True, optional=spare + 1),
        ]
        groups = ", ".join(
            f"{group} {len(project.samples_in(group) if project.has_modes else project.members(group))}"
            for group in project.groups
        )
        legend = "  ".join(
            f"{STATE_LOOKS[state][0]} {state}" for state in ("done", "stale", "running", "failed", "pending")
        )
        marked = f" · {len(self._marked)} marked" if self._marked else ""
        unlisted = f" · A adds {count(len(files), 'file')}" if (files := self.workspace.unlisted) else ""
        self._table.set_title(f"{count(len(self._runs), 'run')} · {groups}{marked}{unlisted}", "" if wide else legend)
        self._table.set_rows(len(self._runs))
        self.on_table_cursor_moved()

    def hint(self) -> str:
        if self.workspace.status.state == "not run" and any(run.segment for run in self._runs):
            return "# shows the layout as a grid. Check it, then press r to run."
        if self.workspace.status.state == "not run" and self.workspace.project.has_modes:
            return "Check each run's group (c), mode (m) and sample (s). Then press r to run."
        if self.workspace.status.state == "not run" and (comparisons := self.workspace.project.comparisons):
            return f"Check the groups; {comparisons[0].groups[0]} is the control (C changes it). Then press r to run."
        if self.workspace.status.state == "not run" and self._runs:
            return "All samples are in one group; c changes a run's. Then press r to run."
        return "Press 4 for the differences. ◆ marks the reference run." if self.workspace.comparison else ""

    def _references(self) -> set[str]:
        """Of each mode: the one that is named, or else the one that was chosen, while that still holds."""
        plans, study = self.workspace.plan.modes, self.workspace.study
        references = {each.project.settings.align.reference or "" for each in plans}
        with suppress(PherodiffError):
            for analysis in study.modes if study else ():
                if any(analysis.plan.aligned == each.aligned for each in plans):
                    references.add(analysis.run_names[analysis.aligned.reference])
        return references

    def _scan_count(self, run: Run) -> str:
        entry = self._entries.get(run.name)
        if entry and entry not in self._scans and is_whole(entry):
            try:
                self._scans[entry] = str(len(load_record(entry / RECORD, Imported).times_min))
            except PherodiffError:
                self._scans[entry] = "?"
        return self._scans.get(entry, "") if entry else ""

    def _series(self, run: Run) -> int:
        groups = self.workspace.project.groups
        return groups.index(run.group) if run.group in groups else len(groups)

    def _cells(self, row: int) -> Cells:
        run, look = self._runs[row], self._table.look
        wide, muted = self.size.width >= _WORDS_FROM_WIDTH and not self._details, look.style("muted")
        states = [state_text(self._table, state) for state in self.workspace.status.runs[row].stages.values()]
        return (
            "●" if run.name in self._marked else "",
            Text(
                f"◆ {run.name}" if run.name in self._references() else run.name,
                f"{muted} strike" if run.exclude else "",
            ),
            Text(run.group, muted if run.exclude else look.group_style(self._series(run))),
            ("excluded" if wide else "excl.")
            if run.exclude
            else "calib."
            if run.role == "calibrant" and not wide
            else run.role,
            f"{run.factor:g}",
            self._scan_count(run),
            *(state if wide else Text(f"  {state.plain[0]}", state.style) for state in states),
            *(texts[row] for texts in self._details.values()),
            Text(run.file, muted),
        )

    def on_table_cursor_moved(self) -> None:
        if not self._runs:
            return self._plot.clear()
        run, status = self._runs[self._table.cursor], self.workspace.status.runs[self._table.cursor]
        entry = self._entries.get(run.name)
        if status.reason or entry is None or not is_whole(entry):
            waiting = (
                "This run is excluded; x includes it again."
                if run.exclude
                else "Its total ion trace shows here once it is imported."
            )
            return self._plot.clear(status.reason or waiting)
        return self._plot.show(
            (entry, run.name, self._series(run)),
            partial(_total_ion_figure, entry, run.name, self._series(run)),
        )

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        return bool(self._runs) or action in ("add", "undo")

    def _chosen(self) -> list[int]:
        return [row for row, run in enumerate(self._runs) if run.name in self._marked] or [self._table.cursor]

    def _about_chosen(self) -> str:
        rows = self._chosen()
        return self._runs[rows[0]].name if len(rows) == 1 else count(len(rows), "run")

    def _update_chosen(self, **values: object) -> None:
        rows = self._chosen()
        self._save_for(
            rows,
            lambda text: editing.update_entries(text, "runs", dict.fromkeys(rows, values)),
            "exclude" in values,
        )

    def _save_for(self, rows: list[int], change: Callable[[str], str], leaving: bool) -> None:
        """If the reference run leaves the analysis, the reference is chosen automatically again."""
        tables = [table for row in rows if leaving for table in self._tables_naming(self._runs[row])]
        self.save(
            lambda text: reduce(lambda own, table: editing.set_key(own, table, "reference", None), tables, change(text))
        )
        self._marked.clear()

    def _tables_naming(self, run: Run) -> list[editing.Section]:
        """Those of the project file that make it the reference."""
        text = self.workspace.project.text
        tables: list[editing.Section] = ["align", (MODES, run.mode, "align")]
        return [table for table in tables if editing.written_value(text, table, "reference") == run.name]

    def action_mark(self) -> None:
        self._marked ^= {self._runs[self._table.cursor].name}
        self._table.action_move(1)
        self.sync()

    def action_mark_group(self) -> None:
        self._marked |= {run.name for run in self._runs if run.group == self._runs[self._table.cursor].group}
        self.sync()

    def action_unmark(self) -> None:
        self._marked.clear()
        self.sync()

    def action_set(self, name: str) -> None:
        declared = _FIELDS[name]
        value = to_text(declared, getattr(self._runs[self._chosen()[0]], name))
        hint = f"Groups so far: {', '.join(self.workspace.project.groups)}" if name == "group" else declared.help

        def accept(text: str) -> None:
            self._update_chosen(**{name: from_text(declared, text)})

        self.app.push_screen(Prompt(f"{name.capitalize()} of {self._about_chosen()}", value, accept, hint=hint))

    def action_covariates(self) -> None:
        rows, runs = self._chosen(), self._runs
        shared = {
            name: value
            for name, value in runs[rows[0]].covariates.items()
            if all(runs[row].covariates.get(name) == value for row in rows)
        }

        def accept(text: str) -> None:
            changes = dict.fromkeys(shared) | covariates_from_text(text)
            merged = {row: {**runs[row].covariates, **changes} for row in rows}
            entries = {
                row: {"covariates": {name: value for name, value in own.items() if value is not None} or None}
                for row, own in merged.items()
            }
            self._save_for(rows, lambda text: editing.update_entries(text, "runs", entries), leaving=False)

        so_far = ", ".join(covariate_names(runs)) or "none"
        hint = f"Such as: age = 43, sex = f. Nothing after = removes one.\nSo far: {so_far}"
        typed = to_text(_FIELDS["covariates"], shared)
        self.app.push_screen(Prompt(f"Covariates of {self._about_chosen()}", typed, accept, hint=hint))

    def action_role(self) -> None:
        roles = _FIELDS["role"].choices
        options = [(role, "compared" if role == "sample" else "measured, but not compared") for role in roles]
        current = self._runs[self._chosen()[0]].role
        self.choose(
            f"Role of {self._about_chosen()}",
            options,
            current,
            lambda index: self._update_chosen(role=roles[index] if index else None, **_unless_calibrant(roles[index])),
        )

    def action_level(self) -> None:
        def accept(text: str) -> None:
            self._update_chosen(role="calibrant", level=from_text(_FIELDS["level"], text))

        level = f"{self._runs[self._chosen()[0]].level:g}"
        self.app.push_screen(Prompt(f"Level of {self._about_chosen()}", level, accept, hint=_FIELDS["level"].help))

    def action_mode(self) -> None:
        """Every run has a mode or none has, so the first one to be given asks for the other runs' too."""
        rows, runs = self._chosen(), self.workspace.project.settings.runs
        others = [row for row, run in enumerate(runs) if row not in rows and not run.mode]

        def save(own: str, of_others: str = "") -> None:
            modes = [own if row in rows else run.mode or of_others for row, run in enumerate(runs)]
            samples = paired_samples([run.file for run in runs], modes)
            entries: dict[int, dict[str, object]] = {row: {"mode": mode or None} for row, mode in enumerate(modes)}
            for row in (row for row, run in enumerate(runs) if samples[row] and not run.sample):
                entries[row]["sample"] = samples[row]
            self._save_for(rows, lambda text: editing.update_entries(text, "runs", entries), leaving=False)

        def accept(own: str) -> None:
            if own.strip() and others:
                title = f"Mode of the other {count(len(others), 'run')}"
                self.app.call_later(
                    self.app.push_screen, Prompt(title, "", lambda text: save(own.strip(), text.strip()))
                )
            else:
                save(own.strip())

        hint = f"Any name, such as cation or anion. So far: {', '.join(mode_names(runs)) or 'none'}"
        self.app.push_screen(Prompt(f"Mode of {self._about_chosen()}", runs[rows[0]].mode, accept, hint=hint))

    def action_exclude(self) -> None:
        is_included = any(not self._runs[row].exclude for row in self._chosen())
        self.attempt(lambda: self._update_chosen(exclude=is_included or None))

    def action_remove(self) -> None:
        rows, about = self._chosen(), self._about_chosen()
        if self.attempt(
            lambda: self._save_for(rows, lambda text: editing.remove_entries(text, "runs", rows), leaving=True)
        ):
            self.say(f"Removed {about} from the project. u undoes it.")

    def action_reference(self) -> None:
        run = self._runs[self._table.cursor]
        own_table: editing.Section = (MODES, run.mode, "align") if self.workspace.project.has_modes else "align"
        table, value = next(((each, None) for each in self._tables_naming(run)), (own_table, run.name))
        if self.attempt(lambda: self.save(lambda text: editing.set_key(text, table, "reference", value))):
            self.say(f"The reference is {value or 'chosen automatically'}.")

    def action_control(self) -> None:
        """The control is the group that comes first in the file."""
        group = self._runs[self._table.cursor].group
        rows = [row for row, run in enumerate(self._runs) if run.group == group]
        if self.workspace.project.settings.comparisons:
            self.complain("Each comparison names its own control first; edit them in Settings (2).")
        elif group not in self.workspace.project.groups:
            self.complain("This run's group has no samples.")
        elif self.attempt(lambda: self.save(lambda text: editing.move_entries_first(text, "runs", rows))):
            self._table.move_to(rows.index(self._table.cursor))
            self.say(f"{group} is the control.")

    def action_edit(self) -> None:
        row = self._table.cursor

        def accept(values: dict[str, Any]) -> None:
            self._save_for(
                [row],
                lambda text: editing.update_entries(text, "runs", {row: values}),
                bool(values["exclude"]),
            )

        self.app.push_screen(
            Form(f"Run {self._runs[row].name}", Run, self.workspace.project.settings.runs[row], accept)
        )

    def _add(self, proposed: list[dict[str, Any]]) -> None:
        project = self.workspace.project
        known = {project.file_of(run).resolve() for run in self._runs}
        runs = [run for run in proposed if project.path_of(run["file"]).resolve() not in known]
        if not runs:
            raise PherodiffError("Those runs are in the project already.")
        changes, runs = joined_to(project, runs)
        self.save(lambda text: editing.add_entries(editing.update_entries(text, "runs", changes), "runs", runs))
        self._marked = {run.name for run in self._runs[-len(runs) :]}
        self._table.set_rows(len(self._runs), len(self._runs) - 1)
        self.say(f"Added and marked {count(len(runs), 'run')}; c changes their group.")

    def action_add_unlisted(self) -> None:
        if files := unlisted_files(self.workspace.project):
            runs = runs_for(self.workspace.project, files)
            if self.attempt(lambda: self._add(runs)) and any(run.get("exclude") for run in runs):
                self.say("Added, but excluded: Enter gives a run its dilution or amounts, and x takes it in.")
        else:
            self.say("No other raw file lies beside the project's.")

    def action_add(self) -> None:
        def add_if_picked(picked: Picked | None) -> None:
            if picked:
                self.attempt(lambda: self._add(picked.runs(self.workspace.project.folder)))

        self.app.push_screen(Picker("Add runs", self.workspace.project.folder), add_if_picked)

    def action_layout(self) -> None:
        self.app.push_screen(LayoutScreen(self.workspace), lambda _: self.redraw())

    def action_undo(self) -> None:
        self.undo_edit()


def _details_of(runs: tuple[Run, ...]) -> dict[str, list[str]]:
    """By heading, each run's text: of its mode, sample, subject and so on, where any run has one."""
    details = {
        "mode": [run.mode for run in runs],
        "segment": [str(run.segment or "") for run in runs],
        "level": [f"{run.level:g}" * (run.role == "calibrant") for run in runs],
    }
    details = {name: texts for name, texts in details.items() if any(texts)}
    details |= {
        f"{name} " if name in details else name: [str(run.covariates.get(name, "")) for run in runs]
        for name in covariate_names(runs)
    }
    details |= {"sample": [run.sample for run in runs], "subject": [run.subject for run in runs]}
    return {name: texts for name, texts in details.items() if any(texts)}


def _unless_calibrant(role: str) -> dict[str, None]:
    """The keys that go with that role."""
    return {} if role == "calibrant" else {"level": None}


def _width_of(heading: str, texts: list[str]) -> int:
    return min(max(map(cell_len, (heading, *texts))), _WIDEST_DETAIL)


def _total_ion_figure(entry: Path, name: str, series: int) -> Figure:
    imported = load_record(entry / RECORD, Imported)
    survey = imported.survey
    masses = "unit resolution" if survey.precision.unit_resolution else f"±{survey.precision.strong_ppm:.1f} ppm"
    about = (name, "total ion trace", "profile" if survey.profile else "centroid", imported.polarity, masses)
    return Figure(" · ".join(filter(None, about)), [Curve(imported.times_min, imported.total_intensities, series)])
