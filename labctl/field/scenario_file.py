"""The scenario file: a rock, and the states that its reservoir passes through."""

import re
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from labctl import rockphysics
from labctl.config import toml
from labctl.config.fields import (
    AbsolutePressure,
    Angle,
    AnyCase,
    Density,
    FileName,
    Fraction,
    Frequency,
    Length,
    Pressure,
    Temperature,
    Velocity,
    quantity,
)
from labctl.config.toml import KeyProblem
from labctl.errors import InputError, suggestion
from labctl.rockphysics.checks import shares
from labctl.rockphysics.laws import PressureLaw
from labctl.rockphysics.named import parse_fluid

Mixing = Annotated[Literal["wood", "patchy", "hill", "brie", "gassmann-hill"], AnyCase]
Name = Annotated[str, BeforeValidator(lambda value: str(value) if type(value) is int else value)]
CrackDensity = Annotated[Fraction, Field(le=0.3)]


def _solid(density: float | None) -> float | None:
    if density is not None and not 50 <= density <= 23_000:
        raise InputError(f"no solid has {density:.4g} kg/m3; check the unit")
    return density


def _or_table(key: str) -> BeforeValidator:
    """Take a lone value as a table that has only `key`."""
    return BeforeValidator(lambda value: value if isinstance(value, dict) else {key: value})


def _by_label(table: Any) -> Any:
    if not isinstance(table, dict):
        return table
    folded = {key.strip().casefold(): value for key, value in table.items()}
    if len(folded) < len(table):
        raise InputError("a fluid is given twice")
    return folded


class Modulus(toml.Table):
    """A dry modulus in a scenario file, as a law of pressure P.

    limit + slope·P − deficit·exp(−P/scale), or value·(P/reference)^exponent.
    """

    limit: Pressure | None = Field(None, gt=0)
    deficit: Pressure = Field(0.0, ge=0)
    scale: Pressure | None = Field(None, gt=0)
    slope: float = 0.0
    value: Pressure | None = Field(None, gt=0)
    exponent: float = Field(0.0, ge=0, le=1)
    reference: Pressure = Field(1e6, gt=0)

    @model_validator(mode="after")
    def _one_law(self) -> Self:
        power = self.model_fields_set & {"value", "exponent", "reference"}
        if (self.value if power else self.limit) is None or (
            power and self.model_fields_set - power
        ):
            raise InputError(
                "give limit, deficit, scale and slope, or value, exponent and reference"
            )
        if self.deficit and self.scale is None:
            raise KeyProblem("deficit", "needs a scale")
        return self

    @property
    def constant(self) -> bool:
        return not (self.deficit or self.slope or self.exponent)

    @property
    def law(self) -> PressureLaw:
        if self.value is not None and self.exponent:
            return rockphysics.PowerLaw(
                value=self.value, exponent=self.exponent, reference=self.reference
            )
        return rockphysics.ExponentialLaw(
            limit=self.limit or self.value or 0.0,
            deficit=self.deficit,
            scale=self.scale or 1.0,
            slope=self.slope,
        )


class RockTable(toml.Table):
    """The dry rock. With a run, what is left out comes from its results and its sample file."""

    run: Annotated[
        tuple[FileName, ...], BeforeValidator(lambda v: [v] if isinstance(v, str) else v)
    ] = Field((), max_length=10)
    path: Annotated[Literal["loading", "unloading"], AnyCase] | None = None
    law: Annotated[Literal["exponential", "plateau", "power"], AnyCase] = "exponential"
    k_dry: Annotated[Modulus, _or_table("value")] | None = None
    shear: Annotated[Modulus, _or_table("value")] | None = None
    solid_host: bool = False
    """There is no frame: the grains float in what fills the pores."""
    k_mineral: Pressure | None = Field(None, gt=0)
    shear_mineral: Pressure | None = Field(None, gt=0)
    grain_density: Density | None = None
    porosity: Fraction | None = Field(None, gt=0, lt=1)
    critical_porosity: Fraction | None = Field(None, gt=0)
    stress_coefficient: float | None = Field(None, ge=0, le=1.5)
    crack_density: CrackDensity = 0.0

    _density = field_validator("grain_density")(_solid)

    @model_validator(mode="after")
    def _one_frame(self) -> Self:
        if (self.k_dry is None) != (self.shear is None):
            raise InputError("give both k_dry and shear")
        if sum(map(bool, (self.run, self.k_dry, self.solid_host))) > 1:
            raise InputError("give only one of run, k_dry with shear, and solid_host")
        if self.solid_host and self.shear_mineral is None:
            raise KeyProblem("solid_host", "needs shear_mineral")
        needed = ("k_mineral",) if self.from_mineral else ("k_mineral", "porosity")
        for key in () if self.run else needed:
            if getattr(self, key) is None:
                raise KeyProblem(key, "is missing")
        return self

    @property
    def from_mineral(self) -> bool:
        """Whether the frame is the mineral's, falling to nothing at the critical porosity."""
        measured = self.run or self.k_dry or self.solid_host
        return not measured and None not in (self.critical_porosity, self.shear_mineral)

    @property
    def has_frame(self) -> bool:
        return bool(self.run or self.k_dry or self.solid_host or self.from_mineral)

    @property
    def feels_pressure(self) -> bool:
        return bool(self.run) or any(law and not law.constant for law in (self.k_dry, self.shear))


class CapTable(toml.Table):
    """The rock above or below the reservoir."""

    vp: Velocity = Field(gt=0)
    vs: Velocity = Field(ge=0)
    density: Density

    _density = field_validator("density")(_solid)

    @property
    def medium(self) -> rockphysics.Medium:
        return rockphysics.Medium(vp=self.vp, vs=self.vs, density=self.density)

    @model_validator(mode="after")
    def _possible(self) -> Self:
        _ = self.medium
        return self


class LogTable(toml.Table):
    """What a well log reads in the reservoir, in the first state."""

    vp: Velocity = Field(gt=0)
    vs: Velocity | None = Field(None, gt=0)
    density: Density | None = None

    _density = field_validator("density")(_solid)


class Viscosity(toml.Table):
    """One measurement of a heavy oil's viscosity."""

    temperature: Temperature = Field(gt=0)
    viscosity: Annotated[float, quantity("viscosity")] = Field(gt=0)


class FluidSpec(toml.Table):
    """A pore fluid, by its name or by fixed numbers."""

    name: str | None = None
    density: Density | None = Field(None, gt=0)
    bulk: Pressure | None = Field(None, gt=0)
    shear: Pressure = Field(0.0, ge=0)
    viscosity: tuple[Viscosity, ...] = ()
    glass_shear: Pressure = Field(1e9, gt=0)
    exponent: float = Field(0.6, gt=0, le=1)

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        given, numbers = self.model_fields_set, {"density", "bulk", "shear"}
        if (given & numbers) if self.name is not None else None in (self.density, self.bulk):
            raise InputError("give a name, or density and bulk")
        heavy = self.name is not None and parse_fluid(self.name).kind == "heavy oil"
        for key in () if heavy else sorted(given - numbers - {"name"}):
            raise KeyProblem(key, "is only for a fluid named like 'heavy oil 9 API'")
        if len(self.viscosity) == 1:
            raise KeyProblem("viscosity", "is needed at two temperatures or more")
        return self


class ConditionsTable(toml.Table):
    """What a state takes from `[reservoir]` unless it says otherwise. Pressures are absolute."""

    pore: AbsolutePressure | None = Field(None, gt=0)
    confining: AbsolutePressure | None = Field(None, gt=0)
    temperature: Temperature | None = Field(None, gt=0)
    porosity: Fraction | None = Field(None, lt=1)
    mixing: Mixing | None = None
    brie_exponent: float | None = Field(None, ge=1)
    crack_density: CrackDensity | None = None


class ReservoirTable(ConditionsTable):
    """The reservoir's thickness, and the defaults of its states."""

    thickness: Length | None = Field(None, gt=0, le=10_000)


class StateTable(ConditionsTable):
    """The reservoir at one time: its fluids, pressures and temperature."""

    name: Name = Field(min_length=1, max_length=200)
    saturations: Annotated[dict[str, Fraction], BeforeValidator(_by_label)] = Field(min_length=1)

    @field_validator("saturations")
    @classmethod
    def _sum_to_one(cls, saturations: dict[str, float]) -> dict[str, float]:
        shares("saturation", list(saturations.values()), len(saturations))
        return saturations


def _layer_range(value: Any) -> Any:
    """Read 3, "1 to 5", "1-5" or [1, 5] as the first and the last layer."""
    text = " ".join(map(str, value)) if isinstance(value, list) else str(value)
    if not (found := re.fullmatch(r"\s*(\d{1,6})(?:\s*(?:to|[-–:\s])\s*(\d{1,6}))?\s*", text)):
        raise InputError('write the first and the last layer like "1 to 5"')
    first, last = int(found[1]), int(found[2] or found[1])
    if not 1 <= first <= last:
        raise InputError("layers count from 1, and the upper one comes first")
    return first, last


class ZoneTable(toml.Table):
    """A range of a simulator's layers. What it leaves out is the scenario's."""

    name: Name = Field(min_length=1, max_length=60)
    layers: Annotated[tuple[int, int], BeforeValidator(_layer_range)]
    rock: RockTable | None = None
    crack_density: CrackDensity | None = None
    confining: AbsolutePressure | None = Field(None, gt=0)
    temperature: Temperature | None = Field(None, gt=0)

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.rock and not (self.rock.has_frame and (self.rock.run or self.rock.grain_density)):
            raise KeyProblem("rock", "needs a frame and grain_density, or a run")
        return self


class SimulatorTable(toml.Table):
    """Which of the scenario's fluids are a simulator's water, oil and gas."""

    water: str | None = None
    oil: str | None = None
    gas: str | None = None
    densities: Annotated[Literal["simulator", "scenario"], AnyCase] = "simulator"


class Seismic(toml.Table):
    """The survey's dominant frequency and its widest angle."""

    frequency: Frequency = Field(30.0, ge=1, le=1e7)
    far_angle: Angle = Field(0.5235987755982988, gt=0)

    @field_validator("far_angle")
    @classmethod
    def _incident(cls, angle: float) -> float:
        if angle >= 1.57:
            raise InputError("is not below 90 degrees")
        return angle


class Scenario(toml.Document):
    """A whole scenario file. The first state is the baseline."""

    name: Name = Field("Scenario", max_length=200)
    rock: RockTable
    reservoir: ReservoirTable = ReservoirTable.model_construct()
    log: LogTable | None = None
    cap: CapTable | None = None
    base: CapTable | None = None
    seismic: Seismic = Seismic.model_construct()
    fluids: Annotated[
        dict[str, Annotated[FluidSpec, _or_table("name")]], BeforeValidator(_by_label)
    ] = Field({}, max_length=20)
    states: tuple[StateTable, ...] = Field((), alias="state", max_length=100)
    zones: tuple[ZoneTable, ...] = Field((), alias="zone", max_length=50)
    simulator: SimulatorTable = SimulatorTable.model_construct()

    @model_validator(mode="before")
    @classmethod
    def _rock_from_zones(cls, data: Any) -> Any:
        """Where every zone has its own rock, the file needs no other."""
        keys = {toml.fold_key(key): data[key] for key in data} if isinstance(data, dict) else {}
        if "rock" in keys or not isinstance(zones := keys.get("zone"), list):
            return data
        rocks = [zone.get("rock") if isinstance(zone, dict) else None for zone in zones]
        return data | {"rock": rocks[0]} if rocks and all(rocks) else data

    def setting(self, state: ConditionsTable, key: str) -> Any:
        """One of `ConditionsTable`, from the state or else from the reservoir."""
        own = getattr(state, key)
        return getattr(self.reservoir, key) if own is None else own

    def fluid(self, label: str) -> FluidSpec:
        """A key of `[fluids]`, or a name that needs none, such as "co2"."""
        if label in self.fluids:
            return self.fluids[label]
        try:
            parse_fluid(label)
        except InputError:
            hint = suggestion(label, self.fluids)
            raise InputError(f"the fluid '{label[:60]}' is not in [fluids]{hint}") from None
        return FluidSpec.model_validate({"name": label})

    def in_zone(self, zone: ZoneTable) -> "Scenario":
        """The scenario as it holds in one zone. The log belongs to the scenario's own rock."""
        own = {key: getattr(zone, key) for key in ("crack_density", "confining", "temperature")}
        settings = {key: value for key, value in own.items() if value is not None}
        if zone.rock and "crack_density" in zone.rock.model_fields_set:
            settings.setdefault("crack_density", zone.rock.crack_density)
        rock = {"rock": zone.rock, "log": None} if zone.rock else {}
        reservoir = self.reservoir.model_copy(update=settings)
        return self.model_copy(update={"reservoir": reservoir, **rock})

    @model_validator(mode="after")
    def _zones_apart(self) -> Self:
        for upper, lower in pairwise(sorted(self.zones, key=lambda zone: zone.layers)):
            if lower.layers[0] <= upper.layers[1]:
                both = f"'{upper.name}' and '{lower.name}'"
                raise KeyProblem("zone", f"{both} both have layer {lower.layers[0]}")
        names = [zone.name.casefold() for zone in self.zones] + ["all"] * (len(self.zones) > 1)
        if len(set(names)) < len(names):
            raise KeyProblem("zone", "each needs a name of its own, other than 'all'")
        return self

    @model_validator(mode="after")
    def _complete(self) -> Self:
        rock, log = self.rock, self.log
        if not (rock.has_frame or (log and log.vs)):
            raise KeyProblem(
                "rock",
                "give a run, or k_dry and shear, or a [log] with vp and vs, "
                "or critical_porosity with shear_mineral",
            )
        if log and not self.states:
            raise KeyProblem("log", "needs the [[state]] in which it was logged")
        if not (rock.run or rock.grain_density or (log and log.density)):
            raise KeyProblem("rock", "grain_density is missing")
        if log and rock.solid_host:
            raise KeyProblem("log", "a solid host has no frame to scale")
        if self.base and not self.cap:
            raise KeyProblem("base", "needs a [cap]")
        return self

    @model_validator(mode="after")
    def _states_complete(self) -> Self:
        for state in self.states:
            try:
                self._check(state)
            except InputError as error:
                raise InputError(f"state '{state.name}': {error}") from None
        return self

    def _check(self, state: StateTable) -> None:
        if sum(other.name == state.name for other in self.states) > 1:
            raise InputError("two states have this name")
        specs = [self.fluid(label) for label in state.saturations]
        named = any(spec.name for spec in specs)
        needs = {"pore": named or self.rock.feels_pressure, "temperature": named}
        needs["confining"] = self.rock.feels_pressure
        needs["porosity"] = not (self.rock.run or self.rock.porosity)
        for key, needed in needs.items():
            if needed and self.setting(state, key) is None:
                raise InputError(f"{key} is missing, here and in [reservoir]")


def load_scenario(path: Path) -> Scenario:
    return toml.load(path, Scenario)
