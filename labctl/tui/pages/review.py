"""Review: the stack of traces of any run, and a person's corrections to its picks."""

import statistics
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import ClassVar, TypeVar

from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Horizontal, Vertical
from textual.content import Content
from textual.message import Message
from textual.timer import Timer

from labctl.analysis import Action, Results
from labctl.analysis.review import best_anchor, choices, next_choice
from labctl.picking.display import DISPLAY_FILTERS, DisplayFilter, filtered
from labctl.trace import WAVES, Trace, Wave
from labctl.tui.canvas import round_step
from labctl.tui.chart import Chart
from labctl.tui.dialogs import TextDialog
from labctl.tui.pages.page import Page
from labctl.tui.pages.review_text import run_notes, step_summary
from labctl.tui.panels.panel import Text
from labctl.tui.reviewer import Reviewer
from labctl.tui.rows import pascals, results_table, show_velocities, wave_flags
from labctl.tui.station import Station
from labctl.tui.traces import Lane, TraceStack, Window, arrival_window, whole_window, zoomed
from labctl.tui.wording import one_line

_T = TypeVar("_T")
_VIEW_KEYS = "+ - zoom · , . pan · [ ] gain · 0 fit · v overlay · f filter"
_OVERLAYS = "", "neighbours", "neighbours, aligned"
_SAVE_AFTER = 0.4
"""Seconds of quiet that end a movement by key, so that one movement is one correction."""


@dataclass(frozen=True)
class _Move:
    """Where a pick has been moved to, until the results have it."""

    step: int
    wave: Wave
    time: float


def _after(item: _T, ring: Sequence[_T]) -> _T:
    return ring[(ring.index(item) + 1) % len(ring)]


class ReviewPage(Page):
    """One wave's traces through a run, with the chosen one enlarged and its pick open to change."""

    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("up", "step(-1)", show=False),
        Binding("down", "step(1)", "Step", key_display="↑↓"),
        Binding("pageup", "step(-10)", show=False),
        Binding("pagedown", "step(10)", show=False),
        Binding("home", "step(-1000000)", show=False),
        Binding("end", "step(1000000)", show=False),
        Binding("w", "wave", "Wave", tooltip="The next of P, S1 and S2"),
        Binding("n", "flagged(1)", "Next flag", tooltip="The next pick that needs a person"),
        Binding("N", "flagged(-1)", show=False),
        Binding("space", "runner_up", "Runner-up", tooltip="Move the pick to the next best place"),
        Binding("enter", "correct('pick')", "Accept", False, tooltip="The pick is right as it is"),
        Binding("A", "advice", "Where to anchor", False, tooltip="It would settle the most picks"),
        Binding("left", "nudge(-1)", show=False),
        Binding("right", "nudge(1)", "Move pick", key_display="←→"),
        Binding("shift+left", "nudge(-10)", show=False),
        Binding("shift+right", "nudge(10)", show=False),
        Binding("a", "correct('anchor')", "Anchor", tooltip="Let this pick guide the rest"),
        Binding("r", "correct('reject')", "Reject", tooltip="Leave this trace out"),
        Binding(
            "delete,backspace",
            "correct('clear')",
            "Automatic",
            False,
            tooltip="Go back to the automatic pick",
        ),
        Binding("z,ctrl+z", "undo", "Undo", tooltip="Take back the last correction"),
        Binding("plus,equals_sign", "zoom(0.5)", show=False),
        Binding("minus", "zoom(2)", show=False),
        Binding("comma", "pan(-0.25)", show=False),
        Binding("full_stop", "pan(0.25)", show=False),
        Binding("left_square_bracket", "gain(0.5)", show=False),
        Binding("right_square_bracket", "gain(2)", show=False),
        Binding("0", "fit", show=False),
        Binding("v", "overlay", "Overlay", False, tooltip="Draw the neighbouring steps too"),
        Binding("f", "filter", "Filter", False, tooltip="Filter the traces as they are drawn"),
        Binding("i", "notes", "Notes", tooltip="Corrections, notes and warnings"),
        Binding("o", "app.open_run", "Open"),
    ]

    class Changed(Message):
        """The results or the picks have changed, so the page must be drawn again."""

        def can_replace(self, message: Message) -> bool:
            return isinstance(message, ReviewPage.Changed)

    def __init__(self, station: Station) -> None:
        super().__init__(station, "review")
        self.reviewer: Reviewer | None = None
        self.index = 0
        self.wave: Wave = "p"
        self._steps_seen = 0
        self._unit = station.unit
        self._window: Window | None = None
        self._gain = 1.0
        self._overlay = _OVERLAYS[0]
        self._filter: DisplayFilter = "none"
        self._move: _Move | None = None
        self._unsaved: Timer | None = None
        self._stack = TraceStack(id="stack", gutter=13)
        self._detail = TraceStack(id="detail", gutter=13)

    def body(self) -> ComposeResult:
        with Horizontal(classes="fill"):
            with Vertical():
                yield self._stack
                yield self._detail
                yield Text(id="summary")
            with Vertical(id="side", classes="wide"):
                yield Chart()
                yield Text(id="table", title="Results")
                yield Text(id="remarks", title="Corrections and notes · i shows all")

    def poll(self) -> None:
        super().poll()
        if self._unit is not self.station.unit:
            self._unit = self.station.unit
            self.show()
        self._follow(self.station.reviewed)
        if self.reviewer is not None and self.reviewer.busy:
            self._show_status(self.reviewer)

    def _follow(self, path: Path | None) -> None:
        """Open the run that the station names, and take in the steps that a sweep has added."""
        if path is not None and (self.reviewer is None or self.reviewer.path != path):
            self.on_unmount()
            self.reviewer = Reviewer(
                path, self.station.analyst, lambda: self.post_message(self.Changed())
            )
            self.index, self._window, self._move, self._steps_seen = 0, None, None, -1
        if self.reviewer is not None and not self.reviewer.busy:
            steps = len(self.station.board.stored) if self.reviewer.path == self.station.run else 0
            if steps != self._steps_seen:
                self._steps_seen = steps
                self.reviewer.load()
                self.show()

    def on_review_page_changed(self) -> None:
        if self._unsaved is None and self.reviewer is not None and not self.reviewer.busy:
            self._move = None
        self.show()

    def on_resize(self) -> None:
        self.call_after_refresh(self.show)

    def on_unmount(self) -> None:
        if self.reviewer is not None:
            self._save_move()
            self.reviewer.close()

    @property
    def results(self) -> Results | None:
        """The results, once there are any."""
        results = self.reviewer and self.reviewer.results
        return results if results and results.records else None

    def show(self) -> None:
        reviewer, results = self.reviewer, self.results
        self.set_class(results is None, "-empty")
        if reviewer is None or results is None:
            self._stack.border_title = "Traces"
            self._stack.show_notice(self._why_empty())
            self._say("summary", reviewer.status if reviewer and reviewer.failed else "")
            return
        self.index = min(self.index, len(results.records) - 1)
        self._show_traces(reviewer, results)
        self._show_status(reviewer)
        self._say("summary", step_summary(results, self.index, self.wave, self._moved(self.index)))
        if self.has_class("-wide"):
            unit = self.station.unit
            show_velocities(self.query_one(Chart), results.rows, [self.wave], unit, self.index)
            near = self._near(self.query_one("#table").size.height - 1, len(results.rows))
            rows = results.rows[near.start : near.stop]
            self._say("table", results_table(rows, unit, self.index - near.start))
            self._say("remarks", run_notes(results, corrections=3))

    def _say(self, id: str, text: str | Content) -> None:
        self.query_one(f"#{id}", Text).say(text)

    def _why_empty(self) -> str:
        if self.reviewer is None:
            return "No run is open. Press o to open one."
        if self.reviewer.busy:
            return "Opening the run…"
        return "The run cannot be opened." if self.reviewer.failed else "No step is stored yet."

    def _show_status(self, reviewer: Reviewer) -> None:
        status = f"✗ {reviewer.status}" if reviewer.failed else reviewer.status
        frame = self._detail if self.results else self._stack
        count = len(self.results.warnings) if self.results else 0
        self._stack.border_subtitle = f"! Warnings: {count}; press i" if count else ""
        frame.border_subtitle = Content(one_line(status or (_VIEW_KEYS if self.results else "")))

    def _near(self, room: int, count: int) -> range:
        """As many steps as there is room for, with the chosen one in the middle."""
        room = max(1, room)
        first = max(0, min(self.index - room // 2, count - room))
        return range(first, min(count, first + room))

    def _stacked(self, results: Results) -> range:
        rows_each = 3 if self._stack.size.height > 20 else 2
        return self._near((self._stack.size.height - 1) // rows_each, len(results.records))

    def _show_traces(self, reviewer: Reviewer, results: Results) -> None:
        near, wave = self._stacked(results), self.wave
        beside = [i for i in (self.index - 1, self.index + 1) if 0 <= i < len(results.records)]
        wanted = sorted({*near, *beside})
        held = reviewer.traces([(results.records[i].number, wave) for i in wanted])
        notes = [pick.frequency for pick in results.picks[wave] if pick and pick.frequency]
        frequency = statistics.median(notes) if notes else None
        traces = {
            i: filtered(trace, self._filter, frequency)
            for i, trace in zip(wanted, held, strict=True)
            if trace is not None
        }
        lanes = [self._lane(results, i, traces.get(i)) for i in near]
        window = self._view() or (0.0, 1e-4)
        self._stack.show_lanes(lanes, window, self._gain)
        waves = " ".join(f"[{w.upper()}]" if w == wave else w.upper() for w in WAVES)
        name = one_line(results.sample.name)
        self._stack.border_title = Content(f"{waves} · {len(reviewer.flagged)} flagged · {name}")
        chosen, row, unit = (
            lanes[self.index - near.start],
            results.rows[self.index],
            self.station.unit,
        )
        labels = [
            f"{label} {unit.number(pascals(row, key)):>7}"
            for label, key in (("Pc", "confining"), ("Pp", "pore"), ("Pd", "differential"))
        ]
        behind = [self._overlaid(i, traces[i]) for i in beside if self._overlay and i in traces]
        others = choices(results.picks[wave][self.index])
        lane = Lane(labels, chosen.trace, chosen.pick, wave, behind=behind, others=others)
        self._detail.show_lanes([lane], window, self._gain)
        self._detail.border_title = (
            f"Step {row['step']} ({self.index + 1} of {len(results.rows)}) · {wave.upper()}"
            f" · {row.get('path') or ''} · gain ×{self._gain:g}"
            + "".join(f" · {on}" for on in (self._filter, self._overlay) if on not in ("", "none"))
        )

    def _overlaid(self, index: int, trace: Trace) -> Trace:
        own, theirs = self._pick_time(self.index), self._pick_time(index)
        if self._overlay != _OVERLAYS[-1] or own is None or theirs is None:
            return trace
        return replace(trace, t0=trace.t0 + own - theirs)

    def _lane(self, results: Results, index: int, trace: Trace | None) -> Lane:
        row, chosen = results.rows[index], index == self.index
        absent = results.picks[self.wave][index] is None
        return Lane(
            labels=[
                f"{'▶' if chosen else ' '}Step {row['step']}",
                f" {self.station.unit.text(pascals(row, 'differential'))}",
            ],
            trace=trace,
            pick=self._pick_time(index),
            ink=self.wave if chosen else "faint",
            note="no trace" if absent else " ".join(wave_flags(row, self.wave)),
            chosen=chosen,
        )

    def _moved(self, index: int) -> float | None:
        move, results = self._move, self.results
        if (
            move
            and results
            and (move.step, move.wave) == (results.records[index].number, self.wave)
        ):
            return move.time
        return None

    def _pick_time(self, index: int) -> float | None:
        moved = self._moved(index)
        pick = self.results.picks[self.wave][index] if self.results else None
        return moved if moved is not None else pick.time if pick else None

    @property
    def trace(self) -> Trace | None:
        if self.reviewer is None or self.results is None:
            return None
        return self.reviewer.held((self.results.records[self.index].number, self.wave))

    def _view(self) -> Window | None:
        """The window, which opens on the arrivals of the whole sweep."""
        if self._window is None and self.results and (trace := self.trace):
            picks = [p.time for p in self.results.picks[self.wave] if p and p.time is not None]
            self._window = arrival_window([trace], picks)
        return self._window

    def _keep_pick_in_view(self) -> None:
        time = self._pick_time(self.index)
        if self._window and time is not None and not self._window[0] < time < self._window[1]:
            half = (self._window[1] - self._window[0]) / 2
            self._window = (time - half, time + half)

    def _choose(self, index: int, wave: Wave) -> None:
        if self.results is not None:
            self._save_move()
            if wave != self.wave:
                self._window = None
            self.index, self.wave = max(0, min(index, len(self.results.records) - 1)), wave
            self._keep_pick_in_view()
            self.show()

    def action_notes(self) -> None:
        if (results := self.results) is not None:
            notes = run_notes(results, len(results.corrections))
            self.app.push_screen(TextDialog("Corrections, notes and warnings", notes))

    def action_step(self, by: int) -> None:
        self._choose(self.index + by, self.wave)

    def action_wave(self) -> None:
        self._choose(self.index, _after(self.wave, WAVES))

    def action_flagged(self, direction: int) -> None:
        """Go to the next flagged pick: down this wave's stack, then down the next wave's."""
        waiting = self.reviewer.flagged if self.reviewer else []
        flagged = [(WAVES.index(wave), index) for wave, index in waiting][::direction]
        if not flagged:
            self.notify("No pick needs a person.")
            return
        here = (WAVES.index(self.wave), self.index)
        onward = (pick for pick in flagged if (pick > here if direction > 0 else pick < here))
        place, index = next(onward, flagged[0])
        self._choose(index, WAVES[place])

    def action_advice(self) -> None:
        if not (self.results and (advice := best_anchor(self.results.picks))):
            self.notify("No anchor would settle other picks.")
            return
        self._choose(advice.place, advice.wave)
        self.notify(f"An anchor here should settle {advice.settles} more. Check it, and press a.")

    def action_runner_up(self) -> None:
        pick = self.results.picks[self.wave][self.index] if self.results else None
        shown = self._pick_time(self.index)
        if (time := next_choice(pick, shown)) in (None, shown):
            self.notify("This pick has no runner-up.")
        elif time is not None:
            self._move_pick(time)

    def action_overlay(self) -> None:
        self._overlay = _after(self._overlay, _OVERLAYS)
        self.show()

    def action_filter(self) -> None:
        self._filter = _after(self._filter, DISPLAY_FILTERS)
        self.show()

    def _zoom(self, factor: float, about: float | None, shift: float = 0.0) -> None:
        if (window := self._view()) and (trace := self.trace):
            start, end = (edge + shift * (window[1] - window[0]) for edge in window)
            if about is None or not start <= about <= end:
                about = (start + end) / 2
            self._window = zoomed((start, end), factor, about, whole_window([trace]))
            self.show()

    def action_zoom(self, factor: float) -> None:
        self._zoom(factor, self._pick_time(self.index))

    def action_pan(self, share: float) -> None:
        self._zoom(1, None, share)

    def on_trace_stack_wheeled(self, event: TraceStack.Wheeled) -> None:
        self._zoom(event.factor, event.at)

    def action_gain(self, factor: float) -> None:
        self._gain = min(max(self._gain * factor, 1), 256)
        self.show()

    def action_fit(self) -> None:
        self._window, self._gain = None, 1.0
        self.show()

    def on_trace_stack_clicked(self, event: TraceStack.Clicked) -> None:
        """A click chooses a trace. On the chosen trace, it puts the pick there."""
        if self.results is None:
            return
        index = self._stacked(self.results).start + event.lane
        if event.stack is self._stack and index != self.index:
            self._choose(index, self.wave)
        elif event.at is not None:
            self._move_pick(event.at)

    def action_nudge(self, by: int) -> None:
        if window := self._view():
            time = self._pick_time(self.index)
            stride = round_step((window[1] - window[0]) / 400)
            self._move_pick(sum(window) / 2 if time is None else time + by * stride)

    def _editable(self) -> bool:
        if self.reviewer is not None and self.station.is_followed(self.reviewer.path):
            self.notify("Read-only: another process is driving this run.", severity="warning")
            return False
        if self.results is not None:
            self.station.corrected.add(self.results.path)
        return self.results is not None

    def _move_pick(self, time: float) -> None:
        if self._editable() and self.results and (trace := self.trace):
            step = self.results.records[self.index].number
            self._move = _Move(step, self.wave, min(max(time, trace.t0), trace.end))
            self._cancel_save()
            self._unsaved = self.set_timer(_SAVE_AFTER, self._save_move)
            self._keep_pick_in_view()
            self.show()

    def _cancel_save(self) -> bool:
        """Returns whether a movement was waiting to be saved."""
        timer, self._unsaved = self._unsaved, None
        if timer is not None:
            timer.stop()
        return timer is not None

    def _save_move(self) -> None:
        if self._cancel_save() and self.reviewer is not None and (move := self._move):
            self.reviewer.correct(move.step, move.wave, "pick", move.time)

    def action_correct(self, action: Action) -> None:
        if not (self._editable() and self.reviewer and self.results):
            return
        timed = action in ("anchor", "pick")
        time = self._pick_time(self.index) if timed else None
        if timed and time is None:
            self.notify("There is no pick here. Place one first.", severity="warning")
            return
        self._cancel_save()
        self.reviewer.correct(self.results.records[self.index].number, self.wave, action, time)

    def action_undo(self) -> None:
        if self._cancel_save():
            self._move = None
            self.show()
        elif self._editable() and self.reviewer is not None:
            self.reviewer.undo()
