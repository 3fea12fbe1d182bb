"""Taking the sample to a goal, one confirmed increment at a time.

The order is: cool, lower the axial load, move confining and pore pressure together, raise the
axial load, and heat. So hot fluid is never let down, and a load never stands without confinement.
"""

from collections.abc import Mapping
from dataclasses import replace

from labctl.events import Note, duration_text, pressure_text
from labctl.safety import heat, pore
from labctl.safety.corridor import (
    Corridor,
    before_loading,
    corridor_between,
    increment,
    is_seating,
    reach,
)
from labctl.safety.decision import Decision
from labctl.safety.faults import alarm
from labctl.safety.leaks import slow_breach
from labctl.safety.limits import HEATER, Axis, Envelope, Goal
from labctl.safety.modes import Mode
from labctl.safety.state import (
    Motor,
    RampState,
    SafetyState,
    awaits_zeroing,
    floor_of,
    has_arrived,
    is_loaded,
)
from labctl.safety.stroke import is_moving, is_nearly_full, is_running_out, is_short
from labctl.safety.trend import NOISE
from labctl.safety.venting import keep_drained, vent

_LONGEST_DRAINING = 12 * 3600.0
_LONGEST_LAGS = 30
_LONGEST_BLOCKED = 600.0
_WORTH_TELLING = 180.0
_KEPT_WAITING = 3
"""Watch periods."""
_NEAR_BY_HAND = 0.02
"""The share of a pressure by which a person may miss it."""

Targets = Mapping[Axis, float]


def advance(decision: Decision) -> None:
    """Send the next increments of the ramp in hand, and note whether it has arrived."""
    envelope, state = decision.envelope, decision.state
    if state.ramp is None:
        return
    unloading = state.mode is Mode.UNLOADING
    if unloading and state.ramp.arrived:
        return
    if not all(line.known for line in state.axes.values()):
        decision.update_ramp(arrived=False, since=state.time)  # A stale reading halts a ramp.
        return
    if unloading and awaits_zeroing(envelope, state):
        return
    if unloading and "pore" in state.axes:
        inner = state.axes["pore"]
        loaded = max(inner.pressure, inner.setpoint) > envelope.vented
        running = inner.reading is not None and inner.reading.state == "running"
        decision.update(pores=state.pores or loaded or (running and not state.has_plan))
    arrived = _advance(decision, state.ramp.goal, unloading)
    if decision.state.ramp is not None:
        decision.update_ramp(arrived=arrived)
        if arrived and unloading:
            _let_go(decision)


def _advance(decision: Decision, goal: Goal, unloading: bool) -> bool:
    envelope, state = decision.envelope, decision.state
    goal = before_loading(envelope, state, goal)
    targets = _targets(envelope, state, goal)
    wanted, now = goal.temperature, state.heater.temperature
    cool = True
    if unloading:
        cool = heat.cool_for_unloading(decision)
    elif wanted is not None and (now is None or now > wanted + envelope.temperature_tolerance):
        cool = now is not None and heat.bring_to(decision, wanted)
    if state.has("jacket_breach") and not cool:
        return False  # The pumps stay stopped while the vessel cools.
    short = next((a for a in targets if _is_short(envelope, state, a, targets[a], cool)), None)
    decision.update_ramp(short=short)
    if short is not None:
        _spare_stroke(decision, short)
    if short is not None or _engage(decision, targets) or not cool:
        decision.update_ramp(since=state.time)
        return False
    if not _move(decision, envelope.aim(goal), targets):
        return False
    return wanted is None or heat.bring_to(decision, wanted)


def _spare_stroke(decision: Decision, axis: Axis) -> None:
    """Go no further with a pump that waits for its refill: the rest of its stroke may not last."""
    envelope, line = decision.envelope, decision.state.axes[axis]
    unreached = line.pressure < floor_of(envelope, axis, line) - NOISE
    if unreached and line.driven and line.flow > 0:
        decision.switch_off(axis)  # It takes no set-point as low as its pressure.
    elif is_moving(envelope, line):
        decision.set_pressure(axis, line.pressure)


def _targets(envelope: Envelope, state: SafetyState, goal: Goal) -> Targets:
    """The final set-point of each pump that the ramp drives."""
    aim, targets = envelope.aim(goal), {}
    for axis, line in state.axes.items():
        end = aim.pressure(axis)
        if axis == "axial" and envelope.ram is not None:
            end = envelope.ram.pump_pressure(aim.axial, aim.confining)
        loaded = max(line.pressure, line.setpoint) > envelope.axes[axis].tolerance
        if state.pores if axis == "pore" else end > 0 or loaded or line.motor is not Motor.FREE:
            targets[axis] = max(end, floor_of(envelope, axis, line))
    return targets


def _is_short(envelope: Envelope, state: SafetyState, axis: Axis, end: float, moving: bool) -> bool:
    line = state.axes[axis]
    if axis == "pore" and state.ramp is not None and state.ramp.pore_flow is not None:
        return is_short(envelope, axis, line, +1)
    fault = line.reading.fault if line.reading else None
    idle = fault == "empty" and not line.driven and line.pressure > envelope.vented
    if idle and not state.has("leak", "jacket_breach"):
        return True  # Even on its way down it is first run where it stands, and would trip.
    if moving and abs(end - line.pressure) > envelope.axes[axis].tolerance:
        # A refill would shut in an excess, or pores that are about to lose their confinement.
        urgent = state.has("running_dry") or _bears_excess(envelope, state, axis)
        if end < line.pressure and urgent:
            return is_nearly_full(envelope, axis, line)
        # A pump that waits its turn to go up may be filling all the while.
        filling = is_running_out(envelope, axis, line) and is_nearly_full(envelope, axis, line)
        return filling or is_short(envelope, axis, line, end - line.pressure)
    spent = fault in ("empty", "full") and line.pressure > envelope.vented
    # Even the lowest set-point takes some fluid to reach.
    unable = fault == "empty" and end > line.pressure
    return spent or unable or is_running_out(envelope, axis, line)


def _bears_excess(envelope: Envelope, state: SafetyState, axis: Axis) -> bool:
    """A fault has left this line above its limit, or the plug above its differential pressure."""
    assert state.ramp is not None
    differential = state.pressure("confining") - state.pressure("pore")
    began = differential if state.ramp.level is None else state.ramp.level
    # It is brought well under the ceiling, since a shut-in line follows the room's temperature.
    overloaded = began >= state.ceiling and differential > state.ceiling - envelope.overshoot
    over = state.pressure(axis) > envelope.axes[axis].limit.value
    return over or (axis == "confining" and overloaded)


def _engage(decision: Decision, targets: Targets) -> bool:
    """Run each idle pump where it stands. True if one was started, and must first be read."""
    state, envelope = decision.state, decision.envelope
    assert state.ramp is not None
    started = False
    for axis in targets:
        line = decision.state.axes[axis]
        cap = state.ramp.pore_flow if axis == "pore" else None
        if (
            envelope.axes[axis].manual
            or state.has("jacket_breach")
            or _waits(decision, axis, targets)
        ):
            continue
        if not line.driven:
            decision.take_from_keypad(axis)
            near = abs(line.setpoint - line.pressure) <= envelope.axes[axis].tolerance
            decision.set_pressure(axis, line.setpoint if near else line.pressure, cap)
            started = True
        elif line.flow_cap != cap:
            decision.set_pressure(
                axis, min(line.setpoint, line.pressure) if cap is None else line.setpoint, cap
            )
    return started


def _waits(decision: Decision, axis: Axis, targets: Targets) -> bool:
    """An idle ram is started last, since even its pump's lowest set-point loads the plug."""
    envelope, state = decision.envelope, decision.state
    if axis != "axial" or is_loaded(envelope, state):
        return False
    return not all(_is_there(envelope, state, a, end) for a, end in targets.items() if a != axis)


def _is_there(envelope: Envelope, state: SafetyState, axis: Axis, end: float) -> bool:
    line, limits = state.axes[axis], envelope.axes[axis]
    if limits.manual:
        near = max(limits.tolerance, min(_NEAR_BY_HAND * end, envelope.overshoot))
        return line.fresh and abs(line.pressure - end) <= (near if line.asked == end else near / 4)
    if state.has("jacket_breach"):
        return line.pressure <= end + envelope.vented / 2
    return line.setpoint == end and (bool(line.flow_cap) or has_arrived(envelope, axis, line))


def _move(decision: Decision, aim: Goal, targets: Targets) -> bool:
    """Send the next increments. True if every pump is at its target."""
    envelope, state = decision.envelope, decision.state
    assert state.ramp is not None
    going = {a: end for a, end in targets.items() if not _is_there(envelope, state, a, end)}
    level = state.ramp.level
    if level is None:
        level = min(_differential(envelope, state), state.ceiling)
        decision.update_ramp(level=level)
    corridor = corridor_between(envelope, level, state.ramp.goal, state.pressure("confining"))
    borne = min(level + envelope.overshoot - envelope.guard, state.ceiling)
    decision.update(ceiling=max(corridor.ceiling, borne))
    if not going:
        decision.update_ramp(since=state.time)
        return True
    drained = "pore" in targets and "pore" not in going
    going = _in_turn(state, going)
    if state.has("jacket_breach"):
        vent(decision, going)
        if drained:
            keep_drained(decision)
        return False
    if "pore" not in targets and "pore" in state.axes:
        aim = replace(aim, pore=state.axes["pore"].setpoint)
    elif "pore" in going and not envelope.by_hand and is_seating(envelope, state, aim):
        # The lower the pore pump, the sooner a squeezed core drains.
        going["pore"] = floor_of(envelope, "pore", state.axes["pore"])
    if going.keys() >= {"confining", "pore"} and _awaits_evidence(envelope, state, aim):
        del going["pore"]
    sent = len(decision.actions)
    _send_increments(decision, going, corridor, aim)
    if len(decision.actions) > sent:
        decision.update_ramp(since=state.time)
    else:
        _check_blocked(decision, state.ramp)
    return False


def _in_turn(state: SafetyState, going: Targets) -> dict[Axis, float]:
    """The ram moves alone: down before the other pumps move, and up after them."""
    if "axial" in going and (going["axial"] < state.axes["axial"].setpoint or len(going) == 1):
        return {"axial": going["axial"]}
    return {axis: end for axis, end in going.items() if axis != "axial"}


def _awaits_evidence(envelope: Envelope, state: SafetyState, aim: Goal) -> bool:
    """Only the flow from the core holds confining pressure up, and that is metered at rest."""
    core, confining = state.core, state.axes["confining"].setpoint
    lowest = core.unconfirmed + envelope.margin_at(confining) + envelope.guard
    gain = core.unconfirmed - max(core.bounds.high, envelope.vented)
    return aim.confining < confining < lowest and gain > 2 * envelope.overshoot


def _differential(envelope: Envelope, state: SafetyState) -> float:
    at = {
        axis: line.setpoint if has_arrived(envelope, axis, line) else line.pressure
        for axis, line in state.axes.items()
    }
    return max(at.get("confining", 0.0) - at.get("pore", 0.0), 0.0)


def _send_increments(decision: Decision, going: Targets, corridor: Corridor, aim: Goal) -> None:
    envelope, before = decision.envelope, decision.state
    assert before.ramp is not None
    gaps = {axis: end - before.axes[axis].setpoint for axis, end in going.items()}
    times = {axis: abs(gap) / envelope.axes[axis].rate(gap) for axis, gap in gaps.items()}
    # A pump that has been kept waiting sets no pace for the other.
    waiting = before.time - _KEPT_WAITING * envelope.period
    pacing = [
        t for a, t in times.items() if max(before.axes[a].set_at, before.ramp.began) > waiting
    ]
    sent = len(decision.actions)
    for axis, end in going.items():
        state, line = decision.state, before.axes[axis]
        if envelope.axes[axis].manual or not gaps[axis] or line.set_at == state.time:
            continue
        stride = _stride(envelope, before, axis, gaps[axis], max([times[axis], *pacing]))
        allowed = reach(envelope, state, axis, corridor, aim)
        least = min(envelope.guard, envelope.axes[axis].tolerance) / 4
        if (setpoint := increment(line, end, stride, allowed, least)) is not None:
            decision.set_pressure(axis, setpoint, line.flow_cap)
    resting = all(has_arrived(envelope, axis, line) for axis, line in before.axes.items())
    if len(decision.actions) == sent and resting:
        _ask_for_a_move(decision, going, corridor, aim)


def _stride(envelope: Envelope, state: SafetyState, axis: Axis, gap: float, whole: float) -> float:
    """The pumps aim to arrive together, and none runs far ahead of its reading."""
    line, limits = state.axes[axis], envelope.axes[axis]
    assert state.ramp is not None
    share = state.ramp.rate_share
    rate = limits.rate(gap) * share
    passed = state.time - line.set_at
    if line.set_at <= state.ramp.began:  # The first increment need not wait for a whole period.
        passed = min(passed, max(envelope.period, state.time - state.ramp.began))
    seconds = min(passed, max(1.5 * max(envelope.period, line.interval), envelope.guard / rate))
    paced = min(rate * seconds, max(abs(gap) * share * seconds / whole, envelope.guard))
    if axis == "axial" and envelope.ram is not None:
        # Until the ram touches the plug, its pressure loads nothing.
        slack = envelope.ram.backing * state.pressure("confining") - limits.stray - line.setpoint
        paced += max(slack, 0.0) if gap > 0 else -gap * (slack > 0)
        rate = paced / seconds if seconds else rate
    # In a flush the pump is capped, and its reading stays behind the set-point on purpose.
    behind = 0.0 if line.flow_cap else (line.setpoint - line.pressure) * (1 if gap > 0 else -1)
    return min(paced, rate * seconds + 2 * limits.tolerance - behind)


def _ask_for_a_move(decision: Decision, going: Targets, corridor: Corridor, aim: Goal) -> None:
    """One hand pump at a time, as far as is safe, and only once the core has caught up."""
    envelope, state = decision.envelope, decision.state
    for axis, end in going.items():
        if envelope.axes[axis].manual:
            allowed = reach(envelope, state, axis, corridor, aim)
            line = state.axes[axis]
            setpoint = min(
                max(end, min(allowed.low, line.pressure)), max(allowed.high, line.pressure)
            )
            worthwhile = abs(setpoint - line.pressure) >= envelope.guard
            if setpoint == end or (worthwhile and not _is_uneven(envelope, state, envelope.guard)):
                decision.set_pressure(axis, setpoint)
                decision.update_axis(axis, asked=setpoint)
                return


def _is_uneven(envelope: Envelope, state: SafetyState, by: float) -> bool:
    """The core may still differ from the pore pump."""
    if "pore" not in state.axes:
        return False
    span = state.axes["pore"].span
    return state.core.highest - state.core.bounds.low > by + span.high - span.low


def _check_blocked(decision: Decision, ramp: RampState) -> None:
    envelope, state = decision.envelope, decision.state
    if "pore" not in state.axes or envelope.by_hand:
        return
    if not all(x.flow_cap or has_arrived(envelope, a, x) for a, x in state.axes.items()):
        decision.update_ramp(since=state.time)  # A pump is on its way; a stall has its own alarm.
        return
    blocked, lag = state.time - ramp.since, pore.lag_of(envelope, state.core)
    uneven = _is_uneven(envelope, state, envelope.guard / 4)
    if uneven and blocked > _WORTH_TELLING and not ramp.lagging:
        decision.update_ramp(lagging=True)
        if not state.core.told_slow:
            decision.update(core=state.core._replace(told_slow=True))
            decision.events.append(Note(text=_why_slow(envelope, state)))
    patience = max(_LONGEST_DRAINING, _LONGEST_LAGS * lag) if uneven else _LONGEST_BLOCKED
    if pore.is_stuck(state.core) and (breach := slow_breach(state)):
        decision.raise_alarm(breach)
    elif pore.is_stuck(state.core) or blocked > patience:
        at = pressure_text(state.pressure("pore"))
        message = f"pore pressure is {at}, and no move from there is safe"
        if not state.pores:
            message = f"pore pressure is {at}, and a dry run does not command the pore pump"
        elif uneven:
            message = f"fluid keeps coming back from the core, with the pore pump at {at}"
        decision.raise_alarm(alarm("pore_stuck", "pore", message))


def _why_slow(envelope: Envelope, state: SafetyState) -> str:
    message = "The ramp waits for the core's pore pressure to follow."
    if pore.known_lag(envelope, state.core) is not None:
        return message
    return (
        f"{message} Nothing has shown that the core is permeable, so it is taken to lag the "
        f"pump by {duration_text(envelope.assumed_lag)}. If you know better, state the sample's "
        "permeability or the plan's pore_lag."
    )


def _let_go(decision: Decision) -> None:
    """The rig is unloaded, so its motors and its heat go off."""
    state = decision.state
    driven = [axis for axis, line in state.axes.items() if line.motor is not Motor.FREE]
    decision.switch_off(*driven, *[HEATER] * state.heater.on, wait_for_operator=True)
    for axis in driven:
        decision.update_axis(axis, motor=Motor.FREE)
    decision.update(pores=False, was_driven=False)
