"""Carries events to the journal and to subscribers, neither of which can hold up the sender."""

import queue
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from labctl.events import Event, Reading, Settling, Subscriber, Traces
from labctl.store.journal import Journal

_BACKLOG = 5000
_BATCH_SECONDS = 0.25
_LOCKED_TRIES = 20
_UNWRITTEN = "unwritten"
_SPARE = ".spare"
_SPARE_BYTES = 65536


class EventBus:
    """Stamps each event with the time, and passes it on in order."""

    def __init__(self, elapsed: Callable[[], float], journal: "JournalWriter | None") -> None:
        self.elapsed, self._journal = elapsed, journal
        self.call_at_once: Subscriber | None = None
        """Called by whoever emits, so it must not wait; a blocked terminal cannot hold it up."""
        self._early: list[Event] | None = []
        self._subscribers: tuple[Subscriber, ...] = ()
        self._queue: queue.SimpleQueue[Event | threading.Event | None] = queue.SimpleQueue()
        self._lock, self._closed = threading.Lock(), False
        self._thread = threading.Thread(target=self._dispatch, name="labctl-events", daemon=True)
        self._thread.start()

    def subscribe(self, subscriber: Subscriber) -> Callable[[], None]:
        def unsubscribe() -> None:
            with self._lock:
                self._subscribers = tuple(s for s in self._subscribers if s is not subscriber)

        with self._lock:
            self._subscribers += (subscriber,)
        return unsubscribe

    def open(self, first: Event) -> None:
        """Let events through: `first`, and then whatever came before it."""
        early, self._early = self._early or [], None
        for event in (first, *early):
            self.emit(event)

    def emit(self, event: Event) -> None:
        with self._lock:
            if self._early is not None:
                self._early.append(event)
                return
            event = replace(event, time=round(self.elapsed(), 3))
            if self._journal is not None:
                self._journal.add(event)
            if self.call_at_once is not None:
                with suppress(Exception):
                    self.call_at_once(event)
            # A subscriber that has fallen behind misses only what the next such event replaces.
            most = 20 if isinstance(event, Traces) and event.number is None else _BACKLOG
            passing = isinstance(event, Reading | Settling | Traces)
            if self._subscribers and not (passing and self._queue.qsize() > most):
                self._queue.put(event)

    def flush(self) -> None:
        """Wait, briefly, until what has been emitted is on disk and delivered."""
        if self._journal is not None:
            self._journal.flush()
        if threading.current_thread() is not self._thread and not self._closed:
            self._queue.put(delivered := threading.Event())
            delivered.wait(5)

    def close(self) -> None:
        self.flush()
        self._closed = True
        self._queue.put(None)
        if self._journal is not None:
            self._journal.close()

    def _dispatch(self) -> None:
        while (event := self._queue.get()) is not None:
            if isinstance(event, threading.Event):
                event.set()
                continue
            for subscriber in self._subscribers:
                with suppress(Exception):
                    subscriber(event)


class JournalWriter:
    """Writes the journal from a thread of its own. On a full disk it keeps events for later."""

    def __init__(self, run: Path, failed: Callable[[OSError], object]) -> None:
        self._journal, self._failed = Journal(run), failed
        self._spare = run / _SPARE
        self._pending: list[Event] = []
        self._adding, self._writing = threading.Lock(), threading.Lock()
        self._urgent = threading.Event()
        self._closed, self._locked_out = False, 0
        # Given up when the disk fills, so that the alarm itself can still be recorded.
        with suppress(OSError):
            self._spare.write_bytes(bytes(_SPARE_BYTES))
        threading.Thread(target=self._keep_writing, name="labctl-journal", daemon=True).start()

    def add(self, event: Event) -> None:
        if isinstance(event, Settling | Traces):
            return
        with self._adding:
            if len(self._pending) < 10 * _BACKLOG or not isinstance(event, Reading):
                self._pending.append(event)
        if not isinstance(event, Reading):
            self._urgent.set()

    def flush(self) -> None:
        with self._writing:
            with self._adding:
                batch, self._pending = self._pending, []
            readings: list[Event] = [event for event in batch if isinstance(event, Reading)]
            others = [event for event in batch if not isinstance(event, Reading)]
            for part in (others, readings):
                self._write(part)

    def _write(self, events: list[Event]) -> None:
        vital = bool(events) and not isinstance(events[0], Reading)
        try:
            self._journal.write(events)
            self._locked_out *= not vital
        except OSError as error:
            with self._adding:
                self._pending[:0] = events
            # A spreadsheet that has telemetry.csv open locks it on Windows. That is no fault.
            self._locked_out += vital
            if not isinstance(error, PermissionError) or self._locked_out > _LOCKED_TRIES:
                self._give_up_spare()
                self._failed(error)

    def close(self) -> None:
        self._closed = True
        self._give_up_spare()
        self.flush()
        self._urgent.set()
        with self._writing, suppress(OSError):
            if self._pending:
                (aside := self._spare.with_name(_UNWRITTEN)).mkdir(exist_ok=True)
                Journal(aside).write(self._pending)
                self._pending = []

    def _give_up_spare(self) -> None:
        with suppress(OSError):
            self._spare.unlink()

    def _keep_writing(self) -> None:
        while not self._closed:
            self._urgent.wait(_BATCH_SECONDS)
            self._urgent.clear()
            self.flush()
