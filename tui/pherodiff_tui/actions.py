"""Key bindings, as the footer, the help, the command palette and the manual list them."""

from dataclasses import dataclass

from textual.binding import Binding
from textual.dom import DOMNode

from pherodiff_tui.widgets.bars import key_label


def key(keys: str, action: str, help: str, footer: str = "") -> Binding:
    """`footer` is the word or two that the footer shows; without it, the key is only in the help."""
    return Binding(keys, action, footer or help, show=bool(footer), tooltip=help)


@dataclass(frozen=True)
class Action:
    keys: str
    name: str
    """As Textual runs it."""
    help: str


def actions_of(owner: type[DOMNode]) -> list[Action]:
    return [
        Action(
            " ".join(map(key_label, binding.key.split(","))),
            binding.action,
            binding.tooltip or binding.description,
        )
        for binding in owner.BINDINGS
        if isinstance(binding, Binding)
    ]
