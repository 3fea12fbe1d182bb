"""VICP, the framing that LeCroy scopes use on TCP port 1861.

pyvisa-py reaches it through pyvicp 1.1, which sleeps for 100 s in the device clear of a new link.
"""

import re
import socket
import struct
from contextlib import suppress

from drivers.errors import LinkError

_HEADER = struct.Struct("!BBBBI")
_DATA, _END = 0x80, 0x01
_ADDRESS = re.compile(r"(?i)VICP::([^,:]+)(?:,(\d{1,5}))?(?:::INSTR)?")


def vicp_host(address: str) -> tuple[str, int] | None:
    found = _ADDRESS.fullmatch(address)
    return (found[1], int(found[2] or 1861)) if found else None


class VicpPort:
    """A connection by VICP, LeCroy's protocol.

    Each write is one message. Replies to earlier messages are dropped.
    """

    def __init__(self, host: tuple[str, int], timeout: float) -> None:
        try:
            self._socket = socket.create_connection(host, timeout)
        except (OSError, OverflowError, UnicodeError) as error:
            hint = "check the host, and that the scope's remote control is set to TCPIP (VICP)"
            raise LinkError(f"cannot connect ({error})", hint) from None
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._sequence, self._ended = 0, False
        self._raw, self._reply = bytearray(), bytearray()

    def write(self, data: bytes) -> None:
        self._sequence, self._ended = self._sequence % 255 + 1, False
        self._reply.clear()
        try:
            self._socket.sendall(_HEADER.pack(_DATA | _END, 1, self._sequence, 0, len(data)) + data)
        except OSError as error:
            raise LinkError(f"the link dropped ({error})") from None

    def read(self, count: int, timeout: float) -> bytes:
        while len(self._reply) < count and self._receive(timeout):
            pass
        return self._take(count)

    def read_until(self, end: bytes, timeout: float) -> bytes:
        while end not in self._reply and self._receive(timeout):
            pass
        return self._take(self._reply.find(end) + 1 or len(self._reply))

    def discard(self) -> bytes:
        return b""

    def close(self) -> None:
        with suppress(OSError):
            self._socket.close()

    def _take(self, count: int) -> bytes:
        data = bytes(self._reply[:count])
        del self._reply[:count]
        return data

    def _receive(self, timeout: float) -> bool:
        """Read one frame. False if the reply has ended, or nothing more comes."""
        if self._ended or not self._fill(_HEADER.size, timeout):
            return False
        flags, version, sequence, _, length = _HEADER.unpack_from(self._raw)
        if version != 1:
            raise LinkError(f"the reply starts {bytes(self._raw[:8])!r}, which is not VICP")
        if not self._fill(size := _HEADER.size + length, timeout):
            return False
        if flags & _DATA and sequence in (0, self._sequence):  # old firmware numbers nothing
            self._reply += self._raw[_HEADER.size : size]
            self._ended = bool(flags & _END)
        del self._raw[:size]
        return True

    def _fill(self, size: int, timeout: float) -> bool:
        self._socket.settimeout(timeout)
        try:
            while len(self._raw) < size:
                if not (data := self._socket.recv(1 << 20)):
                    raise ConnectionResetError("closed by the instrument")
                self._raw += data
        except TimeoutError:
            return False
        except OSError as error:
            raise LinkError(f"the link dropped ({error})") from None
        return True
