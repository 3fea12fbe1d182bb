"""The wire log: every call to a driver, the bytes under it, and its outcome, as JSON lines."""

import dataclasses
import functools
import itertools
import json
import threading
import time
import zlib
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from drivers.errors import InstrumentError, LinkError, SetupError
from drivers.transport.link import REVISION
from drivers.transport.ports import Port

T = TypeVar("T")

FORMAT_VERSION = 1


def plain(value: Any) -> Any:
    """`value` as JSON data. An array stands as its length and a checksum."""
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        fields = {f.name: plain(getattr(value, f.name)) for f in dataclasses.fields(value)}
        return {"type": type(value).__name__, **fields}
    if isinstance(value, np.ndarray):
        return {"samples": value.size, "crc32": zlib.crc32(value.astype("<f4").tobytes())}
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return value if isinstance(value, str | int | float | None) else getattr(value, "identity", "")


def failure(error: BaseException) -> dict[str, str]:
    if isinstance(error, InstrumentError):
        return {"error": type(error).__name__, "problem": error.problem, "hint": error.hint}
    return {"error": type(error).__name__, "problem": str(error), "hint": ""}


class WireLog:
    """An open wire log, to which any thread may add."""

    def __init__(self, path: Path) -> None:
        try:
            self._file = path.open("a", encoding="ascii", newline="\n", buffering=1)
        except OSError as error:
            raise SetupError(f"{path}: cannot write the wire log: {error.strerror}") from None
        self._lock = threading.Lock()
        self._calls = itertools.count(1)
        self._thread = threading.local()
        if self._file.tell():
            self._file.write("\n")  # the last writer may have died in mid-line
        self.note(wire_log=FORMAT_VERSION, revision=REVISION)

    def note(self, **entry: Any) -> None:
        call = getattr(self._thread, "call", None)
        line = json.dumps({"time": round(time.time(), 4), "call": call, **entry})
        with self._lock, suppress(OSError, ValueError):  # a full disk must not stop a pump command
            self._file.write(line + "\n")

    def call(self, work: Callable[[], T], **entry: Any) -> T:
        """Run `work` as one numbered call, unless it is part of another."""
        if getattr(self._thread, "call", None) is not None:
            return work()
        self._thread.call = next(self._calls)
        try:
            self.note(**plain(entry))
            result = work()
        except BaseException as error:
            self.note(raised=failure(error))
            raise
        else:
            self.note(returned=plain(result))
            return result
        finally:
            self._thread.call = None

    def watch(self, driver: Any, number: int) -> None:
        """Log each call to a public method of `driver`."""

        def logged(name: str, method: Callable[..., Any]) -> Callable[..., Any]:
            @functools.wraps(method)
            def call(*args: Any, **kwargs: Any) -> Any:
                entry = {"instrument": number, "method": name, "args": args, "kwargs": kwargs}
                return self.call(lambda: method(*args, **kwargs), **entry)

            return call

        for name in dir(type(driver)):
            if not name.startswith("_") and callable(getattr(type(driver), name)):
                setattr(driver, name, logged(name, getattr(driver, name)))

    def reuse(self, reply: str | None) -> str | None:
        if reply is not None:
            self.note(op="reuse", data=reply)
        return reply

    def port(self, address: str, connect: Callable[[], Port]) -> Port:
        return _LoggedPort(self, address, connect)

    def close(self) -> None:
        with self._lock, suppress(OSError):
            self._file.close()


class _LoggedPort:
    """Bytes stand in the log as Latin-1 text."""

    def __init__(self, log: WireLog, address: str, connect: Callable[[], Port]) -> None:
        self._note = functools.partial(log.note, address=address)
        self._port = self._watched("connect", connect)
        self._note(op="connect")

    @property
    def echoed(self) -> bool:
        return bool(getattr(self._port, "echoed", False))

    def _watched(self, op: str, work: Callable[[], T]) -> T:
        try:
            return work()
        except (LinkError, SetupError) as error:
            self._note(op=op, **failure(error))
            raise

    def _received(self, op: str, work: Callable[[], bytes]) -> bytes:
        data = self._watched(op, work)
        if data or op == "read":
            self._note(op=op, data=data.decode("latin-1"))
        return data

    def write(self, data: bytes) -> None:
        self._watched("write", lambda: self._port.write(data))
        self._note(op="write", data=data.decode("latin-1"))

    def read(self, count: int, timeout: float) -> bytes:
        return self._received("read", lambda: self._port.read(count, timeout))

    def read_until(self, end: bytes, timeout: float) -> bytes:
        return self._received("read", lambda: self._port.read_until(end, timeout))

    def discard(self) -> bytes:
        return self._received("discard", self._port.discard)

    def close(self) -> None:
        self._port.close()
