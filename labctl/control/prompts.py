"""Questions for the person at the bench, as `Prompt` events, and their answers."""

import itertools
import threading
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from drivers.roles import Quantity, Waveform
from labctl.clock import ClockFlag, RigClock
from labctl.errors import InputError
from labctl.events import Event, Prompt, PromptClosed, Wants
from labctl.units import parse_quantity

_PLAUSIBLE = {"pressure": (-1e6, 1e9), "temperature": (223.15, 973.15)}


class Interrupted(Exception):
    """The work in hand was superseded, or its question withdrawn."""


@dataclass
class _OpenPrompt:
    """An open prompt, and its answer once there is one."""

    prompt: Prompt
    answered: ClockFlag
    value: Any = None
    text: str | None = None


class OperatorPrompts:
    """A `drivers.roles.Operator`. It is made before the rig is opened, and attached after."""

    def __init__(self) -> None:
        self._open: dict[int, _OpenPrompt] = {}
        self._ids = itertools.count(1)
        self._closed = False
        self._waits = threading.local()

    def attach(
        self, clock: RigClock, emit: Callable[[Event], object], answered: Callable[[], object]
    ) -> None:
        self._clock, self._emit, self._answered = clock, emit, answered

    def wait_through(self, wait: Callable[[Callable[[], object]], object]) -> None:
        """This thread waits for answers with `wait`, which may withdraw them by `Interrupted`."""
        self._waits.wait = wait

    @property
    def current(self) -> Prompt | None:
        """The oldest prompt that is still open."""
        return next((q.prompt for q in tuple(self._open.values()) if q.text is None), None)

    def confirm(self, instruction: str) -> None:
        self._ask(instruction, "confirmation")

    def read(self, question: str, quantity: Quantity) -> float:
        return float(self._ask(question, quantity))

    def waveform(self, instruction: str) -> Waveform:
        waveform: Waveform = self._ask(instruction, "file")
        return waveform

    def log_as_answered(self, instruction: str) -> None:
        """Record a prompt that the virtual operator has seen to."""
        number = next(self._ids)
        self._emit(Prompt(id=number, text=instruction, answered=True))
        self._emit(PromptClosed(id=number, answer="virtual operator"))

    def answer(self, number: int | None, text: str, dry_run: bool = False) -> None:
        """With no `number`, the answer is to the oldest open prompt."""
        if number is None and (current := self.current) is not None:
            number = current.id
        question = self._open.get(number or 0)
        if question is None or question.text is not None:
            raise InputError("that question is no longer open" if number else "no question is open")
        value = parse_answer(text, question.prompt.wants)
        if not dry_run:
            question.value, question.text = value, text
            question.answered.set()
            self._answered()

    def close(self) -> None:
        self._closed = True
        for question in tuple(self._open.values()):
            question.answered.set()

    def _ask(self, text: str, wants: Wants) -> Any:
        number = next(self._ids)
        question = _OpenPrompt(Prompt(id=number, text=text, wants=wants), self._clock.flag())
        self._open[number] = question
        if self._closed:
            del self._open[number]
            raise Interrupted
        self._emit(question.prompt)
        try:
            if (wait := getattr(self._waits, "wait", None)) is not None:
                wait(question.answered.is_set)
            else:
                question.answered.wait()
        except Interrupted:
            # An answer that was given stands: the valve has been turned, whatever came after.
            if question.text is None:
                raise
        finally:
            del self._open[number]
            self._emit(PromptClosed(id=number, answer=question.text))
        if question.text is None:
            raise Interrupted
        return question.value


def parse_answer(text: str, wants: Wants) -> Any:
    if wants == "confirmation":
        if text.strip().lower().rstrip(".!") not in ("", "y", "yes", "done", "ok"):
            raise InputError("press Enter once it is done; to give up instead, hold or unload")
        return None
    if wants == "file":
        return _read_waveform(text)
    value = parse_quantity(text, wants)
    low, high = _PLAUSIBLE.get(wants, (-1e12, 1e12))
    if not low <= value <= high:
        raise InputError(f"'{text.strip()}' is no {wants} of this bench; check the unit")
    return value


def _read_waveform(text: str) -> Waveform:
    """Read `FILE`, or `FILE#CHANNEL`. A path dragged into a terminal comes in quotes."""
    from labctl.readers import read_trace

    name, channel = text.strip().strip("\"'"), None
    if "#" in name and not Path(name).exists():
        name, channel = name.rsplit("#", 1)
    if not name:
        raise InputError("type the name of the saved file")
    trace = read_trace(Path(name.strip("\"'")).expanduser(), channel)
    return Waveform(
        volts=trace.volts, t0=trace.t0, dt=trace.dt, clipped=trace.clipped, settings=trace.settings
    )
