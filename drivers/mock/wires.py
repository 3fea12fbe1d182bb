"""The instrument's end of a connection: a raw socket, VICP, HiSLIP or a pseudo-terminal."""

import os
import select
import socket
import struct
import sys
import time
from contextlib import suppress

LONGEST_REQUEST = 1 << 24


class DeviceClear(Exception):
    """The host asks the instrument to drop its input, its output and what it is waiting for."""


class Wire:
    """A plain stream of bytes. A closed connection raises `ConnectionError`."""

    def __init__(self, client: socket.socket, byte_time: float = 0.0) -> None:
        self._client, self._byte_time = client, byte_time

    def receive(self, wait: float | None) -> bytes:
        """What the host has sent, or nothing after `wait` seconds."""
        if wait is not None and not self._readable(wait):
            return b""
        if data := self._client.recv(65536):
            return data
        raise ConnectionAbortedError

    def send(self, reply: bytes, whole: bool = True) -> None:
        """Without `whole`, the connection is about to close in the middle of the reply."""
        self._carry(len(reply))
        # A long reply leaves in two segments, as from a real instrument.
        first = 7 if len(reply) > 1000 else len(reply)
        self._client.sendall(reply[:first])
        if rest := memoryview(reply)[first:]:
            self._client.sendall(rest)

    def keep_waiting(self, seconds: float) -> None:
        """Do what the link itself does while the instrument is slow to answer."""
        time.sleep(seconds)

    def close(self) -> None:
        with suppress(OSError):
            self._client.shutdown(socket.SHUT_RDWR)

    def _carry(self, count: int) -> None:
        if self._byte_time:
            time.sleep(count * self._byte_time)

    def _readable(self, wait: float | None) -> bool:
        return bool(select.select([self._client], [], [], wait)[0])

    def _exactly(self, count: int) -> bytes:
        data = bytearray()
        while len(data) < count:
            if count > LONGEST_REQUEST or not (part := self._client.recv(count - len(data))):
                raise ConnectionAbortedError
            data += part
        return bytes(data)


def ended(message: bytes) -> bytes:
    """On a link that marks the end of a message, that mark does for a line feed."""
    return message if message.endswith(b"\n") else message + b"\n"


class VicpWire(Wire):
    """LeCroy's framing: flags, version, sequence number, a spare byte and the length."""

    _HEADER = struct.Struct("!BBBBI")
    _DATA, _CLEAR, _END = 0x80, 0x10, 0x01
    _sequence = 0

    def receive(self, wait: float | None) -> bytes:
        if not self._readable(wait):
            return b""
        flags, version, self._sequence, _, length = self._HEADER.unpack(self._exactly(8))
        if version != 1:
            raise ConnectionAbortedError
        data = self._exactly(length)
        if flags & self._CLEAR:
            raise DeviceClear
        return ended(data) if flags & self._END else data

    def send(self, reply: bytes, whole: bool = True) -> None:
        self._carry(len(reply))
        parts = [reply[:16], reply[16:]] if len(reply) > 100 else [reply]
        for part in parts:
            flags = self._DATA | self._END * (whole and part is parts[-1])
            self._client.sendall(self._HEADER.pack(flags, 1, self._sequence, 0, len(part)) + part)


class HislipWire(Wire):
    """Either channel of a HiSLIP 1.0 session (IVI-6.1), in synchronised mode."""

    _HEADER = struct.Struct("!2sBBIQ")
    _INITIALIZE, _ERROR, _DATA, _DATA_END, _CLEAR_COMPLETE, _TRIGGER, _MAX_SIZE = (
        0, 3, 6, 7, 8, 12, 15,
    )  # fmt: skip
    # Lock, remote/local, initialise, device clear, status and lock info: (response, control code).
    _ASYNCHRONOUS = ((4, 5, 1), (10, 11, 0), (17, 18, 0), (19, 23, 0), (21, 22, 0), (24, 25, 0))
    _PIECE = 1 << 16
    _message_id = 0

    def receive(self, wait: float | None) -> bytes:
        if not self._readable(wait):
            return b""
        prologue, kind, _, parameter, length = self._HEADER.unpack(self._exactly(16))
        if prologue != b"HS":
            raise ConnectionAbortedError
        payload = self._exactly(length)
        if kind in (self._DATA, self._DATA_END):
            self._message_id = parameter
            return ended(payload) if kind == self._DATA_END else payload
        if kind == self._INITIALIZE:
            self._write(kind + 1, 0x0100 << 16 | self._client.fileno() & 0xFFFF)
        elif kind == self._MAX_SIZE:
            self._write(kind + 1, payload=payload)
        elif kind == self._CLEAR_COMPLETE:
            self._write(kind + 1)
            raise DeviceClear
        elif kind != self._TRIGGER:
            known = (rest for request, *rest in self._ASYNCHRONOUS if request == kind)
            response, control = next(known, (self._ERROR, 1))
            self._write(response, control=control)
        return b""

    def send(self, reply: bytes, whole: bool = True) -> None:
        self._carry(len(reply))
        for start in range(0, len(reply), self._PIECE):
            last = whole and start + self._PIECE >= len(reply)
            kind = self._DATA_END if last else self._DATA
            self._write(kind, self._message_id, reply[start : start + self._PIECE])

    def _write(self, kind: int, parameter: int = 0, payload: bytes = b"", control: int = 0) -> None:
        header = self._HEADER.pack(b"HS", kind, control, parameter, len(payload))
        self._client.sendall(header + payload)


class TerminalWire(Wire):
    """A pseudo-terminal, which a program opens as a serial port. Not on Windows.

    With `baud`, replies come a few bytes at a time, and a host at another rate is not understood.
    """

    def __init__(self, baud: int | None) -> None:
        if sys.platform == "win32":
            raise OSError("Windows has no pseudo-terminals")
        import termios
        import tty

        self._speed: int | None = getattr(termios, f"B{baud}", None)
        self._byte_time: float = 10 / baud if baud else 0.0
        ends = os.openpty()
        self._master: int = ends[0]
        self._slave: int = ends[1]  # kept open, so that the line outlives each program
        tty.setraw(self._slave)
        os.set_blocking(self._master, False)
        self.path: str = os.ttyname(self._slave)

    def receive(self, wait: float | None) -> bytes:
        if not select.select([self._master], [], [], 0.05 if wait is None else wait)[0]:
            return b""
        data = os.read(self._master, 65536)
        if sys.platform != "win32":
            import termios

            line = termios.tcgetattr(self._slave)
            if line[2] & termios.CLOCAL:
                # A pseudo-terminal has no parity. Linux refuses a request for it that changes
                # nothing else, so the next program to open the port is left something to change.
                line[2] &= ~termios.CLOCAL
                termios.tcsetattr(self._slave, termios.TCSANOW, line)
            if self._speed not in (None, line[5]):
                return b""
        return data

    def send(self, reply: bytes, whole: bool = True) -> None:
        start, sent = time.monotonic(), 0
        # What nobody reads is lost, as on a real line.
        while sent < len(reply) and select.select([], [self._master], [], 1.0)[1]:
            piece = reply[sent : sent + (16 if self._byte_time else 1024)]
            time.sleep(max(start + (sent + len(piece)) * self._byte_time - time.monotonic(), 0))
            with suppress(BlockingIOError):
                sent += os.write(self._master, piece)

    def close(self) -> None:
        os.close(self._master)
        os.close(self._slave)
