"""Hand-operated instruments on a virtual rig: the real drivers ask, and the knobs here follow."""

from collections.abc import Callable
from typing import Any

import numpy as np

from drivers.errors import NoTrigger
from drivers.roles import Operator, Quantity, ScopeSetup, Waveform
from labctl.quantities import UNITS
from labctl.units import format_quantity
from labctl.virtual.lab import Lab

_PUMPING_TIME = 30.0
_SCOPE_AVERAGES = 64
_ACTIONS = (
    "set_gain",
    "set_pressure",
    "stop",
    "set_output",
    "configure",
    "select",
    "set_temperature",
    "off",
)


class Hands:
    """The operator of one instrument. With a `person`, they are asked, and shown the gauge."""

    def __init__(self, lab: Lab, name: str, person: Operator | None) -> None:
        self._lab, self._name, self._person = lab, name, person
        self._line: str = name.removesuffix("_pump")
        self._next: Callable[[], None] | None = None
        self._setup = ScopeSetup()

    def confirm(self, instruction: str) -> None:
        if self._person is not None:
            self._person.confirm(instruction)
        self._act()

    def read(self, question: str, quantity: Quantity) -> float:
        self._act()
        with self._lab.touching() as world:
            if self._name.startswith("sensors."):
                value: float = world.sensors.dial(question)
            elif quantity == "temperature":
                value = world.instruments.oven.temperature
            else:
                value = world.instruments.cylinders[self._line].pressure
        if self._person is None:
            return value
        shown = format_quantity(value, UNITS[quantity].unit, quantity)
        shown = _gauge(value) if self._name.endswith("_pump") else shown
        return self._person.read(f"{question} (The virtual gauge shows {shown}.)", quantity)

    def waveform(self, instruction: str) -> Waveform:
        if self._person is not None:
            self._person.confirm("The virtual scope saves its trace by itself.")
        setup = self._setup
        dt = (setup.end - setup.start) / setup.points
        with self._lab.touching() as world:
            if not world.instruments.signal.pulse_rate():
                raise NoTrigger("the scope saw no trigger", "turn the pulser on")
            volts = world.instruments.signal.record(
                setup.channel, setup.start, dt, setup.points, _SCOPE_AVERAGES
            )
        return Waveform(volts=np.asarray(volts), t0=setup.start, dt=dt, averages=_SCOPE_AVERAGES)

    def intend(self, method: str, value: Any) -> None:
        """Get ready to do what the driver's `method` is about to ask for."""
        if method == "acquire":
            self._setup = value
        elif method in _ACTIONS:
            self._next = lambda: self._turn(method, value)

    def drop(self) -> None:
        """Nothing was asked, so nothing is done."""
        self._next = None

    def _act(self) -> None:
        action, self._next = self._next, None
        if action is not None:
            action()

    def _turn(self, method: str, value: Any) -> None:
        with self._lab.touching() as world:
            instruments = world.instruments
            match method:
                case "set_pressure":
                    instruments.cylinders[self._line].setpoint = value
                    instruments.cylinders[self._line].start()
                case "stop":
                    instruments.cylinders[self._line].stop()
                case "set_output" | "configure":
                    instruments.knobs.pulsing = value is True
                case "set_gain":
                    instruments.knobs.gain = value
                case "select":
                    instruments.knobs.route = value
                case _:
                    instruments.oven.setpoint = value or instruments.oven.room
        if method == "set_pressure":
            self._lab.clock.sleep(_PUMPING_TIME)


def _gauge(pressure: float) -> str:
    return format_quantity(round(pressure, -4) + 0.0, "MPa", "pressure")


class ByHand:
    """A hand-operated driver, whose calls tell `hands` what its next request will be about."""

    def __init__(self, driver: Any, hands: Hands) -> None:
        self._driver, self._hands = driver, hands

    def __getattr__(self, name: str) -> Any:
        attribute = getattr(self._driver, name)
        if not callable(attribute):
            return attribute

        def call(*arguments: Any, **keywords: Any) -> Any:
            self._hands.intend(name, next(iter((*arguments, *keywords.values())), None))
            try:
                return attribute(*arguments, **keywords)
            finally:
                self._hands.drop()

        return call
