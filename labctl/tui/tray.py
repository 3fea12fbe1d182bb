"""The tray's screen: the list of plugs, live traces of the one in hand, and one key to record."""

from typing import ClassVar

from textual.app import App, ComposeResult
from textual.binding import Binding, BindingType
from textual.content import Content
from textual.widgets import Footer, Input, Static

from labctl.analysis.headings import AMBIGUOUS_MARK
from labctl.trace import WAVES, Wave
from labctl.tui.rows import wave_flags
from labctl.tui.themes import DARK, LIGHT
from labctl.tui.traces import Lane, TraceStack, arrival_window
from labctl.tui.tray_worker import TrayView, TrayWorker
from labctl.tui.wording import one_line

_LISTED = 5
_LONGEST_NAME = 24


class TrayApp(App[None]):
    """Leads the operator through a tray of plugs."""

    TITLE = "labctl tray"
    CSS_PATH = "app.tcss"
    CSS = """
    #tray-plugs { height: auto; border: round $foreground 35%; padding: 0 1; text-wrap: nowrap; }
    #tray-plugs { border-title-color: $foreground; border-title-style: bold; }
    #tray-traces { height: 1fr; border: round $foreground 35%; }
    #tray-message { height: auto; min-height: 2; max-height: 4; padding: 0 1; }
    """
    ENABLE_COMMAND_PALETTE = False
    AUTO_FOCUS = None
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("space,enter", "record", "record"),
        Binding("down,s", "move(1)", "skip"),
        Binding("up,b", "move(-1)", "back"),
        Binding("q,ctrl+c", "quit", "finish"),
    ]

    def __init__(self, worker: TrayWorker) -> None:
        super().__init__()
        self._worker = worker
        self._shown: TrayView | None = None

    def compose(self) -> ComposeResult:
        yield Static(id="tray-plugs")
        yield TraceStack(gutter=12, id="tray-traces")
        yield Static(id="tray-message")
        yield Input(id="tray-answer", compact=True, disabled=True)
        yield Footer()

    def on_mount(self) -> None:
        for theme in (DARK, LIGHT):
            self.register_theme(theme)
        self.theme = DARK.name
        self._worker.start()
        self._show()
        self.set_interval(0.1, self._show)

    def action_record(self) -> None:
        if self._worker.view.question:
            self._worker.answer("")
        else:
            self._worker.record()

    def action_move(self, by: int) -> None:
        if not self._worker.busy:
            self._worker.move(by)

    def on_input_submitted(self, event: Input.Submitted) -> None:
        self._worker.answer(event.value)
        event.input.clear()

    def _show(self) -> None:
        view = self._worker.view
        if view is self._shown:
            return
        self._shown = view
        listing = self.query_one("#tray-plugs", Static)
        listing.border_title = f"Tray: {len(view.recorded)} of {len(self._worker.tray.plugs)} done"
        listing.update(self._listing(view))
        self.query_one("#tray-message", Static).update(self._message(view))
        answer = self.query_one(Input)
        answer.display, answer.disabled = view.wants_text, not view.wants_text
        if view.wants_text:
            answer.focus()
        stack = self.query_one(TraceStack)
        stack.border_title = "Live traces"
        if not view.traces:
            stack.show_notice(one_line(view.no_signal) or "Waiting for the scope…")
            return
        lanes = [_lane(view, wave) for wave in WAVES if wave in view.traces]
        picks = [lane.pick for lane in lanes if lane.pick]
        stack.show_lanes(lanes, arrival_window(list(view.traces.values()), picks))

    def _listing(self, view: TrayView) -> Content:
        plugs = self._worker.tray.plugs
        first = max(min(view.index - _LISTED // 2, len(plugs) - _LISTED), 0)
        width = min(max(len(plug.sample.name) for plug in plugs), _LONGEST_NAME)
        lines = []
        for index, plug in enumerate(plugs[first : first + _LISTED], start=first):
            marks = "▶" if index == view.index else " ", "✓" if index in view.recorded else " "
            name, length = one_line(plug.sample.name)[:width], plug.sample.length * 1e3
            text = f"{' '.join(marks)} {name:<{width}} {length:7.2f} mm  "
            style = "bold $text-accent" if index == view.index else ""
            lines.append(Content.assemble((text + view.recorded.get(index, ""), style)))
        return Content("\n").join(lines)

    def _message(self, view: TrayView) -> Content:
        name = one_line(self._worker.tray.plugs[view.index].sample.name)
        if view.question:
            then = "" if view.wants_text else " Then press Space."
            return Content.assemble((one_line(view.question) + then, "bold $text-warning"))
        if view.problem:
            again = " Space tries again."
            return Content.assemble((one_line(view.problem), "bold $text-error"), again)
        if view.recording:
            return Content(f"Recording {name}. Keep it still…")
        if len(view.recorded) == len(self._worker.tray.plugs):
            return Content(f"All are done. Press q for the report, or Space to redo {name}.")
        if view.index in view.recorded:
            return Content(f"{name} is done. Space records it again; the old run is kept aside.")
        return Content(f"Put {name} between the heads. Press Space when the traces are steady.")


def _lane(view: TrayView, wave: Wave) -> Lane:
    time, speed = view.row.get(f"t{wave}_us"), view.row.get(f"v{wave}_m_s")
    flags = wave_flags(view.row, wave)
    doubt = f" {AMBIGUOUS_MARK}" * ("ambiguous" in flags)
    labels = [wave.upper(), f"{speed:.0f} m/s{doubt}" if speed else "no pick"]
    at = None if time is None else time * 1e-6
    return Lane(labels, view.traces[wave], at, wave, note=" ".join(flags))
