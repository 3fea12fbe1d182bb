"""The application: the four screens, the keys that they share, and the tick that updates them."""

from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import Any, ClassVar

from textual import events
from textual.app import App, SystemCommand
from textual.binding import Binding, BindingType
from textual.screen import Screen

from labctl import sweep
from labctl.events import duration_text
from labctl.service.jobs import RigJob
from labctl.service.overview import all_rigs
from labctl.service.steering import find_service
from labctl.store.run import PLAN
from labctl.tui.attention import Attention
from labctl.tui.browse import Browser, is_run
from labctl.tui.commands import DESCRIPTIONS, RigCommands
from labctl.tui.dialogs import ChoiceDialog, DialogButton, TextDialog, confirmation
from labctl.tui.help import help_text
from labctl.tui.keybar import SAFETY_KEYS
from labctl.tui.leaving import Leaving
from labctl.tui.pages.bench import BenchPage
from labctl.tui.pages.page import Page
from labctl.tui.pages.review import ReviewPage
from labctl.tui.pages.run import RunPage
from labctl.tui.pages.setup import SetupPage
from labctl.tui.panels.panel import lines
from labctl.tui.panels.progress import log_line
from labctl.tui.panels.status import PAGES
from labctl.tui.rows import next_axis
from labctl.tui.station import Opener, Station
from labctl.tui.themes import DARK, LIGHT
from labctl.tui.wording import MPA, PSI, one_line

_TICK = 1 / 15

_WELCOME = (
    "No rig was named, so here is the virtual one: the real drivers, talking to emulated "
    "instruments round a simulated sandstone. Nothing done here moves a real pump.\n\n"
    "The demo sweep takes about a minute, and is saved in this folder.\n"
    "For your own rig: labctl tui --rig rig.toml"
)


class LabApp(App[None]):
    """The terminal interface."""

    TITLE = "labctl"
    CSS_PATH = "app.tcss"
    HORIZONTAL_BREAKPOINTS = [(0, "-narrow"), (130, "-wide")]  # noqa: RUF012
    VERTICAL_BREAKPOINTS = [(0, "-short"), (44, "-tall")]  # noqa: RUF012
    BINDINGS: ClassVar[list[BindingType]] = [
        *SAFETY_KEYS,
        Binding("exclamation_mark", "attend", "Alarm or prompt", show=False),
        *(Binding(f"{n},f{n}", f"page('{name}')", show=False) for n, name in enumerate(PAGES, 1)),
        Binding("p", "unit", "psi/MPa"),
        Binding("t", "light_or_dark", "Theme"),
        Binding("ctrl+p", "command_palette", "Palette", priority=True),
        Binding("question_mark", "help", "Help"),
        Binding("q", "quit", "Quit"),
        Binding("ctrl+q", "quit", "Quit", priority=True),
    ]

    def __init__(self, station: Station, page: str | None = None) -> None:
        """With no `page` to begin on, the virtual rig is offered."""
        super().__init__()
        self.station = station
        self.rig = RigCommands(self, station)
        self.bench, self.setup, self.review = (
            BenchPage(station),
            SetupPage(station),
            ReviewPage(station),
        )
        self._pages = {
            str(p.name): p for p in (self.bench, self.setup, RunPage(station), self.review)
        }
        self.page: Page = self._pages[page or "run"]
        self._welcome = page is None
        self.attention = Attention(self, station, self.rig)
        self._leaving = Leaving(self, station, self.rig)
        self._situation: object = None
        self.animation_level = "none"
        for theme in (DARK, LIGHT):
            self.register_theme(theme)
        self.theme = DARK.name

    def on_mount(self) -> None:
        for name, page in self._pages.items():
            self.install_screen(page, name)
        self.push_screen(self.page)
        if self._welcome:
            choices = [
                DialogButton("d", "Demo sweep", self.action_demo),
                DialogButton("b", "Bench", self.action_connect),
                DialogButton("s", "Set-up", partial(self.action_page, "setup")),
                DialogButton("o", "Open a run", self.action_open_run),
            ]
            warnings = [
                f"! {rig['run'] or rig['rig']}: {rig['warning']}\n\n"
                for rig in all_rigs()
                if rig["warning"]
            ]
            text = "".join([*warnings[:3], _WELCOME])
            self.push_screen(ChoiceDialog("Welcome to labctl", text, choices))
        self.set_interval(_TICK, self._tick)

    async def on_event(self, event: events.Event) -> None:
        key = isinstance(event, events.Key) and not event.is_forwarded and event.key
        if not (key and self.attention.is_stray(key)):
            await super().on_event(event)

    def _tick(self) -> None:
        station = self.station
        station.poll()
        if not self.is_running or not self.screen_stack:
            return
        if station.journal and (station.following or self.page is not self.review):
            station.journal.start()
        live = self.page is self.bench and self.bench.wants_live
        if not self.rig.attempt(partial(station.set_live, live)):
            self.bench.live = False
        if self.page.is_mounted:
            self.page.poll()
        while station.problems:
            self.push_screen(ChoiceDialog(*station.problems.popleft(), [DialogButton("o", "OK")]))
        while station.questions and not station.connecting:
            question, job = station.questions.popleft()
            begin = partial(self._begin, job)
            self.push_screen(confirmation("Is it the same sample?", question, "resume", begin))
        while station.news:
            self.notify(one_line(station.news.popleft()), markup=False)
        self.attention.poll()
        self._leaving.poll()
        offered = [self.rig.offered(name) for name in DESCRIPTIONS]
        situation = offered, self._idle, self._resumable, len(station.trends)
        if situation != self._situation:
            self._situation = situation
            self.page.refresh_bindings()

    @property
    def _idle(self) -> bool:
        """Whether another session may take the place of this one."""
        return not (self.station.sweeping or self.station.connecting or self.station.read_only)

    @property
    def _resumable(self) -> bool:
        station, finished = self.station, self.station.board.finished
        over = finished is not None and finished.outcome == "completed"
        return bool(self._idle and not station.following and station.board.planned and not over)

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool | None:
        station = self.station
        match action:
            case "rig":
                return self.rig.offered(str(parameters[0]))
            case "connect":
                chosen = station.bench is not None and station.bench.rig == station.choices.rig_file
                return self._idle and not chosen and not station.following
            case "demo":
                return self._idle and station.session is None and station.run is None
            case "start":
                return self._idle or None
            case "resume":
                return self._resumable
            case "trend":
                return len(station.trends) > 1
        return True

    def action_page(self, name: str) -> None:
        if self.screen is self.page and self._pages[name] is not self.page:
            self.page = self._pages[name]
            self.switch_screen(self.page)
            self.page.call_after_refresh(self.page.poll)

    def action_hold(self) -> None:
        self.rig.hold()

    def action_stop(self) -> None:
        self.rig.stop()

    def action_rig(self, name: str) -> None:
        getattr(self.rig, name)()

    def action_attend(self) -> None:
        self.attention.reopen()

    def action_connect(self) -> None:
        def connect() -> None:
            if self.rig.attempt(lambda: self.station.connect(chosen())):
                self.action_page("bench")

        def chosen() -> Opener:
            rig = self.station.choices.rig if self.station.session is None else None
            return find_service(None, rig) or self.station.chosen_bench()

        session = self.station.session
        if session is not None and session.status.under_pressure:
            text = "The rig that is connected now is under pressure. It will be left as it is."
            self.push_screen(confirmation("Connect anew?", text, "connect", connect))
        else:
            connect()

    def action_demo(self) -> None:
        self._begin(partial(sweep.open_demo, sweep.unused_name("demo-run"), paced=True))

    def action_start(self) -> None:
        self.rig.attempt(self._confirm_start)

    def _confirm_start(self) -> None:
        ready, out, rig = self.setup.ready(), self.setup.out, self.station.choices.rig
        text = "\n".join(
            [
                f"{one_line(ready.setup.sample.name)}, on {rig or 'the virtual rig'}, into {out}\n",
                *ready.preview.summary(self.station.unit.name),
                *(f"! {warning}" for warning in ready.preview.warnings),
            ]
        )
        title = f"Start a run of about {duration_text(ready.preview.duration)}?"
        opener = self.setup.job()
        self.push_screen(confirmation(title, text, "start", partial(self._begin, opener)))

    def action_resume(self) -> None:
        if (run := self.station.run) is not None:
            text = f"The rig is adopted as it is, and goes on with the steps left in {run / PLAN}."
            begin = partial(self._begin, RigJob.resuming(run, paced=True))
            self.push_screen(confirmation("Resume the run?", text, "resume", begin))

    def _begin(self, opener: Opener) -> None:
        if self.rig.attempt(lambda: self.station.connect(opener)):
            self.action_page("run")

    def action_open_run(self) -> None:
        def live() -> bool:
            return bool(self.station.following or self.station.connecting or self.station.unwatched)

        def review(run: Path | None) -> None:
            if run is not None and self.rig.attempt(lambda: self.station.open_run(run)):
                self.action_page("run" if live() else "review")

        self.push_screen(Browser("Open a run", is_run), review)

    def action_events(self) -> None:
        unit = self.station.unit.name
        rows = [log_line(*entry, unit, dated=True) for entry in reversed(self.station.board.log)]
        self.push_screen(TextDialog("Events, newest first", lines(rows) if rows else "None yet."))

    def action_axis(self) -> None:
        self.station.axis = next_axis(list(self.station.board.rows.values()), self.station.axis)
        self.page.poll()

    def action_trend(self) -> None:
        self.station.next_trend()
        self.page.poll()

    def action_unit(self) -> None:
        self.station.unit = PSI if self.station.unit is MPA else MPA
        self.page.poll()

    def action_light_or_dark(self) -> None:
        self.theme = LIGHT.name if self.current_theme.dark else DARK.name

    def action_help(self) -> None:
        self.push_screen(TextDialog("Keys", help_text(PAGES[str(self.page.name)])))

    async def action_quit(self) -> None:
        self._leaving.ask()

    def get_system_commands(self, screen: Screen[Any]) -> Iterable[SystemCommand]:
        commands = {
            "hold": ("Hold", "Keep pressure and temperature, and go on watching"),
            "stop": ("Stop", "Motors and heat off"),
            **{
                f"rig('{name}')": words
                for name, words in DESCRIPTIONS.items()
                if self.rig.offered(name)
            },
            **{f"page('{name}')": (label, "Go to this screen") for name, label in PAGES.items()},
            "open_run": ("Open a run", "Review its picks, or follow it"),
            "events": ("Events", "The whole log"),
            "unit": ("psi or MPa", "Change the unit of pressure"),
            "light_or_dark": ("Light or dark", "Change the theme"),
            "help": ("Help", "Every key"),
            "quit": ("Quit", "Under pressure, asks what to leave the rig doing"),
        }
        for action, (title, meaning) in commands.items():
            if screen is self.page or action in ("hold", "stop"):
                yield SystemCommand(title, meaning, partial(self.run_action, action))
        for node, binding, enabled, meaning in screen.active_bindings.values():
            if node is self.page and enabled and meaning:
                press = partial(self.run_action, binding.action, node)
                yield SystemCommand(binding.description, meaning, press)
