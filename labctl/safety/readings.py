"""Taking a poll of the pumps and channels into the state, and telling the state as a reading."""

import math

from labctl.events import Reading, duration_text, pressure_text
from labctl.safety import pore
from labctl.safety.channels import gauge_of
from labctl.safety.decision import Decision
from labctl.safety.faults import failure_alarm, instrument_name
from labctl.safety.limits import HEATER, Axis, AxisLimits, Envelope, Span
from labctl.safety.messages import Failure, PumpPoll, PumpReading
from labctl.safety.modes import Mode
from labctl.safety.state import (
    AxisState,
    Motor,
    SafetyState,
    axial_stress,
    has_arrived,
    is_loaded,
    is_squeezable,
    is_vented,
    may_need_zeroing,
)
from labctl.safety.trend import NOISE, TrendPoint

LEAK_WINDOW: dict[Axis, float] = {"confining": 27.0, "pore": 110.0, "axial": 27.0}
"""For how long a flow must last to be a leak. Pores take fluid in for longer.

A trend is thinned, so its window may begin a twelfth of this earlier. The deadlines allow for that.
"""

_LOWEST_READING = -1e6
_LONG_GAP = 60.0


def take_poll(decision: Decision, poll: PumpPoll) -> None:
    before, envelope = decision.state, decision.envelope
    values = {name: v for name, v in poll.channels.items() if not isinstance(v, Failure)}
    decision.update(time=poll.time, polls=before.polls + 1, channels=values)
    passed = poll.time - before.time if before.polls else 0.0
    if passed > envelope.period + _LONG_GAP:
        decision.warn(
            f"The rig was not watched for {duration_text(passed)}: did the computer sleep?"
        )
        passed = 0.0  # A gap is no evidence about the rock.
    for axis, reading in poll.pumps.items():
        _take_pump(decision, axis, reading)
    _follow_core(decision, before, passed)
    if before.polls == 0 and is_vented(envelope, decision.state):
        decision.update(was_driven=False)
        if before.order == 0:
            # Whatever an earlier process latched, someone has since let the pressure off.
            decision.update(latches=(), mode=Mode.HELD if before.has_plan else Mode.IDLE)


def _take_pump(decision: Decision, axis: Axis, polled: PumpReading | Failure | None) -> None:
    envelope, line = decision.envelope, decision.state.axes[axis]
    if isinstance(polled, PumpReading):
        zeroed = polled._replace(pressure=polled.pressure - line.zero)
        polled = _checked(envelope.axes[axis], line, zeroed)
    failure = polled if isinstance(polled, Failure) else None
    if decision.persists(f"read {axis}", failure) and failure is not None:
        decision.raise_alarm(failure_alarm(failure, axis, instrument_name(axis)))
    state = decision.state
    line = state.axes[axis]._replace(fresh=False)
    if isinstance(polled, PumpReading) and line.isolated:
        line = line._replace(reading=polled, read_at=state.time, fresh=True, pushed=0.0)
    elif isinstance(polled, PumpReading):
        line = _connected(envelope, axis, line, polled, state.time)
    if (
        not line.known
        and axis != "axial"
        and (gauge := gauge_of(envelope, state, axis)) is not None
    ):
        falling = max(line.pressure - gauge, 0.0) / envelope.period
        line = line._replace(pressure=gauge, falling=falling)
    decision.update(axes={**state.axes, axis: line})


def _checked(limits: AxisLimits, line: AxisState, reading: PumpReading) -> PumpReading | Failure:
    if reading.fault == "sensor":
        return Failure("bad_reading", "it reports a fault in its pressure sensor")
    if not _LOWEST_READING <= reading.pressure <= _most_believed(limits, line, reading):
        read, limit = pressure_text(reading.pressure), pressure_text(limits.limit.value)
        return Failure("bad_reading", f"it reads {read}, on a line whose limit is {limit}")
    return reading


def _most_believed(limits: AxisLimits, line: AxisState, reading: PumpReading) -> float:
    """A shut valve cuts a pump off from the line's relief valve, so only its trip stops it."""
    if not line.isolated or math.isinf(limits.rated_pressure):
        return limits.plausible
    # The trip is cleared before the pump has been brought down again.
    last = line.reading.pressure if line.reading else 0.0
    reached = math.inf if reading.fault == "over_pressure" else last + limits.stray
    return max(limits.plausible, min(reached, limits.rated_pressure))


def _connected(
    envelope: Envelope, axis: Axis, line: AxisState, reading: PumpReading, time: float
) -> AxisState:
    limits, before, pressure = envelope.axes[axis], line.reading, reading.pressure
    passed, pushed, falling = time - line.read_at, 0.0, 0.0
    if before is not None:
        pushed = (reading.flow or 0.0) * passed
        if before.volume is not None and reading.volume is not None:
            moved = before.volume - reading.volume
            # A jump that no flow could have made is no delivery to the sample.
            possible = 2 * max(limits.max_flow, abs(reading.flow or 0.0)) * (passed + 1.0)
            pushed = moved if abs(moved) <= possible else pushed
        falling = max(line.pressure - pressure, 0.0) / passed if passed > 0 else line.falling
    setpoint, expected, motor = line.setpoint, line.expected, line.motor
    regulating = reading.state == "running" and reading.remote and not limits.manual
    if before is None and not line.driven:
        # Taken as found: it may still be on its way to a set-point.
        found = reading.setpoint if regulating else None
        setpoint = pressure if found is None else found - line.zero
        expected = Span(min(setpoint, pressure), max(setpoint, pressure))
        motor = motor if found is None else Motor.RUNNING
    elif limits.manual:
        setpoint, expected = pressure, Span(pressure, pressure)
        motor = Motor.RUNNING if line.driven else motor
    elif motor is Motor.RUNNING:
        # A pump that is still moving may yet overshoot, so that end of the span stays.
        low = expected.low if pressure < line.pressure - NOISE else max(expected.low, pressure)
        high = expected.high if pressure > line.pressure + NOISE else min(expected.high, pressure)
        expected = Span(min(setpoint, low), max(setpoint, high))
    elif not (line.driven or regulating):
        setpoint = pressure
    held = setpoint if line.driven or regulating else math.nan
    point = TrendPoint(time, pressure, held, line.delivered + pushed)
    return line._replace(
        reading=reading,
        read_at=time,
        interval=passed if before else 0.0,
        fresh=True,
        pressure=pressure,
        falling=falling,
        setpoint=setpoint,
        expected=expected,
        motor=motor,
        delivered=point.delivered,
        pushed=pushed,
        tolerated=line.tolerated if pressure >= limits.limit.value - envelope.guard / 2 else 0.0,
        trend=line.trend.extended(point, LEAK_WINDOW[axis]),
    )


def _follow_core(decision: Decision, before: SafetyState, passed: float) -> None:
    envelope, state = decision.envelope, decision.state
    outer, inner = state.axes.get("confining"), state.axes.get("pore")
    if outer is None or inner is None:
        return
    core = state.core
    if core.confining is None:
        if all(line.fresh or line.isolated for line in (outer, inner)):
            decision.update(core=_adopted(envelope, state, outer, inner))
        return
    # Between two readings the pump may have been at either. With none, nothing has drained.
    was, now = before.axes["pore"], inner.pressure
    steady_line = was.known and inner.known
    pump = Span(min(was.pressure, now), max(was.pressure, now))
    if not inner.known:
        pump = Span(min(pump.low, inner.span.low), max(pump.high, inner.span.high))
    elif not was.known and now > max(was.pressure, was.setpoint) + envelope.axes["pore"].stray:
        # It rose out of sight, and the opening of a valve may have let it down again.
        pump = pump._replace(high=max(now, outer.pressure))
    lag, squeezes = pore.lag_of(envelope, core), is_squeezable(envelope, state)
    stress = _squeezing_stress(envelope, state)
    core = pore.followed(core, lag, passed * steady_line, pump, stress, squeezes)
    if steady_line and lag < passed / 20:
        core = pore.followed(core, lag, passed, Span(now, now), stress, squeezes)
    at_rest = all(line.set_at < before.time for line in state.axes.values())
    at_rest &= inner.known and inner.flow_cap is None and has_arrived(envelope, "pore", inner)
    core = pore.watched(core, state.time, now, inner.delivered if at_rest else None)
    if not squeezes:
        core = core._replace(unconfirmed=now)  # No pump is metering the flow.
    loaded = core.highest > envelope.vented and not may_need_zeroing(envelope, state)
    if loaded != core.was_loaded and (loaded or is_vented(envelope, state)):
        core = core._replace(was_loaded=loaded)
    decision.update(core=core)


def _squeezing_stress(envelope: Envelope, state: SafetyState) -> float:
    """A ram in use counts at any load. At a threshold, noise would add up squeeze upon squeeze."""
    in_use = "axial" in state.axes and state.axes["axial"].motor is not Motor.FREE
    load = axial_stress(envelope, state) if in_use or is_loaded(envelope, state) else 0.0
    return state.pressure("confining") + pore.AXIAL_SHARE * load


def _adopted(
    envelope: Envelope, state: SafetyState, outer: AxisState, inner: AxisState
) -> pore.CoreState:
    """The past is unknown, so the core may be anywhere that the margin has allowed."""
    core = state.core
    running = inner.reading is not None and inner.reading.state == "running"
    if is_vented(envelope, state) and not core.was_loaded:
        core = core._replace(shown_lag=None)  # It may be another plug by now.
    high = inner.pressure
    if core.was_loaded or running or inner.pressure > envelope.vented:
        unseated = min(outer.pressure, envelope.vented)
        high = max(high, outer.pressure - envelope.margin, unseated)
    return pore.adopted(core, _squeezing_stress(envelope, state), min(inner.pressure, 0.0), high)


def reading_of(envelope: Envelope, state: SafetyState) -> Reading:
    """What is logged and shown. A gauge on the vessel is the pressure of record."""
    values: dict[str, float | None] = {}
    stale = [name for name in envelope.channels if name not in state.channels]
    for axis, line in state.axes.items():
        gauge = gauge_of(envelope, state, axis)
        own = axial_stress(envelope, state) if axis == "axial" else line.pressure
        values[axis] = own if gauge is None and line.known else gauge
        if values[axis] is None:
            stale.append(axis)
        if line.known and line.reading is not None:
            setpoint = line.setpoint if line.driven or line.reading.state == "running" else None
            if axis != "axial":
                values |= {f"{axis}_volume": line.reading.volume, f"{axis}_flow": line.reading.flow}
            elif setpoint is not None and envelope.ram is not None:
                setpoint = envelope.ram.stress(setpoint, state.pressure("confining"))
            values[f"{axis}_setpoint"] = setpoint
    heater, measured = state.heater, gauge_of(envelope, state, "temperature")
    values["temperature"] = heater.temperature if measured is None and heater.fresh else measured
    values["temperature_setpoint"] = heater.setpoint if heater.fresh else None
    if envelope.heater == "automatic" and not heater.fresh:
        stale.append(HEATER)
    return Reading(**values, channels=state.channels, stale=tuple(stale))  # type: ignore[arg-type]
