"""The roles that an instrument can play, and the values that pass through them.

Everything is SI: Pa (gauge), m³, m³/s, K, V, s, Hz. A driver needs no base class. Any method may
raise an `InstrumentError`. Constructing or closing a driver changes nothing on the instrument.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from drivers.sensor import Sensor, SensorReadings

__all__ = [
    "Burst",
    "Clock",
    "Heater",
    "HeaterStatus",
    "Instrument",
    "Operator",
    "Pulser",
    "Pump",
    "PumpRating",
    "PumpStatus",
    "Scope",
    "ScopeSetup",
    "Sensor",
    "SensorReadings",
    "Switch",
    "Waveform",
]

Role = Literal["scope", "pulser", "switch", "pump", "heater", "sensor"]
Quantity = Literal["pressure", "temperature", "voltage", "length", "force", "strain"]
PumpState = Literal["stopped", "running", "refilling"]
PumpFault = Literal["empty", "full", "over_pressure", "under_pressure", "motor", "sensor"]


class Clock(Protocol):
    """All waiting goes through this; the `time` module is one. Link timeouts do not use it.

    A driver sleeps only with no request in flight and no link locked.
    """

    def monotonic(self) -> float: ...

    def sleep(self, seconds: float, /) -> None: ...


@runtime_checkable
class Instrument(Protocol):
    """What every driver has, whatever its role."""

    @property
    def identity(self) -> str:
        """What the instrument said it is when it was opened."""

    @property
    def manual(self) -> bool:
        """A person works it. Each reading is a question to them, so do not poll it."""


@dataclass(frozen=True, kw_only=True)
class ScopeSetup:
    """One acquisition. The scope takes the nearest settings that cover the window and range."""

    channel: int = 1
    start: float = -5e-6
    """The record begins at or before this time after the trigger."""
    end: float = 45e-6
    """The record ends at or after this time."""
    range: float = 1.0
    """The largest swing, either side of `offset`, that must fit on the screen."""
    offset: float = 0.0
    averages: int = 1
    """At least this many triggers are averaged."""
    points: int = 10_000
    """A wish: some scopes have one record length only."""
    coupling: Literal["ac", "dc"] = "dc"
    probe: float = 1.0
    """10 for a 10x probe. All volts are those at the probe's tip."""
    trigger: int | Literal["external"] = "external"
    """The external trigger input, or the channel that carries the pulser's sync."""
    trigger_level: float = 1.0
    trigger_slope: Literal["rising", "falling"] = "rising"
    pulse_rate: float = 100.0
    """The expected triggers per second. It sets how long to wait for them."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Waveform:
    """One record from a scope, in volts. Sample `i` lies at `t0 + i * dt` after the trigger."""

    volts: NDArray[np.float64]
    t0: float
    dt: float
    clipped: bool = False
    """An unaveraged shot reached the end of the scope's range."""
    range: float | None = None
    """The swing from the centre of the screen to its edge, as read back."""
    averages: int = 1
    settings: Mapping[str, Any] = field(default_factory=dict)
    """The settings as read back, as JSON data with units in the keys."""


@runtime_checkable
class Scope(Instrument, Protocol):
    """An oscilloscope."""

    def acquire(self, setup: ScopeSetup) -> Waveform:
        """Apply `setup` and average triggers that all arrive after this call began.

        Raises `NoTrigger` rather than return an old or free-running record.
        """


@dataclass(frozen=True, kw_only=True)
class Burst:
    """A sine burst that starts at its rising zero crossing, with a sync edge at its start."""

    frequency: float = 1e6
    amplitude: float = 10.0
    """Peak to peak, into an open circuit."""
    cycles: int = 1
    rate: float = 100.0
    """Bursts per second."""


@runtime_checkable
class Pulser(Instrument, Protocol):
    """What excites the transmitting crystal, and gives the scope its trigger."""

    def configure(self, burst: Burst) -> Burst:
        """Set the burst with the output off, leave it off, and return the burst as read back."""

    def set_output(self, on: bool) -> None:
        """Return once the output is confirmed on and steady, or off."""

    def output(self) -> bool: ...


@runtime_checkable
class Receiver(Protocol):
    """A pulser that also amplifies the received wave."""

    def set_gain(self, gain: float, reason: str = "") -> None:
        """Return once the gain stands at `gain` dB. `reason` is for whoever turns the knob."""


@runtime_checkable
class Switch(Instrument, Protocol):
    """The role of the relays that connect one pair of crystals at a time.

    Opened with `routes`, which names the channels that each route connects.
    """

    @property
    def max_voltage(self) -> float | None:
        """The peak voltage that the contacts are rated for, if the model tells."""

    def select(self, route: str | None) -> None:
        """Break every other route, make this one (None: no route), and confirm it.

        The caller turns the pulser off first.
        """

    def selected(self) -> str | None:
        """The route that is made now. None if there is none, or a mixture."""


@dataclass(frozen=True, kw_only=True)
class PumpRating:
    """The limits of a model of pump.

    None stands for unknown, or for the volume of a pump that never needs a refill.
    """

    max_pressure: float | None
    max_flow: float | None
    volume: float | None
    min_pressure: float = 0.0
    """The least pressure that the pump can be set to. A line at this pressure counts as vented."""


@dataclass(frozen=True, kw_only=True)
class PumpStatus:
    """One reading of a pump."""

    pressure: float
    flow: float | None
    """Positive out of the pump. None for a hand pump."""
    volume: float | None
    """What is left in the cylinder. None where the stroke has no end."""
    state: PumpState
    remote: bool = True
    """False while the pump obeys its keypad."""
    fault: PumpFault | None = None


@runtime_checkable
class Pump(Instrument, Protocol):
    """The role of a pump that holds a pressure or a flow.

    Safe to call from several threads, also where two pumps share a controller.
    """

    @property
    def rating(self) -> PumpRating: ...

    def status(self) -> PumpStatus:
        """A fresh measurement."""

    def setpoint(self) -> float:
        """The pressure set-point that the pump holds, whether or not it is running."""

    def take_control(self) -> None:
        """Make the pump obey the link; nothing moves differently if it already does.

        Otherwise this may stop every motor on the controller.
        """

    def set_limits(self, max_pressure: float, max_flow: float) -> None:
        """Write the trip pressure and the flow cap, and read them back. Needed before motion."""

    def set_pressure(self, pressure: float) -> None:
        """Set the pressure, read it back, and run. Does not wait for the pressure to be reached.

        A pressure below `rating.min_pressure` is raised to it.
        """

    def set_flow(self, flow: float) -> None:
        """Deliver at a constant rate, as when emptying a full cylinder."""

    def refill(self, flow: float) -> None:
        """Start to draw the piston back. The caller isolates the pump first."""

    def stop(self) -> None:
        """Stop this pump's motor and confirm it."""


@runtime_checkable
class Zeroable(Protocol):
    """A pump whose pressure sensor can be zeroed over the link."""

    def zero(self) -> None:
        """Take the present pressure for zero, and confirm it. The pump keeps this for good.

        The caller opens the line to the air first. Refused if the pump runs, or reads more than
        a sensor could have drifted.
        """


@dataclass(frozen=True, kw_only=True)
class HeaterStatus:
    """One reading of a heater."""

    temperature: float
    setpoint: float
    working_setpoint: float
    """Where the ramp towards `setpoint` has got to."""
    fault: str | None = None
    """The controller's complaint in words, such as "heater failure"."""


@runtime_checkable
class Heater(Instrument, Protocol):
    """A temperature controller or a circulator."""

    def status(self) -> HeaterStatus:
        """A fresh measurement. Raises `BadReading` if the sensor is broken."""

    def set_limit(self, max_temperature: float) -> None:
        """Write the highest set-point allowed, and read it back. Needed before heating."""

    def set_temperature(self, temperature: float, ramp: float | None = None) -> None:
        """Have the controller ramp there at `ramp` K/s (None: at once). Call it once a step."""

    def off(self) -> None:
        """Cut the heat now."""


class Operator(Protocol):
    """The person at the bench. Each call blocks until they answer; what it raises passes up."""

    def confirm(self, instruction: str) -> None: ...

    def read(self, question: str, quantity: Quantity) -> float:
        """Ask for a reading with its unit, and return it in SI."""

    def waveform(self, instruction: str) -> Waveform:
        """Ask for a trace saved from the scope, and return its contents."""
