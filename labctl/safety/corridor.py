"""How far a set-point may move in one increment, on the way from one step to the next.

The interlock keeps the margin and the limits. The corridor is narrower: it also keeps the
differential pressure between those of the two steps, since rock remembers its highest.
"""

import math
from dataclasses import replace
from typing import NamedTuple

from labctl.safety import pore
from labctl.safety.interlock import safe_range
from labctl.safety.limits import PUMP_OVERSHOOT, Axis, Envelope, Goal, Span
from labctl.safety.state import AxisState, SafetyState, floor_of, is_loaded, is_squeezable

_QUICK = 0.02
"""A core with a shorter lag than this drains while an increment is being made."""
_UNSEATED_SHARE = 0.9
_NO_LINE = AxisState()


class Corridor(NamedTuple):
    """The differential pressures that a ramp may pass through."""

    floor: float
    ceiling: float


def corridor_between(envelope: Envelope, start: float, goal: Goal, confining: float) -> Corridor:
    """From the differential pressure `start` to that of `goal`, as it is at `confining`.

    Each move of a hand pump costs a question, so those may dip nearly to the margin.
    """
    slack, margin = envelope.overshoot - envelope.guard, envelope.margin_at(confining)
    ceiling = max(start, max(goal.differential, margin) + slack)
    floor = min(start, goal.differential) - slack
    return Corridor(min(floor, margin + slack) if envelope.by_hand else floor, ceiling)


def reach(
    envelope: Envelope, state: SafetyState, axis: Axis, corridor: Corridor, goal: Goal
) -> Span:
    """The set-points that one axis may be given next, whatever the other pumps do meanwhile."""
    safe = safe_range(envelope, state, axis)
    own = _REACHES[axis](envelope, state, corridor, goal)
    return Span(max(safe.low, own.low), min(safe.high, own.high))


def _pore_reach(envelope: Envelope, state: SafetyState, corridor: Corridor, goal: Goal) -> Span:
    outer = state.axes["confining"]
    span = outer.span
    highest = span.low - corridor.floor
    if goal.pore <= envelope.vented:
        highest = span.low + envelope.tolerance
    if is_squeezable(envelope, state) and pore.lag_of(envelope, state.core) > _QUICK:
        # Room is left for the squeeze on its way, and for half of that still to be made.
        sent = span.high - span.low - envelope.tolerance
        coming = max(sent, (goal.confining - outer.setpoint) / 2, 0.0)
        highest = min(highest, max(envelope.highest("pore") - coming, envelope.vented))
    return Span(span.high - corridor.ceiling, 0.0 if is_seating(envelope, state, goal) else highest)


def is_seating(envelope: Envelope, state: SafetyState, goal: Goal) -> bool:
    """The jacket has yet to be seated, so pore pressure may not rise."""
    span = state.axes["confining"].span
    seated = envelope.margin_at(span.high) + envelope.guard / 2 + envelope.vented
    return span.low < min(goal.confining - 2 * envelope.tolerance, seated)


def _confining_reach(
    envelope: Envelope, state: SafetyState, corridor: Corridor, goal: Goal
) -> Span:
    outer, inner, core = state.axes["confining"], state.axes.get("pore", _NO_LINE).span, state.core
    margin = envelope.margin_at(outer.pressure) + envelope.guard / 2
    inside, lowest = max(core.highest, inner.high), -math.inf
    # Pores that are on their way down must be clear of the threshold, since a gauge may read low.
    if inside > envelope.vented - envelope.guard / 4 * state.pores:
        lowest = max(inside + margin, inner.high + corridor.floor)
    highest = max(min(core.bounds.low, inner.low), 0.0) + corridor.ceiling
    return Span(lowest, min(highest, outer.pressure + _room_to_squeeze(envelope, state)))


def _axial_reach(envelope: Envelope, state: SafetyState, corridor: Corridor, goal: Goal) -> Span:
    """Wet pores follow a change of load. A ram is so abrupt that those of a quick core do too."""
    ram, core, confining = envelope.ram, state.core.bounds, state.pressure("confining")
    if ram is None or not is_squeezable(envelope, state):
        return Span(-math.inf, math.inf)
    seated = min(confining - envelope.margin_at(confining), envelope.highest("pore"))
    up = max(seated, envelope.vented) - core.high
    ceiling = min(state.ceiling, envelope.differential_at(confining) - envelope.guard / 2)
    down = core.low - min(confining - ceiling, state.pressure("pore") - envelope.guard / 2)
    scale, pressure = ram.gain / pore.AXIAL_SHARE, state.pressure("axial")
    touching = ram.backing * confining
    lowest = pressure - scale * down
    unfelt = lowest <= touching or confining <= ceiling
    return Span(-math.inf if unfelt else lowest, max(pressure, touching) + scale * up)


def before_loading(envelope: Envelope, state: SafetyState, goal: Goal) -> Goal:
    """`goal`, with room in the pores for the squeeze of an idle ram's lowest set-point."""
    ram, line = envelope.ram, state.axes.get("axial")
    if ram is None or line is None or line.driven or is_loaded(envelope, state):
        return goal
    least = ram.stress(floor_of(envelope, "axial", line), goal.confining)
    if not (least and goal.axial and goal.pore > envelope.vented):
        return goal
    aim = envelope.aim(goal)
    highest = min(envelope.highest("pore"), aim.confining - envelope.margin_at(aim.confining))
    lowered = max(highest - pore.AXIAL_SHARE * least, aim.pore - envelope.overshoot / 2, 0.0)
    return replace(aim, pore=lowered) if lowered < aim.pore else goal


_REACHES = {"confining": _confining_reach, "pore": _pore_reach, "axial": _axial_reach}


def _room_to_squeeze(envelope: Envelope, state: SafetyState) -> float:
    """Until they drain, wet pores may take all of a rise in confining pressure."""
    if not is_squeezable(envelope, state):
        return math.inf
    pump, confining = state.axes["pore"].span.high, state.pressure("confining")
    inside = max(state.core.bounds.high, pump)
    if pump <= envelope.vented and confining - envelope.margin_at(confining) < inside:
        return _UNSEATED_SHARE * (envelope.vented - inside)
    if pore.lag_of(envelope, state.core) <= _QUICK:
        return math.inf
    return max(envelope.highest("pore"), envelope.vented) - inside


def matching(envelope: Envelope, axis: Axis, line: AxisState) -> list[float]:
    """The set-points that take a vented pump to its line's pressure, and not into its trip."""
    limit = max(envelope.axes[axis].limit.value, line.tolerated)
    highest = max(envelope.highest(axis) - envelope.guard, line.tolerated - envelope.guard)
    start, end, setpoints = 0.0, max(min(line.pressure, highest), 0.0), []
    while end + PUMP_OVERSHOOT * (end - start) > limit and end - start > envelope.guard:
        start += (end - start) / (1 + PUMP_OVERSHOOT)
        setpoints.append(start)
    return [*setpoints, end]


def increment(
    line: AxisState, end: float, stride: float, allowed: Span, least: float
) -> float | None:
    """The next set-point towards `end`, or None if not even a move of `least` is safe."""
    sign = 1 if end > line.setpoint else -1
    edge = allowed.high if sign > 0 else allowed.low
    # The pump may pass its set-point, by a share of the way that it has to go.
    edge = line.pressure + (edge - line.pressure) / (1 + PUMP_OVERSHOOT)
    step = min(stride, sign * (edge - line.setpoint))
    if abs(end - line.setpoint) <= step:
        return end
    return line.setpoint + sign * step if step >= least else None
