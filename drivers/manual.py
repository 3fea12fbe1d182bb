"""Stand-ins for what a person works by hand. Each asks the `Operator` to act, or to read a dial."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Annotated, Literal

from pydantic import Field

from drivers.checks import PSI, PumpLimits, shown, within
from drivers.errors import BadReading, SettingRefused
from drivers.roles import (
    Burst,
    HeaterStatus,
    Operator,
    PumpRating,
    PumpState,
    PumpStatus,
    ScopeSetup,
    Waveform,
)

Positive = Annotated[float, Field(gt=0)]


class _ManualDriver:
    """What the stand-ins share."""

    manual = True

    def __init__(self, operator: Operator, name: str) -> None:
        self._operator = operator
        self._name = name
        self.identity = f"{name}, worked by hand"

    def _read(self, what: Literal["pressure", "temperature"], low: float, high: float) -> float:
        """A reading that cannot be true is taken for a slip of the keys, and asked for again."""
        question = f"What {what} does the {self._name} read?"
        doubt = ""
        for _ in range(3):
            value = self._operator.read(doubt + question, what)
            if low <= value <= high:
                return value
            doubt = f"{shown(value, 'MPa' if what == 'pressure' else '°C')} cannot be right. "
        raise BadReading(f"{doubt}It was typed for the {self._name}")


class ManualScope(_ManualDriver):
    """The operator saves each trace to a file."""

    role = "scope"

    def __init__(self, operator: Operator, *, name: str = "scope") -> None:
        super().__init__(operator, name)

    def acquire(self, setup: ScopeSetup) -> Waveform:
        trigger = (
            "the external input" if setup.trigger == "external" else f"channel {setup.trigger}"
        )
        record = self._operator.waveform(
            f"On the {self._name}, trigger on {trigger} in Normal mode, show channel"
            f" {setup.channel} from {setup.start * 1e6:.4g} to {setup.end * 1e6:.4g} µs without"
            f" clipping, take a new average of {setup.averages}, and save the trace."
        )
        return dataclasses.replace(record, settings={**record.settings, "by_hand": True})


class ManualPulser(_ManualDriver):
    """A pulser with knobs, such as a spike pulser. `configure` returns what was asked for.

    `knobs` are its other settings, such as the damping, as they are marked on its panel.
    """

    role = "pulser"

    def __init__(
        self, operator: Operator, *, name: str = "pulser", knobs: Mapping[str, str] | None = None
    ) -> None:
        super().__init__(operator, name)
        self._knobs = ", ".join(f"{knob} to {value}" for knob, value in (knobs or {}).items())
        self._on: bool | None = None

    def configure(self, burst: Burst) -> Burst:
        within("the pulse's amplitude", burst.amplitude, 1e-3, None, "V")
        within("the pulse rate", burst.rate, 1e-3, None, "Hz")
        self._operator.confirm(
            f"With the {self._name} off, set it to {burst.amplitude:g} V and {burst.rate:g} pulses"
            f" a second, for {burst.frequency / 1e6:g} MHz crystals."
            + (f" Set its {self._knobs}." if self._knobs else "")
        )
        self._on = False
        return burst

    def set_gain(self, gain: float, reason: str = "") -> None:
        within("the receiver's gain", gain, -200, 200, "dB")
        self._operator.confirm(
            f"{reason} Set the {self._name}'s receiver gain to {gain:g} dB.".strip()
        )

    def set_output(self, on: bool) -> None:
        if on != self._on:
            self._on = None
            self._operator.confirm(f"Turn the {self._name} {'on' if on else 'off'}.")
            self._on = on

    def output(self) -> bool:
        """True until the operator has said that it is off."""
        return self._on is not False


class ManualSwitch(_ManualDriver):
    """A rotary switch, or cables. `routes` may give each route's position on the switch."""

    role = "switch"

    def __init__(
        self,
        operator: Operator,
        *,
        name: str = "switch",
        routes: Mapping[str, Sequence[int]] | None = None,
        max_voltage: Positive | None = None,
    ) -> None:
        super().__init__(operator, name)
        self.max_voltage = max_voltage
        self._routes = routes
        self._route: str | None = None

    def select(self, route: str | None) -> None:
        if route is not None and self._routes is not None and route not in self._routes:
            raise SettingRefused(f"the switch has no route {route!r}, only {list(self._routes)}")
        if route == self._route:
            return
        self._route = None
        if route is None:
            self._operator.confirm(f"Set the {self._name} to off, if it has such a position.")
            return
        places = ", ".join(map(str, (self._routes or {}).get(route, ())))
        where = f" (position {places})" if places else ""
        self._operator.confirm(f"Set the {self._name} to {route.upper()}{where}.")
        self._route = route

    def selected(self) -> str | None:
        return self._route


class ManualPump(_ManualDriver):
    """A hand pump or a gas regulator, with a gauge."""

    role = "pump"

    def __init__(
        self, operator: Operator, *, name: str = "pump", max_pressure: Positive | None = None
    ) -> None:
        super().__init__(operator, name)
        self.rating = PumpRating(max_pressure=max_pressure, max_flow=None, volume=None)
        self._limits = PumpLimits(self.rating)
        self._setpoint: float | None = None
        self._state: PumpState = "stopped"

    def status(self) -> PumpStatus:
        pressure = self._read("pressure", -0.2e6, 1.25 * (self.rating.max_pressure or 1e9))
        if self._setpoint is None:  # it holds what it was found at
            self._setpoint = max(pressure, 0.0)
        return PumpStatus(pressure=pressure, flow=None, volume=None, state=self._state)

    def setpoint(self) -> float:
        return max(self.status().pressure, 0.0) if self._setpoint is None else self._setpoint

    def take_control(self) -> None:
        """The operator is in control."""

    def set_limits(self, max_pressure: float, max_flow: float) -> None:
        self._limits.check_new(max_pressure, max_flow)
        self._limits.pressure = max_pressure

    def set_pressure(self, pressure: float) -> None:
        self._limits.check_pressure(pressure)
        self._operator.confirm(
            f"Bring the {self._name} slowly to {pressure / 1e6:.2f} MPa ({pressure / PSI:.0f} psi,"
            f" {pressure / 1e5:.1f} bar), without going past it."
        )
        self._setpoint, self._state = pressure, "running"

    def set_flow(self, flow: float) -> None:
        self._limits.check_flow(flow)
        self._operator.confirm(f"Deliver about {shown(flow, 'mL/min')} with the {self._name}.")
        self._state = "running"

    def refill(self, flow: float) -> None:
        self._limits.check_flow(flow)
        self._operator.confirm(f"With the {self._name} isolated from the vessel, refill it.")
        self._state = "stopped"

    def stop(self) -> None:
        self._operator.confirm(f"Stop working the {self._name}, and leave its valves as they are.")
        self._state = "stopped"


class ManualHeater(_ManualDriver):
    """A heater with a dial and a thermometer."""

    role = "heater"

    def __init__(self, operator: Operator, *, name: str = "heater") -> None:
        super().__init__(operator, name)
        self._limit: float | None = None
        self._setpoint: float | None = None

    def status(self) -> HeaterStatus:
        temperature = self._read("temperature", 200.0, 1000.0)
        target = temperature if self._setpoint is None else self._setpoint
        return HeaterStatus(temperature=temperature, setpoint=target, working_setpoint=target)

    def set_limit(self, max_temperature: float) -> None:
        within("the temperature limit", max_temperature, 273.15, 1500, "°C")
        self._limit = max_temperature

    def set_temperature(self, temperature: float, ramp: float | None = None) -> None:
        if self._limit is None:
            raise SettingRefused("the heater has no confirmed limit", "call set_limit() first")
        within("the temperature", temperature, 200, self._limit, "°C")
        pace = f", by no more than {ramp * 60:.3g} °C a minute" if ramp else ""
        self._operator.confirm(f"Set the {self._name} to {temperature - 273.15:.1f} °C{pace}.")
        self._setpoint = temperature

    def off(self) -> None:
        self._operator.confirm(f"Turn the {self._name} off now.")
        self._setpoint = None
