"""The top of every screen: where the operator is, what the rig is doing, and what it wants."""

import time

from textual.content import Content
from textual.style import Style

from labctl.assembly import rig_label
from labctl.tui.panels.panel import Panel, Text, retitle
from labctl.tui.station import Station
from labctl.tui.wording import celsius, one_line

PAGES = {"bench": "Bench", "setup": "Set-up", "run": "Run", "review": "Review"}

_STATES = {
    "idle": ("●", "success"),
    "ramping": ("▶", "primary"),
    "settling": ("≈", "primary"),
    "measuring": ("◆", "primary"),
    "waiting": ("?", "warning"),
    "held": ("‖", "warning"),
    "unloading": ("▼", "accent"),
    "stopped": ("■", "error"),
}


def state_chip(station: Station) -> Content:
    board = station.board
    word: str = board.state.state
    mark, colour = _STATES.get(word, ("●", "primary"))
    if station.connecting:
        mark, word, colour = "…", "connecting", "primary"
    elif station.silent:
        mark, word, colour = "✗", "no answer", "error"
    elif not station.watched:
        return Content.styled(" ○ NO RIG ", "$text-muted")
    elif word == "idle" and board.finished and board.finished.outcome == "completed":
        mark, word = "✓", "done"
    return Content.styled(f" {mark} {word.upper()} ", f"bold $text-{colour} on ${colour}-muted")


def _subject(station: Station) -> str:
    if station.session is None:
        return str(station.run or "")
    config, sample = station.session.config, station.session.sample
    return " · ".join(part for part in (sample and sample.name, rig_label(config)) if part)


class TopBar(Text, Panel):
    """The tabs, the sample, the readings and the state, on every screen."""

    ALLOW_SELECT = False

    def __init__(self, page: str) -> None:
        super().__init__()
        self.auto_links = False
        self._tabs = Content().join(
            Content.styled(f" {number} {label} ", "bold reverse" if name == page else "").stylize(
                Style.from_meta({"@click": f"app.page({name!r})"})
            )
            for number, (name, label) in enumerate(PAGES.items(), 1)
        )

    def show(self, station: Station) -> None:
        right, reading, unit = state_chip(station), station.board.reading, station.unit
        if station.watched:
            pore = "" if reading.pore is None else f" Pp {unit.number(reading.pore)}"
            heat = "" if reading.temperature is None else f" {celsius(reading.temperature)}°C"
            stale = "?" if reading.stale or station.silent else ""
            now = f"Pc {unit.number(reading.confining)}{pore} {unit.name}{heat}{stale} "
            right = Content(now) + right
        room = max(0, self.size.width - self._tabs.cell_length - right.cell_length)
        middle = Content.styled(one_line(_subject(station)) if room > 16 else "", "$text-muted")
        middle = middle.truncate(max(0, room - 4), ellipsis=True) if middle else middle
        gap = room - middle.cell_length
        self.say(
            Content.assemble(self._tabs, " " * (gap // 2), middle, " " * (gap - gap // 2), right)
        )


class Banner(Text, Panel):
    """Stays up while an alarm stands or a prompt is open, also once its dialog is closed."""

    def show(self, station: Station) -> None:
        board = station.board
        alarm = board.alarms[-1] if board.alarms and station.watched else None
        prompt = next(iter(board.prompts.values()), None) if station.watched else None
        silence = "The supervisor does not answer. Waiting for another." if station.silent else None
        danger = silence or station.unwatched
        self.set_class(alarm is not None or danger is not None, "-alarm")
        self.set_class(alarm is None and danger is None and prompt is not None, "-prompt")
        self.set_class(alarm is not None and time.monotonic() % 1.6 < 0.8, "-flash")
        self.set_class(station.following, "-following")
        if danger is not None:
            offer = "" if silence or station.read_only else "h watches it again; r resumes the run"
            retitle(self, "! NOT WATCHED", offer)
            self.say(one_line(danger))
        elif alarm is not None:
            retitle(self, "! ALARM", "press ! to read all of it")
            self.say(one_line(alarm.message))
        elif prompt is not None:
            whose = "answer it with labctl answer" if station.following else "press ! to answer"
            retitle(self, "? Waiting for the operator", whose)
            self.say(one_line(prompt.text))
        else:
            retitle(self, "")
            self.say("Read-only: another process is driving this run." if station.following else "")

    async def on_click(self) -> None:
        await self.run_action("app.attend")
