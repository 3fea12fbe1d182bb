"""Bringing the rig's alarms and prompts before the operator, over whatever screen is showing."""

import time
from functools import partial
from typing import Any

from textual.app import App
from textual.content import Content
from textual.widgets import Input

from labctl.control.commands import Answer
from labctl.events import Alarm, Prompt
from labctl.service.control import operator_name
from labctl.tui.commands import RigCommands
from labctl.tui.dialogs import (
    ChoiceDialog,
    Confirmation,
    Dialog,
    DialogButton,
    FormDialog,
    FormField,
)
from labctl.tui.keybar import SAFETY_KEYS
from labctl.tui.panels.panel import lines
from labctl.tui.station import Station
from labctl.tui.wording import moment, printable

_RING_EVERY = 3.0
_REACTION, _TYPISTS_PAUSE = 0.4, 1.0
_SAFETY = {key for binding in SAFETY_KEYS for key in binding.key.split(",")}
_EXAMPLES = {"pressure": "like 10 MPa", "temperature": "like 21 C", "file": "the path of the file"}


class AlarmDialog(ChoiceDialog):
    """The alarms that stand, each with the time at which it sounded."""

    def __init__(self, alarms: list[tuple[str, Alarm]], choices: list[DialogButton]) -> None:
        parts = []
        for when, alarm in reversed(alarms):
            for heading, text in (
                (f"What happened, at {when}", alarm.happened),
                ("What was done", alarm.done),
                ("What to do now", alarm.advice),
            ):
                parts.append(Content.assemble((f"{heading}\n", "bold"), printable(text), "\n"))
        title = "! ALARM !" if len(alarms) == 1 else f"! {len(alarms)} ALARMS, newest first !"
        super().__init__(title, lines(parts).rstrip(), choices)


class Attention:
    """Opens a dialog for each new alarm or prompt, and closes it when that is over."""

    def __init__(self, app: App[Any], station: Station, commands: RigCommands) -> None:
        self._app, self._station, self._commands = app, station, commands
        self._seen: list[Alarm | Prompt] = []
        self._dialogs: list[tuple[Alarm | Prompt, Dialog[Any]]] = []
        self._last_bell = self._deaf_until = 0.0
        self._typing = False

    @property
    def deaf(self) -> bool:
        """Whether a dialog came up so lately that a key is still meant for what was there."""
        return time.monotonic() < self._deaf_until

    def is_stray(self, key: str) -> bool:
        """The y of a word that was being typed must not say that a valve is shut."""
        urgent = key in _SAFETY and not (self._typing and len(key) == 1)
        if urgent or not self.deaf:
            return False
        if self._typing:
            self._deaf_until = time.monotonic() + _TYPISTS_PAUSE
        return True

    @property
    def calls(self) -> list[Alarm | Prompt]:
        """What wants the operator now: the open prompts, then the newest alarm."""
        station = self._station
        prompts = list(station.board.prompts.values()) if station.session is not None else []
        return [*prompts, *station.board.alarms[-1:]] if station.watched else []

    def poll(self, asked: bool = False) -> None:
        if self._station.feed.behind:
            return  # An alarm in the journal may have been cleared further on.
        calls = self.calls
        self._forget_closed()
        for call, dialog in self._dialogs:
            if call not in calls:
                dialog.close()
        alarming = any(isinstance(call, Alarm) and call in calls for call, _ in self._dialogs)
        self._seen = [call for call in self._seen if call in calls]
        for call in calls:
            # A prompt waits its turn behind an alarm that has not been read.
            if call not in self._seen and not (alarming and isinstance(call, Prompt)):
                self._seen.append(call)
                if not (asked or self.deaf):
                    self._typing = isinstance(self._app.focused, Input)
                    pause = _TYPISTS_PAUSE if self._typing else _REACTION
                    self._deaf_until = time.monotonic() + pause
                self._open(call)
                self._ring()
        if alarming and time.monotonic() > self._last_bell + _RING_EVERY:
            self._ring()

    def reopen(self) -> None:
        self._forget_closed()
        self._seen = [call for call, _ in self._dialogs]
        self.poll(asked=True)

    def _forget_closed(self) -> None:
        self._dialogs = [pair for pair in self._dialogs if pair[1] in self._app.screen_stack]

    def _ring(self) -> None:
        self._last_bell = time.monotonic()
        self._app.bell()

    def _open(self, call: Alarm | Prompt) -> None:
        dialog = self._alarm_dialog() if isinstance(call, Alarm) else self._prompt_dialog(call)
        if isinstance(call, Alarm) and isinstance(asking := self._app.screen, Confirmation):
            asking.close()
        self._dialogs.append((call, dialog))
        self._app.push_screen(dialog)

    def _alarm_dialog(self) -> Dialog[Any]:
        choices = [DialogButton("a", "Acknowledge", self._commands.acknowledge)]
        if self._station.session is not None:
            choices.append(DialogButton("u", "Unload…", self._commands.unload))
            choices.append(DialogButton("c", "Continue…", self._commands.proceed))
        board = self._station.board
        alarms = [(moment(board.time_of_day(a.time), a.time), a) for a in board.alarms]
        return AlarmDialog(alarms, choices)

    def _prompt_dialog(self, prompt: Prompt) -> Dialog[Any]:
        session, title = self._station.session, "? Waiting for you"

        def answer(text: str = "") -> None:
            if session is not None:
                session.send(Answer(text, prompt.id), operator_name())

        if prompt.wants == "confirmation":
            done = partial(self._commands.attempt, answer)
            choices = [DialogButton("n", "Not yet"), DialogButton("y", "Yes, it is done", done)]
            return ChoiceDialog(title, prompt.text, choices)
        question = FormField("answer", prompt.wants.capitalize(), _EXAMPLES.get(prompt.wants, ""))
        return FormDialog(title, prompt.text, [question], answer)
