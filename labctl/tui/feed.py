"""How events reach the board: from any thread into a queue, which the interface's loop drains."""

import threading
import time
from collections import deque
from pathlib import Path

from labctl import sweep
from labctl.errors import InputError
from labctl.events import Event, Reading, StepStored, Subscriber, Traces, describe
from labctl.store.journal import JournalFollower
from labctl.store.run import RunDirectory
from labctl.tui.board import Board

_DRAIN_FOR = 0.02
_FOLLOW_EVERY = 0.3


def _identity(event: Event) -> tuple[object, ...]:
    details = (getattr(event, name, None) for name in ("state", "number", "at"))
    return type(event), event.time, describe(event), *details


class Feed:
    """The events that are on their way to a board."""

    def __init__(self) -> None:
        self.board = Board()
        self._waiting: deque[Event] = deque()
        # Only the newest, or a terminal that has stalled would let them fill the memory.
        self._traces: deque[Event] = deque(maxlen=1)

    def put(self, event: Event) -> None:
        (self._traces if isinstance(event, Traces) else self._waiting).append(event)

    def continue_from(self, run: Path) -> Subscriber:
        """Take in the run's journal. Returns a `put` that leaves out what was in there."""
        earlier = JournalFollower(run).poll()
        self._waiting.extend(earlier)
        read_until = max((e.time for e in earlier if isinstance(e, Reading)), default=-1.0)
        known = {_identity(event) for event in earlier if not isinstance(event, Reading)}

        def put(event: Event) -> None:
            if (
                event.time > read_until
                if isinstance(event, Reading)
                else _identity(event) not in known
            ):
                self.put(event)

        return put

    @property
    def behind(self) -> bool:
        return bool(self._waiting)

    def drain(self) -> None:
        """Apply what has come, a slice at a time: days of journal must not hold up a key."""
        deadline = time.perf_counter() + _DRAIN_FOR
        while self._waiting and time.perf_counter() < deadline:
            self.board.apply(self._waiting.popleft())
        if self._traces and not self._waiting:
            self.board.apply(self._traces.popleft())


class JournalReader:
    """Feeds the journal of a run that another process drives, or once drove. Writes nothing."""

    def __init__(self, run: Path, feed: Feed) -> None:
        self.run = run
        self.driven = sweep.is_driven(run)
        self._feed = feed
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._follow, name="labctl-follow", daemon=True)

    def start(self) -> None:
        """Begin to read, unless it has begun. Days of telemetry are not read for nothing."""
        if self._thread.ident is None:
            self._thread.start()

    def close(self) -> None:
        self._closed.set()

    def _follow(self) -> None:
        follower = JournalFollower(self.run)
        while not self._closed.is_set():
            try:
                # Asked first, so that a driver's last words are read before it counts as gone.
                driven = sweep.is_driven(self.run)
                self._pass_on(follower.poll())
                self.driven = driven
            except (OSError, InputError):
                pass  # A network drive that drops out for a moment is asked again.
            self._closed.wait(_FOLLOW_EVERY)

    def _pass_on(self, events: list[Event]) -> None:
        for event in events:
            self._feed.put(event)
        if stored := [event for event in events if isinstance(event, StepStored)]:
            last = stored[-1]
            traces = RunDirectory(self.run).read_step(last.number).traces
            self._feed.put(Traces(time=last.time, traces=traces, number=last.number))
