"""The calibration file's `[[apparatus]]` tables: what a channel reads that is not the sample."""

from typing import Annotated, Any, Literal

from pydantic import Field, model_validator

from labctl.config import toml
from labctl.config.fields import AnyCase, Pressure, Volume
from labctl.errors import InputError
from labctl.quantities import UNITS
from labctl.units import format_quantity, parse_quantity

PORE_PUMP = "pore_pump"
"""In place of a channel's name: the volume that the pore pump delivers."""

Load = Literal["confining", "pore", "axial"]
_SIZES = ("length", "strain", "volume")


class ApparatusEffect(toml.Table):
    """What the bench itself adds to one channel under one kind of load.

    Under a `load` of `at`, the bench alone moves `channel` by `reads`, and so in proportion.

    An axial load is a force, so that the table holds for plugs of any diameter.
    """

    channel: str = Field(min_length=1, max_length=60)
    quantity: Annotated[Literal["length", "strain", "volume"], AnyCase]
    load: Annotated[Load, AnyCase]
    at: float = Field(gt=0)
    reads: float
    sd: float = Field(0.0, ge=0)
    pump_volume: Volume | None = Field(None, ge=0)
    """What the pore pump's cylinder held meanwhile. That fluid is squeezed too."""
    fluid_modulus: Pressure | None = Field(None, gt=0)
    """The bulk modulus of that fluid."""

    @model_validator(mode="before")
    @classmethod
    def _in_si(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        words = {toml.fold_key(key): str(value).strip().lower() for key, value in data.items()}
        size = words.get("quantity")
        if size not in _SIZES:
            return data
        kinds = {"at": _dimension(words.get("load")), "reads": size, "sd": size}
        parsed = dict(data)
        for key, value in data.items():
            try:
                if kind := kinds.get(toml.fold_key(key)):
                    parsed[key] = parse_quantity(value, kind)
            except InputError as error:
                raise toml.KeyProblem(key, str(error)) from None
        return parsed

    @property
    def slope(self) -> float:
        """In SI units of the channel, for each pascal or newton."""
        return self.reads / self.at

    @property
    def slope_sd(self) -> float:
        return self.sd / self.at

    def written(self) -> dict[str, str]:
        """The table as it stands in the file."""
        unit, load = UNITS[self.quantity].unit, _dimension(self.load)
        table = {
            "channel": self.channel,
            "quantity": self.quantity,
            "load": self.load,
            "at": format_quantity(self.at, UNITS[load].unit, load, 7),
            "reads": format_quantity(self.reads, unit, self.quantity, 7),
            "sd": format_quantity(self.sd, unit, self.quantity, 3),
        }
        if self.pump_volume is not None:
            table["pump_volume"] = format_quantity(self.pump_volume, "mL", "volume", 5)
        if self.fluid_modulus is not None:
            table["fluid_modulus"] = format_quantity(self.fluid_modulus, "GPa", "pressure", 5)
        return table


def _dimension(load: str | None) -> Literal["force", "pressure"]:
    return "force" if load == "axial" else "pressure"
