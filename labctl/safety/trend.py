"""The recent past of one pressure line, from which slow faults are told."""

import math
from itertools import pairwise
from typing import NamedTuple

from labctl.units import ROOM_PRESSURE

_SAMPLES = 12
"""In a window, at most."""
NOISE = 4e3
"""Two readings of one pressure may differ by this much."""
_TELLING_CHANGE = 0.5e6
"""A rise in pressure from which the line's compliance is measured."""
_TELLING_TIME = 600.0
"""In a slower rise, the room's temperature moves too much of the fluid."""


class TrendPoint(NamedTuple):
    """One reading of a line, with the net volume that its pump had delivered by then."""

    time: float
    pressure: float
    setpoint: float
    """NaN if the pump is holding none."""
    delivered: float


class Trend(NamedTuple):
    """A window of readings, and what has been learnt from older ones."""

    points: tuple[TrendPoint, ...] = ()
    progress: TrendPoint | None = None
    """When the line was last at its set-point, or last came nearer to it."""
    behind: int = 0
    """The readings since then."""
    same: int = 0
    """How many readings in a row were exactly the one before."""
    falls: int = 0
    """How many in a row were lower than the one before."""
    compliance: float = math.inf
    """The least volume per pressure that a ramp has taken. Air and leaks only add to it."""
    gas: float = math.inf
    """The most gas, at room pressure, that those ramps have left room for."""
    compliance_from: TrendPoint | None = None

    def extended(self, point: TrendPoint, window: float) -> "Trend":
        """With a new reading. Older ones are thinned, so that a short period costs no more."""
        points = self.points
        same = self.same + 1 if points and points[-1].pressure == point.pressure else 0
        falls = self.falls + 1 if points and point.pressure < points[-1].pressure - NOISE else 0
        if len(points) > 2 and points[-1].time - points[-2].time < window / _SAMPLES:
            points = points[:-1]
        points = (*points, point)
        while len(points) > 3 and point.time - points[1].time >= window:
            points = points[1:]
        compliance, gas, start = self.compliance, self.gas, self.compliance_from or point
        change = point.pressure - start.pressure
        if change >= _TELLING_CHANGE and (taken := point.delivered - start.delivered) > 0:
            compliance = min(compliance, taken / change)
            gas = min(gas, taken / squeezed_share(start.pressure, point.pressure))
        pushing = len(points) > 1 and point.delivered > points[-2].delivered
        if not (pushing and change < _TELLING_CHANGE) or point.time - start.time > _TELLING_TIME:
            start = point
        return Trend(points, self.progress, self.behind, same, falls, compliance, gas, start)

    @property
    def last_rise(self) -> float:
        points = self.points
        return points[-1].pressure - points[-2].pressure if len(points) > 1 else math.inf

    def restarted(self) -> "Trend":
        """After an alarm or a refill, the readings so far say nothing about the next."""
        return Trend(compliance=self.compliance, gas=self.gas)

    def latest(self, window: float) -> "Trend":
        """With no more points than it takes to span `window`."""
        points = self.points
        while len(points) > 3 and points[-1].time - points[1].time >= window:
            points = points[1:]
        return self if points is self.points else self._replace(points=points)

    def halves(self, window: float) -> tuple[TrendPoint, TrendPoint, TrendPoint] | None:
        """The first, middle and last point of the latest `window`, once there is a whole one."""
        points = self.latest(window).points
        if len(points) < 3 or points[-1].time - points[0].time < window:
            return None
        first, middle, last = points[0], points[len(points) // 2], points[-1]
        return (first, middle, last) if first.time < middle.time < last.time else None

    def moved(self, sign: int, by: float) -> bool:
        """The set-point or the pressure went up (+1) or down (-1) within the window."""
        least = math.inf
        for before, point in pairwise(self.points):
            least = min(least, sign * before.pressure)
            if sign * (point.setpoint - before.setpoint) > 0 or sign * point.pressure - least > by:
                return True
        return False


def squeezed_share(start: float, end: float) -> float:
    """By Boyle's law, the share of a gas's volume at room pressure that goes between these."""
    first, second = (ROOM_PRESSURE / (abs(p) + ROOM_PRESSURE) for p in (start, end))
    return max(abs(first - second), 1e-12)


def flow_between(start: TrendPoint, end: TrendPoint) -> float:
    return (end.delivered - start.delivered) / (end.time - start.time)
