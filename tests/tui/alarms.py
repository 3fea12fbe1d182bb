"""Takes the interface through an alarm and out of it, by its keys alone.

The outcome is read from the simulator's truth and the run's files.
"""

from contextlib import asynccontextmanager
from dataclasses import dataclass, field

from labctl.events import Resumed
from labctl.safety.commands import Report
from labctl.safety.faults import FAULTS
from labctl.service.registry import record_of_rig
from labctl.service.starting import take_rig
from labctl.store.run import RunDirectory
from labctl.tui.attention import AlarmDialog
from labctl.tui.choices import Choices
from labctl.tui.station import Station
from tests.service.rigs import write_rig
from tests.tui.driving import operating

MODES = ("in-process", "attached")
EXITS = ("continue", "unload")


def _plan(second='confining = "8 MPa"'):
    first = 'dwell = "20 s"\n[[stage]]\nconfining = "5 MPa"\npore = "2 MPa"\n'
    return f'{first}[[stage]]\n{second}\ndwell = "500 h"\n'


HEATER = {"heater": {"model": "eurotherm"}, "limits": {"temperature": "150 C"}}
RAM = {
    "axial_pump": {"model": "isco", "type": "100DX", "pump": "C"},
    "ram": {"area": "20 cm2", "max_force": "100 kN", "rate": "30 MPa/min"},
}


def gauge(**keys):
    channel = {"sensor": "gauge", "quantity": "pressure", "measures": "confining", **keys}
    return {"sensors": {"gauge": {"model": "keller"}}, "channels": {"vessel": channel}}


@dataclass(frozen=True)
class Cause:
    """A fault of the virtual rig that leads to an alarm, and the rig and plan that it needs."""

    fault: dict | None
    tables: dict = field(default_factory=dict)
    plan: str = _plan()


def _fault(kind, pressure="7.9 MPa", **keys):
    return {"kind": kind, "pressure": pressure, **keys}


_WARM = _plan('confining = "8 MPa"\ntemperature = "30 C"')
CAUSES = {
    "leak": Cause(_fault("leak")),
    "running_dry": Cause(_fault("leak", size="6 mL/min"), {"virtual": {"confining_fill": 0.3}}),
    "confining_lost": Cause(_fault("leak", size="20 mL/min")),
    "margin": Cause(
        _fault("leak", size="60 mL/min", at="3 min", lasts="8 s"),
        plan=_plan('confining = "8 MPa"\npore = "6.6 MPa"'),
    ),
    "pore_lost": Cause(_fault("leak", on="pore", size="100 mL/min")),
    "jacket_breach": Cause(_fault("jacket_breach")),
    "over_pressure": Cause(_fault("over_pressure")),
    "runaway": Cause(_fault("pump_runaway")),
    "sample_failed": Cause(
        _fault("plug_failure", at="4 min"), RAM, _plan('confining = "8 MPa"\naxial = "45 MPa"')
    ),
    "over_temperature": Cause(_fault("heater_runaway", at="5 min"), HEATER, _WARM),
    "heater": Cause(_fault("absurd_reading", on="heater", at="5 min"), HEATER, _WARM),
    "stalled": Cause(_fault("stall", "6 MPa")),
    "pore_stuck": Cause(
        _fault("stall", "5.5 MPa", on="pore"), plan=_plan('confining = "8 MPa"\npore = "0.5 MPa"')
    ),
    "frozen_reading": Cause(_fault("frozen_reading", "6 MPa")),
    "absurd_reading": Cause(_fault("absurd_reading")),
    "gauge_mismatch": Cause(_fault("frozen_reading", "6 MPa", on="sensor"), gauge()),
    "channel_limit": Cause(_fault("over_pressure"), gauge(max="8.1 MPa")),
    "sensor": Cause(_fault("link_lost", on="sensor"), gauge()),
    "local": Cause(_fault("local")),
    "link": Cause(_fault("link_garbled")),
    "no_trigger": Cause(_fault("no_trigger", "4 MPa")),
    "disk_full": Cause(_fault("full_disk", "4 MPa")),
}
"""No fault of the virtual rig leads straight to the others. They are reported to the supervisor."""


class Bench:
    """The operator at the screen, and behind the screen the controller and the virtual rig."""

    def __init__(self, operator, rig):
        self.operator, self.rig = operator, rig
        self._controller = rig._controller
        self.lab = self._controller._rig.surroundings

    def report(self, fault):
        self._controller._supervisor.submit(Report(fault, "bench", f"a test of {fault}"))

    def mend(self):
        with self.lab.touching() as world:
            world.faults.started.update(dict.fromkeys(world.faults.started, -1e31))

    def alarm(self, fault):
        return next((alarm for alarm in self.rig.status.alarms if alarm.fault == fault), None)

    async def reads(self, fault):
        """Wait for the alarm's dialog, which must say what happened and what to do."""
        operator = self.operator

        def shown():
            screen, alarm = operator.app.screen, self.alarm(fault)
            ready = alarm and isinstance(screen, AlarmDialog) and screen.is_mounted
            return ready and all(
                part in screen._text.plain for part in (alarm.happened, FAULTS[fault].advice)
            )

        await operator.until(shown)
        await operator.sees("ALARM", "What happened", "What was done")

    async def is_vented(self):
        await self.operator.until(
            lambda: (over := self.rig.status.finished) and over.outcome in ("unloaded", "completed")
        )
        truth = self.lab.truth()
        assert max(truth.confining, truth.pore, truth.axial) < 0.3e6, truth


@asynccontextmanager
async def at_the_screen(job, mode):
    """The interface drives `job` itself, or is attached to it over the service's link."""
    station = Station(Choices(job.rig), foreground=True)
    if mode == "in-process":
        station.connect_now(job)
        async with operating(station, "run") as operator:
            yield Bench(operator, station.session)
        return
    with take_rig(job, background=False) as rig:
        rig.start()
        station.connect_now(record_of_rig(job.rig))
        async with operating(station, "run") as operator:
            assert station.served
            yield Bench(operator, rig)


async def through_alarm(folder, fault, way_out, mode):
    """A sweep meets the fault. It is mended, and the operator continues or unloads."""
    cause = CAUSES.get(fault, Cause(None))
    job = write_rig(
        folder, cause.plan, cause.tables, speed=400, faults=[cause.fault] * bool(cause.fault)
    )
    async with at_the_screen(job, mode) as bench:
        operator, rig = bench.operator, bench.rig
        operator.station._write_results = lambda *_: None  # Slow, and tested elsewhere.
        if cause.fault is None:
            await operator.until(lambda: rig.status.step == 2)
            bench.report(fault)
        await bench.reads(fault)
        bench.mend()
        if fault == "running_dry":
            await _after_forced_unloading(bench, way_out)
            return
        if way_out == "unload":
            await _answer(bench, "u", "Unload?", lambda: rig.status.finished)
        elif fault == "jacket_breach":
            await operator.press("c")
            await operator.is_told("the jacket is breached: unload")
            assert rig.status.state == "stopped"
            await _answer(bench, "u", "Unload?", lambda: rig.status.finished)
        else:
            last = (2, "settling")
            await _answer(
                bench,
                "c",
                "Continue?",
                lambda: rig.status.finished or (rig.status.step, rig.status.state) == last,
            )
            if not rig.status.finished:
                await operator.until(lambda: operator.app.rig.offered("measure_now"))
                await operator.confirm("m", "Measure step 2 now?")
        await bench.is_vented()
        await operator.until(lambda: "ALARM" not in operator.screen.split("\n")[1])
        ending = rig.status.finished.outcome, RunDirectory(job.run).step_numbers()
        if way_out == "continue" and fault != "jacket_breach":
            assert ending == ("completed", [1, 2]), ending
        else:
            assert ending[0] == "unloaded", ending


async def _after_forced_unloading(bench, way_out):
    operator, rig = bench.operator, bench.rig
    await operator.until(lambda: operator.station.board.finished)
    assert rig.status.finished.outcome == "fault"
    assert bench.lab.truth().confining < 0.3e6
    if way_out == "unload":
        await operator.confirm("u", "Unload?")
        await operator.sees("r Resume")
        return
    await operator.press("escape")
    if operator.station.served:
        rig.close()  # A service would hand the rig over. This process has to be told to.
        await operator.sees("NO RIG")
    await operator.sees("r Resume")
    await operator.confirm("r", "Resume the run?")
    await operator.until(
        lambda: any(isinstance(event, Resumed) for _, event in operator.station.board.log)
    )


async def _answer(bench, key, question, done):
    """A second alarm may cover the question or follow the answer, and gets the same answer."""
    operator = bench.operator

    def alarming():
        return isinstance(operator.app.screen, AlarmDialog)

    for _ in range(8):
        await operator.press(key)
        await operator.until(lambda: alarming() or question in operator.words)
        if not alarming():
            await operator.press("y")
        await operator.until(lambda: done() or alarming())
        if done():
            return
    raise AssertionError(f"the alarms keep coming: {bench.rig.status.alarms}")
