"""Damages one reply on its way to a driver, whatever is at the other end of the link."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from drivers.conformance.subject import Subject, require
from drivers.errors import InstrumentError, LinkError
from drivers.session import Session
from drivers.transport.ports import Port
from drivers.transport.settings import LinkSettings

_PLACES = 4


class _BadLink(Session):
    """The reply numbered `target` suffers `fault`."""

    def __init__(self, subject: Subject) -> None:
        super().__init__(clock=subject.clock)
        self.fault = ""
        self.target = self.replies = 0

    def _connect(self, address: str, settings: LinkSettings) -> Port:
        return _BadPort(super()._connect(address, settings), self)


class _BadPort:
    """A port that does to one reply what its `_BadLink` says."""

    def __init__(self, port: Port, link: _BadLink) -> None:
        self._port = port
        self._link = link
        self._asked = self._silent = False

    def write(self, data: bytes) -> None:
        self._asked, self._silent = True, False
        self._port.write(data)

    def read(self, count: int, timeout: float) -> bytes:
        return self._receive(lambda: self._port.read(count, timeout))

    def read_until(self, end: bytes, timeout: float) -> bytes:
        return self._receive(lambda: self._port.read_until(end, timeout))

    def discard(self) -> bytes:
        return b"" if self._silent else self._port.discard()

    def close(self) -> None:
        self._port.close()

    def _receive(self, read: Callable[[], bytes]) -> bytes:
        """What a fault holds back arrives after the next request, as it would at the worst."""
        link, first, self._asked = self._link, self._asked, False
        link.replies += first
        if self._silent:
            return b""
        if not first or link.replies != link.target:
            return read()
        if link.fault == "dropped":
            raise LinkError("the link dropped")
        self._silent = True
        return b"" if link.fault == "late" else read()[:-2]


def disturb(subject: Subject, exercise: Callable[[Any, Subject, int], None]) -> None:
    """`exercise` sets and checks values that differ from turn to turn. It may end in an error."""
    with _BadLink(subject) as link:
        driver = link.open(subject.model, subject.address, **subject.options)
        exercise(driver, subject, 0)
        link.replies = 0
        exercise(driver, subject, 1)
        count = link.replies
        require(count, "the driver read nothing from its link")
        places = {1 + n * (count - 1) // (_PLACES - 1) for n in range(_PLACES)}
        for place in sorted(places):
            for link.fault in ("late", "cut short", "dropped"):
                link.replies, link.target = 0, place
                try:
                    with suppress(LinkError):
                        exercise(driver, subject, 0)
                    link.target = 0
                    exercise(driver, subject, 1)
                except (AssertionError, InstrumentError) as error:
                    raise AssertionError(
                        f"after reply {place} was {link.fault}: {error}"
                    ) from error
