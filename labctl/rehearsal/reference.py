"""What a perfect controller would have made of a fault, had it answered at the deadline.

It sees the true pressures with no delay, and has only the means that the real one has: the same
pumps and flow caps, and no pump whose link or gauge the fault has taken.
"""

import copy
from collections.abc import Sequence
from dataclasses import dataclass, replace

from labctl.config.virtual import FaultConfig
from labctl.rehearsal.bounds import TrueBounds
from labctl.virtual.faults import upset_vessel
from labctl.virtual.vessel import Vessel

_STEP = 0.25
_RESTING_STEP = 2.0


@dataclass
class Reference:
    """A copy of the vessel at the deadline, to be run on only if a breach needs judging."""

    vessel: Vessel
    bounds: TrueBounds
    fault: FaultConfig
    level: float
    """The differential pressure that the pumps were holding before the fault."""

    @classmethod
    def at(
        cls, vessel: Vessel, bounds: TrueBounds, fault: FaultConfig, level: float
    ) -> "Reference":
        twin = copy.deepcopy(vessel, {id(vessel.observer): object()})
        twin.observer, twin.longest_step = None, _RESTING_STEP
        return cls(twin, replace(bounds), fault, level)

    def __post_init__(self) -> None:
        self.worst = self.bounds.excesses(self.vessel)
        self._answered = False

    def breaks(self, kinds: Sequence[str], time: float, mended_at: float) -> bool:
        """Whether it passes any of these bounds by `time`."""
        vessel = self.vessel
        while not (broken := any(self.worst[k] > 0 for k in kinds)) and vessel.time < time:
            self._answer()
            before = vessel.time
            vessel.step_towards(min(before + _STEP, time))
            if before < mended_at <= vessel.time:
                upset_vessel(vessel, [])
            for kind, excess in self.bounds.excesses(vessel).items():
                self.worst[kind] = max(self.worst[kind], excess)
        return broken

    def _answer(self) -> None:
        fault, vessel = self.fault, self.vessel
        pumps = vessel.hydraulics.cylinders
        if not self._answered:
            self._answered = True
            self._first_answer()
        blind = fault.kind.startswith(("link", "absurd", "frozen")) and fault.part in pumps
        if blind or fault.kind == "jacket_breach":
            return
        hydraulics = vessel.hydraulics
        confining, pore = hydraulics.confining, hydraulics.pore
        limits = self.bounds.rig.limits
        level = max(self.level, limits.margin + limits.overshoot / 4)
        if confining - pore < level and self._can_use("pore"):
            self._set("pore", confining - level)
        elif confining - pore > level and fault.part == "pore" and self._can_use("confining"):
            self._set("confining", max(pore + level, max(hydraulics.state.cells) + limits.margin))

    def _first_answer(self) -> None:
        fault, vessel = self.fault, self.vessel
        pumps, oven = vessel.hydraulics.cylinders, vessel.oven
        stopping = ("pump_runaway", "absurd_reading", "frozen_reading", "plug_failure")
        for axis, pump in pumps.items():
            if fault.kind == "jacket_breach" or (fault.kind in stopping and axis == fault.part):
                pump.stop()
        hot = (
            fault.kind in ("jacket_breach", "pump_runaway", "over_pressure")
            or fault.part == "heater"
        )
        if hot and not fault.kind.startswith("link"):
            oven.setpoint = oven.working = 0.0
        elif fault.part != "heater":
            oven.setpoint = oven.working

    def _can_use(self, axis: str) -> bool:
        runs_away = self.fault.kind == "pump_runaway" and self.fault.part == axis
        return self.vessel.hydraulics.state.lines[axis].connected and not runs_away

    def _set(self, axis: str, pressure: float) -> None:
        """Only ever downwards."""
        hydraulics = self.vessel.hydraulics
        pump = hydraulics.cylinders[axis]
        now = (
            hydraulics.true_setpoint(axis)
            if pump.running
            else hydraulics.state.lines[axis].pressure
        )
        if pressure < now:
            hydraulics.set_true(axis, max(pressure, 0.0))
            pump.mode = "pressure"
            pump.start()
