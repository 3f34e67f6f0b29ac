"""The Settings view: every key of the project file, with its help and a preview of cleaning."""

from dataclasses import replace
from functools import partial
from typing import Any, ClassVar

from rich.text import Text
from textual.app import ComposeResult
from textual.binding import BindingType
from textual.containers import Vertical
from textual.geometry import Region
from textual.widgets import Static

from pherodiff.alignment.zones import Zone
from pherodiff.compare.scores import SCORES
from pherodiff.errors import PherodiffError
from pherodiff.figures.cleaning import cleaning_figure, telling_place
from pherodiff.figures.figure import Figure
from pherodiff.figures.traces import Place, TraceStyle
from pherodiff.project.editing import set_key
from pherodiff.project.libraries import choices_for, reading_entry
from pherodiff.project.modes import MODES
from pherodiff.project.project import Project, parse_project
from pherodiff.project.samples import usable_covariates
from pherodiff.project.schema import AUTO, values_of
from pherodiff.project.settings import Settings
from pherodiff.results.analysis import Analysis
from pherodiff.results.resolved import resolved_settings
from pherodiff.tables.account import Account, Choices
from pherodiff.tables.library import MEANINGS, read_library_with_account
from pherodiff_tui.actions import key
from pherodiff_tui.background import Latest
from pherodiff_tui.field_text import changed_values, from_text, to_text
from pherodiff_tui.screens.columns import ColumnsScreen
from pherodiff_tui.screens.dialogs import Prompt
from pherodiff_tui.screens.form import Form
from pherodiff_tui.text import printable
from pherodiff_tui.views.base import View
from pherodiff_tui.views.settings.rows import SettingRow, setting_rows
from pherodiff_tui.widgets.plot import Plot
from pherodiff_tui.widgets.table import Cells, Column, Table
from pherodiff_tui.workspace import Workspace


class SettingsView(View):
    BINDINGS: ClassVar[list[BindingType]] = [
        key("enter,e,space", "edit", "Change the setting; it is saved at once", "edit"),
        key("d,delete", "reset", "Go back to the default, or remove the entry", "reset"),
        key("slash", "search", "Search the settings and their help; again for the next match", "search"),
        key("u", "undo", "Undo the last change to the project", "undo"),
        key("right,l,tab", "section(1)", "Next section", "section"),
        key("left,h", "section(-1)", "Previous section"),
        key("M", "mode", "Show one mode's own settings, the next one's, or those that all share", "mode"),
        key("Z", "adopt_zones", "Copy the zones that were found into zones.windows, to edit them", "edit zones"),
        key("C", "columns", "Show and change how a library's columns are read", "columns"),
        key("p", "follow", "Preview the selected hit, or a trace with a high background", "preview"),
        key("plus,equals_sign", "zoom(0.5)", "Zoom the preview in", "zoom"),
        key("minus", "zoom(2)", "Zoom the preview out"),
    ]

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        self._rows: list[SettingRow] = []
        self._table = Table([Column("", 21), Column("", 10, grows=True)], self._cells)
        self._help, self._plot = Static(id="help"), Plot()
        self._style = TraceStyle(zoom=4)
        self._follows_hit, self._searched = False, ""
        self._mode = ""
        self._resolved: Settings | None = None
        self._resolved_for: Analysis | None = None
        self._resolving = Latest(self, self.complain)

    def compose(self) -> ComposeResult:
        yield self._table
        yield Vertical(self._help, self._plot)

    @property
    def _row(self) -> SettingRow:
        return self._rows[self._table.cursor]

    @property
    def _settings(self) -> Settings:
        return self.workspace.project.mode_settings.get(self._mode, self.workspace.project.settings)

    def sync(self) -> None:
        if (analysis := self.workspace.analysis) is not self._resolved_for:
            self._resolved_for, self._resolved = analysis, None
            if analysis:
                self._resolving.submit(partial(resolved_settings, analysis), self._show_resolved)
        project = self.workspace.project
        self._mode = self._mode if self._mode in project.mode_settings else ""
        self._rows = setting_rows(project, self._mode)
        scope = f"only {self._mode}" if self._mode else "all modes" * project.has_modes
        self._table.set_title(" · ".join(filter(None, (project.path.name, scope))))
        self._table.set_rows(len(self._rows))
        self.on_table_cursor_moved()

    def hint(self) -> str:
        advice = (
            ""
            if self.workspace.project.settings.normalize.internal_standards
            else " If you have an internal standard, add it."
        )
        return f"The defaults come from the data.{advice}"

    def action_mode(self) -> None:
        names, path = ["", *self.workspace.project.mode_settings], self._row.path
        self._mode = names[(names.index(self._mode) + 1) % len(names)]
        for analysis in self.workspace.study.modes if self.workspace.study else ():
            if analysis.project.mode == self._mode:
                self.workspace.show_mode(analysis)
        self.sync()
        self._table.move_to(next((index for index, row in enumerate(self._rows) if row.path == path), 0))

    def action_columns(self) -> None:
        files = self._settings.identify.libraries
        if len(files) == 1:
            self._show_columns(files[0])
        else:
            self.choose("Library", [(file, "") for file in files], None, lambda index: self._show_columns(files[index]))

    def _show_columns(self, file: str) -> None:
        project = replace(self.workspace.project, settings=self._settings)
        path, table = project.path_of(file), (MODES, self._mode, "identify") if self._mode else "identify"
        others = [
            changed_values(each) for each in self._settings.identify.reading if project.path_of(each.file) != path
        ]

        def save(choices: Choices | None) -> None:
            if choices and choices != choices_for(project, file):
                entries = [*others, *reading_entry(file, choices)] or None
                self.attempt(lambda: self.save(lambda text: set_key(text, table, "reading", entries)))

        def read(choices: Choices) -> Account:
            return read_library_with_account(path, choices).account

        self.app.push_screen(ColumnsScreen(path, MEANINGS, choices_for(project, file), read), save)

    def action_search(self) -> None:
        def search(text: str) -> None:
            words, cursor = text.casefold().replace("_", " ").split(), self._table.cursor
            start = cursor + 1 if text == self._searched else 0
            order = [(start + step) % len(self._rows) for step in range(len(self._rows))]
            names = {index: self._rows[index].path.replace("_", " ") for index in order}
            helps = {index: f"{names[index]} {self._rows[index].declared.help}".casefold() for index in order}
            found = [
                index for texts in (names, helps) for index in order if all(word in texts[index] for word in words)
            ]
            if not found:
                raise PherodiffError(f"no setting has '{text}' in its name or its help")
            self._table.move_to(found[0] if start == 0 else min(found, key=order.index))
            self._searched = text

        self.app.push_screen(Prompt("Search the settings", self._searched, search))

    def _show_resolved(self, settings: Settings) -> None:
        self._resolved = settings
        self.sync()

    def _found_zones(self) -> list[Zone]:
        return [zone for zone in self._resolved_for.aligned.zones if zone.kind != "own"] if self._resolved_for else []

    def _auto_value(self, row: SettingRow) -> str:
        """What auto came to in the last run, if it was auto then."""
        if self.workspace.project.has_modes and not (
            self._resolved_for and self._resolved_for.project.mode == row.mode
        ):
            return ""
        if row.path == "zones.find" and row.value and self._resolved:
            return (
                ", ".join(f"{zone.kind} {zone.start_min:.1f}–{zone.end_min:.1f}" for zone in self._found_zones())
                or "none"
            )
        if row.value is not None or not row.declared.automatic or not self._resolved or not self._resolved_for:
            return ""
        then, value = (
            values_of(values_of(settings)[row.section])[row.declared.name]
            for settings in (self._resolved_for.project.settings, self._resolved)
        )
        if then is not None or value is None:
            return ""
        return f"{value:.3g} {row.declared.unit}".strip() if isinstance(value, float) else to_text(row.declared, value)

    def _cells(self, index: int) -> Cells:
        row, look = self._rows[index], self._table.look
        declared, muted = row.declared, look.style("muted")
        if row.kind == "heading":
            return Text(declared.name, f"bold {look.style('accent')}"), ""
        indent = "  " if row.section or declared.is_table else ""
        is_named = row.index == 0 and bool(row.section or not declared.is_table)  # else a heading or a row above is
        name = indent + declared.name if is_named else indent
        if row.kind == "add":
            return name, Text("+ add", muted)
        if row.kind == "item":
            return name, to_text(declared, row.value)
        text = to_text(declared, row.value)
        text += f" {declared.unit}" if declared.unit and row.value not in (None, ()) else ""
        is_default = row.value == row.default
        auto = self._auto_value(row)
        return name, Text.assemble(
            (text or "none", "" if is_default else "bold"), (f" → {auto}" if auto else "", muted)
        )

    def on_table_cursor_moved(self) -> None:
        row, muted = self._row, self._table.look.style("muted")
        declared, facts = row.declared, []
        if row.kind == "value":
            facts = [
                ("Values", "a run" if row.path == "align.reference" else declared.describe_values()),
                ("Default", to_text(declared, row.default) or "none"),
            ]
            facts += [("Last run", auto)] if (auto := self._auto_value(row)) else []
        lines = [Text.assemble((f"{name}: ", muted), printable(fact)) for name, fact in facts]
        self._help.border_title = Text(row.path)
        self._help.update(Text("\n").join([Text(declared.help), *lines]))
        self._preview(self.workspace.project)
        self.refresh_bindings()

    def _preview(self, project: Project) -> None:
        analysis, style = self.workspace.analysis, self._style
        spot = self.workspace.spot if self._follows_hit else None
        if analysis is None:
            self._plot.clear("A preview of cleaning shows here after the first run.")
            return

        settings = project.mode_settings.get(analysis.project.mode, project.settings)

        def figure() -> Figure:
            return cleaning_figure(
                analysis, settings, Place.at(analysis, *spot) if spot else telling_place(analysis), style
            )

        self._plot.show((analysis, settings.clean, settings.quantify, spot, style), figure)

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        if action == "mode":
            return self.workspace.project.has_modes
        if action == "columns":
            return bool(self._settings.identify.libraries)
        if action == "adopt_zones":
            is_of_one_mode = bool(self._mode) or not self.workspace.project.has_modes
            return is_of_one_mode and self._settings.zones.find and bool(self._resolved and self._found_zones())
        if action in ("zoom", "follow"):
            return self.workspace.analysis is not None
        if not self._rows or action not in ("edit", "reset"):
            return True
        return self._row.kind != "heading" and (action == "edit" or self._row.kind != "add")

    def _set(self, row: SettingRow, value: Any) -> None:
        self.save(lambda text: row.with_value(text, None if value == AUTO and row.default is None else value))

    def action_edit(self) -> None:
        row, project = self._row, self.workspace.project
        declared = row.declared
        choices = (
            [run.name for run in project.runs if row.mode in ("", run.mode)]
            if row.path == "align.reference"
            else list(declared.choices)
        )
        if declared.is_table:
            covariates = ", ".join(usable_covariates(project.runs)) or "none; v in the Runs view adds them"
            hints = {
                "groups": f"With commas between. This study has: {', '.join(project.groups)}",
                "score": ", ".join(SCORES),
                **dict.fromkeys(("adjust_for", "interaction", "across"), f"This study has: {covariates}"),
            }
            self.app.push_screen(Form(row.path, declared.kind, row.value, partial(self._set, row), hints))
        elif declared.kind is bool:
            self.attempt(lambda: self._set(row, not row.value))
        elif choices and not declared.is_list:
            choices = [AUTO, *choices] if declared.automatic else choices
            options = [(choice, "") for choice in choices]
            self.choose(row.path, options, to_text(declared, row.value), lambda index: self._set(row, choices[index]))
        else:
            self._prompt(row)

    def _prompt(self, row: SettingRow) -> None:
        project, declared = self.workspace.project, row.declared

        def preview(text: str) -> None:
            self._preview(parse_project(project.path, row.with_value(project.text, from_text(declared, text))))

        prompt = Prompt(
            f"{declared.name} ({declared.unit})" if declared.unit else declared.name,
            to_text(declared, row.value),
            lambda text: self._set(row, from_text(declared, text)),
            hint="Start, end." if declared.is_range else "With commas between." if declared.is_list else "",
            preview=preview,
            paths_from=project.folder if row.path in ("identify.libraries", "identify.spectra") else None,
            at=Region(0, self._table.cursor_screen_y + 1, self._table.outer_size.width, 1),
        )
        self.app.push_screen(prompt, lambda _: self.sync())

    def action_reset(self) -> None:
        self.attempt(lambda: self._set(self._row, None))

    def action_undo(self) -> None:
        self.undo_edit()

    def action_section(self, step: int) -> None:
        firsts = [index + 1 for index, row in enumerate(self._rows) if row.kind == "heading"]
        further = [index for index in firsts[::step] if (index - self._table.cursor) * step > 0]
        self._table.move_to((further or firsts[::step])[0])

    def action_zoom(self, factor: float) -> None:
        self._style = self._style.zoomed(factor)
        self._preview(self.workspace.project)

    def action_follow(self) -> None:
        self._follows_hit = not self._follows_hit
        self._preview(self.workspace.project)

    def action_adopt_zones(self) -> None:
        windows = [vars(window) for window in self._settings.zones.windows]
        windows += [{"start": round(zone.start_min, 2), "end": round(zone.end_min, 2)} for zone in self._found_zones()]
        table = next(row.table for row in self._rows if row.section == "zones")
        self.attempt(
            lambda: self.save(lambda text: set_key(set_key(text, table, "find", False), table, "windows", windows))
        )
        self._table.move_to([row.path for row in self._rows].index("zones.windows"))
