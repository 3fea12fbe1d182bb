"""What the controller's events add up to. The screens show this and nothing else of the rig."""

import time
from collections import Counter, deque
from collections.abc import Mapping
from contextlib import suppress
from datetime import datetime, timedelta
from typing import Any, Literal

from labctl import events as ev
from labctl.control.status import Status
from labctl.trace import Trace, Wave
from labctl.tui.history import ReadingHistory

Topic = Literal["readings", "status", "log", "rows", "traces"]

_LOGGED = 500


class Board:
    """The rig and its run, as the events so far describe them."""

    def __init__(self) -> None:
        self.changes: Counter[Topic] = Counter()
        """How often each topic has changed, so that a screen redraws only what it must."""
        self.time = 0.0
        self.opened: ev.Opened | None = None
        self.reading = ev.Reading()
        self.history = ReadingHistory()
        self.state = ev.StateChanged(state="idle")
        self.step: ev.StepStarted | None = None
        self.target: ev.StepStarted | ev.TargetChanged | None = None
        self.planned = 0
        self.settling: ev.Settling | None = None
        self.finished: ev.Finished | None = None
        self.alarms: list[ev.Alarm] = []
        self.prompts: dict[int, ev.Prompt] = {}
        self.stored: set[int] = set()
        self.skipped: set[int] = set()
        self.rows: dict[int, Mapping[str, Any]] = {}
        self.groups: set[tuple[object, object]] = set()
        """The pairs of stage and fluid that the rows have."""
        self.traces: Mapping[Wave, Trace] = {}
        self.traces_of: int | None = None
        """The step that `traces` belong to; None for live ones."""
        self.complaint: tuple[float, str] | None = None
        """The engine's latest warning since the last traces, and when it came, in real time."""
        self.log: deque[tuple[datetime | None, ev.Event]] = deque(maxlen=_LOGGED)
        """Each event with its time of day, where that is known."""
        self._worked = 0.0

    @property
    def channels(self) -> Mapping[str, str]:
        """The quantity of each read-only channel, by name."""
        return self.opened.channels if self.opened else {}

    def time_of_day(self, seconds: float, stated: str | None = None) -> datetime | None:
        """The local time at so many seconds into the run, unless the event has `stated` its own."""
        with suppress(ValueError, OverflowError, OSError, TypeError):
            if stated is not None:
                return datetime.fromisoformat(stated).astimezone()
            if self.opened is not None and self.opened.at is not None:
                since = timedelta(seconds=seconds - self.opened.time)
                return (datetime.fromisoformat(self.opened.at) + since).astimezone()
        return None

    def take_calls(self, status: Status) -> None:
        """A connected rig says which alarms stand and which prompt is open."""
        over = status.finished
        dealt_with = over.time if over is not None and over.outcome == "unloaded" else -1.0
        self.alarms = [alarm for alarm in status.alarms if alarm.time > dealt_with]
        self.prompts = {status.prompt.id: status.prompt} if status.prompt else {}

    @property
    def time_left(self) -> float | None:
        """The engine's last forecast, less the time since then that the run was under way."""
        if self.step is None or self.finished:
            return None
        if self.state.state == "unloading" and len(self.stored | self.skipped) < self.planned:
            return None  # The plan has been given up.
        return max(0.0, self.step.time_left - self._worked)

    def apply(self, event: ev.Event) -> None:
        if self.state.state in ("ramping", "settling", "measuring"):
            self._worked += max(0.0, event.time - self.time)
        self.time = max(self.time, event.time)
        match event:
            case ev.Reading():
                self.reading = event
                self.history.add(event)
                self.changes["readings"] += 1
                return
            case ev.Traces():
                self.traces, self.traces_of = event.traces, event.number
                self.complaint = None
                self.changes["traces"] += 1
                return
            case ev.StepAnalysed():
                self.rows[event.number] = event.row
                self.groups.add((event.row.get("stage"), event.row.get("fluid")))
                self.changes["rows"] += 1
            case ev.Note(warning=True):
                self.complaint = time.monotonic(), event.text
        self._follow_run(event)
        self._follow_calls(event)
        self.changes["status"] += 1
        if ev.describe(event):
            self.log.append((self.time_of_day(event.time, getattr(event, "at", None)), event))
            self.changes["log"] += 1

    def _follow_run(self, event: ev.Event) -> None:
        match event:
            case ev.Opened():
                self.opened, self.finished, self.settling = event, None, None
                self.state, self.planned = ev.StateChanged(state="idle"), event.steps
            case ev.Amended():
                self.planned = event.steps
            case ev.TargetChanged():
                self.target = event
            case ev.StateChanged():
                self.state, self.settling = event, None
            case ev.StepStarted():
                self.step, self.target, self._worked = event, event, 0.0
            case ev.Settling():
                self.settling = event
            case ev.StepStored():
                self.stored.add(event.number)
            case ev.StepSkipped():
                self.skipped.add(event.number)
            case ev.Finished():
                self.finished = event

    def _follow_calls(self, event: ev.Event) -> None:
        """For a run that is followed through its journal, which has no status to ask."""
        match event:
            case ev.Opened():
                self.alarms, self.prompts = [], {}
            case ev.Alarm():
                self.alarms.append(event)
            # An unloading that the operator chose deals with the alarm; one forced by it does not.
            case (
                ev.AlarmsCleared()
                | ev.Finished(outcome="unloaded")
                | ev.StateChanged(state="ramping")
            ):
                self.alarms = []
            case ev.Prompt():
                self.prompts[event.id] = event
            case ev.PromptClosed():
                self.prompts.pop(event.id, None)
