"""Choosing what to export and where, and writing it in the background."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

from pherodiff.errors import FileError, PherodiffError
from pherodiff.export.formats import FIGURES, FORMATS, export
from pherodiff.export.subject import Subject
from pherodiff.project.project import safe_file_name
from pherodiff.project.sheet_export import write_sample_sheet
from pherodiff_tui.background import Latest
from pherodiff_tui.screens.saving import save_prompt
from pherodiff_tui.views.base import View

_SAMPLES, _THIS_HIT = "samples", "figure: this hit"
_FIGURE_SUFFIXES = tuple(each.suffixes[0] for each in FORMATS.values() if each.is_figure)
_SHEET_SUFFIXES = (".csv", ".xlsx")


def choose_export(view: View) -> None:
    options = {}
    if study := view.workspace.study:
        has_targets = any(each.identified.targets for each in study.modes)
        options = {
            name: each.help
            for name, each in FORMATS.items()
            if not each.is_figure and has_targets >= each.needs_targets
        }
        options |= {_THIS_HIT: "the traces of the selected hit"} if view.workspace.spot else {}
        options |= {f"figure: {name}": each.help for name, each in FIGURES.items() if has_targets >= each.needs_targets}
    options[_SAMPLES] = "the sample sheet"
    view.choose("Export", list(options.items()), None, lambda index: _ask_where(view, list(options)[index]))


def _ask_where(view: View, choice: str) -> None:
    workspace, figure = view.workspace, choice.partition("figure: ")[2]
    if choice != _SAMPLES and workspace.is_stale:
        raise PherodiffError("The results are stale. Press r to bring them up to date first.")
    suffixes: tuple[str, ...]
    if figure:
        name, suffixes = figure.removeprefix("this "), _FIGURE_SUFFIXES
    elif choice == _SAMPLES:
        name, suffixes = choice, _SHEET_SUFFIXES
    else:
        name, suffixes = FORMATS[choice].file_stem or choice, FORMATS[choice].suffixes
    hint = f"As {' or '.join(suffixes)}."

    def accept(path: Path) -> None:
        if path.suffix.lower() not in suffixes:
            raise FileError(Path(path.name), f"the name must end in {' or '.join(suffixes)}")
        workspace.project.check_replaceable(path)
        write_in_background(view, path, _writer(view, choice, figure))

    suggestion = f"results/{safe_file_name(name)}{suffixes[0]}"
    view.app.push_screen(save_prompt("Export to", workspace.project.folder, suggestion, hint, accept))


def _writer(view: View, choice: str, figure: str) -> Callable[[Path], None]:
    workspace = view.workspace
    study, comparison, spot = workspace.study, workspace.comparison, workspace.place
    if choice == _SAMPLES or study is None:
        return partial(write_sample_sheet, workspace.project)
    subject = Subject(study, comparison, by=workspace.plots_by, cohort_settings=workspace.cohort_settings)
    if choice != _THIS_HIT:
        return partial(export, replace(subject, figure=figure or "traces"), format_name=None if figure else choice)

    def write_hit(path: Path) -> None:
        if spot is None or (row := subject.hits.row_at(*spot)) is None:
            raise PherodiffError("No hit is selected.")
        export(replace(subject, ranks=(row + 1,)), path)

    return write_hit


def write_in_background(view: View, path: Path, write: Callable[[Path], None]) -> None:
    view.say(f"Writing {path}…", "muted")
    Latest(view, view.complain).submit(partial(write, path), lambda _: view.say(f"Wrote {path}", "good"))
