"""Questions for the person at the bench, as `Prompt` events, and their answers."""

import itertools
import threading
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from drivers.roles import Waveform
from labctl.clock import Clock, Flag
from labctl.control.orders import Interrupted, Orders
from labctl.errors import InputError
from labctl.events import Event, Prompt, PromptClosed
from labctl.units import parse_quantity

Wants = Literal["confirmation", "pressure", "temperature", "file"]

_PLAUSIBLE = {"pressure": (-1e6, 1e9), "temperature": (223.15, 973.15)}


@dataclass
class _Question:
    wants: Wants
    answered: Flag
    value: Any = None
    text: str | None = None


class Desk:
    """A `drivers.roles.Operator`. It is made before the rig is opened, and attached after."""

    def __init__(self) -> None:
        self._open: dict[int, _Question] = {}
        self.prompts: dict[int, Prompt] = {}
        self._ids = itertools.count(1)
        self._closed = False
        self.engine: threading.Thread | None = None
        """Its questions are withdrawn by a new order."""

    def attach(self, clock: Clock, orders: Orders, emit: Callable[[Event], object]) -> None:
        self._clock, self._orders, self._emit = clock, orders, emit

    @property
    def waiting(self) -> bool:
        return bool(self._open)

    def is_asking(self, number: int) -> bool:
        return number in self._open

    def confirm(self, instruction: str) -> None:
        self._ask(instruction, "confirmation")

    def read(self, question: str, quantity: Literal["pressure", "temperature"]) -> float:
        return float(self._ask(question, quantity))

    def waveform(self, instruction: str) -> Waveform:
        waveform: Waveform = self._ask(instruction, "file")
        return waveform

    def rehearse(self, instruction: str) -> None:
        """Record a prompt that the virtual operator answered."""
        number = next(self._ids)
        self._emit(Prompt(id=number, text=instruction, answered=True))
        self._emit(PromptClosed(id=number, answer="virtual operator"))

    def answer(self, number: int, text: str) -> None:
        question = self._open.get(number)
        if question is None or question.text is not None:
            raise InputError("that question is no longer open")
        question.value, question.text = parse_answer(text, question.wants), text
        question.answered.set()
        self._orders.nudge()

    def close(self) -> None:
        self._closed = True
        for question in tuple(self._open.values()):
            question.answered.set()

    def _ask(self, text: str, wants: Wants) -> Any:
        number, question = next(self._ids), _Question(wants, self._clock.flag())
        self._open[number] = question
        if self._closed:
            raise Interrupted
        self.prompts[number] = Prompt(id=number, text=text, wants=wants)
        self._emit(self.prompts[number])
        try:
            if threading.current_thread() is self.engine:
                self._orders.wait(question.answered.is_set)
            else:
                question.answered.wait()
        except Interrupted:
            # An answer that was given stands: the valve has been turned, whatever came after.
            if question.text is None:
                raise
        finally:
            del self._open[number], self.prompts[number]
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
    if not _PLAUSIBLE[wants][0] <= value <= _PLAUSIBLE[wants][1]:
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
