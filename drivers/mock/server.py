"""Serves one emulator on this computer, and does to its replies what a bad link would."""

import socket
import threading
import time
from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from typing import Any, Self

from drivers.errors import SetupError
from drivers.mock.base import Emulator, Mishap, Transport
from drivers.mock.vxi11 import Vxi11Wire
from drivers.mock.wires import (
    LONGEST_REQUEST,
    DeviceClear,
    HislipWire,
    TerminalWire,
    VicpWire,
    Wire,
)

_HOST = "127.0.0.1"


class Server:
    """Listens on loopback from the moment it is made. Port 0 takes any free one.

    Each request is handled with `lock` held, between calls to `before` and `after`; `after`
    is left out for a routine poll. A reply starts `reply_delay` real seconds after its request.
    With `baud`, both also take the time that they would on a serial line. `transport` is the
    emulator's own unless given.
    """

    def __init__(
        self,
        emulator: Emulator,
        port: int = 0,
        *,
        lock: AbstractContextManager[Any] | None = None,
        before: Callable[[], object] | None = None,
        after: Callable[[], object] | None = None,
        reply_delay: float = 0.0,
        baud: int | None = None,
        transport: Transport | None = None,
    ) -> None:
        self.emulator = emulator
        self._transport = transport or emulator.transport
        if self._transport not in emulator.transports:
            offered = ", ".join(emulator.transports)
            raise SetupError(f"this instrument has no {self._transport} link", f"it has {offered}")
        self._reply_delay, self._byte_time = reply_delay, 10 / baud if baud else 0.0
        self._lock = lock or threading.Lock()
        self._before = before or (lambda: None)
        self._after = after or (lambda: None)
        self._line = threading.Lock()  # a serial instrument answers strictly in turn
        self._closed = threading.Event()
        self._clients: dict[Wire, threading.Thread] = {}
        self._terminal = TerminalWire(baud) if self._transport == "pty" else None
        self.port: int = 0
        if self._terminal is None:
            self._listener = socket.create_server((_HOST, port))
            self.port = self._listener.getsockname()[1]
        self._acceptor = threading.Thread(target=self._accept, name="emulator", daemon=True)
        self._acceptor.start()

    @property
    def address(self) -> str:
        """What to give `Session.open`, pyvisa or pyserial."""
        if self._terminal is not None:
            return self._terminal.path
        if self.emulator.serial and self._transport == "socket":
            return f"socket://{_HOST}:{self.port}"
        return {
            "socket": f"TCPIP::{_HOST}::{self.port}::SOCKET",
            "vxi11": f"TCPIP::{_HOST},{self.port}::INSTR",
            "hislip": f"TCPIP::{_HOST}::hislip0,{self.port}::INSTR",
            "vicp": f"VICP::{_HOST},{self.port}::INSTR",
        }[self._transport]

    def close(self) -> None:
        if self._closed.is_set():
            return
        self._closed.set()
        if self._terminal is not None:
            self._acceptor.join(2)
            return
        with suppress(OSError):  # not every system wakes accept() when its socket closes
            socket.create_connection((_HOST, self.port), timeout=1).close()
        self._acceptor.join(2)
        self._listener.close()
        for wire, thread in self._clients.copy().items():
            wire.close()
            thread.join(2)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _accept(self) -> None:
        if self._terminal is not None:
            while not self._closed.is_set():  # a serial line has no connection to lose
                self._converse(self._terminal)
            self._terminal.close()
        while not self._closed.is_set():
            with suppress(OSError):
                client, _ = self._listener.accept()
                client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                wire = self._wire(client)
                thread = threading.Thread(target=self._serve, args=(client, wire), daemon=True)
                self._clients[wire] = thread
                thread.start()

    def _wire(self, client: socket.socket) -> Wire:
        if self._transport == "vxi11":
            return Vxi11Wire(client, self._byte_time, self.emulator.switch.get("long_reads", False))
        kind = {"hislip": HislipWire, "vicp": VicpWire}.get(self._transport, Wire)
        return kind(client, self._byte_time)

    def _serve(self, client: socket.socket, wire: Wire) -> None:
        try:
            with client:
                self._converse(wire)
        finally:
            del self._clients[wire]

    def _converse(self, wire: Wire) -> None:
        buffer = bytearray()
        with suppress(OSError):
            while not self._closed.is_set() and len(buffer) < LONGEST_REQUEST:
                try:
                    buffer += wire.receive(None)
                    while (request := self.emulator.split(buffer)) is not None:
                        self._handle(wire, buffer, request)
                except DeviceClear:
                    buffer.clear()

    def _handle(self, wire: Wire, buffer: bytearray, request: bytes) -> None:
        if self.emulator.trouble.unplugged:
            raise ConnectionAbortedError
        if self._byte_time:
            self._closed.wait(len(request) * self._byte_time)
        if self.emulator.switch.get("echo"):
            wire.send(request)
        if self.emulator.trouble.stalled:
            return
        if self.emulator.serial:
            with self._line:
                self._send(wire, request, self._reply(wire, buffer, request))
        else:
            self._send(wire, request, self._reply(wire, buffer, request))

    def _reply(self, wire: Wire, buffer: bytearray, request: bytes) -> bytes:
        reply = self.emulator.respond(request)
        while True:
            with self._lock:
                self._before()
                try:
                    next(reply)
                except StopIteration as done:
                    return bytes(done.value)
                finally:
                    if not self.emulator.is_poll(request):
                        self._after()
            try:
                buffer += wire.receive(0.002)
                if self._closed.is_set() or len(buffer) > LONGEST_REQUEST:
                    raise ConnectionAbortedError
            except (ConnectionError, DeviceClear):
                with self._lock:
                    self.emulator.abandoned()
                raise

    def _send(self, wire: Wire, request: bytes, reply: bytes) -> None:
        if not reply:
            return
        self._pause(wire, self._reply_delay)
        mishap = self._mishap(request)
        if mishap and mishap.kind == "delay":
            self._pause(wire, mishap.seconds)
            if self.emulator.serial and self._transport == "socket":
                wire = list(self._clients)[-1]  # it reaches whoever has the port open by then
        elif mishap and mishap.kind == "drop":
            wire.send(reply[: len(reply) // 2], whole=False)
            raise ConnectionAbortedError
        elif mishap:
            reply = _damaged(reply, mishap)
        if reply:
            wire.send(reply)

    def _pause(self, wire: Wire, seconds: float) -> None:
        end = time.monotonic() + seconds
        while seconds and not self._closed.is_set() and (left := end - time.monotonic()) > 0:
            wire.keep_waiting(min(left, 0.1))

    def _mishap(self, request: bytes) -> Mishap | None:
        for mishap in self.emulator.trouble.mishaps:
            if mishap.times > 0 and mishap.match in request:
                mishap.times -= 1
                return mishap
        return None


def _damaged(reply: bytes, mishap: Mishap) -> bytes:
    if mishap.edit:
        return mishap.edit(reply)
    if mishap.kind == "cut":
        return reply[: len(reply) // 2]
    if mishap.kind == "lose":
        return b""
    # A block's samples have no check at all, so the damage goes into its header.
    block = reply.find(b"#", 0, 16)
    at = block + 2 if 0 <= block < len(reply) - 2 else (len(reply) - 1) // 2
    return reply[:at] + bytes([reply[at] ^ 0x81]) + reply[at + 1 :]
