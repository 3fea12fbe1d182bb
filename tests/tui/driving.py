"""Driving the real app by its keys, and reading its screen as text."""

import asyncio
import functools
import re
import time
import tomllib
from contextlib import asynccontextmanager
from unittest.mock import patch

import tomli_w

from labctl import sweep
from labctl.tui.app import LabApp
from labctl.tui.choices import Choices
from labctl.tui.station import Station

PATIENCE = 40

SHORT_PLAN = """
dwell = "1 min"
[[stage]]
confining = ["4 MPa", "7 MPa", "10 MPa"]
pore = "1 MPa"
"""


def piloted(test):
    @functools.wraps(test)
    def run(*args, **kwargs):
        asyncio.run(test(*args, **kwargs))

    return run


def write_files(folder, plan=SHORT_PLAN, **virtual):
    """The files of `labctl init`, made quick. `virtual` goes into the rig's table of that name."""
    sweep.init(folder)
    rig = tomllib.loads((folder / "rig.toml").read_text(encoding="utf-8"))
    rig["zero_times"] = "p=7.1us, s1=12.4us, s2=12.4us"
    rig["acquisition"]["points"] = 1000
    rig["control"] |= {"confining_rate": "10 MPa/min", "pore_rate": "10 MPa/min"}
    rig["virtual"] |= virtual
    (folder / "rig.toml").write_text(tomli_w.dumps(rig), encoding="utf-8")
    (folder / "plan.toml").write_text(plan, encoding="utf-8")
    return Choices(
        folder / "rig.toml", folder / "plan.toml", folder / "sample.toml", folder / "run"
    )


def sweeping(choices):
    station = Station(choices)
    setup = sweep.load_setup(choices.rig, choices.sample, choices.plan)
    station.connect_now(lambda: sweep.open_run(setup, choices.out))
    return station


def at_the_bench(choices):
    station = Station(choices, foreground=True)
    station.connect_now(station.chosen_bench())
    return station


def reviewing(run):
    station = Station(Choices(), foreground=True)
    station.open_run(run)
    return station


class Operator:
    def __init__(self, pilot):
        self.pilot, self.app, self.station = pilot, pilot.app, pilot.app.station

    @property
    def screen(self):
        strips = self.app.screen._compositor.render_strips()
        return "\n".join(strip.text for strip in strips)

    @property
    def words(self):
        """The screen with its boxes and line breaks taken out."""
        return " ".join(re.sub("[│┃]", " ", self.screen).split())

    async def until(self, done):
        deadline, pause = time.monotonic() + PATIENCE, 0.03
        while not done():
            assert time.monotonic() < deadline, f"still waiting, at\n{self.screen}"
            await asyncio.sleep(pause := min(1.5 * pause, 0.3))

    async def sees(self, *texts):
        def shown():
            words = self.words
            return all(text in words for text in texts)

        await self.until(shown)

    async def press(self, *keys):
        await self.until(lambda: not self.app.attention.deaf)
        await self.pilot.press(*keys)

    async def focus(self, field):
        self.app.screen.query_one(f"#{field}").focus()
        await self.pilot.pause()

    async def paste(self, text):
        """Replace what is in the field that has the focus."""
        self.app.focused.value = text
        await self.pilot.pause()

    async def confirm(self, key, question):
        await self.press(key)
        await self.sees(question)
        await self.press("y")

    async def is_told(self, text):
        await self.until(lambda: any(text in note.message for note in self.app._notifications))


@asynccontextmanager
async def operating(station, page, size=(80, 24)):
    """The screen is painted only when it is looked at, which halves the cost of a test."""
    try:
        with patch("textual._compositor.Compositor.render_update", lambda *_, **__: None):
            async with LabApp(station, page).run_test(size=size) as pilot:
                yield Operator(pilot)
    finally:
        station.close()
        station.finish_writing()
