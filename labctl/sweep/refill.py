"""Leading the operator through a refill: isolate, refill, match the pressure, reopen."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

from labctl.bench.tasks import Task
from labctl.control.prompts import Interrupted
from labctl.events import Note, pressure_text
from labctl.safety.commands import Isolate, Ramp, Report, WorkIsolated
from labctl.safety.corridor import matching
from labctl.safety.leaks import may_be_leaking
from labctl.safety.limits import Axis, Goal
from labctl.safety.messages import PumpReading
from labctl.safety.modes import Mode
from labctl.safety.state import floor_of
from labctl.safety.stroke import RESERVE
from labctl.sweep.context import RunContext, StepFailed
from labctl.sweep.volumes import Demand, demand_of

STEADY_DRIFT = 0.02
"""Kelvin in a minute."""
LONGEST_DRIFT = 30
"""Minutes."""

_POLL = 2.0
_PATIENCE = 120.0
_PROBE = 0.3e6
_ISOLATED = 0.6
"""A pump that takes back less than this share of what its line did is shut off from the line."""
_FULL_ENOUGH = 0.005
_SETTLING = 5.0
_METERING = 15.0
_HANDS = 60.0
"""For the operator to turn the valves."""
_VESSEL_SHARE = 0.7
"""Of the compliance of a line, what is left when its pump is shut off."""


class Refills:
    """Leads the operator through refilling a pump.

    Every command to the isolated pump goes through the supervisor, which goes on watching.
    """

    def __init__(self, context: RunContext) -> None:
        self._context = context

    def provide(self, path: Sequence[Goal], pores: bool) -> None:
        """Refill now any pump whose stroke would not last along `path`, if that would help."""
        context = self._context
        pores = pores or any(goal.pore > 0 for goal in path)
        for axis, line in context.state.axes.items():
            capacity, volume = (
                context.envelope.axes[axis].capacity,
                line.reading and line.reading.volume,
            )
            if capacity is None or volume is None or (axis == "pore" and not pores):
                continue
            demand = demand_of(context.envelope, axis, context.present(), path)
            worthwhile = abs(demand.best_fill(capacity) - volume) > 2 * RESERVE * capacity
            if worthwhile and not demand.fits(volume, capacity):
                self.refill(axis, path)

    def refill(self, axis: Axis, path: Sequence[Goal]) -> None:
        """Leave the pump with the fill that suits `path` and the unloading after it."""
        present = self._context.present()
        path = [*path, Goal(temperature=present.temperature)]
        self._service(axis, demand_of(self._context.envelope, axis, present, path))

    def fill_for_flush(self, fluid: str | None, volume: float) -> None:
        """Fill the pore pump to deliver `volume`. With `fluid`, empty it first."""
        envelope, present = self._context.envelope, self._context.present()
        back = demand_of(envelope, "pore", present, [Goal(temperature=present.temperature)]).back
        capacity = envelope.axes["pore"].capacity or 0.0
        # The steps after the flush need some stroke too.
        out = min(volume + 4 * RESERVE * capacity, max(capacity - back, 0.0))
        self._service("pore", Demand(out, back), fluid)

    def finish_interrupted(self) -> None:
        context = self._context
        for axis, line in context.state.axes.items():
            if not line.isolated:
                continue
            context.send(Ramp(None))
            message = (
                f"A refill of the {axis} pump was interrupted, with {pressure_text(line.pressure)} "
                "shut in. Close that pump's valve to the vessel if it is open"
            )
            with context.meanwhile("waiting", f"refilling the {axis} pump"):
                if context.rig.surroundings.answers_prompts:
                    context.have_done(f"{message}.", Task("isolate", axis))
                else:
                    asked = f"{message}, and type the pressure that the vessel's side has now."
                    pressure = max(context.prompts.read(asked, "pressure"), 0.0)
                    context.supervisor.submit(Isolate(axis, pressure))
                    context.rig.surroundings.perform(Task("isolate", axis))
                self._while_isolated(axis, Demand(0.0, 0.0), None)

    def _service(self, axis: Axis, demand: Demand, fluid: str | None = None) -> None:
        context, submit = self._context, self._context.supervisor.submit
        context.send(Ramp(None))
        why = f"is to be filled with {fluid}" if fluid else "needs its stroke reset"
        with context.meanwhile("waiting", f"refilling the {axis} pump"):
            self._await_steady_temperature(axis)
            warning = self._make_room(axis)
            self._rule_out_leaks()
            context.await_readings()
            message = f"The {axis} pump {why}. Close the valve between it and the vessel.{warning}"
            submit(Isolate(axis, max(context.state.pressure(axis), 0.0), confirmed=False))
            try:
                context.poll()  # So that it is on disk before the valve is turned.
                context.have_done(message, Task("isolate", axis))
            except Interrupted:
                if not context.closing:
                    submit(Isolate(axis, None, confirmed=False))
                left = f"The refill is put off: leave the {axis} pump's valve to the vessel open."
                context.emit(Note(text=left, warning=True))
                raise
            submit(Isolate(axis, max(context.state.pressure(axis), 0.0)))
            self._while_isolated(axis, demand, fluid)

    def _await_steady_temperature(self, axis: Axis) -> None:
        """A shut-in line's pressure follows the temperature, and no pump can then see it."""
        context, envelope = self._context, self._context.envelope
        loaded = any(line.pressure > envelope.vented for line in context.state.axes.values())
        if envelope.heater != "automatic" or not loaded:
            return
        for minute in range(LONGEST_DRIFT):
            before = context.state.heater.temperature or 0.0
            context.sleep(60.0)
            if abs((context.state.heater.temperature or 0.0) - before) <= STEADY_DRIFT:
                return
            if not minute:
                message = f"The {axis} pump will be refilled once the temperature is steady."
                context.emit(Note(text=message))
        message = "The temperature still drifts: watch the vessel's own gauges during the refill."
        context.emit(Note(text=message, warning=True))

    def _rule_out_leaks(self) -> None:
        """If a pump is feeding one, its alarm ends the wait, with every valve still open."""
        context = self._context
        context.await_readings()
        since = context.state.time
        context.wait(lambda: not may_be_leaking(context.envelope, context.state, since))

    def _make_room(self, axis: Axis) -> str:
        """A line that weeps sags while it is shut in. Lower the other first, or warn of it."""
        context, envelope = self._context, self._context.envelope
        limits, state = envelope.axes[axis], context.state
        if axis == "axial" or envelope.by_hand or state.pressure("pore") <= envelope.vented:
            return ""
        context.sleep(_SETTLING)
        context.await_readings()
        began, before = context.now(), context.state.axes[axis].delivered
        context.sleep(_METERING)
        context.await_readings()
        loss = (context.state.axes[axis].delivered - before) / (context.now() - began)
        shut_in = _HANDS + 2 * (limits.capacity or 0.0) / self._flow(axis)
        sag = loss * shut_in / (_VESSEL_SHARE * limits.compliance)
        if sag < envelope.guard / 4:
            return ""
        here = replace(context.present(), temperature=None)
        least = envelope.margin_at(here.confining) + envelope.guard
        if axis == "confining":
            wanted = min(least + sag, context.state.ceiling - envelope.guard)
            goal = replace(here, pore=max(min(here.pore, here.confining - wanted), 0.0))
            room = goal.differential - least
        else:
            wanted = max(context.state.ceiling - sag, least)
            goal = replace(here, confining=min(here.confining, here.pore + wanted))
            room = context.state.ceiling - goal.differential
        if goal != here and context.state.mode is not Mode.UNLOADING:
            context.send(Ramp(envelope.aim(goal)))
            context.wait(
                lambda: (r := context.state.ramp) is None or r.arrived or r.short or r.lagging
            )
            context.send(Ramp(None))
        if sag <= room + envelope.guard / 2:
            return ""
        rate = pressure_text(sag / shut_in * 60)
        return f" That line may then lose {rate} a minute: be quick, and watch the vessel's gauge."

    def _while_isolated(self, axis: Axis, demand: Demand, fluid: str | None) -> None:
        context, envelope = self._context, self._context.envelope
        shut_in = context.state.pressure(axis)
        self._context.pump_reading(axis)
        if not self._seems_isolated(axis, shut_in):
            message = (
                f"The {axis} pump is about to be vented, and labctl cannot tell that it is shut"
                " off from the sample. Check that the right valve is closed, and tight."
            )
            context.have_done(message, Task("isolate", axis))
        self._pressurise(axis, 0.0, self._flow(axis))
        self._work(WorkIsolated(axis))
        self._exchange(axis, demand, fluid)
        # A gauge on the vessel knows what the pressure has become meanwhile.
        for matched in matching(envelope, axis, context.state.axes[axis]):
            self._pressurise(axis, matched)
        message = f"The {axis} pump is at {pressure_text(matched)}. Open its valve to the vessel."
        context.have_done(message, Task("reconnect", axis))
        context.supervisor.submit(Isolate(axis, None))
        context.await_readings()

    def _seems_isolated(self, axis: Axis, shut_in: float) -> bool:
        """Lower the pump by a step that the sample could bear, and see how much comes back."""
        envelope, state = self._context.envelope, self._context.state
        limits, before = envelope.axes[axis], self._context.pump_reading(axis)
        if limits.manual or min(shut_in, before.pressure) <= envelope.vented:
            return True  # Or it was vented before the refill was interrupted.
        differential = state.pressure("confining") - state.pressure("pore")
        spare = shut_in
        if axis == "pore":
            spare = min(envelope.overshoot / 2, envelope.differential.value - differential)
        elif axis == "confining" and state.core.highest > envelope.vented:
            spare = shut_in - state.core.highest - envelope.margin_at(shut_in)
        step = min(_PROBE, spare - envelope.guard)
        if step < 2 * limits.tolerance or before.volume is None:
            return False
        self._pressurise(axis, before.pressure - step)
        after = self._context.pump_reading(axis)
        measured = state.axes[axis].trend.compliance
        connected = measured if math.isfinite(measured) else limits.compliance
        if (after.volume or 0.0) - before.volume < _ISOLATED * connected * (
            before.pressure - after.pressure
        ):
            return True
        self._pressurise(axis, before.pressure)
        return False

    def _flow(self, axis: Axis) -> float:
        rig = self._context.rig
        stated: float = getattr(rig.config, f"{axis}_pump").refill_flow
        return min(stated, rig.pumps[axis].rating.max_flow or math.inf)

    def _exchange(self, axis: Axis, demand: Demand, fluid: str | None) -> None:
        context, capacity = self._context, self._context.envelope.axes[axis].capacity
        if capacity is None:
            if fluid is not None:
                message = f"Rinse the {axis} pump and fill it with {fluid}."
                context.have_done(message, Task("refill", axis, fluid=fluid))
            return
        if fluid is not None:
            message = f"Open the {axis} pump to a waste bottle, so that it can be emptied."
            context.have_done(message, Task("open_reservoir", axis))
            self._stroke_to(axis, 0.0, capacity)
        supply = f"a supply of {fluid}, after any rinse" if fluid else "its reservoir"
        message = f"Open the {axis} pump to {supply}."
        context.have_done(message, Task("open_reservoir", axis, fluid=fluid))
        fill = demand.best_fill(capacity)
        if fluid is not None:  # What is left over goes to waste at the next change of fluid.
            fill = min(fill, max(demand.out + RESERVE * capacity, 3 * RESERVE * capacity))
        self._stroke_to(axis, fill, capacity)
        context.have_done(f"Close the {axis} pump's supply valve.", Task("close_reservoir", axis))

    def _work(self, command: WorkIsolated) -> None:
        self._context.send(command)
        self._context.pump_reading(command.axis)

    def _stroke_to(self, axis: Axis, volume: float, capacity: float) -> None:
        flow, start = self._flow(axis), self._context.pump_reading(axis).volume or 0.0
        sign = 1 if volume > start else -1

        def left(reading: PumpReading) -> float:
            return (sign * (volume - (reading.volume or 0.0)) - _FULL_ENOUGH * capacity) / flow

        if abs(volume - start) > _FULL_ENOUGH * capacity:
            self._work(WorkIsolated(axis, flow=-sign * flow))
            self._await(axis, left, abs(volume - start) / flow)
            self._work(WorkIsolated(axis))

    def _pressurise(self, axis: Axis, pressure: float, flow: float | None = None) -> None:
        envelope = self._context.envelope
        limits = envelope.axes[axis]
        pressure = max(pressure, floor := floor_of(envelope, axis, self._context.state.axes[axis]))
        near = max(limits.tolerance, envelope.vented - pressure)
        self._work(WorkIsolated(axis, pressure, flow))

        def left(reading: PumpReading) -> float:
            # A pump at the end of its stroke can go no lower; its reservoir valve will vent it.
            ended = reading.fault == "full" and pressure == floor
            there = ended or limits.manual or abs(reading.pressure - pressure) <= near
            return 0.0 if there else _POLL

        self._await(axis, left, (limits.capacity or 100e-6) / limits.max_flow)

    def _await(self, axis: Axis, left: Callable[[PumpReading], float], usual: float) -> None:
        context = self._context
        deadline = context.now() + 1.5 * usual + _PATIENCE
        while (seconds := left(self._context.pump_reading(axis))) > 0:
            if context.now() > deadline:
                message = f"the isolated {axis} pump does not get where it was sent"
                raise StepFailed(Report("stalled", axis, message))
            context.sleep(min(max(seconds, 0.2), max(5 * _POLL, context.envelope.period)))
