"""The scenario file: a rock, and the states that its reservoir passes through."""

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
    """limit + slope·P − deficit·exp(−P/scale), or value·(P/reference)^exponent."""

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


class Rock(toml.Table):
    """With a run, what is left out comes from its measurements and its sample file."""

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

    _density = field_validator("grain_density")(_solid)

    @model_validator(mode="after")
    def _one_frame(self) -> Self:
        if (self.k_dry is None) != (self.shear is None):
            raise InputError("give both k_dry and shear")
        if sum(map(bool, (self.run, self.k_dry, self.solid_host))) > 1:
            raise InputError("give only one of run, k_dry with shear, and solid_host")
        if self.solid_host and self.shear_mineral is None:
            raise KeyProblem("solid_host", "needs shear_mineral")
        for key in () if self.run else ("k_mineral", "porosity"):
            if getattr(self, key) is None:
                raise KeyProblem(key, "is missing")
        return self


class Layer(toml.Table):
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


class Log(toml.Table):
    """What a well log reads in the reservoir, in the first state."""

    vp: Velocity = Field(gt=0)
    vs: Velocity | None = Field(None, gt=0)
    density: Density | None = None

    _density = field_validator("density")(_solid)


class Viscosity(toml.Table):
    temperature: Temperature = Field(gt=0)
    viscosity: Annotated[float, quantity("viscosity")] = Field(gt=0)


class FluidSpec(toml.Table):
    """A name, or fixed numbers."""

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


class Conditions(toml.Table):
    """What a state takes from `[reservoir]` unless it says otherwise. Pressures are absolute."""

    pore: AbsolutePressure | None = Field(None, gt=0)
    confining: AbsolutePressure | None = Field(None, gt=0)
    temperature: Temperature | None = Field(None, gt=0)
    porosity: Fraction | None = Field(None, lt=1)
    mixing: Mixing | None = None
    brie_exponent: float | None = Field(None, ge=1)


class Reservoir(Conditions):
    thickness: Length | None = Field(None, gt=0, le=10_000)


class State(Conditions):
    name: Name = Field(min_length=1, max_length=200)
    saturations: Annotated[dict[str, Fraction], BeforeValidator(_by_label)] = Field(min_length=1)

    @field_validator("saturations")
    @classmethod
    def _sum_to_one(cls, saturations: dict[str, float]) -> dict[str, float]:
        shares("saturation", list(saturations.values()), len(saturations))
        return saturations


class Seismic(toml.Table):
    frequency: Frequency = Field(30.0, ge=1, le=1e7)
    far_angle: Angle = Field(0.5235987755982988, gt=0)

    @field_validator("far_angle")
    @classmethod
    def _incident(cls, angle: float) -> float:
        if angle >= 1.57:
            raise InputError("is not below 90 degrees")
        return angle


class Scenario(toml.Document):
    """The first state is the baseline."""

    name: Name = Field("Scenario", max_length=200)
    rock: Rock
    reservoir: Reservoir = Reservoir.model_construct()
    log: Log | None = None
    cap: Layer | None = None
    base: Layer | None = None
    seismic: Seismic = Seismic.model_construct()
    fluids: Annotated[
        dict[str, Annotated[FluidSpec, _or_table("name")]], BeforeValidator(_by_label)
    ] = Field({}, max_length=20)
    states: tuple[State, ...] = Field(alias="state", min_length=1, max_length=100)

    def setting(self, state: Conditions, key: str) -> Any:
        """One of `Conditions`, from the state or else from the reservoir."""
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

    @property
    def feels_pressure(self) -> bool:
        laws = (self.rock.k_dry, self.rock.shear)
        return bool(self.rock.run) or any(law and not law.constant for law in laws)

    @model_validator(mode="after")
    def _complete(self) -> Self:
        rock, log = self.rock, self.log
        if not (rock.run or rock.k_dry or rock.solid_host or (log and log.vs)):
            raise KeyProblem("rock", "give a run, or k_dry and shear, or a [log] with vp and vs")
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

    def _check(self, state: State) -> None:
        if sum(other.name == state.name for other in self.states) > 1:
            raise InputError("two states have this name")
        specs = [self.fluid(label) for label in state.saturations]
        named = any(spec.name for spec in specs)
        needs = {"pore": named or self.feels_pressure, "temperature": named}
        for key, needed in (needs | {"confining": self.feels_pressure}).items():
            if needed and self.setting(state, key) is None:
                raise InputError(f"{key} is missing, here and in [reservoir]")


def load_scenario(path: Path) -> Scenario:
    return toml.load(path, Scenario)
