"""A form for one table of the project file, made from its declaration."""

from collections.abc import Callable, Mapping
from typing import Any, ClassVar

from rich.text import Text
from textual import events
from textual.app import ComposeResult
from textual.binding import BindingType
from textual.containers import Horizontal, VerticalScroll
from textual.screen import ModalScreen
from textual.suggester import SuggestFromList
from textual.widgets import Static

from pherodiff.errors import PherodiffError
from pherodiff.project.schema import settings_of, values_of
from pherodiff_tui.actions import key
from pherodiff_tui.field_text import from_text, to_text
from pherodiff_tui.screens.dialogs import line_input, show_error
from pherodiff_tui.text import printable, printable_lines


class _Fields(VerticalScroll, can_focus=False, inherit_bindings=False):
    """Leaves the arrow keys to the form."""


class Form(ModalScreen[bool]):
    """`accept` gets every key's value, None for an empty field. If it raises, the form stays and shows why."""

    BINDINGS: ClassVar[list[BindingType]] = [
        key("escape", "dismiss(False)", "Cancel"),
        key("down", "app.focus_next", "Next field"),
        key("up", "app.focus_previous", "Previous field"),
    ]

    def __init__(
        self,
        title: str,
        kind: type,
        current: object | None,
        accept: Callable[[dict[str, Any]], object],
        hints: Mapping[str, str] | None = None,
    ) -> None:
        super().__init__()
        self._title, self._accept, self._hints = title, accept, hints or {}
        self._declared = settings_of(kind)
        self._values = values_of(current) if current else {}
        self._texts = [
            "" if (value := self._values.get(each.name, each.default)) == each.default else to_text(each, value)
            for each in self._declared
        ]
        self._inputs = [line_input(text) for text in self._texts]
        self._errors = [Static(classes="error") for _ in range(len(self._declared) + 1)]

    def compose(self) -> ComposeResult:
        with _Fields(classes="dialog") as box:
            box.border_title = Text(printable(self._title))
            box.border_subtitle = "↑ ↓ field · Enter save · Esc cancel"
            for declared, field, error in zip(self._declared, self._inputs, self._errors, strict=False):
                field.placeholder = "" if declared.required else to_text(declared, declared.default)
                if declared.choices:
                    field.suggester = SuggestFromList(declared.choices)
                with Horizontal(classes="field"):
                    yield Static(Text(f"{declared.name} ({declared.unit})" if declared.unit else declared.name))
                    yield field
                yield error
            yield self._errors[-1]
            yield Static(classes="hint")

    def on_descendant_focus(self, event: events.DescendantFocus) -> None:
        declared = self._declared[self._inputs.index(event.widget)]  # type: ignore[arg-type]
        values = self._hints.get(declared.name) or (
            declared.describe_values() if declared.limits or declared.choices else ""
        )
        self.query_one(".hint", Static).update(Text(printable_lines(f"\n{declared.help}\n{values}".rstrip())))

    def on_input_submitted(self) -> None:
        values, first_wrong = {}, None
        for declared, before, field, label in zip(
            self._declared, self._texts, self._inputs, self._errors, strict=False
        ):
            try:
                # An untouched field keeps its value, control characters and all.
                untouched = field.value == printable(before)
                values[declared.name] = from_text(declared, before if untouched else field.value.strip())
                show_error(label, None)
            except PherodiffError as error:
                show_error(label, error)
                first_wrong = first_wrong or field
        if first_wrong:
            first_wrong.focus()
        elif self.is_current:
            try:
                self._accept(values)
            except PherodiffError as error:
                show_error(self._errors[-1], error)
            else:
                self.dismiss(True)
