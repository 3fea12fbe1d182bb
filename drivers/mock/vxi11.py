"""The instrument's end of a VXI-11 core channel: ONC RPC calls over TCP.

There is no port mapper, so the address names the port: `TCPIP::127.0.0.1,PORT::INSTR`.
"""

import socket
import struct
import time
from dataclasses import dataclass

from drivers.mock.wires import DeviceClear, Wire, ended

_CREATE_LINK, _WRITE, _READ, _READ_STB, _CLEAR, _DESTROY_LINK = 10, 11, 12, 13, 15, 23
_IO_TIMEOUT, _NOT_SUPPORTED = 15, 8
_END_FLAG, _TERMINATOR_FLAG = 0x08, 0x80
_BY_COUNT, _BY_TERMINATOR, _BY_END = 1, 2, 4
_LAST_FRAGMENT = 1 << 31
_LARGEST_PIECE = 16384


@dataclass
class _PendingRead:
    """A `device_read` call that has not been answered yet."""

    call: int
    size: int
    deadline: float
    terminator: bytes


class Vxi11Wire(Wire):
    """The host pulls a reply in pieces. With `surplus`, a piece is longer than was asked for."""

    def __init__(self, client: socket.socket, byte_time: float, surplus: bool = False) -> None:
        super().__init__(client, byte_time)
        self._surplus = surplus
        self._input, self._output = bytearray(), bytearray()
        self._read: _PendingRead | None = None

    def receive(self, wait: float | None) -> bytes:
        if not self._input:
            self._serve_call(wait)
        data, self._input = bytes(self._input), bytearray()
        return data

    def send(self, reply: bytes, whole: bool = True) -> None:
        if whole and not self._input:  # a newer request discards the reply to an older one
            self._output += reply
            self._answer_read()

    def keep_waiting(self, seconds: float) -> None:
        end = time.monotonic() + seconds
        while (left := end - time.monotonic()) > 0:
            self._serve_call(left)

    def _serve_call(self, wait: float | None) -> None:
        if self._read is not None:
            left = max(self._read.deadline - time.monotonic(), 0.0)
            wait = left if wait is None else min(wait, left)
        if self._readable(wait):
            try:
                self._dispatch(self._record())
            except struct.error:
                raise ConnectionAbortedError from None
        self._answer_read()

    def _record(self) -> bytes:
        record, mark = b"", 0
        while not mark & _LAST_FRAGMENT:
            mark = int.from_bytes(self._exactly(4))
            record += self._exactly(mark & ~_LAST_FRAGMENT)
        return record

    def _dispatch(self, record: bytes) -> None:
        call, *_, procedure = struct.unpack_from("!6I", record)
        at = 24
        for _credentials_then_verifier in range(2):
            at += 8 + (struct.unpack_from("!I", record, at + 4)[0] + 3) // 4 * 4
        if procedure == _CREATE_LINK:
            self._reply(call, 0, 1, 0, _LARGEST_PIECE)
        elif procedure == _WRITE:
            *_, flags, length = struct.unpack_from("!5I", record, at)
            data = record[at + 20 : at + 20 + length]
            self._input += ended(data) if flags & _END_FLAG else data
            self._output.clear()
            self._reply(call, 0, length)
        elif procedure == _READ:
            _, size, milliseconds, _, flags, character = struct.unpack_from("!6I", record, at)
            terminator = bytes([character & 0xFF]) if flags & _TERMINATOR_FLAG else b""
            self._read = _PendingRead(call, size, time.monotonic() + milliseconds / 1e3, terminator)
        elif procedure == _READ_STB:
            self._reply(call, 0, 16 * bool(self._output))
        elif procedure == _CLEAR:
            self._input.clear()
            self._output.clear()
            self._reply(call, 0)
            raise DeviceClear
        else:
            self._reply(
                call, 0 if procedure <= 19 or procedure == _DESTROY_LINK else _NOT_SUPPORTED
            )

    def _answer_read(self) -> None:
        if (read := self._read) is None:
            return
        left = read.deadline - time.monotonic()
        size = len(self._output) if self._surplus else min(read.size, _LARGEST_PIECE)
        piece, reason = bytes(self._output[:size]), 0
        if read.terminator and read.terminator in piece:
            piece, reason = piece[: piece.index(read.terminator) + 1], _BY_TERMINATOR
        if piece and len(piece) * self._byte_time <= max(left, 0.0):
            self._read = None
            self._carry(len(piece))
            del self._output[: len(piece)]
            reason |= _BY_END * (not self._output) | _BY_COUNT * (len(piece) == read.size)
            self._reply(read.call, 0, reason, len(piece), data=piece)
        elif left <= 0:
            self._read = None
            self._reply(read.call, _IO_TIMEOUT, 0, 0)

    def _reply(self, call: int, *numbers: int, data: bytes = b"") -> None:
        accepted = (call, 1, 0, 0, 0, 0)
        body = struct.pack(f"!{6 + len(numbers)}I", *accepted, *numbers) + data
        body += bytes(-len(data) % 4)
        self._client.sendall((_LAST_FRAGMENT | len(body)).to_bytes(4) + body)
