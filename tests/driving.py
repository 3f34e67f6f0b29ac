"""Using the interface as a person would, by keys and by what is on screen."""

import asyncio
import time
from contextlib import asynccontextmanager

from textual.events import Key

from pherodiff_tui.app import PherodiffApp
from pherodiff_tui.background import Latest


async def settle(pilot):
    """Until nothing has been loading or drawing for two looks in a row."""
    calm, deadline = 0, time.monotonic() + 40
    while calm < 2:
        assert time.monotonic() < deadline
        await pilot.pause()
        awaits_refresh = any(screen._callbacks for screen in pilot.app.screen_stack[-1:])
        calm = 0 if Latest.any_busy() or pilot.app._typed or awaits_refresh else calm + 1


class User:
    def __init__(self, pilot):
        self.pilot, self.app = pilot, pilot.app

    @property
    def strips(self):
        return self.app.screen._compositor.render_strips()

    @property
    def screen(self):
        return "\n".join(strip.text for strip in self.strips)

    async def press(self, *keys):
        for key in keys:
            await self.pilot.press(key)
        await settle(self.pilot)

    async def burst(self, *keys):
        """All at once, as a slow link delivers them."""
        for key in keys:
            self.app.post_message(Key(key, key if len(key) == 1 else None))
        await settle(self.pilot)

    async def enter(self, text):
        """Into the field that has the focus."""
        self.app.focused.value = text
        await self.press("enter")

    async def choose(self, name):
        await self.pilot.pause()
        names = [option for option, _ in self.app.screen._options]
        await self.press("g", *"j" * names.index(name), "enter")

    async def wait_for(self, text):
        deadline = time.monotonic() + 40
        while text not in self.screen:
            assert time.monotonic() < deadline, self.screen
            await asyncio.sleep(0.05)
        await settle(self.pilot)

    async def go_to_setting(self, path, kind="value"):
        await self.press("2")
        view = self.app.screen.view
        view._table.move_to([(row.path, row.kind) for row in view._rows].index((path, kind)))
        await settle(self.pilot)


@asynccontextmanager
async def opened(project, size=(80, 24)):
    async with PherodiffApp(project).run_test(size=size) as pilot:
        await settle(pilot)
        yield User(pilot)
