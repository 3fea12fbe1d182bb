"""The guardian: a small process that starts a new supervisor when the old one dies or hangs.

Each supervisor has its own. This one ends as soon as the next supervisor is at work.
"""

import sys
import threading
import time
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING

import psutil

from labctl.errors import LabctlError
from labctl.service.handover import watch_again
from labctl.service.processes import Launch, Parent
from labctl.service.registry import ProcessId, RigRecord, read_record

if TYPE_CHECKING:
    from labctl.control.notify import Notifier

MOST_RESTARTS = 5
"""In a row, with no word from a person in between."""
_PING_EVERY = 0.5
_SILENT_PINGS = 6
"""A supervisor that misses this many, and has stopped using the processor, is frozen."""
_BUSY_SECONDS = 5.0
_BUSY_PINGS = 60
"""One that is working or waiting its turn gets that much processor time, or this many pings."""
_MOST_OVERDUE = 5.0
_PREPARE_AFTER = 10.0
_FIRST_PAUSE = 1.0
_WAITING_ITS_TURN = (psutil.STATUS_RUNNING, psutil.STATUS_DISK_SLEEP)


def _log(text: str) -> None:
    print(f"{datetime.now().astimezone():%Y-%m-%d %H:%M:%S} {text}", file=sys.stderr, flush=True)


class Guardian:
    """Counts missed pings and not seconds, so a computer that slept is not taken for a hang."""

    def __init__(self, record: RigRecord, supervisor: ProcessId, restarts: int) -> None:
        self._record, self._supervisor, self._restarts = record, supervisor, restarts
        self._notifier: Notifier | None = None
        self._preparing = threading.Lock()
        self._silence: list[float] = []
        """The supervisor's processor time at each ping that it has missed in a row."""
        self._late = 0
        self._standby: Launch | None = None
        """The next supervisor, which loads its code while a silent one is still given time."""

    def run(self) -> None:
        # Read while all is well: by the time that it is needed, the rig file may be unreadable.
        (early := threading.Timer(_PREPARE_AFTER, self._prepare)).daemon = True
        early.start()
        while (trouble := self._look()) is None:
            pass
        early.cancel()
        self._supervisor.kill()
        self._record = self._record.reread()
        if self._record.supervisor == self._supervisor:
            self._restart(trouble)

    def _look(self) -> str | None:
        """What is wrong with the supervisor, if anything. It takes one ping's time."""
        began = time.monotonic()
        if (process := self._supervisor.find()) is None:
            return "died"
        try:
            reply = self._record.ask("ping", _PING_EVERY)
        except LabctlError:
            if self._is_frozen(process):
                return "froze"
        else:
            self._silence, self._restarts = [], reply["restarts"]
            if (standby := self._take_standby()) is not None:
                standby.call_off()
            # Twice running, since a loop that is merely short of time catches up in between.
            self._late = self._late + 1 if reply["overdue"] > _MOST_OVERDUE - _PING_EVERY else 0
            if self._late > 1:
                return "hung"
        time.sleep(max(began + _PING_EVERY - time.monotonic(), 0.0))
        return None

    def _is_frozen(self, process: psutil.Process) -> bool:
        with suppress(psutil.Error):
            self._silence.append(sum(process.cpu_times()[:2]))
            used, missed = self._silence, len(self._silence)
            # Windows calls every process that is not suspended "running".
            queued = not psutil.WINDOWS and process.status() in _WAITING_ITS_TURN
            if missed == 2 and used[0] == used[1] and not queued:
                self._stand_by()
            if missed >= _SILENT_PINGS:
                busy = queued or used[-1] - used[-_SILENT_PINGS] > 0.1
                return not busy or used[-1] - used[0] > _BUSY_SECONDS or missed >= _BUSY_PINGS
        return False

    def _stand_by(self) -> None:
        threading.Thread(target=self._prepare, daemon=True).start()
        with suppress(LabctlError):
            self._standby = Launch("supervisor", self._record.key)

    def _take_standby(self) -> Launch | None:
        standby, self._standby = self._standby, None
        return standby

    def _restart(self, trouble: str) -> None:
        cause = f"it {trouble}"
        calls = []
        if self._restarts < MOST_RESTARTS:
            calls.append(self._call(f"The supervisor {trouble}. Another is being started."))
        for attempt in range(MOST_RESTARTS - self._restarts):
            time.sleep(_FIRST_PAUSE * (2**attempt - 1))
            try:
                watch_again(
                    self._record, self._take_standby(), restarts=self._restarts + attempt + 1
                )
                break
            except LabctlError as error:
                cause = str(error)
                _log(f"The supervisor could not be started: {cause}")
                if (latest := self._record.reread()).supervisor != self._supervisor and latest.live:
                    break  # A person got there first.
        else:
            text = (
                f"The guardian gave up after {MOST_RESTARTS} tries to keep a supervisor running "
                f"({cause}). NOTHING IS WATCHING THE RIG. Its pumps keep their last set-points."
            )
            self._journal(text)
            calls.append(self._call(text))
        for call in calls:
            call.join()
        if self._notifier is not None:
            self._notifier.wait()

    def _prepare(self) -> None:
        from labctl.config.rig import load_rig
        from labctl.control.notify import Notifier

        record = self._record
        with self._preparing:
            for path in (record.job["rig"], record.rig):
                with suppress(LabctlError, OSError):
                    self._notifier = self._notifier or Notifier(
                        load_rig(Path(path)),
                        Path(record.run) if record.run else None,
                        lambda event: _log(getattr(event, "text", "")),
                    )

    def _call(self, text: str) -> threading.Thread:
        def call() -> None:
            self._prepare()
            if self._notifier is not None:
                self._notifier.send("alarm", f"ALARM: {text}")

        _log(text)
        (thread := threading.Thread(target=call, daemon=True)).start()
        return thread

    def _journal(self, text: str) -> None:
        from labctl.events import Note
        from labctl.service.idle_run import append_event

        with suppress(LabctlError, OSError):
            if self._record.run is not None:
                append_event(Path(self._record.run), Note(text=text, warning=True))


def guard(parent: Parent) -> None:
    """The whole life of the process."""
    orders = parent.orders
    if (record := read_record(orders["key"])) is not None:
        guardian = Guardian(record, ProcessId(**orders["supervisor"]), orders["restarts"])
        parent.report({})
        guardian.run()
