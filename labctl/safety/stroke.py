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


def is_running_out(envelope: Envelope, axis: Axis, line: AxisState) -> bool:
    """The pump is into its reserve, and moving further in just to hold its pressure."""
    holding = abs(line.pressure - line.setpoint) <= envelope.axes[axis].stray
    moving = abs(line.flow) > _LEAST_FLOW and line.flow * line.pushed > 0
    return holding and moving and is_short(envelope, axis, line, line.flow)
