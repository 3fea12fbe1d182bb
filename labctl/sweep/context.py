"""What the plan runner's steps work through: commands to the supervisor, and waiting on it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import TypeVar

from drivers.errors import LinkError
from labctl.bench.rig import Rig
from labctl.bench.tasks import Task
from labctl.control.prompts import Interrupted, OperatorPrompts
from labctl.control.supervisor import Supervisor
from labctl.events import Event, Note, Reading, State
from labctl.safety.commands import Command, Report
from labctl.safety.faults import LINK_PATIENCE
from labctl.safety.limits import Axis, Envelope, Goal
from labctl.safety.messages import PumpReading
from labctl.safety.state import SafetyState, has_arrived, is_loaded
from labctl.store.step import Conditions

Result = TypeVar("Result")

_RETRIES = 2


class StepFailed(Exception):
    """Raised by a step that cannot go on. The runner has the supervisor sound the alarm."""

    def __init__(self, report: Report) -> None:
        super().__init__(report.happened)
        self.report = report


class RunContext:
    """What a step uses to command the rig, wait, and ask the operator.

    Used by the runner's thread. Each wait raises `Interrupted` once a new order has come.
    """

    def __init__(
        self,
        rig: Rig,
        supervisor: Supervisor,
        prompts: OperatorPrompts,
        emit: Callable[[Event], object],
        announce_state: Callable[[], object],
    ) -> None:
        self.rig, self.supervisor, self.prompts, self.emit = rig, supervisor, prompts, emit
        self.announce_state = announce_state
        self._news = rig.clock.flag()
        self.order = 0
        """The one that the runner is carrying out."""
        self.activity: tuple[int, State, str] = (-1, "idle", "")
        """What it is doing, and for which order."""
        self.closing = False
        self._awaited: Callable[[], object] | None = None

    @property
    def state(self) -> SafetyState:
        return self.supervisor.state

    @property
    def envelope(self) -> Envelope:
        return self.supervisor.envelope

    def now(self) -> float:
        return self.rig.clock.now()

    def send(self, command: Command) -> None:
        """Give a command, unless a newer order has come."""
        self.supervisor.submit(command, self.order)

    def nudge(self) -> None:
        """From any thread: have the runner look again at what it is waiting for."""
        self._news.set()

    def cycled(self) -> None:
        """From the supervisor. In simulated time it saves waking the runner after every poll."""
        done = self._awaited
        if done is not None and self.rig.clock.waits_are_free and self.state.order == self.order:
            with suppress(Exception):  # The runner will meet the same.
                if not done():
                    return
        self.nudge()

    def check(self) -> None:
        if self.closing or self.state.order != self.order:
            raise Interrupted

    def wait(self, done: Callable[[], object], timeout: float | None = None) -> bool:
        """Wait until `done()`, which is tried after each poll. False if `timeout` passes first."""
        deadline = None if timeout is None else self.now() + timeout
        while True:
            self._news.clear()
            self.check()
            if done():
                return True
            left = None if deadline is None else deadline - self.now()
            if left is not None and left <= 1e-6:
                return False
            self._awaited = done
            self._news.wait(left)
            self._awaited = None

    def sleep(self, seconds: float) -> None:
        self.wait(lambda: False, seconds)

    def poll(self) -> None:
        """Wait for a whole cycle of the supervisor that begins after this call."""
        asked = self.supervisor.begun
        self.supervisor.poke()
        self.wait(lambda: self.supervisor.cycles > asked)

    def enter(self, state: State, detail: str = "") -> None:
        self.check()
        self.activity = (self.order, state, detail)
        self.announce_state()

    @contextmanager
    def meanwhile(self, state: State, detail: str) -> Iterator[None]:
        before = self.activity
        self.enter(state, detail)
        yield
        self.activity = before
        self.announce_state()

    def retry(self, request: Callable[[], Result]) -> Result:
        """Let a passing link fault pass."""
        for attempt in range(_RETRIES):
            self.check()
            try:
                return request()
            except LinkError as error:
                if not attempt:
                    self.emit(Note(text=f"Trying again: {error}", warning=True))
            self.sleep(LINK_PATIENCE / _RETRIES)
        return request()

    def have_done(self, instruction: str, *tasks: Task) -> None:
        """Have the operator do something, and wait until they say that it is done."""
        surroundings = self.rig.surroundings
        if surroundings.answers_prompts:
            self.check()
            self.prompts.log_as_answered(instruction)
        else:
            self.prompts.confirm(instruction)
        for task in tasks:
            surroundings.perform(task)

    def await_readings(self) -> None:
        """Poll afresh. A reading that stays stale ends in an alarm, which interrupts this."""
        self.poll()
        self.wait(lambda: all(line.known for line in self.state.axes.values()))

    def pump_reading(self, axis: Axis) -> PumpReading:
        """A fresh reading of one pump, isolated or not, after any stop that it is owed."""
        self.poll()
        self.wait(lambda: self.state.axes[axis].fresh and axis not in self.state.pending_stops)
        reading = self.state.axes[axis].reading
        assert reading is not None
        return reading

    def reading(self) -> Reading:
        """A fresh reading of every pump and of the heater."""
        self.await_readings()
        cycles = self.supervisor.cycles
        if self.envelope.heater and not self.state.heater.fresh:
            self.wait(lambda: self.state.heater.fresh and self.supervisor.cycles > cycles)
        if self.supervisor.reading is None or self.supervisor.reading.stale:
            self.poll()
        assert self.supervisor.reading is not None
        return self.supervisor.reading

    def conditions(self, reading: Reading) -> Conditions:
        """Those of the sample at `reading`. Temperature is measured, or else as the rig states."""
        state, temperature = self.state, reading.temperature
        return Conditions(
            state.pressure("confining") if reading.confining is None else reading.confining,
            state.pressure("pore") if reading.pore is None else reading.pore,
            self.rig.config.temperature if temperature is None else temperature,
            reading.axial,
        )

    def present(self) -> Goal:
        """Where the rig stands. A pump that has arrived is taken to be at its set-point."""
        envelope, state = self.envelope, self.state
        at = {
            axis: max(line.setpoint if has_arrived(envelope, axis, line) else line.pressure, 0.0)
            for axis, line in state.axes.items()
        }
        confining, ram = at.get("confining", 0.0), envelope.ram
        axial = ram.stress(at["axial"], confining) if ram and is_loaded(envelope, state) else 0.0
        return Goal(confining, at.get("pore", 0.0), state.heater.temperature, axial)
