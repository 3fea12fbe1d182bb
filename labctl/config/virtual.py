"""The `[virtual]` table of a rig file: the simulated rock, its signal, and faults to rehearse."""

from typing import Annotated, Any, Literal, Self, get_args

from pydantic import BeforeValidator, Field, model_validator

from labctl.config import toml
from labctl.config.fields import (
    AnyCase,
    Count,
    Flow,
    Fraction,
    Pressure,
    Temperature,
    Time,
    Voltage,
    Volume,
    quantity,
)
from labctl.config.toml import KeyProblem
from labctl.config.virtual_rock import RockConfig
from labctl.errors import InputError, suggestion
from labctl.units import ROOM_TEMPERATURE, parse_number

Part = Literal["confining", "pore", "axial", "scope", "pulser", "switch", "heater", "sensor"]

_PUMPS: tuple[Part, ...] = ("confining", "pore", "axial")
FAULT_PARTS: dict[str, tuple[Part, ...]] = {
    "leak": _PUMPS,
    "jacket_breach": ("pore",),
    "plug_failure": ("axial",),
    "over_pressure": _PUMPS,
    "pump_runaway": _PUMPS,
    "end_of_stroke": _PUMPS,
    "stall": _PUMPS,
    "local": _PUMPS,
    "frozen_reading": (*_PUMPS, "heater", "sensor"),
    "absurd_reading": (*_PUMPS, "heater", "sensor"),
    "heater_runaway": ("heater",),
    "heater_failure": ("heater",),
    "link_lost": get_args(Part),
    "link_garbled": get_args(Part),
    "no_trigger": ("scope",),
    "stalled_transfer": ("scope",),
    "full_disk": ("scope",),
}
"""Each kind of fault, and the parts that it can strike. The first is the default."""
_IN_THE_PLUMBING = (
    "plug_failure",
    "leak",
    "jacket_breach",
    "over_pressure",
    "full_disk",
    "heater_failure",
)
_SIZED = ("leak", "jacket_breach", "over_pressure")


def _word(value: object) -> object:
    if not isinstance(value, str):
        return value
    return "_".join(value.lower().replace("-", " ").split()).removesuffix("_pump")


_Word = BeforeValidator(_word)


class FaultConfig(toml.Table):
    """One `[[virtual.faults]]` table: a fault to rehearse."""

    kind: Annotated[str, _Word]
    on: Annotated[Part, _Word] | None = None
    at: Time = Field(0.0, ge=0)
    """It begins no earlier than this after the sample was mounted..."""
    pressure: Pressure | None = Field(None, ge=0)
    """...and once confining pressure is at least this."""
    lasts: Time | None = Field(None, gt=0)
    size: Flow | None = Field(None, gt=0, le=1e-3)
    """A leak's or a breach's flow under 10 MPa, or the inflow that makes an over-pressure."""

    @property
    def part(self) -> Part:
        return self.on or FAULT_PARTS[self.kind][0]

    @property
    def table(self) -> str:
        """The rig file's table for the instrument that it strikes."""
        return f"{self.part}_pump" if self.part in _PUMPS else self.part

    @property
    def needs_link(self) -> bool:
        """It cannot happen to an instrument that is worked by hand."""
        return self.kind not in _IN_THE_PLUMBING

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if self.kind not in FAULT_PARTS:
            hint = suggestion(self.kind, FAULT_PARTS) or f"; the kinds are {', '.join(FAULT_PARTS)}"
            raise KeyProblem("kind", f"'{self.kind[:40]}' is not a fault{hint}")
        parts = FAULT_PARTS[self.kind]
        if len(parts) == 1 and self.part not in parts:
            raise KeyProblem("on", f"leave it out for {self.kind}")
        if self.part not in parts:
            raise KeyProblem("on", f"{self.kind} strikes {' or '.join(parts)}, not {self.part}")
        if self.size is not None and self.kind not in _SIZED:
            raise KeyProblem("size", f"only {', '.join(_SIZED)} have a size")
        return self


class SignalConfig(toml.Table):
    """What spoils the signal on its way to the scope."""

    noise: Voltage = Field(5e-3, ge=0)
    """Of one shot, rms."""
    gain: float = Field(1.0, gt=0, le=1e6)
    """Of a preamplifier ahead of the noise."""
    crosstalk: Fraction = 0.001
    """The share of the drive that reaches the scope through the air and the earth."""
    precursor: Fraction = 0.03
    """The share of the P wave that shows on the S traces."""
    coda: Fraction = 0.15
    """The size of side-wall arrivals and scattered waves, as a share of the direct wave."""
    offset: Voltage = 0.3e-3
    coupling_delay: Time = Field(30e-9, ge=0, le=1e-6)
    """What the couplant adds to the zero time, until confining pressure squeezes it out."""


def _signed_share(value: object) -> float:
    """Read `-0.002` or "-0.2 %"."""
    text = str(value).strip()
    return parse_number(text.removesuffix("%")) / (100 if text.endswith("%") else 1)


_SignedShare = Annotated[float, BeforeValidator(_signed_share)]


def _speed(value: Any) -> Any:
    if isinstance(value, bool):
        raise InputError("should be a number: 1 is real time, and 60 a minute each second")
    return value.strip().lower().removesuffix("x") if isinstance(value, str) else value


class VirtualConfig(toml.Table):
    """The `[virtual]` table. Left out, each imperfection of the bench is zero."""

    seed: Count = Field(0, ge=0)
    speed: Annotated[float, BeforeValidator(_speed)] | None = Field(None, gt=0, le=1e9)
    """How many times faster than real time waits pass. Left out, they take no time."""
    operator: Annotated[Literal["virtual", "person"], AnyCase] = "virtual"
    """Who answers the prompts."""
    room: Temperature = Field(ROOM_TEMPERATURE, ge=250, le=330)
    confining_fill: Fraction = 0.7
    pore_fill: Fraction = 0.6
    """The share of each pump's stroke that is filled at the start."""
    pressure_noise: Pressure = Field(1e3, ge=0)
    confining_offset: Pressure = Field(0.0, ge=-2e6, le=2e6)
    pore_offset: Pressure = Field(0.0, ge=-2e6, le=2e6)
    """What each pump's gauge reads with no pressure."""
    confining_gain_error: _SignedShare = Field(0.0, ge=-0.1, le=0.1)
    pore_gain_error: _SignedShare = Field(0.0, ge=-0.1, le=0.1)
    """The share by which each reads too high."""
    pump_overshoot: Fraction = Field(0.0, le=0.5)
    """The share of a move by which a pump passes its set-point."""
    confining_weep: Flow = Field(0.0, ge=0, le=1e-6)
    pore_weep: Flow = Field(0.0, ge=0, le=1e-6)
    """What each line always loses, under 10 MPa."""
    trapped_air: Volume = Field(0.0, ge=0, le=0.01)
    """In the confining line, at room pressure."""
    pore_gas: Fraction = Field(0.0, le=0.5)
    """The share of the pores that holds gas, at room pressure. Pore pressure dissolves it."""
    room_swing: Annotated[float, quantity("temperature_difference")] = Field(0.0, ge=0, le=20)
    """The amplitude of the room's temperature over a day."""
    strength: Pressure | None = Field(None, gt=0)
    """The axial stress at which the unconfined plug fails. Left out, it goes with its stiffness."""
    reply_delay: Time = Field(0.0, ge=0, le=10)
    """How long a pump takes to answer each request."""
    rock: RockConfig = RockConfig.model_construct()
    signal: SignalConfig = SignalConfig.model_construct()
    faults: tuple[FaultConfig, ...] = Field((), max_length=100)
