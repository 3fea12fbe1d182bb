"""The envelope: what the rig and the sample can bear, and how fast they may be moved."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

from labctl.errors import InputError
from labctl.events import pressure_text, temperature_text
from labctl.quantities import Measurand, Quantity
from labctl.units import ZERO_CELSIUS

Axis = Literal["confining", "pore", "axial"]
"""A pressure that a pump controls."""

AXES: tuple[Axis, ...] = ("confining", "pore", "axial")
HEATER = "heater"
PUMP_OVERSHOOT = 0.1
"""The share of a set-point change by which a pump is assumed to pass its new set-point."""

_ROUNDING = 1.0  # Pa, so that a limit in psi admits the same number of psi.


class Span(NamedTuple):
    """A range of pressures."""

    low: float
    high: float


@dataclass(frozen=True)
class Goal:
    """Conditions to bring the sample to. With no temperature, the heater is left as it is."""

    confining: float = 0.0
    pore: float = 0.0
    temperature: float | None = None
    axial: float = 0.0
    """Stress above confining pressure."""

    @property
    def differential(self) -> float:
        return self.confining - self.pore

    def pressure(self, axis: Axis) -> float:
        return {"confining": self.confining, "pore": self.pore, "axial": self.axial}[axis]


class Limit(NamedTuple):
    """A highest value, and whose limit it is."""

    value: float = math.inf
    of: str = "nothing"


@dataclass(frozen=True, kw_only=True)
class AxisLimits:
    """One pump and its line. For the ram, pressures are those of its pump, not the plug's."""

    limit: Limit
    plausible: float
    """A reading of the line above this is a broken sensor: no relief valve would allow it."""
    tolerance: float
    rate_up: float
    rate_down: float
    max_flow: float
    rated_pressure: float = math.inf
    min_pressure: float = 0.0
    """The lowest set-point that the pump takes."""
    capacity: float | None = None
    """The volume of one stroke. None if the pump never needs a refill."""
    compliance: float
    """The rig file's estimate of the fluid that a change of pressure takes, in m³/Pa."""
    expansion: float = 0.0
    """The volume that warming drives out of the line, in m³/K."""
    gas: float = 0.0
    """The most gas that the line can hold, as a volume at room pressure."""
    manual: bool = False

    @property
    def stray(self) -> float:
        """How far the pressure may leave the way to its set-point before that is a fault."""
        return 4 * self.tolerance

    def rate(self, change: float) -> float:
        return self.rate_up if change > 0 else self.rate_down


@dataclass(frozen=True, kw_only=True)
class RamLimits:
    """How the ram's pump pressure and the plug's axial stress are related."""

    gain: float
    """Pump pressure per unit of axial stress."""
    backing: float
    """Pump pressure that each unit of confining pressure cancels."""
    limit: Limit
    """On axial stress."""
    seating: float = 0.0
    """The least confining pressure under which the plug may be loaded."""
    plug_area: float

    def stress(self, pump: float, confining: float) -> float:
        return max(pump - self.backing * confining, 0.0) / self.gain

    def pump_pressure(self, stress: float, confining: float) -> float:
        """With no load the ram is let down altogether."""
        return stress * self.gain + self.backing * confining if stress > 0 else 0.0


@dataclass(frozen=True, kw_only=True)
class ChannelLimits:
    """A read-only channel: what it stands for, and the values between which it must stay."""

    quantity: Quantity
    measures: Measurand | None = None
    accuracy: float = 0.0
    low: float = -math.inf
    high: float = math.inf


@dataclass(frozen=True, kw_only=True)
class Envelope:
    """All that stays fixed while the controller runs. Each limit is the weakest part's."""

    axes: Mapping[Axis, AxisLimits]
    ram: RamLimits | None = None
    channels: Mapping[str, ChannelLimits] = field(default_factory=dict)
    heater: Literal["automatic", "manual"] | None = None
    differential: Limit
    temperature: Limit
    margin: float
    vented: float
    overshoot: float
    tolerance: float
    gauge_error: float = 0.0
    gauge_error_share: float = 0.0
    """A gauge may be wrong by `gauge_error` plus this share of its reading."""
    temperature_tolerance: float
    temperature_rate: float
    unload_temperature: float
    leak_flow: float
    period: float
    """Between polls."""
    stated_lag: float | None
    """The core's time constant, from the sample's permeability or from the plan."""
    assumed_lag: float
    """What is assumed while nothing shows that the core is quicker."""
    plug_length: float = 0.05

    @property
    def guard(self) -> float:
        """How far set-points stay inside a limit, so that noise does not carry a reading over."""
        return min(self.tolerance, self.overshoot / 4)

    @property
    def by_hand(self) -> bool:
        return any(limits.manual for axis, limits in self.axes.items() if axis != "axial")

    def error(self, pressure: float) -> float:
        return self.gauge_error + self.gauge_error_share * abs(pressure)

    def margin_at(self, confining: float) -> float:
        """The margin that the readings must show, if both gauges err the wrong way."""
        return self.margin + 2 * self.error(confining)

    def differential_at(self, confining: float) -> float:
        """The highest differential pressure that the readings may show."""
        return self.differential.value - 2 * self.error(confining)

    def highest(self, axis: Axis) -> float:
        """The highest pressure that an axis may read."""
        limit = self.axes[axis].limit.value
        return limit - self.error(limit) if math.isfinite(limit) else limit

    def ramp_time(self, start: Goal, end: Goal) -> float:
        """The least time from one set of pressures to another. The ram moves on its own."""
        times = dict.fromkeys(AXES, 0.0)
        for axis, limits in self.axes.items():
            change = end.pressure(axis) - start.pressure(axis)
            scale = self.ram.gain if self.ram and axis == "axial" else 1.0
            times[axis] = abs(change) * scale / limits.rate(change)
        return max(times["confining"], times["pore"]) + times["axial"]

    def check(self, goal: Goal) -> None:
        """Raise `InputError` with the cause if the sample may not be taken to `goal`."""
        self._check_pressure("confining", goal.confining)
        self._check_pressure("pore", goal.pore)
        pore, confining = pressure_text(goal.pore), pressure_text(goal.confining)
        if goal.differential < -_ROUNDING:
            raise InputError(f"pore pressure {pore} is above confining pressure {confining}")
        if goal.pore > self.vented and goal.differential < self.margin - _ROUNDING:
            raise InputError(
                f"confining pressure {confining} must exceed pore pressure {pore} "
                f"by the rig's margin of {pressure_text(self.margin)}"
            )
        _check_limit("differential pressure", goal.differential, self.differential)
        if goal.axial:
            self._check_axial(goal)
        if goal.temperature is not None:
            self._check_temperature(goal.temperature)

    def _check_pressure(self, axis: Axis, pressure: float) -> None:
        _check_number(f"{axis} pressure", pressure)
        if pressure <= _ROUNDING:
            return
        if axis not in self.axes:
            raise InputError(f"{axis} pressure {pressure_text(pressure)} needs a {axis} pump")
        if math.isinf(self.axes[axis].limit.value):
            raise InputError(f"{axis} pressure has no limit: set limits.{axis} in the rig file")
        _check_limit(f"{axis} pressure", pressure, self.axes[axis].limit)

    def _check_axial(self, goal: Goal) -> None:
        _check_number("axial stress", goal.axial)
        if self.ram is None:
            stress = pressure_text(goal.axial)
            raise InputError(f"axial stress {stress} needs a [ram], and the sample's diameter")
        _check_limit("axial stress", goal.axial, self.ram.limit)
        pump = self.ram.pump_pressure(goal.axial, goal.confining)
        _check_limit("the ram's pressure", pump, self.axes["axial"].limit)
        if goal.confining < self.ram.seating - _ROUNDING:
            least = pressure_text(self.ram.seating)
            raise InputError(f"axial stress needs a confining pressure of at least {least}")

    def _check_temperature(self, temperature: float) -> None:
        if not math.isfinite(temperature):
            raise InputError("the temperature is not a number")
        asked, limit = temperature_text(temperature), self.temperature
        if self.heater is None:
            raise InputError(f"a temperature of {asked} needs a heater")
        if math.isinf(limit.value):
            raise InputError("temperature has no limit: set limits.temperature in the rig file")
        if temperature < ZERO_CELSIUS:
            raise InputError(f"a heater cannot bring the sample to {asked}")
        if temperature > limit.value + 1e-6:
            most = temperature_text(limit.value)
            raise InputError(f"temperature {asked} is above the limit of {limit.of}, {most}")

    def aim(self, goal: Goal) -> Goal:
        """The conditions to set for `goal`: a guard's width inside any limit that it touches."""
        guard, confining, pore = self.guard, goal.confining, goal.pore
        if "confining" in self.axes:
            confining = min(confining, self.highest("confining") - guard)
        if "pore" in self.axes:
            seated = confining - self.margin_at(confining) - guard
            pore = min(pore, self.highest("pore") - guard, max(seated, self.vented - guard))
        pore = max(pore, 0.0)
        confining = max(min(confining, pore + self.differential_at(confining) - guard), 0.0)
        axial = min(goal.axial, self.ram.limit.value - guard) if self.ram else 0.0
        return replace(goal, confining=confining, pore=pore, axial=max(axial, 0.0))


def _check_number(name: str, pressure: float) -> None:
    if not math.isfinite(pressure):
        raise InputError(f"{name} is not a number")
    if pressure < -_ROUNDING:
        raise InputError(f"{name} {pressure_text(pressure)} is below zero")


def _check_limit(name: str, pressure: float, limit: Limit) -> None:
    if pressure > limit.value + _ROUNDING:
        asked, most = pressure_text(pressure), pressure_text(limit.value)
        raise InputError(f"{name} {asked} is above the limit of {limit.of}, {most}")
