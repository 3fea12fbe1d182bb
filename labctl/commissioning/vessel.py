"""Tries the pumps and the heater through the controller, which guards the rig as in a run."""

import math
import statistics
import time
from collections.abc import Callable
from contextlib import suppress

from drivers.roles import Operator
from labctl import assembly
from labctl.bench.check import Finding
from labctl.bench.rig import Rig
from labctl.bench.tasks import Mount
from labctl.commissioning.heater import try_heater
from labctl.commissioning.outcome import Measurement, Observations, Result, Suggestion
from labctl.commissioning.pumps import PumpTrial
from labctl.commissioning.signals import timed
from labctl.config.rig import RigConfig
from labctl.config.sample import Sample
from labctl.control import commands as c
from labctl.control.prompts import OperatorPrompts
from labctl.errors import InputError, RunFault
from labctl.events import pressure_text
from labctl.sweep.context import RunContext
from labctl.sweep.controller import Controller
from labctl.sweep.job import Job

_LOADED = 0.7e6
"""A pump that shows more than this is under pressure, and not merely off its zero."""
_SLOW_READING = 0.5
_PATIENCE = 3600.0
_NO_LAG = 1e-11
"""Metal has no pores to lag the pump. The controller is told so as a permeability, in m²."""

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
        if not rig.surroundings.answers_prompts:
            operator.confirm(
                "The pumps will now go to 6 bar, and a heater will warm a little. Make sure that"
                " the vessel is closed and full, and holds a metal plug and not a core."
            )
        _time_links(rig, add)
        _VesselTrial(rig, prompts, plug, answer, add).run()


def _time_links(rig: Rig, add: Callable[[Result], None]) -> None:
    polled = {f"{axis}_pump": pump for axis, pump in rig.pumps.items()}
    slowest = 0.0
    for name, driver in (polled | ({"heater": rig.heater} if rig.heater else {})).items():
        if not driver.manual:
            driver.status()
            seconds = statistics.median(timed(rig, driver.status) for _ in range(3))
            slowest = max(slowest, seconds)
            add(Measurement(name, "reading_s", seconds))
            add(Finding(name, "ok", f"a reading takes {seconds * 1e3:.0f} ms"))
    if slowest > _SLOW_READING:
        hint = "raise its baud rate, on the instrument and in the rig file"
        add(Finding("vessel", "warning", "a link is slow, so faults are seen late", hint))
    if 4 * slowest > rig.config.control.watch_period:
        why = "The time to read the pumps and send each a set-point."
        add(Suggestion("control.watch_period", f'"{math.ceil(4 * slowest)} s"', why))


class _VesselTrial:
    """The controller's client: it starts the trials, answers for the operator, and unloads."""

    def __init__(
        self,
        rig: Rig,
        prompts: OperatorPrompts,
        plug: Mount,
        answer: Answering,
        add: Callable[[Result], None],
    ) -> None:
        self._rig, self._answer, self._add = rig, answer, add
        self._seen = Observations(rig.instruments, add)
        metal = Sample.model_construct(name="metal", length=plug.length, permeability=_NO_LAG)
        self._controller = Controller(rig, prompts, Job(sample=metal, routine=self._exercise))

    def run(self) -> None:
        with self._controller:
            self._controller.start()
            try:
                self._wait(lambda: self._controller.wait(0), "the trials to end")
                self._stop()
                self._unload()
                self._add(Finding("vessel", "ok", "it ramps, holds, stops and unloads"))
            except (_Halted, InputError) as error:
                self._add(Finding("vessel", "failed", str(error), "a run would stop here too"))
                self._unload_anyway()
            except BaseException:
                self._add(Finding("vessel", "warning", "its trial is cut short, so it is unloaded"))
                self._unload_anyway()
                raise
        self._seen.look()
        for result in self._seen.results.values():
            self._add(result)

    def _exercise(self, context: RunContext) -> None:
        goal = PumpTrial(context, self._add, self._seen).run()
        if context.envelope.heater == "automatic":
            try_heater(context, goal, self._add, self._seen)

    def _stop(self) -> None:
        """The pumps themselves are asked whether they have stopped."""
        pumps = [pump for pump in self._rig.pumps.values() if not pump.manual]
        self._controller.send(c.Stop())
        self._wait(lambda: all(p.status().state == "stopped" for p in pumps), "the pumps to stop")

    def _unload(self, heed_alarms: bool = True) -> None:
        self._controller.send(c.Unload())
        self._wait(lambda: self._controller.wait(0), "the rig to unload", heed_alarms)

    def _unload_anyway(self) -> None:
        try:
            self._unload(heed_alarms=False)
        except (_Halted, InputError, RunFault) as error:
            with suppress(InputError):
                self._controller.send(c.Stop())
            hint = "the pumps were told to stop: vent the rig by hand"
            self._add(Finding("vessel", "failed", f"it could not be unloaded: {error}", hint))

    def _wait(self, done: Callable[[], object], what: str, heed_alarms: bool = True) -> None:
        clock = self._rig.clock
        deadline = clock.now() + _PATIENCE
        while True:
            status = self._controller.status
            if status.alarms and (heed_alarms or status.state in ("held", "stopped")):
                raise _Halted(status.alarms[-1].happened)
            if status.prompt is not None and not status.prompt.answered:
                self._reply(status.prompt.text, status.prompt.id)
                deadline = clock.now() + _PATIENCE
            elif done():
                return
            elif clock.now() > deadline:
                raise _Halted(f"waited {_PATIENCE / 60:.0f} min for {what}")
            time.sleep(0.02 if clock.waits_are_free else 0.2)

    def _reply(self, text: str, prompt: int) -> None:
        doubt = ""
        while (asked := self._controller.status.prompt) is not None and asked.id == prompt:
            how = " Then press Enter." * (asked.wants == "confirmation")
            try:
                self._controller.send(c.Answer(self._answer(doubt + text + how), prompt))
                return
            except InputError as error:
                doubt = f"{error}. "
