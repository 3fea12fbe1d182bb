"""Field types for TOML models. Each is written with its unit in the file and is SI in Python."""

from functools import partial
from typing import Annotated

from pydantic import BeforeValidator, StrictInt

from labctl.errors import InputError
from labctl.units import parse_number, parse_quantity


def quantity(dimension: str) -> BeforeValidator:
    """The validator behind a field such as `Annotated[float, quantity("pressure")]`."""
    return BeforeValidator(partial(parse_quantity, dimension=dimension))


def parse_fraction(value: object) -> float:
    """Read `0.29` or `"29 %"` as a fraction from 0 to 1."""
    text = str(value).strip()
    number = parse_number(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    if not 0 <= number <= 1:
        hint = f': write {number / 100:g} or "{number:g}%"' if 1 < number <= 100 else ""
        raise InputError(f"{text} is not a fraction from 0 to 1{hint}")
    return number


def _keyword(value: object) -> object:
    return value.strip().lower() if isinstance(value, str) else value


def _file_name(value: object) -> object:
    """Undo what TOML makes of a Windows path in double quotes, where `\\t` is a tab."""
    if not isinstance(value, str):
        return value
    escapes = {"\t": "/t", "\n": "/n", "\r": "/r", "\b": "/b", "\f": "/f", "\\": "/"}
    return value.translate(str.maketrans(escapes)).strip()


def _unquoted(value: object) -> object:
    digits = isinstance(value, str) and value.strip().isdecimal() and len(value) < 20
    return int(str(value)) if digits else value


Count = Annotated[StrictInt, BeforeValidator(_unquoted)]
"""A whole number, with or without quotes. `true` is not one."""

Number = Annotated[float, BeforeValidator(lambda value: parse_number(str(value)))]

AnyCase = BeforeValidator(_keyword)
"""For a choice among words: `Annotated[Literal["short", "open"], AnyCase]`."""

FileName = Annotated[str, BeforeValidator(_file_name)]
"""A path, relative to the file that names it."""

Fraction = Annotated[float, BeforeValidator(parse_fraction)]

AbsolutePressure = Annotated[float, quantity("absolute_pressure")]
Angle = Annotated[float, quantity("angle")]
Area = Annotated[float, quantity("area")]
Density = Annotated[float, quantity("density")]
Depth = Annotated[float, quantity("depth")]
Flow = Annotated[float, quantity("flow")]
Force = Annotated[float, quantity("force")]
Frequency = Annotated[float, quantity("frequency")]
Length = Annotated[float, quantity("length")]
Mass = Annotated[float, quantity("mass")]
Permeability = Annotated[float, quantity("permeability")]
Pressure = Annotated[float, quantity("pressure")]
PressureRate = Annotated[float, quantity("pressure_rate")]
Strain = Annotated[float, quantity("strain")]
Temperature = Annotated[float, quantity("temperature")]
Time = Annotated[float, quantity("time")]
Velocity = Annotated[float, quantity("velocity")]
Voltage = Annotated[float, quantity("voltage")]
Volume = Annotated[float, quantity("volume")]
