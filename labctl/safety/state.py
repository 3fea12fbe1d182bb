"""The controller's whole state, as one immutable value. Its mappings are never changed in place."""

import math
from collections.abc import Mapping
from enum import Enum, auto
from typing import NamedTuple

from labctl.events import Alarm
from labctl.safety.commands import Command
from labctl.safety.limits import PUMP_OVERSHOOT, Axis, Envelope, Goal, Span
from labctl.safety.messages import HeaterReading, PumpReading
from labctl.safety.modes import Mode
from labctl.safety.pore import CoreState
from labctl.safety.trend import Trend
from labctl.units import ROOM_TEMPERATURE

_ABOVE_ZERO = 0.02e6
"""A pump that is told to hold exactly zero would draw back for ever."""
_WARM = 5.0
_MOST_OFFSET = 0.5e6
_MOST_OFFSET_SHARE = 0.01
"""Of a pump's range. A reading beyond both is taken for real pressure."""


class Motor(Enum):
    """What the controller has asked of a pump."""

    FREE = auto()
    """Nothing: it is as it was found, or was let go after an unloading."""
    HALTED = auto()
    """To stop, after it had been running."""
    WANTED = auto()
    """To run again where it stands, as soon as it has been read."""
    UNCONFIRMED = auto()
    """To run at the set-point, which may not have reached it."""
    RUNNING = auto()


class AxisState(NamedTuple):
    """One pump and its line. Pressures have the gauge's zero offset taken off."""

    reading: PumpReading | None = None
    """The last good one."""
    read_at: float = 0.0
    interval: float = 0.0
    """Between the last two."""
    fresh: bool = False
    """The last poll gave a good reading of the pump."""
    pressure: float = 0.0
    """At the sample, as last known."""
    falling: float = 0.0
    """How fast that fell between the last two polls, in Pa/s."""
    setpoint: float = 0.0
    set_at: float = -math.inf
    started_at: float = -math.inf
    asked: float | None = None
    """What a person was last asked to bring a hand pump to."""
    expected: Span = Span(0.0, 0.0)
    """From where the pressure has got to, to the set-point."""
    motor: Motor = Motor.FREE
    flow_cap: float | None = None
    """A cap below the rig's own, during a flush."""
    isolated: bool = False
    """The pump's valve is shut, so its reading is not the sample's."""
    shut_in: float | None = None
    """The pressure at which that valve was, or may have been, shut."""
    delivered: float = 0.0
    """The net volume pushed towards the sample so far."""
    pushed: float = 0.0
    """The part of that since the reading before."""
    tolerated: float = 0.0
    """A pressure above the limit that the operator has seen, and that is to come down."""
    zero: float = 0.0
    trend: Trend = Trend()

    @property
    def known(self) -> bool:
        """The pump is connected, and has just been read."""
        return self.fresh and not self.isolated

    @property
    def driven(self) -> bool:
        return self.motor in (Motor.UNCONFIRMED, Motor.RUNNING)

    @property
    def flow(self) -> float:
        return (self.reading.flow or 0.0) if self.reading else 0.0

    @property
    def span(self) -> Span:
        """Where the pressure may be, now or on the way to its set-point."""
        beyond = self.setpoint + PUMP_OVERSHOOT * (self.setpoint - self.pressure)
        low, high = min(self.pressure, beyond), max(self.pressure, beyond)
        if self.motor is Motor.UNCONFIRMED:
            return Span(min(low, self.expected.low), max(high, self.expected.high))
        return Span(low, high)


class HeaterState(NamedTuple):
    """The heater. Its own controller does the ramping."""

    reading: HeaterReading | None = None
    read_at: float = -math.inf
    fresh: bool = False
    setpoint: float | None = None
    """What the controller asked for. None if it has not, or has cut the heat."""
    confirmed: bool = True
    warming: float = 0.0
    """The fastest recent change of temperature, which moves fluid without any leak."""
    sampled: tuple[float, float] | None = None
    """The time and temperature from which `warming` is next worked out."""
    progress: tuple[float, float] | None = None
    """The time and temperature at which it last came nearer to its set-point."""
    coolest: float = math.inf

    @property
    def temperature(self) -> float | None:
        return self.reading.temperature if self.reading else None

    @property
    def on(self) -> bool:
        """The controller has set it, or it was found set to above the room's temperature."""
        found = self.reading is not None and self.reading.setpoint > ROOM_TEMPERATURE + _WARM
        return self.setpoint is not None or found


class RampState(NamedTuple):
    """The move that has been asked for, and how it stands."""

    goal: Goal
    began: float
    since: float
    """When it last made progress."""
    level: float | None = None
    """The differential pressure that it started from, once that has been read."""
    pore_flow: float | None = None
    rate_share: float = 1.0
    arrived: bool = False
    lagging: bool = False
    """It has had to wait a good while for the core."""
    short: Axis | None = None
    """This pump is near the end of its stroke, so the ramp waits for a refill."""
    reported_cool: bool = False


class Latch(NamedTuple):
    """An alarm that stands until the operator clears it."""

    alarm: Alarm
    announced: bool = False


class Failures(NamedTuple):
    """A run of failed tries at one thing."""

    tries: int
    since: float


class SafetyState(NamedTuple):
    """Everything that the next decision depends on, besides the envelope."""

    axes: Mapping[Axis, AxisState]
    time: float = 0.0
    polls: int = 0
    mode: Mode = Mode.IDLE
    has_plan: bool = False
    """A plan is unfinished."""
    order: int = 0
    """Counts the triggers that interrupt the plan runner."""
    request: Command | None = None
    """The command behind the present order. None if that is an alarm."""
    ramp: RampState | None = None
    ceiling: float = math.inf
    """The highest differential pressure that the latest ramp allowed."""
    was_driven: bool = False
    """A pump has been given a set-point since the rig was last unloaded."""
    pores: bool = False
    """The pore pump may be commanded."""
    back_pressure: float | None = None
    """Set while the core's outlet is open."""
    lines_open: bool = False
    """The lines may be open to the air, for the zeroing of their gauges."""
    core: CoreState = CoreState()
    heater: HeaterState = HeaterState()
    channels: Mapping[str, float] = {}
    """The read-only channels that gave a value at the last poll."""
    strain: tuple[float, float, float] | None = None
    """The time, axial strain and axial stress from which a runaway strain is judged."""
    latches: tuple[Latch, ...] = ()
    alarm_count: int = 0
    pending_stops: frozenset[str] = frozenset()
    """The instruments that are to be switched off, until that is confirmed."""
    failures: Mapping[str, Failures] = {}
    relief_level: float = 0.0
    """The differential pressure to keep while one of the two pressures is being lost."""
    relieved_at: float = -math.inf

    @property
    def alarms(self) -> tuple[Alarm, ...]:
        """Those that have been announced."""
        return tuple(latch.alarm for latch in self.latches if latch.announced)

    def has(self, *faults: str, source: str | None = None) -> bool:
        return any(
            latch.alarm.fault in faults and source in (None, latch.alarm.source)
            for latch in self.latches
        )

    def pressure(self, axis: Axis) -> float:
        """At the sample, as last known. A line that the rig lacks is vented."""
        line = self.axes.get(axis)
        return line.pressure if line else 0.0


def floor_of(envelope: Envelope, axis: Axis, line: AxisState) -> float:
    """The lowest pressure that a pump can hold."""
    return max(envelope.axes[axis].min_pressure - line.zero, _ABOVE_ZERO if line.zero else 0.0)


def has_arrived(envelope: Envelope, axis: Axis, line: AxisState) -> bool:
    """A line is at its set-point. A syringe pump regulates poorly at the foot of its range."""
    limits = envelope.axes[axis]
    if limits.manual:
        return line.fresh
    near = limits.tolerance if line.setpoint else max(limits.tolerance, envelope.vented / 2)
    return line.motor is not Motor.UNCONFIRMED and abs(line.pressure - line.setpoint) <= near


def is_within_offset(envelope: Envelope, axis: Axis, line: AxisState) -> bool:
    """The gauge reads so little that its line may be open, and the reading a zero error."""
    rated = envelope.axes[axis].rated_pressure
    most = max(_MOST_OFFSET, _MOST_OFFSET_SHARE * rated if math.isfinite(rated) else 0.0)
    return abs(line.pressure + line.zero) <= most


def may_need_zeroing(envelope: Envelope, state: SafetyState) -> bool:
    """Nothing is known to have loaded the rig, and its idle gauges read little or nothing."""
    return not (state.was_driven or state.pores or state.core.was_loaded) and all(
        line.pressure <= envelope.vented
        if envelope.axes[axis].manual
        else not line.driven
        and line.reading is not None
        and line.reading.state == "stopped"
        and is_within_offset(envelope, axis, line)
        for axis, line in state.axes.items()
    )


def awaits_zeroing(envelope: Envelope, state: SafetyState) -> bool:
    """No pump could bring such a reading down, if it is an offset."""
    unvented = any(line.pressure > envelope.vented / 2 for line in state.axes.values())
    return unvented and not envelope.by_hand and may_need_zeroing(envelope, state)


def is_vented(envelope: Envelope, state: SafetyState) -> bool:
    """Every line has just been read, and none holds pressure."""
    return all(line.known and line.pressure <= envelope.vented for line in state.axes.values())


def is_squeezable(envelope: Envelope, state: SafetyState) -> bool:
    """The pores are wet and shut in by a pump, so they feel a change of stress until they drain."""
    return state.pores and not envelope.by_hand


def axial_stress(envelope: Envelope, state: SafetyState) -> float:
    """From the ram's pump."""
    ram = envelope.ram
    return ram.stress(state.pressure("axial"), state.pressure("confining")) if ram else 0.0


def is_loaded(envelope: Envelope, state: SafetyState) -> bool:
    """The ram's pump holds more than the least that it can."""
    ram = state.axes.get("axial")
    if ram is None:
        return False
    least = floor_of(envelope, "axial", ram) + envelope.axes["axial"].stray
    return max(ram.pressure, ram.setpoint) > least
