"""Time as the controller sees it: real, or virtual so that a ten-hour sweep takes seconds."""

import math
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

# On Windows a wait on a lock cannot be interrupted, so Ctrl-C is noticed between waits this long.
_LONGEST_BLOCK = 0.2


def _counter() -> float:
    """Seconds that cannot be set. On Linux and Windows they go on while the computer sleeps."""
    if sys.platform == "linux":
        return time.clock_gettime(time.CLOCK_BOOTTIME)
    return time.perf_counter()


class ClockFlag:
    """A flag that threads wait for on a rig's clock.

    Like `threading.Event`, with the timeout on a clock. Make one with `RigClock.flag()`.
    """

    def __init__(self, clock: "RigClock") -> None:
        self._clock = clock
        self._is_set = False

    def is_set(self) -> bool:
        return self._is_set

    def set(self) -> None:
        """Wake whoever waits. Safe from any thread and from a signal handler."""
        self._is_set = True
        self._clock._changed()

    def clear(self) -> None:
        self._is_set = False

    def wait(self, timeout: float | None = None) -> bool:
        """Return True once set, or False after `timeout` seconds of the clock."""
        self._clock._wait(math.inf if timeout is None else timeout, self)
        return self._is_set


@dataclass(eq=False)
class _Waiter:
    """A thread that waits for a time or for a flag."""

    thread: threading.Thread
    deadline: float
    flag: ClockFlag | None
    bell: threading.Condition

    @property
    def woken(self) -> bool:
        return self.flag is not None and self.flag.is_set()


class RigClock:
    """Real time. `now()` starts at the time of day, and then ignores the system's clock."""

    runs_unwatched = True
    """What happens on this clock is real, and goes on if this process ends."""
    waits_are_free = False
    """A wait takes no real time."""

    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._condition = threading.Condition(self._lock)
        self._epoch = time.time() - _counter()

    def now(self) -> float:
        return self._epoch + _counter()

    def monotonic(self) -> float:
        """`now`, under the name that lets a driver take either this or the `time` module."""
        return self.now()

    def sleep(self, seconds: float) -> None:
        self._wait(seconds, None)

    def flag(self) -> ClockFlag:
        return ClockFlag(self)

    @contextmanager
    def participant(self) -> Iterator[None]:
        """Keep virtual time from skipping while this thread is at work. May be nested."""
        thread = threading.current_thread()
        self._count(thread, +1)
        try:
            yield
        finally:
            self._count(thread, -1)

    def spawn(self, work: Callable[[], object], name: str) -> threading.Thread:
        """Start a daemon thread that is a participant from before it runs until it ends."""

        def run() -> None:
            try:
                work()
            finally:
                self._count(thread, -1)

        thread = threading.Thread(target=run, name=name, daemon=True)
        self._count(thread, +1)
        thread.start()
        return thread

    def _count(self, thread: threading.Thread, change: int) -> None:
        """Real time waits for nobody, so it keeps no count of participants."""

    def _changed(self) -> None:
        with self._condition:
            self._condition.notify_all()

    def _wait(self, seconds: float, flag: ClockFlag | None) -> None:
        waiter = _Waiter(threading.current_thread(), self.now() + seconds, flag, self._condition)
        with self._condition:
            while not waiter.woken and (left := waiter.deadline - self.now()) > 0:
                self._condition.wait(min(left, _LONGEST_BLOCK))


class VirtualClock(RigClock):
    """Time that skips ahead only while every participant is waiting on it.

    A thread with a request in flight is not waiting, so nothing is skipped under a request.
    With no `speed`, time stands still while anyone works and waits cost nothing; waiters whose
    time has come go one at a time, so a run repeats exactly. With a `speed`, work takes its real
    time and waits pass `speed` times faster, so a slow computer never looks like a stale reading.
    `on_wake` is told the time after each wait.
    """

    def __init__(
        self,
        start: float = 0.0,
        speed: float | None = None,
        on_wake: Callable[[float], None] | None = None,
    ) -> None:
        super().__init__()
        self._speed = speed
        self.runs_unwatched, self.waits_are_free = False, speed is None
        self._on_wake = on_wake
        self._participants: dict[threading.Thread, int] = {}
        self._waiters: list[_Waiter] = []
        # From `_start`, at the real time `_since`, time runs at `speed` until `_skip_to`.
        self._start = self._skip_to = start
        self._since = time.perf_counter()

    def now(self) -> float:
        if self._speed is None:
            return self._start
        with self._condition:
            return self._paced(self._speed, time.perf_counter())

    def _paced(self, speed: float, real: float) -> float:
        passed = real - self._since
        skipping = (self._skip_to - self._start) / speed
        if passed < skipping:
            return self._start + passed * speed
        return self._skip_to + passed - skipping

    def _next(self) -> _Waiter | None:
        """The waiter to whom time may skip, if nobody is at work."""
        waiting = {waiter.thread for waiter in self._waiters}
        if not waiting.issuperset(self._participants) or any(w.woken for w in self._waiters):
            return None
        first = min(self._waiters, key=lambda waiter: waiter.deadline, default=None)
        return first if first is not None and first.deadline < math.inf else None

    def _count(self, thread: threading.Thread, change: int) -> None:
        with self._condition:
            if depth := self._participants.pop(thread, 0) + change:
                self._participants[thread] = depth
            self._changed()

    def _changed(self) -> None:
        with self._condition:
            first = self._next()
            if self._speed is not None:
                real = time.perf_counter()
                self._start, self._since = self._paced(self._speed, real), real
                self._skip_to = max(self._start, first.deadline if first else -math.inf)
            for waiter in self._waiters:  # Waking a thread for nothing costs more than a poll.
                if waiter.woken or waiter is first or (first and self._speed is not None):
                    waiter.bell.notify()

    def _wait(self, seconds: float, flag: ClockFlag | None) -> None:
        with self._condition:
            deadline, bell = self.now() + max(seconds, 0.0), threading.Condition(self._lock)
            waiter = _Waiter(threading.current_thread(), deadline, flag, bell)
            try:
                self._waiters.append(waiter)
                self._changed()
                while not waiter.woken and (pause := self._real_wait(waiter)) > 0:
                    bell.wait(min(pause, _LONGEST_BLOCK))
            finally:
                self._waiters = [other for other in self._waiters if other is not waiter]
                self._changed()
        if self._on_wake is not None:
            self._on_wake(self.now())

    def _real_wait(self, waiter: _Waiter) -> float:
        """Real seconds until the waiter's time comes; zero once it has."""
        if self._speed is None:
            if self._next() is not waiter:
                return math.inf
            self._start = max(self._start, waiter.deadline)
            return 0.0
        now = self.now()
        skipped = max(min(self._skip_to, waiter.deadline) - now, 0.0)
        return skipped / self._speed + (waiter.deadline - now - skipped)
