"""A session at a plain terminal: a log, a progress bar, prompts, and Ctrl-C as hold."""

import queue
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from types import FrameType

from labctl import events
from labctl.cli.output import progress_bar, say
from labctl.control import commands as c
from labctl.control.status import Status
from labctl.errors import LabctlError, RunFault
from labctl.events import Event, Finished, Prompt
from labctl.service.control import RigControl, operator_name
from labctl.service.remote import RemoteController
from labctl.service.starting import within_reach
from labctl.sweep.controller import Controller
from labctl.trace import WAVES

INTERRUPTED = 130
_MENU = "Type continue, unload, stop or quit (which leaves the rig as it is), and press Enter."
_ENDINGS = ("SIGTERM", "SIGHUP", "SIGBREAK")


def tell(text: str) -> None:
    """Print to standard error. A closed terminal or pipe must not end a run."""
    with suppress(OSError, ValueError):
        printable = "".join(c if c.isprintable() or c == "\n" else " " for c in text)
        say(printable, sys.stderr)


class _Display:
    """A subscriber. Everything goes to standard error, which leaves standard output for results."""

    def __init__(self, unit: str, interactive: bool) -> None:
        self._unit, self._interactive = unit, interactive
        self.progress: Callable[[str, int, int], None] = lambda what, done, total: None
        self._step: events.StepStarted | None = None
        self._doing = ""

    def __call__(self, event: Event) -> None:
        match event:
            case events.Reading():
                self._show_progress(event)
            case events.Settling():
                self._doing = ", ".join(("settling", *event.drifting))
            case events.StepAnalysed():
                tell(_velocities(event))
            case events.StepStored(flags=()) | Finished():
                pass
            case Prompt():
                hint = " Then press Enter." if event.wants == "confirmation" else ""
                tell(f"  {event.text}" if event.answered else f"\a>>> {event.text}{hint}")
            case _:
                self._log(event)

    def catch_up(self, status: Status) -> None:
        """Say where a run stands that was under way before this console attached."""
        self._doing = status.state
        step = f", at step {status.step} of {status.steps}" if status.step else ""
        tell(f"Attached to the rig's service. The rig is {status.state}{step}.")
        for alarm in status.alarms:
            self(alarm)

    def _log(self, event: Event) -> None:
        if (text := events.describe(event, self._unit)) is not None:
            tell(f"\a{text}" if self._interactive and isinstance(event, events.Alarm) else text)
        if isinstance(event, events.StepStarted):
            self._step = event
        elif isinstance(event, events.StateChanged):
            self._doing = event.state
            if self._interactive and event.state in ("held", "stopped"):
                tell(_MENU)

    def _show_progress(self, reading: events.Reading) -> None:
        now = events.conditions_text(reading.confining, reading.pore, unit=self._unit)
        if reading.axial_setpoint and reading.axial is not None:
            now += f", axial {events.pressure_text(reading.axial, self._unit)}"
        if reading.temperature_setpoint and reading.temperature is not None:
            now += f", {events.temperature_text(reading.temperature)}"
        if (step := self._step) is None:
            self.progress(f"{self._doing}: {now}", 0, 1)
            return
        left = events.duration_text(max(step.time_left - (reading.time - step.time), 0.0))
        self.progress(f"{self._doing}: {now}; {left} left", step.number - 1, step.total)


def _velocities(event: events.StepAnalysed) -> str:
    flags = str(event.row.get("flags")).split(";")
    found = [
        f"V{wave} {speed:.0f}{'?' * (f'{wave}:ambiguous' in flags)}"
        for wave in WAVES
        if (speed := event.row.get(f"v{wave}_m_s"))
    ]
    message = f"{', '.join(found)} m/s" if found else "no velocity"
    return f"  step {event.number}: {message} {event.row.get('flags') or ''}".rstrip()


class _Keyboard:
    """Lines of standard input, read only once one is wanted. None marks the end of it."""

    def __init__(self) -> None:
        self.lines: queue.SimpleQueue[str | None] = queue.SimpleQueue()
        self._reading = False

    def listen(self) -> None:
        if not self._reading:
            self._reading = True
            threading.Thread(target=self._read, name="labctl-keyboard", daemon=True).start()

    def _read(self) -> None:
        with suppress(OSError, ValueError, AttributeError):
            # Unbuffered where it can be: a daemon thread inside a buffer's lock aborts the exit.
            raw = getattr(getattr(sys.stdin, "buffer", None), "raw", None)
            # On Windows, Ctrl-C ends a read with nothing, though the terminal is still there.
            lasting = sys.platform == "win32" and sys.stdin.isatty()
            while (line := (raw or sys.stdin).readline()) or lasting:
                if not line:
                    time.sleep(0.1)
                elif isinstance(line, bytes):
                    self.lines.put(line.decode(sys.stdin.encoding or "utf-8", "replace"))
                else:
                    self.lines.put(line)
        self.lines.put(None)


class _Console:
    """Takes typed commands, answers and signals to the rig."""

    def __init__(self, session: RigControl, interactive: bool, unattended: bool) -> None:
        self._session, self._interactive, self._unattended = session, interactive, unattended
        self._served = isinstance(session, RemoteController)
        self._keyboard = _Keyboard()
        self._dealt_with: Prompt | None = None
        self._ended_input = False
        self.signals: list[int] = []

    @property
    def _prompt(self) -> Prompt | None:
        """The open prompt, unless this console has replied to it."""
        prompt, last = self._session.status.prompt, self._dealt_with
        return None if prompt == last else prompt

    def stay(self) -> Finished | None:
        """Return when the run is over, or with None when it is to be left."""
        if self._interactive:
            self._keyboard.listen()
        while (finished := self._session.wait(0.05)) is None:
            if self.signals and self._leaves(self.signals.pop(0)):
                return None
            if (self._prompt or self._interactive) and not self._take_line():
                return None
        return finished

    def _leaves(self, number: int) -> bool:
        """Ctrl-C at a terminal holds and stays. A second one, or any other signal, leaves."""
        if self._served and number not in (signal.SIGINT, signal.SIGTERM):
            return True  # The terminal has gone, which is nothing to the service.
        held = self._session.status.state in ("held", "stopped")
        try:
            self._session.send(c.Hold(), operator_name())
        except LabctlError as error:
            if not held:
                tell(f"labctl: {error}")
        return held or number != signal.SIGINT or not self._interactive

    def _leave_unanswered(self, prompt: Prompt) -> None:
        self._dealt_with = prompt
        if self._served and not self._unattended:
            tell("Waiting for an answer from 'labctl answer' or 'labctl tui'.")
            return
        with suppress(LabctlError):
            self._session.send(c.NoOperator(f"nobody is there to answer: {prompt.text}"))

    def _take_line(self) -> bool:
        self._keyboard.listen()
        if not self._ended_input and self._keyboard.lines.empty():
            return True
        line = None if self._ended_input else self._keyboard.lines.get()
        if line is None:
            self._ended_input, self._interactive, self._session.attended = True, False, False
            if prompt := self._prompt:
                self._leave_unanswered(prompt)
            return True
        try:
            return self._obey(line.strip())
        except LabctlError as error:
            tell(f"labctl: {error}")
            return True

    def _obey(self, line: str) -> bool:
        session, word, prompt = self._session, line.lower(), self._prompt
        commands: dict[str, c.Command] = {
            "continue": c.Continue(),
            "unload": c.Unload(),
            "stop": c.Stop(),
            "hold": c.Hold(),
            "measure": c.MeasureNow(),
            "skip": c.Skip(),
        }
        if word in ("quit", "q"):
            if self._served:
                self._leaves(signal.SIGTERM)
            return False
        if word == "detach" and self._served:
            return False
        if word.startswith("note "):
            session.send(c.AddNote(line[5:].strip()), operator_name())
            return True
        # At a prompt to turn a valve, a typed command is never taken for "done".
        if word in commands and not (word == "continue" and prompt):
            session.send(commands[word], operator_name())
        elif prompt:
            session.send(c.Answer(line, prompt.id), operator_name())
            self._dealt_with = prompt
        elif word:
            more = "note TEXT, detach" if self._served else "note TEXT"
            tell(f"The commands are {', '.join(commands)}, {more} and quit.")
        return True


@contextmanager
def catching_signals(caught: list[int]) -> Iterator[None]:
    def catch(number: int, frame: FrameType | None) -> None:
        caught.append(number)

    numbers = [signal.SIGINT, *(getattr(signal, n) for n in _ENDINGS if hasattr(signal, n))]
    if threading.current_thread() is not threading.main_thread():
        numbers = []
    # One that is ignored stays so: under nohup, a hang-up is not to end the run.
    ignored = [n for n in numbers[2:] if signal.getsignal(n) == signal.SIG_IGN]
    before = {n: signal.signal(n, catch) for n in numbers if n not in ignored}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def attend(
    rig: RigControl, unit: str, unattended: bool, signals: list[int] | None = None
) -> Finished | None:
    """Start `rig` and stay with it. Returns how it ended, or None if it was left before that."""
    interactive = not unattended and sys.stdin is not None and sys.stdin.isatty()
    console, display = _Console(rig, interactive, unattended), _Display(unit, interactive)
    console.signals += signals or []
    with catching_signals(console.signals), progress_bar() as display.progress:
        rig.attended = interactive
        rig.subscribe(display)
        if isinstance(rig, RemoteController) and not rig.replays:
            display.catch_up(rig.status)
        rig.start()
        finished = console.stay()
        if not isinstance(rig, RemoteController):
            rig.close()  # While signals are caught: a second one must not cut this short.
    return finished


def drive(controller: Controller, unit: str = "MPa", unattended: bool = False) -> Finished:
    """Start a rig in this process, stay with it until it is over or left, and close it."""
    with closing(rig := within_reach(controller)):
        attend(rig, unit, unattended)
    return rig.wait(0) or Finished(outcome="interrupted", message="Interrupted.")


def exit_code(finished: Finished) -> int:
    if finished.fault is not None:
        return RunFault.exit_code
    return {"fault": RunFault.exit_code, "interrupted": INTERRUPTED}.get(finished.outcome, 0)
