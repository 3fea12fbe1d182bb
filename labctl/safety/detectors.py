"""Telling faults of the pumps and the plumbing from their readings."""

import math
from collections.abc import Iterator

from labctl.events import Alarm, duration_text, pressure_text
from labctl.safety import pore
from labctl.safety.channels import gauge_of
from labctl.safety.decision import Decision
from labctl.safety.faults import TRIES, alarm
from labctl.safety.limits import Axis, Envelope, Goal
from labctl.safety.modes import Mode
from labctl.safety.readings import LEAK_WINDOW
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
from labctl.safety.trend import NOISE, TrendPoint, flow_between, squeezed_share
from labctl.units import format_quantity

STALL_PATIENCE = 20.0
POLLS_AHEAD = 3
"""How far a falling pressure is projected."""

_STILL = 2e-9
"""A volume that a resting piston may seem to move by."""
_STEADY = 0.9
_COMPLIANCE_ALLOWANCE = 1.3
_UNMEASURED_ALLOWANCE = 10.0
"""On the rig file's compliance, until a ramp has measured the line's."""
_TOUCHING = 1e6
"""Below this stress the ram may still be on its way to the plug."""
_UNLOADING_ALLOWANCE = 1.5
_TIME_IN_HAND = 300.0
_PASSING = "confining fluid is coming out through the pore line: the jacket is breached"


def detect(decision: Decision) -> None:
    """Raise an alarm for each fault that the latest poll shows."""
    envelope = decision.envelope
    for axis in decision.state.axes:
        _note_progress(decision, axis)
    state = decision.state
    found = list(_breach(envelope, state))
    found = found or [*_margin(envelope, state), *_each_line(envelope, state)]
    for each in found:
        fed = each.fault == "over_pressure" and not decision.state.has(
            each.fault, source=each.source
        )
        decision.raise_alarm(each)
        if fed and any(axis == each.source and line.flow > 0 for axis, line in state.axes.items()):
            decision.switch_off(each.source)
    if decision.state.has("leak") and (said := _running_dry(envelope, decision.state)):
        decision.raise_alarm(alarm("running_dry", "confining", said))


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
            yield from _leak(envelope, state, axis, line)
            resting = state.mode in (Mode.IDLE, Mode.HELD) and not state.has("running_dry")
            if resting and is_running_out(envelope, axis, line):
                said = f"the {axis} pump is near the end of its stroke"
                yield alarm("end_of_stroke", axis, said)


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
        said = f"confining exceeds pore pressure by {gap}, less than the margin of {least}"
        yield alarm(
            "margin", "pore", f"pore pressure is {gap} above confining" if left < 0 else said
        )


def _breach(envelope: Envelope, state: SafetyState) -> Iterator[Alarm]:
    outer, inner = state.axes.get("confining"), state.axes.get("pore")
    if outer is None or inner is None or not (outer.known and inner.known):
        return
    window, threshold = LEAK_WINDOW["confining"], _threshold(envelope, state, "confining")
    fed = _unexplained(envelope, "confining", outer, +1, window)
    back = _unexplained(envelope, "pore", inner, -1, window)
    # While confining pressure still rises, the squeezed pores give up some fluid of their own.
    points = outer.trend.halves(window)
    ramping = min(flow_between(*points[:2]), flow_between(*points[1:])) if points else 0.0
    if any(
        flow > threshold and back > share * flow for flow, share in ((fed, 0.5), (ramping, 0.8))
    ):
        yield alarm("jacket_breach", "pore", _PASSING)
    # Pore pressure that its own pump did not raise, while the confining line gives fluid up.
    feeding = outer.flow > threshold and outer.trend.last_rise < envelope.tolerance / 10
    giving = feeding or outer.pressure < outer.expected.low - envelope.tolerance
    rising = inner.pressure > inner.expected.high + envelope.axes["pore"].stray
    if giving and rising and _rose_alone(envelope, inner):
        said = "pore pressure follows confining: the jacket is breached"
        yield alarm("jacket_breach", "pore", said)


def slow_breach(state: SafetyState) -> Alarm | None:
    """A flow from the core that never dies down is a breach if the confining pump feeds it."""
    points, drainage = state.axes["confining"].trend.points, state.core.drainage
    if len(points) < 2 or drainage is None or not drainage.flow:
        return None
    fed = flow_between(points[0], points[-1])
    return alarm("jacket_breach", "pore", _PASSING) if fed > drainage.flow / 2 else None


def _rose_alone(envelope: Envelope, line: AxisState) -> bool:
    """The pressure rose since its pump last pushed, also one that ran away."""
    for earlier in reversed(line.trend.points):
        if line.delivered - earlier.delivered > _STILL:
            return False
        if line.pressure - earlier.pressure > envelope.tolerance:
            return True
    return False


def _over_pressure(
    envelope: Envelope, state: SafetyState, axis: Axis, line: AxisState
) -> Iterator[Alarm]:
    limits, reading = envelope.axes[axis], line.reading
    assert reading is not None
    tripped = line.motor is Motor.RUNNING and reading.fault == "over_pressure"
    astray = line.driven and line.pressure > line.expected.high + limits.stray
    over = line.pressure > max(limits.limit.value, line.tolerated)
    over = over and not may_need_zeroing(envelope, state)
    if not (tripped or astray or over):
        return
    now, setpoint = pressure_text(line.pressure), pressure_text(line.setpoint)
    if (astray or tripped) and line.pushed > _STILL and (tripped or line.flow > 0):
        said = f"the {axis} pump has pushed on to {now}, past its set-point of {setpoint}"
        yield alarm("runaway", axis, said)
    elif over or tripped:
        said = f"{axis} pressure is {now}, at or above the limit of"
        yield alarm("over_pressure", axis, f"{said} {pressure_text(limits.limit.value)}")
    elif not limits.manual:
        said = f"{axis} pressure has risen to {now}, above its set-point of {setpoint}"
        yield alarm("over_pressure", axis, said)


def _pump(state: SafetyState, axis: Axis, line: AxisState) -> Iterator[Alarm]:
    reading, pump = line.reading, f"the {axis} pump"
    assert reading is not None
    if not reading.remote:
        yield alarm("local", axis, f"{pump} was switched to local control")
    elif reading.fault == "motor":
        yield alarm("stalled", axis, f"{pump} reports a motor failure")
    elif line.isolated or reading.state == "running" or reading.fault == "over_pressure":
        return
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
        said = f"the ram's pressure has fallen from {was} to {now}: the sample has failed"
        yield alarm("sample_failed", axis, said)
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
        highest = min(envelope.differential_at(confining), state.ceiling + envelope.guard / 2)
        return not _is_flushed(state, axis) and differential + ahead > highest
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
            said = f"axial stress has fallen from {pressure_text(stated)} to {pressure_text(load)}"
            yield alarm("sample_failed", axis, f"{said}: the sample has failed")


def _note_progress(decision: Decision, axis: Axis) -> None:
    envelope, state = decision.envelope, decision.state
    line = state.axes[axis]
    trend = line.trend
    if not line.known:
        return
    if _is_flushed(state, axis):
        decision.update_axis(axis, trend=trend.restarted())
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
    # The other line may squeeze this one along while its own pump stands still.
    return bool(line.pushed or line.flow) and gained >= envelope.axes[axis].tolerance / 2


def _gas_volume(envelope: Envelope, axis: Axis, line: AxisState, start: float, end: float) -> float:
    """The most that gas in a line takes up between two pressures."""
    most = envelope.axes[axis].gas
    return min(most, _COMPLIANCE_ALLOWANCE * line.trend.gas) * squeezed_share(start, end)


def _stalled(
    envelope: Envelope, state: SafetyState, axis: Axis, line: AxisState
) -> Iterator[Alarm]:
    trend, limits = line.trend, envelope.axes[axis]
    mark = trend.progress
    if mark is None or trend.behind < TRIES or state.time - mark.time < STALL_PATIENCE:
        return
    sign = 1 if line.setpoint > line.pressure else -1
    pushed, at = (line.delivered - mark.delivered) * sign, pressure_text(line.pressure)
    flowing = abs(line.flow) * STALL_PATIENCE > _STILL
    # Air in the vessel, or gas in the pores, takes much fluid for little change of pressure.
    soft = _gas_volume(envelope, axis, line, mark.pressure, mark.pressure + sign * limits.tolerance)
    soft += 2 * limits.compliance * limits.tolerance
    if axis == "pore" or (axis == "axial" and axial_stress(envelope, state) < _TOUCHING):
        soft = max(soft, limits.gas)
    hidden = _gas_volume(envelope, axis, line, mark.pressure, mark.pressure + NOISE / 2) * flowing
    if trend.same >= trend.behind and pushed > _STILL + hidden:
        said = f"the {axis} pump has moved, but its reading is frozen at {at}"
        yield alarm("frozen_reading", axis, said)
    elif flowing and _STILL < pushed < soft:
        return
    elif flowing and sign > 0 and pushed > _STILL:
        yield _feeding(axis, f"delivers, but the pressure stays at {at}")
    elif axis == "pore" and sign < 0:
        yield alarm("pore_stuck", axis, f"pore pressure will not fall below {at}")
    else:
        goal = pressure_text(line.setpoint)
        yield alarm("stalled", axis, f"the {axis} pump has stalled at {at}, short of {goal}")


def _feeding(axis: Axis, what: str) -> Alarm:
    if axis == "axial":
        said = f"the ram's pump {what}: the sample is failing, or the ram leaks"
        return alarm("sample_failed", axis, said)
    return alarm("leak", axis, f"the {axis} pump {what}: there is a leak")


def _threshold(envelope: Envelope, state: SafetyState, axis: Axis) -> float:
    return envelope.leak_flow + 3 * envelope.axes[axis].expansion * state.heater.warming


def _unexplained(
    envelope: Envelope, axis: Axis, line: AxisState, sign: int, window: float
) -> float:
    """A steady flow out of (+1) or into (-1) a pump that no change of pressure accounts for."""
    points = line.trend.halves(window)
    if points is None:
        return 0.0
    early, late = sign * flow_between(*points[:2]), sign * flow_between(*points[1:])
    if not late >= _STEADY * early > envelope.leak_flow / 4:
        return 0.0
    pressures, limits = [point.pressure for point in line.trend.points], envelope.axes[axis]
    lowest, highest = min(pressures), max(pressures)
    taken = 0.0
    if line.trend.moved(sign, limits.tolerance / 2):
        if axis != "confining" or sign < 0:
            return 0.0  # What pores or a plug take up in a ramp cannot be foreseen.
        compliance = _COMPLIANCE_ALLOWANCE * max(line.trend.compliance, limits.compliance)
        if math.isinf(compliance):
            compliance = _UNMEASURED_ALLOWANCE * limits.compliance
        taken = compliance * (highest - lowest + limits.tolerance)
    if sign * (pressures[-1] - pressures[0]) > 0 or lowest < envelope.vented:
        # Near room pressure, gas takes up much fluid for a rise that noise can hide.
        unseen = max(highest, 0.0) + limits.tolerance / 10
        taken += _gas_volume(envelope, axis, line, max(lowest, 0.0), unseen)
    return max(min(early, late) - taken / (points[-1].time - points[0].time), 0.0)


def _leak(envelope: Envelope, state: SafetyState, axis: Axis, line: AxisState) -> Iterator[Alarm]:
    for sign in (+1, -1):
        flow = _unexplained(envelope, axis, line, sign, LEAK_WINDOW[axis])
        if flow <= _threshold(envelope, state, axis):
            continue
        # The pores and the ram take fluid in or give it up as the other pressures move.
        others = (other.trend for name, other in state.axes.items() if name != axis)
        stray = envelope.axes[axis].stray
        if axis != "confining" and any(
            t.moved(-sign, stray) or (axis == "axial" and t.moved(sign, stray)) for t in others
        ):
            continue
        rate = f"{format_quantity(flow, 'mL/min', 'flow', 2)} more than its pressure accounts for"
        if sign > 0:
            yield _feeding(axis, f"feeds {rate}")
        else:
            yield alarm("over_pressure", axis, f"the {axis} pump takes back {rate}")


def _running_dry(envelope: Envelope, state: SafetyState) -> str | None:
    """Say so if a leak will empty the confining pump before the pores could be vented."""
    outer = state.axes["confining"]
    left = outer.reading.volume if outer.reading and outer.known else None
    flow = _unexplained(envelope, "confining", outer, +1, LEAK_WINDOW["confining"])
    if left is None or flow <= 0 or state.pressure("pore") <= envelope.vented:
        return None
    unloading = envelope.ramp_time(Goal(outer.pressure, state.pressure("pore")), Goal())
    # The vessel is cooled first, and its fluid shrinks meanwhile.
    excess = max((state.heater.temperature or 0.0) - envelope.unload_temperature, 0.0)
    unloading += excess / envelope.temperature_rate + 3 * pore.lag_of(envelope, state.core)
    shrinking = excess * envelope.axes["confining"].expansion
    if (left - shrinking) / flow > _UNLOADING_ALLOWANCE * unloading + _TIME_IN_HAND:
        return None
    return f"the leak will empty the confining pump in about {duration_text(left / flow)}"
