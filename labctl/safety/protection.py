"""What is done, in every mode but stopped, while a pressure is being lost or a ramp is halted."""

from labctl.safety import pore
from labctl.safety.decision import Decision
from labctl.safety.detectors import POLLS_AHEAD
from labctl.safety.limits import Envelope
from labctl.safety.modes import DRIVING, Mode
from labctl.safety.state import AxisState, Motor, SafetyState, floor_of, is_loaded
from labctl.safety.stroke import is_full

_CALM_FOR = 30.0
_LAGS_AHEAD = 3
_SLOWEST_CYCLE = 2.0
"""While a pressure is being lost, polls come as fast as the link allows."""


def is_calm(state: SafetyState) -> bool:
    """No pressure has needed relieving for a while."""
    return state.time - state.relieved_at >= _CALM_FOR


def protect(decision: Decision) -> None:
    state = decision.state
    decision.switch_off(*sorted(state.pending_stops))
    if state.mode is Mode.STOPPED:
        _keep_stopped(decision)
        return
    if state.mode not in DRIVING:  # A refill has been interrupted.
        decision.switch_off(*(a for a, line in state.axes.items() if line.isolated and line.driven))
    if state.has("jacket_breach"):
        decision.switch_off(*(a for a, line in state.axes.items() if _would_feed(line)))
        return
    if state.has("confining_lost", "margin"):
        _lower_pore(decision)
        _unload_ram(decision)
    elif state.has("pore_lost"):
        _lower_confining(decision)
    _restart(decision)
    if state.ramp is None:
        _end_flush(decision)


def _would_feed(line: AxisState) -> bool:
    return line.motor is Motor.WANTED or (line.known and line.driven and line.flow > 0)


def _keep_stopped(decision: Decision) -> None:
    """A pump that someone runs from its keypad is theirs."""
    for axis, line in decision.state.axes.items():
        reading, manual = line.reading, decision.envelope.axes[axis].manual
        if line.fresh and reading and reading.remote and reading.state != "stopped" and not manual:
            decision.switch_off(axis)


def _restart(decision: Decision) -> None:
    """Run the pumps that are wanted where they stand, and repeat a set-point that was lost."""
    for axis in decision.state.axes:
        line = decision.state.axes[axis]
        if not line.known or line.set_at == decision.state.time:
            continue
        if line.motor is Motor.WANTED:
            decision.take_from_keypad(axis)
            decision.set_pressure(axis, line.pressure)
        elif line.motor is Motor.UNCONFIRMED and not decision.state.has("local", "refused"):
            decision.set_pressure(axis, line.setpoint, line.flow_cap, relief=True)


def _end_flush(decision: Decision) -> None:
    state = decision.state
    line = state.axes.get("pore")
    if line is not None and line.flow_cap and line.known and line.driven:
        wanted = min(line.setpoint, line.pressure, state.back_pressure or line.pressure)
        decision.set_pressure("pore", wanted)


def _falling(envelope: Envelope, line: AxisState) -> float:
    """The rate of fall, or zero where that could be noise."""
    return line.falling if line.falling * line.interval > envelope.tolerance / 10 else 0.0


def _lower_pore(decision: Decision) -> None:
    """Keep the differential pressure where it was, or higher if the margin needs it."""
    envelope, state = decision.envelope, decision.state
    outer, inner = state.axes["confining"], state.axes.get("pore")
    if inner is None or inner.isolated or inner.reading is None:
        return
    floor, manual = floor_of(envelope, "pore", inner), envelope.axes["pore"].manual
    if max(inner.pressure, inner.setpoint) <= max(envelope.vented / 2, floor + envelope.guard):
        return
    if state.has("runaway", source="pore") or (manual and not inner.fresh):
        return
    period = min(outer.interval, _SLOWEST_CYCLE)
    lags = _LAGS_AHEAD * pore.lag_of(envelope, state.core)
    asked_for = _is_regulating(outer) and outer.pressure > outer.setpoint - envelope.guard / 2
    ahead = 0.0 if asked_for else _falling(envelope, outer) * (POLLS_AHEAD * period + lags)
    needed = envelope.margin_at(outer.pressure) + 2 * envelope.guard + ahead
    # Someone at the keypad is overruled only for the margin's sake.
    ours = inner.reading.remote and not manual
    wanted = max(outer.pressure - (max(state.relief_level, needed) if ours else needed), floor)
    regulating = ours and inner.reading.state == "running"
    present = inner.setpoint if regulating else inner.pressure
    lower = wanted < present - envelope.guard or wanted == floor < present or inner.flow_cap
    if lower and not is_full(envelope, "pore", inner):
        decision.take_from_keypad("pore")
        decision.set_pressure("pore", min(wanted, present), relief=True)
        decision.update(relieved_at=state.time, pores=True)
    _restrain_confining(decision)


def _restrain_confining(decision: Decision) -> None:
    """A pump that recovers must not go back up to a pressure that the pores no longer match."""
    envelope, state = decision.envelope, decision.state
    outer, inner = state.axes["confining"], state.axes["pore"]
    if not _is_regulating(outer) or envelope.axes["confining"].manual:
        return
    level = min(state.relief_level, state.ceiling - envelope.guard)
    seated = state.core.bounds.high + envelope.margin_at(outer.pressure) + envelope.guard
    wanted = max(inner.setpoint + level, outer.pressure + envelope.guard, seated)
    if wanted < outer.setpoint - envelope.guard / 2:
        decision.set_pressure("confining", wanted)


def _is_regulating(line: AxisState) -> bool:
    reading = line.reading
    return line.known and reading is not None and reading.remote and reading.state == "running"


def _unload_ram(decision: Decision) -> None:
    """A plug that loses its confinement can bear less load."""
    envelope, state = decision.envelope, decision.state
    if not state.has("confining_lost") or not is_loaded(envelope, state):
        return
    ram = state.axes["axial"]
    lowering = ram.driven and ram.setpoint <= floor_of(envelope, "axial", ram)
    if ram.known and not lowering and not state.has("runaway", source="axial"):
        decision.take_from_keypad("axial")
        decision.set_pressure("axial", 0.0)


def _lower_confining(decision: Decision) -> None:
    """Follow a falling pore pressure down, so that the differential pressure does not grow."""
    envelope, state = decision.envelope, decision.state
    outer, inner = state.axes["confining"], state.axes["pore"]
    if not (outer.known and inner.known and inner.reading) or envelope.axes["confining"].manual:
        return
    if outer.motor is Motor.HALTED or (outer.reading and not outer.reading.remote):
        return
    if is_full(envelope, "confining", outer):
        return
    # A reading that has dropped and then stands still may be a false one. Confining pressure
    # follows that only as far as the differential limit demands, and only if fluid is going.
    period = min(inner.interval, _SLOWEST_CYCLE)
    falling = _falling(envelope, inner)
    highest = envelope.differential_at(outer.pressure) - 2 * envelope.overshoot
    if falling and inner.trend.falls > 1:
        level = min(state.relief_level, highest) - falling * POLLS_AHEAD * period
    elif inner.flow > 0 or inner.reading.fault == "empty":
        level = highest
    else:
        return
    margin = envelope.margin_at(outer.pressure) + 2 * envelope.guard
    wanted = max(inner.pressure + level, max(state.core.bounds.high, inner.pressure) + margin)
    if wanted < outer.setpoint - envelope.guard:
        # First the pore set-point, so that a pump that recovers cannot overtake confining.
        if inner.driven and inner.setpoint > inner.pressure + envelope.guard:
            decision.set_pressure("pore", inner.pressure + envelope.guard / 2)
        decision.set_pressure("confining", wanted)
        decision.update(relieved_at=state.time)
