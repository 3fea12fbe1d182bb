"""An instrument that a person works. Each call is a question, so none may block the supervisor."""

import threading
from collections import deque
from collections.abc import Callable
from typing import Generic, TypeVar

from labctl.clock import RigClock
from labctl.control.failures import failure_of
from labctl.control.prompts import Interrupted
from labctl.safety.messages import Failure

Value = TypeVar("Value")


class HandOperated(Generic[Value]):
    """Puts its questions one after another, on a thread of its own, and keeps the last reading."""

    def __init__(
        self, name: str, read: Callable[[], Value], clock: RigClock, answered: Callable[[], object]
    ) -> None:
        self._name, self._read, self._clock, self._answered = name, read, clock, answered
        self._lock = threading.Lock()
        self._calls: deque[Callable[[], object]] = deque()
        self._reading: Value | Failure | None = None

    @property
    def busy(self) -> bool:
        return bool(self._calls)

    def reading(self) -> Value | Failure | None:
        """What was typed last, or None while a question is open."""
        if self.busy:
            return None
        reading = self._reading
        if reading is None or isinstance(reading, Failure):
            self.ask(None)
        return reading

    def ask(self, action: Callable[[], object] | None, read: bool = True) -> None:
        """Have the person do `action`, and then read the instrument."""

        def call() -> None:
            if action is not None:
                action()
            if read:
                self._reading = self._read()

        with self._lock:
            self._calls.append(call)
            if len(self._calls) == 1:
                self._clock.spawn(self._work, f"labctl-{self._name}-by-hand")

    def _work(self) -> None:
        more = True
        while more:
            try:
                self._calls[0]()
            except Interrupted:
                self._reading = None
            except Exception as error:
                self._reading = failure_of(error)
            with self._lock:
                self._calls.popleft()
                more = bool(self._calls)
        self._answered()
