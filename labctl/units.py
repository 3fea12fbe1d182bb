"""Quantities as people type them, to SI (temperatures to kelvin) and back.

A table rather than a units library: the dimension is always known, which is what lets `mpa`,
`C` and `min` be read without doubt, and every command starts half a second sooner.
"""

import math
import re
import unicodedata
from functools import cache
from typing import Any

from labctl.errors import InputError, suggestion

PSI = 6894.757293168361
ZERO_CELSIUS = 273.15
ROOM_TEMPERATURE = ZERO_CELSIUS + 20
ROOM_PRESSURE = 101_325.0
USUAL_VENTED = 0.2e6
"""Pa, gauge. Pore pressure up to this counts as vented, unless a rig file says otherwise."""

_PRESSURE = {
    "MPa": 1e6, "psi": PSI, "bar": 1e5, "kPa": 1e3, "GPa": 1e9, "Pa": 1.0, "kbar": 1e8,
    "ksi": 1e3 * PSI, "kpsi": 1e3 * PSI, "psig": PSI, "barg": 1e5, "atm": ROOM_PRESSURE,
    "mbar": 1e2, "hPa": 1e2, "N/mm2": 1e6,
}  # fmt: skip
_TIME = {
    "s": 1.0, "us": 1e-6, "min": 60.0, "h": 3600.0, "ms": 1e-3, "ns": 1e-9, "ps": 1e-12,
    "d": 86400.0,
}  # fmt: skip
_LENGTH = {"mm": 1e-3, "in": 0.0254, "cm": 1e-2, "m": 1.0, "um": 1e-6, "km": 1e3, "ft": 0.3048}
_VOLUME = {"mL": 1e-6, "L": 1e-3, "uL": 1e-9, "cm3": 1e-6, "m3": 1.0}
_POUND_FORCE = 4.4482216152605
_STRAIN = {"%": 1e-2, "ue": 1e-6, "me": 1e-3, "strain": 1.0, "mm/mm": 1.0, "m/m": 1.0,
           "in/in": 1.0, "um/m": 1e-6, "mm/m": 1e-3, "ppm": 1e-6}  # fmt: skip
_DEGREES = {"C": 1.0, "K": 1.0, "F": 5 / 9}
_TEMPERATURE_ZERO = {"C": ZERO_CELSIUS, "K": 0.0, "F": 459.67 * 5 / 9}


def _per(top: dict[str, float], bottom: dict[str, float], *under: str) -> dict[str, float]:
    return {f"{a}/{b}": top[a] / bottom[b] for a in top for b in under}


# For each dimension, the SI value of one of each unit. The first unit is the one errors suggest.
_UNITS: dict[str, dict[str, float]] = {
    "pressure": _PRESSURE,
    "absolute_pressure": _PRESSURE | {"psia": PSI, "bara": 1e5, "barsa": 1e5},
    "time": _TIME,
    "length": _LENGTH,
    "depth": {"m": 1.0, "ft": 0.3048, "km": 1e3},
    "area": {f"{unit}2": _LENGTH[unit] ** 2 for unit in ("mm", "cm", "in", "m")},
    "volume": _VOLUME,
    "force": {"kN": 1e3, "N": 1.0, "MN": 1e6, "lbf": _POUND_FORCE, "kip": 1e3 * _POUND_FORCE,
              "kgf": 9.80665},
    "strain": _STRAIN,
    "bridge_ratio": {"mV/V": 1e-3, "uV/V": 1e-6, "V/V": 1.0},
    "current": {"mA": 1e-3, "A": 1.0, "uA": 1e-6},
    "gain": {"dB": 1.0},
    "energy": {"uJ": 1e-6, "mJ": 1e-3, "J": 1.0},
    "compressibility": {f"1/{unit}": 1 / _PRESSURE[unit] for unit in ("GPa", "MPa", "Pa", "psi")},
    "temperature": _DEGREES,
    "temperature_difference": _DEGREES,
    "pressure_rate": _per(_PRESSURE, _TIME, "min", "s", "h"),
    "temperature_rate": _per(_DEGREES, _TIME, "min", "s", "h"),
    "time_drift": _per({unit: _TIME[unit] for unit in ("ns", "us")}, _TIME, "min", "s", "h"),
    "flow": _per(_VOLUME, _TIME, "min", "s", "h"),
    "compliance": _per(_VOLUME, _PRESSURE, "MPa", "psi", "bar"),
    "velocity": {"m/s": 1.0, "km/s": 1e3, "ft/s": 0.3048, "mm/us": 1e3},
    "mass": {"g": 1e-3, "kg": 1.0, "mg": 1e-6, "lb": 0.45359237},
    "density": {"kg/m3": 1.0, "g/cm3": 1e3, "g/mL": 1e3, "kg/L": 1e3},
    "frequency": {"kHz": 1e3, "MHz": 1e6, "Hz": 1.0, "GHz": 1e9},
    "voltage": {"V": 1.0, "mV": 1e-3, "uV": 1e-6, "kV": 1e3, "Vpp": 1.0},
    "resistance": {"ohm": 1.0, "kohm": 1e3, "Mohm": 1e6, "mohm": 1e-3},
    "capacitance": {"pF": 1e-12, "nF": 1e-9, "uF": 1e-6, "F": 1.0},
    "inductance": {"uH": 1e-6, "nH": 1e-9, "mH": 1e-3, "H": 1.0},
    "acoustic_impedance": {"MRayl": 1e6, "kRayl": 1e3, "Rayl": 1.0},
    "permeability": {"mD": 9.869233e-16, "D": 9.869233e-13, "uD": 9.869233e-19,
                     "nD": 9.869233e-22, "m2": 1.0},
    "viscosity": {"cP": 1e-3, "mPa.s": 1e-3, "Pa.s": 1.0, "P": 0.1},
    "angle": {"deg": math.pi / 180, "rad": 1.0, "°": math.pi / 180},
    "salinity": {"ppm": 1e-6, "%": 1e-2, "wt%": 1e-2, "g/kg": 1e-3},
}  # fmt: skip

# Other spellings of a unit, or of one side of a ratio, in lower case.
_SPELLINGS = {
    word: unit
    for unit, words in {
        "s": "sec secs second seconds",
        "ms": "msec millisec millisecs millisecond milliseconds",
        "us": "usec usecs microsec microsecs microsecond microseconds",
        "ns": "nsec nanosec nanosecs nanosecond nanoseconds",
        "min": "mins minute minutes",
        "h": "hr hrs hour hours",
        "d": "day days",
        "in": 'inch inches " ′′',
        "mm": "millimetre millimetres millimeter millimeters",
        "m": "metre metres meter meters",
        "ft": "foot feet",
        "g": "gram grams",
        "cm3": "cc",
        "bar": "bars",
        "C": "°c oc degc deg.c celsius",
        "F": "°f of degf fahrenheit",
        "K": "kelvin",
        "Hz": "hertz",
        "V": "volt volts",
        "mV": "millivolt millivolts",
        "ohm": "ohms",
        "deg": "degree degrees",
        "MRayl": "mrayls",
        "N": "newton newtons",
        "kip": "kips",
        "ue": "uε ustrain microstrain microstrains",
        "me": "mε mstrain millistrain",
        "%": "percent pct",
        "D": "darcy darcies",
        "mD": "millidarcy millidarcies",
        "uD": "microdarcy",
        "nD": "nanodarcy",
    }.items()
    for word in words.split()
}

_QUANTITY = re.compile(r"([-+]?[\d.,](?:[\d.,']| (?=\d{3}))*(?:[eE][-+]?\d+)?)\s*(.*)", re.DOTALL)
_LONGEST_QUANTITY = 200


def parse_number(text: str) -> float:
    """Read a number with a decimal point or comma, and with or without thousands marks.

    `1,500` is refused: it is 1500 in one country and 1.5 in the next.
    """
    digits = unicodedata.normalize("NFKC", text).strip().replace("−", "-")
    if re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", digits):
        whole, decimal = digits.replace(",", ""), digits.replace(",", ".")
        raise InputError(f"'{text}' is ambiguous: write {whole} or {decimal}")
    grouped = re.fullmatch(r"([-+]?[1-9]\d{0,2}([,.' ])\d{3}(?:\2\d{3})*)((?!\2)[.,]\d*)?", digits)
    if grouped and not (grouped[2] == "." and digits.count(".") == 1 and not grouped[3]):
        digits = grouped[1].replace(grouped[2], "") + (grouped[3] or "")
    try:
        value = float(digits.replace(",", "."))
    except ValueError:
        raise InputError(f"'{text}' is not a number") from None
    if not math.isfinite(value):
        raise InputError(f"'{text}' is not a finite number")
    return value


def _plain(unit: str) -> str:
    plain = re.sub("[μΜ]", "u", unicodedata.normalize("NFKC", unit)).replace("Ω", "ohm")
    plain = re.sub(r"[\s^]|\*\*", "", plain).replace("·", ".").replace("*", ".")
    return "/".join(_SPELLINGS.get(part.lower(), part) for part in plain.split("/"))


@cache
def _folded_units(dimension: str | None) -> frozenset[str]:
    tables = _UNITS.values() if dimension is None else [_UNITS[dimension]]
    names = frozenset(name.lower() for table in tables for name in table)
    # In a heading such as "Axial strain", the word names the quantity.
    return names if dimension else names - {"strain"}


def is_unit(word: str, dimension: str | None = None) -> bool:
    """Whether `word` is a unit of this dimension, or of any."""
    return _plain(word).lower() in _folded_units(dimension)


@cache
def unit_name(unit: str, dimension: str) -> str:
    """Return the standard spelling of `unit`, in any letter case and with `µ` or `u`."""
    known, plain = _UNITS[dimension], _plain(unit)
    if plain in known:
        return plain
    matches = [name for name in known if name.lower() == plain.lower()]
    if len(matches) == 1:
        return matches[0]
    if matches:
        raise InputError(f"the unit '{unit}' is ambiguous: write {' or '.join(matches)}")
    hint = suggestion(plain, known) or f"; use one of {', '.join(list(known)[:8])}"
    raise InputError(f"'{unit}' is not a unit of {dimension.replace('_', ' ')}{hint}")


def _scale(unit: str, dimension: str) -> tuple[float, float]:
    name = unit_name(unit, dimension)
    return _UNITS[dimension][name], _TEMPERATURE_ZERO[name] if dimension == "temperature" else 0.0


def to_si(value: Any, unit: str, dimension: str) -> Any:
    """Convert a number or an array in `unit` to SI."""
    factor, zero = _scale(unit, dimension)
    return value * factor + zero


def from_si(value: Any, unit: str, dimension: str) -> Any:
    """Convert a number or an array in SI to `unit`."""
    factor, zero = _scale(unit, dimension)
    return (value - zero) / factor


def parse_quantity(text: object, dimension: str) -> float:
    """Read `"1500 psi"` or `"4.8us"` as SI. A bare number is refused, unless zero is just zero."""
    usual = next(iter(_UNITS[dimension]))
    written = unicodedata.normalize("NFKC", str(text)).strip().replace("−", "-")
    match = _QUANTITY.fullmatch(written) if len(written) <= _LONGEST_QUANTITY else None
    if match is None:
        raise InputError(f"expected a number and a unit, like \"10 {usual}\", not '{written[:40]}'")
    value = parse_number(match[1])
    if not match[2]:
        if value == 0 and dimension != "temperature":
            return 0.0
        raise InputError(f'{written} has no unit: write it like "{written} {usual}"')
    result = float(to_si(value, match[2], dimension))
    if not math.isfinite(result):
        raise InputError(f"'{written}' is too large")
    return result


def format_quantity(value: float, unit: str, dimension: str, digits: int = 4) -> str:
    """Write an SI value as text that `parse_quantity` reads back."""
    rounded = float(f"{from_si(value, unit, dimension):.{digits}g}")
    return f"{rounded:.15g} {unit}"


def time_unit_for(seconds: float) -> str:
    """The unit in which a time of this size reads best."""
    fitting = (unit for unit in ("s", "ms", "us", "ns") if abs(seconds) >= 0.9999 * _TIME[unit])
    return next(fitting, "ps" if seconds else "s")
