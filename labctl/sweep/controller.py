"""A rig in use: commands go in from any thread, and events and a status come out."""

import math
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Self

from labctl.assembly import memory_file
from labctl.bench.rig import Rig
from labctl.control import commands as c
from labctl.control.bus import EventBus, JournalWriter
from labctl.control.notify import Notifier
from labctl.control.prompts import OperatorPrompts
from labctl.control.status import Status
from labctl.control.supervisor import Supervisor, disk_fault
from labctl.errors import InputError
from labctl.events import (
    Alarm,
    Amended,
    CommandGiven,
    Event,
    Finished,
    Opened,
    OperatorNote,
    State,
    StateChanged,
    Subscriber,
    pressure_text,
)
from labctl.safety.commands import Report
from labctl.safety.decide import refusal
from labctl.safety.faults import TRIES
from labctl.safety.modes import DRIVING, Mode
from labctl.safety.protection import is_calm
from labctl.safety.state import is_loaded
from labctl.sweep.amend import check_amendment, store_amendment
from labctl.sweep.context import RunContext, StepFailed
from labctl.sweep.job import Job
from labctl.sweep.live import LiveView
from labctl.sweep.live_results import LiveResults
from labctl.sweep.programme import Measure, Programme
from labctl.sweep.worker import Worker

_LABELS: dict[Mode, State] = {
    Mode.IDLE: "idle",
    Mode.RUNNING: "ramping",
    Mode.MOVING: "ramping",
    Mode.HELD: "held",
    Mode.UNLOADING: "unloading",
    Mode.STOPPED: "stopped",
}
_MODE_COMMANDS = ("hold", "stop", "continue", "unload", "go_to", "skip", "measure")
_RESTING_CYCLE = 0.1
"""Real seconds, so that simulated days do not fly by while a person is thinking."""
_PARTING = 3.0
_LONGEST_NOTE = 2000


def _time_of_day() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")


class Controller:
    """The supervisor and the plan runner of one rig, as their clients see them."""

    def __init__(self, rig: Rig, prompts: OperatorPrompts, job: Job) -> None:
        self.config, self.sample, self.calibration = rig.config, job.sample, job.calibration
        self.run: Path | None = None if job.run is None else job.run.path
        self.attended = True
        """If not, an alarm finishes the run as soon as there is nothing left to watch over."""
        self.before_first_move: Callable[[], object] | None = None
        """Called when the operator first sends a vented rig somewhere."""
        self._rig, self._prompts, self._job = rig, prompts, job
        latest = rig.clock.now() - job.progress.elapsed
        origin = latest if job.progress.origin is None else min(job.progress.origin, latest)
        journal = None if self.run is None else JournalWriter(self.run, self._journal_failed)
        self._bus = EventBus(lambda: rig.clock.now() - origin, journal)
        self._alarm_times: dict[tuple[str, str], float] = {}
        self._supervisor = Supervisor(
            rig, job.envelope(rig), memory_file(rig.config), job.has_plan, self.emit
        )
        self._context = RunContext(rig, self._supervisor, prompts, self.emit, self._announce_state)
        prompts.attach(rig.clock, self.emit, self._context.nudge)
        self._worker = Worker(self._context, job, self._bus)
        self._live = LiveView(rig, self.emit, lambda: self._label()[0] == "measuring")
        self._notifier = Notifier(rig.config, self.run, self.emit)
        if self.run is not None and job.analyse:
            self.subscribe(LiveResults(self.run))
        self._announced: tuple[State, str] = ("idle", "")
        self._announcing, self._closing = threading.Lock(), threading.Lock()
        self._threads: list[threading.Thread] = []
        self._resources = ExitStack()
        self._restored = self._supervisor.state.alarms
        self._goes_on = self._ending = False

    def holds(self, resources: ExitStack) -> None:
        """Take over the rig's links and locks, to let go of them on closing."""
        self._resources = resources

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *failure: object) -> None:
        self.close()

    @property
    def programme(self) -> Programme | None:
        return self._job.programme

    def subscribe(self, subscriber: Subscriber) -> Callable[[], None]:
        """Have `subscriber` called with each event, in order. Returns what unsubscribes it."""
        return self._bus.subscribe(subscriber)

    def emit(self, event: Event) -> None:
        if isinstance(event, Alarm):
            self._alarm_times[event.fault, event.source] = self._bus.elapsed()
        self._bus.emit(event)

    def start(self, hold: bool = False) -> None:
        """Adopt the rig as it is found, begin to watch it, and do the job.

        With `hold`, which is for a restart that nobody asked for, only hold, protect and call.
        """
        job, supervisor, clock = self._job, self._supervisor, self._rig.clock
        if self._threads or self._context.closing:
            return
        if not job.progress.completed:
            self._bus.call_at_once = self._notifier
        with clock.participant():
            self._bus.open(self._opened())
            for event in job.opening_events:
                self.emit(event)
            if hold:
                message = "the controller has been restarted, and the rig was unwatched for a time"
                supervisor.submit(Report("restarted", "supervisor", message))
            elif job.progress.completed and job.programme is not None:
                self._worker.finish("completed", "The run was already complete.")
                self._bus.call_at_once = self._notifier
            elif job.unload and not supervisor.state.order:
                supervisor.submit(c.Unload())
            elif job.has_plan:
                self._goes_on = True
                self._go_on()
            if not self._goes_on:
                self._announce_state()
            self._threads = [
                clock.spawn(lambda: supervisor.run(self._cycled), "labctl-supervisor"),
                clock.spawn(self._worker.run, "labctl-runner"),
            ]

    def _opened(self) -> Opened:
        envelope, programme = self._supervisor.envelope, self.programme
        return Opened(
            clock=self._rig.clock.now(),
            at=_time_of_day(),
            margin=envelope.margin,
            vented=envelope.vented,
            capacities={str(a): x.capacity for a, x in envelope.axes.items() if x.capacity},
            steps=len(programme.steps) if programme else 0,
            instruments=self._rig.identities,
            has_ram=envelope.ram is not None,
            channels={name: channel.quantity for name, channel in envelope.channels.items()},
        )

    def _go_on(self) -> None:
        """Starting a plan is the operator's Continue. A breach bars it until the rig is vented."""
        with suppress(InputError):
            if not self._supervisor.state.order:
                self._supervisor.submit(c.Continue())
            self._goes_on = False

    @property
    def status(self) -> Status:
        supervisor, plan = self._supervisor, self._worker.plan
        envelope, state, (label, detail) = supervisor.envelope, supervisor.state, self._label()
        legal = [name for name in _MODE_COMMANDS if not self._refusal(name)]
        legal += ["note", "live", *["answer", "no_operator"] * bool(self._prompts.current)]
        legal += ["amend"] * (not self._refusal("amend"))
        item = plan.item if plan is not None and state.has_plan else None
        under_pressure = is_loaded(envelope, state) or any(
            state.pressure(axis) > envelope.vented for axis in ("confining", "pore")
        )
        unknown = not state.polls or any(
            not (line.known or envelope.axes[axis].manual) for axis, line in state.axes.items()
        )
        dead = bool(self._threads) and not (self._threads[0].is_alive() or self._context.closing)
        return Status(
            state=label,
            detail=detail,
            legal=tuple(legal),
            reading=supervisor.reading,
            alarms=self.alarms,
            alarm_count=state.alarm_count - sum(not x.announced for x in state.latches),
            prompt=self._prompts.current,
            step=item.number if isinstance(item, Measure) else None,
            steps=len(self.programme.steps) if self.programme else 0,
            under_pressure=under_pressure,
            needs_watch=under_pressure or unknown or state.heater.on,
            finished=self.wait(0),
            time=self._bus.elapsed(),
            cycle=supervisor.cycle_time,
            heartbeat=_PARTING * 1e3 if dead else supervisor.overdue,
        )

    @property
    def alarms(self) -> tuple[Alarm, ...]:
        """Those that stand, each with the time at which it sounded."""
        alarms, times = self._supervisor.state.alarms, self._alarm_times
        return tuple(replace(a, time=times.get((a.fault, a.source), 0.0)) for a in alarms)

    def _label(self) -> tuple[State, str]:
        state, (order, label, detail) = self._supervisor.state, self._context.activity
        if order == state.order:
            return label, detail
        temperature, safe = state.heater.temperature, self._supervisor.envelope.unload_temperature
        cooling = state.mode is Mode.UNLOADING and (temperature or 0.0) > safe
        return _LABELS[state.mode], "cooling" if cooling else ""

    def _announce_state(self) -> None:
        with self._announcing:
            if (label := self._label()) != self._announced:
                self._announced = label
                self.emit(StateChanged(state=label[0], detail=label[1]))

    def _refusal(self, name: str) -> str | None:
        """The mode table's answer, and what only the plan runner can know."""
        supervisor, plan = self._supervisor, self._worker.plan
        state = supervisor.state
        if name == "amend":
            amendable = plan is not None and state.has_plan and state.mode is not Mode.UNLOADING
            return None if amendable else "no plan is under way"
        if why := refusal(supervisor.envelope, state, name):
            return why
        if name == "skip" and not (plan is not None and isinstance(plan.item, Measure)):
            return "there is no step to skip now"
        if name == "measure" and state.has_plan and self._label()[0] != "settling":
            return "no step is settling now"
        if name == "measure" and not state.has_plan and (self._worker.recorder is None or plan):
            return "a single measurement needs a sample, and a run with no plan"
        return None

    def vet(self, command: c.Command) -> None:
        """Raise `InputError` if `send` would refuse this. Nothing is done."""
        name = c.name_of(command)
        if name in (*_MODE_COMMANDS, "amend") and (why := self._refusal(name)):
            raise InputError(why)
        match command:
            case c.GoTo():
                self._supervisor.vet(command)
                self._keep_to_plan(command)
            case c.Continue():
                self._supervisor.vet(command)
            case c.Answer():
                self._prompts.answer(command.prompt, command.text, dry_run=True)
            case c.Amend():
                self._amend(command, "", dry_run=True)
            case c.AddNote() if not 0 < len(command.text.strip()) <= _LONGEST_NOTE:
                raise InputError(f"a note has from 1 to {_LONGEST_NOTE} characters")
            case c.Live(on=True) if not self._live.is_possible:
                raise InputError("live traces need a scope and a switch that labctl can work")

    def _keep_to_plan(self, command: c.GoTo) -> None:
        """A move by hand within a run also keeps to what its plan promises."""
        plan, state = self._worker.plan, self._supervisor.state
        if plan is None or not state.has_plan or (item := plan.item) is None:
            return
        if plan.programme.dry and command.pore > 0:
            raise InputError("a dry run never commands the pore pump")
        if command.pore < min(item.pore_floor, state.pressure("pore")):
            floor = pressure_text(item.pore_floor)
            raise InputError(f"pore pressure would fall below the plan's pore_floor of {floor}")

    def send(self, command: c.Command, by: str = "") -> None:
        """Give a command, on behalf of `by`. It returns at once, or raises `InputError`."""
        if not isinstance(command, c.Stop | c.Answer | c.Amend):
            self.vet(command)
        given = CommandGiven(command=c.to_data(command), by=by, at=_time_of_day())
        match command:
            case c.Live():
                self._live.switch(command.on)
                return
            case c.AddNote():
                self.emit(OperatorNote(text=command.text.strip(), by=by, at=given.at))
                return
            case c.Answer():
                self._prompts.answer(command.prompt, command.text)
            case c.Amend():
                self._amend(command, by)
                given = replace(given, command={"command": "amend", "source": command.source})
            case c.NoOperator():
                self._supervisor.submit(Report("no_operator", "operator", command.reason))
            case _:
                self._change_mode(command)
        self.emit(given)
        self._announce_state()
        self._context.nudge()

    def _change_mode(self, command: c.Command) -> None:
        worker, plan, state = self._worker, self._worker.plan, self._supervisor.state
        if isinstance(command, c.MeasureNow) and plan is not None:
            plan.steps.hurry = True
            return
        if isinstance(command, c.Skip) and plan is not None and isinstance(plan.item, Measure):
            plan.skip(plan.item)
        if (
            isinstance(command, c.GoTo)
            and self.before_first_move
            and not self.status.under_pressure
        ):
            self.before_first_move()
            self.before_first_move = None
        if isinstance(command, c.Unload):
            worker.over.clear()
            if state.alarms and state.has_plan:
                worker.given_up_on = state.alarms[0].fault
        self._supervisor.submit(command)
        self._ending = False

    def _amend(self, command: c.Amend, by: str, dry_run: bool = False) -> None:
        plan, sample = self._worker.plan, self.sample
        if why := self._refusal("amend"):
            raise InputError(why)
        assert plan is not None and sample is not None and self.run is not None
        with plan.lock:
            found = check_amendment(
                plan.programme,
                command.plan,
                command.source,
                self.config,
                sample,
                plan.position,
                plan.begun,
            )
            job = replace(self._job, programme=found.programme)
            envelope = job.envelope(self._rig)
            found.programme.check(envelope, command.source)
            if dry_run:
                return
            store_amendment(self.run, command.plan)
            self._job, self._supervisor.envelope = job, envelope
            plan.amend(found.programme)
        steps = len(found.programme.steps)
        self.emit(Amended(changes=found.changes, steps=steps, by=by, at=_time_of_day()))

    def wait(self, timeout: float | None = None) -> Finished | None:
        """Wait, in real seconds, for the run or the unloading to be over."""
        deadline = math.inf if timeout is None else time.monotonic() + timeout
        # In slices, because on Windows Ctrl-C cannot interrupt a wait.
        while not self._worker.over.wait(min(max(deadline - time.monotonic(), 0.0), 0.2)):
            if time.monotonic() >= deadline:
                return None
        return self._worker.finished

    def _journal_failed(self, error: OSError) -> None:
        if not (self._worker.over.is_set() or self._supervisor.state.has("disk_full")):
            self._supervisor.submit(disk_fault(error))

    def _cycled(self) -> float:
        """Called by the supervisor after each cycle. Returns the real time that one should take."""
        supervisor, worker = self._supervisor, self._worker
        if self._goes_on:
            self._go_on()
            self._goes_on = False
        for alarm in self._restored:
            if alarm in supervisor.state.alarms:
                self.emit(alarm)
        self._restored, state = (), supervisor.state
        self._announce_state()
        unheard = state.mode not in DRIVING and state.mode is not Mode.IDLE and bool(state.alarms)
        unheard &= not (self.attended or self._context.closing or worker.over.is_set())
        if unheard and not self._ending and self._may_be_left():
            self._ending = True
            self._rig.clock.spawn(lambda: worker.finish_early(self._label()[0]), "labctl-ending")
        self._context.cycled()
        resting = (state.mode not in DRIVING and not unheard) or self._prompts.current is not None
        return (
            _RESTING_CYCLE
            if resting and self._job.idles and self._rig.clock.waits_are_free
            else 0.0
        )

    def _may_be_left(self) -> bool:
        """The alarms have been answered, and no jacket or heater would be left unwatched."""
        envelope, state = self._supervisor.envelope, self._supervisor.state
        tries = (state.failures.get(f"command {name}") for name in state.pending_stops)
        answered = is_calm(state) and all(run is not None and run.tries >= TRIES for run in tries)
        at_risk = (
            state.heater.on
            or state.pressure("pore") > envelope.vented
            or is_loaded(envelope, state)
        )
        return answered and not (at_risk and self._rig.clock.runs_unwatched)

    def flush(self) -> None:
        """Wait, briefly, until the events so far are on disk and have reached the subscribers."""
        self._bus.flush()

    def abandon(self) -> None:
        """For a rehearsal of the computer's death: latch nothing more, and do no more work."""
        self._supervisor.latch_file = None
        self._supervisor.submit(c.Hold())

    def close(self) -> None:
        """Leave the rig held and the run resumable."""
        with self._closing:
            if not self._context.closing:
                with self._resources:
                    self._close()

    def _close(self) -> None:
        supervisor, worker, context = self._supervisor, self._worker, self._context
        busy = supervisor.state.mode in DRIVING
        context.closing = True
        if busy:
            supervisor.submit(c.Hold())
        context.nudge()
        self._prompts.close()
        self._live.close(_PARTING)
        if self._threads:
            watching, running = self._threads
            running.join(_PARTING)
            supervisor.close()
            watching.join(10 * _PARTING)
            if worker.recorder is not None and not running.is_alive():
                with suppress(StepFailed):
                    worker.recorder.save()
            state = supervisor.state
            if (
                not worker.over.is_set()
                and not self._ending
                and (state.has_plan or busy or state.alarms)
            ):
                worker.finish_early(_LABELS[state.mode])
            if self._ending:
                worker.over.wait(10 * _PARTING)
            if self.run is not None:
                self._rig.surroundings.write_truth(self.run)
        worker.close()
        self._bus.flush()
        self._notifier.wait()
        self._bus.close()
