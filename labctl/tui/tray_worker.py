"""The thread behind the tray's screen. It alone talks to the instruments."""

import queue
import threading
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from drivers.errors import InstrumentError
from drivers.roles import Quantity, Waveform
from labctl.analysis import Results
from labctl.analysis.live import LiveAnalysis
from labctl.analysis.short_table import Entry, run_table
from labctl.errors import InputError, LabctlError
from labctl.store.step import Conditions, Step, StepRecord
from labctl.sweep.tray import Tray
from labctl.trace import Trace, Wave
from labctl.units import parse_quantity

_PAUSE, _PAUSE_AFTER_ERROR = 0.15, 2.0
_SAME_TIME = 0.03
"""µs. Two plugs whose arrivals all agree this closely may be one plug."""


@dataclass(frozen=True)
class TrayView:
    """All that the screen shows. The worker replaces it whole."""

    index: int
    recorded: Mapping[int, str] = field(default_factory=dict)
    """A short result for each plug that has a run."""
    traces: Mapping[Wave, Trace] = field(default_factory=dict)
    row: Mapping[str, Any] = field(default_factory=dict)
    """The live results of `traces`."""
    recording: bool = False
    question: str = ""
    wants_text: bool = False
    problem: str = ""
    """Why the last key did not do its job."""
    no_signal: str = ""


class _Quit(Exception):
    """The operator left while a question was open."""


class TrayWorker:
    """Shows live traces of the chosen plug, and records it when asked. It is the rig's operator."""

    def __init__(self, tray: Tray) -> None:
        self.tray = tray
        recorded = {n: self._stored(n) for n, plug in enumerate(tray.plugs) if tray.is_done(plug)}
        self.view = TrayView(0, recorded)
        self.view = replace(self.view, index=self._next_after(-1))
        self._orders: queue.SimpleQueue[tuple[str, int]] = queue.SimpleQueue()
        self._answers: queue.SimpleQueue[str | None] = queue.SimpleQueue()
        self._last: tuple[int, Mapping[str, Any]] | None = None
        """The plug that was recorded last, and its results."""
        self._record_asked = threading.Event()
        self._thread = threading.Thread(target=self._work, name="tray", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def move(self, by: int) -> None:
        self._orders.put(("move", by))

    def record(self) -> None:
        """A second press while one is under way is dropped: the next plug is not mounted yet."""
        if not self._record_asked.is_set():
            self._record_asked.set()
            self._orders.put(("record", 0))

    @property
    def busy(self) -> bool:
        return self._record_asked.is_set()

    def answer(self, text: str) -> None:
        if self.view.question and self._answers.empty():
            self._answers.put(text)

    def finish(self) -> None:
        """Wait for a recording that is under way, then turn the pulser off."""
        self._orders.put(("quit", 0))
        self._answers.put(None)
        if self._thread.is_alive():
            self._thread.join()

    def confirm(self, instruction: str) -> None:
        self._ask(instruction, wants_text=False)

    def read(self, question: str, quantity: Quantity) -> float:
        asked = question
        while True:
            try:
                return parse_quantity(self._ask(asked, wants_text=True), quantity)
            except InputError as error:
                asked = f"{error}. {question}"

    def waveform(self, instruction: str) -> Waveform:
        raise InputError(f"a tray cannot take a saved trace: {instruction}")

    def _ask(self, question: str, wants_text: bool) -> str:
        self.view = replace(self.view, question=question, wants_text=wants_text)
        answer = self._answers.get()
        self.view = replace(self.view, question="", wants_text=False)
        if answer is None:
            raise _Quit
        return answer

    def _work(self) -> None:
        pause = 0.0
        try:
            while True:
                try:
                    order, by = self._orders.get(timeout=pause)
                except queue.Empty:
                    order, by = "look", 0
                if order == "quit":
                    return
                pause = self._carry_out(order, by)
        except _Quit:
            return
        finally:
            self.tray.close()

    def _carry_out(self, order: str, by: int) -> float:
        """Returns how long to wait before the next look."""
        try:
            if order == "move":
                self._go_to(min(max(self.view.index + by, 0), len(self.tray.plugs) - 1))
            elif order == "record":
                self._record()
            else:
                self._look()
        except _Quit:
            raise
        except Exception as error:  # Whatever a driver raises, the screen must say so and go on.
            known = isinstance(error, LabctlError | InstrumentError | OSError)
            text = str(error) if known else f"{type(error).__name__}: {error}"
            if order == "record":
                self.view = replace(self.view, problem=text)
            else:
                self.view = replace(self.view, traces={}, row={}, no_signal=text)
            return _PAUSE_AFTER_ERROR
        finally:
            if order == "record":
                self.view = replace(self.view, recording=False)
                self._record_asked.clear()
        return _PAUSE

    def _go_to(self, index: int) -> None:
        if index != self.view.index:
            self.view = replace(self.view, index=index, traces={}, row={}, problem="")

    def _look(self) -> None:
        tray, plug = self.tray, self.tray.plugs[self.view.index]
        rig = tray.connect(plug, self)
        traces = {wave: rig.acquire(wave, quick=True) for wave in tray.live_waves(rig)}
        step = Step(StepRecord(1, Conditions(0.0, temperature=tray.config.temperature)), traces)
        row = LiveAnalysis(plug.sample, tray.calibration).add(step)
        self.view = replace(self.view, traces=traces, row=row, no_signal="")

    def _record(self) -> None:
        index = self.view.index
        self.view = replace(self.view, recording=True, problem="")
        self._require_another_plug()
        results = self.tray.record(self.tray.plugs[index], self)
        self._last = index, results.rows[0]
        self.view = replace(self.view, recorded={**self.view.recorded, index: summary(results)})
        if not any(results.rows[0][name] for name in ("vp_m_s", "vs_m_s")):
            raise InputError("The traces are stored, but show no arrival. Check the coupling.")
        self._go_to(self._next_after(index))

    def _require_another_plug(self) -> None:
        """Ask once, if a second press of the key would record the last plug under a new name."""
        last, self._last = self._last, None
        if last is None or last[0] == self.view.index:
            return
        self._look()
        times = [
            (self.view.row[f"t{wave}_us"], last[1][f"t{wave}_us"]) for wave in self.view.traces
        ]
        gaps = [abs(now - then) for now, then in times if now and then]
        if gaps and max(gaps) < _SAME_TIME:
            name = self.tray.plugs[last[0]].sample.name
            raise InputError(f"These traces are just like those of {name}. Is it still mounted?")

    def _next_after(self, index: int) -> int:
        """The next plug that has no run. With none left, it stays."""
        count = len(self.tray.plugs)
        following = ((index + step) % count for step in range(1, count + 1))
        return next((n for n in following if n not in self.view.recorded), max(index, 0))

    def _stored(self, index: int) -> str:
        try:
            return summary(self.tray.results(self.tray.plugs[index]))
        except InputError:
            return "damaged"


def summary(results: Results) -> str:
    """Such as "Vp 3512, Vs1 2100 ?, Vs2 2050"."""
    table = run_table(results)
    speeds = [
        f"{title.split()[0]} {Entry(entry.text, ambiguous=entry.ambiguous)}"
        for row in table.rows[-1:]
        for title, entry in zip(table.head, row, strict=True)
        if title.startswith("V")
    ]
    return ", ".join(speeds) or "no arrival"
