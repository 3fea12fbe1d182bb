"""Every alarm, and both ways out, in this process and attached.

Here the alarms are shared out among those four cases. `benchmarks.service` takes each alarm through
all four, with a fault of the virtual rig in a whole sweep.
"""

import itertools

import pytest

from labctl.control import commands as c
from labctl.safety.faults import FAULTS
from labctl.service.jobs import RigJob
from tests.service.rigs import write_rig
from tests.tui.alarms import EXITS, MODES, at_the_screen
from tests.tui.driving import piloted

CASES = dict(zip(FAULTS, itertools.cycle(itertools.product(MODES, EXITS)), strict=False))
CASES |= {"running_dry": ("in-process", "continue"), "jacket_breach": ("attached", "unload")}


async def through(bench, fault, way_out):
    operator, rig, began = bench.operator, bench.rig, bench.rig.status.time
    if not rig.status.under_pressure:
        rig.send(c.GoTo(1e6))
    await operator.until(lambda: rig.status.state == "idle" and rig.status.under_pressure)
    bench.report(fault)
    await bench.reads(fault)
    unloads = way_out == "unload" or fault == "running_dry"

    def has_ended():
        return rig.status.finished and rig.status.finished.time > began

    if fault == "running_dry":
        await operator.until(has_ended)
    elif fault == "jacket_breach":
        await operator.press("c")
        await operator.is_told("the jacket is breached: unload")
        assert rig.status.state == "stopped"
    await operator.confirm(way_out[0], f"{way_out.capitalize()}?")
    await operator.until(lambda: has_ended() if unloads else rig.status.state == "idle")
    await operator.until(lambda: not operator.station.board.alarms)
    assert bench.lab.truth().confining == pytest.approx(0 if unloads else 1e6, abs=0.2e6)


@pytest.mark.parametrize("mode", MODES)
@piloted
async def test_every_alarm_is_shown_and_leads_on(tmp_path, mode):
    files = write_rig(tmp_path, tables={"control": {"confining_rate": "60 MPa/min"}})
    async with at_the_screen(RigJob("bench", files.rig, files.sample), mode) as bench:
        for fault, (its_mode, way_out) in CASES.items():
            if its_mode == mode:
                await through(bench, fault, way_out)
        await bench.operator.press("u")
        await bench.operator.sees("Unload?")
        bench.report("sensor")
        await bench.reads("sensor")
        await bench.operator.press("escape")
        assert "Unload?" not in bench.operator.screen
