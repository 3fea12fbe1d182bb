"""How far a run has got, and what it has said."""

from datetime import datetime

from textual.content import Content

from labctl import events as ev
from labctl.tui.board import Board
from labctl.tui.panels.panel import Panel, Text, bar, lines, retitle
from labctl.tui.station import Station
from labctl.tui.wording import moment, one_line

_SAME_DAY = 12 * 3600
_LOG_MARKS = {
    ev.Alarm: ("!", "bold $text-error"),
    ev.Prompt: ("?", "$text-warning"),
    ev.StepStored: ("✓", ""),
    ev.OperatorNote: ("✎", "$text-accent"),
    ev.Finished: ("■", "bold"),
}


class Progress(Text, Panel):
    """The step, the time left, the present target, and what the rig is doing."""

    TOPICS = ("status", "readings")
    REST = 0.15

    def show(self, station: Station) -> None:
        board, width = station.board, self.size.width
        retitle(self, one_line(f"Run · {station.run.name}" if station.run else "Run"))
        if not board.planned:
            self.say(Content.styled(_why_none(station), "$text-muted"))
            return
        step, done = board.step, len(board.stored | board.skipped)
        head = f"Step {step.number} of {board.planned} " if step else f"{board.planned} steps "
        tail = f" {ev.duration_text((board.finished or board).time)} gone"
        if station.watched and (left := board.time_left) is not None:
            tail += f", {ev.duration_text(left)} left"
            if (end := board.time_of_day(board.time + left)) is not None:
                tail += f" ({end:{'%a %H:%M' if left > _SAME_DAY else '%H:%M'}})"
        whole = bar(done / board.planned, max(4, width - len(head) - len(tail)))
        goal = ""
        if board.target is not None and not board.finished:
            goal = one_line(_goal(board.target, step, station))
        elif board.finished:
            goal = f"Steps stored: {len(board.stored)}. Press 4 to review them." * bool(
                board.stored
            )
        first = Content.assemble((head, "bold"), whole, tail)
        self.say(lines([first, Content(goal), _doing(station, board)]))


def _goal(
    target: ev.StepStarted | ev.TargetChanged, step: ev.StepStarted | None, station: Station
) -> str:
    """Between steps, as in a flush, the target is not that of the last step."""
    unit = station.unit
    goal = ev.conditions_text(target.confining, target.pore, target.temperature, unit.name)
    goal += f", axial {ev.pressure_text(target.axial, unit.name)}" if target.axial else ""
    own = step is not None and (step.confining, step.pore) == (target.confining, target.pore)
    return " · ".join(
        filter(None, [f"To {goal}", *((step.stage, step.fluid) if step and own else ())])
    )


def _why_none(station: Station) -> str:
    if station.connecting:
        return "Connecting to the rig…"
    if station.run is not None:
        return "This run follows no plan. Press 4 to review its steps, or 2 to set up a sweep."
    demo = ", or d to watch a demo sweep" if station.session is None else ""
    return f"No run is under way. Press 2 to set one up{demo}."


def _doing(station: Station, board: Board) -> Content:
    if (board.finished and board.state.state in ("idle", "held")) or not station.watched:
        text = board.finished.message if board.finished else "Nobody is driving this run."
        return Content.styled(one_line(text), "bold")
    if (dwell := board.settling) is not None:
        goal = dwell.least if dwell.waited <= dwell.least else dwell.longest
        limit = "at least" if dwell.waited <= dwell.least else "at most"
        drift = f"; drifting: {', '.join(dwell.drifting)}" if dwell.drifting else ""
        return Content.assemble(
            ("Settling ", "bold"),
            bar(dwell.waited / goal if goal else 1, 10, "$text-accent"),
            f" {ev.duration_text(dwell.waited)} of {limit} {ev.duration_text(goal)}{drift}",
        )
    state = board.state
    detail = one_line(f": {state.detail}" if state.detail else "")
    hint = (
        "  Press c to continue." if state.state in ("held", "stopped") and station.session else ""
    )
    return Content.assemble((state.state.capitalize(), "bold"), detail, (hint, "$text-muted"))


def log_line(when: datetime | None, event: ev.Event, unit: str, dated: bool = False) -> Content:
    mark, style = _LOG_MARKS.get(type(event), (" ", ""))
    if isinstance(event, ev.Note) and event.warning:
        mark, style = "!", "$text-warning"
    text = one_line(ev.describe(event, unit) or "")
    stamp = f"{f'{when:%a %d %b} ' if dated and when else ''}{moment(when, event.time):>8} "
    return Content.assemble((stamp, "$text-muted"), (f"{mark} {text}", style))


class Log(Text, Panel):
    """The latest lines. The whole log is a key away."""

    TOPICS = ("log",)

    def show(self, station: Station) -> None:
        retitle(self, "Events")
        latest = list(station.board.log)[-max(1, self.size.height) :]
        self.say(lines([log_line(*entry, station.unit.name) for entry in latest]))
