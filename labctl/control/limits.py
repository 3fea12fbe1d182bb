"""The envelope: the weakest of vessel, pumps, heads and sample, and the interlocks that follow."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

from drivers.roles import PumpRating
from labctl.bench.tasks import LINES, Line
from labctl.config.plan import Plan
from labctl.config.rig import RigConfig
from labctl.config.sample import Sample, SampleLimits
from labctl.errors import InputError
from labctl.events import pressure_text, temperature_text
from labctl.units import ZERO_CELSIUS

_ROUNDING = 1.0  # Pa; so that a limit in psi admits the same number of psi.


@dataclass(frozen=True)
class Goal:
    """A state to bring the sample to. With no temperature, the heater is left as it is."""

    confining: float = 0.0
    pore: float = 0.0
    temperature: float | None = None

    @property
    def differential(self) -> float:
        return self.confining - self.pore

    def pressure(self, line: Line) -> float:
        return self.confining if line == "confining" else self.pore


@dataclass(frozen=True)
class Limit:
    value: float
    of: str
    """Whose limit it is."""


def _weakest(limits: Mapping[str, float | None]) -> Limit:
    stated = [Limit(value, of) for of, value in limits.items() if value is not None]
    return min(stated, key=lambda limit: limit.value, default=Limit(math.inf, "nothing"))


def _slowest(*rates: float | None) -> float:
    return min(rate for rate in rates if rate is not None)


def _followable(rig: RigConfig) -> float | None:
    """The rate of heating whose expansion takes half of what the confining pump may draw back."""
    swelling = rig.vessel.volume * rig.vessel.expansion
    pump = rig.confining_pump
    return pump.max_flow / (2 * swelling) if pump and not pump.manual and swelling else None


@dataclass(frozen=True, kw_only=True)
class Envelope:
    lines: tuple[Line, ...]
    heated: bool
    pressure: Mapping[Line, Limit]
    vessel: Mapping[Line, float]
    """What the rig itself bears, whatever sample is in it."""
    differential: Limit
    temperature: Limit
    margin: float
    vented: float
    overshoot: float
    tolerance: float
    temperature_tolerance: float
    confining_rate: float
    release_rate: float
    """Of confining pressure on its way down."""
    pore_rate: float
    temperature_rate: float

    @classmethod
    def of(
        cls,
        rig: RigConfig,
        sample: Sample | None = None,
        plan: Plan | None = None,
        ratings: Mapping[Line, PumpRating] | None = None,
    ) -> "Envelope":
        """`ratings` are what the pumps themselves say; without them, the rig file's models tell."""
        own = sample.limits if sample else SampleLimits.model_construct()
        vessel, heads, control = rig.limits, rig.heads, rig.control
        pumps = {"confining": rig.confining_pump, "pore": rig.pore_pump}
        lines = tuple(line for line in LINES if pumps[line] is not None)
        rated = {line: rig.pump_rating(line) for line in lines} | dict(ratings or {})
        pressure = {
            line: _weakest(
                {
                    "the rig": getattr(vessel, line),
                    f"the {line} pump": rated[line].max_pressure if line in rated else None,
                    "the heads": heads.max_pressure,
                    "the sample": getattr(own, line),
                }
            )
            for line in LINES
        }
        if pressure["pore"].value < vessel.vented:  # A sensor's noise must not pass for an excess.
            pressure["pore"] = replace(pressure["pore"], value=vessel.vented)
        confining_rate = _slowest(control.confining_rate, plan.confining_rate if plan else None)
        return cls(
            lines=lines,
            heated=rig.heater is not None,
            pressure=pressure,
            vessel={line: getattr(vessel, line) or math.inf for line in LINES},
            differential=_weakest({"the rig": vessel.differential, "the sample": own.differential}),
            temperature=_weakest(
                {
                    "the rig": vessel.temperature,
                    "the heads": heads.max_temperature,
                    "the sample": own.temperature,
                }
            ),
            margin=vessel.margin,
            vented=vessel.vented,
            overshoot=vessel.overshoot,
            tolerance=control.pressure_tolerance,
            temperature_tolerance=control.temperature_tolerance,
            confining_rate=confining_rate,
            release_rate=_slowest(confining_rate, own.unload_rate),
            pore_rate=_slowest(control.pore_rate, plan.pore_rate if plan else None),
            temperature_rate=_slowest(
                control.temperature_rate, plan.temperature_rate if plan else None, _followable(rig)
            ),
        )

    @property
    def guard(self) -> float:
        """How far set-points stay inside a limit, so that noise does not carry a reading over."""
        return min(self.tolerance, self.overshoot / 4)

    def rate(self, line: Line, change: float) -> float:
        if line == "pore":
            return self.pore_rate
        return self.confining_rate if change > 0 else self.release_rate

    def ramp_time(self, start: Goal, end: Goal) -> float:
        """The least time in which the pressures may go from one state to the other."""
        changes = {line: end.pressure(line) - start.pressure(line) for line in LINES}
        return max(abs(change) / self.rate(line, change) for line, change in changes.items())

    def check(self, goal: Goal) -> None:
        """Raise `InputError` with the cause if the sample may not be taken to `goal`."""
        for line in LINES:
            self._check_pressure(line, goal.pressure(line))
        pore, confining = pressure_text(goal.pore), pressure_text(goal.confining)
        if goal.differential < -_ROUNDING:
            raise InputError(f"pore pressure {pore} is above confining pressure {confining}")
        if goal.pore > self.vented and goal.differential < self.margin - _ROUNDING:
            raise InputError(
                f"confining pressure {confining} must exceed pore pressure {pore} "
                f"by the rig's margin of {pressure_text(self.margin)}"
            )
        _check_limit("differential", goal.differential, self.differential)
        if goal.temperature is not None:
            self._check_temperature(goal.temperature)

    def _check_pressure(self, line: Line, pressure: float) -> None:
        if not math.isfinite(pressure):
            raise InputError(f"{line} pressure is not a number")
        if pressure < -_ROUNDING:
            raise InputError(f"{line} pressure {pressure_text(pressure)} is below zero")
        if pressure > _ROUNDING and line not in self.lines:
            raise InputError(f"{line} pressure {pressure_text(pressure)} needs a {line} pump")
        if pressure > _ROUNDING and math.isinf(self.pressure[line].value):
            raise InputError(f"{line} pressure has no limit: set limits.{line} in the rig file")
        _check_limit(line, pressure, self.pressure[line])

    def _check_temperature(self, temperature: float) -> None:
        if not math.isfinite(temperature):
            raise InputError("the temperature is not a number")
        asked, limit = temperature_text(temperature), self.temperature
        if not self.heated:
            raise InputError(f"a temperature of {asked} needs a heater")
        if math.isinf(limit.value):
            raise InputError("temperature has no limit: set limits.temperature in the rig file")
        if temperature < ZERO_CELSIUS:
            raise InputError(f"a heater cannot bring the sample to {asked}")
        if temperature > limit.value + 1e-6:
            most = temperature_text(limit.value)
            raise InputError(f"temperature {asked} is above the limit of {limit.of}, {most}")

    def aim(self, goal: Goal) -> Goal:
        """The set-points for `goal`: a guard's width inside any limit that it touches."""
        guard = self.guard
        confining = min(goal.confining, self.pressure["confining"].value - guard)
        pore = min(goal.pore, self.pressure["pore"].value - guard)
        if confining - pore < self.margin + guard:
            pore = min(pore, max(confining - self.margin - guard, self.vented - guard))
        pore = max(pore, 0.0)
        confining = min(confining, pore + self.differential.value - guard)
        return replace(goal, confining=max(confining, 0.0), pore=pore)


def _check_limit(name: str, pressure: float, limit: Limit) -> None:
    if pressure > limit.value + _ROUNDING:
        asked, most = pressure_text(pressure), pressure_text(limit.value)
        raise InputError(f"{name} pressure {asked} is above the limit of {limit.of}, {most}")
