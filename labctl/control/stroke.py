"""How much of a pump's stroke a path needs, and how much is kept in hand."""

from collections.abc import Iterable
from dataclasses import dataclass

from labctl.bench.tasks import Line
from labctl.config.rig import RigConfig
from labctl.control.limits import Goal
from labctl.control.line import PumpLine
from labctl.units import ROOM_TEMPERATURE

RESERVE = 0.05
"""Of the stroke, at either end."""

_LEAST_FLOW = 0.005e-6 / 60
_PORE_COMPRESSIBILITY = 1e-9


def is_short(line: PumpLine, direction: float) -> bool:
    """The pump is into its reserve, and is to deliver (positive) or take fluid back."""
    capacity, volume = line.pump.rating.volume, line.status.volume if line.status else None
    if capacity is None or volume is None:
        return False
    return (volume if direction > 0 else capacity - volume) < RESERVE * capacity


def is_running_out(line: PumpLine) -> bool:
    """The pump is into its reserve, and moving further in just to hold its pressure."""
    flow = line.status.flow if line.status else None
    return flow is not None and abs(flow) > _LEAST_FLOW and is_short(line, flow)


@dataclass(frozen=True)
class Demand:
    """The most that a pump must have delivered, and taken back, at any point of a path."""

    out: float
    back: float

    def fits(self, volume: float, capacity: float) -> bool:
        """What is delivered comes back in the end, so a brim-full pump does not fit either."""
        reserve = RESERVE * capacity
        enough = not self.out or volume - self.out >= reserve
        return enough and (not (self.out or self.back) or capacity - volume - self.back >= reserve)

    def best_fill(self, capacity: float) -> float:
        """The volume that leaves the same to spare at both ends."""
        spare = capacity - self.out - self.back
        return min(max(self.out + spare / 2, 3 * RESERVE * capacity), (1 - 3 * RESERVE) * capacity)


@dataclass(frozen=True)
class Volumes:
    """Foresees the fluid that each line holds, from the rig file's estimates."""

    rig: RigConfig
    pores: float

    def compliance(self, line: Line) -> float:
        if line == "confining":
            return self.rig.vessel.compliance
        return self.rig.vessel.pore_compliance + self.pores * _PORE_COMPRESSIBILITY

    def held(self, line: Line, state: Goal) -> float:
        vessel, warmed = self.rig.vessel, (state.temperature or ROOM_TEMPERATURE) - ROOM_TEMPERATURE
        swelling = (vessel.volume if line == "confining" else self.pores) * vessel.expansion
        return self.compliance(line) * state.pressure(line) - swelling * warmed

    def demand(self, line: Line, start: Goal, path: Iterable[Goal]) -> Demand:
        """Pressure rises before heat and falls after it, so each state is also met unheated."""
        held, before = [self.held(line, start)], start
        for goal in path:
            warmth = goal.temperature or before.temperature
            cooler = min(warmth or ROOM_TEMPERATURE, before.temperature or ROOM_TEMPERATURE)
            corner = goal if cooler == (before.temperature or ROOM_TEMPERATURE) else before
            before = Goal(goal.confining, goal.pore, warmth)
            held += [self.held(line, Goal(corner.confining, corner.pore, cooler))]
            held += [self.held(line, before)]
        return Demand(max(held) - held[0], held[0] - min(held))
