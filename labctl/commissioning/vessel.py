"""Tries the pumps and the heater at a few bar, and measures the vessel.

Everything that moves is a command to the controller, which guards the rig as it does in a run.
"""

import math
import statistics
from collections.abc import Callable
from contextlib import suppress

from drivers.checks import ML, ML_PER_MIN
from drivers.errors import InstrumentError
from drivers.roles import Operator
from labctl import assembly
from labctl.bench.check import Finding
from labctl.bench.rig import Rig
from labctl.bench.tasks import Line, Mount, Task
from labctl.commissioning.outcome import (
    AssumptionResult,
    Measurement,
    Result,
    Suggestion,
    assumptions_of,
)
from labctl.commissioning.signals import timed
from labctl.config.rig import RigConfig
from labctl.control import commands as c
from labctl.control.prompts import OperatorPrompts
from labctl.errors import InputError
from labctl.events import Reading, pressure_text
from labctl.safety.commands import Isolate, WorkIsolated
from labctl.safety.limits import Axis
from labctl.sweep.controller import Controller
from labctl.sweep.job import Job

_LOW, _HIGH = 0.3e6, 0.6e6
_LOADED = 0.7e6
"""A pump that shows more than this is under pressure, and not merely off its zero."""
_SETTLING, _METERING, _WARMING, _PATIENCE = 20.0, 60.0, 30.0, 900.0
_WARMER = 3.0
_TRIAL_FLOW, _TRIAL_TIME = 2 * ML_PER_MIN, 4.0
_SLOW_CYCLE = 2.0
_AXES: tuple[Line, ...] = ("confining", "pore")
_RAMP_UNITS = {"s": 1, "min": 60, "h": 3600}

Answering = Callable[[str], str]
"""Puts one of the controller's prompts to the operator, and returns what they typed."""


class _Halted(Exception):
    """The trial cannot go on, for this reason."""


def try_vessel(
    config: RigConfig,
    plug: Mount,
    operator: Operator,
    answer: Answering,
    add: Callable[[Result], None],
) -> None:
    """The rig is left unloaded, also after a failure or Ctrl-C."""
    if config.confining_pump is None and config.heater is None:
        return
    prompts = OperatorPrompts()
    with assembly.open_rig(config, operator=prompts, mount=plug, signals=False) as rig:
        for axis, pump in rig.pumps.items():
            if not pump.manual and (pressure := pump.status().pressure) > _LOADED:
                cause = f"the {axis} pump is at {pressure_text(pressure)}"
                raise InputError(f"{cause}: commissioning needs a vented rig, so unload it first")
        trial = _VesselTrial(rig, Controller(rig, prompts, Job(idles=False)), operator, answer, add)
        trial.run()


class _VesselTrial:
    """The commands, in order, and what is measured between them."""

    def __init__(
        self,
        rig: Rig,
        controller: Controller,
        operator: Operator,
        answer: Answering,
        add: Callable[[Result], None],
    ) -> None:
        self._rig, self._controller, self._clock = rig, controller, rig.clock
        self._operator, self._answer, self._add = operator, answer, add
        self._metered = [a for a in _AXES if a in rig.pumps and not rig.pumps[a].manual]
        self._seen: dict[tuple[str, str], AssumptionResult] = {}

    def run(self) -> None:
        self._tell(
            "The pumps will now go to 6 bar, and a heater will warm a little. Make sure that the"
            " vessel is closed and full, and holds a metal plug and not a core."
        )
        with self._controller, self._clock.participant():
            self._time_links()
            self._controller.start()
            try:
                self._exercise()
            except (_Halted, InputError, InstrumentError) as error:
                self._add(Finding("vessel", "failed", str(error), "a run would stop here too"))
                self._unload_anyway()
            except BaseException:
                self._unload_anyway()
                raise
            self._observe()
        for result in self._seen.values():
            self._add(result)

    def _exercise(self) -> None:
        if "confining" in self._rig.pumps:
            self._pressurise()
        if self._rig.heater is not None and not self._rig.heater.manual:
            self._warm()
        self._command(c.Hold(), "held")
        self._command(c.Stop(), "stopped")
        self._command(c.Continue(), "idle")
        self._command(c.Unload(), "idle")
        self._add(Finding("vessel", "ok", "go to, hold, stop, continue and unload all work"))
        for axis in self._metered:
            if self._rig.pumps[axis].rating.volume is not None:
                self._stroke(axis)

    def _unload_anyway(self) -> None:
        try:
            self._command(c.Unload(), "idle", heed_alarms=False)
        except (_Halted, InputError) as error:
            with suppress(InputError):
                self._controller.send(c.Stop())
            hint = "the pumps were told to stop: vent the rig by hand"
            self._add(Finding("vessel", "failed", f"it could not be unloaded: {error}", hint))

    def _time_links(self) -> None:
        rig = self._rig
        polled = {f"{axis}_pump": pump for axis, pump in rig.pumps.items()}
        cycle = 0.0
        for name, driver in (polled | ({"heater": rig.heater} if rig.heater else {})).items():
            if not driver.manual:
                driver.status()
                seconds = statistics.median(timed(rig, driver.status) for _ in range(3))
                cycle = max(cycle, seconds)
                self._add(Measurement(name, "reading_s", seconds))
                self._add(Finding(name, "ok", f"a reading takes {seconds * 1e3:.0f} ms"))
        if cycle > _SLOW_CYCLE / 4:
            hint = "raise its baud rate, on the instrument and in the rig file"
            self._add(Finding("vessel", "warning", "a link is slow, so faults are seen late", hint))
        if 4 * cycle > rig.config.control.watch_period:
            why = "The time to read the pumps and send each a set-point."
            self._add(Suggestion("control.watch_period", f'"{math.ceil(4 * cycle)} s"', why))

    def _pressurise(self) -> None:
        """The pores stay within what counts as vented, so the jacket needs no margin."""
        vented = min(self._rig.config.limits.vented, _LOW) * ("pore" in self._rig.pumps)
        low = self._settled(c.GoTo(_LOW, 0.5 * vented))
        high = self._settled(c.GoTo(_HIGH, 0.95 * vented))
        self._add(Finding("vessel", "ok", f"it holds {pressure_text(high.confining or 0.0)}"))
        self._sleep(_METERING)
        later = self._reading()
        self._observe()
        for axis in self._metered:
            self._measure(axis, low, high, later)

    def _measure(self, axis: Axis, low: Reading, high: Reading, later: Reading) -> None:
        name, control = f"{axis}_pump", self._rig.config.control
        volumes = [getattr(reading, f"{axis}_volume") for reading in (low, high, later)]
        if None in volumes:
            leak = getattr(later, f"{axis}_flow") or 0.0
        else:
            leak = (volumes[1] - volumes[2]) / (later.time - high.time)
        self._add(Measurement(name, "leak_ml_min", leak / ML_PER_MIN))
        text = f"its line takes {leak / ML_PER_MIN:.4f} mL/min to hold its pressure"
        if leak > control.leak_flow / 10:
            hint = "a leak grows with pressure, and a run holds at control.leak_flow: find it"
            self._add(Finding(name, "warning", text, hint))
        else:
            self._add(Finding(name, "ok", text))
        rise = getattr(high, axis) - getattr(low, axis)
        if None in volumes or rise < 0.02e6:
            text = "its line's compliance is not measured: it reports no volume, or hardly moved"
            self._add(Finding(name, "warning", text))
            return
        taken = volumes[0] - volumes[1] - max(leak, 0.0) * (high.time - low.time)
        compliance = taken / rise * 1e6 / ML
        self._add(Measurement(name, "compliance_ml_mpa", compliance))
        self._add(Finding(name, "ok", f"its line takes {compliance:.3g} mL/MPa"))
        if compliance > 0:
            key = "vessel.compliance" if axis == "confining" else "vessel.pore_compliance"
            why = "Measured at a few bar, where any air in the line makes it too large."
            self._add(Suggestion(key, f'"{compliance:.2g} mL/MPa"', why))

    def _warm(self) -> None:
        """A ramp counted in the wrong unit of time is out by a factor of 60."""
        heater, reading, config = self._rig.heater, self._reading(), self._rig.config
        assert heater is not None
        start = heater.status().temperature
        target = min(start + _WARMER, config.limits.temperature or math.inf)
        goal = c.GoTo(reading.confining_setpoint or 0.0, reading.pore_setpoint or 0.0, target)
        self._controller.send(goal)
        self._wait(lambda: abs(heater.status().setpoint - target) < 0.6, "the heater to be set")
        began, first = self._clock.now(), heater.status().working_setpoint
        self._sleep(_WARMING)
        last, wanted = heater.status().working_setpoint, config.control.temperature_rate
        share = (last - first) / (self._clock.now() - began) / wanted
        early = last > target - 0.05
        if early and wanted * 2 * _WARMING > target - start:
            self._add(Finding("heater", "warning", "its ramp is too short to be timed"))
        elif not early and 0.5 < share < 1.5:
            self._add(Finding("heater", "ok", f"it ramps at {share * wanted * 60:.2g} K/min"))
            self._note_ramp_unit(1)
        else:
            text = f"it ramps far {'faster' if early or share > 1 else 'slower'} than it is asked"
            self._add(Finding("heater", "failed", text, "check the time unit of its ramp"))
            self._note_ramp_unit(1 / 60 if early or share > 1 else 60)

    def _note_ramp_unit(self, factor: float) -> None:
        """For a controller that cannot be asked for that unit."""
        table, assumed = self._rig.config.heater, getattr(self._rig.heater, "assumptions", {})
        self._observe()
        known = self._seen.get(("heater", "ramp_unit"))
        if table is None or known is None or known.found is not None:
            return
        seconds = _RAMP_UNITS[table.options.get("ramp_unit", "min")] * factor
        found = min(_RAMP_UNITS, key=lambda name: abs(math.log(_RAMP_UNITS[name] / seconds)))
        self._seen["heater", "ramp_unit"] = AssumptionResult.of(
            "heater", "ramp_unit", assumed["ramp_unit"], found
        )
        if factor != 1:
            self._add(
                Suggestion("heater.options.ramp_unit", f'"{found}"', "As its ramp was timed.")
            )

    def _stroke(self, axis: Line) -> None:
        """The two commands of a refill, on a pump that is vented and open to its reservoir."""
        name, send = f"{axis}_pump", self._controller.send
        self._tell(
            f"Close the valve between the {axis} pump and the vessel, and open the pump to its"
            " reservoir.",
            Task("isolate", axis),
            Task("open_reservoir", axis),
        )
        send(Isolate(axis, max(getattr(self._reading(), axis), 0.0)))
        volumes = []
        try:
            for flow in (-_TRIAL_FLOW, _TRIAL_FLOW):
                volumes.append(getattr(self._reading(), f"{axis}_volume"))
                send(WorkIsolated(axis, flow=flow))
                self._sleep(_TRIAL_TIME + 2 * self._rig.config.control.watch_period)
                send(WorkIsolated(axis))
                self._sleep(2 * self._rig.config.control.watch_period)
            volumes.append(getattr(self._reading(), f"{axis}_volume"))
        finally:
            send(WorkIsolated(axis))
            self._tell(
                f"Close the {axis} pump's reservoir valve, and open its valve to the vessel.",
                Task("close_reservoir", axis),
                Task("reconnect", axis),
            )
            send(Isolate(axis, None))
        least = _TRIAL_FLOW * _TRIAL_TIME / 4
        if volumes[1] - volumes[0] > least < volumes[1] - volumes[2]:
            self._add(Finding(name, "ok", "it refills, and delivers at a set flow"))
        else:
            hint = "a full or an empty cylinder cannot show both: try again from mid-stroke"
            self._add(Finding(name, "warning", "it did not both refill and deliver", hint))

    def _observe(self) -> None:
        """What was seen once, perhaps only under pressure, is kept."""
        for result in assumptions_of(self._rig.instruments):
            if not isinstance(result, AssumptionResult):
                self._add(result)
            elif result.found is not None or (result.subject, result.name) not in self._seen:
                self._seen[result.subject, result.name] = result

    def _tell(self, instruction: str, *tasks: Task) -> None:
        if not self._rig.surroundings.answers_prompts:
            self._operator.confirm(instruction)
        for task in tasks:
            self._rig.surroundings.perform(task)

    def _settled(self, goal: c.GoTo) -> Reading:
        self._command(goal, "idle")
        self._sleep(_SETTLING)
        return self._reading()

    def _reading(self) -> Reading:
        self._wait(lambda: self._controller.status.reading is not None, "a reading")
        reading = self._controller.status.reading
        assert reading is not None
        return reading

    def _command(self, command: c.Command, state: str, heed_alarms: bool = True) -> None:
        self._controller.send(command)
        self._clock.sleep(self._rig.config.control.watch_period)
        awaited = f"'{c.name_of(command).replace('_', ' ')}' to be done"
        self._wait(lambda: self._controller.status.state == state, awaited, heed_alarms)

    def _sleep(self, seconds: float) -> None:
        end = self._clock.now() + seconds
        self._wait(lambda: self._clock.now() >= end, "a pause")

    def _wait(self, done: Callable[[], bool], what: str, heed_alarms: bool = True) -> None:
        deadline = self._clock.now() + _PATIENCE
        while True:
            status = self._controller.status
            if status.alarms and heed_alarms:
                raise _Halted(status.alarms[0].happened)
            if status.prompt is not None and not status.prompt.answered:
                self._reply(status.prompt.text, status.prompt.id)
                deadline = self._clock.now() + _PATIENCE
            elif done():
                return
            if self._clock.now() > deadline:
                raise _Halted(f"waited {_PATIENCE / 60:.0f} min for {what}")
            self._clock.sleep(1.0)

    def _reply(self, text: str, prompt: int) -> None:
        doubt = ""
        while (asked := self._controller.status.prompt) is not None and asked.id == prompt:
            try:
                self._controller.send(c.Answer(self._answer(doubt + text), prompt))
                return
            except InputError as error:
                doubt = f"{error}. "
