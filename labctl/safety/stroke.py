"""The part of a pump's stroke that is kept in hand."""

from labctl.safety.limits import Axis, Envelope
from labctl.safety.state import AxisState

RESERVE = 0.05
"""Of the stroke, at either end."""

_LAST_RESERVE = 0.01
"""What is kept in hand while the rest goes to take an excess off the sample."""
_LEAST_FLOW = 0.005e-6 / 60


def is_short(
    envelope: Envelope, axis: Axis, line: AxisState, direction: float, needed: float = 0.0
) -> bool:
    """To deliver (positive) or take back the volume `needed`, the pump would use its reserve."""
    capacity, volume = envelope.axes[axis].capacity, line.reading.volume if line.reading else None
    if capacity is None or volume is None:
        return False
    return (volume if direction > 0 else capacity - volume) - needed < RESERVE * capacity


def is_nearly_full(envelope: Envelope, axis: Axis, line: AxisState) -> bool:
    """The pump has used all but the last of its room to take fluid back."""
    spare = (RESERVE - _LAST_RESERVE) * (envelope.axes[axis].capacity or 0.0)
    return is_short(envelope, axis, line, -1, -spare)


def is_full(envelope: Envelope, axis: Axis, line: AxisState) -> bool:
    """It can take nothing back. To start it would only sound an alarm, and halt its refill."""
    tripped = line.reading is not None and line.reading.fault == "full"
    return tripped and is_nearly_full(envelope, axis, line)


def is_emptying(envelope: Envelope, line: AxisState) -> bool:
    """The pump is empty, or will be within two polls, so its line may fall at any moment."""
    reading = line.reading
    if reading is None or not (line.known and line.driven):
        return False
    if reading.fault == "empty":
        return line.pressure > envelope.vented
    return reading.volume is not None and reading.volume < 2 * envelope.period * line.flow


def is_moving(envelope: Envelope, line: AxisState) -> bool:
    """The pump is on its way to a set-point."""
    away = abs(line.setpoint - line.pressure) > envelope.guard / 4
    return away and line.known and line.driven and not line.flow_cap


def is_near_its_end(envelope: Envelope, axis: Axis, line: AxisState) -> bool:
    """On the way to its set-point, the pump could run into its reserve before the next poll."""
    limits, gap = envelope.axes[axis], line.setpoint - line.pressure
    most = min(limits.max_flow * envelope.period, limits.gas + limits.compliance * abs(gap))
    return is_moving(envelope, line) and is_short(envelope, axis, line, gap, most)


def is_running_out(envelope: Envelope, axis: Axis, line: AxisState) -> bool:
    """The pump is into its reserve, and moving further in just to hold its pressure."""
    holding = abs(line.pressure - line.setpoint) <= envelope.axes[axis].stray
    moving = abs(line.flow) > _LEAST_FLOW and line.flow * line.pushed > 0
    return holding and moving and is_short(envelope, axis, line, line.flow)
