"""The one loop that writes the controller's state: poll, decide, act, and announce.

It waits on neither the scope nor a client, and on the disk only briefly, for a new latch.
"""

import errno
import threading
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from labctl.bench.rig import Rig
from labctl.control.actuators import Actuators
from labctl.control.awake import stay_awake
from labctl.control.latch_file import load_latches, save_latches
from labctl.control.polling import Poller
from labctl.control.prompts import Interrupted
from labctl.events import Event, Reading
from labctl.safety.commands import Command, Report, Stop
from labctl.safety.decide import Message, decide, next_period
from labctl.safety.latches import Latches, initial_state, latches_of
from labctl.safety.limits import Envelope
from labctl.safety.messages import Action, PumpPoll
from labctl.safety.readings import reading_of

_DISK_PATIENCE = 1.0
_LONGEST_CYCLE = 120.0
"""Real seconds. Every instrument's timeout together is less."""


def disk_fault(error: OSError) -> Report:
    full = error.errno in (errno.ENOSPC, errno.EDQUOT)
    cause = "the disk is full" if full else f"a file cannot be written ({error.strerror or error})"
    return Report("disk_full", "disk", f"{cause}: {error.filename}" if error.filename else cause)


def _unless_overtaken(message: Message, actions: list[Action]) -> Message:
    """A pump's reading does not count if a command for that pump came while it was being read."""
    if not (actions and isinstance(message, PumpPoll)):
        return message
    commanded = {action.instrument for action in actions}
    pumps = {axis: None if axis in commanded else read for axis, read in message.pumps.items()}
    return replace(message, pumps=pumps)


class Supervisor:
    """The loop that polls the rig, has `decide` judge the readings, and acts on the result.

    `state` may be read from any thread. It already shows the commands that were accepted.
    """

    def __init__(
        self,
        rig: Rig,
        envelope: Envelope,
        latch_file: Path | None,
        has_plan: bool,
        emit: Callable[[Event], object],
    ) -> None:
        self.envelope, self._clock, self._emit = envelope, rig.clock, emit
        self.latch_file, self._saved = latch_file, load_latches(latch_file)
        self._state = self.state = initial_state(envelope, self._saved, has_plan)
        self._inbox: list[Command] = []
        self._lock = threading.Lock()
        """Held only while deciding, never across a call to an instrument."""
        self._wake, self._real_wake = rig.clock.flag(), threading.Event()
        self._poller = Poller(rig, self.poke)
        self._actuators = Actuators(rig.pumps, rig.heater, rig.clock, self._poller.by_hand)
        self._saving: threading.Thread | None = None
        self._closing = False
        self._working_since: float | None = None
        self.reading: Reading | None = None
        self.begun = self.cycles = 0
        """How many cycles have begun, and how many are over."""
        self.cycle_time = 0.0
        """Of the last one, in real seconds."""

    def submit(self, command: Command, order: int | None = None) -> None:
        """Accept a command, or raise `InputError`. Stop goes to the instruments at once.

        With `order`, raises `Interrupted` if the state has since moved on to another order.
        """
        with self._lock:
            if isinstance(command, Stop):
                self._actuators.stop_now()
            if order not in (None, self.state.order):
                raise Interrupted
            self.state = decide(self.envelope, self.state, command).state
            self._inbox.append(command)
        self.poke()

    def vet(self, command: Command) -> None:
        """Raise what `submit` would, and do nothing."""
        decide(self.envelope, self.state, command)

    def poke(self) -> None:
        """Poll now rather than at the end of the period."""
        self._wake.set()
        self._real_wake.set()

    def close(self) -> None:
        """End after one more cycle, in which the last commands are carried out."""
        self._closing = True
        self.poke()

    @property
    def asking(self) -> bool:
        """A person has yet to do something to a hand-operated instrument."""
        return any(instrument.busy for instrument in self._poller.by_hand.values())

    @property
    def overdue(self) -> float:
        """The real seconds by which the present cycle has outlasted any that could be sound."""
        since = self._working_since
        return 0.0 if since is None else max(time.monotonic() - since - _LONGEST_CYCLE, 0.0)

    def run(self, cycled: Callable[[], float]) -> None:
        """`cycled` is called after each cycle, and gives the real seconds that one should last."""
        stay_awake()
        while True:
            closing, began = self._closing, self._clock.now()
            self._working_since = real = time.monotonic()
            self._wake.clear()
            self._real_wake.clear()
            self.begun += 1
            try:
                self._cycle()
            except Exception as error:  # The watch outlives any defect.
                self._report(Report("internal", "supervisor", f"the supervisor failed: {error!r}"))
            self.cycles, self.cycle_time = self.begun, time.monotonic() - real
            least, self._working_since = cycled(), None
            if closing:
                return
            period = next_period(self.envelope, self.state)
            if period == self.envelope.period and least > self.cycle_time:
                self._real_wake.wait(least - self.cycle_time)
            self._wake.wait(max(began + period - self._clock.now(), period / 10))

    def _cycle(self) -> None:
        self._take(None)
        urgent = (
            bool(self._state.latches)
            or next_period(self.envelope, self._state) < self.envelope.period
        )
        self._take(self._poller.pumps(self._state, urgent))
        if (heater := self._poller.heater(urgent)) is not None:
            self._take(heater)
        self.reading = reading_of(self.envelope, self._state)
        self._emit(self.reading)

    def _report(self, fault: Report) -> None:
        if not self.state.has(fault.fault, source=fault.source):
            self.submit(fault)

    def _take(self, message: Message | None) -> None:
        """Decide on the waiting commands and then `message`, and see the decisions through."""
        while True:
            actions, events, stops = self._decide(message)
            for event in events:
                self._emit(event)
            outcomes = self._actuators.perform(actions, stops) if actions else None
            self._save_latches()  # Before any of them is announced.
            if outcomes is None and all(latch.announced for latch in self._state.latches):
                return
            message = outcomes or self._actuators.perform((), stops)

    def _decide(self, message: Message | None) -> tuple[list[Action], list[Event], int]:
        actions: list[Action] = []
        events: list[Event] = []
        with self._lock:
            commands: list[Message] = [*self._inbox]
            self._inbox.clear()
            try:
                for each in commands if message is None else [*commands, message]:
                    decision = decide(self.envelope, self._state, _unless_overtaken(each, actions))
                    self._state = decision.state
                    actions += decision.actions
                    events += decision.events
            finally:
                self.state = self._state
            return actions, events, self._actuators.stops

    def _save_latches(self) -> None:
        latches = latches_of(self.envelope, self._state)
        if self.latch_file is None or latches == self._saved:
            return
        if self._saving is None or not self._saving.is_alive():
            self._saved = latches
            self._saving = threading.Thread(
                target=self._write, args=(self.latch_file, latches), daemon=True
            )
            self._saving.start()
            self._saving.join(10 * _DISK_PATIENCE if self._closing else _DISK_PATIENCE)

    def _write(self, path: Path, latches: Latches) -> None:
        try:
            save_latches(path, latches)
        except OSError as error:
            self._report(disk_fault(error))
