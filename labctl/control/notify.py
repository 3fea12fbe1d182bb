"""Calls a person when a run ends or needs one, and repeats an alarm until it is acknowledged."""

import threading
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from labctl import events as ev
from labctl.bench.check import Finding
from labctl.config.notifications import WITHHELD
from labctl.config.rig import RigConfig
from labctl.control.recipients import (
    TIMEOUT,
    AddressBook,
    Notice,
    Recipient,
    check_addresses,
    fetch_heartbeat,
)
from labctl.errors import LabctlError

_STILL_THERE = 120.0
"""Someone who has just answered a prompt has this long to see the next, before they are called."""
_RETRY_AFTER = (5.0, 30.0, 120.0)
"""Seconds before each further try at a message that did not get through."""
_BY_NOBODY = ("live", "no_operator")


def acknowledges(event: ev.Event) -> bool:
    """Whether this shows that a person knows of the alarms: any command or note of theirs does."""
    if isinstance(event, ev.CommandGiven):
        return event.command.get("command") not in _BY_NOBODY
    return isinstance(event, ev.AlarmsCleared | ev.OperatorNote)


class Notifier:
    """A subscriber that never blocks: each message goes out on a thread of its own."""

    def __init__(
        self, config: RigConfig, run: Path | None, emit: Callable[[ev.Event], object]
    ) -> None:
        self._book, self._run, self._emit = AddressBook(config), run, emit
        self._answered = self._next_heartbeat = float("-inf")
        self._threads: list[threading.Thread] = []
        self._put_off: dict[int, threading.Event] = {}
        self._closed, self._acknowledged = threading.Event(), threading.Event()
        self._unacknowledged: list[str] = []
        self._heartbeat_failing = False

    def __call__(self, event: ev.Event) -> None:
        match event:
            case ev.Reading():
                self._beat()
            case ev.Opened() if self._book.incomplete:
                text = "The original rig file cannot be read, so its notifications are not sent."
                self._spawn(lambda: self._emit(ev.Note(text=text, warning=True)))
            case ev.Alarm():
                self._alarm(f"ALARM: {event.message}")
            case ev.Finished():
                self.send(event.outcome, event.message)
            case ev.Prompt(answered=False):
                self._prompt(event)
            case ev.PromptClosed():
                self._answered = time.monotonic()
                self._put_off.pop(event.id, threading.Event()).set()
            case _ if acknowledges(event):
                self._acknowledged.set()

    def send(self, kind: str, text: str) -> None:
        """Tell everyone. One recipient that is slow or down does not hold up another."""
        for recipient in self._book.recipients:
            self._spawn(self._deliver, recipient, Notice(kind, text, self._run))

    def wait(self, timeout: float = TIMEOUT) -> None:
        """Call off repeats and retries, and wait for the messages that are on their way."""
        for flag in (self._closed, self._acknowledged, *self._put_off.values()):
            flag.set()
        deadline = time.monotonic() + timeout
        for thread in self._threads:
            thread.join(max(deadline - time.monotonic(), 0.0))

    def _spawn(self, work: Callable[..., object], *arguments: object) -> None:
        thread = threading.Thread(target=work, args=arguments, name="labctl-notify", daemon=True)
        thread.start()
        self._threads = [*(t for t in self._threads if t.is_alive()), thread]

    def _deliver(self, recipient: Recipient, notice: Notice) -> None:
        if (failure := recipient.deliver(notice)) is None:
            return
        self._emit(ev.Note(text=f"{recipient.name} failed: {failure}", warning=True))
        for pause in _RETRY_AFTER:
            if self._closed.wait(pause) or recipient.deliver(notice) is None:
                return

    def _alarm(self, text: str) -> None:
        self.send("alarm", text)
        if self._book.recipients and (self._acknowledged.is_set() or not self._unacknowledged):
            self._acknowledged, self._unacknowledged = threading.Event(), []
            self._spawn(self._repeat, self._acknowledged, self._unacknowledged)
        if text not in self._unacknowledged:
            self._unacknowledged.append(text)

    def _repeat(self, acknowledged: threading.Event, texts: list[str]) -> None:
        since = time.monotonic()
        while not acknowledged.wait(self._book.settings.repeat):
            waited = ev.duration_text(time.monotonic() - since)
            self.send("alarm", " ".join([*texts, f"(Not acknowledged for {waited}.)"]))

    def _prompt(self, prompt: ev.Prompt) -> None:
        def unless_answered(answered: threading.Event) -> None:
            if not answered.wait(_STILL_THERE):
                self.send("prompt", prompt.text)

        if time.monotonic() - self._answered >= _STILL_THERE:
            self.send("prompt", prompt.text)
        elif self._book.recipients:
            self._spawn(unless_answered, self._put_off.setdefault(prompt.id, threading.Event()))

    def _beat(self) -> None:
        """Sent on a reading, not by a timer, so that a hung supervisor falls silent too."""
        settings, now = self._book.settings, time.monotonic()
        if settings.heartbeat not in (None, WITHHELD) and now >= self._next_heartbeat:
            self._next_heartbeat = now + settings.heartbeat_every
            self._spawn(self._fetch, settings.heartbeat)

    def _fetch(self, url: str) -> None:
        failure = fetch_heartbeat(url)
        if failure and not self._heartbeat_failing:
            self._emit(ev.Note(text=f"The heartbeat failed: {failure}", warning=True))
        self._heartbeat_failing = failure is not None


def check_notifications(config: RigConfig, send: bool) -> Iterator[Finding]:
    """For `labctl check`: that the addresses can be used, and with `send`, a message to each."""
    book, subject = AddressBook(config), "notifications"
    try:
        check_addresses(config)
    except LabctlError as error:
        yield Finding(subject, "failed", str(error))
        return
    notice = Notice("test", "This is a test from labctl. Alarms will reach you here.")
    tests = {recipient.name: partial(recipient.deliver, notice) for recipient in book.recipients}
    if (url := book.settings.heartbeat) is not None and url != WITHHELD:
        tests["The heartbeat"] = partial(fetch_heartbeat, url)
    if send and not tests:
        hint = "give the rig file [notifications] urls, or a notify command"
        yield Finding(subject, "failed", "there is nobody to call", hint)
    for name, test in tests.items():
        if not send:
            yield Finding(subject, "ok", f"{name} is set; --notify sends a test message")
        elif failure := test():
            yield Finding(subject, "failed", f"{name}: {failure}")
        else:
            yield Finding(subject, "ok", f"{name}: a test message was sent")
