"""The one function that decides, and what it does with each kind of message."""

import math

from labctl.errors import InputError
from labctl.events import AlarmsCleared, TargetChanged
from labctl.safety import commands as c
from labctl.safety import heat, outcomes, ramp
from labctl.safety.channels import check_channels
from labctl.safety.decision import Decision
from labctl.safety.detectors import detect, is_uneasy
from labctl.safety.faults import alarm
from labctl.safety.limits import HEATER, Envelope, Goal, Span
from labctl.safety.messages import (
    AskReading,
    HeaterPoll,
    MovePiston,
    Outcomes,
    PumpPoll,
    SetPressure,
    ZeroGauge,
)
from labctl.safety.modes import DRIVING, Mode, next_mode
from labctl.safety.protection import is_calm, protect
from labctl.safety.readings import take_poll
from labctl.safety.state import AxisState, Motor, RampState, SafetyState, is_vented
from labctl.safety.stroke import is_emptying, is_near_its_end
from labctl.safety.venting import is_cut_short

Message = c.Command | PumpPoll | HeaterPoll | Outcomes

ALERT_PERIOD = 0.5
"""Between polls while a pressure is being lost or a reading is in doubt."""
TRIGGERS: dict[type[c.Command], str] = {
    c.Hold: "hold",
    c.Stop: "stop",
    c.Continue: "continue",
    c.Unload: "unload",
    c.GoTo: "go_to",
    c.Skip: "skip",
    c.MeasureNow: "measure",
    c.Finish: "finish",
}


def decide(envelope: Envelope, state: SafetyState, message: Message) -> Decision:
    """The next state, with the actions to take and the events to announce.

    A command that is refused raises `InputError`. After any other decision that has actions or a
    new alarm, the caller must come back with their `Outcomes`.
    """
    decision = Decision(envelope, state)
    if isinstance(message, PumpPoll):
        take_poll(decision, message)
        check_channels(decision, message.channels)
        detect(decision)
        protect(decision)
        ramp.advance(decision)
    elif isinstance(message, HeaterPoll):
        heat.take_heater_poll(decision, message)
    elif isinstance(message, Outcomes):
        outcomes.take_outcomes(decision, message)
    elif type(message) in TRIGGERS:
        _change_mode(decision, message)
    else:
        _obey_runner(decision, message)
    return decision


def next_period(envelope: Envelope, state: SafetyState) -> float:
    """How soon the next poll is due. A motor that has just been started is looked at early."""
    started = any(line.started_at == state.time for line in state.axes.values())
    emptying = any(
        is_near_its_end(envelope, axis, line) or is_emptying(envelope, line)
        for axis, line in state.axes.items()
    )
    alert = started or emptying or is_cut_short(state)
    alert = alert or not is_calm(state) or is_uneasy(envelope, state)
    return min(envelope.period, ALERT_PERIOD) if alert else envelope.period


def refusal(envelope: Envelope, state: SafetyState, trigger: str) -> str | None:
    """Why an operator's command is not legal now, if it is not."""
    if next_mode(state.mode, trigger, state.has_plan) is None:
        if trigger == "go_to" and state.mode is Mode.RUNNING:
            return "hold the run before going to a pressure by hand"
        return f"'{trigger.replace('_', ' ')}' does not apply while the rig is {state.mode}"
    if trigger in ("continue", "go_to") and state.has("jacket_breach"):
        return None if is_vented(envelope, state) else "the jacket is breached: unload"
    if trigger == "continue" and state.mode is Mode.IDLE and not state.latches:
        return "there is nothing to continue"
    if trigger == "skip" and not state.has_plan:
        return "there is no step to skip now"
    if trigger == "measure" and state.has_plan and state.mode is not Mode.RUNNING:
        return "no step is settling now"
    return None


def _change_mode(decision: Decision, command: c.Command) -> None:
    envelope, state, trigger = decision.envelope, decision.state, TRIGGERS[type(command)]
    if why := refusal(envelope, state, trigger):
        raise InputError(why)
    if isinstance(command, c.GoTo):
        envelope.check(Goal(command.confining, command.pore, command.temperature, command.axial))
    if isinstance(command, c.Continue | c.GoTo):
        unseen = command.alarms_seen not in (None, state.alarm_count)
        if unseen or not all(latch.announced for latch in state.latches):
            raise InputError("a new alarm has sounded: read it first")
        _clear_alarms(decision, unloading=False)
    if isinstance(command, c.MeasureNow) and state.has_plan:
        return  # It ends a dwell, and interrupts nothing.
    if isinstance(command, c.Finish) and state.mode is not Mode.MOVING:
        decision.update(has_plan=False)
    decision.trigger(trigger, command)
    if isinstance(command, c.Stop):
        decision.switch_all_off()
    elif isinstance(command, c.Unload):
        _clear_alarms(decision, unloading=True)
        decision.events.append(TargetChanged(confining=0.0, pore=0.0))
    elif isinstance(command, c.Finish) and state.mode is Mode.UNLOADING:
        kept = tuple(latch for latch in state.latches if latch.alarm.fault != "jacket_breach")
        decision.update(latches=kept, ceiling=math.inf)


def _clear_alarms(decision: Decision, unloading: bool) -> None:
    """What has already gone wrong does not sound again. A fault that goes on does."""
    envelope, state = decision.envelope, decision.state
    # Told to unload with a heater that cannot be read, the runner asks for the temperature.
    blind = not state.heater.fresh
    kept = tuple(
        latch
        for latch in state.latches
        if unloading
        and (
            decision.outlasts_unloading(latch.alarm)
            or (blind and latch.alarm.source == HEATER)
            or not latch.announced
        )
    )
    if state.latches and not unloading:
        decision.events.append(AlarmsCleared())
    # A heater that cannot be switched off must not keep the pumps from being used.
    decision.update(latches=kept, strain=None, pending_stops=state.pending_stops & {HEATER})
    decision.update_heater(progress=None, coolest=math.inf)
    for axis, line in state.axes.items():
        limits, reading, motor = envelope.axes[axis], line.reading, line.motor
        running = reading is not None and reading.state == "running" and reading.remote
        if motor is Motor.HALTED or (line.driven and not running and not limits.manual):
            spent = reading is not None and reading.fault in ("empty", "full")
            idle = spent or line.isolated or limits.manual or unloading
            motor = Motor.FREE if idle else Motor.WANTED
        ends = (line.pressure, line.setpoint if line.driven and running else line.pressure)
        over = line.pressure > limits.limit.value - envelope.guard / 2
        # With nothing to forget, a leak that has yet to sound keeps its evidence.
        undisturbed = motor is Motor.RUNNING and not state.latches
        decision.update_axis(
            axis,
            motor=motor,
            expected=line.expected if motor is Motor.UNCONFIRMED else Span(min(ends), max(ends)),
            tolerated=line.pressure + limits.tolerance if over else 0.0,
            trend=line.trend if undisturbed else line.trend.restarted(),
        )


def _obey_runner(decision: Decision, command: c.Command) -> None:
    state = decision.state
    match command:
        case c.Report():
            decision.raise_alarm(alarm(command.fault, command.source, command.happened))
        case c.Ramp():
            _begin_ramp(decision, command)
        case c.Isolate():
            _isolate(decision, command)
        case c.WorkIsolated():
            _work_isolated(decision, command)
        case c.Outlet():
            _turn_outlet(decision, command)
        case c.OpenLines():
            decision.update(lines_open=command.open)
        case c.SetZero():
            _set_zero(decision, command)
        case c.SetLag():
            decision.update(core=state.core._replace(shown_lag=command.lag))
        case c.ReadByHand():
            _read_by_hand(decision)
        case c.ReportCool() if state.ramp is not None:
            decision.update_ramp(reported_cool=True)
        case _:
            raise InputError(f"{type(command).__name__} does not apply now")


def _begin_ramp(decision: Decision, command: c.Ramp) -> None:
    state, goal = decision.state, command.goal
    if state.mode not in DRIVING or (state.mode is Mode.UNLOADING and goal not in (None, Goal())):
        raise InputError(f"no ramp can begin while the rig is {state.mode}")
    if goal is None:
        decision.update(ramp=None)
        return
    decision.envelope.check(goal)
    begun = RampState(goal, state.time, state.time, None, command.pore_flow, command.rate_share)
    decision.update(ramp=begun, pores=state.pores or (command.pores and "pore" in state.axes))
    decision.events.append(
        TargetChanged(
            confining=goal.confining, pore=goal.pore, temperature=goal.temperature, axial=goal.axial
        )
    )


def _turn_outlet(decision: Decision, command: c.Outlet) -> None:
    """An open outlet may have let the line down from its set-point, and that was no loss."""
    decision.update(back_pressure=command.back_pressure)
    if (line := decision.state.axes.get("pore")) is not None:
        low = min(line.expected.low, line.pressure)
        decision.update_axis("pore", expected=line.expected._replace(low=low))


def _isolate(decision: Decision, command: c.Isolate) -> None:
    """The valve has been turned, whatever the mode, so this is never refused."""
    axis, line = command.axis, decision.state.axes[command.axis]
    decision.update_axis(axis, shut_in=command.pressure)
    if not command.confirmed:
        return
    shut = command.pressure is not None
    # A line that has wept a little while it was shut in has not been lost.
    sag = (
        0.0 if shut else max(decision.envelope.overshoot - decision.envelope.axes[axis].stray, 0.0)
    )
    pressure = line.pressure if command.pressure is None else command.pressure
    halted = line.motor is Motor.HALTED or decision.state.mode is Mode.STOPPED
    decision.update_axis(
        axis,
        isolated=shut,
        fresh=line.fresh and shut,
        pressure=pressure,
        falling=0.0,
        setpoint=pressure,
        expected=Span(pressure - sag, pressure + sag),
        motor=Motor.FREE if shut else Motor.HALTED if halted else Motor.WANTED,
        flow_cap=None,
        trend=line.trend.restarted(),
    )
    if not shut and decision.envelope.axes[axis].manual:
        decision.send(AskReading(axis))


def _work_isolated(decision: Decision, command: c.WorkIsolated) -> None:
    state, axis = decision.state, command.axis
    if not state.axes[axis].isolated:
        raise InputError(f"the {axis} pump is connected to the sample")
    if command.pressure is None and command.flow is None:
        decision.switch_off(axis)
        return
    if state.mode not in DRIVING:
        raise InputError(f"no pump can be worked while the rig is {state.mode}")
    limits = decision.envelope.axes[axis]
    decision.take_from_keypad(axis)
    if command.pressure is None:
        decision.send(MovePiston(axis, command.flow or 0.0))
    else:
        flow = command.flow or limits.max_flow
        decision.send(SetPressure(axis, command.pressure, limits.limit.value, flow))
    decision.update_axis(axis, fresh=False, motor=Motor.RUNNING)


def _set_zero(decision: Decision, command: c.SetZero) -> None:
    axis, state = command.axis, decision.state
    if state.axes[axis].driven:
        raise InputError(f"the {axis} gauge cannot be zeroed while its pump runs")
    if command.offset is None:
        decision.take_from_keypad(axis)
        decision.send(ZeroGauge(axis))
    # The line and the core are adopted afresh from the next reading.
    afresh = AxisState(zero=command.offset or 0.0, motor=state.axes[axis].motor)
    decision.update(axes={**decision.state.axes, axis: afresh})
    decision.update(core=state.core._replace(confining=None, was_loaded=False))


def _read_by_hand(decision: Decision) -> None:
    envelope = decision.envelope
    for axis, line in decision.state.axes.items():
        if envelope.axes[axis].manual and line.fresh:
            decision.send(AskReading(axis))
            decision.update_axis(axis, fresh=False)
    if envelope.heater == "manual" and decision.state.heater.fresh:
        decision.send(AskReading(HEATER))
        decision.update_heater(fresh=False)
