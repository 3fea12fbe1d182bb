"""Serves one emulator on loopback, and does to its replies what a bad link would."""

import select
import socket
import threading
from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from typing import Any, Self

from drivers.mock.base import Emulator, Mishap

_HOST = "127.0.0.1"
_LONGEST_REQUEST = 1 << 24


class Server:
    """Listens from the moment it is made. Port 0 takes any free one.

    Each request is handled with `lock` held, between calls to `before` and `after`; `after`
    is left out for a routine poll. A reply starts `reply_delay` real seconds after its request.
    With `baud`, both also take the time that they would on a serial line.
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
    ) -> None:
        self.emulator = emulator
        self._reply_delay, self._byte_time = reply_delay, 10 / baud if baud else 0.0
        self._lock = lock or threading.Lock()
        self._before = before or (lambda: None)
        self._after = after or (lambda: None)
        self._line = threading.Lock()  # a serial instrument answers strictly in turn
        self._closed = threading.Event()
        self._clients: dict[socket.socket, threading.Thread] = {}
        self._listener = socket.create_server((_HOST, port))
        self.port: int = self._listener.getsockname()[1]
        self._acceptor = threading.Thread(target=self._accept, name="emulator", daemon=True)
        self._acceptor.start()

    @property
    def address(self) -> str:
        """What to give `Session.open`, pyvisa or pyserial."""
        if self.emulator.serial:
            return f"socket://{_HOST}:{self.port}"
        return f"TCPIP::{_HOST}::{self.port}::SOCKET"

    def close(self) -> None:
        if self._closed.is_set():
            return
        self._closed.set()
        with suppress(OSError):  # not every system wakes accept() when its socket closes
            socket.create_connection((_HOST, self.port), timeout=1).close()
        self._acceptor.join(2)
        self._listener.close()
        for client, thread in self._clients.copy().items():
            with suppress(OSError):
                client.shutdown(socket.SHUT_RDWR)
            thread.join(2)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _accept(self) -> None:
        while not self._closed.is_set():
            with suppress(OSError):
                client, _ = self._listener.accept()
                thread = threading.Thread(target=self._serve, args=(client,), daemon=True)
                self._clients[client] = thread
                thread.start()

    def _serve(self, client: socket.socket) -> None:
        buffer = bytearray()
        try:
            with client, suppress(ConnectionError):
                client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                while not self._closed.is_set():
                    _receive(client, buffer)
                    while (request := self.emulator.split(buffer)) is not None:
                        self._handle(client, buffer, request)
        finally:
            del self._clients[client]

    def _handle(self, client: socket.socket, buffer: bytearray, request: bytes) -> None:
        if self.emulator.trouble.unplugged:
            raise ConnectionAbortedError
        if self.emulator.trouble.stalled:
            return
        if self._byte_time:
            self._closed.wait(len(request) * self._byte_time)
        if self.emulator.serial:
            with self._line:
                self._send(client, request, self._reply(client, buffer, request))
        else:
            self._send(client, request, self._reply(client, buffer, request))

    def _reply(self, client: socket.socket, buffer: bytearray, request: bytes) -> bytes:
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
                if select.select([client], [], [], 0.002)[0]:
                    _receive(client, buffer)
            except ConnectionError:
                with self._lock:
                    self.emulator.abandoned()
                raise

    def _send(self, client: socket.socket, request: bytes, reply: bytes) -> None:
        if not reply:
            return
        if pause := self._reply_delay + len(reply) * self._byte_time:
            self._closed.wait(pause)
        mishap = self._mishap(request)
        if mishap and mishap.kind == "delay":
            self._closed.wait(mishap.seconds)
            if self.emulator.serial:  # it reaches whoever has the port open by then
                client = list(self._clients)[-1]
        elif mishap and mishap.kind == "drop":
            client.sendall(reply[: len(reply) // 2])
            raise ConnectionAbortedError
        elif mishap:
            reply = _damaged(reply, mishap)
        try:
            # A long reply leaves in two segments, as from a real instrument.
            first = 7 if len(reply) > 1000 else len(reply)
            client.sendall(reply[:first])
            if rest := memoryview(reply)[first:]:
                client.sendall(rest)
        except OSError:
            raise ConnectionAbortedError from None

    def _mishap(self, request: bytes) -> Mishap | None:
        for mishap in self.emulator.trouble.mishaps:
            if mishap.times > 0 and mishap.match in request:
                mishap.times -= 1
                return mishap
        return None


def _receive(client: socket.socket, buffer: bytearray) -> None:
    data = client.recv(65536)
    if not data or len(buffer) > _LONGEST_REQUEST:
        raise ConnectionAbortedError
    buffer += data


def _damaged(reply: bytes, mishap: Mishap) -> bytes:
    if mishap.edit:
        return mishap.edit(reply)
    if mishap.kind == "cut":
        return reply[: len(reply) // 2]
    if mishap.kind == "lose":
        return b""
    # A block's samples have no check at all, so the damage goes into its header.
    at = 2 if reply.startswith(b"#") else (len(reply) - 1) // 2
    return reply[:at] + bytes([reply[at] ^ 0x81]) + reply[at + 1 :]
