"""A decision in the making: the state so far, and the actions and events that go with it."""

from dataclasses import replace
from typing import Any

from labctl.events import Alarm, Event, Note
from labctl.safety.commands import Command
from labctl.safety.faults import FAULTS, LINK_PATIENCE, TRIES
from labctl.safety.interlock import permit
from labctl.safety.limits import HEATER, PUMP_OVERSHOOT, Axis, Envelope, Goal, Span
from labctl.safety.messages import Action, Failure, SetPressure, SwitchOff, TakeControl
from labctl.safety.modes import Mode, next_mode
from labctl.safety.state import Failures, Latch, Motor, RampState, SafetyState

_PART_OF_A_BREACH = (
    "margin",
    "confining_lost",
    "pore_lost",
    "leak",
    "over_pressure",
    "running_dry",
)
_LOSSES = ("confining_lost", "margin", "pore_lost")


class Decision:
    """The next state, with the actions and events that go with it.

    Built up by the rules in turn. The state that it started from is left untouched.
    """

    def __init__(self, envelope: Envelope, state: SafetyState) -> None:
        self.envelope, self.state = envelope, state
        self.actions: list[Action] = []
        self.events: list[Event] = []

    def update(self, **changes: Any) -> None:
        self.state = self.state._replace(**changes)

    def update_axis(self, axis: Axis, **changes: Any) -> None:
        axes = self.state.axes
        self.state = self.state._replace(axes={**axes, axis: axes[axis]._replace(**changes)})

    def update_heater(self, **changes: Any) -> None:
        self.update(heater=self.state.heater._replace(**changes))

    def update_ramp(self, **changes: Any) -> None:
        assert self.state.ramp is not None
        self.update(ramp=self.state.ramp._replace(**changes))

    def warn(self, text: str) -> None:
        self.events.append(Note(text=text, warning=True))

    def send(self, action: Action, relief: bool = False) -> Action | None:
        """The only way to an instrument. Returns the action as the interlock let it through."""
        permitted = permit(self.envelope, self.state, action, relief)
        if isinstance(permitted, SetPressure):
            zero = next(a.zero for name, a in self.state.axes.items() if name == action.instrument)
            # The pump goes by its own gauge.
            pressure, trip = max(permitted.pressure + zero, 0.0), permitted.trip + zero
            self.actions.append(replace(permitted, pressure=pressure, trip=trip))
        elif permitted is not None:
            self.actions.append(permitted)
        return permitted

    def set_pressure(
        self, axis: Axis, pressure: float, flow_cap: float | None = None, relief: bool = False
    ) -> None:
        """Send a connected pump a set-point, and expect it to go there."""
        line, limits = self.state.axes[axis], self.envelope.axes[axis]
        wanted = SetPressure(axis, pressure, limits.limit.value, flow_cap or limits.max_flow)
        sent = self.send(wanted, relief)
        if not isinstance(sent, SetPressure):
            return
        start = line.expected if line.driven else Span(line.pressure, line.pressure)
        beyond = sent.pressure + PUMP_OVERSHOOT * (sent.pressure - line.pressure)
        self.update(was_driven=True)
        self.update_axis(
            axis,
            setpoint=sent.pressure,
            set_at=self.state.time,
            started_at=line.started_at if line.driven else self.state.time,
            expected=Span(min(start.low, beyond), max(start.high, beyond)),
            motor=Motor.UNCONFIRMED,
            flow_cap=flow_cap,
            fresh=line.fresh and not limits.manual,
        )

    def take_from_keypad(self, axis: Axis) -> None:
        """Take over a pump that obeys its keypad. Others that this stops are run again."""
        local = {
            name: line.reading.state == "running" and line.known
            for name, line in self.state.axes.items()
            if line.reading is not None and not line.reading.remote
        }
        if axis not in local or TakeControl(axis) in self.actions:
            return
        for name, running in local.items():
            if name == axis or running:
                self.send(TakeControl(name))
        for name, running in local.items():
            if name != axis and running:
                self.set_pressure(name, self.state.axes[name].pressure)

    def switch_off(self, *instruments: str, wait_for_operator: bool = False) -> None:
        """Stop these now, and again at each poll until it is confirmed."""
        for name in instruments:
            if not any(isinstance(a, SwitchOff) and a.instrument == name for a in self.actions):
                again = (
                    name in self.state.pending_stops and f"command {name}" in self.state.failures
                )
                self.send(SwitchOff(name, wait_for_operator, again))
        self.actions = [
            action
            for action in self.actions
            if isinstance(action, SwitchOff) or action.instrument not in instruments
        ]
        self.update(pending_stops=self.state.pending_stops.union(instruments))
        for axis, line in self.state.axes.items():
            if axis in instruments and line.motor is not Motor.FREE:
                self.update_axis(axis, motor=Motor.HALTED, flow_cap=None)

    def switch_all_off(self) -> None:
        """The confining pump comes first, since it would feed a breach."""
        self.switch_off(*self.state.axes, *([HEATER] if self.envelope.heater else []))

    def trigger(self, trigger: str, request: Command | None = None) -> bool:
        """Change mode by the table, and end the ramp in hand. False if it is not legal."""
        state = self.state
        mode = next_mode(state.mode, trigger, state.has_plan)
        if mode is None:
            return False
        ramp = RampState(Goal(), state.time, state.time) if mode is Mode.UNLOADING else None
        self.update(mode=mode, order=state.order + 1, request=request, ramp=ramp)
        return True

    def raise_alarm(self, alarm: Alarm) -> None:
        """Latch an alarm and begin its answer. One that already stands changes nothing."""
        state, response = self.state, FAULTS[alarm.fault]
        if self._is_covered(alarm):
            return
        if alarm.fault in _LOSSES:
            self.update(relieved_at=state.time)
            if not state.has(*_LOSSES):
                self.update(relief_level=self._intended_differential())
        self.update(latches=(*state.latches, Latch(alarm)), alarm_count=state.alarm_count + 1)
        if not (state.mode is Mode.UNLOADING and self.outlasts_unloading(alarm)):
            self.trigger(f"alarm: {'hold' if alarm.action == 'relieve' else alarm.action}")
        if alarm.action == "stop":
            self.switch_all_off()
        if response.stop_source and alarm.source in state.axes:
            self.switch_off(alarm.source)
        if response.cut_heat and self.envelope.heater:
            if state.heater.on:  # The fluid now shrinks, so its pressure is watched closely.
                self.update(relieved_at=state.time)
            self.switch_off(HEATER)

    def _is_covered(self, alarm: Alarm) -> bool:
        state = self.state
        return (
            state.has(alarm.fault, source=alarm.source)
            or (alarm.fault in _PART_OF_A_BREACH and state.has("jacket_breach"))
            or (alarm.fault == "over_pressure" and state.has("runaway", source=alarm.source))
        )

    def _intended_differential(self) -> float:
        axes = self.state.axes
        outer, inner = axes.get("confining"), axes.get("pore")
        if outer is None or inner is None:
            return 0.0
        return min(outer.setpoint - inner.setpoint, self.state.ceiling - self.envelope.guard)

    def outlasts_unloading(self, alarm: Alarm) -> bool:
        """An alarm that is no bar to unloading. Any other halts it."""
        temperature = self.state.heater.temperature
        cool = temperature is not None and temperature <= self.envelope.unload_temperature
        return FAULTS[alarm.fault].lets_unload or (alarm.source == HEATER and cool)

    def persists(self, key: str, failure: Failure | None) -> bool:
        """Count a try at one thing. True once its failures are too many and too long to pass."""
        state = self.state
        before = state.failures.get(key)
        if failure is None:
            if before is not None:
                self.update(failures={k: v for k, v in state.failures.items() if k != key})
            return False
        if before is None and failure.text:
            self.warn(f"Trying again: {failure.text}")
        run = Failures(before.tries + 1, before.since) if before else Failures(1, state.time)
        self.update(failures={**state.failures, key: run})
        patience = LINK_PATIENCE if failure.kind == "link" else 0.0
        return run.tries >= TRIES and state.time - run.since >= patience
