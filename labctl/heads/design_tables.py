"""The tables of a head's design file, as they are written."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from labctl.config import toml
from labctl.config.fields import (
    AnyCase,
    Density,
    Frequency,
    Length,
    Temperature,
    Time,
    Velocity,
    Voltage,
    quantity,
)
from labctl.errors import InputError, suggestion
from labctl.units import parse_number

MOST_LAYERS = 100
BRIEF_FORMS = {
    "backing": "material",
    "load": "material",
    "piezo": "wave",
    "cable": "length",
    "terminal": "resistance",
    "drive": "shape",
}
"""Tables that may be written as one value, and the key that the value stands for."""
_TERMINALS = ("driven", "open", "short")


def _brief(table: str) -> BeforeValidator:
    return BeforeValidator(
        lambda value: value if isinstance(value, dict) else {BRIEF_FORMS[table]: value}
    )


def _number(value: object) -> object:
    if isinstance(value, bool):
        raise InputError(f"expected a number, not {str(value).lower()}")
    return parse_number(value) if isinstance(value, str) else value


Number = Annotated[float, BeforeValidator(_number)]
Resistance = Annotated[float, quantity("resistance")]
Capacitance = Annotated[float, quantity("capacitance")]
AcousticImpedance = Annotated[float, quantity("acoustic_impedance"), Field(ge=0, le=1e12)]
Slope = Annotated[Number, Field(ge=-0.05, le=0.05)]
Quality = Annotated[Number, Field(ge=1)]
Text = Annotated[
    str,
    BeforeValidator(lambda value: str(value) if type(value) is int else value),
    Field(max_length=200),
]


class CircuitTable(toml.Table):
    """A resistor, an inductor and a capacitor in series."""

    resistance: Resistance | None = Field(None, ge=0, le=1e15)
    inductance: Annotated[float, quantity("inductance")] | None = Field(None, ge=0, le=1e3)
    capacitance: Capacitance | None = Field(None, ge=1e-18)


class TuningTable(CircuitTable):
    """A tuning circuit, in series with the crystal or across it."""

    connection: Annotated[Literal["series", "shunt"], AnyCase]


def _terminal(value: Any) -> Any:
    if isinstance(value, dict):
        return CircuitTable.model_validate(value)
    word = str(value).strip().lower()
    word = "short" if word == "shorted" else word
    if word in _TERMINALS:
        return word
    if word[:1].isalpha():
        hint = suggestion(word, _TERMINALS)
        raise InputError(f"'{word[:40]}' is not driven, open, short or like \"50 ohm\"{hint}")
    return CircuitTable.model_validate({BRIEF_FORMS["terminal"]: value})


class CutTable(toml.Table):
    """The piezoelectric values of a material, for one wave."""

    coupling: Number | None = Field(None, ge=0, lt=1)
    permittivity: Number | None = Field(None, ge=1, le=1e6)
    loss_tangent: Number | None = Field(None, ge=0, le=1)
    coupling_slope: Slope | None = None
    permittivity_slope: Slope | None = None


class PiezoTable(CutTable):
    """What makes a layer a crystal: its wave, and what its electrodes are wired to."""

    wave: Annotated[Literal["p", "s"], AnyCase]
    terminal: Annotated[
        Literal["driven", "open", "short"] | CircuitTable, BeforeValidator(_terminal)
    ] = "driven"
    tuning: Annotated[
        list[TuningTable],
        BeforeValidator(lambda value: [value] if isinstance(value, dict) else value),
    ] = Field([], max_length=10)


class MediumTable(toml.Table):
    """A named material, values of its own, or a named material with some values changed."""

    material: Text | None = None
    density: Density | None = Field(None, ge=0.01, le=1e5)
    vp: Velocity | None = Field(None, ge=10, le=1e5)
    vs: Velocity | None = Field(None, ge=0, le=1e5)
    q: Quality | None = None
    qp: Quality | None = None
    qs: Quality | None = None
    measured_at: Frequency | None = Field(None, ge=1, le=1e10)
    vp_slope: Slope | None = None
    vs_slope: Slope | None = None
    q_slope: Slope | None = None
    max_temperature: Temperature | None = Field(None, gt=0)


class EndTable(MediumTable):
    """The half-space behind or in front of the stack."""

    @model_validator(mode="before")
    @classmethod
    def _endless(cls, data: Any) -> Any:
        for key in data if isinstance(data, dict) else ():
            if toml.fold_key(key) in ("thickness", "length"):
                raise toml.KeyProblem(
                    key,
                    "a backing or load is endless: make a backing block the first [[layer]],"
                    " and give a sample's length as sample_length",
                )
        return data


class OwnMaterialTable(MediumTable):
    """A material that the design file defines, under `[material.NAME]`."""

    piezo_p: CutTable | None = None
    piezo_s: CutTable | None = None
    source: Text = "the design file"


class LayerTable(MediumTable):
    """One layer of the stack: a crystal, a bond or a cap."""

    name: Text = ""
    thickness: Length | None = None
    frequency: Frequency | None = Field(None, ge=1e3, le=1e9)
    piezo: Annotated[PiezoTable, _brief("piezo")] | None = None

    @model_validator(mode="after")
    def _one_size(self) -> Self:
        if self.thickness is None and (self.frequency is None or self.piezo is None):
            raise toml.KeyProblem("thickness", "is missing; only a crystal may give a frequency")
        if self.thickness is not None and self.frequency is not None:
            raise toml.KeyProblem("frequency", "give a thickness or a frequency, not both")
        if self.thickness is not None and self.thickness < 0:
            raise toml.KeyProblem("thickness", f"cannot be negative: {self.thickness * 1e3:g} mm")
        least = 1e-7 if self.piezo else 0
        if self.thickness is not None and not least <= self.thickness <= 10:
            raise toml.KeyProblem("thickness", f"must be from {least * 1e6:g} um to 10 m")
        return self


class ImpedanceTable(toml.Table):
    """The acoustic impedance of a backing or a load, for each wave."""

    p: AcousticImpedance
    s: AcousticImpedance


def _both_waves(value: object) -> object:
    return value if isinstance(value, dict) else {"p": value, "s": value}


class CableTable(toml.Table):
    """The coaxial cable between a head and its electronics."""

    length: Length = Field(ge=0, le=1e4)
    impedance: Resistance = Field(50.0, ge=1, le=1e4)
    speed: Velocity = Field(2e8, ge=1e6, le=3e8)
    resistance: Resistance = Field(0.0, ge=0, le=1e6)


class ElectronicsTable(toml.Table):
    """The pulser's output and the receiver's input."""

    source_impedance: Resistance = Field(50.0, ge=0, le=1e12)
    receiver_impedance: Resistance = Field(1e6, ge=0.01, le=1e15)
    receiver_capacitance: Capacitance = Field(0.0, ge=0, le=1e-3)
    cable: Annotated[CableTable, _brief("cable")] | None = None


class DriveTable(toml.Table):
    """The voltage pulse that excites the crystal."""

    shape: Annotated[Literal["spike", "square", "burst"], AnyCase] = "spike"
    amplitude: Voltage = Field(100.0, ge=-1e5, le=1e5)
    rise: Time | None = Field(None, ge=1e-12, le=1e-2)
    decay: Time | None = Field(None, ge=1e-12, le=1e-2)
    width: Time | None = Field(None, ge=1e-12, le=1e-2)
    frequency: Frequency | None = Field(None, ge=1e3, le=1e9)
    cycles: Number | None = Field(None, ge=0.5, le=200)

    @model_validator(mode="after")
    def _suits_shape(self) -> Self:
        takes = {
            "spike": ("rise", "decay"),
            "square": ("rise", "width"),
            "burst": ("frequency", "cycles"),
        }[self.shape]
        for key in sorted(self.model_fields_set - {"shape", "amplitude", *takes}):
            raise toml.KeyProblem(key, f"a {self.shape} takes {' and '.join(takes)}")
        if abs(self.amplitude) < 1e-6:
            raise toml.KeyProblem("amplitude", "cannot be zero")
        return self


class DesignTables(toml.Document):
    """The whole file."""

    name: Text = ""
    diameter: Length = Field(ge=1e-5, le=10)
    temperature: Temperature | None = Field(None, gt=0, le=1500)
    backing: Annotated[EndTable, _brief("backing")] | None = None
    backing_impedance: Annotated[ImpedanceTable, BeforeValidator(_both_waves)] | None = None
    load: Annotated[EndTable, _brief("load")] | None = None
    load_impedance: Annotated[ImpedanceTable, BeforeValidator(_both_waves)] | None = None
    sample_length: Length | None = Field(None, ge=0, le=10)
    quiet_time: Time | None = Field(None, ge=0)
    layer: list[LayerTable] = Field(min_length=1, max_length=MOST_LAYERS)
    electronics: ElectronicsTable = ElectronicsTable.model_construct()
    drive: Annotated[DriveTable, _brief("drive")] = DriveTable.model_construct()
    material: dict[str, OwnMaterialTable] = Field({}, max_length=500)
