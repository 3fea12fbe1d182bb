"""Calls into a maker's C library, written as lines on a link.

A PicoScope has no wire protocol. Passing its calls through a `Port` all the same gives it the
wire log, replay and fault handling that the other instruments have.

A request is a JSON list of calls, each `[name, argument, ...]`. An argument is a number, null,
`[type, value]` for a number that the library writes back, or `[type, "array", count, name]` for
memory that is kept under that name. The call `["read", name, ...]` returns such memory. A reply
is a JSON line, `[request's checksum, results, length]`, then that many bytes, then a checksum.
"""

import ctypes
import json
import zlib
from typing import Any

from drivers.errors import LinkError, SetupError
from drivers.transport.link import Link

Call = list[Any]

_TYPES: dict[str, Any] = {
    "char": ctypes.c_char,
    "int16": ctypes.c_int16,
    "int32": ctypes.c_int32,
    "uint32": ctypes.c_uint32,
    "float": ctypes.c_float,
}
_LARGEST_ARRAY = 1 << 24


def call(link: Link, *calls: Call) -> tuple[list[list[Any]], bytes]:
    """For each call, its status and the numbers written back; and the memory that was read."""
    request = json.dumps(calls, separators=(",", ":")).encode() + b"\n"

    def work() -> tuple[list[list[Any]], bytes]:
        link.write(request)
        line = link.read_until(b"\n")
        try:
            mark, results, length = json.loads(line)
            rest = link.read(int(length) + 4)
        except (ValueError, TypeError):
            raise LinkError(f"{line[:40]!r} is no answer to {calls[0][0]}") from None
        if mark != zlib.crc32(request) or rest[-4:] != _checksum(line, rest[:-4]):
            raise LinkError(f"the answer to {calls[0][0]} is damaged")
        return results, rest[:-4]

    def resync(marker: int) -> bool:
        link.write(ping := f'[["ping",{marker}]]\n'.encode())
        for strays in range(100_000):  # late samples hold many line feeds
            if b"[%d," % zlib.crc32(ping) in link.read_until(b"\n"):
                link.read(4)
                return not strays
        raise LinkError("the line carries only noise")

    return link.exchange(work, resync, hint="check the USB cable")


def _checksum(line: bytes, data: bytes) -> bytes:
    return zlib.crc32(data, zlib.crc32(line)).to_bytes(4)


class LibraryCaller:
    """Makes the calls of a request. `library` has each function under `prefix` and its name."""

    def __init__(self, library: Any, prefix: str) -> None:
        self._library, self._prefix = library, prefix
        self._arrays: dict[str, Any] = {}  # the library keeps their addresses between calls

    def answer(self, request: bytes) -> bytes:
        results, data = [], b""
        for name, *arguments in json.loads(request):
            if name == "read":
                data = b"".join(bytes(self._arrays[each]) for each in arguments)
            elif name != "ping":
                values = [self._value(argument) for argument in arguments]
                written = [v for v in values if isinstance(v, ctypes._SimpleCData)]
                passed = [ctypes.byref(v) if any(v is w for w in written) else v for v in values]
                status = getattr(self._library, self._prefix + name)(*passed)
                results.append([status, *(value.value for value in written)])
        line = json.dumps([zlib.crc32(request), results, len(data)]).encode() + b"\n"
        return line + data + _checksum(line, data)

    def _value(self, argument: Any) -> Any:
        match argument:
            case [kind, "array", count, name] if count <= _LARGEST_ARRAY:
                array = _TYPES[kind] * count
                if not isinstance(self._arrays.get(name), array):
                    self._arrays[name] = array()
                return self._arrays[name]
            case [kind, value]:
                return _TYPES[kind](value)
            case str():
                return argument.encode()
        return argument


class LibraryPort:
    """The port of an address like `ps5000a://`: requests go to the library in this process."""

    def __init__(self) -> None:
        try:
            from picosdk.ps5000a import ps5000a
        except ImportError:
            hint = 'pip install "rockphys-labctl[picoscope]"'
            raise SetupError("a PicoScope needs the picosdk package", hint) from None
        except Exception as error:  # picosdk has errors of its own for a library it cannot load
            hint = "install Pico Technology's PicoSDK, with the same bitness as Python"
            raise SetupError(f"the ps5000a library cannot be loaded ({error})", hint) from None
        self._caller = LibraryCaller(ps5000a, "ps5000a")
        self._reply = bytearray()

    def write(self, data: bytes) -> None:
        self._reply += self._caller.answer(data)

    def read(self, count: int, timeout: float) -> bytes:
        data = bytes(self._reply[:count])
        del self._reply[:count]
        return data

    def read_until(self, end: bytes, timeout: float) -> bytes:
        return self.read(self._reply.find(end) + 1, timeout)

    def discard(self) -> bytes:
        return self.read(len(self._reply), 0.0)

    def close(self) -> None:
        """The driver closes the scope."""
