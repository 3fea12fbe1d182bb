"""A rig in use: events come out, and commands go in from any thread."""

import threading
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Self

from labctl.bench.rig import Rig
from labctl.control import commands as c
from labctl.control.crew import HALTED, Crew, nothing
from labctl.control.desk import Desk
from labctl.control.faults import alarm
from labctl.control.limits import Goal
from labctl.control.programme import Measure
from labctl.control.status import Status
from labctl.control.work import Job
from labctl.errors import InputError
from labctl.events import (
    Alarm,
    AlarmsCleared,
    Event,
    Finished,
    OperatorNote,
    Reading,
    State,
    Subscriber,
)


class Session:
    """Every command returns at once. One that is refused raises `InputError`."""

    def __init__(self, rig: Rig, desk: Desk, job: Job) -> None:
        self.config, self.sample, self.calibration = rig.config, job.sample, job.calibration
        self.programme = job.programme
        self.run: Path | None = None if job.run is None else job.run.path
        self._rig, self._desk = rig, desk
        self._crew = Crew(rig, desk, job)
        self._work = self._crew.work
        self._resources = ExitStack()
        self._closing = threading.Lock()
        self._closed = False

    def holds(self, resources: ExitStack) -> None:
        """Take over the rig's links and locks, to let go of them on closing."""
        self._resources = resources

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *failure: object) -> None:
        self.close()

    @property
    def attended(self) -> bool:
        """If not, a fault finishes the run as soon as there is nothing left to watch over."""
        return self._crew.attended

    @attended.setter
    def attended(self, attended: bool) -> None:
        self._crew.attended = attended

    @property
    def state(self) -> State:
        return self._crew.state

    @property
    def reading(self) -> Reading | None:
        return self._crew.watch.reading

    @property
    def alarms(self) -> tuple[Alarm, ...]:
        return tuple(self._crew.watch.alarms.values())

    @property
    def under_pressure(self) -> bool:
        vented = self.config.limits.vented
        return any(line.pressure > vented for line in self._crew.watch.lines.values())

    def subscribe(self, subscriber: Subscriber) -> Callable[[], None]:
        """Have `subscriber` called with each event, in order. Returns what unsubscribes it."""
        return self._crew.bus.subscribe(subscriber)

    def start(self, hold: bool = False) -> None:
        """Adopt the rig as it is found, begin to watch it, and run the plan if there is one."""
        if hold:
            self.hold()
        self._crew.start()

    def hold(self) -> None:
        """Keep pressure and temperature, and go on watching."""
        with self._crew.orders.lock:
            if self.state != "stopped":
                self._crew.command(nothing, "held")

    def stop(self) -> None:
        """Motors and heat off."""
        with self._crew.orders.lock:
            self._crew.command(nothing, "stopped")
            self._crew.watch.stop()

    def proceed(self) -> None:
        """Clear the alarms and go on from where the hold came."""
        crew = self._crew
        with crew.orders.lock:
            if self.state not in HALTED:
                return
            if crew.watch.has("jacket_breach") and self.under_pressure:
                raise InputError("the jacket is breached, so the run cannot go on: unload")
            self._clear()
            crew.go_on()

    def unload(self) -> None:
        """Cool, then ramp down. It ends a run."""
        crew = self._crew
        with crew.orders.lock:
            if self.alarms and self._work.running:
                self._work.ended_by = self.alarms[0].fault
            # Told to unload with a heater that cannot be read, labctl asks for the temperature.
            blind = crew.watch.oven is not None and not crew.watch.oven.fresh
            crew.watch.clear(
                lambda a: crew.outlasts_unloading(a) or (blind and a.source == "heater")
            )
            crew.command(self._work.unload, "unloading")

    def measure_now(self) -> None:
        """End the dwell."""
        if self._work.engine is None or self.state != "settling":
            raise InputError("no step is settling now")
        self._work.engine.hurry = True
        self._crew.orders.nudge()

    def skip(self) -> None:
        """Leave out the present step. A held run stays held."""
        crew = self._crew
        with crew.orders.lock:
            step = (
                self._work.engine.item
                if self._work.engine is not None and self._work.running
                else None
            )
            if not isinstance(step, Measure) or self.state == "unloading":
                raise InputError("there is no step to skip now")
            crew.orders.give(partial(self._work.skip, step, self.state not in HALTED))
            crew.watch.ask(None)

    def check(self, confining: float, pore: float = 0.0, temperature: float | None = None) -> None:
        """Raise `InputError` if `go_to` would refuse this. Nothing moves."""
        crew = self._crew
        if self._work.running and self.state not in HALTED:
            raise InputError("hold the run before going to a pressure by hand")
        if crew.watch.has("jacket_breach") and self.under_pressure:
            raise InputError("the jacket is breached: unload")
        self._work.check(Goal(confining, pore, temperature))

    def go_to(self, confining: float, pore: float = 0.0, temperature: float | None = None) -> None:
        """Go to a state by hand, through the same interlocks as a plan."""
        crew = self._crew
        with crew.orders.lock:
            self.check(confining, pore, temperature)
            self._clear()
            crew.command(partial(self._work.go_to, Goal(confining, pore, temperature)), "ramping")

    def live(self, on: bool) -> None:
        """While on, `Traces` come several times a second."""
        if on and any(part and part.manual for part in (self._rig.scope, self._rig.switch)):
            raise InputError("live traces need a scope and a switch that labctl can work")
        self._crew.live.switch(on)

    def measure(self) -> None:
        """Add one measurement to the run, at the present conditions."""
        crew = self._crew
        with crew.orders.lock:
            if self._work.recorder is None or self.programme is not None:
                raise InputError("a single measurement needs a sample, and a run with no plan")
            if self.state not in ("idle", *HALTED):
                raise InputError(f"the rig is {self.state}: wait, or hold it first")
            crew.orders.give(partial(self._work.measure, crew.controls.state))
            crew.controls.announce("measuring")

    def answer(self, prompt: int, text: str = "") -> None:
        self._desk.answer(prompt, text)

    def is_asking(self, prompt: int) -> bool:
        return self._desk.is_asking(prompt)

    def record(self, instruction: str | None) -> None:
        """Before `start`: have the operator do this, then run the plan or measure once, and end."""
        self._crew.command(partial(self._work.record, instruction), "waiting")

    def leave_unanswered(self, why: str) -> None:
        """Nobody can answer a prompt, so hold and call for someone."""
        self._crew.watch.raise_alarm(alarm("no_operator", "operator", why))

    def wait(self, timeout: float | None = None) -> Finished | None:
        """Wait, in real seconds, for the run or the unloading to be over."""
        return self._work.wait(timeout)

    def close(self) -> None:
        """Leave the rig held and the run resumable."""
        with self._closing:
            if not self._closed:
                self._closed = True
                with self._resources:
                    self._crew.close()

    @property
    def status(self) -> Status:
        engine, prompts = self._work.engine, tuple(self._desk.prompts.values())
        halted, running = self.state in HALTED, self._work.running
        legal = ["hold", "stop", "unload", "note", "live", "answer", "no_operator"]
        legal += ["continue"] * halted + ["go_to"] * (halted or not running)
        legal += ["skip", "amend"] * running + ["measure"] * (self.state in ("settling", "idle"))
        return Status(
            state=self.state,
            legal=tuple(legal),
            reading=self.reading,
            alarms=self.alarms,
            prompt=prompts[0] if prompts else None,
            step=getattr(engine and engine.item, "number", None),
            steps=len(self.programme.steps) if self.programme else 0,
            under_pressure=self.under_pressure,
            needs_watch=self.under_pressure or self._crew.watch.needed,
            finished=self.wait(0),
            time=self._crew.bus.elapsed(),
        )

    def send(self, command: c.Command, by: str = "") -> None:
        plain = {c.Hold: self.hold, c.Stop: self.stop, c.Continue: self.proceed}
        plain |= {c.Unload: self.unload, c.Skip: self.skip}
        plain[c.Measure] = self.measure_now if self.programme else self.measure
        match command:
            case c.GoTo():
                self.go_to(command.confining, command.pore, command.temperature)
            case c.Answer():
                self.answer(command.prompt or min(self._desk.prompts, default=0), command.text)
            case c.Live():
                self.live(command.on)
            case c.NoOperator():
                self.leave_unanswered(command.reason)
            case c.AddNote():
                self._crew.bus.emit(OperatorNote(text=command.text, by=by))
            case _:
                plain[type(command)]()

    def vet(self, command: c.Command) -> None:
        if isinstance(command, c.GoTo):
            self.check(command.confining, command.pore, command.temperature)

    def emit(self, event: Event) -> None:
        self._crew.bus.emit(event)

    def _clear(self) -> None:
        if self.alarms:
            self._crew.bus.emit(AlarmsCleared())
        self._crew.watch.clear()
