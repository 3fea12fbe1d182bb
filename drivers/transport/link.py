"""One owner for each link: one request in flight, and no answer taken for another question."""

from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

from drivers.errors import InstrumentError, LinkError
from drivers.roles import Clock
from drivers.transport.ports import Port
from drivers.transport.settings import LinkSettings, serial_name
from drivers.transport.turns import Turns

T = TypeVar("T")

REVISION = 2
"""Raised when a release changes what the built-in drivers send. The wire log records it."""

Resync = Callable[[int], bool]
"""Ask marker question 0 or 1 and read up to its answer; return whether that came first."""


class Link:
    """The way to one address. It opens on first use, and again after a failure.

    After a failure a late reply may still come, and reopening does not stop one on a serial line.
    So the next exchange begins with a marker: a question whose answer looks like no other.
    Everything before that answer is dropped. Two markers take turns, so that a late answer to an
    earlier marker cannot pass for this one.
    """

    def __init__(
        self,
        address: str,
        settings: LinkSettings,
        clock: Clock,
        connect: Callable[[], Port],
        turns: Turns | None = None,
    ) -> None:
        self.address = address
        self.settings = settings
        self.clock = clock
        self.is_serial = serial_name(address) is not None
        self._connect = connect
        self._port: Port | None = None
        self._closed = False
        self._turns = turns or Turns()
        self.revision = REVISION
        """Lower only while an older wire log is replayed: the driver then asks what it used to."""
        self.shared: dict[Hashable, Any] = {}
        """For drivers that share this link to keep what they have in common."""
        self.reuse: Callable[[str | None], str | None] = lambda reply: reply
        """A driver passes an earlier reply through this before it uses it again, or None if it
        has none. The wire log records it, so that a replay does not depend on timing."""
        self._in_step: dict[int, bool] = {}
        self._marker: dict[int, int] = {}

    @contextmanager
    def turn(self, urgent: bool = False) -> Iterator[None]:
        """Keep the link for several exchanges. An `urgent` thread goes to the head of the queue."""
        self._turns.acquire(urgent)
        try:
            yield
        finally:
            self._turns.release()

    def exchange(
        self,
        work: Callable[[], T],
        resync: Resync | None = None,
        *,
        unit: int = 0,
        tries: int = 1,
        hint: str = "",
    ) -> T:
        """Run `work`, which writes and reads, with the link to itself.

        `work` raises `LinkError` for a damaged reply, and must be safe to repeat if `tries` > 1.
        `unit` tells instruments on one line apart, and `hint` says what to try if none answers.
        """
        while True:
            tries -= 1
            self._turns.acquire()
            try:
                return self._attempt(work, resync, unit)
            except LinkError as error:
                if tries <= 0:
                    problem = f"{self.address}: {error.problem}"
                    raise LinkError(problem, error.hint or hint) from None
            finally:
                self._turns.release()

    def _attempt(self, work: Callable[[], T], resync: Resync | None, unit: int) -> T:
        in_step = self._in_step.get(unit, False)
        others_owe = not all(ok for other, ok in self._in_step.items() if other != unit)
        self._in_step[unit] = False  # and so it stays if Ctrl-C comes in the middle
        if not in_step and not (self.is_serial and resync):
            self._drop()
        try:
            self._use(lambda port: port.discard())
            if resync and not in_step:
                self._resync(resync, unit)
        except InstrumentError:
            self._drop()
            raise
        result = work()
        # Another unit's late reply could have passed for this one's, which would then follow.
        if resync and others_owe and not self._resync(resync, unit):
            raise LinkError("two replies came to one question")
        self._in_step[unit] = True
        return result

    def _resync(self, resync: Resync, unit: int) -> bool:
        marker = self._marker.get(unit, 0)
        clean = resync(marker)
        self._marker[unit] = 1 - marker
        return clean

    def echoes(self) -> bool:
        """Whether the line gave back a copy of the last request."""
        return self.reuse("echo" if getattr(self._port, "echoed", False) else None) is not None

    def distrust(self, unit: int = 0) -> None:
        """Note that a reply made no sense, so that the next exchange first gets back in step."""
        with self.turn():
            self._in_step[unit] = False

    def write(self, data: bytes) -> None:
        self._use(lambda port: port.write(data))

    def read(self, count: int, timeout: float | None = None) -> bytes:
        """Up to `count` bytes: fewer if they do not come in time."""
        return self._use(lambda port: port.read(count, timeout or self.settings.timeout))

    def read_until(self, end: bytes, timeout: float | None = None) -> bytes:
        """A reply through its one-byte `end`."""
        wait = timeout or self.settings.timeout
        data = self._use(lambda port: port.read_until(end, wait))
        if not data:
            raise LinkError(f"no reply within {wait:g} s")
        if not data.endswith(end):
            raise LinkError(f"the reply {data[:40]!r} was cut short")
        return data

    def close(self) -> None:
        with self.turn():
            self._closed = True
            self._drop()

    def _use(self, work: Callable[[Port], T]) -> T:
        if self._closed:
            raise LinkError("the link has been closed", "open the instrument again")
        if self._port is None:
            self._port = self._connect()
        try:
            return work(self._port)
        except LinkError:
            self._drop()
            raise

    def _drop(self) -> None:
        port, self._port = self._port, None
        if port is not None:
            port.close()
