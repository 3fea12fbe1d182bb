"""The operator's commands to the rig. Those that move pressure ask first; the session decides."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from textual.app import App

from labctl import sweep
from labctl.config import toml
from labctl.control import commands as c
from labctl.errors import InputError, LabctlError
from labctl.events import conditions_text, pressure_text
from labctl.service.control import operator_name
from labctl.service.idle_run import preview_amendment
from labctl.store.run import PLAN, require_unused
from labctl.tui.browse import is_run
from labctl.tui.choices import typed_path
from labctl.tui.dialogs import FormDialog, FormField, confirmation
from labctl.tui.station import BenchSetup, Station
from labctl.tui.wording import celsius, one_line
from labctl.units import parse_quantity

DESCRIPTIONS = {
    "proceed": ("Continue", "Clear the alarms and go on from a hold or a stop"),
    "measure_now": ("Measure now", "End the settling and measure this step"),
    "skip": ("Skip", "Leave this step out"),
    "unload": ("Unload", "Cool, then bring the pressures down"),
    "go_to": ("Go to a pressure", "Ramp by hand, through the interlocks"),
    "measure": ("Measure", "Store one measurement in a run"),
    "amend": ("Amend", "Change the steps that are still to come"),
    "note": ("Note", "Add a line to the log"),
}
_COMMANDS = {"proceed": "continue", "measure_now": "measure"}


class RigCommands:
    """A method for each key of `DESCRIPTIONS`, and `hold` and `stop`."""

    def __init__(self, app: App[Any], station: Station) -> None:
        self._app, self._station = app, station

    def offered(self, name: str) -> bool | None:
        """True if the command is of use now, None if at another moment, False if not here."""
        station = self._station
        if station.session is None or station.connecting:
            return False
        if name in ("measure", "measure_now") and station.sweeping != (name == "measure_now"):
            return None
        if name == "measure" and (station.bench is None or station.bench.out is None):
            # It opens the rig anew, with a run to store in, which must not cut a ramp short.
            return station.session.status.state in ("idle", "held", "stopped") or None
        return _COMMANDS.get(name, name) in station.session.status.legal or None

    def attempt(self, work: Callable[[], object]) -> bool:
        try:
            work()
        except (LabctlError, OSError) as error:
            self._app.notify(one_line(str(error)), title="Refused", severity="error", markup=False)
            return False
        return True

    def give(self, command: c.Command) -> bool:
        """Send a command at once, with no question asked."""
        return self.attempt(lambda: self._station.at_once(command))

    def hold(self) -> None:
        self.give(c.Hold())

    def stop(self) -> None:
        self.give(c.Stop())

    def _alarms_seen(self) -> int | None:
        session = self._station.session
        return None if session is None else session.status.alarm_count

    def _ask(self, title: str, text: str, verb: str, act: Callable[[], object]) -> None:
        station = self._station
        session = station.session

        def confirmed() -> None:
            if session is None or session is not station.session:
                raise InputError("The rig was reconnected meanwhile. Nothing was done.")
            act()

        self._app.push_screen(confirmation(title, text, verb, lambda: self.attempt(confirmed)))

    def _ask_of_step(self, title: str, text: str, verb: str, command: c.Command) -> None:
        step = self._station.board.step

        def give() -> None:
            if self._station.board.step is not step:
                raise InputError("The run has gone on to another step. Nothing was done.")
            self._on(None, command)

        self._ask(title.format(f"step {step.number}" if step else "this step"), text, verb, give)

    def proceed(self) -> None:
        board, text = self._station.board, "The pumps take commands again."
        session = self._station.session
        if session is None or not self.attempt(partial(session.vet, c.Continue())):
            return
        if self._station.sweeping and (step := board.step):
            goal = self._words(c.GoTo(step.confining, step.pore, step.temperature, step.axial))
            text = f"The run goes on with step {step.number}: {goal}."
        if board.alarms:
            text += "\n\nThis clears the alarm, so put its cause right first:\n"
            text += board.alarms[-1].happened
        command = c.Continue(self._alarms_seen())
        self._ask("Continue?", text, "continue", partial(self._on, None, command))

    def measure_now(self) -> None:
        text = "The sample may not have settled. The run then moves on to its next pressure."
        self._ask_of_step("Measure {} now?", text, "measure", c.MeasureNow())

    def skip(self) -> None:
        text = "It is not measured, and the run moves on to its next pressure."
        self._ask_of_step("Skip {}?", text, "skip", c.Skip())

    def unload(self) -> None:
        text = "The rig cools, and the pressures then come down to zero."
        if self._station.sweeping:
            text += " This ends the run; the steps measured so far are kept."
        self._ask("Unload?", text, "unload", partial(self._on, None, c.Unload()))

    def _words(self, goal: c.GoTo) -> str:
        unit = self._station.unit.name
        axial = f", axial {pressure_text(goal.axial, unit)}" if goal.axial else ""
        return conditions_text(goal.confining, goal.pore, goal.temperature, unit) + axial

    def go_to(self) -> None:
        station, now = self._station, self._station.board.reading
        if (session := station.session) is None:
            return
        unit, config, kept = station.unit, session.config, self._kept()
        questions = [FormField("confining", "Confining", f"like {unit.example}")]
        for name, pump in (("pore", config.pore_pump), ("axial", config.axial_pump)):
            if pump is not None:
                stays = f"stays at {unit.text(kept[name])}"
                questions.append(FormField(name, name.capitalize(), stays))
        if config.heater is not None:
            questions.append(FormField("temperature", "Temperature", "as it is, or like 60 C"))

        def read(*texts: str) -> c.GoTo:
            typed = _quantities({q.key: text for q, text in zip(questions, texts, strict=True)})
            values = kept | typed
            goal = c.GoTo(
                values["confining"], values["pore"], typed.get("temperature"), values["axial"]
            )
            self._bench()
            session.vet(goal)
            return goal

        text = f"Now: {unit.text(now.confining)} confining"
        text += "" if now.pore is None else f", {unit.text(now.pore)} pore"
        text += "" if now.axial is None else f", {unit.text(now.axial)} axial"
        text += "" if now.temperature is None else f", {celsius(now.temperature)} °C"
        self._app.push_screen(FormDialog("Go to", f"{text}.", questions, read), self._confirm_goal)

    def _kept(self) -> dict[str, float]:
        """What an empty field stands for: the set-point, or zero if that line is vented."""
        now, opened = self._station.board.reading, self._station.board.opened
        pore = now.pore if now.pore_setpoint is None else now.pore_setpoint
        axial = now.axial if now.axial_setpoint is None else now.axial_setpoint
        return {
            name: value if value is not None and opened and value > opened.vented else 0.0
            for name, value in (("pore", pore), ("axial", axial))
        }

    def _confirm_goal(self, goal: c.GoTo | None) -> None:
        if goal is not None:
            differential = self._station.unit.text(goal.confining - goal.pore)
            text = f"Ramp to {self._words(goal)}.\nDifferential pressure will be {differential}."
            if self._station.board.alarms:
                text += "\nThis clears the alarm."
            command = replace(goal, alarms_seen=self._alarms_seen())
            self._ask("Move the pumps?", text, "go", lambda: self._on(self._bench(), command))

    def acknowledge(self) -> None:
        """A note tells the service that a person knows, so that it stops calling."""
        if self._station.session is not None:
            self.attempt(partial(self._on, None, c.AddNote("Alarm acknowledged.")))

    def note(self) -> None:
        def add(text: str) -> None:
            if not text:
                raise InputError("Type the note, or press Esc.")
            self._on(None, c.AddNote(text))

        text = "It goes into the log with your name and the time of day."
        self._app.push_screen(FormDialog("Note", text, [FormField("note", "Note")], add))

    def amend(self) -> None:
        session, run = self._station.session, self._station.run
        if session is None or run is None:
            return

        def read(typed: str) -> tuple[c.Amend, tuple[str, ...]]:
            if (path := typed_path(typed)) is None:
                raise InputError("Name the new plan's file.")
            command = c.Amend(toml.read_text(path), str(path))
            changes = preview_amendment(run, command.plan, command.source).changes
            session.vet(command)
            return command, changes

        def confirm(found: tuple[c.Amend, tuple[str, ...]] | None) -> None:
            if found is not None:
                send = partial(self._on, None, found[0])
                self._ask("Amend the plan?", "\n".join(found[1]), "amend", send)

        text = f"Edit a copy of {run / PLAN}, leaving the finished steps as they are, and name it."
        self._app.push_screen(
            FormDialog("Amend", text, [FormField("plan", "New plan")], read), confirm
        )

    def _bench(self) -> BenchSetup | None:
        """The open bench, with the sample as Set-up now has it, so that its limits bind."""
        if (bench := self._station.bench) is None:
            return None
        text = self._station.chosen_bench().sample_text
        return bench if text == bench.sample_text else BenchSetup(bench.rig, text)

    def _on(self, bench: BenchSetup | None, command: c.Command) -> None:
        station = self._station
        if bench is not None and bench != station.bench:
            if isinstance(command, c.GoTo):
                command = replace(command, alarms_seen=None)  # Each session counts its own.
            station.connect(bench, command)
        elif station.session is not None:
            station.session.send(command, operator_name())

    def measure(self) -> None:
        self.attempt(self._measure)

    def _measure(self) -> None:
        bench = self._bench() or self._station.chosen_bench()
        if bench.sample_text is None:
            raise InputError("A measurement needs a sample. Enter one in Set-up: press 2.")
        if bench.out is not None:
            self._on(bench, c.MeasureNow())
            return

        def store_in(out: Path | None) -> None:
            if out is not None:
                self.attempt(lambda: self._on(replace(bench, out=out), c.MeasureNow()))

        question = FormField("out", "Run folder", value=str(sweep.unused_name("bench-run")))
        text = "This and later measurements go into a new run, or into an earlier one made here."
        self._app.push_screen(FormDialog("Measure", text, [question], _run_folder), store_in)


def _quantities(typed: dict[str, str]) -> dict[str, float]:
    values = {}
    for key, text in typed.items():
        try:
            if text or key == "confining":
                dimension = "temperature" if key == "temperature" else "pressure"
                values[key] = parse_quantity(text, dimension)
        except InputError as error:
            raise InputError(f"{key.capitalize()}: {error}") from None
    return values


def _run_folder(text: str) -> Path:
    if (path := typed_path(text)) is None:
        raise InputError("Name a folder.")
    if not is_run(path):
        require_unused(path)
    return path
