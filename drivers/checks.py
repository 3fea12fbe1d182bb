"""Checks that drivers make before a value is sent, and after it is read back."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from drivers.errors import BadReading, SettingRefused, SetupError
from drivers.roles import PumpRating, PumpStatus

PSI = 6894.757293168
ML = 1e-6
ML_PER_MIN = ML / 60

_UNITS = {"MPa": (1e6, 0.0), "mL/min": (ML_PER_MIN, 0.0), "°C": (1.0, 273.15)}


def shown(value: float, unit: str) -> str:
    """An SI value in the unit that the bench uses."""
    size, zero = _UNITS.get(unit, (1.0, 0.0))
    return f"{(value - zero) / size:.6g} {unit}".rstrip()


def within(what: str, value: float, low: float, high: float | None, unit: str = "") -> None:
    if not (math.isfinite(value) and low <= value <= (math.inf if high is None else high * _SLACK)):
        span = "or more" if high is None else f"to {shown(high, unit)}"
        raise SettingRefused(f"{what} must be {shown(low, unit)} {span}, not {shown(value, unit)}")


_SLACK = 1 + 1e-9  # for a limit that has been through a change of unit


def confirm(what: str, wanted: float, found: float, tolerance: float, unit: str = "") -> None:
    if not abs(found - wanted) <= tolerance:
        raise SettingRefused(
            f"{what} was set to {shown(wanted, unit)} but reads back as {shown(found, unit)}"
        )


def confirm_flow(what: str, wanted: float, found: float, resolution: float = 0.0) -> None:
    """A flow may be tiny, so the test is relative. `resolution` is the reply's last digit."""
    tolerance = min(max(1e-3 * wanted, 0.51 * resolution), 0.25 * wanted)
    confirm(what, wanted, found, tolerance, "mL/min")


def plausible_pressure(pressure: float, rating: PumpRating) -> float:
    top = rating.max_pressure or 200e6
    if not -0.05 * top <= pressure <= 1.25 * top:
        raise BadReading(
            f"the pump reads {shown(pressure, 'MPa')}, which it cannot hold",
            "check its pressure sensor and the sensor's cable",
        )
    return pressure


def check_zeroable(name: str, status: PumpStatus, rating: PumpRating) -> None:
    """A reading above 2% of the range is more likely a pressure than a drift."""
    if status.state != "stopped" or abs(status.pressure) > 0.02 * (rating.max_pressure or 50e6):
        raise SettingRefused(
            f"{name} is {status.state} at {shown(status.pressure, 'MPa')}, so it is not zeroed",
            "stop it, and open its line to the air",
        )


@dataclass
class PumpLimits:
    """The limits that a driver has confirmed in its pump. Nothing moves without them."""

    rating: PumpRating
    pressure: float | None = None

    def check_new(self, max_pressure: float, max_flow: float) -> None:
        within("the pressure limit", max_pressure, PSI, self.rating.max_pressure, "MPa")
        within("the flow limit", max_flow, 1e-5 * ML_PER_MIN, self.rating.max_flow, "mL/min")
        self.pressure = None

    def check_pressure(self, pressure: float) -> None:
        within("the pressure", pressure, 0.0, self._require(), "MPa")

    def check_flow(self, flow: float) -> None:
        self._require()
        within("the flow", flow, 0.0, self.rating.max_flow, "mL/min")

    def _require(self) -> float:
        if self.pressure is None:
            raise SettingRefused("the pump has no confirmed limits", "call set_limits() first")
        return self.pressure


class Routes:
    """The channels that each route of a switch connects."""

    def __init__(self, routes: Mapping[str, Sequence[int]]) -> None:
        self._routes = {name: frozenset(channels) for name, channels in routes.items()}
        self.channels = sorted(frozenset[int]().union(*self._routes.values()))
        if not routes or not all(self._routes.values()):
            raise SetupError("a switch needs routes, and each route needs a channel")
        if len(set(self._routes.values())) < len(routes):
            raise SetupError("two routes of the switch have the same channels")

    def of(self, route: str | None) -> frozenset[int]:
        if route is not None and route not in self._routes:
            raise SettingRefused(f"the switch has no route {route!r}, only {list(self._routes)}")
        return frozenset() if route is None else self._routes[route]

    def name(self, closed: frozenset[int]) -> str | None:
        return next((name for name, made in self._routes.items() if made == closed), None)

    def confirm(self, route: str | None, closed: frozenset[int]) -> None:
        if closed != self.of(route):
            raise SettingRefused(
                f"the switch has channels {sorted(closed)} connected, not {sorted(self.of(route))}",
                "check the channel numbers and the relays' power",
            )
