"""Picking each stored step in the background, while the run goes on."""

import queue
import threading
from collections.abc import Callable
from contextlib import suppress

from labctl.analysis import LiveAnalysis
from labctl.config.calibration import Calibration
from labctl.config.sample import Sample
from labctl.events import Event, Note, StepAnalysed
from labctl.store.run import RunDirectory


class Analyst:
    """Picks each stored step on a thread of its own. Nothing that goes wrong here ends a run."""

    def __init__(
        self,
        run: RunDirectory,
        sample: Sample,
        calibration: Calibration | None,
        emit: Callable[[Event], object],
    ) -> None:
        self._run, self._emit = run, emit
        self._analysis = LiveAnalysis(sample, calibration)
        self._queue: queue.SimpleQueue[int | threading.Event | None] = queue.SimpleQueue()
        self._earlier = run.step_numbers()[-2:]
        self._closed = False
        threading.Thread(target=self._work, name="labctl-analysis", daemon=True).start()

    def add(self, number: int) -> None:
        self._queue.put(number)

    def catch_up(self, timeout: float = 10.0) -> None:
        self._queue.put(done := threading.Event())
        done.wait(timeout)

    def close(self) -> None:
        self._closed = True
        self._queue.put(None)

    def _work(self) -> None:
        for number in self._earlier:  # So that the next step is tracked from these.
            with suppress(Exception):
                self._analysis.add(self._run.read_step(number))
        while (job := self._queue.get()) is not None and not self._closed:
            if isinstance(job, threading.Event):
                job.set()
                continue
            try:
                event: Event = StepAnalysed(
                    number=job, row=self._analysis.add(self._run.read_step(job))
                )
            except Exception as error:
                event = Note(text=f"Step {job} is stored, but not analysed: {error}", warning=True)
            self._emit(event)
