"""The part of a pump's stroke that is kept in hand."""

from labctl.safety.limits import Axis, Envelope
from labctl.safety.state import AxisState

RESERVE = 0.05
"""Of the stroke, at either end."""

_LEAST_FLOW = 0.005e-6 / 60


def is_short(envelope: Envelope, axis: Axis, line: AxisState, direction: float) -> bool:
    """The pump is into its reserve, and is to deliver (positive) or take fluid back."""
    capacity, volume = envelope.axes[axis].capacity, line.reading.volume if line.reading else None
    if capacity is None or volume is None:
        return False
    return (volume if direction > 0 else capacity - volume) < RESERVE * capacity


def is_pushing_on(envelope: Envelope, axis: Axis, line: AxisState) -> bool:
    """On the way to its set-point, the pump could use up its stroke before the next poll."""
    limits, gap = envelope.axes[axis], line.setpoint - line.pressure
    volume = line.reading.volume if line.reading else None
    if limits.capacity is None or volume is None or not (line.known and line.driven):
        return False
    left = volume if gap > 0 else limits.capacity - volume
    most = min(limits.max_flow * envelope.period, limits.gas + limits.compliance * abs(gap))
    moving = abs(gap) > envelope.guard / 4 and not line.flow_cap
    return moving and left - most < RESERVE * limits.capacity / 2


def is_running_out(envelope: Envelope, axis: Axis, line: AxisState) -> bool:
    """The pump is into its reserve, and moving further in just to hold its pressure."""
    holding = abs(line.pressure - line.setpoint) <= envelope.axes[axis].stray
    moving = abs(line.flow) > _LEAST_FLOW and line.flow * line.pushed > 0
    return holding and moving and is_short(envelope, axis, line, line.flow)
