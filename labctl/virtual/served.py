"""A virtual rig in a process of its own, and the handle through which a controller reaches it.

Instruments are reached through their emulators, as ever. A further link, one JSON line each way,
carries what is no instrument's business: the time, the operator's hands, and the truth.
"""

import json
import socket
import socketserver
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from labctl.atomic import write_atomic
from labctl.bench.tasks import Task
from labctl.clock import RigClock, VirtualClock
from labctl.config.virtual import FaultConfig
from labctl.errors import RunFault
from labctl.trace import Wave
from labctl.virtual.lab import Lab
from labctl.virtual.plug import Plug
from labctl.virtual.surroundings import VirtualSurroundings
from labctl.virtual.truth import Truth

_PORT_FILE = "port"
_LOOPBACK = "127.0.0.1"
_LONGEST_LINE = 100_000
_TIMEOUT = 30.0
_LONGEST_LEAP = 2000.0


class LedClock(RigClock):
    """Runs at `speed` when left alone. While a controller leads, it shows that one's time."""

    def __init__(self, start: float, speed: float) -> None:
        super().__init__()
        self._speed, self._time, self._since = speed, start, time.perf_counter()
        self._leader: object = None

    def now(self) -> float:
        with self._condition:
            if not self._leader:
                # Time that the physics could not keep up with is dropped, not owed.
                real = time.perf_counter()
                self._time += min((real - self._since) * self._speed, _LONGEST_LEAP)
                self._since = real
            return self._time

    def lead(self, leader: object, now: float = 0.0) -> float:
        with self._condition:
            self._time, self._leader = max(self.now(), now), leader
            return self._time

    def release(self, leader: object) -> None:
        with self._condition:
            if self._leader is leader:
                self._leader, self._since = None, time.perf_counter()


def _answer(lab: Lab, clock: LedClock, caller: object, request: str, value: Any) -> Any:
    def tell_time() -> float:
        now = clock.lead(caller, value or 0.0)
        with lab.touching():
            return now

    answers: dict[str, Callable[[], Any]] = {
        "time": tell_time,
        "connections": lambda: lab.connections,
        "answers_prompts": lambda: lab.answers_prompts,
        "is_new": lambda: lab.is_new,
        "plug": lambda: vars(lab.plug),
        "mount": lambda: lab.mount(Plug(**value)),
        "perform": lambda: lab.perform(Task(**value)),
        "disk_full": lab.disk_full,
        "inject": lambda: lab.inject(FaultConfig.model_construct(**value)),
        "truth": lambda: vars(lab.truth()),
        "reset_record": lab.reset_record,
    }
    return answers[request]()


@contextmanager
def serving(lab: Lab, clock: LedClock, folder: Path) -> Iterator[None]:
    """Answer controllers for as long as the block runs."""

    class LabHandler(socketserver.StreamRequestHandler):
        """One client of the served rig."""

        disable_nagle_algorithm = True

        def handle(self) -> None:
            # Whatever does not speak this protocol is hung up on.
            with suppress(OSError, ValueError, KeyError, TypeError):
                while line := self.rfile.readline(_LONGEST_LINE):
                    reply = _answer(lab, clock, self, *json.loads(line))
                    self.wfile.write(json.dumps(reply).encode() + b"\n")
            clock.release(self)

    with socketserver.ThreadingTCPServer((_LOOPBACK, 0), LabHandler) as server:
        server.daemon_threads = True
        threading.Thread(target=server.serve_forever, args=(0.1,), daemon=True).start()
        try:
            write_atomic(folder / _PORT_FILE, str(server.server_address[1]))
            yield
        finally:
            forget_server(folder)
            server.shutdown()


def forget_server(folder: Path) -> None:
    """For whoever holds the lab's lock: a port on file is that of a server that has gone."""
    (folder / _PORT_FILE).unlink(missing_ok=True)


def served_port(folder: Path) -> int | None:
    with suppress(OSError, ValueError):
        return int((folder / _PORT_FILE).read_bytes())
    return None


class ServedLab(VirtualSurroundings):
    """Stands for the `Lab` in another process. With `leads`, that one keeps this one's time."""

    def __init__(self, port: int, speed: float | None, leads: bool) -> None:
        self._lock = threading.Lock()
        try:
            self._socket = socket.create_connection((_LOOPBACK, port), _TIMEOUT)
        except OSError as error:
            raise _gone(error) from None
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._replies = self._socket.makefile("rb")
        self.clock: RigClock = RigClock()
        if leads:
            self.clock = VirtualClock(self._ask("time"), speed, self._tell_time)
        self.connections: dict[str, tuple[str, dict[str, Any]]] = self._ask("connections")
        self.answers_prompts = bool(self._ask("answers_prompts"))

    def _ask(self, request: str, value: Any = None) -> Any:
        with self._lock:
            try:
                self._socket.sendall(json.dumps([request, value]).encode() + b"\n")
                return json.loads(self._replies.readline())
            except (OSError, ValueError) as error:
                raise _gone(error) from None

    def _tell_time(self, now: float) -> None:
        # If the server has gone, the controller finds out as on a real rig: its links are lost.
        with suppress(RunFault):
            self._ask("time", now)

    @property
    def is_new(self) -> bool:
        return bool(self._ask("is_new"))

    @property
    def plug(self) -> Plug:
        return Plug(**self._ask("plug"))

    @property
    def shots(self) -> dict[Wave, float]:
        return self.truth().shots

    def mount(self, plug: Plug) -> bool:
        return bool(self._ask("mount", vars(plug)))

    def perform(self, task: Task) -> None:
        self._ask("perform", vars(task))

    def disk_full(self) -> bool:
        return bool(self._ask("disk_full"))

    def inject(self, fault: FaultConfig) -> None:
        self._ask("inject", fault.model_dump())

    def truth(self) -> Truth:
        fields = self._ask("truth")
        return Truth(**fields | {"abuses": tuple(fields["abuses"])})

    def reset_record(self) -> None:
        self._ask("reset_record")

    def close(self) -> None:
        self._replies.close()
        self._socket.close()


def _gone(error: Exception) -> RunFault:
    cause = error.strerror if isinstance(error, OSError) else None
    return RunFault(f"the served rig does not answer ({cause or 'no reply'}); restart labctl serve")
