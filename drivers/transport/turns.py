"""Who uses a link next."""

import threading
from collections.abc import Callable
from typing import Protocol


class Wakeup(Protocol):
    """The part of `threading.Event` that a waiting thread needs."""

    def set(self) -> None: ...

    def wait(self, timeout: float | None = None) -> bool: ...


class Turns:
    """A reentrant lock that serves threads in order of arrival, and urgent ones first.

    With a plain lock, a thread that polls without a pause can keep a stop command waiting.
    """

    def __init__(self, new_wakeup: Callable[[], Wakeup] = threading.Event) -> None:
        self._new_wakeup = new_wakeup
        self._guard = threading.Lock()
        self._owner: int | None = None
        self._depth = 0
        self._waiting: list[tuple[bool, int, Wakeup]] = []

    def acquire(self, urgent: bool = False) -> None:
        me = threading.get_ident()
        with self._guard:
            if self._owner in (None, me):
                self._owner = me
                self._depth += 1
                return
            entry = (urgent, me, self._new_wakeup())
            self._waiting.append(entry)
        try:
            entry[2].wait()
        except BaseException:  # Ctrl-C: leave the queue, or pass on a turn that has just come
            with self._guard:
                if self._owner == me:
                    self._hand_over()
                else:
                    self._waiting.remove(entry)
            raise

    def release(self) -> None:
        with self._guard:
            self._depth -= 1
            if not self._depth:
                self._hand_over()

    def _hand_over(self) -> None:
        self._owner, self._depth = None, 0
        if self._waiting:
            entry = max(self._waiting, key=lambda each: each[0])  # the first of the most urgent
            self._waiting.remove(entry)
            self._owner, self._depth = entry[1], 1
            entry[2].set()
