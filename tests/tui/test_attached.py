"""The interface as one client of a rig among others, and what it shows of a richer rig."""

import re
from pathlib import Path

import pytest

from labctl import events as ev
from labctl.control.commands import Hold
from labctl.store.journal import read_events
from tests.service.rigs import LONG_DWELL, write_rig
from tests.tui.alarms import HEATER, RAM, at_the_screen, gauge
from tests.tui.driving import operating, piloted, reviewing

RICH_PLAN = """
dwell = "10 s"
[[stage]]
name = "load"
confining = "5 MPa"
pore = "1 MPa"
axial = ["2 MPa", "4 MPa", "6 MPa"]
[[stage]]
name = "warm"
temperature = "25 C"
[[stage]]
name = "flood"
fluid = "brine 85000 ppm"
pore_volumes = 1
flow = "2 mL/min"
pore = "2 MPa"
[[stage]]
wait = "Look."
"""


def logged(kind):
    return [event for event in read_events(Path("run")) if isinstance(event, kind)]


@piloted
async def test_a_note_an_amendment_a_detach_and_then_the_warning(tmp_path, monkeypatch):
    monkeypatch.setenv("LABCTL_USER", "ada")
    job = write_rig(tmp_path, LONG_DWELL, speed=60)
    Path("new.toml").write_text(LONG_DWELL.replace('"5 MPa"', '"5 MPa", "6 MPa"'))
    async with at_the_screen(job, "attached") as bench:
        operator = bench.operator
        await operator.sees("Step 1 of 3")
        await operator.press("n")
        await operator.paste("valve [b]3 weeps")
        await operator.press("enter")
        await operator.sees("Note by ada", "valve [b]3 weeps")
        await operator.until(lambda: logged(ev.OperatorNote))
        written = operator.station.board.time_of_day(0, logged(ev.OperatorNote)[0].at)
        await operator.sees(f"{written:%H:%M:%S}")
        await operator.press("a")
        await operator.paste("new.toml")
        await operator.press("enter")
        await operator.sees("Amend the plan?", "Added step 4: confining 6 MPa")
        assert bench.rig.status.steps == 3
        await operator.press("y")
        await operator.sees("Step 1 of 4")
        await operator.until(lambda: bench.rig.status.state == "settling")
        await operator.press("q")
        await operator.sees("Detach")
        await operator.press("d")
        await operator.until(lambda: operator.app._exit)
        operator.station.close()
        assert bench.rig.status.state == "settling"
    async with operating(reviewing(job.run), "run") as operator:
        await operator.sees("NOT WATCHED", "The rig was left under pressure (confining")


@piloted
async def test_heat_load_channels_stages_and_a_flush_fit_80_by_24(tmp_path):
    job = write_rig(tmp_path, RICH_PLAN, HEATER | RAM | gauge(), operator="person")
    async with at_the_screen(job, "in-process") as bench:
        operator, station = bench.operator, bench.operator.station
        await operator.until(lambda: station.board.target and station.board.target.pore == 2e6)
        bench.rig.send(Hold())
        await operator.sees("To confining 5 MPa, pore 2 MPa, 25 C", "Temperature, °C", "Ax MPa")
        await operator.sees("▲▽ load", "●○ warm", "axial 6.0", "vessel ")
        shown = float(re.search(r"([\d.]+)°C", operator.screen)[1])
        assert 24 < shown == pytest.approx(bench.lab.truth().temperature - 273.15, abs=0.5)
        await operator.press("y", "v")
        await operator.sees("vessel, MPa", "Pp MPa")
        assert station.axis == "pore_mpa"
