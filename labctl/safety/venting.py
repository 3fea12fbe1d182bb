"""Unloading behind a breached jacket: both lines come down, and neither pump feeds."""

import math
from collections.abc import Collection

from labctl.safety.decision import Decision
from labctl.safety.limits import PUMP_OVERSHOOT, Axis, Envelope
from labctl.safety.modes import Mode
from labctl.safety.state import Motor, SafetyState, floor_of
from labctl.safety.trend import NOISE


def vent(decision: Decision, going: Collection[Axis]) -> None:
    """Send the next increments. Protection has already stopped any pump that feeds."""
    envelope, state = decision.envelope, decision.state
    rate = min(envelope.axes[axis].rate_down for axis in going)
    for axis in going:
        line = state.axes[axis]
        stride = rate * max(min(line.interval, envelope.period), envelope.period / 10)
        step = min(stride, _room(envelope, state, axis, going))
        # A line that the breach drains as fast as a ramp would is left to it.
        due = line.pressure - stride < line.setpoint if line.driven else line.falling < rate / 2
        if envelope.axes[axis].manual:
            decision.set_pressure(axis, 0.0)
            decision.update_axis(axis, asked=0.0)
        elif due and step > 0 and axis not in state.pending_stops:
            decision.take_from_keypad(axis)
            decision.set_pressure(axis, line.pressure - step)


def keep_drained(decision: Decision) -> None:
    """A vented pore line would fill again through the breach, while the rest comes down."""
    envelope, line = decision.envelope, decision.state.axes["pore"]
    floor = floor_of(envelope, "pore", line)
    if not (envelope.axes["pore"].manual or line.driven) and line.pressure > floor + 2 * NOISE:
        decision.take_from_keypad("pore")
        decision.set_pressure("pore", floor)


def is_cut_short(state: SafetyState) -> bool:
    """A breach found in an unloading has just stopped the pump that was draining it."""
    line = state.axes.get("pore")
    if line is None or state.mode is not Mode.UNLOADING or not state.has("jacket_breach"):
        return False
    return line.known and line.motor is Motor.HALTED and line.flow < 0


def _room(envelope: Envelope, state: SafetyState, axis: Axis, going: Collection[Axis]) -> float:
    """Behind a small breach the rock still bears its load, so neither line outruns the other."""
    if not {"confining", "pore"}.issubset(going):
        return math.inf
    confining = state.pressure("confining")
    differential = confining - state.pressure("pore")
    highest = min(state.ceiling, envelope.differential_at(confining) - envelope.guard / 2)
    room = highest - differential
    if axis == "confining":
        room = differential - envelope.margin_at(confining) - envelope.guard
    return room / (1 + PUMP_OVERSHOOT)
