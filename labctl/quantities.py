"""What a channel can measure, and how its values are named and written in tables."""

from typing import Any, Literal, NamedTuple, get_args

from labctl.units import from_si, to_si

Quantity = Literal["pressure", "temperature", "force", "length", "strain", "voltage", "volume"]
Measurand = Literal[
    "confining",
    "pore",
    "axial",
    "temperature",
    "downstream",
    "axial_strain",
    "radial_strain",
    "volumetric_strain",
]
"""What labctl can take a channel to stand for. `downstream` is pore pressure at the far end."""

QUANTITIES: tuple[Quantity, ...] = get_args(Quantity)
STRAINS: tuple[Measurand, ...] = ("axial_strain", "radial_strain", "volumetric_strain")


class TableUnit(NamedTuple):
    """The unit in which a quantity is shown and stored, and the ending of its column's name."""

    unit: str
    suffix: str


UNITS: dict[Quantity, TableUnit] = {
    "pressure": TableUnit("MPa", "mpa"),
    "temperature": TableUnit("C", "c"),
    "force": TableUnit("kN", "kn"),
    "length": TableUnit("mm", "mm"),
    "strain": TableUnit("%", "pct"),
    "voltage": TableUnit("V", "v"),
    "volume": TableUnit("mL", "ml"),
}


def column_name(name: str, quantity: Quantity) -> str:
    """A channel's column, such as `vessel_mpa`."""
    return f"{name}_{UNITS[quantity].suffix}"


def to_column(value: Any, quantity: Quantity) -> Any:
    """From SI to the unit of the column."""
    return from_si(value, UNITS[quantity].unit, quantity)


def from_column(value: Any, quantity: Quantity) -> Any:
    """From the unit of the column to SI."""
    return to_si(value, UNITS[quantity].unit, quantity)
