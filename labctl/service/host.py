"""Opens a controller to clients: answers their requests, and sends them events and the status."""

import threading
import time
import traceback
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from labctl import events as ev
from labctl.assembly import memory_file
from labctl.config import toml
from labctl.config.notifications import without_secrets
from labctl.control import commands
from labctl.errors import InputError, LabctlError
from labctl.service.codec import encode
from labctl.service.jobs import RigJob
from labctl.service.protocol import Message, pack, refusal
from labctl.service.registry import ProcessId, RigRecord, rig_key
from labctl.service.server import LinkServer, Peer
from labctl.sweep.controller import Controller

_MOST_SUBSCRIBERS = 100
_BACKLOG = 1000
_READINGS_PER_PASS = 50
_STATUS_EVERY = 1.0

Handler = Callable[[Message], Message]


class ControllerHost:
    """The controller's threads only ever append to a bounded queue here, so no client delays them.

    A subscriber says whether it has `control`, whether it `keeps` the service from ending, and
    whether it wants `traces`.
    """

    def __init__(self, controller: Controller, job: RigJob) -> None:
        self._controller, config = controller, controller.config
        self._events: deque[ev.Event] = deque(maxlen=50 * _BACKLOG)
        self._passing: deque[ev.Event] = deque(maxlen=_READINGS_PER_PASS)
        self._traces: deque[ev.Event] = deque(maxlen=1)
        self._backlog: deque[tuple[int, bytes]] = deque(maxlen=_BACKLOG)
        self._replies: deque[tuple[Peer, Message]] = deque()
        self._announcements: list[Message] = []
        self._announced = self._event_count = self._serial = 0
        self._status_due, self._live_traces = 0.0, False
        self.visited = False
        """Whether any client has subscribed yet."""
        self.handlers: dict[str, Handler] = {
            "status": lambda request: self._status(),
            "describe": lambda request: self._description,
            "leave": self._leave,
        }
        self._description: Message = {
            "job": job.watching().to_data(),
            "rig": without_secrets(toml.read_text(job.rig)),
            "sample": None if controller.sample is None else job.sample_source(),
            "calibration": controller.calibration and controller.calibration.to_toml(),
        }
        self._server = LinkServer(self._on_request, self._on_pass)
        self.record = RigRecord(
            key=rig_key(config),
            rig=str((config.path or job.rig).resolve()),
            name=config.name,
            run=str(job.run.resolve()) if job.run else None,
            job=self._description["job"],
            home=str(memory.parent) if (memory := memory_file(config)) else None,
            supervisor=ProcessId.own(),
            port=self._server.port,
            token=self._server.token,
            needs_watch=True,
            updated=time.time(),
        )
        self._writing = threading.Lock()
        controller.subscribe(self._queue)

    def start(self) -> None:
        self.record.write()
        self._server.start()

    def update_record(self, **changes: object) -> None:
        """Write down how the rig stands, if that has changed in a way that matters later."""
        with self._writing:
            status, before = self._controller.status, self.record
            finished = status.finished and encode(status.finished)
            now = {"needs_watch": status.needs_watch, "state": status.state, "finished": finished}
            record = replace(before, **(now | changes))  # type: ignore[arg-type]
            if record != before or time.time() > before.updated + 60:
                at = status.reading or ev.Reading()
                readings = {key: getattr(at, key) for key in ("confining", "pore", "temperature")}
                self.record = replace(record, **readings, updated=time.time())
                with suppress(OSError):
                    self.record.write()

    def subscribers(self, having: str = "request") -> list[Peer]:
        return [
            peer
            for peer in self._server.peers
            if (asked := peer.request) and asked.get("request") == "subscribe" and not peer.done
            if asked.get(having)
        ]

    def announce(self, message: Message) -> None:
        """Send a message to every subscriber, also to those that come later."""
        self._announcements.append(message)

    def close(self, for_good: bool = True) -> None:
        """Unless it is `for_good`, clients wait for another supervisor."""
        if for_good:
            self.update_record(supervisor=None, guardian=None, port=0, token="")
            self.announce({"goodbye": True})
        self._status_due = 0.0
        self._server.close(self._on_pass if for_good else None)

    def _queue(self, event: ev.Event) -> None:
        if isinstance(event, ev.Traces):
            self._traces.append(event)
        else:
            passing = isinstance(event, ev.Reading | ev.Settling)
            (self._passing if passing else self._events).append(event)

    def _status(self) -> Message:
        self._serial += 1
        return {"status": encode(self._controller.status), "serial": self._serial}

    def _on_request(self, peer: Peer, request: Message) -> None:
        name = str(request.get("request"))[:40]
        if name == "subscribe":
            self._subscribe(peer, request)
        elif name in ("send", "vet"):
            # Each on a thread of its own, so that Stop never waits behind another command.
            threading.Thread(target=self._command, args=(peer, request), daemon=True).start()
        elif name in self.handlers:
            peer.reply(self.handlers[name](request))
        elif name == "release":
            raise InputError("is driving it from a terminal")
        else:
            raise InputError(f"the service knows no request '{name}'")

    def _subscribe(self, peer: Peer, request: Message) -> None:
        if len(self.subscribers()) > _MOST_SUBSCRIBERS:
            raise InputError(f"the service has {_MOST_SUBSCRIBERS} clients already")
        self.visited = True
        peer.outbox += pack(self._status() | {"events": self._event_count})
        if isinstance(after := request.get("after"), int):
            peer.outbox += b"".join(line for number, line in self._backlog if number > after)
        peer.outbox += b"".join(map(pack, self._announcements[: self._announced]))

    def _leave(self, request: Message) -> Message:
        for peer in self.subscribers("client"):
            if peer.request and peer.request.get("client") == request.get("client"):
                self._server.drop(peer)
        return {}

    def _command(self, peer: Peer, request: Message) -> None:
        reply: Message = {}
        try:
            command = commands.from_data(request.get("command"))
            if request["request"] == "vet":
                self._controller.vet(command)
            else:
                self._controller.send(command, str(request.get("by", ""))[:100])
                if isinstance(command, commands.Live):
                    self._live_traces = command.on
        except LabctlError as error:
            reply = refusal(error)
        except Exception as error:
            traceback.print_exc()
            reply = refusal(LabctlError(f"the command failed in the service: {error!r}"))
        self._replies.append((peer, reply))

    def _on_pass(self) -> None:
        while self._replies:
            peer, reply = self._replies.popleft()
            peer.reply(reply or self._status())
        subscribers = self.subscribers()
        news = self._pass_on_events(subscribers)
        announcements = self._announcements[self._announced :]
        self._announced += len(announcements)
        if subscribers and (news or announcements or time.monotonic() >= self._status_due):
            self._status_due = time.monotonic() + _STATUS_EVERY
            status, message = pack(self._status()), b"".join(map(pack, announcements))
            for peer in subscribers:
                peer.outbox += b"" if peer.behind and not message else status + message
        if self._live_traces and not self.subscribers("traces"):
            self._live_traces = False  # The pulser must not go on firing for a closed terminal.
            with suppress(LabctlError):
                self._controller.send(commands.Live(False))

    def _pass_on_events(self, subscribers: list[Peer]) -> bool:
        taken = [
            queue.popleft()
            for queue in (self._passing, self._events, self._traces)
            for _ in range(len(queue))
        ]
        every, vital, traces = bytearray(), bytearray(), b""
        for event in sorted(taken, key=lambda event: event.time):
            with suppress(InputError):  # Too long for the link. It is in the journal.
                if isinstance(event, ev.Traces):
                    traces = pack({"event": encode(event)}) if self.subscribers("traces") else b""
                elif isinstance(event, ev.Reading | ev.Settling):
                    every += pack({"event": encode(event)}) if subscribers else b""
                else:
                    self._event_count += 1
                    line = pack({"event": encode(event), "number": self._event_count})
                    self._backlog.append((self._event_count, line))
                    every += line
                    vital += line
        for peer in subscribers if taken else ():
            wanted = traces if peer.request and peer.request.get("traces") else b""
            peer.outbox += vital if peer.behind else every + wanted
        return bool(taken)
