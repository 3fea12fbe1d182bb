"""Traces one above another on a common time axis, each with its pick."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from textual import events
from textual.message import Message

from labctl.trace import Trace
from labctl.tui.canvas import Canvas, Scale, decimate
from labctl.tui.chart import Drawing, draw_notice, draw_x_axis

Window = tuple[float, float]
"""The first and last time shown, in seconds."""

_NARROWEST = 20e-9


@dataclass(frozen=True)
class Lane:
    """One trace of a stack, with what is written beside it."""

    labels: Sequence[str]
    """Lines written to the left of the trace, as many as the lane has room for."""
    trace: Trace | None
    pick: float | None
    ink: str
    note: str = ""
    """Written in the lane's top right corner."""
    chosen: bool = False
    behind: Sequence[Trace] = ()
    """Drawn faintly under the trace."""
    others: Sequence[float] = ()
    """Other times where the pick could be."""


def whole_window(traces: Sequence[Trace]) -> Window:
    start = min(trace.t0 for trace in traces)
    return start, max(start + _NARROWEST, *(trace.end for trace in traces))


def arrival_window(traces: Sequence[Trace], picks: Sequence[float]) -> Window:
    """A window on the arrivals, or on the whole record while there is none."""
    start, end = whole_window(traces)
    if not picks:
        return start, end
    room = max(0.25 * max(picks), 0.02 * (end - start))
    first, last = max(start, min(picks) - 0.6 * room), min(end, max(picks) + room)
    return (first, last) if first < last else (start, end)


def zoomed(window: Window, factor: float, about: float, whole: Window) -> Window:
    """Scale `window` by `factor`, keeping the time `about` in its place and within `whole`."""
    start, end = window
    span = min(max((end - start) * factor, _NARROWEST), whole[1] - whole[0])
    start = about - (about - start) * span / (end - start)
    start = min(max(start, whole[0]), whole[1] - span)
    return start, start + span


class TraceStack(Drawing):
    """A plot of traces, one above another.

    Each trace is scaled to its own peak in the window, times the gain.
    """

    @dataclass
    class Clicked(Message):
        """A lane was clicked."""

        stack: "TraceStack"
        lane: int
        at: float | None
        """The time on the trace; None for a click on the lane's label."""

    @dataclass
    class Wheeled(Message):
        """The wheel asks for a zoom by `factor`, about the time `at`."""

        factor: float
        at: float

    lanes: Sequence[Lane] = ()
    window: Window = (0.0, 1.0)
    _gain = 1.0
    _notice = ""

    def __init__(self, *, gutter: int, id: str | None = None, classes: str = "") -> None:
        super().__init__(id=id, classes=classes)
        self._gutter = gutter

    def show_lanes(self, lanes: Sequence[Lane], window: Window, gain: float = 1.0) -> None:
        self.lanes, self.window, self._gain = lanes, window, gain
        self.redraw()

    def show_notice(self, text: str) -> None:
        self.lanes, self._notice = (), text
        self.redraw()

    @property
    def _across(self) -> Scale:
        start, end = self.window
        return Scale(start * 1e6, end * 1e6, self._gutter, self.size.width)

    def _rows(self, index: int) -> range:
        each, spare = divmod(self.size.height - 1, len(self.lanes))
        return range(spare // 2 + index * each, spare // 2 + (index + 1) * each)

    def draw(self, canvas: Canvas) -> None:
        if not self.lanes:
            draw_notice(canvas, self._notice)
            return
        for index, lane in enumerate(self.lanes):
            if rows := self._rows(index):
                self._draw_lane(canvas, lane, rows)
        draw_x_axis(canvas, self._across, "µs")

    def _draw_lane(self, canvas: Canvas, lane: Lane, rows: range) -> None:
        for trace in lane.behind:
            self._draw_trace(canvas, trace, rows, "faint")
        if lane.trace is not None:
            self._draw_trace(canvas, lane.trace, rows, lane.ink)
        for time in lane.others:
            column = self._across.cell(time * 1e6)
            shown = min(max(column, self._gutter), canvas.width - 1)
            mark = "△" if shown == column else "◁" if column < shown else "▷"
            canvas.text(shown, rows[-1], mark, "mark")
        top = rows.start + max(0, (len(rows) - len(lane.labels)) // 2)
        for row in rows:
            label = lane.labels[row - top] if 0 <= row - top < len(lane.labels) else ""
            ink = "chosen" if lane.chosen else "label"
            canvas.text(0, row, label.ljust(self._gutter - 1)[: self._gutter - 1], ink)
            canvas.text(self._gutter - 1, row, " ", "")
        if lane.note:
            note = f" {lane.note}"[: canvas.width - self._gutter]
            canvas.text(canvas.width - len(note), rows.start, note, "flag")
        if lane.pick is not None:
            self._draw_pick(canvas, lane.pick, rows)

    def _draw_pick(self, canvas: Canvas, time: float, rows: range) -> None:
        column = self._across.cell(time * 1e6)
        if not self._gutter <= column < canvas.width:
            edge, arrow = (self._gutter, "◀") if column < self._gutter else (canvas.width - 1, "▶")
            canvas.text(edge, rows[len(rows) // 2], arrow, "mark")
            return
        # A tall lane leaves a gap in the line, where the first break itself is.
        middle = (rows.start + rows.stop - 1) / 2
        for row in rows:
            if len(rows) < 4 or abs(row - middle) > 0.6:
                canvas.text(column, row, "│", "mark")

    def _draw_trace(self, canvas: Canvas, trace: Trace, rows: range, ink: str) -> None:
        start, end = self.window
        first = max(0, math.floor((start - trace.t0) / trace.dt))
        last = max(0, math.ceil((end - trace.t0) / trace.dt) + 1)
        samples, volts = decimate(trace.volts[first:last], 2 * (canvas.width - self._gutter))
        known = volts[np.isfinite(volts)]
        if not known.size:
            return
        zero = float(np.median(known))
        peak = float(np.abs(known - zero).max()) or 1.0
        swing = np.clip((volts - zero) / peak * self._gain, -1, 1)
        # Zero lies in the middle of a dot, or the least noise would flicker between two.
        y = Scale(-1, 1, rows.stop - 0.26, rows.start + 0.01).cells(swing)
        canvas.line(self._across.cells((trace.t0 + (first + samples) * trace.dt) * 1e6), y, ink)

    def _time_under(self, event: events.MouseEvent) -> float | None:
        place = event.get_content_offset(self)
        if place is None or place.x < self._gutter:
            return None
        return self._across.value(place.x + 0.5) * 1e-6

    def on_click(self, event: events.Click) -> None:
        if event.chain == 1:
            self._point(event)

    def on_mouse_move(self, event: events.MouseMove) -> None:
        if event.button == 1 and len(self.lanes) == 1:
            self._point(event)

    def _point(self, event: events.MouseEvent) -> None:
        if (place := event.get_content_offset(self)) is not None:
            for index in range(len(self.lanes)):
                if place.y in self._rows(index):
                    self.post_message(self.Clicked(self, index, self._time_under(event)))

    def on_mouse_scroll_up(self, event: events.MouseScrollUp) -> None:
        self._wheel(event, 1 / 1.25)

    def on_mouse_scroll_down(self, event: events.MouseScrollDown) -> None:
        self._wheel(event, 1.25)

    def _wheel(self, event: events.MouseEvent, factor: float) -> None:
        if self.lanes and (time := self._time_under(event)) is not None:
            event.stop()
            self.post_message(self.Wheeled(factor, time))
