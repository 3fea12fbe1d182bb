"""Telling faults of the pumps and the plumbing from their readings."""

from collections.abc import Iterator

from labctl.events import Alarm, pressure_text
from labctl.safety.channels import gauge_of
from labctl.safety.decision import Decision
from labctl.safety.faults import TRIES, alarm
from labctl.safety.leaks import STILL, breach, feeding_alarm, gas_volume, leak, running_dry
from labctl.safety.limits import Axis, AxisLimits, Envelope
from labctl.safety.modes import Mode
from labctl.safety.state import (
    AxisState,
    Motor,
    SafetyState,
    axial_stress,
    has_arrived,
    is_loaded,
    may_need_zeroing,
)
from labctl.safety.stroke import is_running_out
from labctl.safety.trend import NOISE, TrendPoint

STALL_PATIENCE = 20.0
POLLS_AHEAD = 3
"""How far a falling pressure is projected."""

_TOUCHING = 1e6
"""Below this stress the ram may still be on its way to the plug."""


def detect(decision: Decision) -> None:
    """Raise an alarm for each fault that the latest poll shows."""
    envelope = decision.envelope
    for axis in decision.state.axes:
        _note_progress(decision, axis)
    state = decision.state
    found = list(breach(envelope, state))
    found = found or [*_margin(envelope, state), *_each_line(envelope, state)]
    for each in found:
        fed = each.fault == "over_pressure" and not decision.state.has(
            each.fault, source=each.source
        )
        decision.raise_alarm(each)
        if fed and any(axis == each.source and line.flow > 0 for axis, line in state.axes.items()):
            decision.switch_off(each.source)
    if decision.state.has("leak") and (message := running_dry(envelope, decision.state)):
        decision.raise_alarm(alarm("running_dry", "confining", message))


def _each_line(envelope: Envelope, state: SafetyState) -> Iterator[Alarm]:
    for axis, line in state.axes.items():
        if line.known:
            yield from _over_pressure(envelope, state, axis, line)
        if envelope.axes[axis].manual:
            yield from _load_by_hand(envelope, state, axis, line)
            continue
        yield from _lost(envelope, state, axis, line)
        if line.fresh and line.motor is Motor.RUNNING:
            yield from _pump(state, axis, line)
        if line.known and line.motor is Motor.RUNNING:
            yield from _stalled(envelope, state, axis, line)
        if line.known and line.driven:
            yield from leak(envelope, state, axis, line)
            resting = state.mode in (Mode.IDLE, Mode.HELD) and not state.has("running_dry")
            if resting and is_running_out(envelope, axis, line):
                message = f"the {axis} pump is near the end of its stroke"
                yield alarm("end_of_stroke", axis, message)


def is_uneasy(envelope: Envelope, state: SafetyState) -> bool:
    """A pressure has begun to stray, though not yet far enough for an alarm."""
    return any(
        line.known
        and line.driven
        and not _is_flushed(state, axis)
        and envelope.axes[axis].tolerance
        < max(line.expected.low - line.pressure, line.pressure - line.expected.high)
        <= envelope.axes[axis].stray
        for axis, line in state.axes.items()
    )


def _is_flushed(state: SafetyState, axis: Axis) -> bool:
    return axis == "pore" and (state.back_pressure is not None or bool(state.axes[axis].flow_cap))


def _margin(envelope: Envelope, state: SafetyState) -> Iterator[Alarm]:
    outer, inner = state.axes.get("confining"), state.axes.get("pore")
    if outer is None or inner is None or state.core.confining is None:
        return
    left, margin = outer.pressure - inner.pressure, envelope.margin_at(outer.pressure)
    if inner.pressure > envelope.vented and left < margin and not may_need_zeroing(envelope, state):
        gap, least = pressure_text(abs(left)), pressure_text(margin)
        message = f"confining exceeds pore pressure by {gap}, less than the margin of {least}"
        yield alarm(
            "margin", "pore", f"pore pressure is {gap} above confining" if left < 0 else message
        )


def _over_pressure(
    envelope: Envelope, state: SafetyState, axis: Axis, line: AxisState
) -> Iterator[Alarm]:
    limits, reading = envelope.axes[axis], line.reading
    assert reading is not None
    tripped = line.motor is Motor.RUNNING and reading.fault == "over_pressure"
    astray = line.driven and line.pressure > line.expected.high + limits.stray
    astray = astray or _rises_against_its_pump(limits, line)
    over = line.pressure > max(limits.limit.value, line.tolerated)
    over = over and not may_need_zeroing(envelope, state)
    if not (tripped or astray or over):
        return
    now, setpoint = pressure_text(line.pressure), pressure_text(line.setpoint)
    if (astray or tripped) and line.pushed > STILL and (tripped or line.flow > 0):
        message = f"the {axis} pump has pushed on to {now}, past its set-point of {setpoint}"
        yield alarm("runaway", axis, message)
    elif over or tripped:
        message = f"{axis} pressure is {now}, at or above the limit of"
        yield alarm("over_pressure", axis, f"{message} {pressure_text(limits.limit.value)}")
    elif not limits.manual:
        message = f"{axis} pressure has risen to {now}, above its set-point of {setpoint}"
        yield alarm("over_pressure", axis, message)


def _rises_against_its_pump(limits: AxisLimits, line: AxisState) -> bool:
    """The pump was told to come down and stands still, while the pressure goes on rising."""
    if line.motor is not Motor.RUNNING or len(line.trend.points) < 2:
        return False
    earlier = line.trend.points[-2]
    return (
        line.pressure > line.setpoint + limits.stray
        and earlier.setpoint + limits.tolerance < earlier.pressure < line.pressure - 2 * NOISE
        and abs(line.delivered - earlier.delivered) <= STILL
    )


def _pump(state: SafetyState, axis: Axis, line: AxisState) -> Iterator[Alarm]:
    reading, pump = line.reading, f"the {axis} pump"
    assert reading is not None
    if not reading.remote:
        yield alarm("local", axis, f"{pump} was switched to local control")
    elif reading.fault == "motor":
        yield alarm("stalled", axis, f"{pump} reports a motor failure")
    elif line.isolated and reading.fault == "over_pressure":
        yield alarm("runaway", axis, f"{pump} has run up to its trip while isolated")
    elif line.isolated or reading.state == "running" or reading.fault == "over_pressure":
        return
    elif reading.fault == "empty" and axis == "pore" and state.mode is Mode.UNLOADING:
        return  # The swelling pores asked it for fluid, but it has only to take some back.
    elif reading.fault in ("empty", "full"):
        yield alarm("end_of_stroke", axis, f"{pump} is {reading.fault}, at the end of its stroke")
    else:
        yield alarm("stalled", axis, f"{pump} has stopped")


def _lost(envelope: Envelope, state: SafetyState, axis: Axis, line: AxisState) -> Iterator[Alarm]:
    """A fall that nobody asked for. With no pump to hold it, only one that endangers the sample."""
    expected, room = line.expected.low, envelope.axes[axis].stray
    if _is_flushed(state, axis):
        # A back-pressure regulator is coarser than a pump.
        expected = min(state.back_pressure or 0.0, line.setpoint)
        room = max(room, envelope.overshoot)
    fall = expected - line.pressure
    if fall <= envelope.tolerance / 2 or may_need_zeroing(envelope, state):
        return
    held = line.motor is not Motor.FREE and state.mode is not Mode.STOPPED
    if not ((fall > room and held and not line.isolated) or _endangers(envelope, state, axis)):
        return
    was, now = pressure_text(expected), pressure_text(line.pressure)
    if axis == "axial":
        message = f"the ram's pressure has fallen from {was} to {now}: the sample has failed"
        yield alarm("sample_failed", axis, message)
    else:
        yield alarm(f"{axis}_lost", axis, f"{axis} pressure has fallen from {was} to {now}")


def _endangers(envelope: Envelope, state: SafetyState, axis: Axis) -> bool:
    """At the rate at which it falls, the margin or the differential limit goes in a few polls."""
    if axis == "axial":
        return False
    confining, line = state.pressure("confining"), state.axes[axis]
    differential = confining - state.pressure("pore")
    ahead = line.falling * POLLS_AHEAD * envelope.period
    if axis == "pore":
        limit = envelope.differential_at(confining)
        if _is_flushed(state, axis):  # A regulator may sag, but not past the sample's limit.
            return differential > limit + envelope.axes[axis].stray
        return differential + ahead > min(limit, state.ceiling + envelope.guard / 2)
    if is_loaded(envelope, state) and line.expected.low - confining > envelope.axes[axis].stray:
        return True
    inside = max(state.pressure("pore"), state.core.bounds.high)
    return inside > envelope.vented and confining - inside - ahead < envelope.margin_at(confining)


def _load_by_hand(
    envelope: Envelope, state: SafetyState, axis: Axis, line: AxisState
) -> Iterator[Alarm]:
    """A load cell still shows the failure of a plug that was loaded by hand."""
    ram, load = envelope.ram, gauge_of(envelope, state, "axial")
    if axis == "axial" and ram is not None and load is not None and line.known:
        stated = ram.stress(line.pressure, state.pressure("confining"))
        if load < stated / 2 - envelope.axes[axis].stray / ram.gain:
            message = (
                f"axial stress has fallen from {pressure_text(stated)} to {pressure_text(load)}"
            )
            yield alarm("sample_failed", axis, f"{message}: the sample has failed")


def _note_progress(decision: Decision, axis: Axis) -> None:
    envelope, state = decision.envelope, decision.state
    line = state.axes[axis]
    trend = line.trend
    if not line.known:
        return
    if _is_flushed(state, axis):
        # No flush explains fluid that comes back, so those readings are kept.
        kept = trend._replace(progress=None, behind=0) if line.pushed < 0 else trend.restarted()
        decision.update_axis(axis, trend=kept)
    elif not line.driven or has_arrived(envelope, axis, line) or _has_gained(envelope, axis, line):
        point = TrendPoint(state.time, line.pressure, line.setpoint, line.delivered)
        decision.update_axis(axis, trend=trend._replace(progress=point, behind=0))
    else:
        decision.update_axis(axis, trend=trend._replace(behind=trend.behind + 1))


def _has_gained(envelope: Envelope, axis: Axis, line: AxisState) -> bool:
    mark = line.trend.progress
    if mark is None:
        return True
    gained = (line.pressure - mark.pressure) * (1 if line.setpoint > line.pressure else -1)
    turned_back = (line.setpoint - mark.setpoint) * (line.pressure - mark.pressure) < 0
    if gained < 0 and not turned_back:
        passed = (mark.pressure - line.setpoint) * (line.pressure - line.setpoint) < 0
        gained *= -1 if passed else 1  # It has got there, and overshot.
    # The other line may squeeze this one along while its own pump stands still.
    return bool(line.pushed or line.flow) and gained >= envelope.axes[axis].tolerance / 2


def _stalled(
    envelope: Envelope, state: SafetyState, axis: Axis, line: AxisState
) -> Iterator[Alarm]:
    trend, limits = line.trend, envelope.axes[axis]
    mark = trend.progress
    if mark is None or trend.behind < TRIES or state.time - mark.time < STALL_PATIENCE:
        return
    sign = 1 if line.setpoint > line.pressure else -1
    pushed, at = (line.delivered - mark.delivered) * sign, pressure_text(line.pressure)
    flowing = abs(line.flow) * STALL_PATIENCE > STILL
    # Air in the vessel, or gas in the pores, takes much fluid for little change of pressure.
    soft = gas_volume(envelope, axis, line, mark.pressure, mark.pressure + sign * limits.tolerance)
    soft += 2 * limits.compliance * limits.tolerance
    if axis == "pore" or (axis == "axial" and axial_stress(envelope, state) < _TOUCHING):
        soft = max(soft, limits.gas)
    hidden = gas_volume(envelope, axis, line, mark.pressure, mark.pressure + NOISE / 2) * flowing
    if trend.same >= trend.behind and pushed > STILL + hidden:
        message = f"the {axis} pump has moved, but its reading is frozen at {at}"
        yield alarm("frozen_reading", axis, message)
    elif flowing and STILL < pushed < soft:
        return
    elif flowing and sign > 0 and pushed > STILL:
        yield feeding_alarm(axis, f"delivers, but the pressure stays at {at}")
    elif axis == "pore" and sign < 0:
        yield alarm("pore_stuck", axis, f"pore pressure will not fall below {at}")
    else:
        goal = pressure_text(line.setpoint)
        yield alarm("stalled", axis, f"the {axis} pump has stalled at {at}, short of {goal}")
