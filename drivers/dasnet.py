"""DASNET, the framing that Teledyne ISCO pump controllers speak."""

import functools
import math
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import TypeVar

from drivers.errors import UNKNOWN_REPLY, LinkError, PumpInLocal, SettingRefused
from drivers.transport.link import Link

T = TypeVar("T")

_REPLY = re.compile(rb"(?=([RB](?: |0([0-9A-F]{2})([ -~]*)))([0-9A-F]{2})\r$)")
_MARKERS = (("RSVP", "READY"), ("IDENTIFY", "SERIES|MODEL"))
_STATUS = re.compile(r"(?:[^=]*=)?((?:[-+]?\d+,){9}(?:[-+]?\d+,[-+]?\d+,.,.,.,){3}.*)")
_SHARED_FOR = 0.05
"""Seconds for which the status string that one pump fetched also counts as fresh for another."""


@functools.lru_cache(maxsize=64)
def frame(unit: int, message: str) -> bytes:
    body = f"{unit}R0{len(message) % 256:02X}{message}" if message else f"{unit}R "
    return f"{body}{-sum(body.encode('ascii')) % 256:02X}\r".encode("ascii")


def unframe(line: bytes) -> tuple[str, str] | None:
    """The acknowledgement and message of a sound reply to the host, after any stray bytes."""
    for found in _REPLY.finditer(line):
        body, length, message, checksum = found.groups()
        sized = length is None or (int(length, 16) or 256) == len(message)
        if sized and (sum(body) + int(checksum, 16)) % 256 == 0:
            return chr(body[0]), (message or b"").decode("ascii")
    return None


class _Busy(Exception):
    """The controller asks for the frame to be sent again later."""


@dataclass
class _LastStatus:
    """A controller's latest status string, when it came, and which pumps have had it."""

    text: str = ""
    time: float = -math.inf
    readers: set[str] = field(default_factory=set)


class DasnetUnit:
    """One controller on a link. Its pumps each have one of these, and share its status string."""

    def __init__(self, link: Link, unit: int) -> None:
        self._link = link
        self._unit = unit
        self._reply = ""
        self._last: _LastStatus = link.shared.setdefault(("dasnet", unit), _LastStatus())
        self.name = f"{link.address} unit {unit}"
        self._hint = (
            f"check the unit id ({unit}) and the baud rate ({link.settings.baud}) on the"
            " controller's keypad, and the null-modem cable"
        )

    def ask(self, command: str, expected: str = "") -> re.Match[str]:
        """Send `command`, and match the reply, in capitals and without spaces, to `expected`."""
        return self._patiently(lambda: self._ask(command, re.compile(expected)))

    def verbatim(self, query: str) -> str:
        """The reply just as it came."""

        def work() -> str:
            self._ask(query, re.compile(".*"))
            return self._reply

        return self._patiently(work)

    def status(self, reader: str | None = None) -> list[str]:
        """The fields of `G&`, which covers every pump.

        A `reader` may be given the reply that another pump has only just fetched: once, and only
        if nothing has been sent since.
        """

        def work() -> str:
            last, now = self._last, self._link.clock.monotonic
            unread = reader is not None and reader not in last.readers
            fresh = unread and 0 <= now() - last.time <= _SHARED_FOR
            text = self._link.reuse(last.text if fresh else None)
            if text is None:
                text = last.text = self._ask("G&", _STATUS)[1]
                last.time, last.readers = now() if reader else -math.inf, set()
            last.readers.add(reader or "")
            return text

        return self._patiently(work).split(",")

    def stop(self, command: str, query: str) -> str:
        """Send `command` ahead of all who wait for the link, and return the answer to `query`."""

        def work() -> str:
            self._ask(command, re.compile(""))
            try:
                return self._ask(query, re.compile(".*"))[0]
            except SettingRefused:
                return ""

        return self._patiently(work, urgent=True)

    def _patiently(self, work: Callable[[], T], urgent: bool = False) -> T:
        for _ in range(5):
            with suppress(_Busy), self._link.turn(urgent):
                return work()
            self._link.clock.sleep(0.1)
        raise LinkError(f"{self.name} stays busy", "leave any menu on the controller's keypad")

    def _ask(self, command: str, expected: re.Pattern[str]) -> re.Match[str]:
        def work() -> re.Match[str] | str:
            self._link.write(frame(self._unit, command))
            line = self._link.read_until(b"\r")
            if (reply := unframe(line)) is None:
                raise LinkError(f"the reply {line[:40]!r} to {command} has a bad checksum or form")
            if reply[0] == "B":
                return "BUSY"
            self._reply = reply[1]
            message = reply[1].replace(" ", "").upper()
            if message.startswith("PROBLEM"):
                return reply[1].strip()
            if not (match := expected.fullmatch(message)):
                raise LinkError(f"{reply[1][:200]!r} is no answer to {command}", UNKNOWN_REPLY)
            return match

        self._last.time = -math.inf
        reply = self._link.exchange(work, self._resync, unit=self._unit, tries=3, hint=self._hint)
        if not isinstance(reply, str):
            return reply
        if reply == "BUSY":
            raise _Busy
        if "LOCAL" in reply.upper():
            raise PumpInLocal(f"{self.name} refused {command}: it is under its keypad's control")
        raise SettingRefused(f"{self.name} refused {command}: {reply}")

    def _resync(self, marker: int) -> bool:
        command, answer = _MARKERS[marker]
        self._link.write(b"\r" + frame(self._unit, command))
        for strays in range(64):
            reply = unframe(self._link.read_until(b"\r"))
            if reply and reply[0] == "B":
                raise LinkError("the controller is busy")
            if reply and re.search(answer, reply[1].upper()):
                return not strays
        raise LinkError("the line carries only noise")
