"""Every alarm, and both ways out of it. `benchmarks.service` does the same with whole sweeps."""

import pytest

from labctl.control import commands as c
from labctl.safety.faults import FAULTS
from labctl.service.jobs import RigJob
from tests.service.rigs import write_rig
from tests.tui.alarms import MODES, at_the_screen, through_alarm
from tests.tui.driving import piloted


@pytest.mark.parametrize("mode", MODES)
@piloted
async def test_every_alarm_leads_to_continue_and_to_unload(tmp_path, mode):
    files = write_rig(tmp_path, tables={"control": {"confining_rate": "60 MPa/min"}})
    async with at_the_screen(RigJob("bench", files.rig, files.sample), mode) as bench:
        operator, rig = bench.operator, bench.rig

        def at_rest():
            status = rig.status
            return status.state == "idle" and not status.alarms

        def is_unloaded():
            status = operator.station.session.status
            operator.station.poll()
            return status.state == "idle" and status.finished and status.finished.time > began

        for fault in FAULTS:
            began = rig.status.time
            rig.send(c.GoTo(1e6))
            await operator.until(lambda: at_rest() and rig.status.under_pressure)
            if fault not in ("jacket_breach", "running_dry"):
                bench.report(fault)
                await bench.reads(fault)
                await operator.confirm("c", "Continue?")
                await operator.until(at_rest)
                assert bench.lab.truth().confining == pytest.approx(1e6, abs=0.1e6)
            bench.report(fault)
            await bench.reads(fault)
            await operator.confirm("u", "Unload?")
            await operator.until(is_unloaded)
            assert fault == "running_dry" or not operator.station.board.alarms
            assert bench.lab.truth().confining < 0.2e6


@pytest.mark.parametrize(
    ("fault", "mode"), [("jacket_breach", "attached"), ("running_dry", "in-process")]
)
@piloted
async def test_two_alarms_do_not_let_a_run_continue(tmp_path, fault, mode):
    await through_alarm(tmp_path, fault, "continue", mode)
