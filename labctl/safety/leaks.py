"""Telling leaks and a breached jacket from the fluid that the pumps move."""

import math
from collections.abc import Iterator

from labctl.events import Alarm, duration_text
from labctl.safety import pore
from labctl.safety.faults import alarm
from labctl.safety.limits import Axis, Envelope, Goal
from labctl.safety.readings import LEAK_WINDOW
from labctl.safety.state import AxisState, SafetyState, is_vented
from labctl.safety.trend import NOISE, flow_between, squeezed_share
from labctl.units import format_quantity

STILL = 2e-9
"""A volume that a resting piston may seem to move by."""

_STEADY = 0.9
_COMPLIANCE_ALLOWANCE = 1.3
_UNMEASURED_ALLOWANCE = 10.0
"""On the rig file's compliance, until a ramp has measured the line's."""
_BREACH_WINDOW = 20.0
_AT_ITS_CAP = 0.9
_WINDOWS_TO_TELL = 1.25
_UNLOADING_ALLOWANCE = 1.5
_TIME_IN_HAND = 300.0
_PASSING = "confining fluid is coming out through the pore line: the jacket is breached"


def breach(envelope: Envelope, state: SafetyState) -> Iterator[Alarm]:
    outer, inner = state.axes.get("confining"), state.axes.get("pore")
    if outer is None or inner is None or not (outer.known and inner.known):
        return
    window, threshold = LEAK_WINDOW["confining"], _threshold(envelope, state, "confining")
    fed = _unexplained(envelope, "confining", outer, +1, window)
    back = _unexplained(envelope, "pore", inner, -1, window)
    # While confining pressure still rises, the squeezed pores give up some fluid of their own.
    points = outer.trend.halves(window)
    ramping = min(flow_between(*points[:2]), flow_between(*points[1:])) if points else 0.0
    if _passes_through(envelope, state, outer, inner) or any(
        flow > threshold and back > share * flow for flow, share in ((fed, 0.5), (ramping, 0.8))
    ):
        yield alarm("jacket_breach", "pore", _PASSING)
    # Pore pressure that its own pump did not raise, while the confining line gives fluid up.
    feeding = outer.flow > threshold and outer.trend.last_rise < envelope.tolerance / 10
    giving = feeding or outer.pressure < outer.expected.low - envelope.tolerance
    rising = inner.pressure > inner.expected.high + envelope.axes["pore"].stray
    if giving and rising and _rose_alone(envelope, inner):
        message = "pore pressure follows confining: the jacket is breached"
        yield alarm("jacket_breach", "pore", message)


def _passes_through(
    envelope: Envelope, state: SafetyState, outer: AxisState, inner: AxisState
) -> bool:
    """The pore pump takes back more than any plug could give, and the confining pump feeds that.

    This holds near room pressure too, where air hides a flow from `_unexplained`.
    """
    back, points = _coming_back(envelope, state, inner), outer.trend.halves(_BREACH_WINDOW)
    # A slack jacket pushes water out as it closes on the plug.
    if not back or points is None or points[0].pressure - inner.pressure < 2 * envelope.tolerance:
        return False
    first, last = points[0].pressure, max(points[0].pressure, points[-1].pressure)
    seconds = points[-1].time - points[0].time
    squeezed = _UNMEASURED_ALLOWANCE * envelope.axes["confining"].compliance * (last - first)
    if back - squeezed / seconds <= _threshold(envelope, state, "pore"):
        return False
    fed = min(flow_between(*points[:2]), flow_between(*points[1:]))
    stored = squeezed + gas_volume(envelope, "confining", outer, first, last + NOISE)
    # Much more than that is a leak, beside a core that drains.
    return back / 2 < fed < 2 * back + stored / seconds


def _coming_back(envelope: Envelope, state: SafetyState, line: AxisState) -> float:
    """A steady flow into the pore pump that neither a fall in its pressure nor the ram causes."""
    points, limits = line.trend.halves(_BREACH_WINDOW), envelope.axes["pore"]
    if points is None:
        return 0.0
    early, late = -flow_between(*points[:2]), -flow_between(*points[1:])
    if not late >= _STEADY * early > envelope.leak_flow / 4:
        return 0.0
    ram = state.axes.get("axial")
    loading = ram and ram.trend.latest(_BREACH_WINDOW).moved(+1, envelope.axes["axial"].stray)
    if loading or line.trend.latest(_BREACH_WINDOW).moved(-1, limits.tolerance / 2):
        return 0.0
    if late < _AT_ITS_CAP * (line.flow_cap or limits.max_flow):
        return min(early, late)  # Gas gives nothing to a pump that holds its pressure.
    if line.pressure <= envelope.vented:
        return 0.0  # It may be drawing on an empty line.
    swelling = gas_volume(envelope, "pore", line, points[0].pressure, line.pressure - NOISE)
    return max(min(early, late) - swelling / (points[-1].time - points[0].time), 0.0)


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
        if line.delivered - earlier.delivered > STILL:
            return False
        if line.pressure - earlier.pressure > envelope.tolerance:
            return True
    return False


def leak(envelope: Envelope, state: SafetyState, axis: Axis, line: AxisState) -> Iterator[Alarm]:
    for sign in (+1, -1):
        flow = _unexplained(envelope, axis, line, sign, LEAK_WINDOW[axis])
        if flow <= _threshold(envelope, state, axis):
            continue
        # The pores and the ram take fluid in or give it up as the other pressures move.
        window = LEAK_WINDOW[axis]
        others = (other.trend.latest(window) for name, other in state.axes.items() if name != axis)
        stray = envelope.axes[axis].stray
        if axis != "confining" and any(
            t.moved(-sign, stray) or (axis == "axial" and t.moved(sign, stray)) for t in others
        ):
            continue
        rate = f"{format_quantity(flow, 'mL/min', 'flow', 2)} more than its pressure accounts for"
        if sign > 0:
            yield feeding_alarm(axis, f"feeds {rate}")
        else:
            yield alarm("over_pressure", axis, f"the {axis} pump takes back {rate}")


def may_be_leaking(envelope: Envelope, state: SafetyState, since: float) -> bool:
    """A pump feeds its line, and it is too soon after `since` to tell whether that is a leak.

    No valve should be shut meanwhile: a shut-in line that leaks falls unseen, and shut-in pores
    cannot follow confining pressure down.
    """
    if state.has("leak", "jacket_breach") or is_vented(envelope, state):
        return False
    for axis, line in state.axes.items():
        points = line.trend.latest(0.0).points
        patience = _WINDOWS_TO_TELL * LEAK_WINDOW[axis] + 4 * max(envelope.period, line.interval)
        if line.known and line.driven and points and state.time - since < patience:
            allowed = _threshold(envelope, state, axis) * (state.time - points[0].time)
            if line.delivered - points[0].delivered > STILL + allowed:
                return True
    return False


def running_dry(envelope: Envelope, state: SafetyState) -> str | None:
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


def feeding_alarm(axis: Axis, what: str) -> Alarm:
    if axis == "axial":
        message = f"the ram's pump {what}: the sample is failing, or the ram leaks"
        return alarm("sample_failed", axis, message)
    return alarm("leak", axis, f"the {axis} pump {what}: there is a leak")


def gas_volume(envelope: Envelope, axis: Axis, line: AxisState, start: float, end: float) -> float:
    """The most that gas in a line takes up between two pressures."""
    most = envelope.axes[axis].gas
    return min(most, _COMPLIANCE_ALLOWANCE * line.trend.gas) * squeezed_share(start, end)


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
        taken += gas_volume(envelope, axis, line, max(lowest, 0.0), unseen)
    return max(min(early, late) - taken / (points[-1].time - points[0].time), 0.0)
