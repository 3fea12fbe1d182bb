"""A session at a plain terminal: a log, a progress bar, prompts, and Ctrl-C as hold."""

import queue
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from types import FrameType

from labctl import events
from labctl.cli.output import print_json, progress_bar, warn
from labctl.control import commands as c
from labctl.errors import InputError, RunFault
from labctl.events import Event, Finished, Prompt
from labctl.service.control import RigControl, operator_name
from labctl.store.run import REPORT, RESULTS, RIG, SAMPLE, RunDirectory
from labctl.sweep.running import finish, salvage

INTERRUPTED = 130
_MENU = "Type continue, unload, stop or quit (which leaves the rig as it is), and press Enter."
_ENDINGS = ("SIGTERM", "SIGHUP", "SIGBREAK")


def _say(text: str) -> None:
    # A closed terminal or pipe must not end a run.
    with suppress(OSError, ValueError):
        printable = "".join(c if c.isprintable() or c == "\n" else " " for c in text)
        print(printable, file=sys.stderr, flush=True)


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
                _say(_velocities(event))
            case events.StepStored(flags=()) | Finished():
                pass
            case Prompt():
                hint = " Then press Enter." if event.wants == "confirmation" else ""
                _say(f"  {event.text}" if event.answered else f"\a>>> {event.text}{hint}")
            case _:
                self._log(event)

    def _log(self, event: Event) -> None:
        if (text := events.describe(event, self._unit)) is not None:
            _say(f"\a{text}" if self._interactive and isinstance(event, events.Alarm) else text)
        if isinstance(event, events.StepStarted):
            self._step = event
        elif isinstance(event, events.StateChanged):
            self._doing = event.state
            if self._interactive and event.state in ("held", "stopped"):
                _say(_MENU)

    def _show_progress(self, reading: events.Reading) -> None:
        now = events.conditions_text(reading.confining, reading.pore, unit=self._unit)
        if (step := self._step) is None:
            self.progress(f"{self._doing}: {now}", 0, 1)
            return
        left = events.duration_text(max(step.time_left - (reading.time - step.time), 0.0))
        self.progress(f"{self._doing}: {now}; {left} left", step.number - 1, step.total)


def _velocities(event: events.StepAnalysed) -> str:
    named = (("Vp", "vp_m_s"), ("Vs1", "vs1_m_s"), ("Vs2", "vs2_m_s"))
    found = [f"{name} {event.row[key]:.0f}" for name, key in named if event.row.get(key)]
    said = f"{', '.join(found)} m/s" if found else "no velocity"
    return f"  step {event.number}: {said} {event.row.get('flags') or ''}".rstrip()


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
    def __init__(self, session: RigControl, interactive: bool) -> None:
        self._session, self._interactive = session, interactive
        self._keyboard = _Keyboard()
        self._dealt_with: Prompt | None = None
        self._ended_input = False
        self.signals: list[int] = []

    @property
    def _prompt(self) -> Prompt | None:
        """The open prompt, unless this console has replied to it."""
        prompt, last = self._session.status.prompt, self._dealt_with
        return None if prompt and last and prompt.id == last.id else prompt

    def stay(self) -> None:
        """Return when the session is over, or is to be left."""
        if self._interactive:
            self._keyboard.listen()
        while self._session.wait(0.05) is None:
            if self.signals and self._leaves(self.signals.pop(0)):
                return
            if (self._prompt or self._interactive) and not self._take_line():
                return

    def _leaves(self, number: int) -> bool:
        """Ctrl-C at a terminal holds and stays. A second one, or any other signal, leaves."""
        held = self._session.status.state in ("held", "stopped")
        with suppress(InputError):
            self._session.send(c.Hold(), operator_name())
        return held or number != signal.SIGINT or not self._interactive

    def _take_line(self) -> bool:
        self._keyboard.listen()
        if not self._ended_input and self._keyboard.lines.empty():
            return True
        line = None if self._ended_input else self._keyboard.lines.get()
        if line is None:
            self._ended_input, self._interactive, self._session.attended = True, False, False
            if prompt := self._prompt:
                self._dealt_with = prompt
                with suppress(InputError):
                    self._session.send(c.NoOperator(f"nobody is there to answer: {prompt.text}"))
            return True
        try:
            return self._obey(line.strip())
        except InputError as error:
            _say(f"labctl: {error}")
            return True

    def _obey(self, line: str) -> bool:
        session, word, prompt = self._session, line.lower(), self._prompt
        commands: dict[str, c.Command] = {
            "continue": c.Continue(),
            "unload": c.Unload(),
            "stop": c.Stop(),
            "hold": c.Hold(),
            "measure": c.Measure(),
            "skip": c.Skip(),
        }
        if word in ("quit", "q"):
            return False
        # At a prompt to turn a valve, a typed command is never taken for "done".
        if word in commands and not (word == "continue" and prompt):
            session.send(commands[word], operator_name())
        elif prompt:
            session.send(c.Answer(line, prompt.id), operator_name())
            self._dealt_with = prompt
        elif word:
            _say(f"The commands are {', '.join(commands)} and quit.")
        return True


@contextmanager
def _catching_signals(caught: list[int]) -> Iterator[None]:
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


def drive(session: RigControl, unit: str = "MPa", unattended: bool = False) -> Finished:
    """Start `session`, stay with it until it is over or left, and close it."""
    interactive = not unattended and sys.stdin is not None and sys.stdin.isatty()
    console, display = _Console(session, interactive), _Display(unit, interactive)
    with _catching_signals(console.signals), progress_bar() as display.progress, closing(session):
        session.attended = interactive
        session.subscribe(display)
        session.start()
        console.stay()
    return session.wait(0) or Finished(outcome="interrupted", message="Interrupted.")


def shown(path: Path) -> str:
    """As it would be typed in a command."""
    return f'"{path}"' if " " in str(path) else str(path)


def conclude(run: Path, finished: Finished, as_json: bool) -> int:
    """Analyse and report what the run stored, say how it ended, and return the exit code."""
    warnings: list[str] = []
    with progress_bar() as progress:
        if finished.outcome == "completed" and RunDirectory(run).step_numbers():
            analysed, warnings = True, list(finish(run, progress).warnings)
        else:
            analysed = finished.outcome != "interrupted" and salvage(run, progress)
    for warning in warnings:
        warn(warning)
    made = {"results": str(run / RESULTS), "report": str(run / REPORT)}
    if as_json:
        steps = len(RunDirectory(run).step_numbers())
        ending = {"run": str(run), "outcome": finished.outcome, "message": finished.message}
        print_json(ending | {"steps": steps} | (made if analysed else dict.fromkeys(made)))
    elif analysed:
        if finished.outcome == "completed":
            print(finished.message)
        print(f"Results: {made['results']}\nReport: {made['report']}")
    if finished.outcome != "completed":
        _say(f"labctl: {finished.message}\nTo go on: labctl resume {shown(run)}")
        if finished.outcome != "unloaded":
            _say(
                f"To unload: labctl unload --rig {shown(run / RIG)} --sample {shown(run / SAMPLE)}"
            )
    return exit_code(finished)


def exit_code(finished: Finished) -> int:
    if finished.fault is not None:
        return RunFault.exit_code
    return {"fault": RunFault.exit_code, "interrupted": INTERRUPTED}.get(finished.outcome, 0)
