"""Slow replies for a virtual rig, in the time of its own clock.

An emulator answers at once. The wait that a real line would add is spent at the host's end, on
the rig's clock, so it takes no real time unless that clock does.
"""

import os
from collections.abc import Collection
from contextlib import AbstractContextManager
from typing import Protocol

from drivers.roles import Clock, Operator
from drivers.session import Session
from drivers.transport.ports import Port
from drivers.transport.settings import LinkSettings
from drivers.transport.turns import Turns, Wakeup


class SharedClock(Clock, Protocol):
    """A clock that moves on only while all of its participants wait on it."""

    def flag(self) -> Wakeup: ...

    def participant(self) -> AbstractContextManager[None]: ...


class PacedSession(Session):
    """A session whose links are as slow as real serial lines.

    At the `slow` addresses, a reply starts after `reply_delay` and comes at the baud rate.
    """

    def __init__(
        self,
        clock: SharedClock,
        slow: Collection[str],
        reply_delay: float,
        operator: Operator | None = None,
        wire_log: str | os.PathLike[str] | None = None,
    ) -> None:
        super().__init__(clock=clock, operator=operator, wire_log=wire_log)
        self._shared_clock, self._slow, self._delay = clock, slow, reply_delay

    def _connect(self, address: str, settings: LinkSettings) -> Port:
        port = super()._connect(address, settings)
        if address not in self._slow:
            return port
        return _PacedPort(port, self._shared_clock, self._delay, settings.byte_time)

    def _turns(self, address: str) -> Turns:
        return _ClockTurns(self._shared_clock) if address in self._slow else Turns()


class _ClockTurns(Turns):
    """Threads queue on the clock, so that its time can pass for the one that has the link."""

    def __init__(self, clock: SharedClock) -> None:
        super().__init__(clock.flag)
        self._clock = clock
        self._held: list[AbstractContextManager[None]] = []

    def acquire(self, urgent: bool = False) -> None:
        taking_part = self._clock.participant()
        taking_part.__enter__()
        try:
            super().acquire(urgent)
        except BaseException:
            taking_part.__exit__(None, None, None)
            raise
        self._held.append(taking_part)

    def release(self) -> None:
        taking_part = self._held.pop()
        super().release()
        taking_part.__exit__(None, None, None)


class _PacedPort:
    """A port whose reads take as long as they would on a serial line."""

    def __init__(self, port: Port, clock: Clock, delay: float, byte_time: float) -> None:
        self._port, self._clock, self._delay, self._byte_time = port, clock, delay, byte_time
        self._due = 0.0
        self.discard, self.close = port.discard, port.close

    @property
    def echoed(self) -> bool:
        return bool(getattr(self._port, "echoed", False))

    def write(self, data: bytes) -> None:
        self._port.write(data)
        self._due = self._delay + len(data) * self._byte_time

    def read(self, count: int, timeout: float) -> bytes:
        return b"" if self._late(timeout) else self._carry(self._port.read(count, timeout))

    def read_until(self, end: bytes, timeout: float) -> bytes:
        return b"" if self._late(timeout) else self._carry(self._port.read_until(end, timeout))

    def _late(self, timeout: float) -> bool:
        if late := self._due > timeout:
            self._due -= timeout
            self._clock.sleep(timeout)
        return late

    def _carry(self, data: bytes) -> bytes:
        due, self._due = self._due, 0.0
        self._clock.sleep(due + len(data) * self._byte_time)
        return data
