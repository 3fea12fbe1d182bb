"""Numbers and users' text as the screens show them."""

import math
import unicodedata
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from labctl.errors import InputError, LabctlError
from labctl.quantities import UNITS
from labctl.tui.canvas import Floats
from labctl.units import from_si, unit_name

UNKNOWN = "–"


@dataclass(frozen=True)
class PressureUnit:
    """A unit that the screens can show pressure in."""

    name: str
    decimals: int
    example: str
    least_span: float
    """A chart spans at least this, so that a gauge's noise does not fill it."""

    def values(self, pascals: Floats) -> Floats:
        converted: Floats = from_si(pascals, self.name, "pressure")
        return converted

    def number(self, pascals: float | None) -> str:
        shown = None if pascals is None else from_si(pascals, self.name, "pressure")
        return fixed(shown, self.decimals)

    def text(self, pascals: float | None) -> str:
        return f"{self.number(pascals)} {self.name}"


MPA = PressureUnit("MPa", 2, "20 MPa", 1)
PSI = PressureUnit("psi", 0, "3000 psi", 150)


def pressure_unit(name: str) -> PressureUnit:
    for unit in (MPA, PSI):
        if unit.name == unit_name(name, "pressure"):
            return unit
    raise InputError(f"the interface shows pressure in MPa or psi, not in {name}")


def fixed(value: object, decimals: int) -> str:
    """A number, or a dash for one that is not known."""
    if isinstance(value, int | float) and math.isfinite(value):
        return f"{value:z.{decimals}f}"
    return UNKNOWN


def celsius(kelvin: float | None) -> str:
    return fixed(None if kelvin is None else from_si(kelvin, "C", "temperature"), 1)


def clock(seconds: float) -> str:
    minutes, second = divmod(int(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02d}:{second:02d}"


def moment(when: datetime | None, seconds: float) -> str:
    """The time of day, or where a run does not record that, the time since it began."""
    return clock(seconds) if when is None else f"{when:%H:%M:%S}"


def channel_values(values: Any, quantity: str, pressure: PressureUnit) -> tuple[Any, str]:
    """A channel's values in the unit that they are shown in, and that unit."""
    units: dict[str, str] = {name: known.unit for name, known in UNITS.items()}
    if (unit := (units | {"pressure": pressure.name}).get(quantity)) is None:
        return values, "SI"
    return from_si(values, unit, quantity), "°C" if unit == "C" else unit


def time_axis(seconds: Floats) -> tuple[Floats, str]:
    """Times in whichever of minutes and hours suits them, and that unit."""
    return (seconds / 3600, "h") if seconds.max(initial=0) > 7200 else (seconds / 60, "min")


def printable(text: str) -> str:
    """Blank the control characters in a name or a note, which the terminal would obey."""
    return "".join(" " if unicodedata.category(c) == "Cc" and c != "\n" else c for c in text)


def one_line(text: str) -> str:
    return printable(text).replace("\n", " ")


def explain(error: Exception) -> str:
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    return str(error) if isinstance(error, LabctlError) else f"{type(error).__name__}: {error}"
