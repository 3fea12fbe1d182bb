"""Quitting. Under pressure the operator says what the rig is to be left doing."""

from functools import partial
from typing import Any

from textual.app import App

from labctl.control.commands import Command, Hold, Stop, Unload
from labctl.tui.commands import RigCommands
from labctl.tui.dialogs import ChoiceDialog, DialogButton
from labctl.tui.station import Station


class Leaving:
    """Asks how to leave the rig, and quits once that has come about."""

    def __init__(self, app: App[Any], station: Station, commands: RigCommands) -> None:
        self._app, self._station, self._commands = app, station, commands
        self._dialog: ChoiceDialog | None = None
        self._awaited: str | None = None
        """The state that the rig was sent to, which must come about before the interface ends."""
        self._reached = False
        self._finished = station.board.finished

    def ask(self) -> None:
        station, session = self._station, self._station.session
        moving = station.sweeping or station.board.state.state in ("ramping", "unloading")
        if station.connecting:
            self._app.notify("Still connecting. Try again in a moment.")
        elif session is None or not (session.status.needs_watch or moving):
            self._app.exit()
        elif self._dialog not in self._app.screen_stack:
            self._dialog = self._question()
            self._app.push_screen(self._dialog)

    def _question(self) -> ChoiceDialog:
        station = self._station
        after = "The service goes on" if station.served else "Once labctl quits, nothing is"
        text = (
            f"Confining pressure is {station.unit.text(station.board.reading.confining)}. "
            f"{after} watching the rig.\n\n"
            + "Detach       Change nothing: whatever is under way goes on.\n" * station.served
            + "Leave held   The pumps keep their pressures"
            + ("; 'labctl resume' goes on.\n" if station.sweeping else ".\n")
            + "Unload       Cool and ramp down, and quit when that is done.\n"
            "Stop         Motors and heat off, with the pressure shut in."
        )
        choices = [
            DialogButton("n", "Stay"),
            *[DialogButton("d", "Detach", self._app.exit)] * station.served,
            DialogButton("l", "Leave held", self._leave_held),
            DialogButton("u", "Unload", partial(self._after, Unload(), "unloading")),
            DialogButton("s", "Stop", partial(self._after, Stop(), "stopped")),
        ]
        return ChoiceDialog("Quit, and leave the rig how?", text, choices)

    def _leave_held(self) -> None:
        session = self._station.session
        if self._station.served and session and session.status.state not in ("held", "stopped"):
            self._after(Hold(), "held")
        else:
            self._app.exit()

    def _after(self, command: Command, state: str) -> None:
        self._finished = self._station.board.finished
        if self._commands.give(command):
            self._awaited, self._reached = state, False
            if state == "unloading":
                self._app.notify("labctl quits once the rig is unloaded. A hold calls that off.")

    def poll(self) -> None:
        board, state = self._station.board, self._station.board.state.state
        if self._awaited is None:
            return
        finished = board.finished is not self._finished and board.finished
        halted = state == self._awaited != "unloading"
        if halted or (finished and finished.outcome == "unloaded"):
            self._app.exit()
        elif state == self._awaited:
            self._reached = True
        elif self._reached and state in ("held", "stopped"):
            self._awaited = None
