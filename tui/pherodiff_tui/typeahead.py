"""Keys take effect in the order in which they were typed.

A slow link delivers several keys at once. Textual hands each to whatever has the focus at that instant, so the text of
a note would reach the view, as commands, before the note's dialog had opened.
"""

import asyncio
from collections import deque
from contextlib import suppress

from textual import events
from textual.app import App
from textual.dom import DOMNode

_PATIENCE_S = 2.0


class OrderlyApp(App[None]):
    def __init__(self, ansi_color: bool) -> None:
        super().__init__(ansi_color=ansi_color)
        self._typed: deque[events.Key | events.Paste] = deque()
        """The first is taking effect; the others wait for it."""
        self._waiting: asyncio.Task[None] | None = None

    async def on_event(self, event: events.Event) -> None:
        if not isinstance(event, events.Key | events.Paste) or event.is_forwarded:
            await super().on_event(event)
            return
        self._typed.append(event)
        if len(self._typed) == 1:
            await self._deliver()

    async def _deliver(self) -> None:
        await super().on_event(self._typed[0])
        self._waiting = asyncio.create_task(self._go_on_when_settled())

    async def _go_on_when_settled(self) -> None:
        """The key bubbles up to its binding; what the action posts bubbles too, and may change the screen."""
        with suppress(TimeoutError):
            async with asyncio.timeout(_PATIENCE_S):
                calm_rounds = 0
                while calm_rounds < 2:
                    path = self._path_of_keys()
                    for node in path:
                        await _caught_up(node)
                    calm_rounds = calm_rounds + 1 if path == self._path_of_keys() else 0
        self.call_later(self._go_on)

    async def _go_on(self) -> None:
        self._typed.popleft()
        if self._typed:
            await self._deliver()

    def _path_of_keys(self) -> list[DOMNode]:
        return (self.focused or self.screen).ancestors_with_self if self.screen_stack else []


async def _caught_up(node: DOMNode) -> None:
    """Until the node has handled all the messages that it has now, or has closed."""
    reached = asyncio.Event()
    if node.call_later(reached.set):
        while not reached.is_set() and node.is_attached:
            with suppress(TimeoutError):
                await asyncio.wait_for(reached.wait(), 0.02)
