"""The sample file: what the plug is, how well it was measured, and what it can bear."""

import datetime
import math
from os import PathLike
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from labctl.config import toml
from labctl.config.fields import (
    Angle,
    AnyCase,
    Density,
    Depth,
    Fraction,
    Length,
    Mass,
    Number,
    Pressure,
    PressureRate,
    Temperature,
    Velocity,
    quantity,
)
from labctl.errors import InputError

DRY = "dry"
SHORTEST = 0.1e-3
MOST_EXTRA_KEYS = 100


def _as_text(value: object) -> object:
    """Take a name typed without quotes, such as `name = 2087`, as the text it is."""
    return str(value) if type(value) is int else value


Text = Annotated[str, BeforeValidator(_as_text), Field(max_length=200)]


def _two_ends(value: object) -> object:
    """Read `["3 km/s", "4 km/s"]`, or the same as one text: `"3 km/s to 4 km/s"`."""
    ends = value.split(" to ") if isinstance(value, str) else value
    if not isinstance(ends, list | tuple) or len(ends) != 2:
        raise InputError("should be a range: [lowest, highest]")
    return ends


def _rising(ends: tuple[float, float]) -> tuple[float, float]:
    if not 0 < ends[0] < ends[1]:
        raise InputError("should be [lowest, highest], both above zero")
    return ends


def _extra_keys(table: object) -> object:
    """The user's own keys. Each holds text or a number; a date or true/false becomes text."""
    if not isinstance(table, dict):
        return table
    if len(table) > MOST_EXTRA_KEYS:
        raise InputError(f"has {len(table)} keys; the most is {MOST_EXTRA_KEYS}")
    kept: dict[str, object] = {}
    for key, value in table.items():
        name = str(key).strip()
        if not 0 < len(name) <= 80:
            raise toml.KeyProblem(name, "a key has 1 to 80 characters")
        if name in kept:
            raise toml.KeyProblem(name, "is given twice")
        kept[name] = _extra_value(name, value)
    return kept


def _extra_value(key: str, value: object) -> object:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    if not isinstance(value, str | int | float):
        raise toml.KeyProblem(key, "should be text or a number")
    if isinstance(value, float) and not math.isfinite(value):
        raise toml.KeyProblem(key, "should be a finite number")
    # A long whole number is a serial number, which a spreadsheet would round.
    return str(value) if isinstance(value, int) and abs(value) > 10**15 else value


_RANGE = BeforeValidator(_two_ends), AfterValidator(_rising)
VelocityRange = Annotated[tuple[Velocity, Velocity], *_RANGE]
RatioRange = Annotated[tuple[Number, Number], *_RANGE]


class PickingHints(toml.Table):
    """Ranges, as (lowest, highest), in which the picker is to look for the arrivals."""

    vp: VelocityRange | None = None
    vs: VelocityRange | None = None
    vp_vs: RatioRange | None = None


class SampleLimits(toml.Table):
    """What the sample can bear. A limit left out is the rig's."""

    confining: Pressure | None = Field(None, gt=0)
    pore: Pressure | None = Field(None, ge=0)
    differential: Pressure | None = Field(None, gt=0)
    axial: Pressure | None = Field(None, ge=0)
    """Axial stress above confining pressure."""
    temperature: Temperature | None = Field(None, gt=0)
    unload_rate: PressureRate | None = Field(None, gt=0)
    """The fastest that confining pressure may come down."""


class Sample(toml.Document):
    """A plug, in SI. A `_sd` is one standard deviation of the measurement beside it."""

    name: Annotated[str, BeforeValidator(_as_text)] = Field(min_length=1, max_length=200)
    well: Text | None = None
    depth: Depth | None = Field(None, ge=-10e3, le=20e3)
    lithology: Text | None = None
    operator: Text | None = None
    orientation: Angle | None = None
    """The angle between the plug's axis and the rock's symmetry axis (the normal to bedding)."""
    orientation_sd: Angle = Field(0.0, ge=0, le=math.pi / 8)
    extra: Annotated[dict[str, str | int | float], BeforeValidator(_extra_keys)] = Field({})
    """The user's own keys, which are copied into every table."""

    length: Length
    length_sd: Length = Field(0.02e-3, ge=0)
    diameter: Length | None = None
    diameter_sd: Length = Field(0.02e-3, ge=0)

    density: Density | None = None
    """The bulk density as mounted: with `fluid` in the pores, at room conditions."""
    density_sd: Density = Field(10.0, ge=0)
    dry_mass: Mass | None = Field(None, gt=0)
    saturated_mass: Mass | None = Field(None, gt=0)
    submerged_mass: Mass | None = Field(None, gt=0)
    mass_sd: Mass = Field(0.01e-3, ge=0)
    weighing_fluid_density: Density = Field(998.2, gt=0)
    """Of the liquid that the plug was saturated with and weighed in."""
    porosity: Fraction | None = Field(None, lt=1)
    porosity_sd: Fraction = 0.005

    fluid: str = DRY
    """The pore fluid as mounted: "dry", or a name such as "water" or "brine 85000 ppm"."""
    fluid_density: Density | None = Field(None, gt=0)
    """For a pore fluid that labctl does not know by name."""
    fluid_cell: bool = False
    """There is no rock: the waves cross `length` of the fluid alone."""
    mineral_modulus: Pressure | None = Field(None, gt=0)
    """The bulk modulus of the grains, for Gassmann's prediction."""
    permeability: Annotated[float, quantity("permeability")] | None = Field(None, gt=0)

    length_correction: Annotated[Literal["none", "static", "dynamic"], AnyCase] = "none"
    """Shorten the plug under load by `static_bulk_modulus`, or by the measured bulk modulus."""
    static_bulk_modulus: Pressure | None = Field(None, gt=0)

    limits: SampleLimits = SampleLimits.model_construct()
    hints: PickingHints = PickingHints.model_construct()
    notes: str = ""

    @model_validator(mode="after")
    def _possible(self) -> Self:
        for key, size in (("length", self.length), ("diameter", self.diameter)):
            if size is not None and not SHORTEST <= size <= 2:
                raise toml.KeyProblem(key, f"{size * 1e3:g} mm is outside 0.1 to 2000 mm")
        self._check_masses()
        if self.orientation is not None and not 0 <= self.orientation <= math.pi / 2 + 1e-3:
            raise toml.KeyProblem("orientation", "should be from 0 to 90 deg")
        if self.length_correction == "static" and self.static_bulk_modulus is None:
            raise toml.KeyProblem("length_correction", "'static' needs static_bulk_modulus")
        return self

    def _check_masses(self) -> None:
        dry, wet, under = self.dry_mass, self.saturated_mass, self.submerged_mass
        if dry is not None and wet is not None and wet < dry:
            raise toml.KeyProblem("saturated_mass", "is less than dry_mass")
        if under is not None and under >= (dry or wet or math.inf):
            raise toml.KeyProblem("submerged_mass", "is not less than the mass in air")
        densities = {"density": self.density}
        if dry is not None and self.volume is not None:
            densities["dry_mass"] = dry / self.volume
        for key, density in densities.items():
            if density is not None and not 50 <= density <= 23_000:
                raise toml.KeyProblem(key, f"no solid has {density:.4g} kg/m3; check the unit")
        if dry and wet and (wet - dry) / self.weighing_fluid_density >= (self.volume or math.inf):
            raise toml.KeyProblem("saturated_mass", "means more liquid than the plug has room for")

    def __hash__(self) -> int:
        return hash((self.name, self.length))  # `extra` is a dict, which has no hash.

    @property
    def labels(self) -> dict[str, str | float]:
        """Where the plug is from, and the user's own keys, named as columns of a table."""
        angle = None if self.orientation is None else round(math.degrees(self.orientation), 6)
        known: dict[str, str | float | None] = {
            "well": self.well,
            "depth_m": None if self.depth is None else round(self.depth, 6),
            "lithology": self.lithology,
            "operator": self.operator,
            "orientation_deg": angle,
        }
        own = {f"{key} (sample)" if key in known else key: v for key, v in self.extra.items()}
        return {key: value for key, value in known.items() if value is not None} | own

    @property
    def volume(self) -> float | None:
        """The bulk volume of the cylinder."""
        return None if self.diameter is None else math.pi / 4 * self.diameter**2 * self.length

    @property
    def pore_volume(self) -> float | None:
        """From the porosity and the size, or from the masses."""
        if self.porosity is not None and self.volume is not None:
            return self.porosity * self.volume
        if self.dry_mass is not None and self.saturated_mass is not None:
            return (self.saturated_mass - self.dry_mass) / self.weighing_fluid_density
        return None


def load_sample(path: str | PathLike[str]) -> Sample:
    return toml.load(Path(path), Sample)
