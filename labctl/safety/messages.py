"""What passes between the decision function and the instruments: readings in, actions out."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from labctl.safety.limits import Axis


class Failure(NamedTuple):
    """Why an instrument gave no reading, or did not carry out an action."""

    kind: Literal["link", "bad_reading", "refused", "local", "defect"]
    text: str


class PumpReading(NamedTuple):
    """A pump's own account of itself, as `drivers.roles.PumpStatus` describes it."""

    pressure: float
    flow: float | None = None
    volume: float | None = None
    state: str = "stopped"
    remote: bool = True
    fault: str | None = None
    setpoint: float | None = None
    """Read only when a running pump is first seen."""


class HeaterReading(NamedTuple):
    """A heater's own account of itself, as `drivers.roles.HeaterStatus` describes it."""

    temperature: float
    setpoint: float
    working_setpoint: float
    fault: str | None = None


@dataclass(frozen=True)
class PumpPoll:
    """One reading of every pump. None stands for a question that a person has yet to answer."""

    time: float
    pumps: Mapping[Axis, PumpReading | Failure | None]
    channels: Mapping[str, float | Failure] = field(default_factory=dict)


@dataclass(frozen=True)
class HeaterPoll:
    """One reading of the heater. It comes after the pumps have been seen to."""

    time: float
    heater: HeaterReading | Failure | None


@dataclass(frozen=True)
class Action:
    """Something that is sent to one instrument: an axis's pump, or the heater."""

    instrument: str


@dataclass(frozen=True)
class SwitchOff(Action):
    """Stop a pump's motor, or cut the heat."""

    wait_for_operator: bool = False
    """Have a person confirm that a hand-set heater is off, and do not merely tell them."""
    again: bool = False
    """An earlier try failed."""


@dataclass(frozen=True)
class TakeControl(Action):
    """Take a pump from its keypad. This stops every motor on its controller."""


@dataclass(frozen=True)
class SetPressure(Action):
    """Write a pump's limits if they have changed, set its pressure, and run it."""

    pressure: float
    trip: float
    max_flow: float


@dataclass(frozen=True)
class MovePiston(Action):
    """Run an isolated pump at a constant flow: positive to empty it, negative to refill it."""

    flow: float


@dataclass(frozen=True)
class ZeroGauge(Action):
    """Have a pump take its present reading for zero."""


@dataclass(frozen=True)
class SetTemperature(Action):
    """Write the heater's limit, and have it ramp to a temperature."""

    temperature: float
    limit: float
    rate: float


@dataclass(frozen=True)
class AskReading(Action):
    """Have a person read a hand-operated instrument again."""


@dataclass(frozen=True)
class Outcomes:
    """What became of the actions of the last decision."""

    results: tuple[tuple[Action, Failure | None], ...] = ()
