"""Runs the calls of a wire log again, against its recorded bytes in place of instruments."""

import json
import os
from collections import deque
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from drivers.errors import InstrumentError, LinkError, SetupError
from drivers.roles import Burst, ScopeSetup
from drivers.session import Session
from drivers.transport.link import Link
from drivers.transport.ports import Port
from drivers.transport.settings import LinkSettings
from drivers.transport.wirelog import FORMAT_VERSION, failure, plain

Entry = dict[str, Any]

_ARGUMENTS = {"ScopeSetup": ScopeSetup, "Burst": Burst}


class ReplayMismatch(AssertionError):
    """A driver sent other bytes than the log holds, or came to another result."""


def replay(path: str | os.PathLike[str]) -> int:
    """Make each logged call again, and return how many there were.

    Raises `ReplayMismatch` at the first difference, and `SetupError` if this is no wire log.
    """
    count = 0
    for revision, calls in _sessions(Path(path)):
        with _Replay(revision) as session:
            for entries in calls.values():
                if not entries[-1].keys() & {"returned", "raised"}:
                    continue  # the program died in this call
                try:
                    count += session.repeat(entries)
                except ReplayMismatch as error:
                    raise ReplayMismatch(f"{path}, {error}") from None
                except (KeyError, TypeError, AttributeError, UnicodeError) as error:
                    place = f"{path}, line {entries[0]['line']}"
                    raise SetupError(f"{place}: this call cannot be replayed: {error!r}") from error
    return count


def _sessions(path: Path) -> Iterator[tuple[int, dict[int, list[Entry]]]]:
    """Each session's revision of the drivers, and its entries by call."""
    calls: dict[int, list[Entry]] | None = None
    revision = 1
    for entry in _entries(path):
        if "wire_log" in entry:
            if entry["wire_log"] != FORMAT_VERSION:
                raise SetupError(f"{path}, line {entry['line']}: written by a later release")
            if calls is not None:
                yield revision, calls
            revision, calls = entry.get("revision", 1), {}
        elif calls is not None and isinstance(entry.get("call"), int):
            calls.setdefault(entry["call"], []).append(entry)
    if calls is None:
        raise SetupError(f"{path} is not a wire log")
    yield revision, calls


def _entries(path: Path) -> Iterator[Entry]:
    """A crash may tear the last line of a session. Damage anywhere else is refused."""
    torn, begun = 0, False
    with path.open(encoding="utf-8-sig", errors="replace") as lines:
        for number, line in enumerate(lines, 1):
            if not line.strip():
                continue
            entry = _entry(line)
            if "wire_log" not in entry and not begun:
                return
            if "wire_log" not in entry and torn:
                raise SetupError(f"{path}, line {torn}: this line of the wire log is damaged")
            torn, begun = 0 if entry else number, True
            yield entry | {"line": number}


def _entry(line: str) -> Entry:
    try:
        entry = json.loads(line)
    except (ValueError, RecursionError):
        return {}
    return entry if isinstance(entry, dict) else {}


def _argument(value: Any) -> Any:
    if isinstance(value, dict) and value.get("type") in _ARGUMENTS:
        return _ARGUMENTS[value["type"]](**{k: v for k, v in value.items() if k != "type"})
    return value


class _Tape:
    """The port and the clock of a replay. It holds the entries of the call in hand."""

    def __init__(self) -> None:
        self.entries: deque[Entry] = deque()

    def monotonic(self) -> float:
        return float(self.entries[0]["time"])

    def sleep(self, seconds: float, /) -> None:
        """Nothing has to be waited for."""

    def take(self, op: str, sent: bytes | None = None) -> bytes:
        entry = self.entries[0]
        data = str(entry.get("data", "")).encode("latin-1")
        if entry.get("op") != op or (sent not in (None, data) and "error" not in entry):
            logged = f"{entry['op']} {data[:200]!r}" if "op" in entry else "the end of the call"
            did = f"{op} {sent!r}" if sent else op
            raise ReplayMismatch(f"line {entry['line']}: the log has {logged}, the driver: {did}")
        self.entries.popleft()
        if "error" in entry:
            kind = SetupError if entry["error"] == "SetupError" else LinkError
            raise kind(entry["problem"], entry["hint"])
        return data

    def write(self, data: bytes) -> None:
        self.take("write", data)

    def read(self, count: int, timeout: float) -> bytes:
        return self.take("read")

    def read_until(self, end: bytes, timeout: float) -> bytes:
        return self.take("read")

    def discard(self) -> bytes:
        return self.take("discard") if self.entries[0].get("op") == "discard" else b""

    def close(self) -> None:
        """Closing leaves no entry."""


class _Replay(Session):
    """A session whose every link reads from the tape."""

    def __init__(self, revision: int) -> None:
        self._revision = revision
        self._tape = _Tape()
        self._drivers: dict[int, Any] = {}
        self._interrupted = False
        super().__init__(clock=self._tape)

    def _connect(self, address: str, settings: LinkSettings) -> Port:
        self._tape.take("connect")
        return self._tape

    def _link(self, address: str, settings: LinkSettings) -> Link:
        link = super()._link(address, settings)
        link.revision = self._revision
        return link

    def _reuse(self, reply: str | None) -> str | None:
        reused = self._tape.entries[0].get("op") == "reuse"
        return self._tape.take("reuse").decode("latin-1") if reused else None

    def close(self) -> None:
        """The log holds the drivers' own closing calls, if they were made."""

    def repeat(self, entries: list[Entry]) -> bool:
        """Repeat one call. False from a Ctrl-C on: what it cut short cannot be repeated."""
        call, last = entries[0], entries[-1]
        self._interrupted |= last.get("raised", {}).get("error") == "KeyboardInterrupt"
        if self._interrupted:
            return False
        self._tape.entries = deque(entries[1:])
        try:
            outcome = {"returned": plain(self._make(call))}
        except InstrumentError as error:
            outcome = {"raised": failure(error)}
        if (left := self._tape.entries[0]) is not last:
            why = outcome["raised"]["problem"] if "raised" in outcome else "it had finished"
            raise ReplayMismatch(f"line {left['line']}: the driver stopped before it: {why}")
        if _essence(outcome) != _essence(last):
            raise ReplayMismatch(
                f"line {last['line']}: the log has {_essence(last)}, the driver {_essence(outcome)}"
            )
        return True

    def _make(self, call: Entry) -> Any:
        if "model" in call:
            driver = self.open(call["model"], call["address"], **call["options"])
            self._drivers[call["instrument"]] = driver
            return driver
        if call["method"].startswith("_"):
            raise AttributeError(call["method"])
        method = getattr(self._drivers[call["instrument"]], call["method"])
        keywords = {name: _argument(value) for name, value in call["kwargs"].items()}
        return method(*map(_argument, call["args"]), **keywords)


def _essence(outcome: Entry) -> Any:
    """What has to stay the same. An error's wording may improve."""
    return outcome["raised"]["error"] if "raised" in outcome else outcome["returned"]
