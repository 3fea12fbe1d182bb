"""Each command that a run gives a pump, at a few bar, and the vessel's compliance and leak."""

from collections.abc import Callable
from dataclasses import replace

from drivers.checks import ML, ML_PER_MIN
from labctl.bench.check import Finding
from labctl.bench.tasks import Task
from labctl.commissioning.outcome import Measurement, Observations, Result, Suggestion
from labctl.events import Reading, pressure_text
from labctl.safety.commands import Isolate, Report, WorkIsolated
from labctl.safety.limits import Axis, Goal
from labctl.safety.messages import PumpReading
from labctl.safety.state import floor_of
from labctl.sweep.context import RunContext, StepFailed
from labctl.sweep.moves import Moves

_HIGH = 0.6e6
_SETTLING, _METERING, _PATIENCE = 20.0, 60.0, 300.0
_TRIAL_FLOW, _TRIAL_TIME = 2 * ML_PER_MIN, 5.0
_LEAST_RISE = 0.02e6
_LEAST_LEAK = 0.003 * ML_PER_MIN
"""Less than this could be the room's temperature, or the gauge's noise."""
_COMPLIANCE_KEYS = {"confining": "vessel.compliance", "pore": "vessel.pore_compliance"}


class PumpTrial:
    """Runs on the controller's runner thread, so an alarm interrupts it."""

    def __init__(
        self, context: RunContext, add: Callable[[Result], None], seen: Observations
    ) -> None:
        self._context, self._add, self._seen = context, add, seen
        self._moves = Moves(context, under_way=False)
        self._linked = [axis for axis, limits in context.envelope.axes.items() if not limits.manual]

    def run(self) -> Goal:
        """Returns the conditions at which the rig is left."""
        self._moves.prepare()
        for axis in self._linked:
            self._try_alone(axis)
        return self._pressurise() if "confining" in self._context.envelope.axes else Goal()

    def _highest(self, axis: Axis) -> float:
        return min(_HIGH, 0.8 * self._context.envelope.axes[axis].limit.value)

    def _try_alone(self, axis: Axis) -> None:
        """As in a refill. Only so can the pore pump and the ram's reach 6 bar with no margin."""
        context, envelope = self._context, self._context.envelope
        context.have_done(
            f"Close the valve between the {axis} pump and the vessel.", Task("isolate", axis)
        )
        context.supervisor.submit(Isolate(axis, max(context.state.pressure(axis), 0.0)))
        self._context.pump_reading(axis)
        self._go_to(axis, self._highest(axis), envelope.axes[axis].tolerance)
        self._seen.look()
        floor = floor_of(envelope, axis, context.state.axes[axis])
        self._go_to(axis, floor, envelope.vented - floor)
        self._work(WorkIsolated(axis))
        if context.envelope.axes[axis].capacity is not None:
            self._stroke(axis)
        context.have_done(f"Open the {axis} pump's valve to the vessel.", Task("reconnect", axis))
        context.supervisor.submit(Isolate(axis, None))
        context.await_readings()

    def _go_to(self, axis: Axis, pressure: float, near: float) -> None:
        context, deadline = self._context, self._context.now() + _PATIENCE
        reading = self._work(WorkIsolated(axis, pressure))
        while abs(reading.pressure - pressure) > near:
            if context.now() > deadline:
                at, wanted = pressure_text(reading.pressure), pressure_text(pressure)
                message = f"the isolated {axis} pump stays at {at}, and does not reach {wanted}"
                raise StepFailed(Report("stalled", axis, message))
            context.sleep(1.0)
            reading = self._context.pump_reading(axis)

    def _stroke(self, axis: Axis) -> None:
        context, name = self._context, f"{axis}_pump"
        context.have_done(f"Open the {axis} pump to its reservoir.", Task("open_reservoir", axis))
        volumes = [self._context.pump_reading(axis).volume or 0.0]
        for flow in (-_TRIAL_FLOW, _TRIAL_FLOW):
            self._work(WorkIsolated(axis, flow=flow))
            context.sleep(_TRIAL_TIME)
            volumes.append(self._work(WorkIsolated(axis)).volume or 0.0)
        context.have_done(f"Close the {axis} pump's supply valve.", Task("close_reservoir", axis))
        least = _TRIAL_FLOW * _TRIAL_TIME / 4
        if min(volumes[1] - volumes[0], volumes[1] - volumes[2]) > least:
            self._add(Finding(name, "ok", "it refills, and delivers at a set flow"))
        else:
            hint = "a full or an empty cylinder cannot show both: try again from mid-stroke"
            self._add(Finding(name, "warning", "it did not both refill and deliver", hint))

    def _work(self, command: WorkIsolated) -> PumpReading:
        self._context.send(command)
        return self._context.pump_reading(command.axis)

    def _pressurise(self) -> Goal:
        """The pores stay within what counts as vented, so the jacket needs no margin."""
        context, top = self._context, self._highest("confining")
        wet = "pore" in self._linked
        goal = Goal(top, min(context.envelope.vented, top / 2) * wet)
        low, high = self._settled(Goal(top / 2), wet), self._settled(goal, wet)
        self._add(Finding("vessel", "ok", f"it holds {pressure_text(high.confining or top)}"))
        context.sleep(_METERING)
        later = self._reading()
        self._seen.look()
        for axis in self._linked:
            if axis in _COMPLIANCE_KEYS:
                self._measure(axis, low, high, later)
        return goal

    def _settled(self, goal: Goal, wet: bool) -> Reading:
        self._moves.bring(goal, pores=wet)
        self._context.sleep(_SETTLING)
        return self._reading()

    def _reading(self) -> Reading:
        return replace(self._context.reading(), time=self._context.now())

    def _measure(self, axis: Axis, low: Reading, high: Reading, later: Reading) -> None:
        name, control = f"{axis}_pump", self._context.rig.config.control
        volumes = [getattr(reading, f"{axis}_volume") for reading in (low, high, later)]
        if None in volumes:
            leak = getattr(later, f"{axis}_flow") or 0.0
        else:
            leak = (volumes[1] - volumes[2]) / (later.time - high.time)
        self._add(Measurement(name, "leak_ml_min", leak / ML_PER_MIN))
        text = f"its line takes {round(leak / ML_PER_MIN, 4) + 0:.4f} mL/min to hold its pressure"
        growth = self._context.envelope.axes[axis].limit.value / _HIGH
        if leak > max(control.leak_flow / growth, _LEAST_LEAK):
            hint = "find the leak: it grows with pressure, and a run would hold for it"
            self._add(Finding(name, "warning", text, hint))
        else:
            self._add(Finding(name, "ok", text))
        rise = getattr(high, axis) - getattr(low, axis)
        if None in volumes or rise < _LEAST_RISE:
            why = "it reports no volume" if None in volumes else "its pressure hardly rose"
            self._add(Finding(name, "warning", f"its line's compliance is not measured: {why}"))
            return
        taken = volumes[0] - volumes[1] - max(leak, 0.0) * (high.time - low.time)
        compliance = taken / rise * 1e6 / ML
        self._add(Measurement(name, "compliance_ml_mpa", compliance))
        self._add(Finding(name, "ok", f"its line takes {compliance:.3g} mL/MPa"))
        if compliance > 0:
            why = "Measured at a few bar, where any air in the line makes it too large."
            self._add(Suggestion(_COMPLIANCE_KEYS[axis], f'"{compliance:.2g} mL/MPa"', why))
