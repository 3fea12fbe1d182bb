"""What every emulator has: a clock, a way to find requests in a stream, and pending faults."""

import copy
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal

from drivers.registry import keyword_options

Now = Callable[[], float] | None
Transport = Literal["socket", "vxi11", "hislip", "vicp", "pty"]
Reply = Generator[None, None, bytes]
"""Yields for as long as the instrument would keep the host waiting, then returns its bytes."""


@dataclass(eq=False)
class Mishap:
    """Something that happens to the next `times` replies to requests that hold `match`."""

    kind: Literal["cut", "delay", "corrupt", "lose", "drop", "edit"]
    match: bytes
    times: float
    seconds: float = 0.0
    edit: Callable[[bytes], bytes] | None = None


@dataclass
class Trouble:
    """The faults that an emulator has been told to show."""

    mishaps: list[Mishap] = field(default_factory=list)
    stalled: bool = False
    unplugged: bool = False
    no_trigger: bool = False
    broken_sensor: bool = False
    busy: float = 0
    readings: dict[str, float] = field(default_factory=dict)
    """What a sensor reports in place of the truth, by pump."""


class Emulator(ABC):
    """An instrument as its link sees it: bytes in, bytes out."""

    serial = False
    """Reached by `socket://` and not by VISA. Such a line knows nothing of connections."""

    transports: tuple[Transport, ...] = ("socket", "pty")
    """The links on which it can be served. The first is the default."""

    kept: tuple[str, ...] = ()
    """The attributes that `state` saves."""

    switches: ClassVar[Mapping[str, tuple[Any, ...]]] = {}
    """Facts that the sources leave open, each with the ways it could be. The first is the default.

    `make_emulator` takes them as options, and `switch` holds the settings.
    """

    def __init__(self, now: Now = None) -> None:
        self.switch: dict[str, Any] = {name: ways[0] for name, ways in self.switches.items()}
        self.transport = self.transports[0]
        self.now = now or time.monotonic
        self.real_time = now is None
        self.trouble = Trouble()
        self._last = self.now()

    @classmethod
    def options_for(cls, drivers: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
        """The options that make this the instrument which drivers with these options expect.

        There are several where they share one instrument. By default, options of the same name.
        """
        return {k: v for k, v in drivers[0].items() if k in keyword_options(cls)}

    @abstractmethod
    def split(self, buffer: bytearray) -> bytes | None:
        """Take one whole request off the front of `buffer`, if there is one."""

    @abstractmethod
    def answer(self, request: bytes) -> bytes:
        """Act on a request at once. No bytes means no reply."""

    def respond(self, request: bytes) -> Reply:
        if self.real_time:
            now = self.now()
            self.advance(now - self._last)
            self._last = now
        yield from ()
        return self.answer(request)

    def apply_switches(self) -> None:  # noqa: B027
        """Take on the part of `switch` that decides how the instrument is found."""

    def is_poll(self, request: bytes) -> bool:
        """Whether `request` is a routine reading, which is known to change nothing."""
        return False

    def advance(self, seconds: float) -> None:  # noqa: B027
        """Move what stands behind the instrument through time, when nobody else does."""

    def abandoned(self) -> None:  # noqa: B027
        """The host hung up while it was being kept waiting."""

    def state(self) -> dict[str, Any]:
        """What the instrument would remember while no program is connected, as JSON data."""
        return {name: copy.copy(getattr(self, name)) for name in self.kept}

    def restore(self, state: Mapping[str, Any]) -> None:
        for name in self.kept:
            if name in state:
                setattr(self, name, copy.copy(state[name]))


def take_line(buffer: bytearray, end: bytes) -> bytes | None:
    length = buffer.find(end) + 1
    line = bytes(buffer[:length])
    del buffer[:length]
    return line or None
