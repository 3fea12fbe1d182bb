"""How much of a pump's stroke a path needs."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from labctl.safety.limits import Axis, Envelope, Goal
from labctl.safety.stroke import RESERVE
from labctl.units import ROOM_TEMPERATURE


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


def _held(envelope: Envelope, axis: Axis, at: Goal) -> float:
    """The fluid in a line, from the rig file's estimates."""
    limits, pressure = envelope.axes[axis], at.pressure(axis)
    if axis == "axial" and envelope.ram is not None:
        pressure = envelope.ram.pump_pressure(at.axial, at.confining)
    warmed = (at.temperature or ROOM_TEMPERATURE) - ROOM_TEMPERATURE
    return limits.compliance * pressure - limits.expansion * warmed


def demand_of(envelope: Envelope, axis: Axis, start: Goal, path: Iterable[Goal]) -> Demand:
    """Pressure rises before heat and falls after it, so each state is also met unheated."""
    held, before = [_held(envelope, axis, start)], start
    for goal in path:
        was, will = before.temperature or ROOM_TEMPERATURE, goal.temperature or before.temperature
        cooler = min(will or ROOM_TEMPERATURE, was)
        corner = replace(goal if cooler == was else before, temperature=cooler)
        before = replace(goal, temperature=will)
        held += [_held(envelope, axis, corner), _held(envelope, axis, before)]
    return Demand(max(held) - held[0], held[0] - min(held))
