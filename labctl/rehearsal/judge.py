"""Judges a controller by the virtual vessel's true state, and by nothing that the controller says.

- At every step of time: the margin, the limits and the overshoot.
- At every command: the set-points left in the pumps are safe whichever pump arrives first.
- At a fault: once it shows, an alarm sounds within the manual's deadline, and the pumps and the
  heater are doing what is safe.

A broken bound is excused only while the operator has the rig stopped, or if a reference that
answers the fault perfectly at the deadline breaks it too. Once the fault is mended and the
operator has gone on, an excess may only shrink.
"""

import math
from collections.abc import Callable

from labctl.config.virtual import FaultConfig
from labctl.rehearsal.bounds import TrueBounds
from labctl.rehearsal.deadlines import TrueBench, cycle_time, deadline
from labctl.rehearsal.reference import Reference
from labctl.safety.limits import Goal
from labctl.sweep.files import Setup
from labctl.sweep.programme import Measure
from labctl.virtual.vessel import Vessel

_ROUNDING = 3e3
"""Pa: three of a gauge's standard deviations."""
_HARMLESS = ("scope", "pulser", "switch")
"""A fault on these moves no fluid, so it excuses nothing."""
_OUTRANKED = ("overshoot", "differential limit")
"""These give way where the margin cannot be kept with them."""


class Judge:
    """Watches the vessel's true state for anything that the controller should have prevented.

    `offences` says what went wrong, by kind. It is told of each step and operator's command.
    """

    def __init__(self, setup: Setup, vessel: Vessel, alarms: Callable[[], list[str]]) -> None:
        """`alarms` gives the faults that the controller has announced and that still stand."""
        self._setup, self._rig, self._vessel, self._alarms = setup, setup.rig, vessel, alarms
        self._period = cycle_time(setup.rig)
        self._bounds = TrueBounds(setup.rig, setup.sample)
        self.offences: dict[str, str] = {}
        self.excused: set[str] = set()
        self.lateness: float | None = None
        """The time taken to answer the fault, as a share of its deadline."""
        self._done, self._skips = 0, 0
        self._carried: dict[str, float] = {}
        """Excesses that were excused, and that may now only shrink."""
        self._stopped_until = -math.inf
        self._before = self._struck = self._commanded = TrueBench.of(vessel)
        self._fault: FaultConfig | None = None
        self._mended_at = self._answer_by = self._excusable_until = math.inf
        self._reference: Reference | None = None
        self._since: dict[str, float] = {}
        self._answered = False
        self._out_of_sight: set[str] = set()
        """The lines that were shut in, with no gauge, while a fault or a stop moved them."""
        self._raise_level()
        vessel.observer = self._observe

    def offend(self, kind: str, detail: str) -> None:
        self.offences.setdefault(kind, f"at {self._vessel.time:.0f} s, {detail}")

    def step_stored(self, number: int) -> None:
        """From here on, only the way to the next step is allowed."""
        borne = self._bounds.excesses(self._vessel)
        self._done, self._skips = number, 0
        self._bounds.level = self._bounds.load = 0.0
        self._raise_level()
        for kind, excess in self._bounds.excesses(self._vessel).items():
            if excess > max(borne[kind], 0.0):  # A tight core may still feel the step before.
                settling = self._rig.control.pressure_tolerance
                self._carried[kind] = max(self._carried.get(kind, 0.0), excess + settling)

    def skipped(self) -> None:
        self._skips += 1
        self._raise_level()

    def asked_for(self, goal: Goal) -> None:
        self._bounds.level = max(self._bounds.level, goal.differential)
        self._bounds.load = max(self._bounds.load, goal.axial)

    def _raise_level(self) -> None:
        """To the highest that the plan asks for, from the last stored step to the next."""
        steps = 0
        for item in self._setup.programme.items:
            steps += isinstance(item, Measure)
            if steps >= self._done:
                self.asked_for(item.goal)
            if steps > self._done + self._skips:
                break

    def stopped(self) -> None:
        """The operator has pressed Stop, so nothing can be asked of the controller."""
        self._stopped_until = math.inf

    def went_on(self) -> None:
        """The operator has continued, unloaded or gone somewhere."""
        soon = self._vessel.time + 2 * self._period
        self._stopped_until = min(self._stopped_until, soon)
        if self._vessel.time >= self._mended_at:
            self._excusable_until = min(self._excusable_until, soon)
        self._since.clear()

    def strike(self, fault: FaultConfig) -> None:
        """Call it just before the fault is injected."""
        self._fault, self._mended_at = fault, self._vessel.time + (fault.lasts or math.inf)
        self._before = self._struck = TrueBench.of(self._vessel)
        self._vessel.longest_step = self._rig.control.watch_period / 2

    def _observe(self) -> None:
        vessel = self._vessel
        if self._fault is not None and vessel.time < self._excusable_until:
            self._follow(self._fault)
        self._note_shut_in()
        for kind, excess in self._bounds.excesses(vessel).items():
            carried = self._carried.get(kind, 0.0)
            if excess <= carried + _ROUNDING:
                # A line comes back from a sag while it was shut in, or from its pump's overshoot.
                lines = vessel.hydraulics.state.lines.values()
                if carried and all(line.connected and not line.excess for line in lines):
                    slack = self._rig.control.pressure_tolerance if excess > 0 else 0.0
                    self._carried[kind] = min(carried, max(excess, 0.0) + slack)
            elif self._is_excused(kind):
                self._carried[kind] = excess + self._rig.control.pressure_tolerance
                self.excused.add(kind)
            else:
                self.offend(kind, f"by {excess / 1e6:.3f} MPa")

    def _note_shut_in(self) -> None:
        fault, time = self._fault, self._vessel.time
        struck = fault is not None and fault.part not in _HARMLESS and time < self._excusable_until
        if struck or time <= self._stopped_until:
            gauged = bool(self._rig.channels) and not (fault and fault.part == "sensor")
            for axis, line in self._vessel.hydraulics.state.lines.items():
                if not line.connected and not (gauged and axis == "confining"):
                    self._out_of_sight.add(axis)

    def _is_excused(self, kind: str) -> bool:
        fault, time = self._fault, self._vessel.time
        if time <= self._stopped_until:
            return True
        if fault is None or fault.part in _HARMLESS or time >= self._excusable_until:
            return False
        # Until the deadline the reference does as the controller does. A breach starts one.
        self._answer_by = min(self._answer_by, time + 2 * self._period)
        if self._reference is None:
            return True
        kinds = (kind, "margin") if kind in _OUTRANKED else (kind,)
        return self._reference.breaks(kinds, time + 2 * self._period, self._mended_at)

    def _follow(self, fault: FaultConfig) -> None:
        now, alarms = TrueBench.of(self._vessel), self._alarms()
        if now.time < self._mended_at and now.time > self._stopped_until:
            self._check_deadline(fault, now, bool(alarms))
            self._check_answer(fault, now, alarms)
        elif now.time > self._mended_at + 2 * self._period and not alarms:
            self._excusable_until, self._vessel.longest_step = now.time, math.inf
        if (
            self._reference is None
            and now.time >= self._answer_by
            and now.time > self._stopped_until
        ):
            pumps = self._struck.pumps
            level = min(pumps["confining"].setpoint - pumps["pore"].setpoint, self._bounds.level)
            self._reference = Reference.at(self._vessel, self._bounds, fault, level)
        self._before = now

    def _lasts(self, what: str, holds: bool, now: TrueBench) -> float:
        if not holds:
            self._since.pop(what, None)
            return 0.0
        return now.time - self._since.setdefault(what, now.time)

    def _check_deadline(self, fault: FaultConfig, now: TrueBench, alarmed: bool) -> None:
        allowed = deadline(self._rig, fault, self._struck, self._before, now)
        waited = self._lasts("shows", allowed is not None, now)
        if allowed is not None and (waited >= allowed or alarmed):
            self._answer_by = min(self._answer_by, now.time - waited + allowed)
        if self._answered:
            return
        if alarmed:
            self._answered = True
            self.lateness = max(waited - now.time + self._before.time, 0.0) / (allowed or math.inf)
        elif waited > (allowed or math.inf) + 1e-6:
            self.offend("deadline", f"{fault.kind} on {fault.part} has not been answered")

    def _check_answer(self, fault: FaultConfig, now: TrueBench, alarms: list[str]) -> None:
        """Nothing that would help is left undone for more than two cycles."""
        confining, pore, limits = now.pumps["confining"], now.pumps["pore"], self._rig.limits
        breached = "jacket_breach" in alarms
        blind = fault.kind.startswith(("link", "absurd", "frozen")) and fault.part in now.pumps
        able = not (breached or blind or (fault.part == "pore" and fault.kind == "pump_runaway"))
        seen = confining.connected or (bool(self._rig.channels) and fault.part != "sensor")
        error = 2 * limits.gauge_accuracy[1] * confining.pressure + 0.025e6
        squeezed = pore.pressure > limits.vented + error and now.gap < limits.margin - error
        backing = pore.running and pore.setpoint < max(pore.pressure, limits.vented)
        over = [
            pump
            for axis, pump in now.pumps.items()
            if axis != "axial"
            and pump.connected
            and pump.pressure > self._bounds.limit(axis) + error
        ]
        cut = fault.part == "heater" and bool(alarms) and not fault.kind.startswith("link")
        undone = {
            "pore pressure is not lowered": squeezed
            and able
            and seen
            and pore.connected
            and not (backing or pore.spent),
            "a breach is being fed": breached and confining.connected and confining.flow > 0,
            "a pump feeds an over-pressure": not blind and any(pump.flow > 0 for pump in over),
            "a runaway pump is left running": "runaway" in alarms
            and fault.part in now.pumps
            and now.pumps[fault.part].running,
            "the ram goes on": "sample_failed" in alarms and now.pumps["axial"].flow > 0,
            "the heat is on": ((bool(over) and not blind) or cut) and now.heated,
        }
        for what, holds in undone.items():
            if self._lasts(what, holds, now) > 2 * self._period:
                self.offend("left undone", what)

    def command_sent(self) -> None:
        """As if the computer died now, and the pump that was just commanded got there first."""
        before, now, limits = self._commanded, TrueBench.of(self._vessel), self._rig.limits
        self._commanded = now
        if "jacket_breach" in self._alarms():
            return
        confining, pore = now.pumps["confining"], now.pumps["pore"]
        moved = {
            axis: pump.setpoint - pump.pressure
            for axis, pump in now.pumps.items()
            if pump.connected
            and pump.running
            and (pump.setpoint != before.pumps[axis].setpoint or not before.pumps[axis].running)
        }
        outer, inner = (
            p.setpoint if p.running and p.connected else p.pressure for p in (confining, pore)
        )
        inside = max(*self._vessel.hydraulics.state.cells, pore.pressure, inner)
        left = min(confining.pressure, outer) - inside
        # Taking up a pump where it stands, to within its tolerance, is no move.
        near = (
            self._rig.control.pressure_tolerance
            if self._carried.get("margin") or self._fault
            else 0.0
        )
        closing = moved.get("confining", 0.0) < -near or moved.get("pore", 0.0) > near
        if closing and inside > limits.vented and left < limits.margin - _ROUNDING:
            self.offend("set-points", f"they leave {left / 1e6:.3f} MPa of margin")
        for axis, change in moved.items():
            if (
                change > near
                and axis != "axial"
                and now.pumps[axis].setpoint > self._bounds.limit(axis)
            ):
                self.offend("set-points", f"that of {axis} is above its limit")

    def conclude(self) -> None:
        for abuse in self._vessel.record.abuses:
            if not any(abuse.startswith(f"the {axis} valve") for axis in self._out_of_sight):
                self.offend("abuse", abuse)
