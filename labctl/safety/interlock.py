"""The interlock: the one check that every action passes, the answer to a fault included.

The computer may die after any command, and either pump may then arrive first. So a set-point is
judged against the worst that the other pressure could be: anywhere between its reading and its
set-point or, in the pores, wherever the lagging core may still be.
"""

import math

from labctl.safety.faults import FAULTS
from labctl.safety.limits import HEATER, Axis, Envelope, Span
from labctl.safety.messages import (
    Action,
    AskReading,
    MovePiston,
    SetPressure,
    SetTemperature,
    SwitchOff,
    ZeroGauge,
)
from labctl.safety.modes import Mode
from labctl.safety.state import AxisState, Motor, SafetyState, floor_of, is_loaded

_NO_LINE = AxisState(fresh=True)
_ZEROING = 2e6
"""No gauge's zero is off by more than this."""


def heat_is_cut(state: SafetyState) -> bool:
    latched = any(FAULTS[latch.alarm.fault].cut_heat for latch in state.latches)
    return latched or HEATER in state.pending_stops


def safe_range(envelope: Envelope, state: SafetyState, axis: Axis) -> Span:
    """The set-points of one axis that keep the margin and the limits. It may be empty."""
    half_guard = envelope.guard / 2
    confining, pore = state.axes.get("confining", _NO_LINE), state.axes.get("pore", _NO_LINE)
    outer, inner, core = confining.span, pore.span, state.core.bounds
    margin = envelope.margin_at(outer.high) + half_guard
    differential = envelope.differential_at(outer.high) - half_guard
    highest = envelope.highest(axis) - half_guard
    if axis == "pore":
        seated = max(outer.low - margin, envelope.vented - half_guard)
        return Span(outer.high - differential, min(highest, seated))
    ram = envelope.ram
    if axis == "axial":
        if ram is None or outer.low < ram.seating - 2 * envelope.tolerance:
            return Span(-math.inf, 0.0)
        return Span(-math.inf, min(highest, ram.pump_pressure(ram.limit.value, outer.low)))
    inside = max(core.high, inner.high)
    lowest = inside + margin if inside > envelope.vented else -math.inf
    if ram is not None and is_loaded(envelope, state):
        lowest = max(lowest, ram.seating - envelope.guard)
    return Span(lowest, min(highest, max(min(core.low, inner.low), 0.0) + differential))


def permit(envelope: Envelope, state: SafetyState, action: Action, relief: bool) -> Action | None:
    """`action`, made safe if need be, or None if it may not be sent at all.

    In `relief` of the margin, pore pressure may come down past the differential limit.
    """
    if isinstance(action, SwitchOff | AskReading):
        return action
    if state.mode is Mode.STOPPED or action.instrument in state.pending_stops:
        return None
    if isinstance(action, SetTemperature):
        limit = envelope.temperature.value
        capped = SetTemperature(HEATER, min(action.temperature, limit), limit, action.rate)
        return None if heat_is_cut(state) else capped
    axis, line = next(item for item in state.axes.items() if item[0] == action.instrument)
    if line.reading is None:
        return None
    if isinstance(action, MovePiston):
        return action if line.isolated else None
    if isinstance(action, ZeroGauge):
        return action if line.fresh and abs(line.pressure) < _ZEROING else None
    if isinstance(action, SetPressure):
        return _limited(envelope, state, axis, action, relief)
    return action


def _limited(
    envelope: Envelope, state: SafetyState, axis: Axis, action: SetPressure, relief: bool
) -> SetPressure:
    line, limits = state.axes[axis], envelope.axes[axis]
    assert line.reading is not None
    pressure = action.pressure
    if not line.isolated:
        allowed = _allowed(envelope, state, axis, relief)
        pressure = min(max(pressure, allowed.low), allowed.high)
    # A pump that is found above its limit would trip at once, and could never bring that down.
    present, limit = line.reading.pressure, limits.limit.value
    if line.isolated:
        present = max(present, line.tolerated)
    trip = min(limit if present <= limit else present + envelope.overshoot, limits.rated_pressure)
    pressure = min(pressure, min(max(limit, present), trip) - envelope.guard / 2)
    pressure = max(pressure, floor_of(envelope, axis, line))
    max_flow = action.max_flow if line.isolated else min(action.max_flow, limits.max_flow)
    return SetPressure(axis, pressure, trip, max_flow)


def _allowed(envelope: Envelope, state: SafetyState, axis: Axis, relief: bool) -> Span:
    """The safe range, widened to take in staying put, which makes nothing worse."""
    line = state.axes[axis]
    held = line.setpoint if line.motor is Motor.RUNNING else line.pressure
    low, high = min(held, line.pressure), max(held, line.pressure)
    if state.has("jacket_breach"):
        return Span(0.0, line.pressure)  # There is no margin left to keep, and nothing may feed.
    if all(other.known for other in state.axes.values()):
        safe = safe_range(envelope, state, axis)
        low, high = min(low, safe.low), max(high, safe.high)
    return Span(0.0 if axis == "axial" or (relief and axis == "pore") else low, high)
