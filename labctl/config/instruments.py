"""The instrument tables of a rig file."""

import math
import re
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

import drivers
from drivers.errors import SetupError
from drivers.registry import driver_class, option_defaults
from drivers.roles import PumpRating, Role
from labctl.config import toml
from labctl.config.calibration import WaveName
from labctl.config.fields import AnyCase, Count, Flow, Frequency, Pressure, Time, Voltage, quantity
from labctl.config.toml import KeyProblem
from labctl.errors import InputError, suggestion
from labctl.trace import Wave, parse_wave

MANUAL = "manual"
_ANY_ADDRESS = "socket://127.0.0.1:1"
"""Stands in for the emulator's while a virtual instrument's options are checked."""


def _listed(value: object) -> object:
    """Take one value, or text such as "p, s1", for a list."""
    if isinstance(value, str):
        return value.replace(",", " ").split()
    return [value] if isinstance(value, int) else value


def _by_wave(value: object) -> object:
    if not isinstance(value, dict):
        return value
    waves = {parse_wave(name): item for name, item in value.items()}
    if len(waves) < len(value):
        raise InputError("a wave is given twice")
    return waves


def _channel(value: object) -> object:
    """Take `"CH2"` for 2, and `"EXT"` for "external"."""
    if isinstance(value, bool):
        raise InputError("should be a channel's number")
    if not isinstance(value, str):
        return value
    word = value.strip().lower()
    return "external" if word == "ext" else word.removeprefix("channel").removeprefix("ch").strip()


def _trigger(value: object) -> object:
    word = str(_channel(value))
    if word == "external":
        return word
    if word not in tuple("12345678"):
        raise InputError(f"should be \"external\" or a channel from 1 to 8, not '{word[:40]}'")
    return int(word)


def _marking(value: object) -> object:
    """What is printed on a panel or a nameplate, which may be a bare number."""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return f"{value:g}"
    return " ".join(value.split()) if isinstance(value, str) else value


def device_of(address: str) -> str:
    """One name for the several ways of addressing one instrument."""
    text = address.strip().removeprefix("\\\\.\\")
    if serial := re.fullmatch(r"ASRL(.+?)(?:::INSTR)?", text, re.IGNORECASE):
        text = f"COM{serial[1]}" if serial[1].isdigit() else serial[1]
    if text.startswith("/"):
        return str(Path(text).resolve())
    text = text.casefold()
    if link := re.fullmatch(r"tcpip\d*::(.+)::(\d+)::socket|socket://(.+):(\d+)", text):
        return f"{link[1] or link[3]}:{link[2] or link[4]}"
    return re.sub(r"^(tcpip|usb|gpib)0?::", r"\1::", text).removesuffix("::instr")


Waves = Annotated[tuple[WaveName, ...], BeforeValidator(_listed), Field(min_length=1)]
_Channel = Annotated[int, BeforeValidator(_channel), Field(ge=1, le=8)]
_Gain = Annotated[float, quantity("gain"), Field(ge=-200, le=200)]
_Marking = Annotated[str, BeforeValidator(_marking), Field(min_length=1, max_length=40)]
_Relays = Annotated[tuple[int, ...], BeforeValidator(_listed), Field(min_length=1, max_length=32)]


class InstrumentConfig(toml.Table):
    """What every instrument's table has."""

    role: ClassVar[Role]

    model: Annotated[str, AnyCase] = Field(min_length=1, max_length=100)
    address: str | None = Field(None, min_length=1, max_length=300)
    """A VISA resource or a serial port. A virtual rig ignores it."""
    baud: int | None = Field(None, ge=50, le=10_000_000)
    backend: str | None = None
    """The VISA library, such as "@py" or "@ivi"."""
    timeout: Time | None = Field(None, ge=0.01, le=600)
    options: dict[str, Any] = Field(default_factory=dict)
    """Handed to the driver as they are, so a quantity among them is a number in SI."""
    emulator: dict[str, Any] = Field(default_factory=dict)
    """Options and switches for this instrument's emulator, on a virtual rig."""

    @property
    def manual(self) -> bool:
        return self.model.startswith(MANUAL)

    @property
    def driver(self) -> str:
        return f"{MANUAL}-{self.role}" if self.model == MANUAL else self.model

    def driver_options(self) -> dict[str, Any]:
        link = {"baud": self.baud, "backend": self.backend, "timeout": self.timeout}
        named = link | self._own_options()
        return {key: value for key, value in named.items() if value is not None} | self.options

    def _own_options(self) -> dict[str, Any]:
        return {}

    @model_validator(mode="after")
    def _known_to_the_drivers(self) -> Self:
        try:
            role = driver_class(self.driver).role
        except SetupError as error:
            if "cannot be loaded" in error.problem:
                raise KeyProblem("model", str(error)) from None
            role = None
        if role != self.role:
            known = [name for name, its in drivers.models().items() if its == self.role]
            names = [MANUAL if name == f"{MANUAL}-{self.role}" else name for name in known]
            hint = suggestion(self.model, names) or f"; the models are {', '.join(names)}"
            raise KeyProblem("model", f"labctl has no {self.role} '{self.model}'{hint}")
        address = self.address or (None if self.manual else _ANY_ADDRESS)
        try:
            drivers.check_options(self.driver, address, self.driver_options())
        except SetupError as error:
            raise InputError(str(error)) from None
        return self


class ScopeConfig(InstrumentConfig):
    """The `[scope]` table."""

    role = "scope"

    channel: _Channel = 1
    channels: Annotated[dict[Wave, _Channel], BeforeValidator(_by_wave)] = Field(
        default_factory=dict
    )
    """A channel for each wave, where the receiving crystals are not switched."""
    trigger: Annotated[int | Literal["external"], BeforeValidator(_trigger)] | None = None
    trigger_level: Voltage = 1.0
    trigger_slope: Annotated[Literal["rising", "falling"], AnyCase] = "rising"
    coupling: Annotated[Literal["ac", "dc"], AnyCase] = "dc"
    probe: float = Field(1.0, gt=0, le=10_000)

    def channel_of(self, wave: Wave) -> int:
        return self.channels.get(wave, self.channel)

    @property
    def sync(self) -> int | Literal["external"]:
        """Where the pulser's sync goes. A model with no external input names a channel."""
        return self.trigger or getattr(driver_class(self.driver), "default_trigger", "external")


class ReceiverConfig(toml.Table):
    """The `[pulser.receiver]` table: the knobs of a pulser-receiver. Gains are in dB."""

    gain: _Gain
    """To start with. The operator is asked for another when the signal needs it."""
    min_gain: _Gain = -59.0
    max_gain: _Gain = 59.0
    gain_step: _Gain = Field(1.0, gt=0)
    max_output: Voltage = Field(1.0, gt=0)
    """The peak that it amplifies faithfully."""
    energy: _Marking | None = None
    damping: _Marking | None = None
    high_pass: Frequency | None = Field(None, gt=0)
    low_pass: Frequency | None = Field(None, gt=0)

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if not self.min_gain <= self.gain <= self.max_gain:
            span = f"{self.min_gain:g} to {self.max_gain:g} dB"
            raise KeyProblem("gain", f"it is outside min_gain to max_gain, {span}")
        if (self.high_pass or 0.0) >= (self.low_pass or math.inf):
            raise KeyProblem("high_pass", "it must be below low_pass")
        return self

    def markings(self) -> dict[str, str]:
        """The knobs besides the gain, as the operator is told of them."""
        filters = {"high-pass filter": self.high_pass, "low-pass filter": self.low_pass}
        knobs = {"energy": self.energy, "damping": self.damping} | {
            name: f"{hertz / 1e6:g} MHz" if hertz >= 1e6 else f"{hertz / 1e3:g} kHz"
            for name, hertz in filters.items()
            if hertz
        }
        return {name: marking for name, marking in knobs.items() if marking is not None}


class PulserConfig(InstrumentConfig):
    """The `[pulser]` table."""

    role = "pulser"

    amplitude: Voltage = Field(10.0, gt=0)
    """Peak to peak at the pulser's output, into an open circuit."""
    gain: float = Field(1.0, gt=0, le=10_000)
    """Of an amplifier between the pulser and the switch."""
    frequency: Frequency | None = Field(None, ge=10e3, le=50e6)
    """Left out, it is the heads'."""
    shear_frequency: Frequency | None = Field(None, ge=10e3, le=50e6)
    cycles: Count = Field(1, ge=1, le=1000)
    rate: Frequency = Field(100.0, ge=0.1, le=100e3)
    receiver: ReceiverConfig | None = None

    def _own_options(self) -> dict[str, Any]:
        if self.receiver is not None and not self.manual:
            raise KeyProblem(
                "receiver", 'its knobs are turned by hand, so it needs model = "manual"'
            )
        return {"knobs": self.receiver.markings()} if self.receiver else {}

    @property
    def peak_voltage(self) -> float:
        """At the switch and the crystals. A hand-set pulser may swing all of it to one side."""
        return self.amplitude * self.gain * (1.0 if self.manual else 0.5)


class SwitchConfig(InstrumentConfig):
    """The `[switch]` table."""

    role = "switch"

    routes: Annotated[dict[Wave, _Relays], BeforeValidator(_by_wave)] = Field(default_factory=dict)
    """The relays that each wave closes."""
    max_voltage: Voltage | None = Field(None, gt=0)

    def _own_options(self) -> dict[str, Any]:
        return {"routes": {wave: list(relays) for wave, relays in self.routes.items()} or None}


class PumpConfig(InstrumentConfig):
    """The table of one pump."""

    role = "pump"

    type: Annotated[str, BeforeValidator(_marking)] | None = Field(None, max_length=100)
    """The maker's name for this size of syringe pump, such as "260D"."""
    unit: int | None = Field(None, ge=0, le=247)
    pump: Annotated[Literal["a", "b", "c", "d"], AnyCase] | None = None
    """Which of a controller's pumps this is."""
    max_pressure: Pressure | None = Field(None, gt=0)
    """From the nameplate of a pump that cannot be asked."""
    max_flow: Flow = Field(10e-6 / 60, gt=0)
    """The cap that is written into the pump. It is also the fastest that a leak is fed."""
    refill_flow: Flow = Field(20e-6 / 60, gt=0)

    def _own_options(self) -> dict[str, Any]:
        return {
            "unit": self.unit,
            "pump": self.pump and self.pump.upper(),
            "pump_model": self.type,
            "max_pressure": self.max_pressure,
        }

    def is_same_pump(self, other: "PumpConfig") -> bool:
        if self.address is None or other.address is None:
            return False
        a, b = (option_defaults(pump.driver) | pump.driver_options() for pump in (self, other))
        same_unit = a.get("unit", 1) == b.get("unit", 1)
        same_link = device_of(self.address) == device_of(other.address)
        return same_link and same_unit and a.get("pump", "A") == b.get("pump", "A")

    def rating(self, virtual: bool) -> PumpRating:
        """What is known of the pump without asking it."""
        nameplate = getattr(driver_class(self.driver), "nameplate", None)
        known: PumpRating | None = nameplate and nameplate(self.driver_options(), virtual)
        if known is not None:
            return known
        return PumpRating(max_pressure=self.max_pressure, max_flow=None, volume=None)


class HeaterConfig(InstrumentConfig):
    """The `[heater]` table."""

    role = "heater"

    unit: int | None = Field(None, ge=0, le=247)

    def _own_options(self) -> dict[str, Any]:
        return {"unit": self.unit}
