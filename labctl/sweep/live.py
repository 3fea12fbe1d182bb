"""Live traces, for seating a sample: quick averages, one wave after another."""

import threading
import time
from collections.abc import Callable
from contextlib import suppress

from drivers.errors import InstrumentError
from labctl.bench.rig import Rig
from labctl.control.prompts import Interrupted
from labctl.events import Event, Note, Traces

_FRAME = 0.08
_AFTER_FAILURE = 2.0


class LiveView:
    """Records quick traces for a screen to show.

    Paced in real time, since a person is looking. Between frames it holds up no clock.
    """

    def __init__(self, rig: Rig, emit: Callable[[Event], object], busy: Callable[[], bool]) -> None:
        """`busy` says that a step is being measured, which live traces make way for."""
        self._rig, self._emit, self._busy = rig, emit, busy
        self.is_possible = not any(part and part.manual for part in (rig.scope, rig.switch))
        self._off = threading.Event()
        self._off.set()
        self._thread: threading.Thread | None = None

    def switch(self, on: bool) -> None:
        if not on:
            self._off.set()
        elif self._off.is_set():
            self._off = threading.Event()
            self._thread = threading.Thread(
                target=self._show, args=(self._off, self._thread), name="labctl-live", daemon=True
            )
            self._thread.start()

    def close(self, timeout: float) -> None:
        self._off.set()
        if self._thread is not None:
            self._thread.join(timeout)

    def _show(self, off: threading.Event, before: threading.Thread | None) -> None:
        rig, failed = self._rig, False
        if before is not None:
            before.join()
        while not off.is_set():
            began = time.monotonic()
            try:
                if not self._busy():
                    traces = {wave: rig.acquire(wave, quick=True) for wave in rig.waves}
                    self._emit(Traces(traces=traces))
                failed = False
            except (InstrumentError, Interrupted) as error:
                if not failed:
                    self._emit(Note(text=f"No live traces: {error}", warning=True))
                failed = True
            off.wait(_AFTER_FAILURE if failed else max(began + _FRAME - time.monotonic(), 0.01))
        with suppress(InstrumentError, Interrupted):
            rig.rest()
