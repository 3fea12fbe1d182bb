"""The latest P, S1 and S2 traces, live or of a step, with their picks and signal to noise."""

import operator
import threading
import time
from collections.abc import Mapping

from labctl import picking
from labctl.service.control import RigControl
from labctl.trace import WAVES, Trace, Wave
from labctl.tui.panels.panel import Panel, retitle
from labctl.tui.rows import wave_flags
from labctl.tui.station import Station
from labctl.tui.traces import Lane, TraceStack, Window, arrival_window, whole_window, zoomed
from labctl.tui.wording import UNKNOWN, fixed, one_line

_PICK_EVERY = 0.25


class _PickingThread:
    """Picks on a thread, skipping the traces that come meanwhile, so that they are never late."""

    def __init__(self) -> None:
        self.picks: Mapping[Wave, picking.Pick] = {}
        self._offered: Mapping[Wave, Trace] | None = None
        self._thread: threading.Thread | None = None
        self._due = 0.0

    def offer(self, traces: Mapping[Wave, Trace], session: RigControl | None) -> None:
        busy = time.monotonic() < self._due or (self._thread and self._thread.is_alive())
        if traces is not self._offered and not busy:
            self._offered, self._due = traces, time.monotonic() + _PICK_EVERY
            self._thread = threading.Thread(target=self._pick, args=(traces, session), daemon=True)
            self._thread.start()

    def _pick(self, traces: Mapping[Wave, Trace], session: RigControl | None) -> None:
        sample, calibration = (session.sample, session.calibration) if session else (None, None)
        picker = picking.LivePicker(
            length=sample.length if sample else None,
            zero_times=calibration.typical_times() if calibration else None,
        )
        try:
            self.picks = picker.add(traces) if traces else {}
        except Exception:
            self.picks = {}  # The traces are still worth seeing, and the rig is still watched.


class Waveforms(TraceStack, Panel):
    """The three waves, one above another."""

    def __init__(self, classes: str = "") -> None:
        super().__init__(gutter=11, classes=classes)
        self._picker = _PickingThread()
        self._zoom: Window | None = None
        self._fitted: Window | None = None
        self._drawn: tuple[object, ...] = ()

    def show(self, station: Station) -> None:
        board = station.board
        self._picker.offer(board.traces, station.session)
        shown = (
            board.traces,
            self._picker.picks,
            board.rows.get(board.traces_of or 0),
            station.live,
            failure := station.live_failure,
        )
        if board.traces and self._drawn and all(map(operator.is_, shown, self._drawn)):
            return
        self._drawn = shown
        of = "live" if station.live else "not live"
        retitle(self, f"Traces · {of if board.traces_of is None else f'step {board.traces_of}'}")
        if failure or not board.traces:
            self.show_notice(one_line(f"✗ {failure}") if failure else _why_none(station))
            return
        lanes = [self._lane(station, wave) for wave in WAVES if wave in board.traces]
        self._fit(list(board.traces.values()), [lane.pick for lane in lanes if lane.pick])
        self.show_lanes(lanes, self._zoom or self._fitted or (0, 1))

    def _lane(self, station: Station, wave: Wave) -> Lane:
        board, pick = station.board, self._picker.picks.get(wave, picking.Pick())
        trace, at, flags = board.traces[wave], pick.time, list(pick.flags)
        if board.traces_of is not None:
            # A step shows the pick behind its velocity, which the steps before it have guided.
            row = board.rows.get(board.traces_of, {})
            at = None if row.get(f"t{wave}_us") is None else row[f"t{wave}_us"] * 1e-6
            flags = wave_flags(row, wave)
        labels = [
            f"{wave.upper():<3}{_amplitude(trace):>7}",
            f"{fixed(at * 1e6, 2)} µs" if at else "no pick",
            f"SNR {fixed(pick.snr_db, 0)} dB" if pick.snr_db is not None else f"SNR {UNKNOWN}",
        ]
        return Lane(labels, trace, at, wave, note=" ".join(flags))

    def _fit(self, traces: list[Trace], picks: list[float]) -> None:
        """Keep the window still while it holds the picks: a moving axis hides a moving arrival."""
        wanted, now = arrival_window(traces, picks), self._fitted
        slack = 0.15 * (wanted[1] - wanted[0])
        if now is None or abs(now[0] - wanted[0]) > slack or abs(now[1] - wanted[1]) > slack:
            self._fitted = wanted

    def zoom(self, factor: float, shift: float = 0.0, about: float | None = None) -> None:
        if traces := [lane.trace for lane in self.lanes if lane.trace]:
            start, end = self.window
            start, end = start + shift * (end - start), end + shift * (end - start)
            about = (start + end) / 2 if about is None else about
            self._zoom = zoomed((start, end), factor, about, whole_window(traces))
            self.show_lanes(self.lanes, self._zoom)

    def fit(self) -> None:
        self._zoom, self._fitted, self._drawn = None, None, ()

    def on_trace_stack_wheeled(self, event: TraceStack.Wheeled) -> None:
        self.zoom(event.factor, about=event.at)


def _amplitude(trace: Trace) -> str:
    """Peak to peak, past the first tenth of the record, where the pulser's crosstalk lies."""
    volts = trace.volts[len(trace.volts) // 10 :]
    swing = float(volts.max() - volts.min())
    return f"{swing:.2f} V" if swing >= 1 else f"{swing * 1e3:.{1 if swing < 0.1 else 0}f} mV"


def _why_none(station: Station) -> str:
    if station.connecting:
        return "Connecting to the rig…"
    if station.session is None:
        return "No trace yet" if station.run else "No rig is connected. Press k to connect."
    if station.live:
        return "Waiting for the scope…"
    return "No trace yet" if station.sweeping else "Press l to fire the pulser and see live traces."
