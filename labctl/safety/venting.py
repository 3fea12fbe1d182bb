"""Unloading behind a breached jacket: both lines come down, and neither pump feeds."""

import math
from collections.abc import Collection

from labctl.safety.decision import Decision
from labctl.safety.limits import PUMP_OVERSHOOT, Axis, Envelope
from labctl.safety.state import SafetyState


def vent(decision: Decision, going: Collection[Axis]) -> None:
    """Send the next increments to the lines that still hold pressure."""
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
        elif line.driven and line.flow > 0:
            decision.switch_off(axis)
        elif due and step > 0:
            decision.take_from_keypad(axis)
            decision.set_pressure(axis, line.pressure - step)


def _room(envelope: Envelope, state: SafetyState, axis: Axis, going: Collection[Axis]) -> float:
    """Behind a small breach the rock still bears its load, so neither line outruns the other."""
    if not {"confining", "pore"}.issubset(going):
        return math.inf
    confining = state.pressure("confining")
    differential = confining - state.pressure("pore")
    room = state.ceiling - differential
    if axis == "confining":
        room = differential - envelope.margin_at(confining) - envelope.guard
    return room / (1 + PUMP_OVERSHOOT)
