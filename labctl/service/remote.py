"""A rig that a service drives, behind the same interface as a controller in this process."""

import secrets
import threading
import time
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Self

from labctl import events as ev
from labctl.config import toml
from labctl.config.calibration import Calibration
from labctl.config.rig import RigConfig, parse_rig
from labctl.config.sample import Sample
from labctl.control.commands import Amend, Answer, Command, Continue, Hold, Stop, Unload, to_data
from labctl.control.status import Status
from labctl.errors import InputError, LabctlError
from labctl.service.codec import decode
from labctl.service.control import operator_name
from labctl.service.handover import RESTART_PATIENCE, settled
from labctl.service.protocol import Connection, Message, NoAnswer, unless_refused
from labctl.service.registry import RigRecord
from labctl.service.steering import full_answer

_SILENCE = 10.0
_REPLY_WITHIN = 10.0
_UNGUARDED_PATIENCE = 15.0
"""How long a new supervisor is waited for once the guardian is gone too. One may be starting."""
_ENDS_WITHIN = 30.0
_HALTED = ("held", "stopped")
READ_ONLY = "This is a read-only view."


class RemoteController:
    """Follows the rig through restarts of its supervisor. Closing it changes nothing on the rig.

    With `control` it may send commands, and the rig is not handed to another. With `keeps`, the
    service stays even when nothing needs watching. With `replay`, subscribers also get the recent
    events from before it attached.
    """

    def __init__(
        self,
        record: RigRecord,
        *,
        control: bool = True,
        keeps: bool = False,
        traces: bool = False,
        replay: bool = False,
    ) -> None:
        self.record, self.control, self.attended = record, control, True
        self.run = None if record.run is None else Path(record.run)
        self.connected = True
        """False while the supervisor does not answer, and once the service has ended."""
        self.ended, self.replays = False, replay
        self._wishes = {"control": control, "keeps": keeps, "traces": traces}
        self._name = secrets.token_hex(8)
        self._subscribers: tuple[ev.Subscriber, ...] = ()
        self._changed = threading.Condition()
        self._closed = threading.Event()
        self._conclusions: dict[float, Message] = {}
        self._undelivered: tuple[Command, str] | None = None
        self._outdated: ev.Finished | None = None
        """An ending from before the unloading that this client asked for."""
        self._alarms_answered: object = None
        self._status = Status(state="idle")
        self._serial, self._last_event = 0, 0 if replay else None
        self.description = record.ask("describe")
        self._connection = self._subscribe(record)
        self._open_prompt = self._status.prompt
        """One from before this client attached. It is delivered as the first event."""
        self._thread = threading.Thread(target=self._follow, name="labctl-client", daemon=True)

    @classmethod
    def attach(cls, record: RigRecord, **wishes: bool) -> "RemoteController":
        """Connect, waiting for the next supervisor if this one has died or frozen."""
        deadline = time.monotonic() + RESTART_PATIENCE
        while (latest := settled(record.reread())) and latest.live and time.monotonic() < deadline:
            with suppress(NoAnswer):
                return cls(latest, **wishes)
            time.sleep(0.1)
        raise NoAnswer(f"{record.run or record.rig}: the rig's service has ended")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *failure: object) -> None:
        """As at a terminal: Ctrl-C holds, and a run that has ended is waited on for its results."""
        with closing(self), suppress(LabctlError):
            if kind is KeyboardInterrupt:
                self.send(Hold(), operator_name())
            elif kind is None and (finished := self._ending()) is not None:
                self.conclusion(finished)

    @cached_property
    def config(self) -> RigConfig:
        return parse_rig(self.description["rig"])

    @cached_property
    def sample(self) -> Sample | None:
        text = self.description["sample"]
        return None if text is None else toml.loads(text, Sample, "sample.toml")

    @cached_property
    def calibration(self) -> Calibration | None:
        text = self.description["calibration"]
        return None if text is None else toml.loads(text, Calibration, "calibration.toml")

    @property
    def status(self) -> Status:
        status = self._status
        return status if self.control and self.connected else replace(status, legal=())

    def start(self) -> None:
        """Begin to deliver events. The rig itself is running already."""
        if self._thread.ident is None:
            self._thread.start()

    def subscribe(self, subscriber: ev.Subscriber, /) -> Callable[[], None]:
        def unsubscribe() -> None:
            self._subscribers = tuple(s for s in self._subscribers if s is not subscriber)

        self._subscribers += (subscriber,)
        return unsubscribe

    def send(self, command: Command, by: str = "") -> None:
        before = self._status
        if isinstance(command, Answer) and before.prompt is not None:
            command = replace(command, text=full_answer(command.text, before.prompt.wants))
        try:
            self._request("send", command, by)
        except NoAnswer:
            if self.ended:
                raise NoAnswer("The rig's service has ended.") from None
            fate = "The command may not have been carried out"
            stopping = self._undelivered and isinstance(self._undelivered[0], Stop)
            if isinstance(command, Stop) or (isinstance(command, Hold) and not stopping):
                self._undelivered, fate = (command, by), "It is sent again as soon as one does"
            raise NoAnswer(f"No supervisor answers. {fate}.") from None
        self._undelivered = None
        # The status may show the command's effect only after the supervisor's next cycle.
        if isinstance(command, Continue | Unload):
            self._alarms_answered = (self.record.supervisor, before.alarm_count)
        if isinstance(command, Unload):
            self._outdated = before.finished

    def vet(self, command: Command) -> None:
        self._request("vet", command, "")

    def _request(self, request: str, command: Command, by: str) -> None:
        """On a connection of its own, so that it waits behind neither events nor other commands."""
        if not self.control:
            raise InputError(READ_ONLY)
        if not (record := self.record).live:
            raise NoAnswer("No supervisor answers.")
        patience = _REPLY_WITHIN * (6 if isinstance(command, Amend) else 1)
        reply = record.ask(request, patience, command=to_data(command), by=by)
        if record is self.record:
            self._take_status(reply)

    def fresh_status(self) -> Status:
        """As of now. `status` may be a moment old."""
        with suppress(NoAnswer):
            if self.connected and (record := self.record).live:
                reply = record.ask("status")
                if record is self.record:
                    self._take_status(reply)
        return self.status

    def wait(self, timeout: float | None = None) -> ev.Finished | None:
        """Wait, in real seconds, for the run or the unloading to be over.

        Unless this client is `attended`, an alarm that halts the rig ends the wait too.
        """
        self._wait_for(lambda: self._ending() is not None, timeout)
        return self._ending()

    def _ending(self) -> ev.Finished | None:
        status = self._status
        if status.finished is not None and (status.finished != self._outdated or self.ended):
            return status.finished
        answered = self._alarms_answered == (self.record.supervisor, status.alarm_count)
        if status.alarms and status.state in _HALTED and not (self.attended or answered):
            return self.left_running("fault")
        return None

    def left_running(self, outcome: ev.Outcome = "interrupted") -> ev.Finished:
        """How it ends for a client that leaves before the rig is done."""
        status, at = self._status, self._status.reading or ev.Reading()
        message = [alarm.happened for alarm in status.alarms] or ["Interrupted."]
        now = ev.conditions_text(at.confining, at.pore, at.temperature)
        message.append(f"The rig is {status.state} at {now}.")
        if not self.connected:
            message[-1] = (
                f"The supervisor does not answer. The rig was last {status.state} at {now}."
            )
        elif status.needs_watch:
            message.append("The service goes on watching it.")
        return ev.Finished(time=status.time, outcome=outcome, message=" ".join(message))

    def conclusion(self, finished: ev.Finished) -> Message | None:
        """Wait for the service to write the results. None if it is not going to."""
        if finished == self._status.finished and self.record.guardian is not None:
            self._wait_for(lambda: finished.time in self._conclusions or not self.connected, None)
        found = self._conclusions.get(finished.time)
        return None if found is None else unless_refused(found)

    def _wait_for(self, done: Callable[[], bool], timeout: float | None) -> None:
        deadline = float("inf") if timeout is None else time.monotonic() + timeout
        with self._changed:
            # In slices, because on Windows Ctrl-C cannot interrupt a wait.
            while (
                not (done() or self._closed.is_set()) and (left := deadline - time.monotonic()) > 0
            ):
                self._changed.wait(min(left, 0.2))

    def close(self) -> None:
        """Detach. If the service has nothing more to do, wait until it has ended."""
        if self._closed.is_set():
            return
        self._closed.set()
        ends, record = self.ended, self.record
        if self.connected and self.control:
            try:
                record.ask("leave", 2.0, client=self._name)
                ends = record.ask("ends", 2.0)["ends"]
            except NoAnswer:
                ends = not self._status.needs_watch
            except LabctlError:  # A controller at a terminal, which ends when it is told to.
                ends = False
        self._connection.interrupt()
        if self._thread.ident is None:
            self._connection.close()
        elif self._thread is not threading.current_thread():
            self._thread.join(_SILENCE)
        if ends and self.control and record.guardian and record.supervisor:
            record.supervisor.wait(_ENDS_WITHIN)

    def _subscribe(self, record: RigRecord) -> Connection:
        same = record.supervisor == self.record.supervisor
        after = self._last_event if same else 0
        request = {"request": "subscribe", "client": self._name, "after": after, **self._wishes}
        connection = record.connect(request, _SILENCE)
        try:
            first = connection.receive()
        except LabctlError:
            connection.close()
            raise
        self._last_event = first["events"] if after is None else after
        with self._changed:
            self.record, self._serial = record, 0
            self._take_status(first)
        return connection

    def _take_status(self, message: Message) -> None:
        with self._changed:
            if message["serial"] > self._serial:
                self._serial, self._status = message["serial"], decode(message["status"])
                self._changed.notify_all()

    def _deliver(self, event: ev.Event) -> None:
        for subscriber in self._subscribers:
            with suppress(Exception):
                subscriber(event)

    def _follow(self) -> None:
        if not self.replays and (prompt := self._open_prompt) is not None:
            self._deliver(prompt)
        while not self._closed.is_set() and not self.ended:
            with suppress(LabctlError), self._connection:
                while "goodbye" not in (message := self._connection.receive()):
                    self._take(message)
                self._end("The rig's service has ended.")
            if not self._closed.is_set() and not self.ended:
                self._reconnect()

    def _take(self, message: Message) -> None:
        if "status" in message:
            self._take_status(message)
        elif "conclusion" in message:
            with self._changed:
                self._conclusions[message["of"]] = message["conclusion"]
                self._changed.notify_all()
        elif isinstance(event := decode(message.get("event")), ev.Event):
            self._last_event = message.get("number", self._last_event)
            self._deliver(event)

    def _reconnect(self) -> None:
        self.connected, expected, message = False, time.monotonic(), False
        while not self._closed.is_set():
            record = self.record.reread()
            if record.supervisor is None or record.run != self.record.run:
                if record.run == self.record.run and record.finished:
                    self._status = replace(self._status, finished=decode(record.finished))
                self._end("The rig's service has ended.")
                return
            with suppress(LabctlError):
                if record.live:
                    self._connection, self.connected = self._subscribe(record), True
                    if self._undelivered is not None:
                        with suppress(LabctlError):
                            self.send(*self._undelivered)
                    return
            if not message:
                message, text = True, "The supervisor does not answer. Waiting for another."
                self._deliver(ev.Note(time=self._status.time, text=text, warning=True))
            if record.live or record.restarting:
                expected = time.monotonic()
            elif time.monotonic() > expected + _UNGUARDED_PATIENCE:
                self._end("The rig's service has died, and nothing is watching the rig.", "fault")
                return
            self._closed.wait(0.1)

    def _end(self, message: str, outcome: ev.Outcome = "interrupted") -> None:
        with self._changed:
            self.connected, self.ended = False, True
            last = ev.Finished(time=self._status.time, outcome=outcome, message=message)
            self._status = replace(self._status, finished=self._status.finished or last)
            self._changed.notify_all()
