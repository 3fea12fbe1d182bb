"""What became of the actions: confirming them, and announcing each alarm with what was sent."""

from dataclasses import replace

from labctl.events import pressure_text, temperature_text
from labctl.safety import heat
from labctl.safety.decision import Decision
from labctl.safety.faults import alarm, failure_alarm, instrument_name
from labctl.safety.limits import HEATER, Envelope
from labctl.safety.messages import (
    Action,
    Failure,
    Outcomes,
    SetPressure,
    SetTemperature,
    SwitchOff,
)
from labctl.safety.modes import Mode
from labctl.safety.state import Latch, Motor

_MODES = {
    Mode.STOPPED: "The rig is stopped: nothing protects the sample until you continue or unload.",
    Mode.UNLOADING: "The rig is being unloaded.",
}


def take_outcomes(decision: Decision, outcomes: Outcomes) -> None:
    _announce(decision, outcomes)
    for action, failure in outcomes.results:
        name = action.instrument
        persists = decision.persists(f"command {name}", failure)
        if failure is None:
            _confirm(decision, action)
        elif isinstance(action, SwitchOff):
            message = f"the {instrument_name(name)} could not be switched off: {failure.text}"
            decision.raise_alarm(alarm("stop_failed", name, message))
        elif persists or failure.kind == "local" or _is_isolated(decision, name):
            decision.raise_alarm(failure_alarm(failure, name, instrument_name(name)))


def _is_isolated(decision: Decision, name: str) -> bool:
    """Nothing repeats a command to an isolated pump, so its first failure counts."""
    return any(axis == name and line.isolated for axis, line in decision.state.axes.items())


def _confirm(decision: Decision, action: Action) -> None:
    state = decision.state
    if isinstance(action, SwitchOff):
        decision.update(pending_stops=state.pending_stops - {action.instrument})
        if action.instrument == HEATER:
            heat.note_cut(decision)
            if decision.envelope.heater == "manual" and not action.wait_for_operator:
                decision.warn("Switch the heater off now.")
    elif isinstance(action, SetTemperature):
        decision.update_heater(confirmed=True)
    elif isinstance(action, SetPressure):
        for axis, line in state.axes.items():
            if axis == action.instrument and line.motor is Motor.UNCONFIRMED:
                decision.update_axis(axis, motor=Motor.RUNNING)


def _announce(decision: Decision, outcomes: Outcomes) -> None:
    state = decision.state
    if all(latch.announced for latch in state.latches):
        return
    sent = [_sentence(decision.envelope, *result) for result in outcomes.results]
    done = " ".join([*filter(None, sent), _MODES.get(state.mode, "The rig is held.")])
    latches = []
    for latch in state.latches:
        if not latch.announced:
            unanswered = latch.alarm.action == "relieve" and not _lowers_pore(outcomes)
            message = f"Pore pressure has not been lowered. {done}" if unanswered else done
            latch = Latch(replace(latch.alarm, done=message), announced=True)  # noqa: PLW2901
            decision.events.append(latch.alarm)
        latches.append(latch)
    decision.update(latches=tuple(latches))


def _lowers_pore(outcomes: Outcomes) -> bool:
    return any(
        isinstance(action, SetPressure) and action.instrument == "pore" and failure is None
        for action, failure in outcomes.results
    )


def _sentence(envelope: Envelope, action: Action, failure: Failure | None) -> str | None:
    name = instrument_name(action.instrument)
    manual = envelope.heater == "manual" and action.instrument == HEATER
    manual |= any(a == action.instrument and x.manual for a, x in envelope.axes.items())
    if isinstance(action, SwitchOff):
        what = "switched off" if action.instrument == HEATER else "stopped"
    elif isinstance(action, SetPressure):
        what = f"set to {pressure_text(action.pressure)}"
    elif isinstance(action, SetTemperature):
        what = f"set to {temperature_text(action.temperature)}"
    else:
        return None
    if manual:
        return f"The {name} must be {what} by hand."
    return f"The {name} {'was' if failure is None else 'could not be'} {what}."
